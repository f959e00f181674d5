//! Which section each of a linked file's symbols moves with.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{LazyLock, OnceLock};

use object::elf;
use rustc_hash::FxHashMap;

use super::absolute::{HOME_OF, SUMS_MOVE, is_count};
use super::files::Files;
use super::is_optional;
use super::marks::{may_be_hidden_mark, may_be_scripts};
use crate::arch::{Arch, GOT_SYMBOL};
use crate::error::{Error, Result};
use crate::image::marks::{Edge, edge_of};
use crate::image::{Anchor, Compiler, DebugSection, Linkage, Place, Section, SectionId, Source, Symbol};
use crate::input::abi::attributes::Attributes;
use crate::input::cpu::Reading;
use crate::input::elf::{self as input, Elf, Home};
use crate::input::{compiler, lines};
use crate::layout::{Extras, Layout};

/// Symbols that mark a position in the image, though some linkers and scripts make them absolute. A script may have
/// come from another CPU, so every CPU's are among them.
static POSITIONS: LazyLock<Vec<&str>> = LazyLock::new(|| {
    let bases = Arch::all().flat_map(|arch| arch.layout.bases).copied();
    Layout::standard(&Extras::NONE).positions().chain(bases).chain([GOT_SYMBOL, "_DYNAMIC"]).collect()
});

/// How far from the program one of those may lie.
const FARTHEST_POSITION: u64 = 16 << 20;

/// In its signature, which a distribution may extend.
pub const LLD: &str = "LLD ";

pub fn has_position_name(elf: &Elf<'_>, symbol: &input::Symbol) -> bool {
    let name = elf.symbols.name(symbol);
    let names = [Some(name), name.strip_prefix(elf.arch.symbol_prefix.as_bytes())];
    POSITIONS.iter().any(|position| names.contains(&Some(position.as_bytes())))
}

pub struct Linked<'a> {
    pub elf: Elf<'a>,
    pub cpu: &'static dyn Reading,
    /// What a script has marked as the unwind index.
    pub marked_index: Option<Range<u64>>,
    /// The indexes of the optional sections that are not loaded.
    pub left_out: Vec<u32>,
    symbols: OnceLock<Vec<Symbol<'a>>>,
    functions: OnceLock<FxHashMap<&'a [u8], u64>>,
    files: OnceLock<Files>,
    sums_move: OnceLock<bool>,
    stated_homes: OnceLock<FxHashMap<Vec<u8>, u64>>,
    ids: Vec<Option<SectionId>>,
    /// The ELF index of each of the image's sections.
    indexes: Vec<usize>,
    /// The addresses at which each of the image's sections was linked.
    spans: Vec<Range<u64>>,
}

