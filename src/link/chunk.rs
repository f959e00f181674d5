//! Chunks, the units that the linker keeps, drops and places, and their relocations.

use std::borrow::Cow;

use object::elf;
use rayon::prelude::*;

use super::resolve::Object;
use super::symbol::Ref;
use super::{Link, Target2, in_order};
use crate::arch::{GOT_SYMBOL, Meaning, Row, Site, arm, riscv};
use crate::error::{Error, Result};
use crate::image::field::{OFFSET32, OPAQUE, Part, sign_extend};
use crate::image::{Cpu, Field, SectionKind};
use crate::input::elf::{self as input, corrupt};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ChunkId(u32);

impl ChunkId {
    pub fn new(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum State {
    /// Another object's copy of its COMDAT group is used.
    Discarded,
    /// Nothing has been found to need it.
    Dead,
    Live,
    /// Its pieces are in another chunk.
    Merged(ChunkId),
    /// An identical chunk stands for it.
    Folded(ChunkId),
}

/// In [`Chunk::moves`], the place of bytes that were dropped.
pub const DROPPED: u32 = u32::MAX;

pub struct Chunk<'a> {
    pub name: &'a [u8],
    pub object: Option<u32>,
    pub kind: SectionKind,
    pub section_type: elf::SectionType,
    pub flags: elf::SectionFlags,
    pub entry_size: u32,
    /// The index of the section that it describes, if it has `SHF_LINK_ORDER`.
    pub link: u32,
    pub align: u64,
    pub size: u64,
    pub data: Cow<'a, [u8]>,
    pub relocation_table: Option<u32>,
    /// In order of offset.
    pub relocations: Vec<Relocation>,
    pub state: State,
    /// It is a part of `.ctors` or `.dtors` that goes in `.init_array` or `.fini_array`.
    pub joins_new_list: bool,
    /// The chunk through which garbage collection first reached it.
    pub kept_by: Option<ChunkId>,
    /// Where runs of bytes went: from this offset on, to that one on. Empty if none moved.
    pub moves: Vec<(u32, u32)>,
    pub output: u32,
    pub address: u64,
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
    /// The address of the target's GOT slot, whose index this is once the GOT is built.
    Slot(Base, u32),
    /// The low part of the relocation at the label; later, at this index.
    Low(u32),
    Add,
    Subtract,
    Set,
    /// What `link` cannot do. That is an error only if the chunk is kept.
    Refused,
}

#[derive(Debug, Clone, Copy)]
pub struct Relocation {
    pub offset: u32,
    /// Its ELF type, for messages and for the CPU's own passes.
    pub number: u16,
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
        Self { offset, number: u16::MAX, relax: false, formula, field, symbol, addend }
    }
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
            link: 0,
            align,
            size: data.len() as u64,
            data,
            relocation_table: None,
            relocations: Vec::new(),
            state: State::Live,
            joins_new_list: false,
            kept_by: None,
            moves: Vec::new(),
            output: 0,
            address: 0,
        }
    }

    pub fn from_section(object: u32, section: &input::Section<'a>, state: State) -> Result<Self> {
        if section.size >= DROPPED.into() {
            return Err(Error::refused(format!("{} takes 4 GiB or more", section.display()))
                .help("allocate its large arrays at run time"));
        }
        if section.has(elf::SHF_COMPRESSED) {
            return Err(corrupt(format!("{} is both loaded and compressed", section.display())));
        }
        Ok(Self {
            object: Some(object),
            section_type: section.kind,
            flags: section.flags,
            entry_size: section.entry_size.try_into().unwrap_or(0),
            link: section.link,
            size: section.size,
            state,
            ..Self::new(section.name, section.image_kind(), section.align, section.data)
        })
    }

    pub fn is_live(&self) -> bool {
        self.state == State::Live
    }

    /// Whether its name is `stem`, or `stem`, a dot and more.
    pub fn is_named(&self, stem: &str) -> bool {
        matches!(self.name.strip_prefix(stem.as_bytes()), Some([] | [b'.', ..]))
    }

    /// Where an offset went. None if its bytes were dropped.
    #[inline]
    pub fn moved(&self, offset: u64) -> Option<u64> {
        let run = self.moves.partition_point(|&(from, _)| i64::from(from) <= offset as i64);
        match run.checked_sub(1).map(|run| self.moves[run]) {
            None => Some(offset),
            Some((_, DROPPED)) => None,
            Some((from, to)) => Some(offset - u64::from(from) + u64::from(to)),
        }
    }
}

impl<'a> Link<'a> {
    pub(super) fn add(&mut self, chunk: Chunk<'a>) -> ChunkId {
        self.chunks.push(chunk);
        ChunkId::new(self.chunks.len() - 1)
    }

