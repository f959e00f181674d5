//! Strings and constants that the compiler marked as mergeable. Each is stored once, if anything refers to it, and a
//! string that ends another shares its bytes.

use std::collections::BTreeMap;

use object::elf;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Link;
use super::chunk::{Chunk, ChunkId, DROPPED, State};
use super::symbol::{Home, Symbol};
use crate::image::SectionKind;

/// Pieces that may share bytes: whether they are small data, whether they are strings, and their unit's size.
type PoolKey = (bool, bool, u32);

/// A piece: its chunk, and its index in that chunk's moves.
type PieceId = (ChunkId, usize);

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

/// The offset of each piece.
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

impl Link<'_> {
    pub(super) fn merge_constants(&mut self) {
        let mut mergeable: Vec<ChunkId> =
            self.live().filter(|(_, chunk)| is_mergeable(chunk)).map(|(id, _)| id).collect();
        // A chunk whose last string has no end stays as it is.
        mergeable.retain(|id| {
            let chunk = &mut self.chunks[id.index()];
            let Some(starts) = split(chunk) else { return false };
            chunk.moves = starts.into_iter().map(|start| (start, DROPPED)).collect();
            true
        });
        if mergeable.is_empty() {
            return;
        }
        for (id, piece) in self.used_pieces() {
            self.chunks[id.index()].moves[piece].1 = 0;
        }
        let mut pools: BTreeMap<PoolKey, Vec<ChunkId>> = BTreeMap::new();
        for id in mergeable {
            let chunk = self.chunk(id);
            pools
                .entry((chunk.is_named(".srodata"), chunk.flags.contains(elf::SHF_STRINGS), chunk.entry_size))
                .or_default()
                .push(id);
        }
        for ((is_small, is_strings, _), members) in pools {
            let (bytes, align, offsets) = self.pack(&members, is_strings);
            let pool = self.add(Chunk::new(
                if is_small { b".srodata" } else { b".rodata" },
                SectionKind::ReadOnly,
                align,
                bytes,
            ));
            self.order.push(pool);
            members.iter().for_each(|id| self.chunks[id.index()].state = State::Merged(pool));
            offsets.into_iter().for_each(|((id, piece), offset)| self.chunks[id.index()].moves[piece].1 = offset);
        }
    }

    fn used_pieces(&self) -> Vec<PieceId> {
        let piece = |(symbol, addend): (Symbol, i64)| {
            let Home::Chunk(id) = symbol.home else { return None };
            let offset = (symbol.value as i64).wrapping_add(if symbol.kind == elf::STT_SECTION { addend } else { 0 });
            Some((id, self.chunk(id).moves.partition_point(|&(start, _)| i64::from(start) <= offset).checked_sub(1)?))
        };
        let live = self.chunks.par_iter().with_min_len(256).filter(|chunk| chunk.is_live());
        let relocations = live.flat_map_iter(|chunk| &chunk.relocations);
        let targets = relocations.map(|relocation| (self.symbol(relocation.symbol), relocation.addend));
        let mut used: Vec<PieceId> = targets.filter_map(piece).collect();
        used.extend(self.roots.iter().filter_map(|&root| piece((self.symbol(root), 0))));
        for definition in &self.request.definitions {
            let Some(base) = definition.base.as_deref().and_then(|base| self.global(base)) else { continue };
            used.extend(piece((
                Symbol { value: base.symbol.value.wrapping_add_signed(definition.offset), ..base.symbol },
                0,
            )));
        }
        used
    }

    /// The pool's bytes and alignment, and each used piece's offset in it.
    fn pack(&self, members: &[ChunkId], share_ends: bool) -> (Vec<u8>, u64, Vec<(PieceId, u32)>) {
        let count = members.iter().map(|&id| self.chunk(id).moves.len()).sum();
        let mut indexes: FxHashMap<&[u8], usize> = FxHashMap::with_capacity_and_hasher(count, Default::default());
        let mut distinct: Vec<(&[u8], u64)> = Vec::with_capacity(count);
        let mut pieces: Vec<(PieceId, usize)> = Vec::with_capacity(count);
        for &id in members {
            let chunk = self.chunk(id);
            for (piece, &(start, _)) in chunk.moves.iter().enumerate().filter(|(_, run)| run.1 != DROPPED) {
                let end = chunk.moves.get(piece + 1).map_or(chunk.data.len(), |next| next.0 as usize);
                let bytes = &chunk.data[start as usize..end];
                let index = *indexes.entry(bytes).or_insert(distinct.len());
                distinct.extend((index == distinct.len()).then_some((bytes, 1)));
                // A piece keeps as much alignment as it had.
                distinct[index].1 = distinct[index].1.max(1 << (u64::from(start) | chunk.align).trailing_zeros());
                pieces.push(((id, piece), index));
            }
        }
        // Sorted by their ends, backwards, each string comes right after those that it ends.
        let mut sorted: Vec<usize> = (0..distinct.len()).collect();
        if share_ends {
            let backwards = |index: usize| distinct[index].0.iter().rev();
            // A number made of the last eight bytes settles most comparisons.
            let end = |index| backwards(index).chain(&[0; 8]).take(8).fold(0, |end, &byte| end << 8 | u64::from(byte));
            let ends: Vec<u64> = sorted.iter().copied().map(end).collect();
            sorted.sort_unstable_by(|&a, &b| ends[b].cmp(&ends[a]).then_with(|| backwards(b).cmp(backwards(a))));
        }
        let mut hosts: Vec<usize> = (0..distinct.len()).collect();
        let mut host = sorted.first().copied().unwrap_or(0);
        for &index in &sorted {
            let ((bytes, align), (whole, whole_align)) = (distinct[index], distinct[host]);
            if !whole.ends_with(bytes) {
                host = index;
            } else if align <= whole_align && ((whole.len() - bytes.len()) as u64).is_multiple_of(align) {
                hosts[index] = host;
            }
        }
        sorted.retain(|&index| hosts[index] == index);
        sorted.sort_unstable_by_key(|&index| (std::cmp::Reverse(distinct[index].1), index));
        let (mut pool, mut ends) = (Vec::new(), vec![0; distinct.len()]);
        for &index in &sorted {
            pool.resize(pool.len().next_multiple_of(distinct[index].1 as usize), 0);
            pool.extend_from_slice(distinct[index].0);
            ends[index] = pool.len();
        }
        let offset = |index: usize| (ends[hosts[index]] - distinct[index].0.len()) as u32;
        let align = sorted.first().map_or(1, |&first| distinct[first].1);
        (pool, align, pieces.into_iter().map(|(piece, index)| (piece, offset(index))).collect())
    }
}
