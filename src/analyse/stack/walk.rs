//! Follows every path through one function, to find its frame and its calls.
//!
//! Each place that something jumps to has a [`State`], and is walked again until that stops changing. A jump out of the
//! function is followed as well, unless it is a tail call. So code that several functions share counts for each, and so
//! do the parts that a compiler or lowering has moved away.

use std::collections::BTreeSet;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::execute::Executor;
use super::frame::{Call, Callee, Doubt, Frame};
use super::program::Program;
use super::sweep::{self, Returning};
use super::value::{Known, Sources, State, Value};
use crate::analyse::cpu::{Switch, Table};
use crate::arch::decode::{Flow, Instruction, Register};
use crate::arch::prologue;

/// How often a place may be reached with a deeper stack before that counts as a loop that grows it.
const MAX_DEEPENINGS: u8 = 12;

/// How many instructions a walk may take: so many for each byte of its function, and so many more.
const STEPS_FOR_A_BYTE: u64 = 200;
const SPARE_STEPS: u64 = 200_000;

/// How hard a walk tries.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// Each instruction is seen once. That finds frames and direct calls, and proves no bound.
    Glance,
    Proof,
}

struct Block {
    state: State,
    deepenings: u8,
}

struct Walk<'p, 'r> {
    program: &'p Program<'p>,
    returning: &'r mut Returning,
    effort: Effort,
    executor: Executor<'p>,
    start: u32,
    extent: Range<u32>,
    /// All of the extent is this function's, whether or not a path to it shows.
    is_whole: bool,
    /// The depth at which the function starts, and at which a jump is a tail call.
    first_depth: i64,
    /// For each two bytes of the extent, whether they have been read.
    seen: Vec<bool>,
    blocks: FxHashMap<u32, Block>,
    pending: BTreeSet<u32>,
    /// Places that a table seems to lead to, and the state there. They wait until the certain paths are done.
    guesses: Vec<(Vec<u32>, State)>,
    /// The deepest state at a jump whose targets are not known. Code that no path leads to is entered from such a jump.
    deepest_jump: Option<State>,
    /// The same at a call. Without such a jump, that code handles an exception.
    deepest_call: Option<State>,
    /// Some jump goes to a place in the function that is not known, so no register's value is certain.
    is_lost: bool,
    /// The index in the frame of each call, by its site and its callee if that is direct.
    calls: FxHashMap<(u32, Option<u32>), usize>,
    /// The start of each instruction, once a table has needed them.
    boundaries: Option<Vec<u32>>,
    steps_left: u64,
}

/// With `is_unnamed`, the code up to the next symbol is taken for one function.
pub fn walk(program: &Program<'_>, start: u32, is_unnamed: bool, effort: Effort, returning: &mut Returning) -> Frame {
    let (extent, is_sized) = program.extent(start);
    let mut executor = Executor::new(program);
    let state = executor.enter(start);
    let mut walk = Walk {
        program,
        returning,
        effort,
        executor,
        start,
        is_whole: is_sized || is_unnamed,
        first_depth: state.depth(program.convention.stack_pointer),
        seen: vec![false; extent.len().div_ceil(2)],
        blocks: FxHashMap::default(),
        pending: BTreeSet::new(),
        guesses: Vec::new(),
        deepest_jump: None,
        deepest_call: None,
        is_lost: false,
        calls: FxHashMap::default(),
        boundaries: None,
        steps_left: STEPS_FOR_A_BYTE * extent.len() as u64 + SPARE_STEPS,
        extent,
    };
    if let Some((next, room)) = program.prologue_at(start) {
        walk.record(start, &state, Callee::Direct(next), room.into());
        walk.executor.frame.bytes = if room == 0 { 0 } else { room.saturating_add(prologue::OWN_STACK) };
        return walk.executor.frame;
    }
    if let Some(next) = walk.after_startup() {
        walk.record(start, &state, Callee::Direct(next), 0);
    }
    walk.go_to(start, &state);
    walk.settle(false);
    walk.visit_the_rest(&state);
    walk.finish()
}

