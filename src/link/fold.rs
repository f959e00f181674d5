//! Identical code folding.
//!
//! Functions start in classes by their bytes, by how they are unwound, and by all that they refer to outside each other.
//! A class is split while its members refer to different classes. So functions that call each other fold too.

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

use super::chunk::{Chunk, ChunkId, Formula, Relocation, State};
use super::eh_frame::Frames;
use super::symbol::Home;
use super::{Folding, Link};
use crate::image::SectionKind;

/// Numbers equal keys alike, each by the position of its first.
fn classes<K: Hash + Eq>(keys: impl Iterator<Item = K>) -> Vec<usize> {
    let mut first = FxHashMap::default();
    keys.enumerate().map(|(index, key)| *first.entry(key).or_insert(index)).collect()
}

impl Link<'_> {
    pub(super) fn fold_identical_code(&mut self, frames: &Frames) {
        if self.request.folding == Folding::None {
            return;
        }
        let distinct = self.must_stay_distinct(frames);
        let is_function =
            |chunk: &Chunk<'_>| chunk.kind == SectionKind::Code && chunk.is_named(".text") && chunk.size > 0;
        let functions: Vec<ChunkId> =
            self.live().filter(|(id, chunk)| is_function(chunk) && !distinct.contains(id)).map(|(id, _)| id).collect();
        let positions: FxHashMap<Home, usize> =
            functions.iter().enumerate().map(|(at, &id)| (Home::Chunk(id), at)).collect();

        let target = |relocation: &Relocation| self.locate(&self.symbol(relocation.symbol), relocation.addend);
        let shape = |relocation: &Relocation| {
            let (home, offset) = target(relocation);
            // Two undefined symbols have the same home, and may yet get different ones.
            let name = (home == Home::Undefined).then_some(relocation.symbol);
            let outside = (!positions.contains_key(&home)).then_some((home, name));
            (relocation.offset, relocation.number, relocation.relax, relocation.addend, outside, offset)
        };
        let chunks = || functions.iter().map(|&id| self.chunk(id));
        let unwinding = self.unwinding(frames);
        let mut class = classes(functions.iter().map(|&id| {
            let chunk = self.chunk(id);
            let shapes: Vec<_> = chunk.relocations.iter().map(shape).collect();
            (&chunk.data, chunk.align, shapes, unwinding.get(&id))
        }));
        let callees =
            |chunk: &Chunk<'_>| chunk.relocations.iter().filter_map(|r| positions.get(&target(r).0).copied()).collect();
        let callees: Vec<Vec<usize>> = chunks().map(callees).collect();
        loop {
            let key = |(own, callees): (&usize, &Vec<usize>)| {
                (*own, callees.iter().map(|&callee| class[callee]).collect::<Vec<_>>())
            };
            let split = classes(class.iter().zip(&callees).map(key));
            if split == class {
                break;
            }
            class = split;
        }
        for (position, first) in class.into_iter().enumerate().filter(|&(position, first)| position != first) {
            self.chunks[functions[position].index()].state = State::Folded(functions[first]);
        }
    }

    /// The bytes of each function's entries in the unwind tables, and what their relocations add to them.
    fn unwinding(&self, frames: &Frames) -> FxHashMap<ChunkId, Vec<u8>> {
        let mut entries: FxHashMap<ChunkId, Vec<u8>> = FxHashMap::default();
        let mut add = |function: ChunkId, bytes: &[u8], relocations: &[Relocation]| {
            let entry = entries.entry(function).or_default();
            entry.extend(bytes.len().to_le_bytes());
            entry.extend(bytes);
            for relocation in relocations.iter().filter(|relocation| relocation.formula != Formula::Nothing) {
                entry.extend(self.locate(&self.symbol(relocation.symbol), relocation.addend).1.to_le_bytes());
            }
        };
        for (_, chunk) in self.live() {
            if let Some(function) = self.described(chunk) {
                add(function, &chunk.data, &chunk.relocations);
            }
        }
        frames.visit(self, add);
        entries
    }

    /// Functions with exception handlers or other metadata, which we do not compare, and in safe mode those whose
    /// address is taken.
    fn must_stay_distinct(&self, frames: &Frames) -> FxHashSet<ChunkId> {
        let mut distinct: FxHashSet<ChunkId> = frames.needs(self).map(|(function, _)| function).collect();
        for (_, chunk) in self.live() {
            let described = self.described(chunk);
            if !super::arm::is_index(self.target, chunk) {
                distinct.extend(described);
            }
            let stored = chunk
                .relocations
                .iter()
                .filter(|r| !matches!(r.formula, Formula::Nothing | Formula::Branch | Formula::Low(_)));
            for target in stored.filter_map(|relocation| self.chunk_of(relocation.symbol)) {
                match described {
                    Some(function) if target != function => drop(distinct.insert(function)),
                    None if self.request.folding == Folding::Safe => drop(distinct.insert(target)),
                    _ => {}
                }
            }
        }
        if self.request.folding == Folding::Safe {
            distinct.extend(self.roots.iter().filter_map(|&root| self.chunk_of(root)));
        }
        distinct
    }
}
