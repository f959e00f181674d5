//! Shortens code, and aligns it.
//!
//! Only what stays right when the image moves is done. A call becomes a `jal` or a compressed jump, and an address near
//! the global pointer loses its upper instruction. Nothing is made relative to address 0.
//!
//! The assembler cannot know where code will lie once it has shrunk. So for each alignment it leaves the most padding
//! that could be needed, under an `R_RISCV_ALIGN`, and the linker deletes what is not.

use rayon::prelude::*;

use super::global_pointer::{self, Gp};
use super::{GP, NOP, SHORT_NOP, destination, instruction, rebased, table};
use crate::arch::riscv::{ALIGN, C_JUMP, CALL, HI20, IMM12_I, IMM12_S, JAL, LO12_I, LO12_S, with_base};
use crate::error::{Error, Result};
use crate::image::{Anchor, SectionId};
use crate::input::elf::corrupt;
use crate::link::chunk::{Base, Chunk, Formula, Moves, Relocation, Run};
use crate::link::in_order;
use crate::link::index::ChunkId;
use crate::link::place::Placed;

const JAL_OPCODE: u32 = 0x6f;
const C_J: u16 = 0xa001;
/// RV32 only.
const C_JAL: u16 = 0x2001;
/// The registers in which a jump and a call leave the return address.
const ZERO: u32 = 0;
const RA: u32 = 1;

/// The bit of `e_flags` that allows 2-byte instructions.
const COMPRESSED: u32 = 1;
/// Later rounds find almost nothing.
const MAX_ROUNDS: usize = 4;

/// What becomes of a relocation's instructions. A later round may only choose a later one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Choice {
    Keep,
    Jal,
    Compressed,
    /// An upper instruction is dropped, or a lower one uses the global pointer.
    FromGp,
}

/// A chunk that may shrink.
struct Code {
    id: ChunkId,
    /// Those of its relocations that may change, in order. Most are branches within it, which never do.
    sites: Vec<Site>,
    /// A 2-byte instruction may be used from this offset on.
    compresses_from: Option<u32>,
}

struct Site {
    /// Among its chunk's relocations.
    index: usize,
    choice: Choice,
    /// No later round can find it a shorter form.
    is_settled: bool,
}

impl Code {
    fn of(placed: &Placed<'_>, id: ChunkId) -> Option<Self> {
        let (chunk, mut sites, mut words_until) = (placed.chunk(id), Vec::new(), 0);
        for (index, relocation) in chunk.relocations.iter().enumerate() {
            if relocation.relax || is_padding(relocation) {
                sites.push(Site { index, choice: Choice::Keep, is_settled: !relocation.relax });
            }
            // Under `.option norvc` the padding is in words, and could not make up for 2 bytes less before it.
            if is_padding(relocation) && relocation.addend > 0 && relocation.addend % 4 == 0 {
                words_until = relocation.offset;
            }
        }
        let has_compressed = chunk.object.is_some_and(|id| placed.resolved.objects[id].elf.flags & COMPRESSED != 0);
        (!sites.is_empty()).then_some(Self { id, sites, compresses_from: has_compressed.then_some(words_until) })
    }
}

fn is_padding(relocation: &Relocation) -> bool {
    relocation.number == Some(ALIGN)
}

pub fn lay_out(placed: &mut Placed<'_>) -> Result<()> {
    let ids: Vec<ChunkId> = placed.kept_chunks().filter(|(_, chunk)| chunk.kind.is_code()).map(|(id, _)| id).collect();
    let mut code: Vec<Code> = ids.into_par_iter().with_min_len(64).filter_map(|id| Code::of(placed, id)).collect();
    shrink(placed, &code)?;
    table::reserve(placed)?;
    global_pointer::centre(placed)?;
    let rounds = if placed.resolved.request.no_relax { 0 } else { MAX_ROUNDS };
    for round in 0..rounds {
        // As code shrinks, padding can grow, but no distance by more than the greatest alignment and a script's room.
        let code_sections =
            placed.outputs.iter().map(|output| &output.section).filter(|section| section.kind.is_code());
        let align = code_sections.map(|section| section.align).fold(1, u64::max);
        let slack = (align + placed.bytes_before_room_in_code()) as i64;
        // Data does not shrink, so one look is enough.
        let gp = if round == 0 { global_pointer::find(placed)? } else { None };
        let chooser = Chooser { placed, slack, gp };
        if !in_order(code.par_iter_mut().with_min_len(32).map(|code| chooser.choose(code)))?.contains(&true) {
            break;
        }
        shrink(placed, &code)?;
    }
    code.sort_unstable_by_key(|code| code.id);
    let chunks = placed.chunks_mut(code.iter().map(|code| code.id));
    let both = chunks.into_par_iter().zip(&code).with_min_len(32);
    in_order(both.map(|((chunk, deletions), code)| rewrite(chunk, &code.sites, deletions))).map(drop)
}

