//! A linked program in no particular format, and the description of a loader.

mod family;
pub mod field;
mod fixup;
mod functions;
pub mod layout;
pub mod loader;
pub mod marks;
mod sites;
mod symbol;
mod target;

use std::borrow::Cow;
use std::num::NonZeroU32;

pub use self::family::family;
pub use field::Field;
pub use fixup::{Anchor, Fixup, Origin};
pub use functions::Functions;
pub use loader::{Loader, Motion, Role, SegmentRule, Start};
pub use sites::{Names, Site};
pub use symbol::{Compiler, Contribution, Linkage, Source, Symbol, SymbolKind, demangle};
pub use target::{Endian, Target};

pub use crate::cpus::Cpu;

use crate::error::{Diagnostic, Error, Result};

/// The symbol that gnu-efi's linker scripts put before everything else, for the address at which the image is loaded.
pub const BASE_MARK: &str = "ImageBase";

/// An index in [`Image::sections`]. It counts from 1 inside, so that an optional one keeps a [`Fixup`] small.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SectionId(NonZeroU32);

impl SectionId {
    pub fn new(index: usize) -> Self {
        Self(NonZeroU32::MIN.saturating_add(index as u32))
    }

    pub fn index(self) -> usize {
        self.0.get() as usize - 1
    }
}

/// A position that stays the same when sections move.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Place {
    pub section: SectionId,
    pub offset: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SectionKind {
    Code,
    WritableCode,
    ReadOnly,
    Data,
    Zero,
}

impl SectionKind {
    pub fn is_code(self) -> bool {
        matches!(self, Self::Code | Self::WritableCode)
    }
}

/// Bytes that only ever move as one.
#[derive(Debug, Clone)]
pub struct Section<'a> {
    pub name: Cow<'a, [u8]>,
    pub kind: SectionKind,
    pub address: u64,
    /// Below 4 GiB.
    pub size: u64,
    /// A power of two.
    pub align: u64,
    /// `size` bytes, correct for the current addresses; none for [`SectionKind::Zero`].
    pub bytes: Cow<'a, [u8]>,
}

impl<'a> Section<'a> {
    pub fn new(name: &'a str, kind: SectionKind, address: u64, align: u64, bytes: impl Into<Cow<'a, [u8]>>) -> Self {
        let bytes = bytes.into();
        Self { name: name.as_bytes().into(), kind, address, size: bytes.len() as u64, align, bytes }
    }

    pub fn zeroed(name: &'a str, address: u64, align: u64, size: u64) -> Self {
        Self { size, ..Self::new(name, SectionKind::Zero, address, align, Vec::new()) }
    }

    pub fn end(&self) -> u64 {
        self.address.saturating_add(self.size)
    }

    pub fn contains(&self, address: u64) -> bool {
        address.wrapping_sub(self.address) < self.size
    }

    /// Only a dynamic linker reads these.
    pub fn is_hash_table(&self) -> bool {
        matches!(&*self.name, b".hash" | b".gnu.hash")
    }

    pub fn name(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.name)
    }
}

/// Debug information, which is in no image but goes in its debug file.
#[derive(Debug, Default)]
pub struct DebugSection {
    pub name: Vec<u8>,
    pub bytes: Vec<u8>,
}

/// Sections that a loader moves as one.
#[derive(Debug, Clone)]
pub struct Segment {
    pub role: Role,
    pub address: u64,
    /// The bytes after these are zero and are not stored.
    pub file_size: u64,
    pub size: u64,
    /// In order of address.
    pub sections: Vec<SectionId>,
}

impl Segment {
    pub fn end(&self) -> u64 {
        self.address + self.size
    }
}

/// How much the fixups tell of an image's dependence on its addresses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mobility {
    /// All: each section can move alone.
    Free,
    /// Only its absolute addresses, as in a position-independent executable: it can move as a whole.
    Rigid,
    /// What one loader needed to know, as in an extracted image: it suits that loader as long as nothing moves.
    Settled,
    /// Nothing.
    Pinned,
}

