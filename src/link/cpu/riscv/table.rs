//! Leaves room for the table of pointers through which code finds its data in place. `lower` fills it.
//!
//! It starts the small data, so that gp reaches it. Where it turns out too small, `lower` adds code instead.

use rustc_hash::{FxHashMap, FxHashSet};

use super::REACH;
use crate::arch::riscv::HI20;
use crate::error::{Error, Result};
use crate::image::loader::{DataAccess, TABLE_BOUNDS};
use crate::image::{Anchor, SectionId, SectionKind, layout};
use crate::link::chunk::{Base, Chunk, Formula};
use crate::link::index::ChunkId;
use crate::link::place::Placed;

const NAME: &[u8] = b".sdata.pointers";
const PAGE: u64 = 2 * REACH as u64;

/// Adds it while it is still empty, before chunks are sorted into sections.
pub fn add(placed: &mut Placed<'_>) {
    if placed.resolved.loader.data_access == DataAccess::ThroughTable {
        let id = placed.add(Chunk::new(NAME, SectionKind::Data, placed.resolved.target.pointer_size(), Vec::new()));
        placed.keep(id);
    }
}

/// Gives it its place and size, once addresses have been assigned. They must then be assigned again.
pub fn reserve(placed: &mut Placed<'_>) -> Result<()> {
    let is_table = |chunk: &Chunk<'_>| chunk.object.is_none() && chunk.name == NAME;
    let Some((id, _)) = placed.kept_chunks().find(|(_, chunk)| is_table(chunk)) else { return Ok(()) };
    let size = (count_slots(placed)? * placed.resolved.target.pointer_size()).min(PAGE);
    let chunk = placed.chunk_mut(id);
    (chunk.size, chunk.data) = (size, vec![0; size as usize].into());
    move_to_front(placed, id)?;
    placed.mapping_symbols.extend([(TABLE_BOUNDS[0].as_bytes(), id, 0), (TABLE_BOUNDS[1].as_bytes(), id, size)]);
    placed.assign_addresses()
}

/// Only the markers of the section's start stay before it.
fn move_to_front(placed: &mut Placed<'_>, id: ChunkId) -> Result<()> {
    let section = placed.start_of(id)?.section;
    let chunks = &placed.outputs[section].chunks;
    let first = chunks.iter().position(|&other| other == id || placed.chunk(other).object.is_some());
    let own = chunks.iter().position(|&other| other == id);
    let (first, own) = first.zip(own).ok_or_else(|| Error::internal("the table of pointers is in no section"))?;
    placed.outputs[section].chunks[first..=own].rotate_right(1);
    Ok(())
}

/// At least as many as are needed, however the sections yet move and shrink.
fn count_slots(placed: &Placed<'_>) -> Result<u64> {
    let segments = layout::assign(&placed.sections(), &placed.resolved.loader)?;
    // Addresses in code, and pages in anything else.
    let mut wanted: FxHashMap<SectionId, FxHashSet<u64>> = FxHashMap::default();
    let got = placed.got.as_ref().map(|got| got.chunk);
    for (_, chunk) in placed.kept_chunks().filter(|(_, chunk)| chunk.kind.is_code()) {
        for high in chunk.relocations.iter().filter(|relocation| *relocation.field == HI20) {
            let Formula::Address(base) = high.formula else { continue };
            let Some((Anchor::Section(id), address)) = placed.address(&placed.symbol(high.symbol), high.addend) else {
                continue;
            };
            if base == Base::Zero || segments[id.index()] != segments[0] {
                let is_code = placed.outputs[id].section.kind.is_code();
                wanted.entry(id).or_default().insert(if is_code { address } else { address / PAGE });
            }
        }
    }
    let at_most = |size: u64| size / PAGE + 2;
    let mut count = got.map_or(0, |got| at_most(placed.chunk(got).size));
    for (id, wanted) in wanted {
        let section = &placed.outputs[id].section;
        // A page that moves may come to lie across two.
        let spread = if section.kind.is_code() { 1 } else { 2 };
        count += (wanted.len() as u64 * spread).min(at_most(section.size));
    }
    Ok(count)
}