struct Chooser<'p> {
    placed: &'p Placed<'p>,
    /// By how much a distance in code may yet grow.
    slack: i64,
    gp: Option<Gp>,
}

impl Chooser<'_> {
    /// Returns whether any choice changed.
    fn choose(&self, code: &mut Code) -> Result<bool> {
        let (placed, id) = (self.placed, code.id);
        let (chunk, start) = (placed.chunk(id), placed.address_at(placed.start_of(id)?));
        let mut has_changed = false;
        for site in code.sites.iter_mut().filter(|site| !site.is_settled) {
            let relocation = &chunk.relocations[site.index];
            let is_call = relocation.formula == Formula::Branch && *relocation.field == CALL;
            let is_half = matches!(relocation.formula, Formula::Address(Base::Zero | Base::Place))
                && [&HI20, &LO12_I, &LO12_S].contains(&relocation.field);
            site.is_settled = !is_call;
            if !(is_call || is_half && self.gp.is_some()) {
                continue;
            }
            let target = placed.address(&placed.symbol(relocation.symbol), relocation.addend);
            let Some((Anchor::Section(section), address)) = target else { continue };
            let better = if is_call {
                let offset = placed.deletions(id).apply(relocation.offset.into()).ok_or_else(lost)?;
                let distance = placed.resolved.target.distance(start + offset, address);
                let may_compress = code.compresses_from.is_some_and(|from| relocation.offset >= from);
                let shortest = self.shortest_call(destination(instruction(chunk, relocation.offset + 4)), may_compress);
                let choice = self.for_call(section, distance).min(shortest);
                site.is_settled = choice == shortest;
                choice
            } else if self.gp.as_ref().is_some_and(|gp| gp.serves(placed, id, relocation, section, address)) {
                Choice::FromGp
            } else {
                Choice::Keep
            };
            has_changed |= better > site.choice;
            site.choice = better.max(site.choice);
        }
        Ok(has_changed)
    }

    /// `link` is the register that takes the return address.
    fn shortest_call(&self, link: u32, may_compress: bool) -> Choice {
        let has_short_form = link == ZERO || link == RA && !self.placed.resolved.target.is_64();
        if may_compress && has_short_form { Choice::Compressed } else { Choice::Jal }
    }

    /// The shortest form that reaches.
    fn for_call(&self, section: SectionId, distance: i64) -> Choice {
        let is_within = |reach: i64| (self.slack - reach..reach - self.slack).contains(&distance);
        if !self.placed.outputs[section].section.kind.is_code() || !is_within(1 << 20) {
            Choice::Keep
        } else if is_within(1 << 11) {
            Choice::Compressed
        } else {
            Choice::Jal
        }
    }
}

fn lost() -> Error {
    Error::internal("shortening has lost an instruction")
}

/// Records what the choices and the alignment requests delete, and assigns addresses again.
fn shrink(placed: &mut Placed<'_>, code: &[Code]) -> Result<()> {
    let plans = in_order(code.par_iter().with_min_len(64).map(|code| {
        let chunk = placed.chunk(code.id);
        let in_chunk = |error: Error| error.at(format!("{}, {}", placed.resolved.file_of(chunk), chunk.display()));
        plan(chunk, &code.sites).map_err(in_chunk)
    }))?;
    for (code, (deletions, size, align)) in code.iter().zip(plans) {
        placed.set_deletions(code.id, deletions);
        let chunk = placed.chunk_mut(code.id);
        (chunk.size, chunk.align) = (size, align);
    }
    placed.assign_addresses()
}

