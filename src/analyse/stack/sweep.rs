//! What shows from reading code from top to bottom, without following it.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::program::Program;
use crate::analyse::cpu::Table;
use crate::arch::decode::{Effect, Flow, Instruction};

/// These end with what looks like a return, and compilers know that it is none.
const NEVER_RETURN: [&str; 6] = ["longjmp", "_longjmp", "__longjmp", "siglongjmp", "__libc_longjmp", "_Unwind_Resume"];

/// Each instruction from `pointer` up to the address `end`, with its pointer.
pub fn instructions(program: &Program<'_>, mut pointer: u32, end: u32) -> impl Iterator<Item = (u32, Instruction)> {
    std::iter::from_fn(move || {
        while pointer & !1 < end {
            let here = pointer;
            if let Some(data) = program.data_at(here & !1) {
                pointer = data.end.checked_next_multiple_of(2)? | here & 1;
                continue;
            }
            // What is no instruction is a table, after which the sweep soon falls into step again.
            let instruction = program.decode(here);
            pointer = here.checked_add(instruction.as_ref().map_or(2, |it| it.length.into()))?;
            if let Some(instruction) = instruction {
                return Some((here, instruction));
            }
        }
        None
    })
}

/// Which functions may return. What follows a call to any other belongs to another path, with another stack pointer.
#[derive(Default)]
pub struct Returning(FxHashMap<u32, bool>);

impl Returning {
    pub fn includes(&mut self, program: &Program<'_>, function: u32) -> bool {
        *self.0.entry(function).or_insert_with(|| may_return(program, function))
    }
}

fn may_return(program: &Program<'_>, function: u32) -> bool {
    let (extent, is_sized) = program.extent(function);
    let Some(label) = program.label_at(function).filter(|_| is_sized) else { return true };
    if NEVER_RETURN.iter().any(|name| name.as_bytes() == label.name) {
        return false;
    }
    let (mut runs_on, mut has_frame) = (true, program.convention.link.is_none());
    for (_, instruction) in instructions(program, function, extent.end) {
        let is_always = instruction.condition.is_none();
        match instruction.flow {
            Flow::Return | Flow::JumpThrough | Flow::Switch | Flow::Table(_) => return true,
            Flow::Jump(to) | Flow::Branch(to) if !extent.contains(&(to as u32 & !1)) => return true,
            Flow::Jump(_) | Flow::Stop if is_always => runs_on = false,
            Flow::Call(_) | Flow::CallThrough if is_always && has_frame => runs_on = false,
            Flow::Next if is_padding(&instruction) => {}
            _ => (runs_on, has_frame) = (true, true),
        }
    }
    runs_on
}

/// Whether an instruction could be one that fills a gap.
pub fn is_padding(instruction: &Instruction) -> bool {
    let does_nothing = |effect: &Effect| match effect {
        Effect::Set(register, sum) => (sum.base, sum.index, sum.number) == (Some(*register), None, 0),
        _ => false,
    };
    instruction.flow == Flow::Next && instruction.governs.is_empty() && instruction.effects.iter().all(does_nothing)
}

/// The places in `function` that a table leads to. Nothing tells its length, so it ends with the first entry that leads
/// elsewhere, or where the code starts that it leads to.
pub fn cases(program: &Program<'_>, table: Table, function: &Range<u32>, is_case: impl Fn(u32) -> bool) -> Vec<u32> {
    let mut end = program.data_at(table.start).map_or(u32::MAX, |data| data.end);
    let (mut cases, mut at) = (Vec::new(), table.start);
    while at < end {
        let Some(entry) = program.number(at, table.entry_size) else { break };
        let entry = if table.is_signed { i32::from(entry as i16) as u32 } else { entry };
        let case = table.base.wrapping_add(entry.wrapping_mul(table.scale));
        let address = case & !1;
        let is_inside = function.contains(&address) && address != function.start;
        if !is_inside || (table.start..=at).contains(&address) || program.data_at(address).is_some() || !is_case(case) {
            break;
        }
        if address > at {
            end = end.min(address);
        }
        cases.push(case);
        at = at.saturating_add(table.entry_size);
    }
    cases
}

/// The stretches of code between two functions that no symbol names, as `strip -x` leaves them. Each starts at a pointer.
pub fn unnamed_code(program: &Program<'_>) -> Vec<u32> {
    let (mut found, mut covered) = (Vec::new(), 0);
    for (before, after) in program.labels.iter().zip(program.labels.iter().skip(1)) {
        covered = before.end().max(covered);
        let is_gap = before.size > 0 && covered < after.address() && !program.is_in_object(covered);
        let Some(region) = program.region(before.address()).filter(|_| is_gap) else { continue };
        let start = covered | before.pointer & 1;
        let mut code = instructions(program, start, after.address().min(region.range.end));
        if code.any(|(_, instruction)| instruction.flow == Flow::Return) {
            found.push(start);
        }
    }
    found
}
