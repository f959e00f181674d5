//! `.eh_frame`, the unwind table of most CPUs.
//!
//! It is a list of records. A frame description (FDE) covers one function and points back to a common entry (CIE).
//! Descriptions of dropped functions go, and equal common entries become one.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::{Fate, Selected};
use crate::error::{Error, Result};
use crate::image::SectionKind;
use crate::link::chunk::{Chunk, Formula, Moves, Relocation, Run};
use crate::link::index::ChunkId;
use crate::link::resolve::Resolved;
use crate::link::symbol::Ref;

const NAME: &[u8] = b".eh_frame";

/// A record starts with its length, and then has 0 or the distance back to its common entry. Each takes 4 bytes.
const HEAD: usize = 8;

pub fn is_input(chunk: &Chunk<'_>) -> bool {
    chunk.name == NAME && chunk.object.is_some()
}

struct Record {
    chunk: ChunkId,
    bytes: Range<usize>,
    relocations: Range<usize>,
}

struct Description {
    record: Record,
    function: ChunkId,
    /// An index in `common`.
    common: usize,
}

#[derive(Default)]
pub struct Frames {
    /// Each input, and the offset at which its records end.
    inputs: Vec<(ChunkId, u32)>,
    common: Vec<Record>,
    descriptions: Vec<Description>,
}

impl Record {
    fn bytes<'r>(&self, resolved: &'r Resolved<'_>) -> &'r [u8] {
        &resolved.chunks[self.chunk].data[self.bytes.clone()]
    }

    fn relocations<'r>(&self, resolved: &'r Resolved<'_>) -> &'r [Relocation] {
        &resolved.chunks[self.chunk].relocations[self.relocations.clone()]
    }
}

impl Frames {
    /// Calls `visit` with each function, and with the contents and relocations of its common entry and its description.
    pub fn visit(&self, resolved: &Resolved<'_>, mut visit: impl FnMut(ChunkId, &[u8], &[Relocation])) {
        for description in &self.descriptions {
            for record in [&self.common[description.common], &description.record] {
                visit(description.function, &record.bytes(resolved)[HEAD..], record.relocations(resolved));
            }
        }
    }

    /// Each function with a personality routine or an exception table that it needs.
    pub fn needs(&self, resolved: &Resolved<'_>) -> impl Iterator<Item = (ChunkId, Ref)> {
        let mut needs = Vec::new();
        for Description { record, function, common } in &self.descriptions {
            for relocation in record.relocations(resolved).iter().chain(self.common[*common].relocations(resolved)) {
                if resolved.symbol(relocation.symbol).chunk().is_none_or(|id| id != *function && id != record.chunk) {
                    needs.push((*function, relocation.symbol));
                }
            }
        }
        needs.into_iter()
    }
}

pub fn read(resolved: &Resolved<'_>) -> Result<Frames> {
    let mut frames = Frames::default();
    for &id in &resolved.order {
        let chunk = &resolved.chunks[id];
        if !is_input(chunk) || chunk.is_repeat || resolved.is_discarded(id) {
            continue;
        }
        if read_records(resolved, id, &mut frames).is_none() {
            return Err(Error::malformed("flatlink cannot read this .eh_frame: it is damaged, or has 64-bit lengths")
                .at(resolved.file_of(chunk))
                .help("compile it again, without -gdwarf64"));
        }
    }
    Ok(frames)
}

