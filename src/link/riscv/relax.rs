//! Shortens code, and aligns it.
//!
//! Only what stays right when the image moves is done. A call becomes a `jal` or a compressed jump, and an address near
//! the global pointer loses its upper instruction. Nothing is made relative to address 0.
//!
//! The assembler cannot know where code will lie once it has shrunk. So for each alignment it leaves the most padding
//! that could be needed, under an `R_RISCV_ALIGN`, and the linker deletes what is not.

use rayon::prelude::*;

use super::global_pointer::GlobalPointer;
use super::{GP, instruction, rebased};
use crate::arch::riscv::{ALIGN, C_JUMP, CALL, HI20, IMM12_I, IMM12_S, JAL, LO12_I, LO12_S, with_base};
use crate::error::{Error, Result};
use crate::image::{Anchor, Cpu, Endian, SectionId};
use crate::input::elf::corrupt;
use crate::link::Link;
use crate::link::chunk::{Base, Chunk, ChunkId, Formula, Relocation};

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

/// For each of a chunk's relocations.
type Choices = Vec<Choice>;

impl Link<'_> {
    pub(in crate::link) fn lay_out_riscv(&mut self) -> Result<()> {
        let can_shrink =
            |chunk: &Chunk<'_>| chunk.kind.is_code() && chunk.relocations.iter().any(|r| r.relax || r.number == ALIGN);
        let mut code: Vec<(ChunkId, Choices)> = self
            .live()
            .filter(|(_, chunk)| can_shrink(chunk))
            .map(|(id, chunk)| (id, vec![Choice::Keep; chunk.relocations.len()]))
            .collect();
        self.shrink(&code)?;
        self.centre_global_pointer();
        for round in (0..MAX_ROUNDS).filter(|_| !self.request.no_relax) {
            // As code shrinks, padding can grow, but no distance by more than the greatest alignment.
            let slack = self
                .outputs
                .iter()
                .filter(|output| output.section.kind.is_code())
                .map(|output| output.section.align)
                .max();
            let gp = if round == 0 { self.global_pointer() } else { None };
            let chosen = code
                .par_iter_mut()
                .with_min_len(32)
                .map(|(id, choices)| self.choose(*id, choices, slack.unwrap_or(0) as i64, gp.as_ref()));
            if !chosen.reduce(|| false, |a, b| a | b) {
                break;
            }
            self.shrink(&code)?;
        }
        let rewritten: Vec<_> =
            code.par_iter().with_min_len(32).map(|(id, choices)| rewrite(self.chunk(*id), choices)).collect();
        for ((id, _), (data, relocations)) in code.iter().zip(rewritten) {
            (self.chunks[id.index()].data, self.chunks[id.index()].relocations) = (data.into(), relocations);
        }
        Ok(())
    }

    /// Returns whether any choice changed.
    fn choose(&self, id: ChunkId, choices: &mut Choices, slack: i64, gp: Option<&GlobalPointer>) -> bool {
        let chunk = self.chunk(id);
        let may_compress = chunk.object.is_some_and(|object| self.objects[object as usize].elf.flags & COMPRESSED != 0);
        // Under `.option norvc` the padding is in words, and could not make up for 2 bytes less before it.
        let is_in_words = |r: &&Relocation| r.number == ALIGN && r.addend > 0 && r.addend % 4 == 0;
        let words_until = chunk.relocations.iter().rfind(is_in_words).map_or(0, |padding| padding.offset);
        let mut changed = false;
        for (relocation, choice) in
            chunk.relocations.iter().zip(choices).filter(|(r, choice)| r.relax && **choice < Choice::Compressed)
        {
            let is_call = relocation.formula == Formula::Branch && *relocation.field == CALL;
            if !is_call && (gp.is_none() || !matches!(relocation.formula, Formula::Address(Base::Zero | Base::Place))) {
                continue;
            }
            let Some((Anchor::Section(section), address)) =
                self.address(&self.symbol(relocation.symbol), relocation.addend)
            else {
                continue;
            };
            let within = |distance: i64, reach: i64, slack: i64| (slack - reach..reach - slack).contains(&distance);
            let better = if is_call {
                let here = chunk.address + chunk.moved(relocation.offset.into()).unwrap_or(0);
                let distance = self.target.distance(here, address);
                let link = instruction(chunk, relocation.offset + 4) >> 7 & 31;
                match self.is_code(section) {
                    true if may_compress
                        && relocation.offset >= words_until
                        && within(distance, 1 << 11, slack)
                        && (link == 0 || link == 1 && self.target.cpu == Cpu::Riscv32) =>
                    {
                        Choice::Compressed
                    }
                    true if within(distance, 1 << 20, slack) => Choice::Jal,
                    _ => Choice::Keep,
                }
            } else {
                let has_part = [&HI20, &LO12_I, &LO12_S].contains(&relocation.field);
                let is_served = gp.is_some_and(|gp| gp.serves(self, id, relocation, section, address));
                if has_part && is_served { Choice::FromGp } else { Choice::Keep }
            };
            changed |= better > *choice;
            *choice = better.max(*choice);
        }
        changed
    }

    fn is_code(&self, section: SectionId) -> bool {
        self.outputs[section.index()].section.kind.is_code()
    }

    /// Records what the choices and the alignment requests delete, and assigns addresses again.
    fn shrink(&mut self, code: &[(ChunkId, Choices)]) -> Result<()> {
        for (id, choices) in code {
            let chunk = &mut self.chunks[id.index()];
            let (mut deleted, mut done) = (0, 0);
            chunk.moves.clear();
            for (relocation, choice) in chunk
                .relocations
                .iter()
                .zip(choices)
                .filter(|(r, choice)| r.number == ALIGN || **choice != Choice::Keep)
            {
                // The bytes that the relocation covers, and how many of the first of them stay.
                let (covered, kept) = match choice {
                    Choice::Jal => (8, 4),
                    Choice::Compressed => (8, 2),
                    Choice::FromGp if *relocation.field == HI20 => (4, 0),
                    Choice::FromGp => continue,
                    Choice::Keep => {
                        let padding = relocation.addend.clamp(0, u32::MAX.into()) as u64;
                        let (align, at) =
                            ((padding + 1).next_power_of_two(), u64::from(relocation.offset).saturating_sub(deleted));
                        chunk.align = chunk.align.max(align);
                        (padding, at.next_multiple_of(align) - at)
                    }
                };
                let end = u64::from(relocation.offset) + covered;
                if kept > covered {
                    return Err(Error::refused("an alignment in this code needs more padding than the assembler left")
                        .at(format!("{}, {}", self.file_of(*id), String::from_utf8_lossy(self.chunk(*id).name)))
                        .help("put the `.balign` before `.option norvc`, or assemble with -mno-relax"));
                }
                if end > chunk.data.len() as u64 || u64::from(relocation.offset) < done {
                    return Err(
                        corrupt("its alignment padding or its relaxation marks are impossible").at(self.file_of(*id))
                    );
                }
                (deleted, done) = (deleted + covered - kept, end);
                chunk.moves.push((end as u32, (end - deleted) as u32));
            }
            chunk.size = chunk.data.len() as u64 - deleted;
        }
        self.assign_addresses()
    }
}

