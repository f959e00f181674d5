//! Tells which of a script's sections are text and which are data, and gives each statement between them to one.
//!
//! A script has one row of addresses, and an image has two segments. Text is all that comes before the first section
//! of ordinary variables, and any code after it. A statement between two sections of one segment goes at the end of the
//! first. Between text and data the loader decides the distance, so the dot does not move there.

use super::names;
use super::outline::{Item, Part, Piece, Role};
use super::outputs::starts_index;
use super::plan::Plan;
use super::settle::fixed_address;
use crate::error::Result;
use crate::image::marks::Edge;
use crate::image::{Role as Segment, SectionKind};
use crate::link::place::Placed;
use crate::link::script::{Expression, Measure, Storage};

/// The side that a block starts on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Start {
    /// It is the whole layout.
    Program,
    Text,
    Data,
    Bss,
}

/// The sections, with every statement in one.
pub fn divide<'a>(
    placed: &Placed<'a>,
    plan: &mut Plan<'a>,
    mut pieces: Vec<Piece<'a>>,
    start: Start,
) -> Result<Vec<Part<'a>>> {
    let mut sections: Vec<&mut Part<'a>> = pieces
        .iter_mut()
        .filter_map(|piece| if let Piece::Section(part) = piece { Some(part) } else { None })
        .collect();
    choose_sides(placed, &mut sections, start)?;
    // Some loaders have a third segment, for constants.
    let has_three = placed.resolved.loader.segment(&Segment::ReadOnly).is_some();
    let segment =
        |part: &Part<'_>| (part.is_text, has_three && part.is_text && part.kind == Some(SectionKind::ReadOnly));
    let (mut parts, mut between) = (Vec::<Part<'a>>::new(), Vec::new());
    for piece in pieces {
        let mut part = match piece {
            Piece::Section(part) => part,
            Piece::Outside(item) => {
                between.push(item);
                continue;
            }
        };
        match parts.last_mut() {
            Some(last) if segment(last) == segment(&part) => {
                // `lower` may yet move the unwind index, and its first symbol must go along.
                let count = between.iter().position(|item| starts_index(placed, plan, item)).unwrap_or(between.len());
                last.items.extend(between.drain(..count));
            }
            Some(last) => {
                let count = count_staying(placed, plan, &between, last.is_text && !part.is_text)?;
                last.items.extend(between.drain(..count));
                start_segment(plan, &mut between, &part, false)?;
            }
            None if start == Start::Program => start_segment(plan, &mut between, &part, true)?,
            None => {}
        }
        part.items.splice(..0, between.drain(..));
        parts.push(part);
    }
    if let Some(last) = parts.last_mut() {
        last.items.append(&mut between);
    }
    Ok(parts)
}

fn choose_sides(placed: &Placed<'_>, parts: &mut [&mut Part<'_>], start: Start) -> Result<()> {
    let is_constant = |part: &&mut Part<'_>| matches!(part.kind, Some(SectionKind::Code | SectionKind::ReadOnly));
    let after_constants = parts.iter().rposition(is_constant).map_or(0, |last| last + 1);
    let first_written = (after_constants..parts.len()).find(|&index| parts[index].kind.is_some());
    let first_data = match start {
        Start::Program => parts.iter().position(|part| part.starts_data && !part.is_code()).or(first_written),
        Start::Text => None,
        Start::Data | Start::Bss => Some(0),
    };
    let mut has_code = start != Start::Program;
    let mut previous = if start == Start::Bss { SectionKind::Zero } else { SectionKind::ReadOnly };
    for (index, part) in parts.iter_mut().enumerate() {
        check_contents(placed, part, has_code)?;
        has_code |= part.is_code();
        part.is_text = part.is_code() || first_data.is_none_or(|first| index < first);
        // An empty section in bss must not have the file store all that comes before it.
        let follows_bss = previous == SectionKind::Zero && !part.is_text;
        previous = *part.kind.get_or_insert(if follows_bss { SectionKind::Zero } else { SectionKind::ReadOnly });
    }
    Ok(())
}

