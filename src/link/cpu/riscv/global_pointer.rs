//! When code may count on gp.
//!
//! Start-up code loads `__global_pointer$` into gp, and the linker then turns an address within 2 KiB of it into an
//! offset from gp. No object says that the start-up code does so, or when. So we follow the code from the entry point,
//! and use gp only if it is loaded before anything else is called.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{GP, REACH, destination, instruction, mixes};
use crate::arch::riscv::{GLOBAL_POINTER, HI20, LO12_I, LO12_S};
use crate::error::Result;
use crate::image::{Anchor, Section, SectionId, SectionKind, layout};
use crate::link::chunk::{Base, Formula, Relocation};
use crate::link::index::{ChunkId, ObjectId};
use crate::link::place::Placed;
use crate::link::symbol::{Firmness, Home, Ref, Symbol};

/// We look at no more relocations than this on the way from the entry point to where gp is loaded.
const MAX_STEPS: usize = 64;

pub struct Gp {
    symbol: Ref,
    address: u64,
    /// Whether each section keeps its distance from it.
    is_near: Vec<bool>,
    /// The relocations in code that runs before it is loaded.
    too_early: Vec<(ChunkId, u32)>,
    /// For an object and a symbol, whether every `%lo` of it can use gp. Nothing says which `lui` serves which of them,
    /// so only then can a `lui` go.
    needs_no_lui: FxHashMap<(Option<ObjectId>, Ref), bool>,
    /// The blocks in which an object has a `%lo` that cannot. It may share the `lui` of another label there.
    needs_lui: FxHashSet<(Option<ObjectId>, Block)>,
}

/// A chunk, and the number of a stretch in it that is as long as its alignment. No page starts within that.
type Block = (ChunkId, u64);

fn block_of(placed: &Placed<'_>, part: &Relocation) -> Option<Block> {
    let symbol = placed.symbol(part.symbol);
    let id = symbol.chunk()?;
    Some((id, symbol.value.wrapping_add_signed(part.addend) / placed.chunk(id).align.max(1)))
}

impl Gp {
    /// Whether a part of `address`, which lies in `section`, can give way to an offset from gp.
    pub fn serves(
        &self,
        placed: &Placed<'_>,
        id: ChunkId,
        part: &Relocation,
        section: SectionId,
        address: u64,
    ) -> bool {
        let is_lui = *part.field == HI20 && part.formula == Formula::Address(Base::Zero);
        let object = placed.chunk(id).object;
        let is_shared = || block_of(placed, part).is_some_and(|block| self.needs_lui.contains(&(object, block)));
        if is_lui && (self.needs_no_lui.get(&(object, part.symbol)) != Some(&true) || is_shared()) {
            return false;
        }
        part.symbol != self.symbol
            && self.is_near[section.index()]
            && (-REACH..REACH).contains(&placed.resolved.target.distance(self.address, address))
            && !self.too_early.contains(&(id, part.offset))
    }
}

/// Our global pointer reaches 4 KiB from the start of small data. Where less follows, it reaches back instead.
pub fn centre(placed: &mut Placed<'_>) -> Result<()> {
    let resolved = placed.resolved;
    let ours = resolved.find(GLOBAL_POINTER).filter(|&id| resolved.globals[id].firmness == Firmness::Undefined);
    let Some(id) = ours else { return Ok(()) };
    let symbol = placed.symbol(Ref::Global(id));
    let writable = || {
        let sections = placed.outputs.iter().map(|output| &output.section);
        sections.filter(|section| matches!(section.kind, SectionKind::Data | SectionKind::Zero))
    };
    let (start, end) = (writable().map(|section| section.address).min(), writable().map(Section::end).max());
    if let (Some(marker), Some(start), Some(end)) = (symbol.chunk(), start, end) {
        let small = placed.address_at(placed.start_of(marker)?);
        // One byte more lets it reach the very end.
        let lowest = small.min((end + 1).saturating_sub(2 * REACH as u64)).max(start);
        placed.redefine(id, Symbol { value: (lowest + REACH as u64).wrapping_sub(small), ..symbol });
    }
    Ok(())
}

/// None if code cannot count on it.
pub fn find(placed: &Placed<'_>) -> Result<Option<Gp>> {
    let segments = layout::assign(&placed.sections(), &placed.resolved.loader)?;
    Ok(find_among(placed, &segments))
}