/// A chunk's bytes and relocations with the choices carried out.
fn rewrite(chunk: &Chunk<'_>, choices: &Choices) -> (Vec<u8>, Vec<Relocation>) {
    let mut data = Vec::with_capacity(chunk.data.len());
    let mut copied = 0;
    for &(from, to) in chunk.moves.iter().chain(&[(chunk.data.len() as u32, chunk.size as u32)]) {
        data.extend_from_slice(&chunk.data[copied..copied + to as usize - data.len()]);
        copied = from as usize;
    }
    let mut relocations = chunk.relocations.clone();
    let mut runs = chunk.moves.iter().peekable();
    let mut deleted = 0;
    for (relocation, &choice) in relocations.iter_mut().zip(choices) {
        while let Some((from, to)) = runs.next_if(|&&(from, _)| from <= relocation.offset) {
            deleted = from - to;
        }
        let (old, at) = (relocation.offset, (relocation.offset - deleted) as usize);
        let mut put = |at: usize, unit: u32, size: usize| {
            data.get_mut(at..at + size).into_iter().for_each(|bytes| Endian::Little.write(bytes, unit.into()))
        };
        let link = instruction(chunk, old + 4) & 31 << 7;
        let high = if let Formula::Low(high) = relocation.formula { Some(high as usize) } else { None };
        match choice {
            Choice::Jal => {
                put(at, 0x6f | link, 4);
                relocation.field = &JAL;
            }
            Choice::Compressed => {
                put(at, if link == 0 { 0xa001 } else { 0x2001 }, 2);
                relocation.field = &C_JUMP;
            }
            Choice::FromGp if *relocation.field == HI20 => relocation.formula = Formula::Nothing,
            _ if choice == Choice::FromGp || high.is_some_and(|high| choices[high] == Choice::FromGp) => {
                put(at, with_base(instruction(chunk, old), GP), 4);
                *relocation =
                    high.map_or(*relocation, |high| rebased(*relocation, &chunk.relocations[high], Base::Zero));
                relocation.formula = Formula::Address(Base::GlobalPointer);
                relocation.field = if *relocation.field == LO12_I { &IMM12_I } else { &IMM12_S };
            }
            // What is left of the padding may have been cut inside a `nop`.
            _ if relocation.number == ALIGN => {
                let end = runs.peek().map_or(at, |&&(_, to)| if relocation.addend > 0 { to as usize } else { at });
                (at..end).step_by(4).for_each(|at| if end - at >= 4 { put(at, 0x13, 4) } else { put(at, 1, 2) });
            }
            _ => {}
        }
        relocation.offset = at as u32;
    }
    (data, relocations)
}
