//! The link's symbols and source lines, for messages, maps and the debug file.

use std::borrow::Cow;
use std::sync::OnceLock;

use object::elf;
use rayon::prelude::*;

use super::debug::debug_sections;
use crate::error::Result;
use crate::image::{
    Anchor, Compiler, Contribution, DebugSection, Linkage, Names, Origin, Place, SectionId, Source, Symbol, SymbolKind,
};
use crate::input::abi::attributes::Attributes;
use crate::input::{compiler, lines};
use crate::link::chunk::Relocation;
use crate::link::index::{ChunkId, GlobalId, Id};
use crate::link::place::Placed;
use crate::link::resolve::{Object, Resolved};
use crate::link::symbol::{self, Home, Ref};

/// What an image from a link was made from.
pub struct Origins<'a> {
    placed: &'a Placed<'a>,
    symbols: OnceLock<Vec<Symbol<'a>>>,
    /// Built only when a message wants a source line.
    debug_sections: OnceLock<Vec<DebugSection>>,
}

/// A fixup names a symbol by a number: the globals come first, then each object's locals.
#[inline]
pub fn origin(resolved: &Resolved<'_>, relocation: &Relocation) -> Origin {
    let symbol = match relocation.symbol {
        Ref::Global(id) => Some(id.index() as u32),
        Ref::Local { object, index } => {
            let first = (resolved.globals.len() as u32).checked_add(resolved.objects[object].earlier_locals);
            first.and_then(|first| first.checked_add(index))
        }
        Ref::Chunk(_) => None,
    };
    Origin { symbol, relocation: relocation.number }
}

/// A name, its definition, and whether it is global.
type Named<'p> = (&'p [u8], symbol::Symbol, bool);

/// Every symbol that has a name, but for assembler labels.
pub fn named<'p>(placed: &'p Placed<'p>) -> impl Iterator<Item = Named<'p>> {
    placed.resolved.objects.iter().flat_map(named_locals).chain(named_globals(placed))
}

fn named_locals<'p>(object: &'p Object<'p>) -> impl Iterator<Item = Named<'p>> {
    let symbols = &object.elf.symbols;
    let named = symbols.without_labels(1..object.first_global);
    let named = named.filter(|symbol| !matches!(symbol.kind, elf::STT_FILE | elf::STT_SECTION));
    named.map(|symbol| (symbols.name(&symbol), object.define(&symbol), false))
}

fn named_globals<'p>(placed: &'p Placed<'p>) -> impl Iterator<Item = Named<'p>> {
    let globals = placed.resolved.globals.entries();
    globals.map(|(id, global)| (global.name, placed.symbol(Ref::Global(id)), !global.is_hidden))
}

/// The quoted name of the function or variable at an offset in a chunk.
fn name_in(placed: &Placed<'_>, id: ChunkId, offset: u64) -> Option<String> {
    let object = &placed.resolved.objects[placed.chunk(id).object?];
    let inside = object.elf.symbols.iter().filter(|(_, entry)| object.define(entry).home == Home::Chunk(id));
    name_among(placed, object, inside.map(|(index, _)| index), offset)
}

/// The same, given the indices of the chunk's symbols in its object.
pub fn name_among(
    placed: &Placed<'_>,
    object: &Object<'_>,
    indices: impl Iterator<Item = u32>,
    offset: u64,
) -> Option<String> {
    // The chunk may have no place yet, so it stands for a section by itself.
    let anchor = Anchor::Section(SectionId::new(0));
    let mut candidates = Vec::new();
    for (index, entry) in indices.filter_map(|index| Some((index, object.elf.symbols.try_get(index)?))) {
        let symbol = object.define(&entry);
        let (name, offset) = (object.elf.symbols.name(&entry), placed.locate(&symbol, 0).1 as i64);
        let (kind, global) = (kind_of(&symbol), index >= object.first_global);
        candidates.push(Symbol { name, anchor, offset, size: symbol.size, kind, global });
    }
    Names::among(candidates, placed.resolved.target).at(anchor, offset as i64)
}

