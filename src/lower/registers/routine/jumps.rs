//! The jumps whose instruction does not name their target: a `switch`, a computed `goto`, and a return.

use super::{Program, Routine, Walk, merge_into};
use crate::arch::decode::{Jump, Register, address_of};
use crate::image::Endian;
use crate::lower::registers::blocks::{Findings, Position};
use crate::lower::registers::value::{State, Value, join};

/// An instruction is taken to prepare a jump if it starts at most so many bytes before that.
const JUST_BEFORE: u64 = 6;

/// What holds at a routine's jumps, all of one kind taken together.
#[derive(Default)]
pub struct Jumps {
    /// At those whose table was not read.
    pub at_switch: Option<State>,
    /// The same, where no field holds the address of a case either. Any instruction could be one.
    at_blind_switch: Option<State>,
    /// Where each call of a place within the routine comes back to, and what holds at the returns that may go there.
    after_local_calls: Vec<Position>,
    at_local_return: Option<State>,
    /// The last instruction that wrote to the stack, and the last that read from it.
    pub last_push: u64,
    pub last_pop: u64,
}

impl Jumps {
    /// A register for the GOT that is overwritten at a blind `switch` may be so at any call and any use.
    pub fn allow_for_unknown_cases(&self, program: &Program<'_>, routine: &mut Routine) {
        let (Some(state), got) = (&self.at_blind_switch, program.table.value()) else { return };
        for register in overwritten(program, state) {
            for call in &mut routine.calls {
                call.registers[register.index()] = join(call.registers[register.index()], state.get(register), got);
            }
            for used in routine.uses.iter_mut().filter(|used| used.register == register) {
                used.value = join(used.value, state.get(register), got);
            }
        }
    }
}

/// The registers for the GOT that hold something else.
fn overwritten<'s>(program: &'s Program<'_>, state: &'s State) -> impl Iterator<Item = Register> + 's {
    program.machine.got_registers.iter().copied().filter(|&register| match state.get(register) {
        Value::Entry(source) => source != register,
        Value::LookedUp(_) => false,
        value => value != program.table.value(),
    })
}

