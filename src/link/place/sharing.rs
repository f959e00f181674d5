//! Which constants cannot be shared between processes, for code that finds a constant wherever it is.

use object::elf;
use rustc_hash::FxHashMap;

use super::Placed;
use super::constants::is_constant;
use crate::image::SectionKind;
use crate::link::chunk::{Base, Formula};
use crate::link::index::{ChunkId, Table};
use crate::link::symbol::Home;

/// Those that hold an address or a distance to something in data, and those that may form a table with them.
pub fn differing_by_process(placed: &Placed<'_>, runs: &[Vec<ChunkId>], by_hand: &[ChunkId]) -> Table<ChunkId, bool> {
    // For each constant, those that must follow it to data.
    let mut followers: FxHashMap<ChunkId, Vec<ChunkId>> = FxHashMap::default();
    let mut pending = Vec::new();
    for (id, chunk) in placed.kept_chunks().filter(|(_, chunk)| !chunk.kind.is_code()) {
        if chunk.kind != SectionKind::ReadOnly || chunk.is_named(".srodata") {
            pending.push(id);
            continue;
        }
        for relocation in chunk.relocations.iter().filter(|relocation| relocation.formula != Formula::Nothing) {
            match (relocation.formula, placed.locate(&placed.symbol(relocation.symbol), relocation.addend).0) {
                (Formula::Slot(_), _) | (Formula::Address(Base::Zero), Home::Chunk(_)) => pending.push(id),
                (_, Home::Chunk(target)) if !placed.chunk(target).kind.is_code() => {
                    followers.entry(target).or_default().push(id);
                }
                _ => {}
            }
        }
    }
    for run in runs {
        for (&id, &next) in run.iter().zip(run.iter().cycle().skip(1)) {
            followers.entry(id).or_default().push(next);
        }
    }
    let mut in_data = placed.chunks.parallel(false);
    let mut follow = |in_data: &mut Table<ChunkId, bool>, mut pending: Vec<ChunkId>| {
        while let Some(id) = pending.pop() {
            in_data[id] = true;
            pending.extend(followers.remove(&id).unwrap_or_default());
        }
    };
    follow(&mut in_data, pending);
    let constants: Vec<ChunkId> = placed.kept_chunks().filter(|(_, it)| is_constant(it)).map(|(id, _)| id).collect();
    if constants.iter().any(|&id| in_data[id]) {
        let table = if has_unsized_label(placed) { constants } else { by_hand.to_vec() };
        if table.iter().any(|&id| in_data[id]) {
            follow(&mut in_data, table);
        }
    }
    in_data
}

/// Whether the program refers to a name among its constants that has no size. It may mark a table that runs on through
/// other objects' sections.
fn has_unsized_label(placed: &Placed<'_>) -> bool {
    placed.kept_chunks().flat_map(|(_, chunk)| chunk.relocations.iter()).any(|relocation| {
        let symbol = placed.symbol(relocation.symbol);
        symbol.size == 0 && symbol.chunk().is_some_and(|id| is_constant(placed.chunk(id))) && {
            let name = placed.resolved.name(relocation.symbol);
            !(name.is_empty() || name.starts_with(b".L") || symbol.kind == elf::STT_SECTION)
        }
    })
}
