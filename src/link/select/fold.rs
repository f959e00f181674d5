//! Identical code folding.
//!
//! Functions start in classes by their bytes, by how they are unwound, and by all that they refer to outside each other.
//! A class is split while its members refer to different classes. So functions that call each other fold too.

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

use super::eh_frame::Frames;
use super::{Fate, Selected};
use crate::arch::BranchUse;
use crate::image::SectionKind;
use crate::link::Folding;
use crate::link::chunk::{Formula, Relocation};
use crate::link::index::ChunkId;
use crate::link::symbol::Home;

/// Numbers equal keys alike, each by the position of its first.
fn classes<K: Hash + Eq>(keys: impl Iterator<Item = K>) -> Vec<usize> {
    let mut first = FxHashMap::default();
    keys.enumerate().map(|(index, key)| *first.entry(key).or_insert(index)).collect()
}

pub fn fold_identical_code(selected: &mut Selected<'_>, frames: &Frames) {
    let resolved = selected.resolved;
    // Code that may be written to holds variables.
    if resolved.request.folding == Folding::None || resolved.request.writable_text {
        return;
    }
    let distinct = must_stay_distinct(selected, frames);
    let mut functions: Vec<ChunkId> = Vec::new();
    for (id, chunk) in selected.kept_chunks() {
        if chunk.kind == SectionKind::Code
            && chunk.is_named(".text")
            && chunk.size > 0
            && !distinct.contains(&id)
            && !resolved.is_kept_by_script(id)
        {
            functions.push(id);
        }
    }
    let positions: FxHashMap<Home, usize> = functions.iter().map(|&id| Home::Chunk(id)).zip(0..).collect();
    let unwinding = unwinding(selected, frames);
    let mut shapes = Vec::new();
    // For each function, the positions of those among them that it refers to.
    let mut callees: Vec<Vec<usize>> = Vec::new();
    for &id in &functions {
        let (chunk, mut references, mut inside) = (selected.chunk(id), Vec::new(), Vec::new());
        for r in chunk.relocations.iter() {
            let (home, offset) = selected.locate(&resolved.symbol(r.symbol), r.addend);
            // Two symbols with the same home may yet get different ones.
            let name = (home == Home::Undefined || resolved.may_be_replaced(r.symbol)).then_some(r.symbol);
            let position = positions.get(&home).filter(|_| name.is_none());
            inside.extend(position);
            references.push((
                r.offset,
                r.number,
                r.relax,
                r.addend,
                position.is_none().then_some((home, name)),
                offset,
            ));
        }
        shapes.push((&chunk.data, chunk.align, references, unwinding.get(&id), resolved.claim(id)));
        callees.push(inside);
    }
    for (position, first) in split_by_callees(classes(shapes.into_iter()), &callees).into_iter().enumerate() {
        if position != first {
            selected.fates[functions[position]] = Fate::Folded(functions[first]);
        }
    }
    selected.update_kept();
}

/// A function is looked at again only when one that it refers to has changed class, so a long chain costs its length.
fn split_by_callees(mut class: Vec<usize>, callees: &[Vec<usize>]) -> Vec<usize> {
    let (mut callers, mut sizes) = (vec![Vec::new(); class.len()], vec![0_usize; class.len()]);
    for (caller, called) in callees.iter().enumerate() {
        sizes[class[caller]] += 1;
        for &callee in called {
            callers[callee].push(caller);
        }
    }
    let mut stale: Vec<usize> = (0..class.len()).collect();
    while !stale.is_empty() {
        let key = |function: usize| Vec::from_iter(callees[function].iter().map(|&callee| class[callee]));
        let shared = stale.iter().filter(|&&function| sizes[class[function]] > 1);
        let mut keyed: Vec<_> = shared.map(|&function| (class[function], key(function), function)).collect();
        keyed.sort_unstable();
        stale.clear();
        for members in keyed.chunk_by(|one, other| one.0 == other.0) {
            let old = members[0].0;
            let mut parts: Vec<_> = members.chunk_by(|one, other| one.1 == other.1).collect();
            // Members that are not stale keep the class. If there are none, the largest part does.
            if members.len() == sizes[old] {
                parts.sort_by_key(|part| part.len());
                parts.pop();
            }
            for part in parts {
                for &(.., function) in part {
                    class[function] = sizes.len();
                    stale.extend(&callers[function]);
                }
                sizes[old] -= part.len();
                sizes.push(part.len());
            }
        }
        stale.sort_unstable();
        stale.dedup();
    }
    classes(class.into_iter())
}