impl Walk<'_, '_> {
    /// If this is lowering's start-up routine, where it goes in the end.
    fn after_startup(&self) -> Option<u32> {
        let startup = self.program.startup.as_ref()?;
        (startup.address == self.start & !1).then_some(startup.next)
    }

    fn depth(&self, state: &State) -> i64 {
        state.depth(self.program.convention.stack_pointer)
    }

    fn was_seen(&self, pointer: u32) -> bool {
        let index = (pointer & !1).wrapping_sub(self.extent.start) / 2;
        self.seen.get(index as usize) == Some(&true)
    }

    fn mark(&mut self, pointer: u32, length: u32) {
        let index = (pointer & !1).wrapping_sub(self.extent.start) / 2;
        for seen in self.seen.iter_mut().skip(index as usize).take(length.div_ceil(2) as usize) {
            *seen = true;
        }
    }

    /// Has the code at `pointer` walked with this state too.
    fn go_to(&mut self, pointer: u32, state: &State) {
        if self.effort == Effort::Glance && self.was_seen(pointer) {
            return;
        }
        let stack_pointer = self.program.convention.stack_pointer;
        let Some(block) = self.blocks.get_mut(&pointer) else {
            self.blocks.insert(pointer, Block { state: state.clone(), deepenings: 0 });
            self.pending.insert(pointer);
            return;
        };
        if self.effort == Effort::Glance {
            return;
        }
        if state.depth(stack_pointer) > block.state.depth(stack_pointer) {
            if block.deepenings == MAX_DEEPENINGS {
                return self.executor.frame.doubt(Doubt::Grows, pointer);
            }
            block.deepenings += 1;
        }
        if block.state.absorb(state, stack_pointer) {
            self.pending.insert(pointer);
        }
    }

    /// Walks until no state changes. With `is_guess`, the depth that the paths start with is only a guess.
    fn settle(&mut self, is_guess: bool) {
        let certain: FxHashMap<u32, i64> = match is_guess {
            true => self.blocks.iter().map(|(&pointer, block)| (pointer, self.depth(&block.state))).collect(),
            false => FxHashMap::default(),
        };
        let seen_before = if is_guess { self.seen.clone() } else { Vec::new() };
        let start = self.extent.start;
        let was_walked =
            |pointer: u32| seen_before.get(((pointer & !1).wrapping_sub(start) / 2) as usize) == Some(&true);
        loop {
            while let Some(pointer) = self.pending.pop_first() {
                let Some(mut state) = self.blocks.get(&pointer).map(|block| block.state.clone()) else { continue };
                // Where a guess meets code that a certain path has reached, the certain depth holds.
                if was_walked(pointer) && certain.get(&pointer) != Some(&self.depth(&state)) {
                    continue;
                }
                self.run_from(pointer, &mut state, &was_walked);
            }
            let Some((cases, state)) = self.guesses.pop() else { return };
            for case in cases {
                self.go_to(case, &state);
            }
        }
    }