/// The global offset table.
#[derive(Debug, Clone, Copy)]
pub struct Got {
    /// The address from which code counts its offsets.
    pub origin: Place,
    /// Code does not work out that address, but expects it in a register.
    pub in_register: bool,
}

/// A field that code needs in order to use the global offset table. Most have no fixup, since they never change.
#[derive(Debug, Clone, Copy)]
pub struct GotReference {
    pub place: Place,
    pub kind: GotReferenceKind,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum GotReferenceKind {
    /// The distance from the table's origin to a slot or to a symbol. Code adds it to a register.
    Offset,
    /// The origin itself, as an address or as a distance from the code. Code puts it in a register.
    Origin,
}

/// Two instructions that share a distance, which counts from the first. Each has a fixup.
#[derive(Debug, Clone, Copy)]
pub struct Pair {
    pub high: Place,
    pub low: Place,
}

/// The template of each thread's block of thread-local data.
#[derive(Debug, Clone)]
pub struct ThreadLocal {
    /// Its stored bytes. The rest of the block is zeros.
    pub stored: Option<SectionId>,
    pub size: u64,
    pub align: u64,
    /// Its variables, for messages.
    pub names: Vec<String>,
    /// The object that has the first of them, if that is known.
    pub file: Option<String>,
}

impl ThreadLocal {
    /// Refuses what can never work.
    pub fn check(self, target: Target) -> Result<Self> {
        if target.cpu.arch().threads.is_none() {
            return Err(self.refuse(&format!("flatlink does not support that on {target}")));
        }
        if self.size.max(self.align) > layout::MAX_IMAGE_SIZE {
            return Err(self.refuse("takes more than 1 GiB for each thread"));
        }
        Ok(self)
    }

    /// The refusal of a program that has it, since `cause`.
    pub fn refuse(&self, cause: &str) -> Error {
        let subject = match &self.names[..] {
            [] => "the program has data that is".to_owned(),
            [name] => format!("`{name}` is"),
            [name, more @ ..] => format!("`{name}` and {} more are", more.len()),
        };
        let error = Error::refused(format!("{subject} thread-local, and {cause}")).help(WITHOUT_THREAD_LOCAL);
        self.file.iter().fold(error, Error::at)
    }
}

pub const WITHOUT_THREAD_LOCAL: &str = "compile with clang's -femulated-tls, or with a gcc that was configured with \
                                        --disable-tls; in a program with one thread, -D__thread= will do";

/// What lowering leaves for the loader to do.
#[derive(Debug, Default)]
pub struct Patches {
    /// The fixups that it must apply, in order of place. Each has a field that it knows and no base, or else names an
    /// import. The image keeps only those that need nothing from it.
    pub relocations: Vec<Fixup>,
    /// Whether the loader or the program writes to the text segment.
    pub writes_text: bool,
    /// Over-aligned sections have been moved by as much as loading will undo.
    pub is_skewed: bool,
}

pub struct Image<'a> {
    pub target: Target,
    /// The input's `e_flags`, which name the ABI.
    pub abi_flags: u32,
    /// In order of address, but for those that `lower` adds.
    pub sections: Vec<Section<'a>>,
    /// One for each of the loader's rules, once the image has been laid out for it.
    pub segments: Vec<Segment>,
    pub fixups: Vec<Fixup>,
    pub mobility: Mobility,
    /// The offset is odd for Thumb code.
    pub entry: Option<Place>,
    /// The program has the [`BASE_MARK`]. Every reference to that has a fixup, even from its own section.
    pub has_base_mark: bool,
    pub got: Option<Got>,
    /// In no particular order.
    pub got_references: Vec<GotReference>,
    /// The fields that count from a symbol whose address a register holds, such as a global pointer, each with its name.
    pub small_data_references: Vec<(Place, &'static str)>,
    /// In no particular order. `link` lists them only for a loader that needs them rewritten.
    pub pairs: Vec<Pair>,
    pub thread_local: Option<ThreadLocal>,
    /// The names of undefined symbols.
    pub imports: Vec<Cow<'a, [u8]>>,
    /// The stack's size where no setting states one: what analysis has found, or a toolchain's default.
    pub stack_size: Option<u32>,
    /// The address of every word that holds an address of code, in order, once analysis has found them.
    pub code_pointers: Option<Vec<u64>>,
    pub source: Box<dyn Source + 'a>,
    /// What the passes so far have found that the image's user should know.
    pub warnings: Vec<Diagnostic>,
}

impl<'a> Image<'a> {
    /// An image with nothing but sections.
    pub fn new(target: Target, sections: Vec<Section<'a>>) -> Self {
        Self {
            target,
            abi_flags: 0,
            sections,
            segments: Vec::new(),
            fixups: Vec::new(),
            mobility: Mobility::Free,
            entry: None,
            has_base_mark: false,
            got: None,
            got_references: Vec::new(),
            small_data_references: Vec::new(),
            pairs: Vec::new(),
            thread_local: None,
            imports: Vec::new(),
            stack_size: None,
            code_pointers: None,
            source: Box::new(Vec::new()),
            warnings: Vec::new(),
        }
    }

