//! Garbage collection: a chunk is kept if the program can reach it.
//!
//! A chunk reaches whatever its relocations name. Without `--gc-sections`, every chunk but a note is a root.

use object::elf;
use rustc_hash::{FxHashMap, FxHashSet};

use super::eh_frame::{self, Frames};
use super::{Fate, Selected};
use crate::error::Diagnostic;
use crate::image::marks::Edge;
use crate::layout::Pattern;
use crate::link::chunk::{Chunk, Formula};
use crate::link::index::{ChunkId, Table};
use crate::link::resolve::{Resolved, words};
use crate::link::symbol::{Home, Ref};

/// The section that `__start_NAME` or `__stop_NAME` bounds.
pub fn bounded_section(symbol: &[u8]) -> Option<(&[u8], Edge)> {
    let (name, edge) = match symbol.strip_prefix(b"__start_") {
        Some(name) => (name, Edge::Start),
        None => (symbol.strip_prefix(b"__stop_")?, Edge::End),
    };
    name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_').then_some((name, edge))
}

/// A search that goes breadth first, so that `--why-live` finds the shortest chain.
struct Search<'a> {
    resolved: &'a Resolved<'a>,
    /// The chunks that a symbol for the bounds of their name would keep.
    by_name: FxHashMap<&'a [u8], Vec<ChunkId>>,
    seen: Table<ChunkId, bool>,
    /// Each chunk that has been reached, and from which.
    reached: Vec<(ChunkId, Option<ChunkId>)>,
}

pub fn keep_reachable(selected: &mut Selected<'_>, frames: &Frames) {
    let resolved = selected.resolved;
    // The unwind table is built anew, from the entries of the functions that are kept.
    let is_out =
        |(id, chunk): (ChunkId, &Chunk<'_>)| chunk.is_repeat || eh_frame::is_input(chunk) || resolved.is_discarded(id);
    let seen = resolved.chunks.entries().map(is_out).collect();
    let always_kept = if resolved.has_whole_script() { &[] } else { resolved.layout.kept };
    let mut search = Search { resolved, by_name: FxHashMap::default(), seen, reached: Vec::new() };
    let mut roots = Vec::new();
    for &id in &resolved.order {
        let chunk = &resolved.chunks[id];
        if chunk.describes.is_none() && is_root(resolved, id, always_kept) || resolved.is_kept_by_script(id) {
            roots.push(Ref::Chunk(id));
        } else if is_kept_by_bounds(resolved, chunk) {
            search.by_name.entry(chunk.name).or_default().push(id);
        }
        // To GNU ld a note is a root. We may leave it out, but not what it refers to.
        if chunk.section_type == elf::SHT_NOTE && chunk.describes.is_none() && resolved.request.gc_sections {
            roots.extend(chunk.relocations.iter().map(|relocation| relocation.symbol));
        }
    }
    if resolved.request.gc_sections {
        roots.extend(unloaded_roots(resolved));
        let called =
            [resolved.request.init.as_deref().unwrap_or("_init"), resolved.request.fini.as_deref().unwrap_or("_fini")];
        roots.extend(called.iter().filter_map(|name| resolved.find(name)).map(Ref::Global));
    }
    let companions = companions(resolved, frames);
    // The symbols go first, since a chain from the entry point explains more than one from a section.
    for stage in [resolved.roots.all().collect(), roots] {
        let mut next = search.reached.len();
        for root in stage {
            search.reach(root, None);
        }
        while let Some(&(id, _)) = search.reached.get(next) {
            for relocation in resolved.chunks[id].relocations.iter().filter(|r| r.formula != Formula::LowOfLabel) {
                search.reach(relocation.symbol, Some(id));
            }
            for &companion in companions.get(&id).into_iter().flatten() {
                search.reach(companion, Some(id));
            }
            next += 1;
        }
    }
    for (id, from) in search.reached {
        selected.fates[id] = Fate::Kept;
        selected.kept_by[id] = from;
    }
    selected.update_kept();
}

impl Search<'_> {
    #[inline]
    fn reach(&mut self, reference: Ref, from: Option<ChunkId>) {
        match self.resolved.symbol(reference).home {
            Home::Chunk(id) => self.keep(id, from),
            Home::Undefined => {
                let Some((section, _)) = bounded_section(self.resolved.name(reference)) else { return };
                for id in self.by_name.remove(section).unwrap_or_default() {
                    self.keep(id, from);
                }
            }
            _ => {}
        }
    }

    #[inline]
    fn keep(&mut self, id: ChunkId, from: Option<ChunkId>) {
        if !self.seen[id] {
            self.seen[id] = true;
            self.reached.push((id, from));
        }
    }
}

