//! An object that takes part in the link.

use std::fmt;
use std::path::Path;

use object::elf;

use crate::error::{Error, Result};
use crate::input::elf::{self as input, Elf};
use crate::link::index::{ChunkId, GlobalId, ObjectId};
use crate::link::symbol::{Home, Ref, Symbol};

const WRAPPER: &str = "link with GNU ld, through flatlink's `ld` wrapper or with -q and `flatlink convert`";

#[derive(Clone, Copy)]
pub struct Name<'a> {
    pub path: &'a Path,
    pub member: Option<&'a [u8]>,
}

impl fmt::Display for Name<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        self.member.map_or(Ok(()), |member| write!(f, "({})", String::from_utf8_lossy(member)))
    }
}

pub struct Object<'a> {
    pub id: ObjectId,
    pub name: Name<'a>,
    pub elf: Elf<'a>,
    /// The position on the command line at which it is linked.
    pub position: usize,
    /// For an archive member, the global that it was taken for.
    pub taken_for: Option<GlobalId>,
    /// It comes from an archive whose turn had passed, so GNU ld would not have taken it.
    pub is_late: bool,
    /// The chunk of each section that occupies memory.
    pub chunks: Vec<Option<ChunkId>>,
    /// Whether each section is in a COMDAT group that another object supplied first.
    pub repeated: Vec<bool>,
    /// The index of its first symbol that is not local.
    pub first_global: u32,
    /// How many local symbols the objects before it have.
    pub earlier_locals: u32,
    /// The global that each symbol from `first_global` on stands for.
    pub globals: Vec<GlobalId>,
}

impl Object<'_> {
    /// What the symbol with this index stands for.
    #[inline]
    pub fn reference(&self, index: u32) -> Option<Ref> {
        match index.checked_sub(self.first_global) {
            Some(global) => self.globals.get(global as usize).map(|&global| Ref::Global(global)),
            None => Some(Ref::Local { object: self.id, index }),
        }
    }

    #[inline]
    pub fn define(&self, symbol: &input::Symbol) -> Symbol {
        let home = match symbol.home {
            input::Home::Section(index) => {
                self.chunks.get(index as usize).copied().flatten().map_or(Home::Nowhere, Home::Chunk)
            }
            input::Home::Absolute => Home::Absolute,
            input::Home::Undefined | input::Home::Common => Home::Undefined,
        };
        Symbol { home, value: symbol.value, size: symbol.size, kind: symbol.kind, beyond: 0 }
    }
}

pub fn parse(bytes: &[u8]) -> Result<Elf<'_>> {
    if !bytes.starts_with(&elf::ELFMAG)
        && bytes.iter().take(200).all(|byte| byte.is_ascii() && *byte != 0)
        && !bytes.is_empty()
    {
        return Err(Error::refused("the input is text, where an object should be")
            .help("compile a source file first; name a linker script by its path")
            .lacking());
    }
    let elf = Elf::parse(bytes)?;
    match elf.kind {
        elf::ET_REL if elf.target.cpu.linking().is_some() => Ok(elf),
        elf::ET_REL => {
            Err(Error::refused(format!("`flatlink link` does not link for {}", elf.target)).help(WRAPPER).lacking())
        }
        elf::ET_DYN => Err(Error::refused("the input is a shared library").help("link with the static library")),
        _ => Err(Error::refused("the input is already linked").help("use `flatlink convert`")),
    }
}

pub fn first_global(elf: &Elf<'_>) -> u32 {
    let table = elf.sections.iter().find(|section| section.kind == elf::SHT_SYMTAB);
    table.map_or(0, |table| table.info).clamp(1, elf.symbols.len().max(1))
}
