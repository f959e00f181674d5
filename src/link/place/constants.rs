//! Where constants go, and in what order.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use object::elf;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Placed, sharing};
use crate::image::loader::{DataAccess, TextAccess};
use crate::image::{Motion, Role, SectionKind, family};
use crate::layout::is_named_by_hand;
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
/// Those that share a name such as `.rodata.commands` may be one, and those of a [`family`]. So may all of `.rodata`, if
/// the link sorts it by name, or if a label stands alone in its section, where it can only mark the start or end of others.
pub fn runs(placed: &Placed<'_>, by_hand: &[ChunkId]) -> Vec<Vec<ChunkId>> {
    let mut runs = runs_in_rodata(placed, by_hand);
    let mut families: FxHashMap<&[u8], Vec<ChunkId>> = FxHashMap::default();
    for (id, chunk) in placed.kept_chunks().filter(|(_, chunk)| chunk.object.is_some()) {
        let word = family(chunk.name).filter(|_| chunk.kind == SectionKind::ReadOnly);
        if let Some(word) = word.filter(|_| placed.resolved.layout.find(chunk.name, chunk.kind).is_none()) {
            families.entry(word).or_default().push(id);
        }
    }
    runs.extend(families.into_values().filter(|run| run.len() > 1));
    runs
}

fn runs_in_rodata(placed: &Placed<'_>, by_hand: &[ChunkId]) -> Vec<Vec<ChunkId>> {
    let constants: Vec<ChunkId> =
        placed.kept_chunks().filter(|(_, chunk)| is_constant(chunk)).map(|(id, _)| id).collect();
    let is_label = |id: ChunkId| placed.chunk(id).size == 0 && is_constant(placed.chunk(id));
    let mut relocations = placed.kept_chunks().flat_map(|(_, chunk)| chunk.relocations.iter());
    let has_label = constants.iter().any(|&id| is_label(id))
        && relocations.any(|relocation| placed.symbol(relocation.symbol).chunk().is_some_and(is_label));
    if has_label || placed.resolved.request.sort_by_name {
        return vec![constants];
    }
    let by_hand: FxHashSet<&[u8]> = by_hand.iter().map(|&id| placed.chunk(id).name).collect();
    let mut by_name: FxHashMap<&[u8], Vec<ChunkId>> = FxHashMap::default();
    for id in constants.into_iter().filter(|&id| placed.chunk(id).name != b".rodata") {
        let name = placed.chunk(id).name;
        let word = name.strip_prefix(b".rodata").filter(|_| by_hand.contains(name)).and_then(family);
        by_name.entry(word.unwrap_or(name)).or_default().push(id);
    }
    by_name.into_values().filter(|run| run.len() > 1).collect()
}

/// The `.rodata.NAME` sections that are named after none of their variables.
pub fn named_by_hand(placed: &Placed<'_>) -> Vec<ChunkId> {
    let is_candidate = |id: ChunkId| is_constant(placed.chunk(id)) && placed.chunk(id).name != b".rodata";
    let holders: BTreeSet<_> =
        placed.kept_chunks().filter(|&(id, _)| is_candidate(id)).filter_map(|(_, chunk)| chunk.object).collect();
    let mut verdicts: BTreeMap<ChunkId, bool> = BTreeMap::new();
    for object in holders.into_iter().map(|id| &placed.resolved.objects[id]) {
        for (_, entry) in object.elf.symbols.iter().filter(|(_, entry)| entry.kind == elf::STT_OBJECT) {
            let chunk = object.define(&entry).chunk().filter(|&id| placed.selected.is_kept(id) && is_candidate(id));
            if let Some(id) = chunk {
                let name = object.elf.symbols.name(&entry);
                *verdicts.entry(id).or_insert(true) &= is_named_by_hand(placed.chunk(id).name, name);
            }
        }
    }
    verdicts.into_iter().filter_map(|(id, by_hand)| by_hand.then_some(id)).collect()
}

/// Constants go in text, which costs no RAM when it executes in place. This says which cannot.
pub fn in_data(placed: &Placed<'_>, runs: &[Vec<ChunkId>], by_hand: &[ChunkId]) -> Table<ChunkId, bool> {
    if placed.resolved.loader.data_access == DataAccess::ThroughTable {
        return sharing::differing_by_process(placed, runs, by_hand);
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
