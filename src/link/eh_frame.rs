//! `.eh_frame`, the unwind table of every CPU but ARM.
//!
//! It is a list of records. A frame description (FDE) covers one function and points back to a common entry (CIE).
//! Descriptions of dropped functions go, and equal common entries become one.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::Link;
use super::chunk::{Chunk, ChunkId, Formula, Relocation, State};
use super::symbol::Ref;
use crate::error::{Error, Result};
use crate::image::SectionKind;

pub const NAME: &[u8] = b".eh_frame";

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
    inputs: Vec<ChunkId>,
    common: Vec<Record>,
    descriptions: Vec<Description>,
}

impl Record {
    fn relocations<'l>(&self, link: &'l Link<'_>) -> &'l [Relocation] {
        &link.chunk(self.chunk).relocations[self.relocations.clone()]
    }
}

impl Frames {
    /// Calls `visit` with each function, and with the contents and relocations of its common entry and its description.
    pub fn visit(&self, link: &Link<'_>, mut visit: impl FnMut(ChunkId, &[u8], &[Relocation])) {
        /// A record's length and the distance back to its common entry.
        const HEAD: usize = 8;
        for description in &self.descriptions {
            for record in [&self.common[description.common], &description.record] {
                let bytes = &link.chunk(record.chunk).data[record.bytes.start + HEAD..record.bytes.end];
                visit(description.function, bytes, record.relocations(link));
            }
        }
    }

    /// Each function with a personality routine or an exception table that it needs.
    pub fn needs<'f>(&'f self, link: &'f Link<'_>) -> impl Iterator<Item = (ChunkId, Ref)> + 'f {
        self.descriptions.iter().flat_map(move |description| {
            let Description { record, function, common } = description;
            let targets =
                record.relocations(link).iter().chain(self.common[*common].relocations(link)).map(|r| r.symbol);
            let is_outside =
                move |target: &Ref| link.chunk_of(*target).is_none_or(|id| id != *function && id != record.chunk);
            targets.filter(is_outside).map(|target| (*function, target))
        })
    }
}

impl Link<'_> {
    pub(super) fn read_frames(&self) -> Result<Frames> {
        let mut frames = Frames::default();
        for &id in self.order.iter().filter(|&&id| is_input(self.chunk(id)) && self.chunk(id).state == State::Dead) {
            frames.inputs.push(id);
            let damaged = || {
                Error::malformed("flatlink cannot read this .eh_frame: it is damaged, or has 64-bit lengths")
                    .at(self.file_of(id))
                    .help("compile it again, without -gdwarf64")
            };
            self.read_records(id, &mut frames).ok_or_else(damaged)?;
        }
        Ok(frames)
    }

    fn read_records(&self, id: ChunkId, frames: &mut Frames) -> Option<()> {
        let chunk = self.chunk(id);
        let word = |at: usize| chunk.data.get(at..at + 4).map(|word| self.target.endian.read(word) as usize);
        let position = |at: usize| chunk.relocations.partition_point(|relocation| (relocation.offset as usize) < at);
        let (first_common, mut start) = (frames.common.len(), 0);
        while let Some(length) = word(start).filter(|&length| length != 0) {
            let end = start.checked_add(length + 4).filter(|&end| length >= 4 && end <= chunk.data.len())?;
            let record = Record { chunk: id, bytes: start..end, relocations: position(start)..position(end) };
            match word(start + 4)? {
                0 => frames.common.push(record),
                back => {
                    let at = (start + 4).checked_sub(back)?;
                    let common = first_common
                        + frames.common[first_common..].binary_search_by_key(&at, |entry| entry.bytes.start).ok()?;
                    let first = record
                        .relocations(self)
                        .iter()
                        .find(|r| r.offset as usize == start + 8 && r.formula != Formula::Subtract);
                    // A global may have been defined elsewhere, in which case this describes a discarded copy.
                    let function = first
                        .and_then(|first| self.chunk_of(first.symbol))
                        .filter(|&f| self.chunk(f).object == chunk.object);
                    frames.descriptions.extend(function.map(|function| Description { record, function, common }));
                }
            }
            start = end;
        }
        Some(())
    }

    pub(super) fn build_eh_frame(&mut self, frames: &Frames) {
        let mut table = Chunk::new(NAME, SectionKind::ReadOnly, self.target.pointer_size(), Vec::new());
        let mut moves: FxHashMap<ChunkId, Vec<(u32, u32)>> = FxHashMap::default();
        let mut append = |table: &mut Chunk<'_>, record: &Record| {
            let (from, to) = (record.bytes.start as u32, table.data.len() as u32);
            table.data.to_mut().extend_from_slice(&self.chunk(record.chunk).data[record.bytes.clone()]);
            table
                .relocations
                .extend(record.relocations(self).iter().map(|r| Relocation { offset: r.offset - from + to, ..*r }));
            moves.entry(record.chunk).or_default().push((from, to));
            to
        };
        let mut written = FxHashMap::default();
        for description in frames.descriptions.iter().filter(|description| self.chunk(description.function).is_live()) {
            let entry = &frames.common[description.common];
            let targets: Vec<_> = entry.relocations(self).iter().map(|r| (r.symbol, r.addend)).collect();
            let key = (&self.chunk(entry.chunk).data[entry.bytes.clone()], targets);
            let common = *written.entry(key).or_insert_with(|| append(&mut table, entry));
            let pointer = append(&mut table, &description.record) + 4;
            self.target.endian.write(&mut table.data.to_mut()[pointer as usize..][..4], (pointer - common).into());
        }
        let has_marker = frames.inputs.iter().any(|&id| self.chunk(id).size <= 4);
        if table.data.is_empty() && !has_marker {
            return;
        }
        table.data.to_mut().extend([0; 4]);
        table.size = table.data.len() as u64;
        let table = self.add(table);
        self.order.push(table);
        for &id in &frames.inputs {
            // An input without records is `crtbegin.o`'s, which marks the start of the table.
            let mut runs = moves.remove(&id).unwrap_or_default();
            runs.sort_unstable();
            (self.chunks[id.index()].state, self.chunks[id.index()].moves) = (State::Merged(table), runs);
        }
    }
}
