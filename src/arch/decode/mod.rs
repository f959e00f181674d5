//! What instructions do to registers and to the flow of control.
//!
//! These decoders are no disassemblers. They tell an instruction's length, where control goes next, and which registers
//! it writes. They describe a result only if it is a sum or a word from memory, which is enough to follow addresses
//! and the stack pointer through a function.
//!
//! On ARM, bit 0 of an address of code says Thumb, here as in a function pointer.

pub mod arm;
pub mod m68k;
pub mod riscv;
mod thumb;

use smallvec::SmallVec;

use crate::image::{Field, Target};

/// On ARM, r0 to r15. On m68k, d0 to d7 and then a0 to a7. For RISC-V, see [`riscv::effects::register`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Register(pub u8);

impl Register {
    /// No register of the CPU. It holds a value within one instruction, such as the destination of a computed jump.
    pub const TEMPORARY: Self = Self(16);
    pub const COUNT: usize = 17;

    pub fn index(self) -> usize {
        self.0.into()
    }

    /// Every register of the CPU.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..16).map(Self)
    }
}

/// Up to two registers and a number, added. A use of the PC has become part of the number.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sum {
    pub base: Option<Register>,
    pub index: Option<Register>,
    pub number: u32,
    /// How far into the instruction the number is stored, if a linker could have stored it.
    pub field: Option<u8>,
    /// The PC is part of the number.
    pub from_pc: bool,
}

impl Sum {
    fn number(number: u32) -> Self {
        Self { number, ..Self::default() }
    }

    fn pc(address: u32) -> Self {
        Self { from_pc: true, ..Self::number(address) }
    }

    fn register(register: Register) -> Self {
        Self { base: Some(register), ..Self::default() }
    }

    fn plus(self, number: u32) -> Self {
        Self { number: self.number.wrapping_add(number), ..self }
    }

    /// Neither may have an index yet.
    fn and(self, other: Self) -> Self {
        let (field, from_pc) = (self.field.or(other.field), self.from_pc || other.from_pc);
        Self { index: other.base, field, from_pc, ..self.plus(other.number) }
    }
}

#[derive(Debug, Clone, Copy)]
pub enum Effect {
    Set(Register, Sum),
    /// Replaces the upper 16 bits.
    SetHigh(Register, u16),
    /// Reads memory. A register is named if it receives a whole word.
    Load(Option<Register>, Sum),
    /// Writes memory. A register is named if the whole of it is stored.
    Store(Option<Register>, Sum),
    /// Writes a value that is not described.
    Clobber(Register),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Flow {
    Next,
    Jump(u64),
    /// To this address or to the next instruction.
    Branch(u64),
    Call(u64),
    /// To the address in [`Register::TEMPORARY`].
    JumpThrough,
    CallThrough,
    /// To one of several places in the same function.
    Switch,
    /// The same, by a table at this address that holds distances from itself.
    Table(u64),
    Return,
    SystemCall,
    /// An instruction that is meant to fault.
    Stop,
}

#[derive(Debug, Clone)]
pub struct Instruction {
    pub length: u8,
    pub flow: Flow,
    /// They happen in order, before control moves on.
    pub effects: SmallVec<[Effect; 3]>,
    /// ARM's code for the condition without which it does nothing.
    pub condition: Option<u8>,
    /// The conditions that Thumb's `IT` gives to the instructions after it.
    pub governs: SmallVec<[u8; 4]>,
}

impl Instruction {
    fn new(length: u8) -> Self {
        Self { length, flow: Flow::Next, effects: SmallVec::new(), condition: None, governs: SmallVec::new() }
    }

    fn push(&mut self, effect: Effect) {
        self.effects.push(effect);
    }
}

/// Where a jump leads whose [`Effect`]s do not say.
#[derive(Debug, Clone, Copy)]
pub enum Jump {
    To(Register),
    /// By the table that follows it, whose entries have so many bytes and count halfwords from its start.
    ByTable(u8),
}

/// A CPU's decoder and its calling convention.
pub struct Machine {
    /// Decodes the start of some bytes that lie at an address. There is no result for what it does not know.
    pub decode: fn(&[u8], u64, Target) -> Option<Instruction>,
    /// For the same arguments, where the flow is [`Flow::Switch`] or [`Flow::Return`].
    pub jump: fn(&[u8], u64, Target) -> Option<Jump>,
    pub names: [&'static str; 16],
    pub stack_pointer: Register,
    /// Where a call leaves its return address, unless on the stack.
    pub link: Option<Register>,
    /// The registers that a function need not keep for its caller.
    pub scratch: &'static [Register],
    /// The registers in which compilers expect the GOT's address.
    pub got_registers: &'static [Register],
    /// Code and data lie mixed, in more than one instruction set, so only mapping symbols tell what a byte is.
    pub needs_mappings: bool,
    /// A shared library's code loads its GOT's address from a table below its caller's GOT.
    pub looks_up_got: bool,
    /// The fields of addresses that code puts together in a way that the decoder does not follow.
    pub unfollowed: &'static [&'static Field],
    /// How the names start of the compiler's helpers that jump by a table which follows the call.
    pub switch_helpers: &'static [&'static [u8]],
}

impl Machine {
    pub fn name(&self, register: Register) -> &'static str {
        self.names[register.index()]
    }
}

/// Where the code lies that a pointer leads to. No decoded CPU has an instruction at an odd address, so bit 0 is free
/// to name an instruction set.
pub fn address_of(pointer: impl Into<u64>) -> u64 {
    pointer.into() & !1
}

/// `count` bits of `unit`, starting at bit `low`.
fn bits(unit: u32, low: u32, count: u32) -> u32 {
    unit >> low & ((1 << count) - 1)
}

fn bit(unit: u32, at: u32) -> bool {
    unit >> at & 1 != 0
}

/// The low `count` bits as a signed number.
fn signed(value: u32, count: u32) -> u32 {
    ((value << (32 - count)) as i32 >> (32 - count)) as u32
}