/// The bytes of each function's entries in the unwind tables, and what their relocations add to them.
fn unwinding(selected: &Selected<'_>, frames: &Frames) -> FxHashMap<ChunkId, Vec<u8>> {
    let mut entries: FxHashMap<ChunkId, Vec<u8>> = FxHashMap::default();
    let mut add = |function: ChunkId, bytes: &[u8], relocations: &[Relocation]| {
        let entry = entries.entry(function).or_default();
        entry.extend(bytes.len().to_le_bytes());
        entry.extend(bytes);
        for relocation in relocations.iter().filter(|relocation| relocation.formula != Formula::Nothing) {
            let (_, offset) = selected.locate(&selected.resolved.symbol(relocation.symbol), relocation.addend);
            entry.extend(offset.to_le_bytes());
        }
    };
    for (_, chunk) in selected.kept_chunks() {
        if let Some(function) = chunk.describes {
            add(function, &chunk.data, &chunk.relocations);
        }
    }
    frames.visit(selected.resolved, add);
    entries
}

/// Functions with exception handlers or other metadata, which we do not compare, and in safe mode those whose address
/// is taken.
fn must_stay_distinct(selected: &Selected<'_>, frames: &Frames) -> FxHashSet<ChunkId> {
    let resolved = selected.resolved;
    let is_safe = resolved.request.folding == Folding::Safe;
    let mut distinct: FxHashSet<ChunkId> = frames.needs(resolved).map(|(function, _)| function).collect();
    for (id, chunk) in selected.kept_chunks() {
        if is_safe && chunk.kind.is_code() && resolved.cpu.may_take_own_address(chunk, resolved.target) {
            distinct.insert(id);
        }
        let takes_address = |r: &&Relocation| match r.formula {
            Formula::Nothing | Formula::LowOfLabel => false,
            Formula::Branch => resolved.arch.branch_use(r.field, chunk.code_before(r.offset)) != BranchUse::Jump,
            _ => true,
        };
        let mut targets = chunk.relocations.iter().filter(takes_address).map(|r| resolved.symbol(r.symbol).chunk());
        if let Some(function) = chunk.describes {
            if !resolved.cpu.is_unwind_index(chunk) || targets.any(|target| target != Some(function)) {
                distinct.insert(function);
            }
        } else if is_safe {
            distinct.extend(targets.flatten());
        }
    }
    if is_safe {
        distinct.extend(resolved.roots.all().filter_map(|root| resolved.symbol(root).chunk()));
    }
    distinct
}

#[test]
fn functions_that_call_each_other_fold_and_those_that_call_different_ones_do_not() {
    // Two pairs that call each other, and two callers: one of the first pair and one of a leaf.
    let callees = [vec![1], vec![0], vec![3], vec![2], vec![0], vec![6], vec![]];
    assert_eq!(split_by_callees(vec![0, 1, 0, 1, 4, 4, 6], &callees), [0, 1, 0, 1, 4, 5, 6]);
}

#[test]
fn splitting_agrees_with_looking_at_every_function_each_time() {
    let mut random = crate::format::sample::Random::new(1);
    for _ in 0..2000 {
        let count = 1 + random.below(24);
        let shapes: Vec<_> = (0..count).map(|_| random.below(3)).collect();
        let callees: Vec<Vec<usize>> =
            shapes.iter().map(|&calls| (0..calls).map(|_| random.below(count) as usize).collect()).collect();
        let start = classes(shapes.iter());
        let mut class = start.clone();
        for _ in 0..count {
            let key =
                |(own, called): (usize, &Vec<usize>)| (class[own], Vec::from_iter(called.iter().map(|&at| class[at])));
            class = classes(callees.iter().enumerate().map(key));
        }
        assert_eq!(split_by_callees(start, &callees), class, "{callees:?}");
    }
}