    /// Walks straight on until the path ends or meets another.
    fn run_from(&mut self, mut pointer: u32, state: &mut State, was_walked: &dyn Fn(u32) -> bool) {
        let (program, convention) = (self.program, self.program.convention);
        let mut code = program.bytes(pointer & !1);
        let later_data = &program.data_in_code[program.data_in_code.partition_point(|data| data.end <= pointer & !1)..];
        // Lowering puts branches where constants were, so a jump may lead into what is marked as data.
        let data = later_data.iter().map(|data| data.start).find(|&data| data > pointer & !1).unwrap_or(u32::MAX);
        let is_aligned = pointer & 1 & !u32::from(program.target.mode_bits(true)) == 0;
        let (mut governed, mut follows_call) = (0, false);
        loop {
            let instruction = (convention.decode)(code, pointer.into(), program.target);
            let Some(instruction) = instruction.filter(|_| is_aligned && self.steps_left > 0) else {
                return self.executor.frame.doubt(Doubt::Unreadable, pointer);
            };
            self.steps_left -= 1;
            self.mark(pointer, instruction.length.into());
            let is_conditional = instruction.condition.is_some() || governed > 0;
            governed = instruction.governs.len().max(governed.max(1) - 1);
            let goes_on = match is_conditional {
                true => self.step_perhaps(pointer, &instruction, code, state),
                false => self.step(pointer, &instruction, code, state),
            };
            let is_call = matches!(instruction.flow, Flow::Call(_) | Flow::CallThrough) && !is_conditional;
            follows_call = is_call || follows_call && sweep::is_padding(&instruction);
            pointer = pointer.wrapping_add(instruction.length.into());
            code = code.get(instruction.length.into()..).unwrap_or_default();
            if !goes_on || pointer & !1 >= data {
                return;
            }
            if pointer & !1 == self.extent.end || code.is_empty() {
                // A compiler ends a function with a call only if that does not return.
                if !follows_call && program.is_code(pointer & !1) {
                    self.jump(pointer, pointer, state);
                }
                return;
            }
            let is_known = self.effort == Effort::Glance && self.was_seen(pointer) || was_walked(pointer);
            if governed == 0 && (is_known || self.blocks.contains_key(&pointer)) {
                return self.go_to(pointer, state);
            }
        }
    }

    /// An instruction that may do nothing.
    fn step_perhaps(&mut self, site: u32, instruction: &Instruction, code: &[u8], state: &mut State) -> bool {
        if let (Flow::Jump(to), true) = (instruction.flow, instruction.effects.is_empty()) {
            self.jump(site, to as u32, state);
            return true;
        }
        let mut done = state.clone();
        if self.step(site, instruction, code, &mut done) {
            // The newer values go first, so that a number which two such instructions build is kept.
            std::mem::swap(state, &mut done);
            state.absorb(&done, self.program.convention.stack_pointer);
        }
        true
    }

    /// Returns whether control goes on to the next instruction.
    fn step(&mut self, site: u32, instruction: &Instruction, code: &[u8], state: &mut State) -> bool {
        let convention = self.program.convention;
        let next = site.wrapping_add(instruction.length.into());
        if instruction.flow == Flow::SystemCall {
            let (register, exits) = convention.exit;
            if exits.iter().any(|&exit| state.get(register).known == Known::Number(exit)) {
                return false;
            }
        }
        self.executor.run(state, instruction, site, code);
        let through = state.get(Register::TEMPORARY);
        if let Some(back) = self.return_address_by_hand(instruction, state) {
            let returns = match (instruction.flow, through.known) {
                (Flow::Jump(to), _) => self.call(site, next, to as u32, &[], state),
                (_, Known::Number(to)) => self.call(site, next, to, &[], state),
                _ => self.call_through(site, through, state),
            };
            if returns {
                self.go_to(back, state);
            }
            return false;
        }
        match (instruction.flow, through.known) {
            (Flow::Next | Flow::SystemCall, _) => return true,
            (Flow::Stop, _) => {}
            (Flow::Branch(to), _) => {
                self.jump(site, to as u32, state);
                return true;
            }
            (Flow::Jump(to), _) => self.jump(site, to as u32, state),
            (Flow::Call(to), _) => return self.call(site, next, to as u32, code, state),
            (Flow::CallThrough, Known::Number(to)) => return self.call(site, next, to, code, state),
            (Flow::CallThrough, _) => return self.call_through(site, through, state),
            (Flow::Return, _) => self.leave(site, self.executor.return_address(state), state),
            (_, Known::ReturnAddress) => self.leave(site, through, state),
            // Without an instruction that calls through a register, code sets the return address itself.
            (_, known) if convention.link.is_some_and(|link| state.get(link).known.is_pointer_to(next)) => {
                return match known {
                    Known::Number(to) => self.call(site, next, to, code, state),
                    _ => self.call_through(site, through, state),
                };
            }
            (Flow::JumpThrough, Known::Number(to)) => self.jump(site, to, state),
            (Flow::JumpThrough | Flow::Switch | Flow::Table(_), _) => self.jump_through(site, through, code, state),
        }
        false
    }

