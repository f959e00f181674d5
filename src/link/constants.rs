//! Where constants go, and in what order.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::Link;
use super::chunk::{Base, ChunkId, Formula};
use super::symbol::Home;
use crate::image::{Motion, Role, SectionKind};

impl Link<'_> {
    /// Constants go in text, which costs no RAM when it executes in place. Where text and data move apart, these cannot:
    /// those that code finds from the GOT, and those that would be the only reason to patch text.
    pub(super) fn constants_in_data(&self) -> Vec<bool> {
        let mut in_data = vec![false; self.chunks.len()];
        if self.loader.motion != Motion::Apart || self.loader.segment(&Role::ReadOnly).is_some() {
            return in_data;
        }
        let (mut text_is_patched, mut wants_text, mut needs_patch) = (false, in_data.clone(), Vec::new());
        for (id, chunk) in self.live() {
            for relocation in chunk.relocations.iter().filter(|relocation| relocation.formula != Formula::Branch) {
                let (Home::Chunk(target), _) = self.locate(&self.symbol(relocation.symbol), relocation.addend) else {
                    continue;
                };
                let to_data = matches!(self.chunk(target).kind, SectionKind::Data | SectionKind::Zero);
                match relocation.formula {
                    Formula::Address(Base::Got) => in_data[target.index()] = true,
                    Formula::Address(Base::Place) if !to_data => wants_text[target.index()] |= chunk.kind.is_code(),
                    Formula::Address(_) | Formula::Slot(Base::Place | Base::Zero, _) if chunk.kind.is_code() => {
                        text_is_patched = true
                    }
                    Formula::Address(_) | Formula::Slot(..) => needs_patch.push(id),
                    _ => {}
                }
            }
        }
        if self.loader.in_place || !text_is_patched {
            // The ARM index reaches its tables by an offset that nothing can patch.
            needs_patch.retain(|&id| !wants_text[id.index()] && !self.chunk(id).is_named(".ARM.extab"));
            needs_patch.into_iter().for_each(|id| in_data[id.index()] = true);
        }
        // What must stay in order goes to data as a whole.
        for run in self.runs_of_constants() {
            if run.iter().any(|id| in_data[id.index()]) {
                run.into_iter().for_each(|id| in_data[id.index()] = true);
            }
        }
        in_data
    }

    /// The order of constants seldom means anything, and the most aligned first wastes the least.
    pub(super) fn sort_constants(&self, chunks: &mut [ChunkId]) {
        let mut shared: FxHashMap<ChunkId, u64> = FxHashMap::default();
        for run in self.runs_of_constants() {
            let align = run.iter().map(|&id| self.chunk(id).align).fold(1, u64::max);
            shared.extend(run.into_iter().map(|id| (id, align)));
        }
        chunks.sort_by_key(|id| Reverse(shared.get(id).copied().unwrap_or(self.chunk(*id).align)));
    }

    /// The constants that a program may take for one table, which it has built from several sections.
    ///
    /// Those that share a name such as `.rodata.commands` may be one. So may any at all, if the link sorts them by
    /// name, or if a label stands alone in its section, where it can only mark the start or end of others.
    fn runs_of_constants(&self) -> Vec<Vec<ChunkId>> {
        let is_constant = |id: ChunkId| {
            let chunk = self.chunk(id);
            chunk.is_live()
                && chunk.kind == SectionKind::ReadOnly
                && chunk.object.is_some()
                && chunk.is_named(".rodata")
        };
        let constants: Vec<ChunkId> = self.order.iter().copied().filter(|&id| is_constant(id)).collect();
        let is_label = |id: ChunkId| self.chunk(id).size == 0 && is_constant(id);
        let has_label = constants.iter().any(|&id| is_label(id))
            && self
                .live()
                .flat_map(|(_, chunk)| &chunk.relocations)
                .any(|r| self.chunk_of(r.symbol).is_some_and(is_label));
        if has_label || self.request.sort_by_name {
            return vec![constants];
        }
        let mut by_name: FxHashMap<&[u8], Vec<ChunkId>> = FxHashMap::default();
        for id in constants.into_iter().filter(|&id| self.chunk(id).name != b".rodata") {
            by_name.entry(self.chunk(id).name).or_default().push(id);
        }
        by_name.into_values().filter(|run| run.len() > 1).collect()
    }
}
