//! What the analysis of the stack must know of a CPU, beyond what its decoder tells.

pub mod arm;
pub mod m68k;
pub mod riscv;

use crate::arch::decode::{Instruction, Register};
use crate::image::Target;

/// Tells something of the instruction that starts some bytes, which a pointer leads to.
pub type Reader<T> = fn(&[u8], u32, Target) -> T;

/// A CPU's decoder, and how its functions call each other.
pub struct Convention {
    pub decode: fn(&[u8], u64, Target) -> Option<Instruction>,
    /// For an instruction whose effects the decoder does not describe.
    pub operation: Reader<Operation>,
    /// For a jump to a computed address.
    pub switch: Reader<Switch>,
    /// For a call: the register that gets the return address, if it is not `link`. Such a callee shares its caller's frame.
    pub unusual_link: fn(&[u8]) -> Option<Register>,
    pub stack_pointer: Register,
    /// Where a call leaves its return address, unless on the stack.
    pub link: Option<Register>,
    /// At most eight.
    pub arguments: &'static [Register],
    pub results: &'static [Register],
    /// The registers that a function need not keep for its caller.
    pub scratch: &'static [Register],
    /// The registers that hold the GOT's address, if code expects it in one.
    pub got_registers: &'static [Register],
    /// The register in which the entry point gets that address.
    pub loader_register: Option<Register>,
    /// A register that points into data throughout: the symbol that says where, and else how far past the start of
    /// lowering's table of pointers.
    pub global_pointer: Option<(Register, &'static str, u32)>,
    /// What an interrupt or a system call may push on the stack of the code that this pointer leads to.
    pub interrupt_frame: fn(u32) -> u64,
    /// The register that has the number of a system call, and the numbers of Linux's `exit` and `exit_group`.
    pub exit: (Register, [u32; 2]),
    /// How the names start of the compiler's helpers that jump by a table which follows the call.
    pub switch_helpers: &'static [&'static [u8]],
}

/// What an instruction does that its decoder does not describe.
pub enum Operation {
    /// Its result is this register, rounded down to a multiple of this power of two.
    Align(Register, u32),
    /// Its result is the first register less the second.
    Subtract(Register, Register),
    /// Its result is this register shifted left by 8, as when an address is built a byte at a time.
    MakeRoomForByte(Register),
    /// Its result is this register shifted left by less than 32.
    ShiftLeft(Register, u32),
    /// It may read the registers that have their bit here.
    Reads(u32),
}

impl Operation {
    fn reading(registers: &[Register]) -> Self {
        Self::Reads(registers.iter().fold(0, |mask, register| mask | 1 << register.0))
    }

    /// An `AND` with a number.
    fn masking(register: Register, mask: u32) -> Self {
        let multiple = mask.wrapping_neg();
        let aligns = multiple.is_power_of_two() && multiple <= 1 << 24;
        if aligns { Self::Align(register, multiple) } else { Self::reading(&[register]) }
    }
}

/// What the instruction alone tells of a jump to a computed address.
pub enum Switch {
    /// It goes by a table that lies in the code.
    Table(Table),
    /// It stays in its function.
    Local,
    Unknown,
}

/// A list of places to jump to. Each is `base` plus `scale` times an entry.
#[derive(Clone, Copy)]
pub struct Table {
    pub start: u32,
    pub entry_size: u32,
    pub is_signed: bool,
    pub base: u32,
    pub scale: u32,
}

impl Table {
    pub fn of_words(start: u32, base: u32) -> Self {
        Self { start, entry_size: 4, is_signed: false, base, scale: 1 }
    }
}

/// `count` bits of `unit`, starting at bit `low`.
fn bits(unit: u32, low: u32, count: u32) -> u32 {
    unit >> low & ((1 << count) - 1)
}

/// `size` bytes of code from `at` on, or as many as there are.
fn unit(code: &[u8], at: usize, size: usize, target: Target) -> u32 {
    target.code_endian.read(&code[at.min(code.len())..(at + size).min(code.len())]) as u32
}
