//! Makes the image's sections from a script's, and adds what the linker builds itself.

use object::elf;
use rustc_hash::{FxHashMap, FxHashSet};

use super::outline::{self, Item, Part, Piece, Role, Taken};
use super::plan::{Bounds, Plan, marker};
use super::settle::{Extent, Padding};
use super::sides::{self, Start};
use super::tables::{self, Moved};
use super::{inserts, names, order, orphans, whole};
use crate::error::{Error, Result};
use crate::image::loader::{AddressZero, Entry};
use crate::image::marks::Edge;
use crate::image::{SectionKind, layout};
use crate::layout::{Purpose, Rank, Span};
use crate::link::chunk::Chunk;
use crate::link::index::ChunkId;
use crate::link::place::Placed;
use crate::link::place::provide::Marker;
use crate::link::place::sections::{self, Constants, Output};
use crate::link::script::Scope;

/// The sections of one block, and where an `INSERT` puts them.
pub struct Group<'a> {
    pub parts: Vec<Part<'a>>,
    /// The rule that they follow. None at the start of text.
    pub after: Option<Rank>,
    /// It is an `INSERT BEFORE`.
    pub is_before: bool,
}

pub fn sort<'a>(placed: &mut Placed<'a>, plan: &mut Plan<'a>, markers: &[Marker<'a>]) -> Result<()> {
    let index = index_to_be(placed);
    let (mut groups, rest) = groups(placed, plan, index)?;
    for part in groups.iter().flat_map(|group| &group.parts) {
        prepare(placed, plan, part);
    }
    let constants = Constants::of(placed);
    let mut outputs = sections::gather(placed, &rest, &constants)?;
    let mut moved = Vec::new();
    for group in &mut groups {
        let leaving = tables::find(placed, plan, &group.parts, &constants)?;
        moved.extend(take_out(placed, &mut group.parts, &leaving));
    }
    plan.state.has_moved = !moved.is_empty();
    let (named, wide): (Vec<_>, Vec<_>) = markers.iter().partition(|marker| matches!(marker.span, Span::Named(_)));
    let mut wide: Vec<Marker<'a>> = wide.into_iter().copied().collect();
    if placed.resolved.has_whole_script() {
        let parts = groups.into_iter().flat_map(|group| group.parts).collect();
        outputs.retain(|output| !output.chunks.is_empty());
        outputs = whole::outputs(placed, plan, parts, moved, outputs)?;
    } else {
        wide.splice(..0, inserts::measures_of_standard(placed, plan, &outputs, &groups));
        inserts::add(placed, plan, groups, moved, &mut outputs, &mut wide)?;
    }
    sections::sort_descriptions(placed, &mut outputs)?;
    if let Some(id) = index {
        let built = placed.resolved.cpu.unwind_index(placed, &outputs);
        *placed.chunk_mut(id) = built.ok_or_else(|| Error::internal("the unwind index was lost"))?;
    }
    place_named(placed, plan, &mut outputs, &named)?;
    for marker in &wide {
        sections::place_marker(&mut outputs, &placed.resolved.layout, marker)?;
    }
    start_segments(placed, plan, &mut outputs)?;
    placed.outputs = outputs.into();
    Ok(())
}

/// An empty chunk that stands for the unwind index until the order of the code is known.
fn index_to_be(placed: &mut Placed<'_>) -> Option<ChunkId> {
    let (_, first) = placed.kept_chunks().find(|(_, chunk)| placed.resolved.cpu.is_unwind_index(chunk))?;
    let layout = &placed.resolved.layout;
    let name = layout.name(layout.rank(Purpose::UnwindIndex).ok()?);
    let index = Chunk { section_type: first.section_type, ..Chunk::new(name, SectionKind::ReadOnly, 4, Vec::new()) };
    Some(placed.add(index))
}

