//! The symbols that the linker defines: those of the layout, the bounds of named sections, and `--defsym`.

use object::elf;
use rustc_hash::FxHashSet;

use super::{Placed, got};
use crate::arch::GOT_SYMBOL;
use crate::error::{Diagnostic, Error, Result};
use crate::image::loader::Spacing;
use crate::image::marks::Edge;
use crate::image::{SectionKind, demangle};
use crate::layout::{Align, Mark, Purpose, Span};
use crate::link::chunk::{Chunk, Formula};
use crate::link::index::ChunkId;
use crate::link::resolve::Resolved;
use crate::link::select::bounded_section;
use crate::link::select::constructors::{CONSTRUCTORS, DESTRUCTORS, Lists};
use crate::link::symbol::{Firmness, Global, Home, Ref, Scripted, Symbol};

/// An empty chunk, or one of a word, that goes before or after everything else in a span.
#[derive(Clone, Copy)]
pub struct Marker<'a> {
    pub chunk: ChunkId,
    pub span: Span<'a>,
    pub edge: Edge,
}

impl Marker<'_> {
    pub fn add_to(&self, chunks: &mut Vec<ChunkId>) {
        match self.edge {
            Edge::Start => chunks.insert(0, self.chunk),
            Edge::End => chunks.push(self.chunk),
        }
    }
}

/// Defines each such symbol that something refers to and nothing else defines. Markers are in the order in which they
/// are to be placed, which is from the inside out.
pub fn define_symbols<'a>(placed: &mut Placed<'a>) -> Result<Vec<Marker<'a>>> {
    let resolved = placed.resolved;
    refuse_thread_bounds(placed)?;
    let mut markers = Vec::new();
    for lists in [&DESTRUCTORS, &CONSTRUCTORS] {
        if resolved.asks_for(&lists.old_bounds) && !resolved.has_whole_script() {
            markers.extend(frame_list(placed, lists));
        }
    }
    // A section has bounds if it keeps its name, which a script may change.
    let keeps_name = |(id, chunk): &(ChunkId, &Chunk<'_>)| {
        !chunk.name.starts_with(b".")
            && resolved.output_of(resolved.claim(*id)).is_none_or(|name| name.as_bytes() == chunk.name)
    };
    let section_names: FxHashSet<&[u8]> =
        placed.kept_chunks().filter(keeps_name).map(|(_, chunk)| chunk.name).collect();
    for (id, global) in resolved.globals.entries().filter(|(_, global)| is_wanted(global)) {
        if global.name == GOT_SYMBOL.as_bytes() {
            let table = got::table(placed).chunk;
            placed.redefine(id, Symbol::new(Home::Chunk(table), 0));
        } else if global.name == b"_DYNAMIC" && (global.is_needed || resolved.request.is_pie) {
            // Start-up code that relocates the program finds a table with nothing but its end.
            let size = resolved.target.pointer_size();
            let table = placed.add(Chunk::new(b".dynamic", SectionKind::Data, size, vec![0; 2 * size as usize]));
            placed.kept.push(table);
            placed.redefine(id, Symbol::new(Home::Chunk(table), 0));
        } else if let Some(slot) = resolved.loader.own_slot
            && resolved.arch.library_slot.is_some_and(|(name, _)| name.as_bytes() == global.name)
        {
            placed.redefine(id, Symbol::new(Home::Absolute, i64::from(slot) as u64));
        } else if let Some((span, edge, align)) = meaning_of(resolved, global.name, &section_names) {
            let chunk = placed.add(Chunk::new(b"", SectionKind::ReadOnly, bytes_of(resolved, align), Vec::new()));
            markers.push(Marker { chunk, span, edge });
            let pointer = resolved.cpu.global_pointer().filter(|pointer| pointer.name.as_bytes() == global.name);
            placed.redefine(id, Symbol::new(Home::Chunk(chunk), pointer.map_or(0, |pointer| pointer.reach)));
        } else if global.name.starts_with(b".sizeof.") || global.name.starts_with(b".startof.") {
            let message = format!("GNU ld may define `{}`, and `flatlink link` does not", demangle(global.name));
            placed.warnings.push(Diagnostic::new(message).help("use `__start_NAME` and `__stop_NAME`"));
        }
    }
    warn_of_late_members(placed, &section_names);
    Ok(markers)
}

