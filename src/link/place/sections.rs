//! Sorts chunks into the image's sections, by the rules of the layout.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::provide::Marker;
use super::{Placed, constants};
use crate::error::{Error, Result};
use crate::image::loader::{AddressZero, Entry};
use crate::image::marks::Edge;
use crate::image::{Role, Section, SectionKind};
use crate::layout::{Layout, Order, Purpose, Rank, Span};
use crate::link::chunk::Chunk;
use crate::link::index::{ChunkId, Table};
use crate::link::select::constructors;

/// One of the image's sections.
pub struct Output<'a> {
    pub name: &'a [u8],
    pub rank: Rank,
    pub chunks: Vec<ChunkId>,
    /// Without its bytes.
    pub section: Section<'a>,
    /// One of its chunks may be written to.
    is_written: bool,
}

impl<'a> Output<'a> {
    pub fn new(layout: &Layout, rank: Rank, name: &'a [u8]) -> Self {
        let section = Section { name: name.into(), ..Section::new("", layout.rule(rank).kind, 0, 1, Vec::new()) };
        Self { name, rank, chunks: Vec::new(), section, is_written: false }
    }

    /// Where inputs of one name differ, the section must serve them all.
    fn take(&mut self, layout: &Layout, id: ChunkId, chunk: &Chunk<'_>, rank: Rank) -> Result<()> {
        let (first, last) = (self.rank.min(rank), self.rank.max(rank));
        self.rank = match layout.rule(first).kind {
            SectionKind::ReadOnly | SectionKind::Data if first != last => {
                last.min(layout.rank(Purpose::OtherData)?).max(first)
            }
            _ => first,
        };
        self.is_written |= !matches!(chunk.kind, SectionKind::Code | SectionKind::ReadOnly);
        let kind = layout.rule(self.rank).kind;
        self.section.kind = if kind.is_code() && self.is_written { SectionKind::WritableCode } else { kind };
        self.chunks.push(id);
        Ok(())
    }
}

/// What is known of the constants.
pub struct Constants {
    /// Those in sections that the source has named.
    pub by_hand: Vec<ChunkId>,
    /// Those that may be one table.
    pub runs: Vec<Vec<ChunkId>>,
    /// Those that cannot be in text.
    pub in_data: Table<ChunkId, bool>,
}

impl Constants {
    pub fn of(placed: &Placed<'_>) -> Self {
        let by_hand = constants::named_by_hand(placed);
        let runs = constants::runs(placed, &by_hand);
        Self { in_data: constants::in_data(placed, &runs, &by_hand), by_hand, runs }
    }
}

pub fn sort<'a>(placed: &mut Placed<'a>, markers: &[Marker<'a>]) -> Result<()> {
    let resolved = placed.resolved;
    let (layout, loader) = (&resolved.layout, &resolved.loader);
    let chunks = placed.kept_chunks().filter(|(_, chunk)| !resolved.cpu.is_unwind_index(chunk));
    let chunks: Vec<ChunkId> = chunks.map(|(id, _)| id).collect();
    let constants = Constants::of(placed);
    let mut outputs = gather(placed, &chunks, &constants)?;
    sort_descriptions(placed, &mut outputs)?;
    if let Some(index) = resolved.cpu.unwind_index(placed, &outputs) {
        of_purpose(&mut outputs, layout, Purpose::UnwindIndex)?.chunks.push(placed.add(index));
    }
    place_markers(&mut outputs, layout, markers)?;
    // Nothing may be at an address that looks null, and a branch to the entry point may need the room.
    if loader.address_zero == AddressZero::Null || loader.entry == Entry::StartOfText && resolved.arch.jump.is_some() {
        outputs[0].chunks.insert(0, placed.add(Chunk::new(b"", SectionKind::Code, 1, vec![0; 4])));
    }
    placed.outputs = outputs.into();
    Ok(())
}

