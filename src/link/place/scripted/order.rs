//! The order of the input sections that one description takes. Unless it sorts them, that is the order of the link.

use std::cmp::Reverse;

use crate::error::Result;
use crate::link::index::ChunkId;
use crate::link::place::Placed;
use crate::link::resolve::Claim;
use crate::link::script::{Inputs, Sort};
use crate::link::select::constructors::{TWO_ORDERS, has_one_order, priority};

/// Also returns whether the script itself has sorted them.
pub fn sort(placed: &mut Placed<'_>, inputs: &Inputs, taken: &[(ChunkId, Claim)]) -> Result<(Vec<ChunkId>, bool)> {
    let mut chunks: Vec<ChunkId> = taken.iter().map(|&(id, _)| id).collect();
    let resolved = placed.resolved;
    by_file(placed, &mut chunks);
    let mut sorts = taken.iter().map(|(_, claim)| sort_of(placed, inputs, claim.pattern));
    let sort = sorts.next().unwrap_or(Sort::Unsaid);
    // What GNU ld makes of that differs between its versions.
    if sorts.any(|other| other != sort) {
        return Err(inputs.line.lacks("two orders in one pair of parentheses", "give each order a line of its own"));
    }
    let name = |id: ChunkId| if resolved.is_common(id) { b"COMMON" } else { placed.chunk(id).name };
    let align = |id: ChunkId| Reverse(placed.chunk(id).align);
    match sort {
        Sort::Unsaid | Sort::Never => {}
        Sort::Name => chunks.sort_by_key(|&id| name(id)),
        Sort::Alignment => chunks.sort_by_key(|&id| align(id)),
        Sort::NameThenAlignment => chunks.sort_by_key(|&id| (name(id), align(id))),
        Sort::AlignmentThenName => chunks.sort_by_key(|&id| (align(id), name(id))),
        Sort::Priority => by_priority(placed, &mut chunks),
    }
    if sort == Sort::Priority && !has_one_order(placed.selected, &chunks) {
        placed.warnings.push(inputs.line.warning(TWO_ORDERS, "give those with no number a line of their own"));
    }
    if inputs.sorts_files {
        let file = |id: ChunkId| placed.chunk(id).object.map(|object| resolved.objects[object].name);
        chunks.sort_by_key(|&id| file(id).map(|file| (file.path.as_os_str(), file.member)));
    }
    let is_by_name = |(_, claim): &(ChunkId, Claim)| {
        matches!(inputs.patterns[claim.pattern].sort, Sort::Name | Sort::NameThenAlignment | Sort::Priority)
    };
    Ok((chunks, inputs.sorts_files || taken.iter().any(is_by_name)))
}

/// The link has common symbols after all else, and GNU ld has each with its file.
pub fn by_file(placed: &Placed<'_>, chunks: &mut [ChunkId]) {
    let resolved = placed.resolved;
    if chunks.iter().any(|&id| resolved.is_common(id)) {
        let file = |id: ChunkId| placed.chunk(id).object.map(|object| (resolved.objects[object].position, object));
        chunks.sort_by_key(|&id| (file(id).is_none(), file(id)));
    }
}

/// `--sort-section` applies to what the pattern leaves equal.
fn sort_of(placed: &Placed<'_>, inputs: &Inputs, pattern: usize) -> Sort {
    let (request, pattern) = (placed.resolved.request, &inputs.patterns[pattern]);
    let asked = match (request.sort_by_name, request.sort_by_alignment) {
        _ if pattern.is_for_pieces() => Sort::Unsaid,
        (true, _) => Sort::Name,
        (_, true) => Sort::Alignment,
        _ => Sort::Unsaid,
    };
    match pattern.sort.then(asked).unwrap_or(pattern.sort) {
        Sort::Never => Sort::Unsaid,
        sort => sort,
    }
}

/// Those without a number stay where their names put them.
fn by_priority(placed: &Placed<'_>, chunks: &mut [ChunkId]) {
    let priority = |id: ChunkId| priority(placed.chunk(id));
    chunks.sort_by_key(|&id| placed.chunk(id).name);
    let mut numbered: Vec<ChunkId> = chunks.iter().copied().filter(|&id| priority(id).is_some()).collect();
    numbered.sort_by_key(|&id| priority(id));
    for (slot, id) in chunks.iter_mut().filter(|id| priority(**id).is_some()).zip(numbered) {
        *slot = id;
    }
}
