//! What is known of the registers and the stack at one instruction.

use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::code::Code;
use crate::arch::decode::{Machine, Register};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Value {
    Unknown,
    /// Unknown, because the routine at this address overwrote it and did not put it back.
    Spoiled(u32),
    /// What this register held when the routine was entered.
    Entry(Register),
    /// A module's own GOT, looked up in the table below the GOT that this register held (`-mid-shared-library`).
    LookedUp(Register),
    Number(u32),
    /// An address in the image, as opposed to a number that happens to equal one.
    Address(u32),
    /// A distance from the GOT.
    Offset(u32),
    /// An address on the stack, by its distance from where the stack pointer was on entry.
    Stack(u32),
    ReturnAddress,
}

/// The global offset table, and the addresses of the fields that refer to it.
pub struct Table {
    pub origin: u32,
    offsets: Vec<u64>,
    origins: Vec<u64>,
    /// The same as `offsets`. Every number in the code is looked up here.
    is_offset: FxHashSet<u64>,
}

impl Table {
    pub fn new(origin: u64, mut offsets: Vec<u64>, mut origins: Vec<u64>) -> Self {
        offsets.sort_unstable();
        origins.sort_unstable();
        Self { origin: origin as u32, is_offset: offsets.iter().copied().collect(), offsets, origins }
    }

    pub fn value(&self) -> Value {
        Value::Address(self.origin)
    }

    pub fn is_offset(&self, field: u64) -> bool {
        self.is_offset.contains(&field)
    }

    pub fn first_offset(&self, range: &Range<u64>) -> Option<u64> {
        first_in(&self.offsets, range)
    }

    /// Whether a function works out the table's address for itself, as with plain `-fPIC`.
    pub fn is_found_by(&self, function: &Range<u64>) -> bool {
        first_in(&self.origins, function).is_some()
    }

    pub fn every_user_finds_it(&self, code: &Code<'_>) -> bool {
        let finds_it = |&offset: &u64| {
            code.extent(offset).is_none_or(|extent| extent.is_function && self.is_found_by(&extent.range))
        };
        self.offsets.iter().all(finds_it)
    }
}

fn first_in(sorted: &[u64], range: &Range<u64>) -> Option<u64> {
    sorted.get(sorted.partition_point(|&at| at < range.start)).copied().filter(|at| range.contains(at))
}

pub type Registers = [Value; Register::COUNT];

/// Each register with what it held on entry.
pub fn untouched() -> Registers {
    std::array::from_fn(|index| Value::Entry(Register(index as u8)))
}

/// No more words of a stack frame than this are remembered.
const MAX_SLOTS: usize = 64;

#[derive(Clone)]
pub struct State {
    pub registers: Registers,
    /// The known words on the stack. Most instructions share them with the one before.
    slots: Rc<Vec<(u32, Value)>>,
}

impl State {
    pub fn on_entry(machine: &Machine) -> Self {
        let mut state = Self { registers: untouched(), slots: Rc::default() };
        state.set(machine.stack_pointer, Value::Stack(0));
        match machine.link {
            Some(link) => state.set(link, Value::ReturnAddress),
            None => state.store(0, Value::ReturnAddress),
        }
        state
    }

    pub fn get(&self, register: Register) -> Value {
        self.registers[register.index()]
    }

    pub fn set(&mut self, register: Register, value: Value) {
        self.registers[register.index()] = value;
    }

    pub fn load(&self, slot: u32) -> Value {
        self.slots.iter().find(|&&(known, _)| known == slot).map_or(Value::Unknown, |&(_, value)| value)
    }

    pub fn store(&mut self, slot: u32, value: Value) {
        if self.load(slot) == value {
            return;
        }
        let slots = Rc::make_mut(&mut self.slots);
        slots.retain(|&(known, _)| known != slot);
        if value != Value::Unknown && slots.len() < MAX_SLOTS {
            slots.push((slot, value));
        }
    }

    /// Forgets the words for which this is true, given their place and their value.
    pub fn forget(&mut self, is_lost: impl Fn(u32, Value) -> bool) {
        if self.slots.iter().any(|&(slot, value)| is_lost(slot, value)) {
            Rc::make_mut(&mut self.slots).retain(|&(slot, value)| !is_lost(slot, value));
        }
    }

    /// Keeps what also holds when control arrives with `other`. Returns whether anything changed.
    pub fn merge(&mut self, other: &Self, got: Value) -> bool {
        let (mut has_changed, slots) = (false, self.slots.len());
        for (own, &other) in self.registers.iter_mut().zip(&other.registers) {
            if *own != other {
                let joined = join(*own, other, got);
                has_changed |= std::mem::replace(own, joined) != joined;
            }
        }
        let agrees = |&(slot, value): &(u32, Value)| other.load(slot) == value;
        if !Rc::ptr_eq(&self.slots, &other.slots) && !self.slots.iter().all(agrees) {
            Rc::make_mut(&mut self.slots).retain(agrees);
        }
        has_changed || slots != self.slots.len()
    }
}

/// What a register holds where two paths meet. It is the GOT's address if it is that on both, so the path on which that
/// is more doubtful decides.
pub fn join(first: Value, second: Value, got: Value) -> Value {
    match (first, second) {
        _ if first == second => first,
        (Value::Spoiled(_), _) => first,
        (_, Value::Spoiled(_)) => second,
        (Value::Entry(_) | Value::LookedUp(_), _) if second == got => first,
        (_, Value::Entry(_) | Value::LookedUp(_)) if first == got => second,
        (Value::Entry(a), Value::LookedUp(b)) | (Value::LookedUp(a), Value::Entry(b)) if a == b => Value::Entry(a),
        _ => Value::Unknown,
    }
}