fn read_records(resolved: &Resolved<'_>, id: ChunkId, frames: &mut Frames) -> Option<()> {
    let chunk = &resolved.chunks[id];
    let word = |at: usize| chunk.data.get(at..at + 4).map(|word| resolved.target.endian.read(word) as usize);
    let position = |at: usize| chunk.relocations.partition_point(|relocation| (relocation.offset as usize) < at);
    let (first_common, mut start) = (frames.common.len(), 0);
    while let Some(length) = word(start).filter(|&length| length != 0) {
        let end = start.checked_add(length + 4).filter(|&end| length >= 4 && end <= chunk.data.len())?;
        let record = Record { chunk: id, bytes: start..end, relocations: position(start)..position(end) };
        let back = word(start + 4)?;
        if back == 0 {
            frames.common.push(record);
        } else {
            let at = (start + 4).checked_sub(back)?;
            let own = frames.common[first_common..].binary_search_by_key(&at, |entry| entry.bytes.start).ok()?;
            let names_function = |r: &&Relocation| r.offset as usize == start + HEAD && r.formula != Formula::Subtract;
            let first = record.relocations(resolved).iter().find(names_function);
            // A global may have been defined elsewhere, in which case this describes a discarded copy.
            if let Some(function) = first.and_then(|first| resolved.symbol(first.symbol).chunk())
                && resolved.chunks[function].object == chunk.object
            {
                frames.descriptions.push(Description { record, function, common: first_common + own });
            }
        }
        start = end;
    }
    frames.inputs.push((id, start as u32));
    Some(())
}

/// Merges the inputs into one table.
pub fn build(selected: &mut Selected<'_>, frames: &Frames) {
    let resolved = selected.resolved;
    let (mut bytes, mut relocations) = (Vec::new(), Vec::new());
    let mut moves: FxHashMap<ChunkId, Vec<Run>> = FxHashMap::default();
    // Returns the record's offset in the table.
    let mut append = |bytes: &mut Vec<u8>, record: &Record| {
        let (from, to) = (record.bytes.start as u32, bytes.len() as u32);
        bytes.extend_from_slice(record.bytes(resolved));
        relocations
            .extend(record.relocations(resolved).iter().map(|r| Relocation { offset: r.offset - from + to, ..*r }));
        moves.entry(record.chunk).or_default().push(Run { from, to: Some(to) });
        to
    };
    let mut written = FxHashMap::default();
    let mut descriptions = frames.descriptions.iter().peekable();
    // Where in the table each input's records end.
    let mut ends = Vec::new();
    for &(id, _) in &frames.inputs {
        while let Some(description) = descriptions.next_if(|description| description.record.chunk == id) {
            if !selected.is_kept(description.function) {
                continue;
            }
            let entry = &frames.common[description.common];
            let targets: Vec<_> = entry.relocations(resolved).iter().map(|r| (r.symbol, r.addend)).collect();
            let common = *written.entry((entry.bytes(resolved), targets)).or_insert_with(|| append(&mut bytes, entry));
            let pointer = append(&mut bytes, &description.record) + 4;
            resolved.target.endian.write(&mut bytes[pointer as usize..][..4], (pointer - common).into());
        }
        ends.push(bytes.len() as u32);
    }
    // The first empty input is `crtbegin.o`'s. It marks the start of the table, even if other objects precede it.
    if let Some(first) = frames.inputs.iter().position(|&(id, _)| resolved.chunks[id].size == 0) {
        ends[first] = 0;
    }
    let has_marker = frames.inputs.iter().any(|&(id, _)| resolved.chunks[id].size <= 4);
    if bytes.is_empty() && !has_marker {
        return;
    }
    bytes.extend([0; 4]);
    let table = Chunk::new(NAME, SectionKind::ReadOnly, resolved.target.pointer_size(), bytes);
    let claim = frames.inputs.iter().find_map(|&(id, _)| resolved.claim(id));
    let table = selected.add(Chunk { relocations: relocations.into(), ..table }, claim);
    for (&(id, from), end) in frames.inputs.iter().zip(ends) {
        let mut runs = moves.remove(&id).unwrap_or_default();
        // A label after the records stays after them. In `crtend.o`, that puts it on the zero that ends the table.
        runs.push(Run { from, to: Some(end) });
        runs.sort_unstable();
        selected.fates[id] = Fate::Merged(table, Box::new(Moves(runs)));
    }
}
