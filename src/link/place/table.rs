//! Room in data for the table through which rewritten code finds what is far. `lower` fills it.

use super::Placed;
use crate::error::{Error, Result};
use crate::image::SectionKind;
use crate::image::loader::TABLE_BOUNDS;
use crate::link::chunk::Chunk;

/// Adds it while it is still empty, before chunks are sorted. Its `name` chooses its section.
pub fn add(placed: &mut Placed<'_>, name: &'static [u8]) {
    let id = placed.add(Chunk::new(name, SectionKind::Data, placed.resolved.target.pointer_size(), Vec::new()));
    placed.kept.push(id);
    placed.table = Some(id);
}

/// Gives it its size, and puts it first in its section unless a script has placed it. Addresses
/// must have been assigned, and are assigned again.
pub fn reserve(placed: &mut Placed<'_>, size: u64) -> Result<()> {
    let lost = || Error::internal("the table of pointers is in no section");
    let id = placed.table.ok_or_else(lost)?;
    let chunk = placed.chunk_mut(id);
    (chunk.size, chunk.data) = (size, vec![0; size as usize].into());
    placed.mapping_symbols.extend([(TABLE_BOUNDS[0].as_bytes(), id, 0), (TABLE_BOUNDS[1].as_bytes(), id, size)]);

    if placed.resolved.has_whole_script() {
        return placed.assign_addresses();
    }
    // Only the markers of the section's start stay before it.
    let section = placed.start_of(id)?.section;
    let chunks = &placed.outputs[section].chunks;
    let first =
        chunks.iter().position(|&other| other == id || placed.chunk(other).object.is_some()).ok_or_else(lost)?;
    let own = chunks.iter().position(|&other| other == id).ok_or_else(lost)?;
    placed.outputs[section].chunks[first..=own].rotate_right(1);
    placed.assign_addresses()
}