/// `segments` has the index of each section's segment.
fn find_among(placed: &Placed<'_>, segments: &[usize]) -> Option<Gp> {
    if placed.resolved.request.no_relax_gp || placed.selected.builds.iter().any(mixes::reserves_gp) {
        return None;
    }
    let symbol = Ref::Global(placed.resolved.find(GLOBAL_POINTER)?);
    let (Anchor::Section(home), address) = placed.address(&placed.symbol(symbol), 0)? else { return None };
    let too_early = way_to_loading(placed, symbol)?;
    let is_near = segments.iter().map(|&segment| segment == segments[home.index()] && segment != segments[0]).collect();
    let (mut needs_no_lui, mut needs_lui) = (FxHashMap::default(), FxHashSet::default());
    let gp =
        Gp { symbol, address, is_near, too_early, needs_no_lui: FxHashMap::default(), needs_lui: FxHashSet::default() };
    for (id, chunk) in placed.kept_chunks() {
        for low in chunk.relocations.iter() {
            if low.formula == Formula::Address(Base::Zero) && [&LO12_I, &LO12_S].contains(&low.field) {
                let is_served = match placed.address(&placed.symbol(low.symbol), low.addend) {
                    Some((Anchor::Section(section), address)) => gp.serves(placed, id, low, section, address),
                    _ => false,
                };
                let uses_gp = is_served && low.relax && chunk.kind.is_code();
                *needs_no_lui.entry((chunk.object, low.symbol)).or_insert(true) &= uses_gp;
                if !uses_gp {
                    needs_lui.extend(block_of(placed, low).map(|block| (chunk.object, block)));
                }
            }
        }
    }
    Some(Gp { needs_no_lui, needs_lui, ..gp })
}

/// The relocations from the entry point to the instruction that loads `symbol` into gp, following the first call or
/// jump each time. None if that leads elsewhere.
fn way_to_loading(placed: &Placed<'_>, symbol: Ref) -> Option<Vec<(ChunkId, u32)>> {
    let code_at = |reference: Ref, addend: i64| {
        let target = placed.symbol(reference);
        let Home::Chunk(id) = target.home else { return None };
        let (chunk, offset) = (placed.chunk(id), target.value.wrapping_add_signed(addend));
        let index = chunk.relocations.partition_point(|relocation| u64::from(relocation.offset) < offset);
        (placed.try_start_of(id).is_some() && chunk.kind.is_code()).then_some((id, offset, index))
    };
    let (mut id, mut offset, mut index) = code_at(Ref::Global(placed.resolved.roots.entry?), 0)?;
    let mut way = Vec::new();
    for _ in 0..MAX_STEPS {
        let chunk = placed.chunk(id);
        let relocation = chunk.relocations.get(index)?;
        if leaves_on_the_way(chunk.data.get(offset as usize..relocation.offset as usize)?) {
            return None;
        }
        way.push((id, relocation.offset));
        (offset, index) = (relocation.offset.into(), index + 1);
        let unit = instruction(chunk, relocation.offset);
        if relocation.formula == Formula::Branch {
            if is_conditional(unit) {
                return None;
            }
            (id, offset, index) = code_at(relocation.symbol, relocation.addend)?;
            continue;
        }
        let whole = match relocation.formula {
            Formula::LowOf(high) => &chunk.relocations[high as usize],
            _ => relocation,
        };
        if *relocation.field == LO12_I && destination(unit) == GP && (whole.symbol, whole.addend) == (symbol, 0) {
            return Some(way);
        }
    }
    None
}

const BRANCH: u32 = 0x63;
const JALR: u32 = 0x67;
const JAL: u32 = 0x6f;

/// `beq` and its kin, `c.beqz` or `c.bnez`.
fn is_conditional(unit: u32) -> bool {
    unit & 0x7f == BRANCH || unit & 0xc003 == 0xc001
}

/// Whether code without relocations holds a branch, a jump, a call or a return.
fn leaves_on_the_way(mut code: &[u8]) -> bool {
    while let &[low, high, ..] = code {
        let unit = u32::from(u16::from_le_bytes([low, high]));
        // `c.j`, `c.jal`, and `c.jr` or `c.jalr`. On RV64 the second is `c.addiw`, which we take for one all the same.
        let is_short_jump = matches!(unit & 0xe003, 0xa001 | 0x2001) || unit & 0xe07f == 0x8002;
        if is_conditional(unit) || is_short_jump || matches!(unit & 0x7f, JAL | JALR) {
            return true;
        }
        code = code.get(if unit & 3 == 3 { 4 } else { 2 }..).unwrap_or_default();
    }
    false
}
