//! Where constants go, and in what order.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::{Placed, sharing};
use crate::image::loader::{DataAccess, TextAccess};
use crate::image::{Motion, Role, SectionKind};
use crate::link::chunk::{Base, Chunk, Formula};
use crate::link::index::{ChunkId, Table};
use crate::link::symbol::Home;

pub fn is_constant(chunk: &Chunk<'_>) -> bool {
    matches!(chunk.kind, SectionKind::ReadOnly | SectionKind::Data)
        && chunk.object.is_some()
        && chunk.is_named(".rodata")
}

/// The constants that a program may take for one table, which it has built from several sections.
///
/// Those that share a name such as `.rodata.commands` may be one. So may any at all, if the link sorts them by name, or
/// if a label stands alone in its section, where it can only mark the start or end of others.
pub fn runs(placed: &Placed<'_>) -> Vec<Vec<ChunkId>> {
    let constants: Vec<ChunkId> =
        placed.kept_chunks().filter(|(_, chunk)| is_constant(chunk)).map(|(id, _)| id).collect();
    let is_label = |id: ChunkId| placed.chunk(id).size == 0 && is_constant(placed.chunk(id));
    let mut relocations = placed.kept_chunks().flat_map(|(_, chunk)| chunk.relocations.iter());
    let has_label = constants.iter().any(|&id| is_label(id))
        && relocations.any(|relocation| placed.symbol(relocation.symbol).chunk().is_some_and(is_label));
    if has_label || placed.resolved.request.sort_by_name {
        return vec![constants];
    }
    let mut by_name: FxHashMap<&[u8], Vec<ChunkId>> = FxHashMap::default();
    for id in constants.into_iter().filter(|&id| placed.chunk(id).name != b".rodata") {
        by_name.entry(placed.chunk(id).name).or_default().push(id);
    }
    by_name.into_values().filter(|run| run.len() > 1).collect()
}

/// Constants go in text, which costs no RAM when it executes in place. This says which cannot.
pub fn in_data(placed: &Placed<'_>, runs: &[Vec<ChunkId>]) -> Table<ChunkId, bool> {
    if placed.resolved.loader.data_access == DataAccess::ThroughTable {
        return sharing::differing_by_process(placed, runs);
    }
    let mut in_data = parted_from_text(placed);
    // What must stay in order goes to data as a whole.
    for run in runs {
        if run.iter().any(|&id| in_data[id] || placed.chunk(id).kind == SectionKind::Data) {
            for &id in run.iter() {
                in_data[id] = true;
            }
        }
    }
    in_data
}

/// Where text and data move apart: the constants that code finds from the GOT, and those that would be the only reason
/// to patch text.
fn parted_from_text(placed: &Placed<'_>) -> Table<ChunkId, bool> {
    let (loader, mut in_data) = (&placed.resolved.loader, placed.chunks.parallel(false));
    if loader.motion != Motion::Apart || loader.segment(&Role::ReadOnly).is_some() {
        return in_data;
    }
    let (mut text_is_patched, mut wants_text, mut needs_patch) = (false, in_data.clone(), Vec::new());
    for (id, chunk) in placed.kept_chunks() {
        for relocation in chunk.relocations.iter().filter(|relocation| relocation.formula != Formula::Branch) {
            let (Home::Chunk(target), _) = placed.locate(&placed.symbol(relocation.symbol), relocation.addend) else {
                continue;
            };
            let to_data = matches!(placed.chunk(target).kind, SectionKind::Data | SectionKind::Zero);
            match relocation.formula {
                Formula::Address(Base::Got) => in_data[target] = true,
                Formula::Address(Base::Place) if !to_data => wants_text[target] |= chunk.kind.is_code(),
                Formula::Address(_) | Formula::Slot(Base::Place | Base::Zero) if chunk.kind.is_code() => {
                    text_is_patched = true;
                }
                Formula::Address(_) | Formula::Slot(_) => needs_patch.push(id),
                _ => {}
            }
        }
    }
    if loader.text == TextAccess::InPlace || !text_is_patched || may_be_rewritten(placed) {
        for id in needs_patch {
            in_data[id] |= !wants_text[id] && !placed.resolved.cpu.stays_with_code(placed.chunk(id));
        }
    }
    in_data
}

/// Whether lowering may yet take the addresses out of code, as it tries for a program that counts from the GOT.
pub fn may_be_rewritten(placed: &Placed<'_>) -> bool {
    let mut relocations = placed.kept_chunks().flat_map(|(_, chunk)| chunk.relocations.iter());
    placed.resolved.loader.data_access == DataAccess::ThroughRegister
        && relocations.any(|relocation| relocation.formula == Formula::Slot(Base::Got))
}

/// The order of constants seldom means anything, and the most aligned first wastes the least.
pub fn sort(placed: &Placed<'_>, chunks: &mut [ChunkId], runs: &[Vec<ChunkId>]) {
    let mut shared: FxHashMap<ChunkId, u64> = FxHashMap::default();
    for run in runs {
        let align = run.iter().map(|&id| placed.chunk(id).align).fold(1, u64::max);
        shared.extend(run.iter().map(|&id| (id, align)));
    }
    chunks.sort_by_key(|id| Reverse(shared.get(id).copied().unwrap_or(placed.chunk(*id).align)));
}
