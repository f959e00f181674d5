//! The image's sections under a script that replaces the standard layout.
//!
//! Data starts with the GOT, whatever the script says. Then come thread-local data, the table of pointers and what has
//! had to leave text. There they lie before any symbol that start-up code may clear memory from.

use super::names;
use super::outline::{Item, Part, Role};
use super::outputs::outputs_of;
use super::plan::{Bounds, Plan};
use crate::error::Result;
use crate::image::marks::{Edge, edge_of};
use crate::image::{Role as Segment, SectionKind};
use crate::layout::Purpose;
use crate::link::index::ChunkId;
use crate::link::place::{Output, Placed};
use crate::link::symbol::Ref;

/// `standard` has the few sections that a script does not decide.
pub fn outputs<'a>(
    placed: &mut Placed<'a>,
    plan: &mut Plan<'a>,
    parts: Vec<Part<'a>>,
    moved: Vec<Part<'a>>,
    standard: Vec<Output<'a>>,
) -> Result<Vec<Output<'a>>> {
    let layout = &placed.resolved.layout;
    let (mut text, mut data): (Vec<Part<'a>>, Vec<Part<'a>>) = parts.into_iter().partition(|part| part.is_text);
    if text.is_empty() {
        text.push(Part::new(b".text", Bounds::new(placed)));
    }
    let mut front: Vec<Part<'a>> = take_got(placed, plan, &mut data)?.into_iter().collect();
    if let Some(table) = placed.table
        && !place_table(placed, plan, &mut data, table)
    {
        let items = vec![Item::new(table, Role::Input { is_sorted: false })];
        front.push(Part { is_text: false, items, ..Part::new(b".pointers", Bounds::new(placed)) });
    }
    front.extend(moved);
    let (text_rank, data_rank) = (layout.rank(Purpose::Text)?, layout.rank(Purpose::Data)?);
    let got_rank = layout.rank(Purpose::Got)?;
    let text = text.into_iter().flat_map(|part| part_from_code(placed, plan, part)).collect();
    let mut outputs = outputs_of(placed, plan, text, text_rank);
    let got = if placed.got.is_some() { front.len().min(1) } else { 0 };
    let (in_text, in_data): (Vec<_>, Vec<_>) = standard.into_iter().partition(|output| output.rank < got_rank);
    outputs.extend(in_text);
    outputs.extend(outputs_of(placed, plan, front.drain(..got).collect(), data_rank));
    outputs.extend(in_data);
    outputs.extend(outputs_of(placed, plan, front, data_rank));
    outputs.extend(outputs_of(placed, plan, data, data_rank));
    Ok(outputs)
}

/// Constants that end a section of code become sections of their own, so that `lower` does not take them for
/// instructions. That may add padding, so it is not done where the program could tell.
fn part_from_code<'a>(placed: &Placed<'a>, plan: &Plan<'a>, mut part: Part<'a>) -> Vec<Part<'a>> {
    let (resolved, layout) = (placed.resolved, &placed.resolved.layout);
    let Some(last) = part.items.iter().rposition(|item| placed.chunk(item.chunk).kind.is_code()) else {
        return vec![part];
    };
    let name_of = |item: &Item<'_>| {
        let Role::Mark(id) = item.role else { return None };
        plan.steps[id].statement.assignment().map(|assignment| &*assignment.name)
    };
    let is_plain = |item: &Item<'_>| match item.role {
        Role::Input { .. } => placed.chunk(item.chunk).kind == SectionKind::ReadOnly,
        Role::Mark(id) => !plan.steps[id].is_live || name_of(item).is_some_and(|it| names::belongs_to_text(layout, it)),
        Role::Bound(name, _) => {
            plan.bounds.get(name).is_none_or(|it| it.measured_at.is_none()) && name.starts_with(b".")
        }
        Role::Move(_) | Role::Store => false,
        Role::Align(_) | Role::Room | Role::Spacer => true,
    };
    let is_one_segment = resolved.loader.segment(&Segment::ReadOnly).is_none();
    if !is_one_segment || resolved.request.writable_text || !part.items[last + 1..].iter().all(is_plain) {
        return vec![part];
    }
    let rest = part.items.split_off(last + 1);
    let mut parts = vec![part];
    for item in rest {
        let (chunk, count) = (placed.chunk(item.chunk), parts.len());
        let current = &mut parts[count - 1];
        let usual = layout.find(chunk.name, chunk.kind).map(|(_, name)| name);
        match usual
            .or((count == 1).then_some(b".rodata"))
            .filter(|&name| item.is_content(placed) && name != current.name)
        {
            Some(name) => {
                let starts =
                    |item: &&Item<'_>| name_of(item).is_some_and(|it| edge_of(it.as_bytes()) == Some(Edge::Start));
                let mut items = current
                    .items
                    .split_off(current.items.len() - current.items.iter().rev().take_while(starts).count());
                items.push(item);
                let next = Part { name, kind: Some(SectionKind::ReadOnly), items, ..*current };
                parts.push(next);
            }
            None => current.items.push(item),
        }
    }
    parts
}