impl<'a> Linked<'a> {
    pub fn new(elf: Elf<'a>, ids: Vec<Option<SectionId>>, sections: &[Section<'a>]) -> Self {
        let bound = |name| elf.symbols.find(name)?.value.checked_next_multiple_of(4);
        let marked_index = bound("__exidx_start").zip(bound("__exidx_end")).map(|(start, end)| start..end);
        let marked_index = marked_index.filter(|index| !index.is_empty());
        let mut left_out = Vec::new();
        for ((index, section), id) in (0..).zip(&elf.sections).zip(&ids) {
            if id.is_none() && section.has(elf::SHF_ALLOC) && section.size > 0 && is_optional(section) {
                left_out.push(index);
            }
        }
        let mut indexes: Vec<usize> = (0..ids.len()).filter(|&index| ids[index].is_some()).collect();
        indexes.sort_by_key(|&index| ids[index]);
        let spans = sections.iter().map(|section| section.address..section.end()).collect();
        Self {
            cpu: elf.target.cpu.reading(),
            elf,
            marked_index,
            left_out,
            symbols: OnceLock::new(),
            functions: OnceLock::new(),
            files: OnceLock::new(),
            sums_move: OnceLock::new(),
            stated_homes: OnceLock::new(),
            ids,
            indexes,
            spans,
        }
    }

    /// The section that a symbol lies in or marks the start of, if it has been left out.
    pub fn left_out_home(&self, symbol: &input::Symbol) -> Option<u32> {
        let Home::Section(home) = symbol.home else { return None };
        self.left_out.iter().copied().find(|&index| {
            let section = &self.elf.sections[index as usize];
            let offset = symbol.value.wrapping_sub(section.address);
            let marks_start = offset == 0 && symbol.kind == elf::STT_NOTYPE && !self.is_position(symbol);
            index == home && offset <= section.size || marks_start
        })
    }

    pub fn sums_move(&self) -> bool {
        *self.sums_move.get_or_init(|| self.elf.symbols.find(SUMS_MOVE).is_some())
    }

    /// The section that the wrapper says an absolute symbol moves with.
    pub fn stated_home(&self, symbol: &input::Symbol) -> Option<SectionId> {
        let symbols = &self.elf.symbols;
        let homes = self.stated_homes.get_or_init(|| {
            if !symbols.has_text(HOME_OF) {
                return FxHashMap::default();
            }
            let absolute =
                symbols.iter().filter(|(_, mark)| (mark.home, mark.binding) == (Home::Absolute, elf::STB_GLOBAL));
            absolute
                .filter_map(|(_, mark)| {
                    Some((symbols.name(&mark).strip_prefix(HOME_OF.as_bytes())?.to_vec(), mark.value))
                })
                .collect()
        });
        let index = u32::try_from(*homes.get(symbols.name(symbol))?).ok()?;
        // An object may have a local symbol of the same name.
        symbols.find(str::from_utf8(symbols.name(symbol)).ok()?).filter(|meant| meant.value == symbol.value)?;
        Some(self.id(index).unwrap_or_else(|| self.section_near(symbol.value)))
    }

    /// The address of a function with this name, local or not.
    pub fn function_named(&self, name: &[u8]) -> Option<u64> {
        let symbols = &self.elf.symbols;
        let functions = self.functions.get_or_init(|| {
            let functions = symbols.iter().filter(|(_, symbol)| symbol.kind == elf::STT_FUNC);
            functions.map(|(_, symbol)| (symbols.name(&symbol), symbol.value)).collect()
        });
        functions.get(name).copied()
    }

    /// lld and mold sign their work.
    pub fn is_linked_by(&self, signature: &str) -> bool {
        let comment = self.elf.section_by_name(".comment").map_or(&[][..], |section| section.data);
        memchr::memmem::find(comment, signature.as_bytes()).is_some()
    }

    /// Adds the fix for relocations that do not match the bytes.
    pub fn advise_on_stale(&self, error: Error) -> Error {
        match self.cpu.known_stale(self) {
            Some(fix) => error.help(fix),
            None => error
                .help("if a tool has changed the file since it was linked, convert it as the linker wrote it")
                .help(self.cpu.guess_at_stale(self)),
        }
    }

    pub fn has_relocation(&self, kind: u32) -> bool {
        let tables = self.elf.sections.iter().filter(|table| table.holds_relocations());
        tables.flat_map(|table| self.elf.relocations(table)).flatten().any(|relocation| relocation.kind == kind)
    }

    /// How far an address lies before the first section or after the last.
    pub fn distance_to(&self, address: u64) -> u64 {
        let (Some(first), Some(last)) = (self.spans.first(), self.spans.last()) else { return u64::MAX };
        first.start.saturating_sub(address).max(address.saturating_sub(last.end))
    }

    /// The address at which each of the image's sections was linked.
    pub fn spans(&self) -> &[Range<u64>] {
        &self.spans
    }

    /// The image's section for an ELF section index, if it is loaded.
    pub fn id(&self, index: u32) -> Option<SectionId> {
        *self.ids.get(index as usize)?
    }

    /// The ELF section that one of the image's comes from.
    pub fn header_of(&self, id: SectionId) -> Option<&input::Section<'a>> {
        self.elf.sections.get(*self.indexes.get(id.index())?)
    }

    /// The last section that starts at or before `address`, or else the first.
    pub fn section_near(&self, address: u64) -> SectionId {
        SectionId::new(self.spans.partition_point(|span| span.start <= address).saturating_sub(1))
    }

    /// Undefined symbols count as fixed here.
    pub fn anchor(&self, symbol: &input::Symbol) -> Anchor {
        match symbol.home {
            // Its value is an offset in each thread's block.
            _ if symbol.kind == elf::STT_TLS => Anchor::Fixed,
            // Such a section has no address, so its symbols count its bytes.
            Home::Section(index) if self.id(index).is_none() && self.is_outside_memory(index) => Anchor::Fixed,
            // So does `size = . - start;`, though it has the index of the section before it.
            Home::Section(_) if self.is_stray(symbol) && is_count(&self.elf, symbol) => Anchor::Fixed,
            // A symbol in an empty section that is not loaded, such as `.stack`, marks a position all the same.
            Home::Section(index) => {
                let own = self.id(index).filter(|&id| !self.precedes(symbol, id) && !self.starts_another(symbol, id));
                Anchor::Section(own.unwrap_or_else(|| self.section_near(symbol.value)))
            }
            Home::Absolute if self.is_position(symbol) => {
                Anchor::Section(self.section_near(symbol.value.saturating_sub(self.ends_text(symbol).into())))
            }
            Home::Absolute => self.stated_home(symbol).map_or(Anchor::Fixed, Anchor::Section),
            Home::Undefined | Home::Common => Anchor::Fixed,
        }
    }

    /// Whether a symbol lies back beyond the section before its own, or far after the program.
    pub fn is_stray(&self, symbol: &input::Symbol) -> bool {
        let Home::Section(index) = symbol.home else { return false };
        let Some(id) = self.id(index).filter(|_| may_be_scripts(symbol)) else { return false };
        let is_before = symbol.value < self.spans[id.index()].start && !self.precedes(symbol, id);
        is_before || self.distance_to(symbol.value) > FARTHEST_POSITION
    }

    fn is_outside_memory(&self, index: u32) -> bool {
        let Ok(section) = self.elf.section(index) else { return false };
        let is_taken = self.spans[self.section_near(section.address).index()].contains(&section.address);
        !section.has(elf::SHF_ALLOC) && section.size > 0 && (section.address == 0 || is_taken)
    }

    /// A weak one is a shared library's, and one that is far from the program is a number.
    pub fn is_position(&self, symbol: &input::Symbol) -> bool {
        symbol.binding != elf::STB_WEAK
            && has_position_name(&self.elf, symbol)
            && self.distance_to(symbol.value) <= FARTHEST_POSITION
    }

    /// lld gives `. = ALIGN(4096); start = .;` to the section before it, though it marks the one after.
    fn starts_another(&self, symbol: &input::Symbol, id: SectionId) -> bool {
        let end = self.spans[id.index()].end;
        if symbol.value < end || !may_be_scripts(symbol) {
            return false;
        }
        let starts = self.spans[self.section_near(symbol.value).index()].start == symbol.value;
        let name = self.elf.symbols.name(symbol);
        starts && edge_of(name).map_or(symbol.value > end, |edge| edge == Edge::Start && !self.starts_nothing(symbol))
    }

    /// Whether a mark such as `table_start` has a `table_end` at the same place.
    fn starts_nothing(&self, start: &input::Symbol) -> bool {
        let name = String::from_utf8_lossy(self.elf.symbols.name(start));
        let ends =
            [("start", "stop"), ("start", "end"), ("begin", "end")].map(|(start, end)| name.replacen(start, end, 1));
        let mut ends = ends.iter().filter(|end| **end != name).filter_map(|end| self.elf.symbols.find(end));
        ends.any(|end| (end.home, end.value) == (start.home, start.value))
    }

    fn ends_text(&self, symbol: &input::Symbol) -> bool {
        self.elf.symbols.name(symbol).ends_with(b"etext")
    }

    /// GNU ld hands the symbols of a section that it drops for being empty to a neighbour, which may be the one after.
    fn precedes(&self, symbol: &input::Symbol, id: SectionId) -> bool {
        let end_before = id.index().checked_sub(1).map(|before| self.spans[before].end);
        symbol.value < self.spans[id.index()].start
            && end_before.is_some_and(|end| end <= symbol.value)
            && (may_be_scripts(symbol) || may_be_hidden_mark(self, symbol))
    }

    fn convert(&self, symbol: &input::Symbol) -> Symbol<'a> {
        let anchor = self.anchor(symbol);
        let start = if let Anchor::Section(id) = anchor { self.spans[id.index()].start } else { 0 };
        Symbol {
            name: self.elf.symbols.name(symbol),
            anchor,
            offset: symbol.value.wrapping_sub(start) as i64,
            size: symbol.size,
            kind: symbol.image_kind(),
            global: symbol.binding != elf::STB_LOCAL,
        }
    }
}