/// The script's sections, and the chunks that are left to the standard rules.
fn groups<'a>(
    placed: &mut Placed<'a>,
    plan: &mut Plan<'a>,
    index: Option<ChunkId>,
) -> Result<(Vec<Group<'a>>, Vec<ChunkId>)> {
    let (resolved, taken) = (placed.resolved, Taken::of(placed, plan, index)?);
    let is_standard = |&id: &ChunkId| {
        let is_for_threads = placed.thread_local.as_ref().is_some_and(|block| block.slots == Some(id));
        is_for_threads || placed.chunk(id).flags.contains(elf::SHF_TLS) || resolved.has_own_segment(placed.chunk(id))
    };
    let (mut standard, mut rest): (Vec<ChunkId>, Vec<ChunkId>) = taken.rest.iter().copied().partition(is_standard);
    if resolved.has_whole_script() {
        order::by_file(placed, &mut rest);
    }
    let mut groups = Vec::new();
    for number in 0..plan.blocks.len() {
        let (block, entries) = &plan.blocks[number];
        let (after, start) = match &block.scope {
            Scope::Symbols => continue,
            Scope::Whole => (None, Start::Program),
            Scope::Insert(insert) => inserts::place_of(placed, insert)?,
        };
        let is_before = matches!(&block.scope, Scope::Insert(insert) if insert.is_before);
        let mut loose = Vec::new();
        let mut pieces = outline::pieces(placed, plan, entries, &taken, &mut loose)?;
        plan.state.loose_paddings.extend(loose);
        rest = orphans::join(placed, &mut pieces, &rest);
        for piece in &mut pieces {
            if let Piece::Section(part) = piece {
                part.classify(placed);
                inserts::refuse_standard_name(placed, part, start)?;
            }
        }
        if start == Start::Program {
            pieces = orphans::add(placed, plan, pieces, &std::mem::take(&mut rest));
        }
        // As in GNU ld, a section with nothing in it is not made. An empty `.data` still tells where data starts.
        let is_measured = |name: &[u8]| plan.bounds.get(name).is_some_and(|bounds| bounds.measured_at.is_some());
        let is_idle = |part: &Part<'_>| part.is_empty() && !part.starts_data && !is_measured(part.name);
        pieces.retain(|piece| !matches!(piece, Piece::Section(part) if is_idle(part)));
        for piece in &mut pieces {
            if let Piece::Section(part) = piece
                && part.is_empty()
            {
                part.items.retain(|item| matches!(item.role, Role::Bound(..)));
            }
        }
        if !pieces.iter().any(|piece| matches!(piece, Piece::Section(_))) {
            pieces.push(Piece::Section(Part::new(b".symbols", Bounds::new(placed))));
        }
        let parts = sides::divide(placed, plan, pieces, start)?;
        super::spans::check(placed, plan, &parts, start)?;
        if start == Start::Program || parts.iter().any(|part| part.region.is_some()) {
            sides::find_region(plan, &parts)?;
        }
        groups.push(Group { parts, after, is_before });
    }
    standard.extend(rest);
    standard.extend(placed.table.filter(|_| !resolved.has_whole_script()));
    Ok((groups, standard))
}

/// Readies a section's chunks for the search for constants that must be in data.
fn prepare<'a>(placed: &mut Placed<'a>, plan: &mut Plan<'a>, part: &Part<'a>) {
    let align = part.inputs().map(|id| placed.chunk(id).align).fold(1, u64::max);
    let head =
        part.items.iter().take_while(|item| !matches!(item.role, Role::Bound(..))).filter(|item| !item.is_outside);
    let asked = head.map(|item| plan.state.alignment_of(item.chunk)).fold(align, u64::max);
    plan.bounds.entry(part.name).and_modify(|bounds| bounds.align = bounds.align.or(Some(asked)));
    for item in &part.items {
        match item.role {
            Role::Bound(_, Edge::Start) => placed.chunk_mut(item.chunk).align = align,
            Role::Store => placed.kept.push(item.chunk),
            // The unwinder takes the index for an array that starts at its symbol.
            Role::Mark(_) if starts_index(placed, plan, item) => {
                placed.chunk_mut(item.chunk).align = 4;
            }
            _ => {}
        }
        if !part.is_text && placed.chunk(item.chunk).kind == SectionKind::ReadOnly {
            placed.chunk_mut(item.chunk).kind = SectionKind::Data;
        }
    }
}

pub fn starts_index(placed: &Placed<'_>, plan: &Plan<'_>, item: &Item<'_>) -> bool {
    let Role::Mark(id) = item.role else { return false };
    let Some(assignment) = plan.steps[id].statement.assignment() else { return false };
    let index = Span::Rules(Purpose::UnwindIndex, Purpose::UnwindIndex);
    let bounds = placed.resolved.layout.bounds.iter().filter(|bounds| bounds.span == index);
    bounds.flat_map(|bounds| bounds.starts).any(|mark| mark.name() == assignment.name)
}

