//! What one instruction does to the known values.

use rustc_hash::FxHashMap;

use super::frame::{Doubt, Frame};
use super::program::Program;
use super::value::{Known, Sources, State, Value, ones};
use crate::analyse::cpu::Operation;
use crate::arch::decode::{Effect, Flow, Instruction, Register, Sum};

/// The size of a return address on the stack.
const PUSHED_ADDRESS: i32 = 4;

pub struct Executor<'p> {
    program: &'p Program<'p>,
    pub frame: Frame,
    /// What was last stored at each offset in the stack. Any pointer could change it, so it is only ever a hint.
    slots: FxHashMap<i32, Value>,
    /// The pointer to the present instruction.
    site: u32,
}

impl<'p> Executor<'p> {
    pub fn new(program: &'p Program<'p>) -> Self {
        Self { program, frame: Frame::default(), slots: FxHashMap::default(), site: 0 }
    }

    /// The state in which the function at `pointer` starts.
    pub fn enter(&mut self, pointer: u32) -> State {
        let (program, convention) = (self.program, self.program.convention);
        let mut state = State { registers: [Value::UNKNOWN; 32], other_stack: None };
        for (index, &register) in convention.arguments.iter().enumerate() {
            state.set(register, Value { known: Known::Nothing, sources: Sources::argument(index) });
        }
        // These registers are the caller's own in other code, which therefore never looks at them.
        if let Some(origin) = program.got_origin {
            let from_loader = convention.loader_register.filter(|_| program.own_entries.contains(&pointer));
            for register in convention.got_registers.iter().copied().chain(from_loader) {
                state.set(register, self.number(origin));
            }
        }
        if let Some(((register, ..), address)) = convention.global_pointer.zip(program.global_pointer) {
            state.set(register, self.number(address));
        }
        match convention.link {
            Some(link) => state.set(link, Value::RETURN_ADDRESS),
            None => _ = self.slots.insert(-PUSHED_ADDRESS, Value::RETURN_ADDRESS),
        }
        let offset = if convention.link.is_some() { 0 } else { -PUSHED_ADDRESS };
        self.write(&mut state, convention.stack_pointer, Value::stack(offset));
        state
    }

    /// Where a return goes.
    pub fn return_address(&self, state: &State) -> Value {
        match (self.program.convention.link, state.get(self.program.convention.stack_pointer).known) {
            (None, Known::Stack(offset)) => self.slots.get(&offset).copied().unwrap_or(Value::UNKNOWN),
            _ => state.get(Register::TEMPORARY),
        }
    }

    pub fn escape(&mut self, sources: Sources) {
        self.frame.escapes = self.frame.escapes | sources;
    }

    /// Carries out the effects of the instruction at `site`, which starts `code`.
    pub fn run(&mut self, state: &mut State, instruction: &Instruction, site: u32, code: &[u8]) {
        self.site = site;
        state.set(Register::TEMPORARY, Value::UNKNOWN);
        let code_of_one = &code[..code.len().min(instruction.length.into())];
        let (mut result, mut is_described) = (None, false);
        for effect in &instruction.effects {
            match *effect {
                Effect::Set(register, sum) => {
                    if sum.base.or(sum.index).is_some() {
                        self.escape_operand(code_of_one);
                    }
                    let value = self.add(state, sum);
                    let value = self.recognise(value);
                    self.write(state, register, value);
                }
                Effect::SetHigh(register, high) => {
                    let old = state.get(register);
                    let with_high = |low: u32| u32::from(high) << 16 | low & 0xffff;
                    let known = match old.known {
                        Known::Number(low) => Known::Number(with_high(low)),
                        Known::Perhaps(low) => Known::Perhaps(with_high(low)),
                        _ => Known::Nothing,
                    };
                    let value = self.recognise(Value { known, sources: old.sources | Sources::ELSEWHERE });
                    self.write(state, register, value);
                }
                Effect::Load(Some(register), sum) => {
                    let address = self.add(state, sum);
                    let value = self.load_from_table(sum, address).unwrap_or_else(|| self.load(address));
                    self.write(state, register, value);
                }
                Effect::Load(None, _) => {}
                Effect::Store(register, sum) => {
                    is_described = register.is_some();
                    self.store(register.map_or(Value::UNKNOWN, |register| state.get(register)), self.add(state, sum));
                }
                Effect::Clobber(register) => {
                    let value = *result.get_or_insert_with(|| self.undescribed(state, code_of_one));
                    self.write(state, register, value);
                }
            }
        }
        if instruction.flow != Flow::Next || result.is_some() || is_described {
            return;
        }
        // What is left may be a store that the decoder does not describe.
        let is_store = |effect: &Effect| matches!(effect, Effect::Store(..));
        if instruction.effects.is_empty() || instruction.effects.iter().any(is_store) {
            self.undescribed(state, code_of_one);
        }
        if !instruction.effects.iter().any(|effect| matches!(effect, Effect::Set(_, sum) if is_temporary(sum))) {
            self.escape(state.get(Register::TEMPORARY).sources);
        }
    }

