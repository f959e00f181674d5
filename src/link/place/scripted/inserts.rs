//! The image's sections under a script that adds to the standard layout, with `INSERT` or with symbols alone.

use rustc_hash::FxHashSet;

use super::outline::Part;
use super::outputs::{Group, outputs_of};
use super::plan::{Bounds, Plan};
use super::sides::Start;
use crate::error::Result;
use crate::image::SectionKind;
use crate::image::marks::Edge;
use crate::layout::{Purpose, Rank, Span};
use crate::link::place::provide::Marker;
use crate::link::place::{Output, Placed, sections};
use crate::link::script::Insert;

/// Where an `INSERT` goes in the standard layout.
pub fn place_of(placed: &Placed<'_>, insert: &Insert) -> Result<(Option<Rank>, Start)> {
    let layout = &placed.resolved.layout;
    let purpose = layout.purpose_of(insert.section.as_bytes()).ok_or_else(|| insert.names_no_section())?;
    let after = match (purpose, insert.is_before) {
        (Purpose::Got, _) => Some(layout.rank(Purpose::Got)?),
        // GNU ld's own script has small and other zeroed data in `.bss`.
        (Purpose::Bss, true) => Some(layout.rank(Purpose::SmallData)?),
        (_, true) => layout.rank(purpose)?.previous(),
        (_, false) => Some(layout.rank(purpose)?),
    };
    let start = match after.map(|rank| layout.rule(rank).kind) {
        Some(SectionKind::Zero) => Start::Bss,
        Some(SectionKind::Data) => Start::Data,
        _ => Start::Text,
    };
    Ok((after, start))
}

pub fn refuse_standard_name(placed: &Placed<'_>, part: &Part<'_>, start: Start) -> Result<()> {
    match part.line {
        Some(line) if start != Start::Program && placed.resolved.layout.purpose_of(part.name).is_some() => {
            let what = format!("an INSERT of a second {}", String::from_utf8_lossy(part.name));
            Err(line.lacks(what, "give the section a name of its own"))
        }
        _ => Ok(()),
    }
}

/// Markers for the sections of the standard layout that a script measures.
pub fn measures_of_standard<'a>(
    placed: &Placed<'a>,
    plan: &Plan<'a>,
    outputs: &[Output<'a>],
    groups: &[Group<'a>],
) -> Vec<Marker<'a>> {
    let mut measured: Vec<(&[u8], Bounds<'_>)> = plan.bounds.iter().map(|(&name, &bounds)| (name, bounds)).collect();
    let inserted: FxHashSet<&[u8]> = groups.iter().flat_map(|group| &group.parts).map(|part| part.name).collect();
    let standard: FxHashSet<&[u8]> = outputs.iter().map(|output| output.name).collect();
    measured.retain(|(name, _)| !inserted.contains(name));
    measured.sort_by_key(|(_, bounds)| bounds.start);
    let mut markers = Vec::new();
    for (name, bounds) in measured {
        let span = match placed.resolved.layout.purpose_of(name) {
            _ if standard.contains(name) => Span::Named(name),
            Some(purpose @ (Purpose::Data | Purpose::Bss)) => Span::Rules(purpose, purpose),
            _ => continue,
        };
        markers.extend([(bounds.start, Edge::Start), (bounds.end, Edge::End)].map(|(chunk, edge)| Marker {
            chunk,
            span,
            edge,
        }));
    }
    markers
}

/// Adds inserted sections to the standard ones. They lie inside the bounds of text, data and the program, but after the
/// end of bss, and outside the bounds of any one rule. So this places those `markers` first, and leaves the others.
pub fn add<'a>(
    placed: &mut Placed<'a>,
    plan: &mut Plan<'a>,
    groups: Vec<Group<'a>>,
    moved: Vec<Part<'a>>,
    outputs: &mut Vec<Output<'a>>,
    markers: &mut Vec<Marker<'a>>,
) -> Result<()> {
    let layout = &placed.resolved.layout;
    let is_wide = |marker: &Marker<'_>| match marker.span {
        Span::Rules(_, Purpose::Bss) if marker.edge == Edge::End => false,
        Span::Rules(first, last) => first != last,
        Span::Named(_) => false,
    };
    for marker in markers.iter().filter(|marker| !is_wide(marker)) {
        sections::place_marker(outputs, layout, marker)?;
    }
    markers.retain(is_wide);
    let mut additions = vec![(Some(layout.rank(Purpose::ConstantsInData)?), moved)];
    let (mut before_bss, last_data) = (Vec::new(), Some(layout.rank(Purpose::SmallData)?));
    for Group { parts, after, is_before } in groups {
        let is_in_data = after >= Some(layout.rank(Purpose::Got)?);
        let (code, others) = parts.into_iter().partition(|part| part.is_text && is_in_data);
        additions.push((Some(layout.rank(Purpose::OtherCode)?), code));
        if is_before && after == last_data { &mut before_bss } else { &mut additions }.push((after, others));
    }
    splice(placed, plan, additions, outputs)?;
    if !before_bss.is_empty() {
        // GNU ld's own script has `_edata` before these.
        let ends_data =
            |it: &mut Marker<'_>| it.edge == Edge::End && matches!(it.span, Span::Rules(_, Purpose::SmallData));
        for marker in markers.extract_if(.., ends_data) {
            sections::place_marker(outputs, layout, &marker)?;
        }
    }
    splice(placed, plan, before_bss, outputs)
}

/// Puts each list of sections after those of its rule, and after the lists before it.
fn splice<'a>(
    placed: &mut Placed<'a>,
    plan: &mut Plan<'a>,
    additions: Vec<(Option<Rank>, Vec<Part<'a>>)>,
    outputs: &mut Vec<Output<'a>>,
) -> Result<()> {
    let (text, mut before_text) = (placed.resolved.layout.rank(Purpose::Text)?, 0);
    for (after, parts) in additions {
        let added = outputs_of(placed, plan, parts, after.unwrap_or(text));
        let at = after.map_or(before_text, |after| outputs.partition_point(|output| output.rank <= after));
        if after.is_none() {
            before_text += added.len();
        }
        outputs.splice(at..at, added);
    }
    Ok(())
}