/// Takes from text what is to leave it, and returns the sections that this makes in data.
fn take_out<'a>(placed: &mut Placed<'a>, parts: &mut [Part<'a>], leaving: &Moved) -> Vec<Part<'a>> {
    let mut moved: Vec<Part<'a>> = Vec::new();
    for part in parts.iter_mut().filter(|part| part.is_text) {
        let mut items = Vec::new();
        for item in &part.items {
            if let Some(&align) = leaving.starts.get(&item.chunk) {
                items.push(Item::new(marker(placed, align), Role::Spacer));
            }
            items.extend(Some(*item).filter(|item| leaving.chunks.contains(&item.chunk)));
        }
        part.items.retain(|item| !leaving.chunks.contains(&item.chunk));
        let is_emptied = !part.items.iter().any(|item| item.is_content(placed));
        let name: &[u8] = if is_emptied { part.name } else { b".data.rel.ro" };
        match moved.last_mut() {
            _ if items.is_empty() => {}
            Some(last) if last.name == name => last.items.append(&mut items),
            // Symbols from the section before must stay right in front of their table.
            Some(last) if !last.items.iter().any(|item| item.is_content(placed)) => {
                last.name = name;
                last.items.append(&mut items);
            }
            _ => moved.push(Part { name, kind: Some(SectionKind::Data), is_text: false, items, ..*part }),
        }
    }
    moved
}

pub fn outputs_of<'a>(
    placed: &mut Placed<'a>,
    plan: &mut Plan<'a>,
    parts: Vec<Part<'a>>,
    rank: Rank,
) -> Vec<Output<'a>> {
    let items: Vec<&Item<'a>> = parts.iter().flat_map(|part| &part.items).collect();
    note_table_starts(placed, plan, &items);
    let mut outputs = Vec::new();
    for part in parts.iter().filter(|part| !part.items.is_empty()) {
        let mut output = Output::new(&placed.resolved.layout, rank, part.name);
        output.section.kind = kind_of(placed, part);
        for item in &part.items {
            match item.role {
                Role::Align(_) | Role::Move(_) => {
                    plan.state.paddings.insert(item.chunk, Padding { extent: Extent::Bytes(0), fill: item.fill });
                }
                // A veneer goes between chunks of different names, and must not come between these two.
                Role::Input { .. } if !item.fill.is_empty() => {
                    let gap =
                        placed.add(Chunk::new(placed.chunk(item.chunk).name, SectionKind::ReadOnly, 1, Vec::new()));
                    plan.state.paddings.insert(gap, Padding { extent: Extent::Gap, fill: item.fill });
                    output.chunks.push(gap);
                }
                _ => {}
            }
            output.chunks.push(item.chunk);
        }
        let trailing =
            part.items.iter().rev().take_while(|it| it.is_outside || matches!(it.role, Role::Bound(_, Edge::End)));
        plan.state.trailing.extend(trailing.map(|item| item.chunk));
        outputs.push(output);
    }
    outputs
}