    /// For a jump out of the function: the place in the function that the code has set it up to come back to.
    fn return_address_by_hand(&self, instruction: &Instruction, state: &State) -> Option<u32> {
        let is_inside = |pointer: u32| self.extent.contains(&(pointer & !1));
        let leaves = match (instruction.flow, state.get(Register::TEMPORARY).known) {
            (Flow::Jump(to), _) => !is_inside(to as u32),
            (Flow::JumpThrough, Known::Number(to)) => !is_inside(to),
            (Flow::JumpThrough, Known::Nothing) => true,
            _ => false,
        };
        let link = state.get(self.program.convention.link?);
        let Known::Number(back) = link.known else { return None };
        let is_label = link.sources.has(Sources::LINKER) && is_inside(back) && back & 1 == self.start & 1;
        (leaves && is_label && self.program.data_at(back & !1).is_none()).then_some(back)
    }

    fn jump(&mut self, site: u32, to: u32, state: &State) {
        if self.extent.contains(&(to & !1)) {
            return self.go_to(to, state);
        }
        let Some(to) = self.resolve(site, to) else { return };
        let is_function = self.program.label_at(to).is_some_and(|label| label.is_function);
        let is_start = self.program.starts_added_code(to) || self.program.label_at(to).is_some();
        let is_next_entry = is_start && self.program.starts_added_code(self.start);
        if is_next_entry || is_function && self.depth(state) <= self.first_depth {
            self.record(site, state, Callee::Direct(to), self.depth(state) - self.first_depth);
        } else {
            self.go_to(to, state);
        }
    }

    /// The code that a call or jump to `to` runs. There is none for an undefined weak function, which is never called.
    fn resolve(&mut self, site: u32, to: u32) -> Option<u32> {
        if to & !1 == 0 && self.program.label_at(to).is_none() {
            return None;
        }
        if self.program.is_code(to & !1) {
            return Some(to);
        }
        // Lowering reaches far code through jumps that it puts in data.
        match self.program.decode(to).map(|instruction| instruction.flow) {
            Some(Flow::Jump(next)) if self.program.is_code(next as u32 & !1) => Some(next as u32),
            _ => {
                self.executor.frame.doubt(Doubt::Unreadable, site);
                None
            }
        }
    }

    fn call(&mut self, site: u32, next: u32, to: u32, code: &[u8], state: &mut State) -> bool {
        let (program, convention) = (self.program, self.program.convention);
        if let Some(link) = (convention.unusual_link)(code) {
            state.set(link, Value { known: Known::Number(next), sources: Sources::NONE });
            self.go_to(to, state);
            return false;
        }
        let Some(to) = self.resolve(site, to) else { return true };
        let label = program.label_at(to);
        // A call within a function is a far jump, or a way to read the PC, or a subroutine. This covers all three.
        let is_inside = label.is_none() && self.is_whole && self.extent.contains(&(to & !1));
        if let Some(link) = convention.link.filter(|_| is_inside) {
            state.set(link, Value::RETURN_ADDRESS);
            self.go_to(to, state);
        } else {
            self.record(site, state, Callee::Direct(to), self.depth(state));
        }
        // A compiler that has seen the callee may count on it to leave some of these alone.
        for &register in convention.scratch {
            state.set(register, state.get(register).doubted());
        }
        if let Some(link) = convention.link {
            state.set(link, Value::UNKNOWN);
        }
        if label.is_some_and(|label| convention.switch_helpers.iter().any(|name| label.name.starts_with(name))) {
            self.is_lost = true;
            return false;
        }
        self.returning.includes(program, to)
    }

