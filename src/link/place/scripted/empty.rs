//! The alignment of an output section that takes no room.
//!
//! GNU ld aligns the symbols in such a section, and then lays the next section out as if this one were not there.
//! An assignment between the two keeps the room. We leave the alignment out if no symbol needs it, and otherwise
//! warn where it moves what follows.

use super::outline::{Item, Part, Role};
use super::plan::{Plan, SectionSteps};
use crate::image::SectionKind;
use crate::link::index::ChunkId;
use crate::link::place::Placed;
use crate::link::script::Line;

/// `precedes_section` tells that no statement comes before the next section. Returns the `leading` item, which gives
/// the section its address, if that stays. Paddings that GNU ld may not have go in `loose`.
pub fn settle_alignment<'a>(
    placed: &Placed<'a>,
    plan: &Plan<'a>,
    steps: &SectionSteps<'a>,
    part: &mut Part<'a>,
    leading: Option<Item<'a>>,
    precedes_section: bool,
    loose: &mut Vec<(ChunkId, &'a Line)>,
) -> Option<Item<'a>> {
    if part.items.iter().any(|item| item.is_content(placed)) || !precedes_section && !part.is_empty() {
        return leading;
    }
    let is_needed = |item: &Item<'_>| match item.role {
        Role::Mark(id) => plan.steps[id].is_live,
        Role::Align(id) => Some(id) != steps.align,
        Role::Bound(name, _) => plan.bounds.get(name).is_some_and(|bounds| bounds.measured_at.is_some()),
        _ => true,
    };
    if part.items.iter().any(is_needed) || !precedes_section && leading.is_some() {
        let heads = steps.address.iter().chain(&steps.align);
        loose.extend(heads.map(|&id| (plan.steps[id].chunk, steps.line)));
        return leading;
    }
    part.items.retain(|item| !matches!(item.role, Role::Align(_)));
    leading.filter(|item| !matches!(item.role, Role::Align(_)))
}

pub fn warn_of_room(placed: &mut Placed<'_>, plan: &Plan<'_>) {
    let (state, mut warnings) = (&plan.state, Vec::new());
    // The alignment of what comes next in the same segment. None if nothing does.
    let (mut needed, mut was_data) = (None, true);
    for output in placed.outputs.iter().rev().filter(|_| !state.loose_paddings.is_empty()) {
        let is_data = matches!(output.section.kind, SectionKind::Data | SectionKind::Zero);
        if std::mem::replace(&mut was_data, is_data) != is_data {
            needed = None;
        }
        for &id in output.chunks.iter().rev() {
            let chunk = placed.chunk(id);
            if let Some(line) = state.loose_paddings.get(&id) {
                let start = placed.try_start_of(id).map_or(0, |place| placed.address_at(place));
                if needed.is_some_and(|align| start.next_multiple_of(align) < start + chunk.size) {
                    let message = "the alignment of this empty section moves what follows, and in GNU ld it may not";
                    warnings
                        .push(line.warning(message, "align the dot before the section instead, with `. = ALIGN(N);`"));
                }
            } else if chunk.size > 0 && !state.paddings.contains_key(&id) {
                needed = Some(chunk.align);
            } else {
                needed = needed.map(|align| chunk.align.max(state.alignment_of(id)).max(align));
            }
        }
    }
    placed.warnings.extend(warnings.into_iter().rev());
}