impl Walk<'_> {
    fn jump_at(&self, pointer: u64) -> Option<Jump> {
        let Program { code, machine, .. } = self.program;
        (machine.jump)(code.bytes(address_of(pointer)), pointer, code.target)
    }

    /// Whether the stack and the return address are as the routine's caller left them.
    fn could_be_tail_call(&self, state: &State) -> bool {
        let machine = self.program.machine;
        state.get(machine.stack_pointer) == Value::Stack(0)
            && machine.link.is_none_or(|link| state.get(link) == Value::ReturnAddress)
    }

    pub(super) fn jump_through(
        &mut self,
        at: u64,
        next: u64,
        state: &mut State,
        found: &mut Findings,
    ) -> Option<Position> {
        let machine = self.program.machine;
        let to = state.get(Register::TEMPORARY);
        // Before ARMv5, a call through a pointer is `mov lr, pc` and a jump.
        if machine.link.is_some_and(|link| state.get(link) == Value::Address(next as u32)) {
            return self.call(at, to, Position::at(next), state, found);
        }
        match (to, state.get(machine.stack_pointer)) {
            (Value::ReturnAddress, _) => found.exits.push(state.registers),
            (Value::Address(to), _) => self.go(at, Position::at(to.into()), state, found),
            // A function gives up its frame before a tail call.
            (_, Value::Stack(1..)) if self.extent.is_function => self.switch(state),
            (_, Value::Stack(_)) => self.tail_call(at, to, state, found),
            // Thumb-1 may return so, after it has given up a large frame in a way that is not followed.
            _ if at.wrapping_sub(self.jumps.last_pop) <= JUST_BEFORE => found.exits.push(state.registers),
            // `longjmp` and the unwinder load the stack pointer, with every other register.
            _ => {
                self.go_to_labels(state);
                found.exits.push(state.registers);
            }
        }
        None
    }

    /// An instruction that a compiler would use only for a `switch`.
    pub(super) fn computed_jump(
        &mut self,
        pointer: u64,
        next: u64,
        state: &mut State,
        found: &mut Findings,
    ) -> Option<Position> {
        let (at, mode) = (address_of(pointer), pointer as u32 & 1);
        match self.jump_at(pointer) {
            Some(Jump::ByTable(size)) if self.mapping(address_of(next)).0 => {
                self.jump_by_halfwords(at, next, size.into(), state, found);
                return None;
            }
            Some(Jump::To(register)) => {
                let to = match state.get(register) {
                    Value::Address(to) => Value::Address(to | mode),
                    value => value,
                };
                if matches!(to, Value::Address(_) | Value::Entry(_) | Value::ReturnAddress) {
                    state.set(Register::TEMPORARY, to);
                    return self.jump_through(at, next, state, found);
                }
            }
            _ => {}
        }
        self.switch(state);
        // A compiler would have saved that register first.
        if self.could_be_tail_call(state) && overwritten(self.program, state).next().is_some() {
            self.tail_call(at, Value::Unknown, state, found);
        }
        None
    }

    /// A jump to some case in this routine.
    pub(super) fn switch(&mut self, state: &State) {
        if !self.go_to_labels(state) {
            merge_into(&mut self.jumps.at_blind_switch, state, self.program.table);
        }
    }

    /// Goes to each place in the function whose address a field holds. Returns whether there is any.
    fn go_to_labels(&mut self, state: &State) -> bool {
        let (program, range) = (self.program, &self.extent.range);
        let has_cases = !program.machine.needs_mappings || !program.code.mappings.is_empty();
        self.is_incomplete |= !(has_cases && self.is_whole_function());
        let index = |address: u64| program.pointed_to.partition_point(|&label| label < address);
        let inside =
            program.pointed_to.get(index(range.start + 1)..index(range.end)).filter(|_| self.extent.is_function);
        let labels: Vec<u64> = inside.unwrap_or_default().iter().copied().filter(|&at| !self.mapping(at).0).collect();
        if merge_into(&mut self.jumps.at_switch, state, program.table)
            && let Some(state) = self.jumps.at_switch.clone()
        {
            for &label in &labels {
                self.reach(Position::at(label | self.start & 1), &state);
            }
        }
        self.routine.effort += labels.len() / 8;
        !labels.is_empty()
    }

    /// The table is marked as data, and ends no later than where the first of its cases starts.
    fn jump_by_halfwords(&mut self, at: u64, table: u64, size: usize, state: &State, found: &mut Findings) {
        let (code, start) = (self.program.code, address_of(table));
        let mut end = self.mapping(start).1.min(self.extent.range.end);
        for (entry, bytes) in (start..).step_by(size).zip(code.bytes(start).chunks_exact(size)) {
            if entry >= end {
                break;
            }
            let case = table + 2 * code.target.endian.read(bytes);
            // An odd number of bytes is followed by one of padding.
            if address_of(case) > entry {
                self.go(at, Position::at(case), state, found);
                end = end.min(address_of(case));
            }
            self.routine.effort += 1;
        }
    }

    /// Such a table ends where the first of its cases starts. Its entries are longs if their upper halves are empty.
    pub(super) fn jump_by_table(&mut self, at: u64, table: u64, state: &State, found: &mut Findings) {
        let bytes = self.program.code.bytes(table);
        let size = if matches!(bytes, [0, 0, ..] | [0xff, 0xff, ..]) { 4 } else { 2 };
        let (mut entry, mut end) = (table, self.extent.range.end);
        for bytes in bytes.chunks_exact(size) {
            let distance = Endian::Big.read(bytes);
            let distance = if size == 2 { i64::from(distance as i16) } else { i64::from(distance as i32) };
            let case = table.wrapping_add_signed(distance);
            let is_case =
                case.is_multiple_of(2) && self.extent.range.contains(&case) && !(table..=entry).contains(&case);
            if entry >= end || !is_case {
                break;
            }
            self.go(at, Position::at(case), state, found);
            self.cover(entry, size as u8);
            entry += size as u64;
            if case > table {
                end = end.min(case);
            }
        }
        self.routine.effort += (entry - table) as usize;
        // It may be a table of instructions.
        if entry == table {
            self.is_incomplete = true;
            self.switch(state);
        }
    }

    /// A call of a place in the same function. Thumb-1 has no other way to jump far, so it may never come back.
    pub(super) fn call_within(&mut self, at: u64, to: u64, after: Position, state: &mut State, found: &mut Findings) {
        let machine = self.program.machine;
        if !self.jumps.after_local_calls.contains(&after) {
            self.jumps.after_local_calls.push(after);
            self.routine.effort += self.jumps.after_local_calls.len();
            if let Some(state) = self.jumps.at_local_return.clone() {
                self.go(at, after, &state, found);
            }
        }
        let back = Value::Address(after.pointer as u32);
        match (machine.link, state.get(machine.stack_pointer)) {
            (Some(link), _) => state.set(link, back),
            (None, Value::Stack(top)) => {
                state.set(machine.stack_pointer, Value::Stack(top.wrapping_sub(4)));
                state.store(top.wrapping_sub(4), back);
            }
            (None, _) => {}
        }
        self.go(at, Position::at(to), state, found);
    }

    /// A return instruction goes wherever it is told to.
    pub(super) fn leave(&mut self, pointer: u64, state: &mut State, found: &mut Findings) {
        let (machine, at, registers) = (self.program.machine, address_of(pointer), state.registers);
        let to = match (machine.link, state.get(machine.stack_pointer)) {
            (Some(_), _) => match self.jump_at(pointer) {
                Some(Jump::To(register)) => state.get(register),
                _ => state.get(Register::TEMPORARY),
            },
            // Something has been pushed for it.
            (None, Value::Stack(top)) if (top as i32) < 0 => {
                state.set(machine.stack_pointer, Value::Stack(top.wrapping_add(4)));
                state.load(top)
            }
            (None, _) => Value::ReturnAddress,
        };
        match to {
            Value::ReturnAddress => found.exits.push(registers),
            Value::Address(to) => self.go(at, Position::at(to.into()), state, found),
            _ if !self.jumps.after_local_calls.is_empty() => {
                if merge_into(&mut self.jumps.at_local_return, state, self.program.table) {
                    for after in self.jumps.after_local_calls.clone() {
                        self.go(at, after, state, found);
                    }
                }
                found.exits.push(registers);
            }
            // After a call that never returns, the stack pointer may be off by its arguments. So a push must be seen.
            _ if self.could_be_tail_call(state) && at.wrapping_sub(self.jumps.last_push) <= JUST_BEFORE => {
                self.tail_call(at, to, state, found);
            }
            _ => found.exits.push(registers),
        }
    }
}
