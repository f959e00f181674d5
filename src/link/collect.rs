//! Garbage collection: a chunk is kept if the program can reach it.

use object::elf;
use rustc_hash::FxHashMap;

use super::Link;
use super::chunk::{Chunk, ChunkId, Formula, Relocation, State};
use super::eh_frame::{self, Frames};
use super::provide::bounded_section;
use super::symbol::{Home, Ref};
use crate::error::Diagnostic;
use crate::image::{Role, SegmentRule};

/// Start-up code reaches these without a relocation.
const ALWAYS_KEPT: [&str; 6] = [".preinit_array", ".init_array", ".fini_array", ".ctors", ".dtors", ".jcr"];

impl Link<'_> {
    /// Without `--gc-sections` every chunk but a note is a root.
    pub(super) fn collect_garbage(&mut self, frames: &Frames) {
        // What each chunk keeps besides its relocations' targets: the chunks that describe it, and what its frame needs.
        let mut also: FxHashMap<ChunkId, Vec<Ref>> = FxHashMap::default();
        let mut by_name: FxHashMap<&[u8], Vec<ChunkId>> = FxHashMap::default();
        let mut notes: FxHashMap<&[u8], ChunkId> = FxHashMap::default();
        let mut roots = Vec::new();
        for (id, chunk) in self.order.iter().map(|&id| (id, self.chunk(id))) {
            if let Some(described) = self.described(chunk) {
                also.entry(described).or_default().push(Ref::Chunk(id));
            } else if self.is_root(chunk) {
                roots.push(Ref::Chunk(id));
            } else if !chunk.name.starts_with(b".") && self.request.keeps_start_stop != Some(false) {
                by_name.entry(chunk.name).or_default().push(id);
            }
            // A program that reads one note may walk on to the next, so those of one name stay or go together.
            if chunk.section_type == elf::SHT_NOTE
                && chunk.state == State::Dead
                && let Some(before) = notes.insert(chunk.name, id)
            {
                also.entry(before).or_default().push(Ref::Chunk(id));
                also.entry(id).or_default().push(Ref::Chunk(before));
            }
        }
        for (function, needs) in frames.needs(self) {
            also.entry(function).or_default().push(needs);
        }

        // Breadth first, so that `--why-live` finds the shortest chain.
        let mut queue: Vec<(ChunkId, Option<ChunkId>)> = Vec::new();
        let mut seen: Vec<bool> =
            self.chunks.iter().map(|chunk| chunk.state != State::Dead || eh_frame::is_input(chunk)).collect();
        let mut reach = |queue: &mut Vec<_>, reference: Ref, from: Option<ChunkId>| {
            let mut keep = |id: ChunkId| {
                if !std::mem::replace(&mut seen[id.index()], true) {
                    queue.push((id, from));
                }
            };
            match self.symbol(reference).home {
                Home::Chunk(id) => keep(id),
                Home::Undefined => {
                    let bounded = bounded_section(self.name(reference)).and_then(|(name, _)| by_name.remove(name));
                    bounded.into_iter().flatten().for_each(keep);
                }
                _ => {}
            }
        };
        let mut next = 0;
        for stage in [&self.roots, &roots] {
            stage.iter().for_each(|&root| reach(&mut queue, root, None));
            while let Some(&(id, _)) = queue.get(next) {
                let targets = self.chunk(id).relocations.iter().filter(|r| !matches!(r.formula, Formula::Low(_)));
                let targets =
                    targets.map(|relocation| relocation.symbol).chain(also.get(&id).into_iter().flatten().copied());
                targets.for_each(|target| reach(&mut queue, target, Some(id)));
                next += 1;
            }
        }
        for (id, kept_by) in queue {
            (self.chunks[id.index()].state, self.chunks[id.index()].kept_by) = (State::Live, kept_by);
        }
    }

    fn is_root(&self, chunk: &Chunk<'_>) -> bool {
        let has_own_segment =
            |rule: &SegmentRule| matches!(&rule.role, Role::Named(name) if name.as_bytes() == chunk.name);
        if chunk.flags.contains(elf::SHF_GNU_RETAIN) || self.loader.segments.iter().any(has_own_segment) {
            return true;
        }
        // Most notes are for tools, which find them through program headers. An image has none.
        if chunk.section_type == elf::SHT_NOTE {
            return false;
        }
        if !self.request.gc_sections {
            return true;
        }
        let is_ordinary = chunk.is_named(".text") || chunk.is_named(".rodata");
        !is_ordinary
            && (matches!(chunk.name, b".init" | b".fini") || ALWAYS_KEPT.iter().any(|name| chunk.is_named(name)))
    }

    /// GNU ld does without a member of an earlier archive if only dropped code needs it. Having it may still show, since
    /// its constructors run and its definitions replace weak ones.
    pub(super) fn warn_of_late_members(&mut self) {
        if !self.objects.iter().any(|object| object.is_late) {
            return;
        }
        let is_late = |object: Option<u32>| object.is_some_and(|object| self.objects[object as usize].is_late);
        let is_only_late = |relocation: &Relocation| {
            let Ref::Global(index) = relocation.symbol else { return false };
            self.objects.iter().any(|object| object.is_late && object.reason.is_some_and(|(global, _)| global == index))
        };
        let mut kept = None;
        for (id, chunk) in self.live() {
            if is_late(chunk.object) {
                kept = kept.or(Some(id).filter(|_| chunk.size > 0));
            } else if chunk.relocations.iter().any(|r| is_late(self.definer(r.symbol)) && is_only_late(r)) {
                return;
            }
        }
        if let Some(id) = kept {
            let member = self.file_of(id);
            self.warnings.push(
                Diagnostic::new(format!(
                    "{member} is linked for code that is not kept, and GNU ld would have left it out"
                ))
                .help("name its archive after the files that need it, or not at all"),
            );
        }
    }

    fn definer(&self, reference: Ref) -> Option<u32> {
        if let Ref::Global(index) = reference { self.globals[index as usize].object } else { None }
    }
}