    pub fn section(&self, id: SectionId) -> &Section<'a> {
        &self.sections[id.index()]
    }

    pub fn address(&self, place: Place) -> u64 {
        self.section(place.section).address.wrapping_add(place.offset.into())
    }

    /// The place that has this address.
    pub fn place(&self, address: u64) -> Option<Place> {
        let index = self.sections.iter().position(|section| section.contains(address))?;
        Some(Place { section: SectionId::new(index), offset: (address - self.sections[index].address) as u32 })
    }

    /// The bytes from `place` to the end of its section.
    pub fn bytes(&self, place: Place) -> &[u8] {
        self.section(place.section).bytes.get(place.offset as usize..).unwrap_or_default()
    }

    pub fn bytes_mut(&mut self, place: Place) -> &mut [u8] {
        self.sections[place.section.index()].bytes.to_mut().get_mut(place.offset as usize..).unwrap_or_default()
    }

    /// Where a symbol is now. An import has no address.
    pub fn symbol_address(&self, symbol: &Symbol<'_>) -> Option<u64> {
        match symbol.anchor {
            Anchor::Section(id) => Some(self.section(id).address.wrapping_add_signed(symbol.offset)),
            Anchor::Fixed => Some(symbol.offset as u64),
            Anchor::Import(_) => None,
        }
    }

    /// The symbols for a format's own table, with their addresses: local ones first, and each kind by address.
    pub fn symbol_table(&self) -> Vec<(Symbol<'_>, u64)> {
        let with_address = |symbol| Some((symbol, self.target.address(self.symbol_address(&symbol)? as i64)));
        let mut table: Vec<_> = self.source.symbols().into_iter().filter_map(with_address).collect();
        table.sort_by_key(|&(symbol, address)| (symbol.global, address, symbol.name));
        table
    }

    /// The entry point, for a format that must have one.
    pub fn entry_point(&self) -> Result<Place> {
        let missing = || Error::refused("the program has no entry point in its code");
        self.entry.ok_or_else(|| missing().help("define `_start`, or name another symbol with the linker's -e"))
    }

    /// The index of the segment that holds each section.
    pub fn segment_indexes(&self) -> Vec<usize> {
        let mut indexes = vec![0; self.sections.len()];
        for (index, segment) in self.segments.iter().enumerate() {
            for id in segment.sections.iter() {
                indexes[id.index()] = index;
            }
        }
        indexes
    }

    /// Appends a segment's stored bytes to `out`, with zeros between its sections.
    pub fn append_segment(&self, segment: &Segment, out: &mut Vec<u8>) {
        let start = out.len();
        for section in segment.sections.iter().map(|&id| self.section(id)).filter(|section| !section.bytes.is_empty()) {
            out.resize(start + (section.address - segment.address) as usize, 0);
            out.extend_from_slice(&section.bytes);
        }
        out.resize(start + segment.file_size as usize, 0);
    }
}