/// What goes from a chunk, and its size and alignment then.
fn plan(chunk: &Chunk<'_>, sites: &[Site]) -> Result<(Moves, u64, u64)> {
    let (mut runs, mut align) = (Vec::new(), chunk.align);
    let (mut deleted, mut done) = (0, 0);
    for &Site { index, choice, .. } in sites {
        let relocation = &chunk.relocations[index];
        let offset = u64::from(relocation.offset);
        // The bytes that the relocation covers, and how many of the first of them stay.
        let (covered, kept) = match choice {
            Choice::Jal => (8, 4),
            Choice::Compressed => (8, 2),
            Choice::FromGp if *relocation.field == HI20 => (4, 0),
            Choice::Keep if is_padding(relocation) => {
                let padding = relocation.addend.clamp(0, u32::MAX.into()) as u64;
                let (wanted, at) = ((padding + 1).next_power_of_two(), offset.saturating_sub(deleted));
                align = align.max(wanted);
                (padding, at.next_multiple_of(wanted) - at)
            }
            Choice::Keep | Choice::FromGp => continue,
        };
        if kept > covered {
            return Err(Error::refused("an alignment in this code needs more padding than the assembler left")
                .help("put the `.balign` before `.option norvc`, or assemble with -mno-relax"));
        }
        if offset + covered > chunk.data.len() as u64 || offset < done {
            return Err(corrupt("its alignment padding or its relaxation marks are impossible"));
        }
        (deleted, done) = (deleted + covered - kept, offset + covered);
        runs.push(Run { from: done as u32, to: Some((done - deleted) as u32) });
    }
    Ok((Moves(runs), chunk.data.len() as u64 - deleted, align))
}

/// Carries the choices out on a chunk's bytes and relocations.
fn rewrite(chunk: &mut Chunk<'_>, sites: &[Site], deletions: &Moves) -> Result<()> {
    let mut data = Vec::with_capacity(chunk.size as usize);
    let mut copied = 0;
    for run in deletions.0.iter().chain(&[Run { from: chunk.data.len() as u32, to: Some(chunk.size as u32) }]) {
        let count = run.to.ok_or_else(lost)? as usize - data.len();
        data.extend_from_slice(&chunk.data[copied..copied + count]);
        copied = run.from as usize;
    }
    let mut relocations = std::mem::take(&mut chunk.relocations).into_owned();
    let mut choices = vec![Choice::Keep; relocations.len()];
    for site in sites {
        choices[site.index] = site.choice;
    }
    let (mut runs, mut deleted) = (deletions.0.iter().peekable(), 0);
    for (index, &choice) in choices.iter().enumerate() {
        let mut relocation = relocations[index];
        while let Some(run) = runs.next_if(|run| run.from <= relocation.offset) {
            deleted = run.from - run.to.ok_or_else(lost)?;
        }
        let (old, at) = (relocation.offset, (relocation.offset - deleted) as usize);
        let mut put = |at: usize, bytes: &[u8]| {
            // Only a relocation inside deleted bytes lies outside, and storing its value will report it.
            if let Some(slot) = data.get_mut(at..at + bytes.len()) {
                slot.copy_from_slice(bytes);
            }
        };
        let high = if let Formula::LowOf(high) = relocation.formula { Some(high as usize) } else { None };
        match choice {
            Choice::Jal => {
                put(at, &(JAL_OPCODE | destination(instruction(chunk, old + 4)) << 7).to_le_bytes());
                relocation.field = &JAL;
            }
            Choice::Compressed => {
                put(at, &if destination(instruction(chunk, old + 4)) == ZERO { C_J } else { C_JAL }.to_le_bytes());
                relocation.field = &C_JUMP;
            }
            Choice::FromGp if *relocation.field == HI20 => relocation.formula = Formula::Nothing,
            _ if choice == Choice::FromGp || high.is_some_and(|high| choices[high] == Choice::FromGp) => {
                put(at, &with_base(instruction(chunk, old), GP).to_le_bytes());
                if let Some(high) = high {
                    relocation = rebased(relocation, &relocations[high], Base::GlobalPointer);
                }
                relocation.formula = Formula::Address(Base::GlobalPointer);
                relocation.field = if *relocation.field == LO12_I { &IMM12_I } else { &IMM12_S };
            }
            // What is left of the padding may have been cut inside a `nop`.
            _ if is_padding(&relocation) && relocation.addend > 0 => {
                let end = deletions.apply(u64::from(old) + relocation.addend as u64).ok_or_else(lost)? as usize;
                // After data it may start at an odd address, where no instruction can.
                let start = at + end.saturating_sub(at) % 2;
                put(at, &[0][..start - at]);
                for at in (start..end).step_by(NOP.len()) {
                    put(at, if end - at >= NOP.len() { &NOP } else { &SHORT_NOP });
                }
            }
            _ => {}
        }
        relocations[index] = Relocation { offset: at as u32, ..relocation };
    }
    (chunk.data, chunk.relocations) = (data.into(), relocations.into());
    Ok(())
}
