//! Joins each `%pcrel_lo` to its `auipc`.
//!
//! The low part names the label of the `auipc`, whose relocation has the real target. One `auipc` may serve several low
//! parts, so it can only change if they all can: a load from the GOT into an address calculation, or the distance to a
//! fixed address into that address.

use object::elf;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::{instruction, rebased};
use crate::arch::riscv::{HI20, LO12_I};
use crate::error::{Error, Result};
use crate::image::loader::DataAccess;
use crate::image::{Endian, Motion};
use crate::link::chunk::{Base, Formula, Relocation};
use crate::link::emit::site;
use crate::link::in_order;
use crate::link::index::ChunkId;
use crate::link::place::Placed;
use crate::link::symbol::{Home, Ref};

/// The opcode and function bits of an instruction with one immediate.
const OPERATION: u32 = 0x707f;
const LW: u32 = 0x2003;
const LD: u32 = 0x3003;
const ADDI: u32 = 0x13;
/// The bit that `lui` has and `auipc` lacks.
const ABSOLUTE: u32 = 0x20;

/// Instructions to replace, by offset.
type Patches = Vec<(u32, u32)>;

/// What all the low parts of one high part have in common.
#[derive(Clone, Copy)]
struct Lows {
    are_plain_loads: bool,
    may_relax: bool,
    addend: Option<i64>,
}

/// Refuses two values that one `auipc` cannot serve.
pub fn check_carry(high: i64, low: i64) -> Result<()> {
    let upper = |value: i64| value.wrapping_add(HI20.round.into()) >> 12;
    if upper(high) == upper(low) {
        return Ok(());
    }
    Err(Error::refused("the addend of this %pcrel_lo takes it out of the reach of its `auipc`")
        .help("give it an `auipc` of its own, with the addend in the %pcrel_hi"))
}

/// Runs before the GOT is built, so that a load that needs no slot gets none.
pub fn join(placed: &mut Placed<'_>) -> Result<()> {
    let is_half = |relocation: &Relocation| relocation.formula == Formula::LowOfLabel || *relocation.field == HI20;
    let ids: Vec<ChunkId> =
        placed.kept_chunks().filter(|(_, chunk)| chunk.relocations.iter().any(is_half)).map(|(id, _)| id).collect();
    let pair_all = |kept: &FxHashSet<Ref>| in_order(ids.par_iter().with_min_len(32).map(|&id| pair(placed, id, kept)));
    let mut paired = pair_all(&FxHashSet::default())?;
    // Code that does more with a slot than load it may store there, and every load must then see that.
    let is_in_slot = |it: &&Relocation| matches!(it.formula, Formula::Slot(_)) && may_bypass_slot(placed, it.symbol);
    let kept: FxHashSet<Ref> = paired.iter().flat_map(|(all, _)| all).filter(is_in_slot).map(|it| it.symbol).collect();
    if !kept.is_empty() {
        paired = pair_all(&kept)?;
    }
    for (id, (relocations, patches)) in ids.into_iter().zip(paired) {
        let chunk = placed.chunk_mut(id);
        chunk.relocations = relocations.into();
        for (offset, instruction) in patches {
            Endian::Little.write(&mut chunk.data.to_mut()[offset as usize..][..4], instruction.into());
        }
    }
    Ok(())
}

fn may_bypass_slot(placed: &Placed<'_>, symbol: Ref) -> bool {
    let loader = &placed.resolved.loader;
    let can_reach = loader.motion != Motion::Apart || loader.data_access == DataAccess::ThroughTable;
    can_reach && !placed.resolved.request.no_relax && matches!(placed.symbol(symbol).home, Home::Chunk(_))
}

/// A chunk's new relocations, and the instructions to replace. The symbols in `kept` keep their GOT slots.
fn pair(placed: &Placed<'_>, id: ChunkId, kept: &FxHashSet<Ref>) -> Result<(Vec<Relocation>, Patches)> {
    let chunk = placed.chunk(id);
    let mut relocations = chunk.relocations.to_vec();
    let lows = link_to_highs(placed, id, &mut relocations)?;
    let mut patches = Vec::new();
    for (high, lows) in relocations.iter_mut().zip(&lows).filter(|(high, _)| *high.field == HI20) {
        match lows {
            Some(lows) => patches.extend(adapt_high(placed, id, high, lows, kept)?),
            // Nothing says how the program uses this `auipc`.
            None if high.formula != Formula::Address(Base::Zero) => high.relax = false,
            None => {}
        }
    }
    for index in 0..relocations.len() {
        let Formula::LowOf(at) = relocations[index].formula else { continue };
        let (old, high) = (chunk.relocations[at as usize], relocations[at as usize]);
        let low = &mut relocations[index];
        // The addend may have moved to the high part.
        low.addend = low.addend.wrapping_sub(high.addend.wrapping_sub(old.addend));
        match (old.formula, high.formula) {
            (_, Formula::Address(Base::Zero)) => {
                let address = (placed.symbol(high.symbol).value as i64).wrapping_add(high.addend);
                check_carry(address, address.wrapping_add(low.addend))
                    .map_err(|error| error.at(site(placed, id, low)))?;
                *low = rebased(*low, &high, Base::Zero);
            }
            (Formula::Slot(_), Formula::Address(_)) => {
                patches.push((low.offset, instruction(chunk, low.offset) & !OPERATION | ADDI));
            }
            _ => {}
        }
    }
    Ok((relocations, patches))
}

