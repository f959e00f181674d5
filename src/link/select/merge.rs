//! Strings and constants that the compiler marked as mergeable. Each is stored once, if anything refers to it, and a
//! string that ends another shares its bytes.

use std::collections::BTreeMap;

use object::elf;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::eh_frame::Frames;
use super::{Fate, Selected};
use crate::image::SectionKind;
use crate::link::chunk::{Chunk, Moves, Run};
use crate::link::index::{ChunkId, Table};
use crate::link::resolve::Claim;
use crate::link::symbol::{Ref, Symbol};

/// A chunk that has been cut into strings or constants.
struct Pieces {
    chunk: ChunkId,
    /// A run for each piece. It goes nowhere until the piece has a place in a pool.
    moves: Moves,
    is_used: Vec<bool>,
    /// A symbol or an addend covers several pieces, so they must stay together.
    is_table: bool,
}

/// A reference to a piece.
struct Use {
    /// Among the chunks that have been cut up.
    index: usize,
    /// Among that one's runs.
    piece: usize,
    /// Its symbol may cover the next piece too, or its addend leads there.
    goes_beyond: bool,
}

/// Pieces that may share bytes.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct PoolKey {
    is_small_data: bool,
    is_strings: bool,
    unit: u32,
    claim: Option<Claim>,
}

/// The bytes of one or more equal pieces, and the greatest alignment that any of them had.
#[derive(Clone, Copy)]
struct Constant<'a> {
    bytes: &'a [u8],
    align: u64,
}

fn is_mergeable(chunk: &Chunk<'_>) -> bool {
    let is_plain = chunk.kind == SectionKind::ReadOnly && chunk.relocations.is_empty() && chunk.size > 0;
    let has_units = chunk.entry_size > 0 && chunk.size.is_multiple_of(chunk.entry_size.into());
    // Each chunk may add its alignment to the pool as padding.
    chunk.flags.contains(elf::SHF_MERGE)
        && chunk.align <= 64
        && is_plain
        && has_units
        && (chunk.is_named(".rodata") || chunk.is_named(".srodata"))
}

/// The offset of each piece. None if the last string has no end.
fn split(chunk: &Chunk<'_>) -> Option<Vec<u32>> {
    let unit = chunk.entry_size as usize;
    if !chunk.flags.contains(elf::SHF_STRINGS) {
        return Some((0..chunk.size as u32).step_by(unit).collect());
    }
    let mut starts = vec![0];
    if unit == 1 {
        starts.extend(memchr::memchr_iter(0, &chunk.data).map(|end| end as u32 + 1));
    } else {
        let ends = chunk.data.chunks(unit).zip(1..).filter(|(unit, _)| unit.iter().all(|&byte| byte == 0));
        starts.extend(ends.map(|(_, count)| count * chunk.entry_size));
    }
    (starts.pop() == Some(chunk.size as u32)).then_some(starts)
}

pub fn merge_constants(selected: &mut Selected<'_>, frames: &Frames) {
    let mut all = Vec::new();
    // One that another describes must keep a place of its own, which gives that one its order.
    let described: FxHashSet<ChunkId> = selected
        .kept_chunks()
        .filter_map(|(_, chunk)| chunk.describes.filter(|&id| is_mergeable(selected.chunk(id))))
        .collect();
    for (id, chunk) in selected.kept_chunks().filter(|(id, chunk)| is_mergeable(chunk) && !described.contains(id)) {
        // A script keeps strings that the program finds by walking through them.
        let Some(starts) = split(chunk).filter(|_| !selected.resolved.is_kept_by_script(id)) else { continue };
        let is_used = vec![false; starts.len()];
        all.push(Pieces {
            chunk: id,
            moves: Moves(starts.into_iter().map(|from| Run { from, to: None }).collect()),
            is_used,
            is_table: false,
        });
    }
    if all.is_empty() {
        return;
    }
    for Use { index, piece, goes_beyond } in uses(selected, frames, &all) {
        all[index].is_used[piece] = true;
        all[index].is_table |= goes_beyond;
    }
    all.retain(|pieces| !pieces.is_table);
    let mut pools: BTreeMap<PoolKey, Vec<Pieces>> = BTreeMap::new();
    for pieces in all {
        let chunk = selected.chunk(pieces.chunk);
        let (is_small_data, is_strings) = (chunk.is_named(".srodata"), chunk.flags.contains(elf::SHF_STRINGS));
        let claim = selected.claim(pieces.chunk);
        pools.entry(PoolKey { is_small_data, is_strings, unit: chunk.entry_size, claim }).or_default().push(pieces);
    }
    for (key, mut members) in pools {
        let (bytes, align) = pack(selected, &mut members, key.is_strings);
        let name: &[u8] = if key.is_small_data { b".srodata" } else { b".rodata" };
        let pool = selected.add(Chunk::new(name, SectionKind::ReadOnly, align, bytes), key.claim);
        for pieces in members {
            selected.fates[pieces.chunk] = Fate::Merged(pool, Box::new(pieces.moves));
        }
    }
    selected.update_kept();
}

