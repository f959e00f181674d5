//! Follows the registers through one routine: from an address at which code is entered, along every path to its exits.
//!
//! Only bytes that control reaches are decoded, so literals and tables are not taken for instructions. The handlers of
//! exceptions, and the cases of some kinds of `switch`, are reached in ways that are not followed. They are found
//! afterwards, as the parts of a function that are left over and are not marked as data.

mod jumps;

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use self::jumps::Jumps;
use super::blocks::{BlockId, Blocks, Findings, Position};
use super::code::{Code, Extent, Mapping};
use super::value::{Registers, State, Table, Value, join};
use crate::arch::decode::{Effect, Flow, Instruction, Machine, Register, Sum, address_of};
use crate::image::SectionKind;

/// What every routine is read against.
pub struct Program<'p> {
    pub code: &'p Code<'p>,
    pub machine: &'static Machine,
    pub table: &'p Table,
    /// The fields that hold an address, with whether it is in the image.
    pub addresses: FxHashMap<u64, bool>,
    /// The addresses of the GOT's slots.
    pub slots: FxHashSet<u64>,
    /// The addresses in code that some field holds, in order.
    pub pointed_to: Vec<u64>,
    /// The addresses of the [`Machine::switch_helpers`].
    pub switch_helpers: Vec<u64>,
    /// Those routines that are known to do something else than return with their caller's registers.
    pub summaries: FxHashMap<u64, Summary>,
    /// The registers that some routine whose address is taken does not put back.
    pub by_pointer: Summary,
    /// `-mid-shared-library` code finds its GOT at this offset from its caller's, if the loader puts it there.
    pub own_slot: Option<i32>,
}

/// What a call does to its caller.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Summary {
    pub never_returns: bool,
    pub changes: Vec<(Register, Value)>,
}

/// An instruction that adds an offset to what it takes for the GOT's address.
#[derive(Clone, Copy)]
pub struct Use {
    pub at: u64,
    pub register: Register,
    pub value: Value,
}

#[derive(Clone, Copy)]
pub struct Call {
    pub at: u64,
    /// There is none if it goes through a pointer.
    pub callee: Option<u64>,
    pub registers: Registers,
}

#[derive(Default)]
pub struct Routine {
    pub uses: Vec<Use>,
    /// Tail calls too.
    pub calls: Vec<Call>,
    /// The routines whose addresses it takes.
    pub pointers: Vec<u64>,
    /// The registers whose values on entry it stores.
    pub saved: BTreeSet<Register>,
    pub summary: Summary,
    /// The number of instructions that were looked at.
    pub effort: usize,
}

impl Program<'_> {
    /// Whether a pointer with this value could be called.
    pub fn is_routine(&self, pointer: u64) -> bool {
        let address = address_of(pointer);
        let Some(extent) = self.code.extent(address) else { return false };
        if extent.is_function {
            return extent.range.start == address;
        }
        // Without a symbol it could be a constant in text. It matters only beside code that uses the GOT.
        let is_known = self.code.label_at(address).is_some() || self.table.first_offset(&extent.range).is_some();
        is_known && !self.code.is_data(address, &extent)
    }

    pub fn decode(&self, pointer: u64) -> Option<Instruction> {
        (self.machine.decode)(self.code.bytes(address_of(pointer)), pointer, self.code.target)
    }

    pub fn follow(&self, start: u64) -> Routine {
        let Some(extent) = self.code.extent(address_of(start)) else { return Routine::default() };
        let mut walk = Walk {
            program: self,
            start,
            finds_got: extent.is_function && self.table.is_found_by(&extent.range),
            mappings: self.code.mappings_in(&extent.range),
            bytes: self.code.bytes(extent.range.start),
            extent,
            blocks: Blocks::default(),
            limit: 0,
            conditions: FxHashMap::default(),
            covered: Vec::new(),
            jumps: Jumps::default(),
            after_call: None,
            copied: None,
            is_incomplete: false,
            routine: Routine::default(),
        };
        if walk.is_whole_function() {
            walk.covered = vec![0; walk.bytes.len().min((walk.extent.range.end - walk.extent.range.start) as usize)];
        }
        walk.reach(Position::at(start), &State::on_entry(self.machine));
        walk.settle();
        if walk.is_whole_function() {
            walk.visit_leftovers();
        }
        walk.finish()
    }
}