/// Takes the GOT out of its section. If it is first in data, the symbols around it go along.
fn take_got<'a>(placed: &mut Placed<'a>, plan: &Plan<'a>, data: &mut [Part<'a>]) -> Result<Option<Part<'a>>> {
    let Some(got) = placed.got.as_ref().map(|got| got.chunk) else { return Ok(None) };
    let holds = |part: &Part<'_>| part.items.iter().position(|item| item.chunk == got);
    // In a section that also has the code, it stays. `lower` refuses that if a register must point to it.
    let Some((number, at)) = data.iter().enumerate().find_map(|(number, part)| Some((number, holds(part)?))) else {
        return Ok(None);
    };
    let is_content = |item: &Item<'_>| item.is_content(placed);
    let is_first = !data[..number].iter().flat_map(|part| &part.items).chain(&data[number].items[..at]).any(is_content);
    let ends_it = |item: &&Item<'_>| match item.role {
        Role::Mark(id) => plan.steps[id]
            .statement
            .assignment()
            .is_some_and(|assignment| names::meaning_in(placed.resolved, &assignment.name).0 == Some(Edge::End)),
        role => matches!(role, Role::Bound(_, Edge::End)),
    };
    let mut items = Vec::new();
    if is_first {
        let end = at + data[number].items[at + 1..].iter().take_while(ends_it).count();
        for part in &mut data[..number] {
            items.append(&mut part.items);
        }
        items.extend(data[number].items.drain(..=end));
        // What follows the GOT may need more alignment than the start of data has.
        for item in items.iter().filter(|item| matches!(item.role, Role::Bound(..))) {
            placed.chunk_mut(item.chunk).align = 1;
        }
    } else {
        let before = data[number].items[..at].iter().rev().take_while(|item| !is_content(item));
        for item in before {
            let line = match item.role {
                Role::Mark(id) => {
                    Some(&plan.steps[id]).filter(|it| it.is_live && !ends_it(&item)).map(|it| &it.statement.line)
                }
                Role::Bound(name, _) => plan.bounds.get(name).and_then(|bounds| bounds.measured_at),
                _ => None,
            };
            if let Some(line) = line {
                let message = "the linker script marks a GOT that follows other data, and the GOT must come first";
                return Err(line.refuse(message, "move *(.got) and its symbols to the start of .data").lacking());
            }
        }
        items.push(data[number].items.remove(at));
    }
    Ok(Some(Part { name: b".got", kind: Some(SectionKind::Data), items, ..data[number] }))
}

/// Puts the table of pointers where a global pointer reaches it. Returns whether there is such a place.
fn place_table(placed: &Placed<'_>, plan: &Plan<'_>, data: &mut [Part<'_>], table: ChunkId) -> bool {
    let resolved = placed.resolved;
    let Some(pointer) = resolved.cpu.global_pointer().and_then(|pointer| resolved.find(pointer.name)) else {
        return false;
    };
    let is_pointer = |item: &Item<'_>| {
        matches!(item.role, Role::Mark(id) if plan.steps[id].global == Some(pointer))
            && placed.symbol(Ref::Global(pointer)).chunk() == Some(item.chunk)
    };
    let is_room = |item: &Item<'_>| matches!(item.role, Role::Room);
    for is_place in [&is_room as &dyn Fn(&Item<'_>) -> bool, &is_pointer] {
        for part in data.iter_mut().filter(|part| part.kind != Some(SectionKind::Zero)) {
            if let Some(at) = part.items.iter().position(is_place) {
                part.items.insert(at + 1, Item::new(table, Role::Input { is_sorted: false }));
                return true;
            }
        }
    }
    false
}