impl Source for Linked<'_> {
    fn defines(&self, name: &str) -> bool {
        self.elf.symbols.find(name).is_some()
    }

    fn attribute(&self, tag: u64) -> Option<u64> {
        Attributes::read(&self.elf).ok()?.cpu.get(tag)
    }

    fn symbols(&self) -> Vec<Symbol<'_>> {
        self.debug_symbols().iter().copied().filter(Symbol::is_named).collect()
    }

    fn debug_symbols(&self) -> Cow<'_, [Symbol<'_>]> {
        let is_in_image = |symbol: &input::Symbol| match symbol.home {
            _ if symbol.kind == elf::STT_TLS => false,
            Home::Section(index) => self.id(index).is_some() || self.elf.section(index).is_ok_and(|s| s.size == 0),
            Home::Absolute => symbol.kind != elf::STT_FILE,
            Home::Undefined | Home::Common => false,
        };
        Cow::Borrowed(self.symbols.get_or_init(|| {
            let symbols = self.elf.symbols.without_labels(1..self.elf.symbols.len()).filter(is_in_image);
            symbols.map(|symbol| self.convert(&symbol)).filter(|symbol| !symbol.name.is_empty()).collect()
        }))
    }

    fn weak_names(&self) -> Vec<&[u8]> {
        let weak = self.elf.symbols.iter().filter(|(_, symbol)| symbol.binding == elf::STB_WEAK);
        weak.map(|(_, symbol)| self.elf.symbols.name(&symbol)).collect()
    }

    fn symbol(&self, index: u32) -> Option<Symbol<'_>> {
        Some(self.convert(&self.elf.symbols.get(index).ok()?))
    }

    fn parted_pairs(&self) -> Vec<[u32; 2]> {
        super::marks::parted_pairs(self)
    }

    fn leaves_out(&self, section: &str) -> bool {
        self.elf.section_by_name(section).is_some_and(|section| !section.has(elf::SHF_ALLOC))
    }

    fn file(&self, place: Place) -> Option<String> {
        let address = self.linked_address(place)?;
        self.files.get_or_init(|| Files::of(&self.elf)).name(address).map(str::to_owned)
    }

    fn compiler(&self, _: Place) -> Compiler {
        compiler::of(&self.elf)
    }

    fn linkage(&self) -> Linkage {
        let is_ours = self.elf.symbols.find("__flatlink_data_alignment").is_some();
        if is_ours { Linkage::OurScript } else { Linkage::Other }
    }

    fn linked_address(&self, place: Place) -> Option<u64> {
        Some(self.spans.get(place.section.index())?.start + u64::from(place.offset))
    }

    fn debug_sections(&self, addresses: &[u64]) -> Result<Option<Vec<DebugSection>>> {
        super::debug::moved_to(self, addresses)
    }

    fn line(&self, place: Place) -> Option<String> {
        let address = self.linked_address(place)?;
        lines::frames(&self.elf, address).into_iter().next()?.line
    }
}
