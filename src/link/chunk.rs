//! Chunks, the units that the linker keeps, drops and places, and their relocations.

use std::borrow::Cow;
use std::ops::{Deref, Range};

use object::elf;

use super::index::{ChunkId, ObjectId};
use super::symbol::Ref;
use crate::arch::ThreadUse;
use crate::image::{Endian, Field, SectionKind};

#[derive(Clone)]
pub struct Chunk<'a> {
    pub name: &'a [u8],
    /// None if the linker made it.
    pub object: Option<ObjectId>,
    pub kind: SectionKind,
    pub section_type: elf::SectionType,
    pub flags: elf::SectionFlags,
    pub entry_size: u32,
    /// The chunk that it is about, as an unwind entry is about a function. The two stay or go together.
    pub describes: Option<ChunkId>,
    /// Another object's copy of its COMDAT group is used.
    pub is_repeat: bool,
    pub align: u64,
    pub size: u64,
    pub data: Cow<'a, [u8]>,
    /// In order of offset.
    pub relocations: Cow<'a, [Relocation]>,
}

impl<'a> Chunk<'a> {
    /// One that the linker makes.
    pub fn new(name: &'a [u8], kind: SectionKind, align: u64, data: impl Into<Cow<'a, [u8]>>) -> Self {
        let data = data.into();
        Self {
            name,
            object: None,
            kind,
            section_type: elf::SHT_PROGBITS,
            flags: elf::SHF_ALLOC,
            entry_size: 0,
            describes: None,
            is_repeat: false,
            align,
            size: data.len() as u64,
            data,
            relocations: Cow::Borrowed(&[]),
        }
    }

    /// Whether its name is `stem`, or `stem`, a dot and more.
    pub fn is_named(&self, stem: &str) -> bool {
        matches!(self.name.strip_prefix(stem.as_bytes()), Some([] | [b'.', ..]))
    }

    /// The bytes before an offset within it, if they are code.
    pub fn code_before(&self, offset: u32) -> &[u8] {
        if self.kind.is_code() { &self.data[..offset as usize] } else { &[] }
    }

    /// Whether a relocation starts at this offset.
    pub fn is_relocated(&self, offset: usize) -> bool {
        self.relocations.binary_search_by_key(&offset, |relocation| relocation.offset as usize).is_ok()
    }

    /// Each 16 bits, with their offset.
    pub fn halfwords(&self, endian: Endian) -> impl Iterator<Item = (usize, u64)> {
        (0..).step_by(2).zip(self.data.chunks_exact(2).map(move |bytes| endian.read(bytes)))
    }

    pub fn display(&self) -> Cow<'a, str> {
        String::from_utf8_lossy(self.name)
    }
}

/// A chunk as one phase sees it. Most are left as an earlier phase made them.
pub enum Version<'a> {
    Earlier(&'a Chunk<'a>),
    Own(Box<Chunk<'a>>),
}

impl<'a> Version<'a> {
    /// This phase's own version. It goes on borrowing the bytes and the relocations until it changes them too.
    pub fn to_mut(&mut self) -> &mut Chunk<'a> {
        match self {
            Self::Own(chunk) => chunk,
            &mut Self::Earlier(chunk) => {
                let (data, relocations) = (Cow::Borrowed(&*chunk.data), Cow::Borrowed(&*chunk.relocations));
                *self = Self::Own(Box::new(Chunk { data, relocations, ..*chunk }));
                self.to_mut()
            }
        }
    }
}

impl<'a> Deref for Version<'a> {
    type Target = Chunk<'a>;

    #[inline]
    fn deref(&self) -> &Chunk<'a> {
        match self {
            Self::Earlier(chunk) => chunk,
            Self::Own(chunk) => chunk,
        }
    }
}

/// What a value is measured from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Base {
    Zero,
    Place,
    Got,
    GlobalPointer,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Formula {
    /// Nothing is stored, though the target is kept.
    Nothing,
    Address(Base),
    Branch,
    /// The address of the target's GOT slot.
    Slot(Base),
    /// The low part of the relocation at the label that this one names.
    LowOfLabel,
    /// The same, once that relocation has been found at this index.
    LowOf(u32),
    Add,
    Subtract,
    Set,
    /// Until the block of thread-local data has been laid out. It then becomes an `Address`.
    Thread(ThreadUse),
    /// What `link` cannot do. That is an error only if the chunk is kept.
    Refused,
    /// Likewise: it shares its bytes with another relocation.
    Stacked,
}

#[derive(Debug, Clone, Copy)]
pub struct Relocation {
    pub offset: u32,
    /// Its ELF type, for messages and for the CPU's own passes. None if the linker made it.
    pub number: Option<u16>,
    /// The assembler allows its instructions to be shortened.
    pub relax: bool,
    pub formula: Formula,
    pub field: &'static Field,
    pub symbol: Ref,
    pub addend: i64,
}

impl Relocation {
    /// One that the linker makes.
    pub fn new(offset: u32, formula: Formula, field: &'static Field, symbol: Ref, addend: i64) -> Self {
        Self { offset, number: None, relax: false, formula, field, symbol, addend }
    }
}

/// Where the bytes of a chunk went when it was merged or shortened. Those before the first run stay where they were.
#[derive(Debug, Clone, Default)]
pub struct Moves(pub Vec<Run>);

/// The bytes from one offset up to the next run's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Run {
    pub from: u32,
    /// None if they were dropped.
    pub to: Option<u32>,
}

impl Moves {
    /// The index of the run that holds an offset. An addend may have taken that below 0.
    #[inline]
    pub fn run_at(&self, offset: u64) -> Option<usize> {
        self.0.partition_point(|run| i64::from(run.from) <= offset as i64).checked_sub(1)
    }

    /// The offsets that went where this one did, and kept their distances.
    pub fn run_around(&self, offset: u64) -> Range<u64> {
        let next = self.run_at(offset).map_or(0, |index| index + 1);
        let start = self.0[..next].last().map_or(0, |run| run.from);
        start.into()..self.0.get(next).map_or(u32::MAX, |run| run.from).into()
    }

    /// Where an offset went. None if its bytes were dropped.
    #[inline]
    pub fn apply(&self, offset: u64) -> Option<u64> {
        let Some(index) = self.run_at(offset) else { return Some(offset) };
        let run = self.0[index];
        Some(offset - u64::from(run.from) + u64::from(run.to?))
    }
}

#[test]
fn offsets_follow_their_runs() {
    let moves = Moves(vec![Run { from: 8, to: Some(4) }, Run { from: 12, to: None }, Run { from: 20, to: Some(100) }]);
    let moved = [7, 8, 11, 12, 19, 25, u64::MAX].map(|offset| moves.apply(offset));
    assert_eq!(moved, [Some(7), Some(4), Some(7), None, None, Some(105), Some(u64::MAX)]);
    assert_eq!([7, 8, 19, 20].map(|offset| moves.run_around(offset)), [0..8, 8..12, 12..20, 20..u32::MAX.into()]);
}