    fn call_through(&mut self, site: u32, pointer: Value, state: &mut State) -> bool {
        self.record(site, state, Callee::Indirect(pointer.sources), self.depth(state));
        for &register in self.program.convention.scratch {
            state.set(register, Value::UNKNOWN);
        }
        true
    }

    /// A return, which is a jump if the code has put a function's address in the place of the return address.
    fn leave(&mut self, site: u32, to: Value, state: &State) {
        let convention = self.program.convention;
        for &register in convention.results {
            // A caller counts on its own argument perhaps coming back in the same register.
            let own = convention.arguments.iter().position(|&argument| argument == register);
            self.executor.escape(state.get(register).sources.without(own.map_or(Sources::NONE, Sources::argument)));
        }
        // What is left in a register that the caller keeps is a global variable.
        let is_kept = |register: &Register| {
            !convention.scratch.contains(register)
                && ![convention.link, Some(Register::TEMPORARY)].contains(&Some(*register))
        };
        for register in (0..state.registers.len() as u8).map(Register).filter(is_kept) {
            self.executor.escape(state.get(register).sources.without(Sources::STACK | Sources::GOT));
        }
        if let Known::Number(to) | Known::Perhaps(to) = to.known
            && (self.program.label_at(to).is_some() || self.program.starts_added_code(to))
        {
            self.record(site, state, Callee::Direct(to), self.depth(state) - self.first_depth);
        }
    }

    /// A `switch`, a computed `goto`, or a tail call through a pointer.
    fn jump_through(&mut self, site: u32, to: Value, code: &[u8], state: &State) {
        if self.after_startup().is_some() {
            return;
        }
        let kind = (self.program.convention.switch)(code, site, self.program.target);
        let cases = match (&kind, to.known) {
            (Switch::Table(table), _) => self.inline_cases(*table),
            (_, Known::Table(start)) => self.distant_cases(start),
            _ => Vec::new(),
        };
        if !cases.is_empty() {
            return self.guesses.push((cases, state.clone()));
        }
        let depth = self.depth(state) - self.first_depth;
        // `longjmp` goes on in a frame that has been counted.
        if state.other_stack.is_some() {
            return;
        }
        let is_local = matches!(kind, Switch::Local);
        self.is_lost |= is_local || depth > 0;
        if is_local || depth > 0 {
            keep_deeper(&mut self.deepest_jump, state, self.program.convention.stack_pointer);
        }
        if !is_local {
            self.record(site, state, Callee::Indirect(to.sources), depth);
        }
    }

    fn inline_cases(&mut self, table: Table) -> Vec<u32> {
        let mode = self.start & 1;
        let cases = sweep::cases(self.program, table, &self.extent, |case| case & 1 == mode);
        self.mark(table.start, table.entry_size.saturating_mul(cases.len() as u32));
        cases
    }

    /// A table among the constants has addresses, or distances from itself. One with a name is the program's own.
    fn distant_cases(&mut self, start: u32) -> Vec<u32> {
        let (program, first, end) = (self.program, self.start, self.extent.end);
        if program.is_in_object(start) {
            return Vec::new();
        }
        let sweep = || sweep::instructions(program, first, end).map(|(pointer, _)| pointer).collect();
        let boundaries = self.boundaries.get_or_insert_with(sweep);
        let read = |base: u32| {
            let is_case = |case: u32| boundaries.binary_search(&case).is_ok();
            sweep::cases(program, Table::of_words(start, base), &self.extent, is_case)
        };
        let (absolute, relative) = (read(0), read(start));
        let cases = if absolute.len() > relative.len() { absolute } else { relative };
        if cases.len() < 2 { Vec::new() } else { cases }
    }

