//! Symbols, and where a reference to one leads.

use object::elf;

use super::Link;
use super::chunk::{ChunkId, State};
use super::resolve::OfferId;
use crate::image::{Anchor, Cpu, SectionId};
use crate::input::elf as input;

/// What a relocation names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Ref {
    Global(u32),
    /// Locals are many and most are used once, so they stay in their files.
    Local {
        object: u32,
        index: u32,
    },
    /// The start of a chunk.
    Chunk(ChunkId),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Home {
    Undefined,
    Absolute,
    Chunk(ChunkId),
    /// A section that is not loaded, or a part of one that was dropped.
    Nowhere,
    Import(u32),
}

#[derive(Debug, Clone, Copy)]
pub struct Symbol {
    pub home: Home,
    pub value: u64,
    pub size: u64,
    pub kind: elf::SymbolType,
}

impl Symbol {
    pub const fn new(home: Home, value: u64) -> Self {
        Self { home, value, size: 0, kind: elf::STT_NOTYPE }
    }
}

/// How firmly a global is defined. A firmer definition replaces a looser one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Firmness {
    Undefined,
    Weak,
    /// Its value is its alignment.
    Common,
    Strong,
    /// `--defsym`
    Command,
}

pub struct Global<'a> {
    pub name: &'a [u8],
    pub symbol: Symbol,
    pub firmness: Firmness,
    /// The object that defines it.
    pub object: Option<u32>,
    /// Whether anything refers to it.
    pub is_used: bool,
    /// Whether anything refers to it that cannot do without it.
    pub is_needed: bool,
    pub is_hidden: bool,
    /// The last entry for it in an archive's index.
    pub offered: Option<OfferId>,
}

impl<'a> Global<'a> {
    pub fn undefined(name: &'a [u8]) -> Self {
        Self {
            name,
            symbol: Symbol::new(Home::Undefined, 0),
            firmness: Firmness::Undefined,
            object: None,
            is_used: false,
            is_needed: false,
            is_hidden: false,
            offered: None,
        }
    }

    /// Whether an archive member should be taken for it.
    pub fn is_missing(&self) -> bool {
        self.is_needed && self.firmness == Firmness::Undefined
    }
}

impl<'a> Link<'a> {
    #[inline(always)]
    pub(super) fn symbol(&self, reference: Ref) -> Symbol {
        match reference {
            Ref::Global(index) => self.globals[index as usize].symbol,
            Ref::Chunk(chunk) => Symbol::new(Home::Chunk(chunk), 0),
            Ref::Local { index: 0, .. } => Symbol::new(Home::Absolute, 0),
            Ref::Local { object, index } => {
                let object = &self.objects[object as usize];
                object.elf.symbols.try_get(index).map_or(Symbol::new(Home::Nowhere, 0), |symbol| object.define(&symbol))
            }
        }
    }

    pub(super) fn name(&self, reference: Ref) -> &'a [u8] {
        match reference {
            Ref::Global(index) => self.globals[index as usize].name,
            Ref::Chunk(_) => b"",
            Ref::Local { object, index } => {
                let symbols = &self.objects[object as usize].elf.symbols;
                symbols.get(index).map_or(b"", |symbol: input::Symbol| symbols.name(&symbol))
            }
        }
    }

    pub(super) fn global(&self, name: &str) -> Option<&Global<'a>> {
        self.by_name.get(name.as_bytes()).map(|&index| &self.globals[index as usize])
    }

    /// 1 for a Thumb function, whose value is its address with that bit set.
    #[inline]
    pub(super) fn thumb_bit_of(&self, symbol: &Symbol) -> u64 {
        if self.target.cpu == Cpu::Arm && symbol.kind == elf::STT_FUNC { symbol.value & 1 } else { 0 }
    }

    /// The chunk that a reference leads into, before any merging.
    pub(super) fn chunk_of(&self, reference: Ref) -> Option<ChunkId> {
        if let Home::Chunk(chunk) = self.symbol(reference).home { Some(chunk) } else { None }
    }

    /// Where a symbol plus an addend is, after merging, folding and shortening: a home and an offset in it.
    #[inline]
    pub(super) fn locate(&self, symbol: &Symbol, addend: i64) -> (Home, u64) {
        let Home::Chunk(id) = symbol.home else { return (symbol.home, symbol.value.wrapping_add_signed(addend)) };
        // The addend of a section's own symbol chooses a piece; any other is a distance from one.
        let (inside, beyond) = if symbol.kind == elf::STT_SECTION { (addend, 0) } else { (0, addend) };
        let (chunk, offset) = (&self.chunks[id.index()], symbol.value.wrapping_add_signed(inside));
        let found = match chunk.state {
            State::Live => chunk.moved(offset).map(|offset| (id, offset)),
            State::Merged(pool) => chunk.moved(offset).map(|offset| (pool, offset)),
            State::Folded(twin) => self.chunks[twin.index()].moved(offset).map(|offset| (twin, offset)),
            State::Dead | State::Discarded => None,
        };
        found.map_or((Home::Nowhere, 0), |(id, offset)| (Home::Chunk(id), offset.wrapping_add_signed(beyond)))
    }

    /// The address of a symbol plus an addend, and what it moves with. None if it is not in the image.
    #[inline]
    pub(super) fn address(&self, symbol: &Symbol, addend: i64) -> Option<(Anchor, u64)> {
        match self.locate(symbol, addend) {
            (Home::Chunk(id), offset) => {
                let chunk = &self.chunks[id.index()];
                Some((Anchor::Section(SectionId::new(chunk.output as usize)), chunk.address.wrapping_add(offset)))
            }
            (Home::Absolute | Home::Undefined, value) => Some((Anchor::Fixed, value)),
            (Home::Import(index), value) => Some((Anchor::Import(index), value)),
            (Home::Nowhere, _) => None,
        }
    }
}