/// An object's name without folders. A compiler's temporary file, such as `ccA1b2C3.o`, goes by its source's name.
fn lasting_name(object: &Object<'_>) -> String {
    let base =
        |path: &[u8]| String::from_utf8_lossy(path.rsplit(|&byte| byte == b'/').next().unwrap_or(path)).into_owned();
    let (name, symbols) = (base(object.name.path.as_os_str().as_encoded_bytes()), &object.elf.symbols);
    if let Some(member) = object.name.member {
        return format!("{name}({})", base(member));
    }
    let stem = name.strip_suffix(".o").unwrap_or_default();
    let is_random = |tail: &str| tail.len() == 6 && tail.bytes().all(|byte| byte.is_ascii_alphanumeric());
    let is_clangs = |(_, tail): (&str, &str)| is_random(tail) && u32::from_str_radix(tail, 16).is_ok();
    if !stem.strip_prefix("cc").is_some_and(is_random) && !stem.rsplit_once('-').is_some_and(is_clangs) {
        return name;
    }
    let source = symbols.iter().find(|(_, symbol)| symbol.kind == elf::STT_FILE);
    let source = source.map(|(_, symbol)| base(symbols.name(&symbol)));
    source.filter(|source| *source != name).unwrap_or_else(|| "(temporary object)".to_owned())
}

fn kind_of(symbol: &symbol::Symbol) -> SymbolKind {
    match symbol.kind {
        elf::STT_FUNC => SymbolKind::Function,
        elf::STT_OBJECT | elf::STT_COMMON => SymbolKind::Object,
        _ => SymbolKind::Other,
    }
}

/// Where a relocation is: its source line, its function, and its place in its object.
pub fn site(placed: &Placed<'_>, id: ChunkId, relocation: &Relocation) -> String {
    Origins::of(placed).site(id, relocation)
}

impl<'a> Origins<'a> {
    pub fn of(placed: &'a Placed<'a>) -> Self {
        Self { placed, symbols: OnceLock::new(), debug_sections: OnceLock::new() }
    }

    /// The same as [`site`], and quicker for many.
    pub fn site(&self, id: ChunkId, relocation: &Relocation) -> String {
        let (placed, chunk) = (self.placed, self.placed.chunk(id));
        let mut parts = Vec::new();
        if let Some(start) = placed.try_start_of(id).filter(|_| chunk.kind.is_code()) {
            parts.extend(self.line(Place { offset: start.offset + relocation.offset, ..start }));
        }
        parts.extend(name_in(placed, id, relocation.offset.into()).map(|name| format!("in {name}")));
        let mut place = format!("{}, {}", placed.resolved.file_of(chunk), chunk.display());
        if let Some(number) = relocation.number {
            place = format!("{place}, {}", placed.resolved.arch.relocation_name(number.into()));
        }
        parts.push(format!("({place})"));
        parts.join(" ")
    }

    fn in_image(&self, name: &'a [u8], symbol: &symbol::Symbol, global: bool) -> Option<Symbol<'a>> {
        let placed = self.placed;
        let (anchor, address) = placed.address(symbol, 0)?;
        let start = if let Anchor::Section(section) = anchor { placed.outputs[section].section.address } else { 0 };
        let (kind, mut size) = (kind_of(symbol), symbol.size);
        // Shortening may have taken bytes out of a function.
        let last = symbol::Symbol { value: symbol.value.wrapping_add(symbol.size), ..*symbol };
        if kind == SymbolKind::Function
            && let Some((_, end)) = placed.address(&last, 0)
        {
            size = end.wrapping_sub(address);
        }
        Some(Symbol { name, anchor, offset: address.wrapping_sub(start) as i64, size, kind, global })
    }

    fn list_symbols(&self) -> Vec<Symbol<'a>> {
        let placed = self.placed;
        let in_image = |(name, symbol, global): Named<'a>| match symbol.home {
            // Such a variable has no one address, and a debugger would show its template as its value.
            _ if symbol.kind == elf::STT_TLS => None,
            Home::Chunk(_) | Home::Absolute => self.in_image(name, &symbol, global),
            _ => None,
        };
        let objects = placed.resolved.objects.par_iter();
        let (mut symbols, globals): (Vec<_>, Vec<_>) = rayon::join(
            || objects.flat_map_iter(|object| named_locals(object).filter_map(in_image)).collect(),
            || named_globals(placed).filter_map(in_image).collect(),
        );
        symbols.reserve_exact(globals.len() + placed.mapping_symbols.len());
        symbols.extend(globals);
        for &(name, chunk, offset) in &placed.mapping_symbols {
            symbols.extend(self.in_image(name, &symbol::Symbol::new(Home::Chunk(chunk), offset), false));
        }
        symbols
    }

    /// None for the linker's own chunks, such as the GOT and the unwind tables.
    fn object_at(&self, place: Place) -> Option<&'a Object<'a>> {
        let placed = self.placed;
        let chunks = &placed.outputs.get(place.section)?.chunks;
        let ends_before = |&id: &ChunkId| {
            placed
                .try_start_of(id)
                .is_some_and(|start| u64::from(start.offset) + placed.chunk(id).size <= place.offset.into())
        };
        let chunk = placed.chunk(*chunks.get(chunks.partition_point(ends_before))?);
        Some(&placed.resolved.objects[chunk.object?])
    }
}