    pub(super) fn chunk(&self, id: ChunkId) -> &Chunk<'a> {
        &self.chunks[id.index()]
    }

    pub(super) fn live(&self) -> impl Iterator<Item = (ChunkId, &Chunk<'a>)> {
        self.order.iter().map(|&id| (id, self.chunk(id))).filter(|(_, chunk)| chunk.is_live())
    }

    /// The chunk that a `SHF_LINK_ORDER` chunk describes.
    pub(super) fn described(&self, chunk: &Chunk<'a>) -> Option<ChunkId> {
        let describes = chunk.flags.contains(elf::SHF_LINK_ORDER) || super::arm::is_index(self.target, chunk);
        *self.objects[chunk.object.filter(|_| describes)? as usize].chunks.get(chunk.link as usize)?
    }

    pub(super) fn read_relocations(&mut self) -> Result<()> {
        let got = self.by_name.get(GOT_SYMBOL.as_bytes()).map(|&index| Ref::Global(index));
        let read = |chunk: &Chunk<'a>| match (chunk.object, chunk.relocation_table, chunk.state) {
            (Some(own), Some(table), State::Dead) => {
                let object = &self.objects[own as usize];
                self.read_table(object, own, table, chunk, got).map_err(|error| error.in_file(object.name))
            }
            _ => Ok(Vec::new()),
        };
        let tables = in_order(self.chunks.par_iter().with_min_len(64).map(read))?;
        self.chunks.iter_mut().zip(tables).for_each(|(chunk, table)| chunk.relocations = table);
        Ok(())
    }

    fn read_table(
        &self,
        object: &Object<'a>,
        own: u32,
        table: u32,
        chunk: &Chunk<'a>,
        got: Option<Ref>,
    ) -> Result<Vec<Relocation>> {
        static UNKNOWN: Row = Row::bare(0, "", Meaning::Unsupported("a relocation type that flatlink does not know"));
        let entries = object.elf.relocations(object.elf.section(table)?)?;
        let mut relocations: Vec<Relocation> = Vec::with_capacity(entries.size_hint().0);
        for entry in entries {
            let damaged = || {
                corrupt(format!(
                    "a relocation at {}+{:#x} is out of bounds",
                    String::from_utf8_lossy(chunk.name),
                    entry.offset
                ))
            };
            if self.target.is_riscv() && entry.kind == u32::from(riscv::RELAX) {
                relocations
                    .last_mut()
                    .into_iter()
                    .for_each(|last| last.relax |= u64::from(last.offset) == entry.offset);
                continue;
            }
            let symbol = object.reference(own, entry.symbol).ok_or_else(damaged)?;
            let bytes = usize::try_from(entry.offset).ok().and_then(|at| chunk.data.get(at..)).ok_or_else(damaged)?;
            let before =
                chunk.data[..entry.offset as usize].last().copied().filter(|_| chunk.kind.is_code()).unwrap_or(0);
            let site = Site { bytes, before, target: self.target, names_got: Some(symbol) == got };
            let row = (self.arch.refine)(self.arch.table.get(entry.kind).unwrap_or(&UNKNOWN), &site);
            let (mut formula, field) = self.formula(row);
            let addend = match entry.addend {
                // The m68k ABI gives the offset of a GOT slot no addend.
                Some(_) if self.target.cpu == Cpu::M68k && row.meaning == Meaning::SlotFromGot => 0,
                Some(addend) if bytes.len() >= field.size() => addend,
                _ => implicit_addend(field, field.read(bytes, self.target).ok_or_else(damaged)?),
            };
            // RISC-V's LEB128 numbers are the only fields of unknown shape that we can store.
            if *field == OPAQUE && !matches!(formula, Formula::Nothing | Formula::Set | Formula::Subtract) {
                formula = Formula::Refused;
            }
            let symbol = match (row.meaning, got) {
                (Meaning::GotRelative, Some(got)) => got,
                (Meaning::GotRelative, None) => {
                    formula = Formula::Refused;
                    symbol
                }
                _ => symbol,
            };
            let number = entry.kind.try_into().unwrap_or(u16::MAX - 1);
            relocations
                .push(Relocation { number, ..Relocation::new(entry.offset as u32, formula, field, symbol, addend) });
        }
        if !relocations.is_sorted_by_key(|relocation| relocation.offset) {
            relocations.sort_by_key(|relocation| relocation.offset);
        }
        Ok(relocations)
    }

    #[inline]
    pub(super) fn formula(&self, row: &'static Row) -> (Formula, &'static Field) {
        let formula = match row.meaning {
            Meaning::Nothing => Formula::Nothing,
            Meaning::Absolute => Formula::Address(Base::Zero),
            Meaning::Relative | Meaning::GotRelative => Formula::Address(Base::Place),
            Meaning::Branch => Formula::Branch,
            Meaning::FromGot => Formula::Address(Base::Got),
            Meaning::FromSymbol(_) => Formula::Address(Base::GlobalPointer),
            Meaning::SlotAbsolute => Formula::Slot(Base::Zero, 0),
            Meaning::SlotRelative => Formula::Slot(Base::Place, 0),
            Meaning::SlotFromGot => Formula::Slot(Base::Got, 0),
            Meaning::LowOfLabel => Formula::Low(0),
            Meaning::Add => Formula::Add,
            Meaning::Subtract => Formula::Subtract,
            Meaning::Set => Formula::Set,
            Meaning::Platform => {
                let target1 = if self.request.target1_is_relative { Target2::Relative } else { Target2::Absolute };
                match if row.name == "TARGET1" { target1 } else { self.request.target2 } {
                    Target2::Absolute => Formula::Address(Base::Zero),
                    Target2::Relative => return (Formula::Address(Base::Place), &OFFSET32),
                    Target2::GotRelative => return (Formula::Slot(Base::Place, 0), &OFFSET32),
                }
            }
            Meaning::Rebase | Meaning::Bind | Meaning::ThreadLocal | Meaning::Unsupported(_) => Formula::Refused,
        };
        (formula, row.field)
    }
}

/// Both halves of a split value hold the whole addend, in 16 signed bits.
fn implicit_addend(field: &Field, stored: i64) -> i64 {
    if let Some(addend) = arm::unusual_addend(field, stored) {
        return addend;
    }
    match field.part {
        Part::Whole if field.is_instruction() => stored,
        Part::Whole => sign_extend(stored, field.size() as u8 * 8),
        Part::Low => sign_extend(stored, 16),
        Part::High => sign_extend(stored >> 16, 16),
    }
}