/// What notes and retained sections refer to, where they are not loaded themselves. A retained one also keeps
/// its group.
fn unloaded_roots(resolved: &Resolved<'_>) -> Vec<Ref> {
    let mut roots = Vec::new();
    for object in resolved.objects.iter() {
        let sections = &object.elf.sections;
        let is_unloaded =
            |index: usize| index < sections.len() && object.chunks[index].is_none() && !object.repeated[index];
        let is_retained = |index: usize| {
            is_unloaded(index)
                && (sections[index].has(elf::SHF_GNU_RETAIN)
                    || resolved.claims.kept_unloaded.contains(&(object.id, index)))
        };
        for section in sections {
            let index = section.info as usize;
            if section.kind == elf::SHT_GROUP {
                let members = || words(&object.elf, section).skip(1).map(|member| member as usize);
                if members().any(is_retained) {
                    roots.extend(members().filter_map(|member| *object.chunks.get(member)?).map(Ref::Chunk));
                }
            } else if section.holds_relocations()
                && (is_retained(index) || is_unloaded(index) && sections[index].kind == elf::SHT_NOTE)
            {
                // Nothing else reads this table, so damage to it does no harm.
                let entries = object.elf.relocations(section).into_iter().flatten();
                roots.extend(entries.filter_map(|entry| object.reference(entry.symbol)));
            }
        }
    }
    roots
}

/// What each chunk keeps besides the targets of its relocations.
fn companions(resolved: &Resolved<'_>, frames: &Frames) -> FxHashMap<ChunkId, Vec<Ref>> {
    let mut companions: FxHashMap<ChunkId, Vec<Ref>> = FxHashMap::default();
    let mut last_notes: FxHashMap<&[u8], ChunkId> = FxHashMap::default();
    for &id in &resolved.order {
        let chunk = &resolved.chunks[id];
        if let Some(described) = chunk.describes {
            companions.entry(described).or_default().push(Ref::Chunk(id));
        }
        // A program that reads one note may walk on to the next, so those of one name stay or go together.
        if chunk.section_type == elf::SHT_NOTE
            && !chunk.is_repeat
            && let Some(before) = last_notes.insert(chunk.name, id)
        {
            companions.entry(before).or_default().push(Ref::Chunk(id));
            companions.entry(id).or_default().push(Ref::Chunk(before));
        }
    }
    for group in &resolved.groups {
        let takes_part = |&id: &ChunkId| {
            let chunk = &resolved.chunks[id];
            !(chunk.is_repeat || chunk.section_type == elf::SHT_NOTE || eh_frame::is_input(chunk))
        };
        let members: Vec<ChunkId> = group.iter().copied().filter(takes_part).collect();
        for (&member, &next) in members.iter().zip(members.iter().cycle().skip(1)) {
            companions.entry(member).or_default().push(Ref::Chunk(next));
        }
    }
    for (function, needed) in frames.needs(resolved) {
        companions.entry(function).or_default().push(needed);
    }
    companions
}

/// Whether a reference to `__start_NAME` or `__stop_NAME` keeps a chunk. Old C libraries count on that for their own.
fn is_kept_by_bounds(resolved: &Resolved<'_>, chunk: &Chunk<'_>) -> bool {
    // A chunk cannot stay without the one that it describes.
    let keeps = |described: ChunkId| {
        let mut targets = chunk.relocations.iter().map(|relocation| resolved.symbol(relocation.symbol).chunk());
        !resolved.chunks[described].is_repeat && targets.any(|target| target == Some(described))
    };
    !chunk.name.starts_with(b".")
        && (resolved.request.keeps_start_stop != Some(false) || chunk.name.starts_with(b"__libc_"))
        && chunk.describes.is_none_or(keeps)
}

fn is_root(resolved: &Resolved<'_>, id: ChunkId, always_kept: &[Pattern]) -> bool {
    let chunk = &resolved.chunks[id];
    if chunk.flags.contains(elf::SHF_GNU_RETAIN) || resolved.has_own_segment(chunk) {
        return true;
    }
    // Most notes are for tools, which find them through program headers. An image has none. A script may want one.
    if chunk.section_type == elf::SHT_NOTE {
        return resolved.claim(id).is_some();
    }
    !resolved.request.gc_sections || always_kept.iter().any(|pattern| pattern.matches(chunk.name))
}

/// GNU ld does without a member of an earlier archive if only dropped code needs it. Having it may still show, since its
/// constructors run and its definitions replace weak ones.
pub fn warn_of_late_members(selected: &Selected<'_>) -> Option<Diagnostic> {
    let resolved = selected.resolved;
    let late = resolved.objects.iter().filter(|object| object.is_late);
    let needed: FxHashSet<Ref> = late.filter_map(|object| object.taken_for).map(Ref::Global).collect();
    if needed.is_empty() {
        return None;
    }
    let mut first = None;
    for (_, chunk) in selected.kept_chunks() {
        if chunk.object.is_some_and(|object| resolved.objects[object].is_late) {
            first = first.or(Some(chunk).filter(|_| chunk.size > 0));
        } else if chunk.relocations.iter().any(|relocation| needed.contains(&relocation.symbol)) {
            // GNU ld would have failed.
            return None;
        }
    }
    let member = resolved.file_of(first?);
    let message = format!("{member} is linked for code that is not kept, and GNU ld would have left it out");
    Some(Diagnostic::new(message).help("name its archive after the files that need it, or not at all"))
}