/// Gives each low part the index of its high part. Returns, by that index, what they have in common.
fn link_to_highs(placed: &Placed<'_>, id: ChunkId, relocations: &mut [Relocation]) -> Result<Vec<Option<Lows>>> {
    let chunk = placed.chunk(id);
    let load = if placed.resolved.target.is_64() { LD } else { LW };
    let mut all: Vec<Option<Lows>> = vec![None; relocations.len()];
    for low in relocations.iter_mut().filter(|relocation| relocation.formula == Formula::LowOfLabel) {
        let label = placed.symbol(low.symbol);
        let mut offset = label.value;
        if label.kind == elf::STT_SECTION {
            offset = offset.wrapping_add_signed(std::mem::take(&mut low.addend));
        }
        let start = chunk.relocations.partition_point(|high| u64::from(high.offset) < offset);
        let mut at_label = chunk.relocations[start..].iter().take_while(|high| u64::from(high.offset) == offset);
        let is_high = |high: &Relocation| {
            *high.field == HI20 && high.formula != Formula::Address(Base::Zero) || high.formula == Formula::Refused
        };
        let Some(found) = at_label.position(is_high).filter(|_| label.home == Home::Chunk(id)) else {
            return Err(Error::refused("a %pcrel_lo has no %pcrel_hi at its label in the same section")
                .at(site(placed, id, low))
                .help("give it the label of an `auipc` in the same section"));
        };
        low.formula = Formula::LowOf((start + found) as u32);
        let lows =
            all[start + found].get_or_insert(Lows { are_plain_loads: true, may_relax: true, addend: Some(low.addend) });
        lows.are_plain_loads &= instruction(chunk, low.offset) & OPERATION == load && *low.field == LO12_I;
        lows.may_relax &= low.relax;
        lows.addend = lows.addend.filter(|&addend| addend == low.addend);
    }
    Ok(all)
}

/// Returns a patch if the instruction must change.
fn adapt_high(
    placed: &Placed<'_>,
    id: ChunkId,
    high: &mut Relocation,
    lows: &Lows,
    kept: &FxHashSet<Ref>,
) -> Result<Option<(u32, u32)>> {
    let symbol = placed.symbol(high.symbol);
    if let Formula::Slot(_) = high.formula {
        if high.addend != 0 || lows.addend != Some(0) {
            return Err(Error::refused("a %got_pcrel_hi or its %pcrel_lo has an addend, and would miss its slot")
                .at(site(placed, id, high))
                .help("load the symbol's address first, and add to it afterwards"));
        }
        if lows.are_plain_loads && may_bypass_slot(placed, high.symbol) && !kept.contains(&high.symbol) {
            (high.formula, high.relax) = (Formula::Address(Base::Place), lows.may_relax);
        }
        return Ok(None);
    }
    // In the high part an addend can carry. With a section's symbol it would name a place before code has shrunk.
    let shared = lows.addend.filter(|&addend| addend == 0 || symbol.kind != elf::STT_SECTION);
    high.addend = high.addend.wrapping_add(shared.unwrap_or(0));
    high.relax &= lows.may_relax && shared.is_some();
    let address = (symbol.value as i64).wrapping_add(high.addend);
    let fits = HI20.range.contains(address.wrapping_add(HI20.round.into()), placed.resolved.target);
    // The distance to a fixed address would change with every load: `auipc` becomes `lui`.
    if matches!(symbol.home, Home::Absolute | Home::Undefined) && fits && matches!(high.formula, Formula::Address(_)) {
        high.formula = Formula::Address(Base::Zero);
        return Ok(Some((high.offset, instruction(placed.chunk(id), high.offset) | ABSOLUTE)));
    }
    Ok(None)
}
