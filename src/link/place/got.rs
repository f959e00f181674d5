//! The global offset table: a slot for each symbol that code reaches through it.

use rustc_hash::FxHashMap;

use super::Placed;
use crate::image::field::Range;
use crate::image::loader::Targets;
use crate::image::{Field, SectionKind};
use crate::link::chunk::{Base, Chunk, Formula, Relocation};
use crate::link::index::ChunkId;
use crate::link::symbol::Ref;

/// So many bits reach any slot.
const LONG_REACH: u8 = 32;

pub struct Got {
    pub chunk: ChunkId,
    /// The offset of each symbol's slot.
    pub slots: FxHashMap<Ref, u32>,
}

/// The table, which is made if there is none yet.
pub fn table<'p>(placed: &'p mut Placed<'_>) -> &'p mut Got {
    let got = placed.got.take().unwrap_or_else(|| {
        let chunk =
            placed.add(Chunk::new(b".got", SectionKind::Data, placed.resolved.target.pointer_size(), Vec::new()));
        placed.kept.push(chunk);
        Got { chunk, slots: FxHashMap::default() }
    });
    placed.got.insert(got)
}

/// Fills the table. It exists already if code names it.
pub fn build(placed: &mut Placed<'_>) {
    let target = placed.resolved.target;
    let (size, pointer) = (target.pointer_size() as u32, Field::pointer(target));
    // The first reference to each symbol, and the fewest bits that any has for its slot.
    let (mut indexes, mut wanted, mut is_base) = (FxHashMap::default(), Vec::<(&Relocation, u8)>::new(), false);
    for (_, chunk) in placed.kept_chunks() {
        for relocation in chunk.relocations.iter() {
            is_base |= relocation.formula == Formula::Address(Base::Got);
            if let Formula::Slot(base) = relocation.formula {
                let index = *indexes.entry(relocation.symbol).or_insert(wanted.len());
                if index == wanted.len() {
                    wanted.push((relocation, LONG_REACH));
                }
                wanted[index].1 = wanted[index].1.min(reach(relocation.field, base));
            }
        }
    }
    // A program with a large table still links with a library that was built for a small one.
    wanted.sort_by_key(|&(_, reach)| reach);
    let (mut slots, mut contents) = (FxHashMap::default(), Vec::new());
    for (offset, (first, _)) in (0..).step_by(size as usize).zip(wanted) {
        slots.insert(first.symbol, offset);
        let address = Relocation::new(offset, Formula::Address(Base::Zero), pointer, first.symbol, 0);
        contents.push(Relocation { number: first.number, ..address });
    }
    if slots.is_empty() && !is_base && placed.got.is_none() {
        return;
    }
    let mut bytes = vec![0; contents.len() * size as usize];
    // With this word after it, a bFLT loader relocates the table without being told of each slot.
    if placed.resolved.loader.targets != Targets::Recorded {
        bytes.extend([0xff; 4]);
    }
    let got = table(placed);
    got.slots = slots;
    let id = got.chunk;
    *placed.chunk_mut(id) =
        Chunk { relocations: contents.into(), ..Chunk::new(b".got", SectionKind::Data, size.into(), bytes) };
}

/// How many bits a field has for the offset of a slot.
fn reach(field: &Field, base: Base) -> u8 {
    match (base, field.range) {
        (Base::Got, Range::Signed(bits) | Range::Unsigned(bits) | Range::Either(bits)) => bits,
        _ => LONG_REACH,
    }
}
