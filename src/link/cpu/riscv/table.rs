//! The size of the table of pointers through which code finds its data in place.
//!
//! It starts the small data, so that gp reaches it. Where it turns out too small, `lower` adds code instead.

use rustc_hash::{FxHashMap, FxHashSet};

use super::REACH;
use crate::arch::riscv::HI20;
use crate::error::Result;
use crate::image::loader::DataAccess;
use crate::image::{Anchor, SectionId, layout};
use crate::link::chunk::{Base, Formula};
use crate::link::place::{Placed, table};

const PAGE: u64 = 2 * REACH as u64;

pub fn add(placed: &mut Placed<'_>) {
    if placed.resolved.loader.data_access == DataAccess::ThroughTable {
        table::add(placed, b".sdata.pointers");
    }
}

/// Addresses must have been assigned.
pub fn reserve(placed: &mut Placed<'_>) -> Result<()> {
    if placed.table.is_none() {
        return Ok(());
    }
    table::reserve(placed, (count_slots(placed)? * placed.resolved.target.pointer_size()).min(PAGE))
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