fn kind_of(placed: &Placed<'_>, part: &Part<'_>) -> SectionKind {
    let (resolved, is_content) = (placed.resolved, |item: &Item<'_>| item.is_content(placed));
    let is_variable = |id: ChunkId| {
        placed.chunk(id).size > 0 && !matches!(placed.chunk(id).kind, SectionKind::Code | SectionKind::ReadOnly)
    };
    let is_written = part.inputs().any(is_variable);
    match part.kind {
        Some(SectionKind::Zero) if !part.is_text => SectionKind::Zero,
        _ if !part.is_text => SectionKind::Data,
        Some(SectionKind::Code) if is_written || resolved.request.writable_text => SectionKind::WritableCode,
        Some(SectionKind::Code) => SectionKind::Code,
        Some(SectionKind::Zero) if part.items.iter().any(is_content) => SectionKind::WritableCode,
        _ if is_written => SectionKind::WritableCode,
        _ => SectionKind::ReadOnly,
    }
}

/// Notes each live symbol that stands right before a section that the source has named, and is no end.
fn note_table_starts(placed: &Placed<'_>, plan: &mut Plan<'_>, items: &[&Item<'_>]) {
    let (resolved, mut waiting) = (placed.resolved, Vec::new());
    for item in items {
        if let Role::Mark(id) = item.role
            && let Some(assignment) = plan.steps[id].statement.assignment().filter(|_| plan.steps[id].is_live)
            && names::meaning_in(resolved, &assignment.name).0 != Some(Edge::End)
            && !resolved.layout.positions().any(|name| name == assignment.name)
            && resolved.cpu.global_pointer().is_none_or(|pointer| pointer.name != assignment.name)
        {
            waiting.push(id);
        } else if item.is_content(placed) {
            let chunk = placed.chunk(item.chunk);
            let is_usual = [".text", ".rodata", ".data", ".bss"].iter().any(|name| name.as_bytes() == chunk.name);
            let is_table = chunk.object.is_some() && !is_usual && !chunk.kind.is_code();
            plan.state.table_starts.extend(waiting.drain(..).filter(|_| is_table).map(|id| (id, item.chunk)));
        }
    }
}

/// Each `__start_NAME` and `__stop_NAME`. In one of the script's sections, that stands beside the section's own bound.
fn place_named<'a>(
    placed: &Placed<'a>,
    plan: &Plan<'a>,
    outputs: &mut Vec<Output<'a>>,
    markers: &[&Marker<'a>],
) -> Result<()> {
    let present: FxHashSet<ChunkId> = outputs.iter().flat_map(|output| &output.chunks).copied().collect();
    let by_name: FxHashMap<&[u8], usize> =
        outputs.iter().enumerate().rev().map(|(index, it)| (it.name, index)).collect();
    let mut beside: FxHashMap<ChunkId, Vec<&Marker<'a>>> = FxHashMap::default();
    let mut homeless = Vec::new();
    for &marker in markers {
        let Span::Named(name) = marker.span else { return Err(Error::internal("a marker has no name")) };
        let bound = plan.bounds.get(name).map(|it| if marker.edge == Edge::Start { it.start } else { it.end });
        match (bound.filter(|bound| present.contains(bound)), by_name.get(name)) {
            (Some(bound), _) => beside.entry(bound).or_default().push(marker),
            (None, Some(&index)) => marker.add_to(&mut outputs[index].chunks),
            (None, None) => homeless.push(marker),
        }
    }
    for output in outputs.iter_mut().filter(|_| !beside.is_empty()) {
        for id in std::mem::take(&mut output.chunks) {
            let at = |edge| beside.get(&id).into_iter().flatten().filter(move |it| it.edge == edge).map(|it| it.chunk);
            output.chunks.extend(at(Edge::End).chain([id]).chain(at(Edge::Start)));
        }
    }
    for marker in homeless {
        sections::place_marker(outputs, &placed.resolved.layout, marker)?;
    }
    Ok(())
}

/// Gives each segment a chunk for its alignment, and keeps address 0 free.
fn start_segments<'a>(placed: &mut Placed<'a>, plan: &mut Plan<'a>, outputs: &mut Vec<Output<'a>>) -> Result<()> {
    let (loader, has_jump) = (&placed.resolved.loader, placed.resolved.arch.jump.is_some());
    let first = outputs.first_mut().ok_or_else(|| Error::internal("there are no sections"))?;
    let symbols = plan.steps.iter().filter(|step| step.global.is_some()).map(|step| step.chunk);
    let measured = plan.bounds.values().filter(|bounds| bounds.measured_at.is_some()).map(|bounds| bounds.start);
    let marked: FxHashSet<ChunkId> = symbols.chain(measured).collect();
    let lead =
        first.chunks.iter().map(|&id| (id, placed.chunk(id))).find(|&(id, it)| it.size > 0 || marked.contains(&id));
    let has_own_word =
        placed.resolved.has_whole_script() && lead.is_some_and(|(_, it)| it.name.is_empty() && it.size >= 4);
    if loader.address_zero == AddressZero::Null && !has_own_word || loader.entry == Entry::StartOfText && has_jump {
        first.chunks.insert(0, placed.add(Chunk::new(b"", SectionKind::Code, 1, vec![0; 4])));
    }
    add_page_aligner(placed, plan, outputs)?;
    let sections: Vec<_> = outputs.iter().map(|output| output.section.clone()).collect();
    plan.state.aligners = vec![None; loader.segments.len()];
    for (output, segment) in outputs.iter_mut().zip(layout::assign(&sections, loader)?) {
        if plan.state.aligners[segment].is_none() {
            output.chunks.insert(0, *plan.state.aligners[segment].insert(marker(placed, 1)));
        }
    }
    Ok(())
}

/// `lower` can align data to as much as a page, but not the GOT that starts it. So a section after that asks for it.
fn add_page_aligner<'a>(placed: &mut Placed<'a>, plan: &mut Plan<'a>, outputs: &mut Vec<Output<'a>>) -> Result<()> {
    let (layout, loader) = (&placed.resolved.layout, &placed.resolved.loader);
    if loader.paging.is_none()
        || plan.state.greatest_alignment <= loader.segments[loader.text_and_data()?.1].keeps_alignment
    {
        return Ok(());
    }
    let is_data = |output: &Output<'_>| matches!(output.section.kind, SectionKind::Data | SectionKind::Zero);
    let got = placed.got.as_ref().map(|got| got.chunk);
    let holds_got = |output: &Output<'_>| output.chunks.iter().any(|&id| Some(id) == got);
    let at = outputs.iter().position(|output| is_data(output) && !holds_got(output)).unwrap_or(outputs.len());
    let mut output = Output::new(layout, layout.rank(Purpose::Data)?, b".page");
    output.chunks.push(*plan.state.page_aligner.insert(marker(placed, 1)));
    outputs.insert(at, output);
    Ok(())
}