/// Thread-local data becomes one block, in which its sections lose their names.
fn refuse_thread_bounds(placed: &Placed<'_>) -> Result<()> {
    let resolved = placed.resolved;
    for (_, chunk) in
        placed.kept_chunks().filter(|(_, it)| it.flags.contains(elf::SHF_TLS) && !it.name.starts_with(b"."))
    {
        let mut bounds =
            ["__start_", "__stop_"].iter().filter_map(|edge| resolved.find([edge.as_bytes(), chunk.name].concat()));
        if let Some(id) = bounds.find(|&id| is_wanted(&resolved.globals[id])) {
            let message =
                format!("`{}` marks thread-local data, which has no one address", demangle(resolved.globals[id].name));
            return Err(Error::refused(message)
                .at(resolved.file_of(chunk))
                .help("find that data through the auxiliary vector, or take `__thread` off it"));
        }
    }
    Ok(())
}

/// GNU ld does not go back to an archive, so it defines itself what we have found in one whose turn had passed.
fn warn_of_late_members(placed: &mut Placed<'_>, section_names: &FxHashSet<&[u8]>) {
    let resolved = placed.resolved;
    for member in resolved.objects.iter().filter(|object| object.is_late) {
        let Some(name) = member.taken_for.map(|id| resolved.globals[id].name) else { continue };
        if meaning_of(resolved, name, section_names).is_some() {
            let message =
                format!("`{}` is taken from {}, and GNU ld would have defined it itself", demangle(name), member.name);
            placed.warnings.push(
                Diagnostic::new(message)
                    .help("rename it in the archive; or if that one is meant, name the archive after the objects"),
            );
        }
    }
}

fn is_wanted(global: &Global<'_>) -> bool {
    match global.firmness {
        _ if global.scripted != Scripted::No => false,
        Firmness::Undefined => global.is_used,
        Firmness::Weak | Firmness::Common => global.is_set_by_all(),
        Firmness::Strong | Firmness::Command => false,
    }
}

fn meaning_of<'a>(
    resolved: &Resolved<'_>,
    name: &'a [u8],
    section_names: &FxHashSet<&[u8]>,
) -> Option<(Span<'a>, Edge, Align)> {
    let named = bounded_section(name).filter(|(section, _)| section_names.contains(section));
    let named = named.map(|(section, edge)| (Span::Named(section), edge, Align::None));
    // Such a script defines the symbols of its layout itself.
    if resolved.has_whole_script() {
        return named;
    }
    let is_among = |marks: &[Mark]| marks.iter().any(|mark| mark.name().as_bytes() == name);
    for bounds in resolved.layout.bounds {
        if is_among(bounds.starts) {
            return Some((bounds.span, Edge::Start, bounds.align[0]));
        } else if is_among(bounds.ends) {
            return Some((bounds.span, Edge::End, bounds.align[1]));
        }
    }
    if resolved.cpu.global_pointer().is_some_and(|pointer| pointer.name.as_bytes() == name) {
        return Some((Span::Rules(Purpose::SmallData, Purpose::SmallData), Edge::Start, Align::None));
    }
    named
}

/// No more than the loader keeps.
fn bytes_of(resolved: &Resolved<'_>, align: Align) -> u64 {
    let wanted = match align {
        _ if resolved.loader.spacing == Spacing::Packed => 1,
        Align::None => 1,
        Align::Word => resolved.target.pointer_size(),
        Align::Stack => 16,
    };
    resolved.loader.segments.iter().map(|rule| rule.keeps_alignment).fold(wanted, u64::min)
}

