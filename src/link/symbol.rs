//! Symbols, and where a reference to one leads.

use object::elf;

use super::index::{ChunkId, GlobalId, ObjectId, OfferId};
use crate::layout::SET_BY_ALL;

/// What a relocation names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Ref {
    Global(GlobalId),
    /// Locals are many and most are used once, so they stay in their files.
    Local {
        object: ObjectId,
        /// In the object's symbol table.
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
    /// An index in the list of symbols that the loader is to bind.
    Import(u32),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Symbol {
    pub home: Home,
    pub value: u64,
    pub size: u64,
    pub kind: elf::SymbolType,
    /// What `--defsym` or a script has added. It counts from wherever the byte at `value` ends up.
    pub beyond: i32,
}

impl Symbol {
    pub const fn new(home: Home, value: u64) -> Self {
        Self { home, value, size: 0, kind: elf::STT_NOTYPE, beyond: 0 }
    }

    /// The chunk that it is defined in, before any merging.
    pub fn chunk(&self) -> Option<ChunkId> {
        if let Home::Chunk(chunk) = self.home { Some(chunk) } else { None }
    }

    /// Its value plus an addend, as an offset that moves with the bytes there, and a distance from that.
    ///
    /// The addend of a section's own symbol chooses a place in the section. Any other counts from the symbol's place.
    #[inline]
    pub fn split(&self, addend: i64) -> (u64, i64) {
        if self.kind == elf::STT_SECTION {
            (self.value.wrapping_add_signed(addend), 0)
        } else {
            (self.value, addend.wrapping_add(self.beyond.into()))
        }
    }

    /// The home of this symbol plus an addend, and the offset in it. `follow` says where an offset in a chunk has gone.
    #[inline]
    pub fn locate(&self, addend: i64, follow: impl Fn(ChunkId, u64) -> Option<(ChunkId, u64)>) -> (Home, u64) {
        let Home::Chunk(id) = self.home else { return (self.home, self.value.wrapping_add_signed(addend)) };
        let (offset, beyond) = self.split(addend);
        match follow(id, offset) {
            Some((id, offset)) => (Home::Chunk(id), offset.wrapping_add_signed(beyond)),
            None => (Home::Nowhere, 0),
        }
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
    /// `--defsym`, or a linker script where no object defines it.
    Command,
}

/// How a linker script defines a global.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Scripted {
    No,
    Provided,
    Assigned,
}

/// What has become of a global since its `--defsym`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Beneath {
    Nothing,
    /// It was missing then, and so was what the option makes it of. A member is still taken for it.
    /// So is one for the `EXTERN` of a script that is named as an input.
    Missing,
    /// Likewise, but objects had only weak references to it. The first other one makes it `Missing`.
    Unneeded,
    /// An object has made it common, and none has given it a value.
    Common,
    Defined,
}

impl Beneath {
    pub fn is_undefined(self) -> bool {
        matches!(self, Self::Missing | Self::Unneeded)
    }
}

pub struct Global<'a> {
    pub name: &'a [u8],
    pub symbol: Symbol,
    pub firmness: Firmness,
    pub defined_by: Option<ObjectId>,
    /// The first object that needed it while it was undefined.
    pub needed_by: Option<ObjectId>,
    /// Whether anything refers to it.
    pub is_used: bool,
    /// Whether anything refers to it that cannot do without it.
    pub is_needed: bool,
    /// A repeat of a COMDAT group would have defined it. Code may not use it undefined, but no member is taken for it.
    pub is_discarded: bool,
    /// What it would be without its `--defsym`. GNU ld goes by that when it searches archives.
    pub beneath: Beneath,
    pub scripted: Scripted,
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
            defined_by: None,
            needed_by: None,
            is_used: false,
            is_needed: false,
            is_discarded: false,
            beneath: Beneath::Nothing,
            scripted: Scripted::No,
            is_hidden: false,
            offered: None,
        }
    }

    /// Whether every linker's script sets it, whatever a weak or common definition says.
    pub fn is_set_by_all(&self) -> bool {
        SET_BY_ALL.iter().any(|name| name.as_bytes() == self.name)
    }

    /// Whether a member that gives it a value should be taken.
    pub fn lacks_value(&self) -> bool {
        self.firmness == Firmness::Common || self.beneath == Beneath::Common
    }

    /// Whether an archive member should be taken for it.
    pub fn is_missing(&self) -> bool {
        self.is_needed && self.firmness == Firmness::Undefined && self.scripted == Scripted::No
    }
}