struct Walk<'w> {
    program: &'w Program<'w>,
    start: u64,
    extent: Extent,
    finds_got: bool,
    /// Those within the extent.
    mappings: &'w [(u64, Mapping)],
    /// From the start of the extent to the end of its section.
    bytes: &'w [u8],
    blocks: Blocks,
    /// The block that is being read ends at this address, if not before.
    limit: u64,
    /// What `IT` instructions have said of later ones.
    conditions: FxHashMap<u64, u8>,
    /// In a whole function, the length of the instruction or the table's entry at each offset, or 0.
    covered: Vec<u8>,
    jumps: Jumps,
    after_call: Option<State>,
    /// A register for the GOT that the routine makes a copy of.
    copied: Option<Register>,
    /// Some path could not be followed.
    is_incomplete: bool,
    routine: Routine,
}

impl Walk<'_> {
    fn is_whole_function(&self) -> bool {
        self.extent.is_function && self.extent.range.start == address_of(self.start)
    }

    /// A compiler may move the rare paths of `f` to `f.cold`. That shares its frame, and restores what `f` has saved.
    fn is_cold_part(&self) -> bool {
        let name = self.program.code.holder(address_of(self.start));
        name.is_some_and(|name| name.split(|&byte| byte == b'.').skip(1).any(|part| part == b"cold"))
    }

    fn reach(&mut self, position: Position, state: &State) {
        self.blocks.reach(position, state, self.program.table.value());
        // A jump back ends the block too, so that a loop settles before what follows it is read.
        self.limit = self.limit.min(position.address());
    }

    fn settle(&mut self) {
        while let Some((id, start, next_block)) = self.blocks.take_pending() {
            let (is_data, next_mapping) = self.mapping(start.address());
            self.limit = if is_data { 0 } else { next_block.min(next_mapping).min(self.extent.range.end) };
            let block = self.blocks.get_mut(id);
            let (mut state, mut found) = (block.state.clone(), Findings::default());
            let mut next = Some(start);
            while let Some(position) = next {
                self.routine.effort += 1;
                next = self.visit(id, position, &mut state, &mut found);
            }
            self.blocks.get_mut(id).found = found;
        }
    }

    /// Whether the assembler has marked an address as data, and the address of its next mark.
    fn mapping(&self, address: u64) -> (bool, u64) {
        let (before, after) = self.mappings.split_at(self.mappings.partition_point(|&(start, _)| start <= address));
        (matches!(before.last(), Some((_, Mapping::Data))), after.first().map_or(u64::MAX, |&(start, _)| start))
    }

    fn covered_at(&mut self, address: u64) -> Option<&mut u8> {
        self.covered.get_mut(address.wrapping_sub(self.extent.range.start) as usize)
    }

    fn cover(&mut self, address: u64, length: u8) {
        if let Some(covered) = self.covered_at(address) {
            *covered = length;
        }
    }

    fn visit_leftovers(&mut self) {
        let (code, mut leftovers) = (self.program.code, Vec::new());
        let mut address = self.extent.range.start;
        while address < self.extent.range.end {
            if let Some(length @ 1..) = self.covered_at(address).copied() {
                address += u64::from(length);
                continue;
            }
            let pointer = match code.mapping(address) {
                Some((Mapping::Data, end)) => {
                    address = end;
                    continue;
                }
                Some((mapping, _)) => address | u64::from(mapping == Mapping::OddCode),
                None if self.program.machine.needs_mappings => return,
                None => address,
            };
            let Some(instruction) = self.program.decode(pointer) else { break };
            if !is_padding(&instruction) && !code.bytes(address).starts_with(&[0; 2]) {
                leftovers.push(pointer);
                self.reach(Position::at(pointer), &self.state_of_leftovers());
                self.settle();
            }
            address += u64::from(instruction.length);
        }
        // Cases lead back to their `switch`, and change what is known there.
        loop {
            let state = self.state_of_leftovers();
            for &pointer in leftovers.iter() {
                self.reach(Position::at(pointer), &state);
            }
            if self.blocks.is_settled() {
                return;
            }
            self.settle();
        }
    }

    fn state_of_leftovers(&self) -> State {
        let known = self.jumps.at_switch.as_ref().or(self.after_call.as_ref());
        known.cloned().unwrap_or_else(|| State::on_entry(self.program.machine))
    }

    fn decode(&self, pointer: u64) -> Option<Instruction> {
        match self.bytes.get(address_of(pointer).wrapping_sub(self.extent.range.start) as usize..) {
            Some(bytes @ [_, ..]) => (self.program.machine.decode)(bytes, pointer, self.program.code.target),
            _ => self.program.decode(pointer),
        }
    }

    fn condition(&self, pointer: u64, instruction: &Instruction) -> Option<u8> {
        instruction.condition.or_else(|| self.conditions.get(&pointer).copied())
    }

    /// Reads one instruction of a block. Returns the next, if the block goes on.
    fn visit(
        &mut self,
        block: BlockId,
        position: Position,
        state: &mut State,
        found: &mut Findings,
    ) -> Option<Position> {
        let (pointer, at) = (position.pointer, position.address());
        let Some(instruction) = &self.decode(pointer) else {
            self.is_incomplete = true;
            return None;
        };
        self.cover(at, instruction.length);
        let next = pointer + u64::from(instruction.length);
        self.blocks.get_mut(block).end = address_of(next);
        let condition = self.condition(pointer, instruction);
        self.note_conditions(next, instruction);
        let mut after = Position::at(next);
        if condition.is_some() {
            // `popeq` and then `beq` happen both or neither.
            let end = self.end_of_run(next, condition);
            after.condition_holds = end != next;
            if !position.condition_holds {
                self.go(at, Position::at(end), state, found);
            }
        }
        state.set(Register::TEMPORARY, Value::Unknown);
        for effect in &instruction.effects {
            self.apply(at, effect, state, found);
        }
        match instruction.flow {
            Flow::Next => return self.go_on(at, after, state, found),
            Flow::Jump(to) => self.go(at, Position::at(to), state, found),
            Flow::Branch(to) => {
                self.go(at, Position::at(to), state, found);
                return self.go_on(at, after, state, found);
            }
            Flow::Call(to)
                if self.extent.is_function && to != self.start && self.extent.range.contains(&address_of(to)) =>
            {
                self.call_within(at, to, after, state, found);
            }
            Flow::Call(_) if self.program.addresses.get(&(at + 2)) == Some(&false) => {
                return self.call(at, Value::Number(0), after, state, found);
            }
            Flow::Call(to) => return self.call(at, Value::Address(to as u32), after, state, found),
            Flow::CallThrough => return self.call(at, state.get(Register::TEMPORARY), after, state, found),
            Flow::JumpThrough => return self.jump_through(at, next, state, found),
            Flow::Switch => return self.computed_jump(pointer, next, state, found),
            Flow::Table(table) => self.jump_by_table(at, table, state, found),
            Flow::Return => self.leave(pointer, state, found),
            Flow::SystemCall => return self.come_back(after, state),
            Flow::Stop => {}
        }
        None
    }

    fn note_conditions(&mut self, mut pointer: u64, instruction: &Instruction) {
        const ALWAYS: u8 = 14;
        for &condition in instruction.governs.iter().filter(|&&condition| condition < ALWAYS) {
            self.conditions.insert(pointer, condition);
            pointer += self.program.decode(pointer).map_or(0, |governed| u64::from(governed.length));
        }
    }

    /// The first instruction from `pointer` on with another condition. Long runs are cut, which only loses precision.
    fn end_of_run(&self, mut pointer: u64, condition: Option<u8>) -> u64 {
        for _ in 0..16 {
            match self.decode(pointer) {
                Some(next) if self.condition(pointer, &next) == condition => pointer += u64::from(next.length),
                _ => break,
            }
        }
        pointer
    }

    /// Control runs on into the next instruction. Returns that, if it is in the same block.
    fn go_on(&mut self, at: u64, to: Position, state: &State, found: &mut Findings) -> Option<Position> {
        if to.address() < self.limit {
            return Some(to);
        }
        self.go(at, to, state, found);
        None
    }

    /// Control moves to another block. If it leaves the function, that is a tail call.
    fn go(&mut self, at: u64, to: Position, state: &State, found: &mut Findings) {
        if !self.extent.range.contains(&to.address()) {
            self.tail_call(at, Value::Address(to.pointer as u32), &mut state.clone(), found);
        } else if !self.mapping(to.address()).0 {
            self.reach(to, state);
        }
    }

    /// As [`go_on`](Self::go_on). What follows a call of `exit` may be data or the next function.
    fn come_back(&mut self, to: Position, state: &State) -> Option<Position> {
        let (code, address) = (self.program.code, to.address());
        if !self.extent.is_function && code.label_at(address).is_some_and(|label| label.is_function) {
            return None;
        }
        if address < self.limit {
            return Some(to);
        }
        if self.extent.range.contains(&address) && !self.mapping(address).0 {
            self.reach(to, state);
        }
        None
    }

    fn call(
        &mut self,
        at: u64,
        callee: Value,
        after: Position,
        state: &mut State,
        found: &mut Findings,
    ) -> Option<Position> {
        if matches!(callee, Value::Address(to) if self.program.switch_helpers.binary_search(&address_of(to)).is_ok()) {
            self.switch(state);
            return None;
        }
        if !self.enter(at, callee, state, found) {
            return None;
        }
        merge_into(&mut self.after_call, state, self.program.table);
        self.come_back(after, state)
    }

    fn tail_call(&mut self, at: u64, callee: Value, state: &mut State, found: &mut Findings) {
        if self.enter(at, callee, state, found) {
            found.exits.push(state.registers);
        }
    }

    /// Records a call, and gives `state` what the callee leaves behind. Returns whether it comes back.
    fn enter(&mut self, at: u64, callee: Value, state: &mut State, found: &mut Findings) -> bool {
        let (program, registers) = (self.program, state.registers);
        let mut summary = None;
        match callee {
            // Outside the image, or an undefined weak function, whose address is that of the padding before text
            Value::Number(_) => {}
            Value::Address(to) if program.code.bytes(address_of(to)).starts_with(&[0; 4]) => {}
            Value::Address(to) => {
                found.calls.push(Call { at, callee: Some(to.into()), registers });
                summary = program.summaries.get(&to.into());
            }
            _ => {
                found.calls.push(Call { at, callee: None, registers });
                summary = Some(&program.by_pointer);
            }
        }
        for &register in program.machine.scratch {
            state.set(register, Value::Unknown);
        }
        // A callee may change a variable on the stack.
        state.forget(|_, value| matches!(value, Value::Address(_)) && value != program.table.value());
        let Some(summary) = summary else { return true };
        for &(register, value) in &summary.changes {
            state.set(register, if let Value::Entry(source) = value { registers[source.index()] } else { value });
        }
        !summary.never_returns
    }

    fn apply(&mut self, at: u64, effect: &Effect, state: &mut State, found: &mut Findings) {
        let (register, value) = match *effect {
            Effect::Clobber(register) => (register, Value::Unknown),
            Effect::Set(register, sum) => (register, self.add(at, sum, state, found)),
            Effect::SetHigh(register, high) => {
                let whole = |low: u32| u32::from(high) << 16 | low & 0xffff;
                match state.get(register) {
                    Value::Number(low) | Value::Address(low) => (register, self.classify(at, whole(low))),
                    _ => (register, Value::Unknown),
                }
            }
            Effect::Load(register, sum) => {
                let value = self.load(at, register, sum, state, found);
                (register.unwrap_or(Register::TEMPORARY), value)
            }
            Effect::Store(register, sum) => return self.store(at, register, sum, state, found),
        };
        match value {
            Value::Address(pointer) => self.routine.pointers.push(pointer.into()),
            Value::Entry(source) if source != register && self.program.machine.got_registers.contains(&source) => {
                self.copied = Some(source);
            }
            _ => {}
        }
        state.set(register, value);
    }

    /// What the number in the field at this address is.
    fn classify(&self, field: u64, number: u32) -> Value {
        if self.program.table.is_offset(field) {
            Value::Offset(number)
        } else if self.program.addresses.get(&field) == Some(&true) {
            Value::Address(number)
        } else {
            Value::Number(number)
        }
    }

    /// The value of a sum. This is where an offset meets the GOT's address.
    fn add(&mut self, at: u64, sum: Sum, state: &State, found: &mut Findings) -> Value {
        let number = match sum.field {
            _ if sum.from_pc => Value::Address(sum.number),
            Some(field) => self.classify(at + u64::from(field), sum.number),
            None => Value::Number(sum.number),
        };
        let (mut total, mut holder) = (number, None);
        for register in [sum.base, sum.index].into_iter().flatten() {
            let value = state.get(register);
            let base = match (total, value) {
                (Value::Offset(_) | Value::Number(_), Value::Offset(_) | Value::Number(_)) => None,
                (Value::Offset(offset), _) => Some((offset, register, value)),
                (_, Value::Offset(offset)) => holder.map(|holder| (offset, holder, total)),
                _ => None,
            };
            total = match base {
                Some((offset, register, value)) if self.use_got(at, register, value, found) => {
                    Value::Address(self.program.table.origin.wrapping_add(offset))
                }
                _ => plus(total, value),
            };
            holder = Some(register);
        }
        total
    }

    /// An offset is added to this register. Returns whether it is meant to hold the GOT's address.
    fn use_got(&mut self, at: u64, register: Register, value: Value, found: &mut Findings) -> bool {
        if self.finds_got {
            return value == self.program.table.value();
        }
        let is_usual = self.program.machine.got_registers.contains(&register);
        let register = match value {
            // Functions without symbols cannot be told apart, and this one may have worked out the address.
            Value::Unknown if self.program.table.is_found_by(&self.extent.range) => return false,
            _ if is_usual || value == self.program.table.value() => register,
            Value::Entry(source) | Value::LookedUp(source) => source,
            _ => return false,
        };
        found.uses.push(Use { at, register, value });
        true
    }

    fn load(&mut self, at: u64, to: Option<Register>, sum: Sum, state: &State, found: &mut Findings) -> Value {
        let Program { code, machine, table, .. } = self.program;
        let base = machine.got_registers[0];
        let reloads_base = (to, sum.base, sum.index) == (Some(base), Some(base), None);
        if reloads_base && machine.looks_up_got && self.program.own_slot == Some(sum.number as i32) {
            match state.get(base) {
                Value::Entry(source) | Value::LookedUp(source) => return Value::LookedUp(source),
                value if value == table.value() => return value,
                _ => {}
            }
        }
        let address = self.add(at, sum, state, found);
        if sum.base == Some(machine.stack_pointer) {
            self.jumps.last_pop = at;
        }
        if let Some(register) = to.filter(|register| machine.got_registers.contains(register))
            && sum
                .base
                .is_some_and(|frame| frame != register && matches!(state.get(frame), Value::Stack(_) | Value::Entry(_)))
            && self.is_cold_part()
        {
            return Value::Entry(register);
        }
        match address {
            Value::Stack(slot) => match state.load(slot) {
                // A variable may have changed unseen. What a return takes has just been pushed.
                value @ Value::Address(_) if value != table.value() && to != Some(Register::TEMPORARY) => {
                    Value::Unknown
                }
                value => value,
            },
            Value::Address(address) => {
                let Some(word) = code.bytes(address.into()).get(..4) else { return Value::Unknown };
                let value = self.classify(address.into(), code.target.endian.read(word) as u32);
                let is_variable = code.section(address.into()).is_some_and(|section| section.kind == SectionKind::Data);
                let is_slot = self.program.slots.contains(&address.into());
                if !is_variable || is_slot || value == table.value() { value } else { Value::Unknown }
            }
            _ => Value::Unknown,
        }
    }

    fn store(&mut self, at: u64, from: Option<Register>, sum: Sum, state: &mut State, found: &mut Findings) {
        let value = from.map_or(Value::Unknown, |register| state.get(register));
        if let Value::Entry(register) = value {
            self.routine.saved.insert(register);
        }
        if let Value::Stack(slot) = self.add(at, sum, state, found) {
            self.jumps.last_push = at;
            let size = if from.is_some() { 4 } else { 1 };
            state.forget(|other, _| other != slot && (slot.wrapping_sub(other) < 4 || other.wrapping_sub(slot) < size));
            // Of what may be a variable, only a pointer to code is worth remembering: a return may jump there.
            let is_kept = match value {
                Value::Address(to) => value == self.program.table.value() || self.program.code.is_code(to.into()),
                value => !matches!(value, Value::Number(_)),
            };
            state.store(slot, if is_kept { value } else { Value::Unknown });
        }
    }

    fn finish(mut self) -> Routine {
        let (machine, table) = (self.program.machine, self.program.table);
        let is_followed = self.finds_got || !self.is_whole_function();
        let mut routine = std::mem::take(&mut self.routine);
        let mut exits: Option<Registers> = None;
        for found in self.blocks.findings() {
            routine.uses.extend(&found.uses);
            routine.calls.extend(&found.calls);
            for exit in found.exits.iter().map(|exit| self.left_behind(exit, &routine.saved)) {
                exits = Some(
                    exits.map_or(exit, |known| std::array::from_fn(|at| join(known[at], exit[at], table.value()))),
                );
            }
        }
        self.jumps.allow_for_unknown_cases(self.program, &mut routine);
        // The function has offsets and no GOT of its own, though the path to their use was lost.
        if let Some(at) = table.first_offset(&self.extent.range).filter(|_| !is_followed && routine.uses.is_empty()) {
            let register = self.copied.unwrap_or(machine.got_registers[0]);
            routine.uses.push(Use { at, register, value: Value::Entry(register) });
        }
        routine.summary.never_returns = exits.is_none() && !self.is_incomplete;
        for (register, value) in Register::all().zip(exits.into_iter().flatten()) {
            let is_kept =
                value == Value::Entry(register) || machine.scratch.contains(&register) && value != table.value();
            if !is_kept {
                routine.summary.changes.push((register, value));
            }
        }
        routine.pointers.sort_unstable();
        routine.pointers.dedup();
        routine.pointers.retain(|&pointer| self.program.is_routine(pointer));
        routine
    }

    /// What a caller finds in its registers after an exit. A routine that saves one is trusted to restore it, unless
    /// it is seen to restore another. So is one that leaves with another stack, as `longjmp` does.
    fn left_behind(&self, exit: &Registers, saved: &BTreeSet<Register>) -> Registers {
        let Program { machine, table, .. } = self.program;
        let has_own_stack = exit[machine.stack_pointer.index()] == Value::Stack(0);
        std::array::from_fn(|index| {
            let register = Register(index as u8);
            match exit[index] {
                value @ Value::Entry(_) if has_own_stack && machine.got_registers.contains(&register) => value,
                _ if saved.contains(&register) => Value::Entry(register),
                value @ (Value::Entry(_) | Value::Spoiled(_)) => value,
                Value::LookedUp(source) => Value::Entry(source),
                value if value == table.value() => value,
                _ if has_own_stack && machine.got_registers.contains(&register) => Value::Spoiled(self.start as u32),
                _ => Value::Entry(register),
            }
        })
    }
}

fn plus(first: Value, second: Value) -> Value {
    match (first, second) {
        (value, Value::Number(0)) | (Value::Number(0), value) => value,
        (value, Value::Number(more)) | (Value::Number(more), value) => match value {
            Value::Number(number) => Value::Number(number.wrapping_add(more)),
            Value::Address(address) => Value::Address(address.wrapping_add(more)),
            Value::Offset(offset) => Value::Offset(offset.wrapping_add(more)),
            Value::Stack(distance) => Value::Stack(distance.wrapping_add(more)),
            _ => Value::Unknown,
        },
        _ => Value::Unknown,
    }
}

/// Returns whether that is news.
fn merge_into(known: &mut Option<State>, state: &State, table: &Table) -> bool {
    match known {
        Some(known) => known.merge(state, table.value()),
        None => known.replace(state.clone()).is_none(),
    }
}

fn is_padding(instruction: &Instruction) -> bool {
    let does_nothing = |effect: &Effect| matches!(*effect, Effect::Set(to, Sum { base, index: None, number: 0, .. }) if base == Some(to));
    instruction.flow == Flow::Next && instruction.governs.is_empty() && instruction.effects.iter().all(does_nothing)
}