/// An old-style list, where we supply its bounds, is a count, the entries and a zero.
fn frame_list<'a>(placed: &mut Placed<'a>, lists: &Lists) -> [Marker<'a>; 2] {
    let target = placed.resolved.target;
    let size = target.pointer_size();
    let parts = placed.kept_chunks().filter(|(_, chunk)| chunk.is_named(lists.old));
    let count = parts.map(|(_, chunk)| chunk.size / size).sum();
    [(Edge::End, 0), (Edge::Start, count)].map(|(edge, word)| {
        let mut bytes = Vec::new();
        target.endian.push(&mut bytes, word, size as usize);
        let chunk = placed.add(Chunk::new(b"", SectionKind::Data, size, bytes));
        Marker { chunk, span: Span::Rules(lists.old_rule, lists.old_rule), edge }
    })
}

pub fn apply_definitions(placed: &mut Placed<'_>) -> Result<()> {
    let resolved = placed.resolved;
    let find =
        |name: &str| resolved.find(name).ok_or_else(|| Error::internal(format!("`{name}` of --defsym was lost")));
    for definition in &resolved.request.definitions {
        let mut symbol = Symbol::new(Home::Absolute, 0);
        if let Some(base) = resolved.request.base_of(definition) {
            symbol = placed.symbol(Ref::Global(find(base)?));
            if symbol.home == Home::Undefined && base == definition.name {
                return Err(Error::refused(format!(
                    "--defsym makes `{base}` of itself, which `flatlink link` cannot do"
                ))
                .help("give the result another name")
                .lacking());
            }
            if symbol.home == Home::Undefined && resolved.globals[find(base)?].firmness == Firmness::Command {
                let message =
                    format!("--defsym makes `{}` of `{base}`, which a later --defsym defines", definition.name);
                return Err(Error::refused(message).help("put that one first"));
            }
            if symbol.home == Home::Undefined {
                return Err(Error::refused(format!(
                    "--defsym makes `{}` of `{base}`, which is undefined",
                    definition.name
                ))
                .help("link the object that defines it"));
            }
        }
        let offset = definition.offset & !(resolved.cpu.mode_bits(&symbol) as i64);
        if symbol.chunk().is_some() {
            let beyond = resolved.target.distance(0, offset.wrapping_add(symbol.beyond.into()) as u64);
            symbol.beyond = beyond.try_into().map_err(|_| {
                Error::refused(format!("--defsym puts `{}` 2 GiB or more from the program", definition.name))
                    .help("if it is a fixed address, give it as a number")
            })?;
        } else {
            symbol.value = symbol.value.wrapping_add_signed(offset);
        }
        placed.redefine(find(&definition.name)?, symbol);
    }
    for &[plain, versioned] in resolved.default_versions.iter().filter(|[it, _]| resolved.defsyms.contains_key(it)) {
        placed.redefine(versioned, placed.symbol(Ref::Global(plain)));
    }
    Ok(())
}

/// What is still undefined is for the loader to bind, or else to be reported.
pub fn find_imports(placed: &mut Placed<'_>) {
    let globals = &placed.resolved.globals;
    let is_needed = |id| globals[id].is_needed || globals[id].is_discarded;
    let mut missing: Vec<_> =
        globals.ids().filter(|&id| is_needed(id) && placed.definitions[id].home == Home::Undefined).collect();
    if missing.is_empty() {
        return;
    }
    let mut is_used = globals.parallel(false);
    for relocation in placed.kept_chunks().flat_map(|(_, chunk)| chunk.relocations.iter()) {
        // A reference that stores nothing only asks for an archive member, such as an unwinder.
        if let Ref::Global(id) = relocation.symbol {
            is_used[id] |= relocation.formula != Formula::Nothing;
        }
    }
    missing.retain(|&id| is_used[id]);
    for (index, &id) in (0..).zip(&missing) {
        placed.definitions[id].home = Home::Import(index);
    }
    placed.imports = missing;
}