    fn record(&mut self, site: u32, state: &State, callee: Callee, depth: i64) {
        keep_deeper(&mut self.deepest_call, state, self.program.convention.stack_pointer);
        let frame = &mut self.executor.frame;
        if let Some(site) = state.other_stack {
            frame.doubt(Doubt::OtherStack, site);
        }
        let direct = if let Callee::Direct(to) = callee { Some(to) } else { None };
        let index = *self.calls.entry((site, direct)).or_insert_with(|| {
            frame.calls.push(Call { site, depth: 0, callee, arguments: [Sources::NONE; 8] });
            frame.calls.len() - 1
        });
        let call = &mut frame.calls[index];
        call.depth = call.depth.max(depth.clamp(0, u32::MAX.into()) as u32);
        if let (Callee::Indirect(old), Callee::Indirect(new)) = (&mut call.callee, callee) {
            *old = *old | new;
        }
        for (argument, &register) in call.arguments.iter_mut().zip(self.program.convention.arguments) {
            *argument = *argument | state.get(register).sources;
        }
    }

    /// Walks the code that no path has led to: handlers of exceptions, and the targets of jumps that are not known.
    fn visit_the_rest(&mut self, first: &State) {
        if !(self.is_whole || self.is_lost) || self.after_startup().is_some() {
            return;
        }
        let mut state = self.deepest_jump.take().or(self.deepest_call.take()).unwrap_or_else(|| first.clone());
        let bases = [self.program.got_origin, self.program.global_pointer].map(|base| base.map(Known::Number));
        for value in &mut state.registers {
            if !matches!(value.known, Known::Stack(_)) && !bases.contains(&Some(value.known)) {
                *value = value.doubted();
            }
        }
        let mut pointer = self.start;
        while self.extent.contains(&(pointer & !1)) {
            let is_new = !self.was_seen(pointer) && self.program.data_at(pointer & !1).is_none();
            let instruction = if is_new { self.program.decode(pointer) } else { None };
            let length = instruction.as_ref().map_or(2, |instruction| instruction.length);
            if instruction.is_some_and(|it| !sweep::is_padding(&it) && it.flow != Flow::Stop) {
                self.go_to(pointer, &state);
                self.settle(true);
                // A computed jump that leaves no frame may have been the way here.
                self.is_lost |= self.first_depth == self.depth(&state) && self.has_indirect_call();
            }
            let Some(next) = pointer.checked_add(length.into()) else { return };
            pointer = next;
        }
    }

    fn has_indirect_call(&self) -> bool {
        self.executor.frame.calls.iter().any(|call| matches!(call.callee, Callee::Indirect(_)))
    }

    fn finish(self) -> Frame {
        let (program, mut frame) = (self.program, self.executor.frame);
        if self.effort == Effort::Glance {
            return frame;
        }
        if self.is_lost {
            // Any call through a register may have another value than the known paths give it.
            let mut unsure = Vec::new();
            for call in &frame.calls {
                let flow = program.decode(call.site).map(|instruction| instruction.flow);
                if matches!(flow, Some(Flow::CallThrough | Flow::JumpThrough)) {
                    unsure.push(Call { callee: Callee::Indirect(Sources::ELSEWHERE), ..*call });
                }
            }
            frame.calls.extend(unsure);
            frame.also_escapes.extend(&frame.mentions);
            frame.escapes = (0..8).fold(frame.escapes, |all, index| all | Sources::argument(index));
        }
        // Constants within the function that it does not load one by one may be a table of functions.
        let data = &program.data_in_code[program.data_in_code.partition_point(|data| data.start < self.extent.start)..];
        for data in data.iter().take_while(|data| data.start < self.extent.end) {
            let words = (data.start & !3..data.end).step_by(4).filter_map(|address| program.number(address, 4));
            let others = words.filter(|word| program.is_callable(*word) && !frame.mentions.contains(word));
            frame.also_escapes.extend(others);
        }
        frame
    }
}

fn keep_deeper(kept: &mut Option<State>, state: &State, stack_pointer: Register) {
    if kept.as_ref().is_none_or(|kept| kept.depth(stack_pointer) < state.depth(stack_pointer)) {
        *kept = Some(state.clone());
    }
}