    /// An instruction that is long enough may compute with a whole address, which follows its first two bytes.
    fn escape_operand(&mut self, code: &[u8]) {
        if let Some(operand) = code.get(2..6) {
            let number = self.program.target.endian.read(operand) as u32;
            self.frame.also_escapes.extend(self.program.is_callable(number).then_some(number));
        }
    }

    /// Lets the operands of the instruction `code` escape, and returns the result.
    fn undescribed(&mut self, state: &State, code: &[u8]) -> Value {
        self.escape_operand(code);
        let (known, sources) = match (self.program.convention.operation)(code, self.site, self.program.target) {
            Operation::Align(register, multiple) => {
                let value = state.get(register);
                match value.known {
                    // The caller's stack pointer is not known, so this takes the most that it could.
                    Known::Stack(offset) => (on_stack(offset.checked_sub_unsigned(multiple)), value.sources),
                    _ => (Known::Nothing, value.sources),
                }
            }
            Operation::Subtract(first, second) => {
                let (first, second) = (state.get(first), state.get(second));
                let known = match (first.known, second.known) {
                    (Known::Stack(offset), Known::Number(number)) => on_stack(offset.checked_sub(number as i32)),
                    (Known::Number(first), Known::Number(second)) => Known::Number(first.wrapping_sub(second)),
                    _ => Known::Nothing,
                };
                (known, first.sources | second.sources)
            }
            Operation::MakeRoomForByte(register) => {
                let value = state.get(register);
                let known =
                    if let Known::Number(number) = value.known { Known::Number(number << 8) } else { Known::Nothing };
                (known, value.sources | Sources::LINKER)
            }
            Operation::ShiftLeft(register, count) => match state.get(register) {
                Value { known: Known::Number(number), sources } => (Known::Number(number.wrapping_shl(count)), sources),
                Value { sources, .. } => (Known::Nothing, sources),
            },
            Operation::Reads(mask) => {
                let all = ones(mask.into()).fold(Sources::NONE, |all, index| all | state.registers[index].sources);
                (Known::Nothing, all)
            }
        };
        self.escape(sources);
        let kept = Sources::STACK | Sources::GOT | Sources::LINKER;
        self.recognise(Value { known, sources: Sources::ELSEWHERE | sources.only(kept) })
    }

    fn add(&self, state: &State, sum: Sum) -> Value {
        let linked = if sum.from_pc || sum.field.is_some() { Sources::LINKER } else { Sources::NONE };
        let Some(mut first) = sum.base.or(sum.index).map(|register| state.get(register)) else {
            return Value { known: Known::Number(sum.number), sources: linked };
        };
        first.sources = first.sources | linked;
        let Some(second) = sum.index.filter(|_| sum.base.is_some()).map(|register| state.get(register)) else {
            return Value { known: plus(first.known, sum.number), ..first };
        };
        let known = match (first.known, second.known) {
            (Known::Number(number), other @ (Known::Number(_) | Known::Stack(_)))
            | (other @ Known::Stack(_), Known::Number(number)) => plus(other, number),
            (table @ Known::Table(_), Known::Number(_)) | (Known::Number(_), table @ Known::Table(_)) => table,
            (Known::Number(number), Known::Perhaps(other)) | (Known::Perhaps(other), Known::Number(number))
                if self.program.label_at(number.wrapping_add(other).wrapping_add(sum.number)).is_some() =>
            {
                Known::Perhaps(number.wrapping_add(other))
            }
            (Known::Number(number), _) | (_, Known::Number(number)) => Known::Table(number),
            _ => Known::Nothing,
        };
        Value { known: plus(known, sum.number), sources: first.sources | second.sources | Sources::ELSEWHERE }
    }

    pub fn number(&mut self, number: u32) -> Value {
        self.recognise(Value { known: Known::Number(number), sources: Sources::LINKER })
    }