/// The sections that the rules make of these chunks, in order of rank.
pub fn gather<'a>(placed: &mut Placed<'a>, chunks: &[ChunkId], constants: &Constants) -> Result<Vec<Output<'a>>> {
    let (resolved, Constants { runs, in_data, .. }) = (placed.resolved, constants);
    let layout = &resolved.layout;
    let mut outputs = Vec::new();
    let mut by_name = FxHashMap::from_iter([(of_purpose(&mut outputs, layout, Purpose::Text)?.name, 0)]);
    let chunks = chunks.iter().map(|&id| (id, placed.chunk(id)));
    let chunks: Vec<_> = chunks.map(|(id, chunk)| (id, chunk, layout.find(chunk.name, chunk.kind))).collect();
    // Chunks of one name stay together, though a rule would take only some of them.
    let unruled: FxHashSet<&[u8]> =
        chunks.iter().filter(|(.., found)| found.is_none()).map(|(_, chunk, _)| chunk.name).collect();
    for (id, chunk, found) in chunks {
        let found = found.filter(|_| !unruled.contains(chunk.name) && !resolved.has_own_segment(chunk));
        let (rank, name) = destination(placed, id, found, in_data[id] || chunk.kind == SectionKind::Data)?;
        let index = *by_name.entry(name).or_insert(outputs.len());
        if index == outputs.len() {
            outputs.push(Output::new(layout, rank, name));
        }
        outputs[index].take(layout, id, chunk, rank)?;
    }
    for output in &mut outputs {
        sort_chunks(placed, output, runs);
        if layout.rule(output.rank).order == Order::NewList {
            placed.warnings.extend(constructors::warn_of_odd_names(placed.selected, &output.chunks));
        }
        if resolved.request.writable_text && output.section.kind.is_code() {
            output.section.kind = SectionKind::WritableCode;
        }
    }
    outputs.sort_by_key(|output| output.rank);
    Ok(outputs)
}

/// The rule and the name of the section that a chunk goes in, given what its name has `found`. With `in_data`, a
/// constant cannot be in text.
fn destination<'a>(
    placed: &Placed<'a>,
    id: ChunkId,
    found: Option<(Rank, &'a [u8])>,
    in_data: bool,
) -> Result<(Rank, &'a [u8])> {
    let (resolved, chunk) = (placed.resolved, placed.chunk(id));
    let layout = &resolved.layout;
    let usual = |purpose: Purpose| layout.rank(purpose).map(|rank| (rank, layout.name(rank)));
    if let Some(purpose) = placed.selected.redirection(id) {
        return usual(purpose);
    }
    let Some((rank, name)) = found else {
        let purpose = match chunk.kind {
            SectionKind::Code | SectionKind::WritableCode => Purpose::OtherCode,
            SectionKind::ReadOnly if !in_data => Purpose::OtherConstants,
            SectionKind::ReadOnly | SectionKind::Data => Purpose::OtherData,
            SectionKind::Zero => Purpose::OtherBss,
        };
        return Ok((layout.rank(purpose)?, chunk.name));
    };
    match layout.rule(rank).purpose {
        Purpose::SmallData
            if chunk.kind == SectionKind::ReadOnly && resolved.loader.segment(&Role::ReadOnly).is_some() =>
        {
            usual(Purpose::Constants)
        }
        Purpose::Constants if in_data => usual(Purpose::ConstantsInData),
        Purpose::OtherConstants | Purpose::Frames if in_data => Ok((layout.rank(Purpose::OtherData)?, name)),
        _ => Ok((rank, name)),
    }
}

fn sort_chunks(placed: &Placed<'_>, output: &mut Output<'_>, runs: &[Vec<ChunkId>]) {
    let (resolved, chunks) = (placed.resolved, &mut output.chunks);
    match resolved.layout.rule(output.rank).order {
        Order::AsLinked => {}
        Order::NewList => chunks.sort_by_key(|&id| constructors::new_list_key(placed.selected, id)),
        Order::OldList => chunks.sort_by_key(|&id| constructors::old_list_key(resolved, placed.chunk(id))),
        _ if resolved.request.sort_by_name => chunks.sort_by_key(|&id| placed.chunk(id).name),
        _ if resolved.request.sort_by_alignment => chunks.sort_by_key(|&id| Reverse(placed.chunk(id).align)),
        Order::List => {}
        Order::Compact => constants::sort(placed, chunks, runs),
        Order::Sortable => gather_sorted(placed, chunks),
    }
}

/// GNU ld puts the sections `.text.sorted.*` together, in order of name.
fn gather_sorted(placed: &Placed<'_>, chunks: &mut [ChunkId]) {
    let name = |id: ChunkId| Some(placed.chunk(id).name).filter(|name| name.starts_with(b".text.sorted."));
    if let Some(first) = chunks.iter().position(|&id| name(id).is_some()) {
        chunks[first..].sort_by_key(|&id| (name(id).is_none(), name(id)));
    }
}

