//! Orphans: the input sections that no description in a script takes.
//!
//! As in GNU ld, an orphan goes at the end of the output section of its name. If there is none, or just one of the two
//! is zeroed data, a section is made. That follows `.text`, `.rodata`, `.data` or `.bss`, whichever is of its kind, or
//! else the last section that is most like it. It also follows the symbols that are assigned there, up to the first
//! move of the dot.

use rustc_hash::{FxHashMap, FxHashSet};

use super::outline::{Item, Part, Piece, Role};
use super::plan::{Bounds, Plan};
use crate::image::SectionKind::{self, Code, Data, ReadOnly, WritableCode, Zero};
use crate::link::index::ChunkId;
use crate::link::place::Placed;
use crate::link::script::DISCARD;

/// Adds each chunk to the section of its name. Returns those that have none.
pub fn join(placed: &Placed<'_>, pieces: &mut [Piece<'_>], chunks: &[ChunkId]) -> Vec<ChunkId> {
    let is_stored = |id: ChunkId| placed.chunk(id).kind != Zero;
    // Each section, and whether the file stores it. That is None while it has no contents.
    let mut parts: FxHashMap<&[u8], (&mut Part<'_>, Option<bool>)> = FxHashMap::default();
    for piece in pieces {
        if let Piece::Section(part) = piece {
            let contents = part.items.iter().filter(|item| matches!(item.role, Role::Input { .. } | Role::Store));
            let stores = contents.map(|item| is_stored(item.chunk)).max();
            parts.insert(part.name, (part, stores));
        }
    }
    let (mut rest, for_commons) = (Vec::new(), section_for_commons(placed));
    for &id in chunks {
        if let Some((part, stores)) = parts.get_mut(name_of(placed, id, for_commons))
            && (placed.resolved.is_common(id) || *stores.get_or_insert(is_stored(id)) == is_stored(id))
        {
            part.push(Item::new(id, Role::Input { is_sorted: false }));
        } else {
            rest.push(id);
        }
    }
    rest
}

pub fn name_of<'a>(placed: &Placed<'a>, id: ChunkId, for_commons: &'a [u8]) -> &'a [u8] {
    if placed.resolved.is_common(id) { for_commons } else { placed.chunk(id).name }
}

/// A common symbol goes in the first section that takes some, or else in `.bss`.
pub fn section_for_commons<'a>(placed: &Placed<'a>) -> &'a [u8] {
    let mut inputs = placed.resolved.script.iter().flat_map(|script| script.inputs.iter());
    inputs
        .find(|inputs| inputs.names_commons() && inputs.output != DISCARD)
        .map_or(b".bss", |inputs| inputs.output.as_bytes())
}

/// Makes a section for each name. The sections among `pieces` must have been classified.
pub fn add<'a>(
    placed: &mut Placed<'a>,
    plan: &mut Plan<'a>,
    pieces: Vec<Piece<'a>>,
    chunks: &[ChunkId],
) -> Vec<Piece<'a>> {
    let (mut parts, mut by_name) = (Vec::new(), FxHashMap::default());
    let name = |piece: &Piece<'a>| if let Piece::Section(part) = piece { Some(part.name) } else { None };
    let described: FxHashSet<&[u8]> = pieces.iter().filter_map(name).collect();
    let for_commons = section_for_commons(placed);
    for &id in chunks {
        let name = name_of(placed, id, for_commons);
        let index = *by_name.entry(name).or_insert(parts.len());
        if index == parts.len() {
            let bounds = match described.contains(name) {
                true => Bounds::new(placed),
                false => *plan.bounds.entry(name).or_insert_with(|| Bounds::new(placed)),
            };
            parts.push(Part::new(name, bounds));
        }
        parts[index].push(Item::new(id, Role::Input { is_sorted: false }));
    }
    let places = [Code, ReadOnly, Data, Zero].map(|kind| place_for(&pieces, kind));
    let mut orphans = Vec::new();
    for mut part in parts {
        part.classify(placed);
        let stays_with_code = |id: ChunkId| {
            let chunk = placed.chunk(id);
            placed.resolved.cpu.stays_with_code(chunk) || placed.resolved.cpu.is_unwind_index(chunk)
        };
        let (place, rank) = match part.kind {
            Some(Code | WritableCode) => (places[0], 0),
            _ if part.inputs().any(stays_with_code) => (places[0], 1),
            Some(ReadOnly) | None => (places[1], 1),
            Some(Data) => (places[2], 2),
            Some(Zero) => (places[3], 3),
        };
        orphans.push(((place, rank), Piece::Section(part)));
    }
    orphans.extend(pieces.into_iter().enumerate().map(|(index, piece)| ((index, usize::MAX), piece)));
    orphans.sort_by_key(|&(key, _)| key);
    orphans.into_iter().map(|(_, piece)| piece).collect()
}

/// The index of the piece that the orphans of a kind go before.
fn place_for(pieces: &[Piece<'_>], kind: SectionKind) -> usize {
    let (name, alike): (&[u8], &[SectionKind]) = match kind {
        Code | WritableCode => (b".text", &[Code]),
        ReadOnly => (b".rodata", &[ReadOnly, Code]),
        Data => (b".data", &[Data, ReadOnly, Code]),
        Zero => (b".bss", &[Zero, Data, ReadOnly, Code]),
    };
    let last = |is_it: &dyn Fn(&Part<'_>) -> bool| {
        pieces.iter().rposition(|piece| matches!(piece, Piece::Section(part) if is_it(part)))
    };
    let like = || alike.iter().find_map(|&kind| last(&|part| part.kind == Some(kind)));
    let Some(section) = last(&|part| part.name == name).or_else(like) else {
        return pieces.iter().position(|piece| matches!(piece, Piece::Section(_))).unwrap_or(pieces.len());
    };
    let is_mark = |piece: &&Piece<'_>| matches!(piece, Piece::Outside(Item { role: Role::Mark(_), .. }));
    section + 1 + pieces[section + 1..].iter().take_while(is_mark).count()
}
