//! What is known of a register at one point in a function, whichever way control came there.

use std::ops::BitOr;

use crate::arch::decode::Register;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Known {
    Nothing,
    Number(u32),
    /// This number, or something else. That is enough to see the address of a function being put together.
    Perhaps(u32),
    /// An address in the table that starts here, or what was loaded from one.
    Table(u32),
    /// The caller's stack pointer plus this.
    Stack(i32),
    ReturnAddress,
}

impl Known {
    /// Whether this is the address of that instruction, whatever the bit for its instruction set.
    pub fn is_pointer_to(self, pointer: u32) -> bool {
        matches!(self, Self::Number(number) | Self::Perhaps(number) if number | 1 == pointer | 1)
    }
}

/// A set of the things that a value may have come from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Sources(u64);

impl Sources {
    pub const NONE: Self = Self(0);
    /// Memory, another function's result, or arithmetic that is not followed.
    pub const ELSEWHERE: Self = Self(1);
    /// The address of the GOT.
    pub const GOT: Self = Self(2);
    /// The stack pointer.
    pub const STACK: Self = Self(4);
    /// The PC, or a field that a linker could have filled in. Any other number is no address, though text starts at 0.
    pub const LINKER: Self = Self(8);

    const FIRST_ARGUMENT: usize = 4;
    const FIRST_FUNCTION: usize = 12;
    /// How many functions one function can tell apart.
    pub const FUNCTIONS: usize = 64 - Self::FIRST_FUNCTION;

    /// What the caller passed in the `index`th register for arguments.
    pub fn argument(index: usize) -> Self {
        Self(1 << (Self::FIRST_ARGUMENT + index))
    }

    /// The `index`th address in [`Frame::mentions`](super::frame::Frame::mentions).
    pub fn function(index: usize) -> Self {
        Self(1 << (Self::FIRST_FUNCTION + index))
    }

    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn only(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub fn arguments(self) -> impl Iterator<Item = usize> {
        ones(self.0 >> Self::FIRST_ARGUMENT & 0xff)
    }

    pub fn functions(self) -> impl Iterator<Item = usize> {
        ones(self.0 >> Self::FIRST_FUNCTION)
    }
}

/// The positions of the bits that are set.
pub fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(position)
    })
}

impl BitOr for Sources {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Value {
    pub known: Known,
    pub sources: Sources,
}

impl Value {
    pub const UNKNOWN: Self = Self { known: Known::Nothing, sources: Sources::ELSEWHERE };
    pub const RETURN_ADDRESS: Self = Self { known: Known::ReturnAddress, sources: Sources::NONE };

    pub fn stack(offset: i32) -> Self {
        Self { known: Known::Stack(offset), sources: Sources::STACK }
    }

    /// What is left of this value after something may have replaced it.
    pub fn doubted(self) -> Self {
        let known = match self.known {
            Known::Number(number) | Known::Perhaps(number) => Known::Perhaps(number),
            Known::ReturnAddress => Known::ReturnAddress,
            Known::Nothing | Known::Table(_) | Known::Stack(_) => Known::Nothing,
        };
        Self { known, sources: self.sources | Sources::ELSEWHERE }
    }

    /// One or the other. A value can change only twice this way, so loops come to an end.
    pub fn or(self, other: Self) -> Self {
        let known = match (self.known, other.known) {
            (first, second) if first == second => first,
            (Known::Number(number) | Known::Perhaps(number), _) => Known::Perhaps(number),
            (_, Known::Number(number) | Known::Perhaps(number)) => Known::Perhaps(number),
            _ => Known::Nothing,
        };
        // A number that is no function's address could still be called.
        let is_stray = |value: Self| {
            matches!(value.known, Known::Number(1..))
                && value.sources.functions().next().is_none()
                && value.known != known
        };
        let stray = if is_stray(self) || is_stray(other) { Sources::ELSEWHERE } else { Sources::NONE };
        Self { known, sources: self.sources | other.sources | stray }
    }
}

/// The registers. The stack pointer is always [`Known::Stack`]: where that fails, the last known offset stands in.
#[derive(Clone)]
pub struct State {
    pub registers: [Value; 32],
    /// The instruction that gave the stack pointer a value from elsewhere, as `longjmp` does.
    pub other_stack: Option<u32>,
}

impl State {
    pub fn get(&self, register: Register) -> Value {
        self.registers[register.index()]
    }

    pub fn set(&mut self, register: Register, value: Value) {
        self.registers[register.index()] = value;
    }

    /// How many bytes lie between the caller's stack pointer and this one.
    pub fn depth(&self, stack_pointer: Register) -> i64 {
        match self.get(stack_pointer).known {
            Known::Stack(offset) => -i64::from(offset),
            _ => i64::MAX,
        }
    }

    /// Makes this state hold for `other` too, and returns whether it has changed. The deeper stack pointer wins.
    pub fn absorb(&mut self, other: &Self, stack_pointer: Register) -> bool {
        let mut changed = self.other_stack.is_none() && other.other_stack.is_some();
        self.other_stack = self.other_stack.or(other.other_stack);
        let is_deeper = other.depth(stack_pointer) > self.depth(stack_pointer);
        for (index, (own, &new)) in self.registers.iter_mut().zip(&other.registers).enumerate() {
            if *own == new || index == Register::TEMPORARY.index() {
                continue;
            }
            let both = match index == stack_pointer.index() {
                true if is_deeper => new,
                true => *own,
                false => own.or(new),
            };
            changed |= both != *own;
            *own = both;
        }
        changed
    }
}