fn check_contents(placed: &Placed<'_>, part: &Part<'_>, follows_code: bool) -> Result<()> {
    let (Some(line), name) = (part.line, String::from_utf8_lossy(part.name)) else { return Ok(()) };
    let describe = |id| match placed.chunk(id) {
        chunk if chunk.name.is_empty() => "the script's own BYTE, SHORT, LONG or QUAD".to_owned(),
        chunk => format!("{} of {}", chunk.display(), placed.resolved.file_of(chunk)),
    };
    let is_written =
        |id| placed.chunk(id).data.iter().any(|&byte| byte != 0) || !placed.chunk(id).relocations.is_empty();
    let mut stored = part.items.iter().map(|item| item.chunk).filter(|&id| is_written(id));
    if let Some(id) = (part.storage == Storage::Zeroed).then(|| stored.next()).flatten() {
        let message = format!("{name} is NOLOAD, so the values in {} would be lost", describe(id));
        return Err(line.refuse(message, "take NOLOAD out, or store only zeros there").lacking());
    }
    if let Some(id) =
        part.inputs().find(|&id| placed.chunk(id).kind.is_code()).filter(|_| follows_code && part.starts_data)
    {
        let help = format!("give {} an output section of its own, before the data", describe(id));
        return Err(line.lacks(format!("code among the variables in {name}"), help));
    }
    Ok(())
}

/// How many of the statements between two segments belong to the first.
fn count_staying(placed: &Placed<'_>, plan: &Plan<'_>, between: &[Item<'_>], leaves_text: bool) -> Result<usize> {
    let resolved = placed.resolved;
    let (mut count, mut has_started) = (0, false);
    for (index, item) in between.iter().enumerate() {
        let Role::Mark(id) = item.role else { continue };
        let step = &plan.steps[id];
        let Some(name) = step.statement.assignment().map(|assignment| &assignment.name) else {
            count = if has_started { count } else { index + 1 };
            continue;
        };
        let edge = match names::meaning_in(resolved, name).0 {
            _ if leaves_text && names::belongs_to_text(&resolved.layout, name) => Some(Edge::End),
            edge => edge,
        };
        match edge {
            Some(Edge::Start) => has_started |= step.is_live,
            Some(Edge::End) if !has_started => count = index + 1,
            _ if step.is_live && (edge.is_some() || !has_started) => {
                let message = format!(
                    "`{name}` lies between two segments, such as text and data, which the loader may move apart"
                );
                let help = "assign it inside the section that it belongs to";
                return Err(step.statement.line.refuse(message, help).lacking());
            }
            _ => {}
        }
    }
    Ok(count)
}

/// Takes out the moves of the dot that lead up to a segment's start. At the program's start they may give an address.
fn start_segment<'a>(plan: &mut Plan<'a>, leading: &mut Vec<Item<'a>>, part: &Part<'a>, is_first: bool) -> Result<()> {
    let (mut kept, mut is_marked) = (Vec::new(), false);
    for item in leading.drain(..) {
        let (Role::Align(id) | Role::Move(id)) = item.role else {
            is_marked |= matches!(item.role, Role::Mark(id) if plan.steps[id].is_live);
            kept.push(item);
            continue;
        };
        let (statement, script) = (plan.steps[id].statement, plan.script);
        let Some(target) = statement.expression().filter(|_| !is_marked) else {
            kept.push(item);
            continue;
        };
        let is_relative =
            |term: &&Expression| matches!(term, Expression::Dot | Expression::Section(Measure::Address, _));
        if target.terms().iter().any(is_relative) {
            plan.state.gaps.insert(id, part.items[0].chunk);
        } else if is_first {
            let origin = |term: &Expression| {
                if let Expression::Origin(name) = term { Some(script.region(name)?.origin) } else { None }
            };
            plan.state.origin = Some((target.constant(&origin), &statement.line));
        } else {
            return Err(fixed_address(&statement.line));
        }
    }
    *leading = kept;
    Ok(())
}

/// A program may be in one region of `MEMORY`, whose length then limits it. Others may name fixed addresses.
pub fn find_region<'a>(plan: &mut Plan<'a>, parts: &[Part<'a>]) -> Result<()> {
    let (script, mut used) = (plan.script, None);
    for part in parts.iter().filter(|part| !part.is_empty()) {
        let Some(line) = part.line else { continue };
        let region = match (part.region, &script.regions[..]) {
            (Some(name), _) => script.region(name).ok_or_else(|| line.has_no_region(name))?,
            (None, []) => continue,
            (None, [only]) => only,
            (None, _) => return Err(line.lacks("a section that names none of several regions", "end it with >REGION")),
        };
        if !std::ptr::eq(*used.get_or_insert(region), region) {
            let help = "put every section in one region: the loader chooses where text and data go";
            return Err(line.lacks("sections in several regions of MEMORY", help));
        }
    }
    plan.state.region = used;
    plan.state.origin = plan.state.origin.or(used.map(|region| (Some(region.origin), &region.line)));
    Ok(())
}
