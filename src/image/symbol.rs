//! Symbols and source lines, which are read only when a message or a format asks for them.

use std::borrow::Cow;

use super::{Anchor, DebugSection, Place};
use crate::error::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SymbolKind {
    Function,
    Object,
    Other,
}

#[derive(Debug, Clone, Copy)]
pub struct Symbol<'a> {
    pub name: &'a [u8],
    pub anchor: Anchor,
    /// From the start of its section, or the value itself when the anchor is fixed. Odd for Thumb functions.
    pub offset: i64,
    pub size: u64,
    pub kind: SymbolKind,
    pub global: bool,
}

impl Symbol<'_> {
    /// Whether a person wrote this name, unlike those of assembler labels and mapping symbols.
    pub fn is_named(&self) -> bool {
        !(self.name.is_empty() || self.name.starts_with(b".L") || self.name.starts_with(b"$"))
    }
}

/// What made an object. Advice must name flags that it has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Compiler {
    Gcc,
    Clang,
    Rustc,
    /// It was written in assembly, where no flag helps.
    Assembler,
    Unknown,
}

/// How a program was linked. Advice must not send it the same way again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Linkage {
    Flatlink,
    /// By another linker, with the script that `flatlink script` prints.
    OurScript,
    Other,
}

/// Bytes that come from one object.
pub struct Contribution {
    pub place: Place,
    pub size: u64,
    /// `main.o` or `libc.a(puts.o)`, which is the same wherever and whenever the program is built.
    pub object: String,
}

/// What an image was made from.
pub trait Source {
    /// Every symbol that has a name.
    fn symbols(&self) -> Vec<Symbol<'_>>;

    /// Those and the mapping symbols, which tell a disassembler what is code. A source that has many lists them once.
    fn debug_symbols(&self) -> Cow<'_, [Symbol<'_>]> {
        self.symbols().into()
    }

    /// The names of the weak symbols among them.
    fn weak_names(&self) -> Vec<&[u8]> {
        Vec::new()
    }

    /// Whether the program has a global of this name. It is far quicker than listing the symbols.
    fn defines(&self, _name: &str) -> bool {
        false
    }

    /// The build attribute with this tag, among those of the CPU.
    fn attribute(&self, _tag: u64) -> Option<u64> {
        None
    }

    /// The symbol that a fixup's origin names.
    fn symbol(&self, index: u32) -> Option<Symbol<'_>>;

    /// The indexes of each two symbols that bound a table by their names, and move with different sections.
    fn parted_pairs(&self) -> Vec<[u32; 2]> {
        Vec::new()
    }

    /// Whether the input has a section of this name that it did not ask to have in memory.
    fn leaves_out(&self, _section: &str) -> bool {
        false
    }

    /// The object or archive member that supplied the bytes at `place`, or failing that their source file.
    fn file(&self, _place: Place) -> Option<String> {
        None
    }

    /// Each stretch of bytes that an object supplied, if the source knows.
    fn contributions(&self) -> Vec<Contribution> {
        Vec::new()
    }

    /// What made the bytes at `place`.
    fn compiler(&self, _place: Place) -> Compiler {
        Compiler::Unknown
    }

    fn linkage(&self) -> Linkage {
        Linkage::Other
    }

    /// The address that `place` has in the linked ELF file, if the image comes from one.
    fn linked_address(&self, _place: Place) -> Option<u64> {
        None
    }

    /// The debug information, given the final address of each section. None if it cannot be made true of those.
    fn debug_sections(&self, _addresses: &[u64]) -> Result<Option<Vec<DebugSection>>> {
        Ok(Some(Vec::new()))
    }

    /// `file:line` of the code at `place`, if there is debug information.
    fn line(&self, _place: Place) -> Option<String> {
        None
    }
}

impl dyn Source + '_ {
    /// The symbols with these names.
    pub fn find<const N: usize>(&self, names: [&str; N]) -> [Option<Symbol<'_>>; N] {
        let symbols = self.debug_symbols();
        names.map(|name| symbols.iter().find(|symbol| symbol.name == name.as_bytes()).copied())
    }
}

/// The source of an image that was read from a format with a plain list of symbols, or none.
impl Source for Vec<Symbol<'_>> {
    fn symbols(&self) -> Vec<Symbol<'_>> {
        self.clone()
    }

    fn symbol(&self, index: u32) -> Option<Symbol<'_>> {
        self.get(index as usize).copied()
    }
}

/// A C++ or Rust symbol's name as its author wrote it; any other name unchanged.
pub fn demangle(name: &[u8]) -> String {
    let name: Cow<'_, str> = String::from_utf8_lossy(name);
    let mangled = name.starts_with("_Z") || name.starts_with("_R");
    if mangled { addr2line::demangle_auto(name, None) } else { name }.into_owned()
}