impl Source for Origins<'_> {
    fn defines(&self, name: &str) -> bool {
        let symbol = self.placed.resolved.find(name).map(|id| self.placed.symbol(Ref::Global(id)));
        symbol.is_some_and(|symbol| matches!(self.placed.address(&symbol, 0), Some((Anchor::Section(_), _))))
    }

    fn attribute(&self, tag: u64) -> Option<u64> {
        self.placed.resolved.objects.iter().find_map(|object| Attributes::read(&object.elf).ok()?.cpu.get(tag))
    }

    fn leaves_out(&self, section: &str) -> bool {
        let mut sections = self.placed.resolved.objects.iter().filter_map(|object| object.elf.section_by_name(section));
        sections.any(|section| !section.has(elf::SHF_ALLOC))
    }

    fn symbols(&self) -> Vec<Symbol<'_>> {
        self.debug_symbols().iter().copied().filter(Symbol::is_named).collect()
    }

    fn debug_symbols(&self) -> Cow<'_, [Symbol<'_>]> {
        Cow::Borrowed(self.symbols.get_or_init(|| self.list_symbols()))
    }

    fn symbol(&self, number: u32) -> Option<Symbol<'_>> {
        let resolved = self.placed.resolved;
        let reference = match number.checked_sub(resolved.globals.len() as u32) {
            None => Ref::Global(GlobalId::new(number as usize)),
            Some(local) => {
                let objects: &[Object<'_>] = &resolved.objects;
                let object = objects[..objects.partition_point(|object| object.earlier_locals <= local)].last()?;
                Ref::Local { object: object.id, index: local - object.earlier_locals }
            }
        };
        self.in_image(resolved.name(reference), &self.placed.symbol(reference), matches!(reference, Ref::Global(_)))
    }

    fn file(&self, place: Place) -> Option<String> {
        Some(self.object_at(place)?.name.to_string())
    }

    fn contributions(&self) -> Vec<Contribution> {
        let placed = self.placed;
        let (mut found, mut last): (Vec<Contribution>, _) = (Vec::new(), None);
        for &id in placed.outputs.iter().flat_map(|output| &output.chunks) {
            let (chunk, Some(place)) = (placed.chunk(id), placed.try_start_of(id)) else { continue };
            let owner = chunk.object.map(|object| (object, place.section));
            match (found.last_mut(), chunk.object) {
                (Some(run), Some(_)) if owner == last => {
                    run.size = u64::from(place.offset.saturating_sub(run.place.offset)) + chunk.size;
                }
                (_, Some(object)) => {
                    let object = lasting_name(&placed.resolved.objects[object]);
                    found.push(Contribution { place, size: chunk.size, object });
                }
                (_, None) => {}
            }
            last = owner;
        }
        found
    }

    fn compiler(&self, place: Place) -> Compiler {
        self.object_at(place).map_or(Compiler::Unknown, |object| compiler::of(&object.elf))
    }

    fn linkage(&self) -> Linkage {
        Linkage::Flatlink
    }

    fn debug_sections(&self, addresses: &[u64]) -> Result<Option<Vec<DebugSection>>> {
        debug_sections(self.placed, addresses).map(Some)
    }

    fn line(&self, place: Place) -> Option<String> {
        let placed = self.placed;
        placed.outputs.get(place.section)?;
        // A message goes without its line rather than give way to one about the debug information.
        let sections =
            self.debug_sections.get_or_init(|| debug_sections(placed, &placed.addresses()).unwrap_or_default());
        let section = |name: &str| {
            sections.iter().find(|section| section.name == name.as_bytes()).map(|section| Cow::from(&section.bytes[..]))
        };
        lines::frames_in(section, placed.resolved.target.endian, placed.address_at(place))?.into_iter().next()?.line
    }
}