    /// Sees whether a number is the address of a function or of the GOT.
    fn recognise(&mut self, value: Value) -> Value {
        let (number, mut sources) = match value.known {
            Known::Number(number) => (number, value.sources.only(Sources::LINKER)),
            Known::Perhaps(number) => (number, value.sources),
            _ => return value,
        };
        if !sources.has(Sources::LINKER) {
            return Value { sources, ..value };
        }
        if self.program.got_origin == Some(number) {
            sources = sources | Sources::GOT;
        }
        if self.program.is_callable(number) {
            sources = sources | self.mention(number);
        }
        Value { sources, ..value }
    }

    fn mention(&mut self, function: u32) -> Sources {
        let frame = &mut self.frame;
        if let Some(index) = frame.mentions.iter().position(|&known| known == function) {
            return Sources::function(index);
        }
        if frame.mentions.len() == Sources::FUNCTIONS {
            frame.also_escapes.push(function);
            return Sources::ELSEWHERE;
        }
        frame.mentions.push(function);
        Sources::function(frame.mentions.len() - 1)
    }

    /// Lowering reads its table straight from a base register. Any other pointer to it is the end of what lies before.
    fn load_from_table(&mut self, sum: Sum, address: Value) -> Option<Value> {
        let (program, convention) = (self.program, self.program.convention);
        let Known::Number(at) = address.known else { return None };
        let base = sum.base.filter(|_| program.table.contains(&at))?;
        let is_global = convention.global_pointer.is_some_and(|(register, ..)| register == base);
        let pointer = program.number(at, 4).filter(|_| is_global || convention.got_registers.contains(&base))?;
        Some(self.number(pointer))
    }

    fn load(&mut self, address: Value) -> Value {
        if let Known::Number(at) = address.known {
            if self.program.got.contains(&at) {
                self.frame.got_slots.push(at);
            }
            return self.program.constant(at).map_or(Value::UNKNOWN, |number| self.number(number));
        }
        self.frame.reads_any_slot |= address.sources.has(Sources::GOT);
        match address.known {
            Known::Perhaps(at) if self.program.got.contains(&at) => {
                self.program.constant(at).map_or(Value::UNKNOWN, |number| self.number(number).doubted())
            }
            Known::Stack(offset) => self.slots.get(&offset).copied().unwrap_or(Value::UNKNOWN),
            table @ Known::Table(_) => Value { known: table, ..Value::UNKNOWN },
            _ => Value::UNKNOWN,
        }
    }

    fn store(&mut self, value: Value, address: Value) {
        self.escape(value.sources);
        let Known::Stack(offset) = address.known else { return };
        let slot = self.slots.entry(offset).or_insert(Value::UNKNOWN);
        let earlier = slot.sources.only(Sources::GOT | Sources::STACK);
        *slot = value.doubted();
        slot.sources = slot.sources | earlier;
        self.reach(offset);
    }

    fn reach(&mut self, offset: i32) {
        self.frame.bytes = self.frame.bytes.max(offset.min(0).unsigned_abs());
    }

    fn write(&mut self, state: &mut State, register: Register, value: Value) {
        if register != self.program.convention.stack_pointer {
            return state.set(register, value);
        }
        match value.known {
            Known::Stack(offset) => {
                let goes_deeper = -i64::from(offset) > state.depth(register);
                if let Some(site) = state.other_stack.filter(|_| goes_deeper) {
                    self.frame.doubt(Doubt::OtherStack, site);
                }
                // ColdFire pushes a byte as one byte, and pads it with three more. The decoder counts two, as on the 68000.
                let offset = offset.saturating_add(offset & 1);
                self.reach(offset);
                state.set(register, Value::stack(offset));
            }
            _ if value.sources.has(Sources::STACK) => self.frame.doubt(Doubt::Alloca, self.site),
            _ => state.other_stack = Some(self.site),
        }
    }
}

fn is_temporary(sum: &Sum) -> bool {
    [sum.base, sum.index].contains(&Some(Register::TEMPORARY))
}

fn on_stack(offset: Option<i32>) -> Known {
    offset.map_or(Known::Nothing, Known::Stack)
}

fn plus(known: Known, number: u32) -> Known {
    match known {
        _ if number == 0 => known,
        Known::Number(old) => Known::Number(old.wrapping_add(number)),
        Known::Perhaps(old) => Known::Perhaps(old.wrapping_add(number)),
        Known::Table(old) => Known::Table(old.wrapping_add(number)),
        Known::Stack(offset) => on_stack(offset.checked_add(number as i32)),
        Known::Nothing | Known::ReturnAddress => Known::Nothing,
    }
}