/// Chunks that describe others take the order of those, as a table that is searched needs. As in GNU ld, each of a
/// script's patterns is sorted by itself, and the chunks that describe nothing come first.
///
/// What they describe may itself describe something, so this is repeated until nothing moves.
pub fn sort_descriptions(placed: &Placed<'_>, outputs: &mut [Output<'_>]) -> Result<()> {
    const MAX_PASSES: usize = 16;
    let described = |id: ChunkId| placed.chunk(id).describes;
    let pattern = |id: ChunkId| placed.selected.claim(id);
    let is_marker = |&id: &ChunkId| placed.chunk(id).object.is_none() && placed.chunk(id).name.is_empty();
    if !outputs.iter().flat_map(|output| &output.chunks).any(|&id| described(id).is_some()) {
        return Ok(());
    }
    for _ in 0..MAX_PASSES {
        let positions: FxHashMap<ChunkId, usize> =
            outputs.iter().flat_map(|output| &output.chunks).copied().zip(0..).collect();
        let mut has_moved = false;
        // None passes a position that a script has marked.
        for run in outputs.iter_mut().flat_map(|output| output.chunks.split_mut(is_marker)) {
            let mut slots: Vec<&mut ChunkId> =
                run.iter_mut().filter(|id| placed.chunk(**id).object.is_some()).collect();
            for slots in slots.chunk_by_mut(|a, b| pattern(**a) == pattern(**b)) {
                let mut sorted: Vec<ChunkId> = slots.iter().map(|slot| **slot).collect();
                sorted.sort_by_key(|&id| described(id).map(|function| positions.get(&function)));
                for (slot, id) in slots.iter_mut().zip(sorted) {
                    has_moved |= std::mem::replace(*slot, id) != id;
                }
            }
        }
        if !has_moved {
            return Ok(());
        }
    }
    Err(Error::refused("the sections with the \"o\" flag never settle on an order")
        .help("link each to a section that does not have that flag"))
}

/// The first section of a rule, which is made if there is none. `outputs` is in order of rank.
fn of_purpose<'o, 'a>(
    outputs: &'o mut Vec<Output<'a>>,
    layout: &Layout,
    purpose: Purpose,
) -> Result<&'o mut Output<'a>> {
    let rank = layout.rank(purpose)?;
    let index = outputs.partition_point(|output| output.rank < rank);
    if outputs.get(index).is_none_or(|output| output.rank != rank) {
        outputs.insert(index, Output::new(layout, rank, layout.name(rank)));
    }
    Ok(&mut outputs[index])
}

/// There may be a pair for each of many named sections, so those are not searched for one by one.
fn place_markers<'a>(outputs: &mut Vec<Output<'a>>, layout: &Layout, markers: &[Marker<'a>]) -> Result<()> {
    let (mut by_name, mut count) = (FxHashMap::default(), 0);
    for marker in markers {
        // A marker may have added a section.
        if count != outputs.len() {
            by_name = outputs.iter().enumerate().rev().map(|(index, output)| (output.name, index)).collect();
            count = outputs.len();
        }
        if let Span::Named(name) = marker.span
            && let Some(&index) = by_name.get(name)
        {
            marker.add_to(&mut outputs[index].chunks);
        } else {
            place_marker(outputs, layout, marker)?;
        }
    }
    Ok(())
}

pub fn place_marker<'a>(outputs: &mut Vec<Output<'a>>, layout: &Layout, marker: &Marker<'a>) -> Result<()> {
    let (found, otherwise) = match marker.span {
        Span::Named(name) => (outputs.iter().position(|output| output.name == name), Purpose::Frames),
        Span::Rules(first, last) => {
            let ranks = layout.rank(first)?..=layout.rank(last)?;
            let is_inside = |output: &Output<'_>| ranks.contains(&output.rank);
            match marker.edge {
                Edge::Start => (outputs.iter().position(is_inside), first),
                Edge::End => (outputs.iter().rposition(is_inside), first),
            }
        }
    };
    let chunks = match found {
        Some(index) => &mut outputs[index].chunks,
        None => &mut of_purpose(outputs, layout, otherwise)?.chunks,
    };
    marker.add_to(chunks);
    Ok(())
}