fn uses(selected: &Selected<'_>, frames: &Frames, all: &[Pieces]) -> Vec<Use> {
    let resolved = selected.resolved;
    let mut indexes: Table<ChunkId, Option<u32>> = selected.chunks.parallel(None);
    for (index, pieces) in (0..).zip(all) {
        indexes[pieces.chunk] = Some(index);
    }
    let use_of = |reference: Ref, symbol: Symbol, addend: i64| {
        let index = indexes[symbol.chunk()?]? as usize;
        let (moves, (offset, beyond)) = (&all[index].moves, symbol.split(addend));
        let piece = moves.run_at(offset)?;
        // Compilers give each global its size.
        let size = if symbol.size == 0 && matches!(reference, Ref::Global(_)) { u64::MAX } else { symbol.size };
        // A negative addend is the bias of an instruction or of a loop, and names no earlier piece.
        let end = offset.saturating_add(size).max(offset.saturating_add_signed(beyond).saturating_add(1));
        let goes_beyond = moves.0.get(piece + 1).is_some_and(|next| end > next.from.into());
        Some(Use { index, piece, goes_beyond })
    };
    let relocations =
        selected.kept.par_iter().with_min_len(256).flat_map_iter(|&id| selected.chunk(id).relocations.iter());
    let mut used: Vec<_> = relocations.filter_map(|r| use_of(r.symbol, resolved.symbol(r.symbol), r.addend)).collect();
    used.extend(resolved.roots.all().filter_map(|root| use_of(root, resolved.symbol(root), 0)));
    frames.visit(resolved, |function, _, relocations| {
        if selected.is_kept(function) {
            used.extend(relocations.iter().filter_map(|r| use_of(r.symbol, resolved.symbol(r.symbol), r.addend)));
        }
    });
    for definition in &resolved.request.definitions {
        let Some(id) = resolved.request.base_of(definition).and_then(|base| resolved.find(base)) else { continue };
        used.extend(use_of(Ref::Global(id), resolved.symbol(Ref::Global(id)), definition.offset));
    }
    used
}

/// Gives each used piece its place in a pool. Returns the pool's bytes and alignment.
fn pack(selected: &Selected<'_>, members: &mut [Pieces], share_ends: bool) -> (Vec<u8>, u64) {
    let count = members.iter().map(|pieces| pieces.is_used.len()).sum();
    let mut indexes: FxHashMap<&[u8], usize> = FxHashMap::with_capacity_and_hasher(count, Default::default());
    let mut constants: Vec<Constant<'_>> = Vec::with_capacity(count);
    // For each used piece: its member, its run and its constant.
    let mut uses: Vec<(usize, usize, usize)> = Vec::with_capacity(count);
    for (member, pieces) in members.iter().enumerate() {
        let (chunk, runs) = (selected.chunk(pieces.chunk), &pieces.moves.0);
        for (piece, run) in runs.iter().enumerate().filter(|&(piece, _)| pieces.is_used[piece]) {
            let end = runs.get(piece + 1).map_or(chunk.data.len(), |next| next.from as usize);
            let bytes = &chunk.data[run.from as usize..end];
            let index = *indexes.entry(bytes).or_insert(constants.len());
            if index == constants.len() {
                constants.push(Constant { bytes, align: 1 });
            }
            let align = 1 << (u64::from(run.from) | chunk.align).trailing_zeros();
            constants[index].align = constants[index].align.max(align);
            uses.push((member, piece, index));
        }
    }
    let hosts = if share_ends { find_hosts(&constants) } else { (0..constants.len()).collect() };
    let mut stored: Vec<usize> = (0..constants.len()).filter(|&index| hosts[index] == index).collect();
    stored.sort_by_key(|&index| std::cmp::Reverse(constants[index].align));
    let (mut pool, mut ends) = (Vec::new(), vec![0; constants.len()]);
    for &index in &stored {
        pool.resize(pool.len().next_multiple_of(constants[index].align as usize), 0);
        pool.extend_from_slice(constants[index].bytes);
        ends[index] = pool.len();
    }
    for (member, piece, index) in uses {
        members[member].moves.0[piece].to = Some((ends[hosts[index]] - constants[index].bytes.len()) as u32);
    }
    (pool, stored.first().map_or(1, |&first| constants[first].align))
}

/// For each string, the index of a longer one that ends with it and keeps it aligned, or else its own.
fn find_hosts(strings: &[Constant<'_>]) -> Vec<usize> {
    let backwards = |index: usize| strings[index].bytes.iter().rev();
    // A number made of the last eight bytes settles most comparisons.
    let last_eight = |index| backwards(index).chain(&[0; 8]).take(8).fold(0, |end, &byte| end << 8 | u64::from(byte));
    let ends: Vec<u64> = (0..strings.len()).map(last_eight).collect();
    // Sorted by their ends, backwards, each string comes right after those that it ends.
    let mut sorted: Vec<usize> = (0..strings.len()).collect();
    sorted.sort_unstable_by(|&a, &b| ends[b].cmp(&ends[a]).then_with(|| backwards(b).cmp(backwards(a))));
    let mut hosts: Vec<usize> = (0..strings.len()).collect();
    let Some(mut host) = sorted.first().copied() else { return hosts };
    for index in sorted {
        let (part, whole) = (strings[index], strings[host]);
        if !whole.bytes.ends_with(part.bytes) {
            host = index;
        } else if part.align <= whole.align
            && ((whole.bytes.len() - part.bytes.len()) as u64).is_multiple_of(part.align)
        {
            hosts[index] = host;
        }
    }
    hosts
}

#[test]
fn a_string_shares_the_end_of_another_if_it_stays_aligned() {
    let strings: [(&[u8], u64); 5] =
        [(b"ing\0", 1), (b"linking\0", 4), (b"king\0", 2), (b"link\0", 1), (b"nking\0", 2)];
    assert_eq!(find_hosts(&strings.map(|(bytes, align)| Constant { bytes, align })), [1, 1, 2, 3, 1]);
}
