//! Each CPU's numbers, and the register state with which its thread starts.

use object::macho::{self, CpuType};

use super::PAGE;
use crate::error::{Error, Result};
use crate::image::{Cpu, Endian, Target};

/// Marks the symbol of a function whose address has its [mode bit](Target::mode_bits) set. The value lacks the bit.
pub const ODD_FUNCTION: macho::SymbolDesc = macho::N_ARM_THUMB_DEF;

/// For messages.
pub const NAMES: &str = "x86-64, i386, arm or aarch64";

pub struct Machine {
    pub target: Target,
    pub cpu_type: CpuType,
    /// Any x86, ARMv7, or any AArch64.
    pub subtype: u32,
    /// Segments start at multiples of this.
    pub page: u64,
    /// Which state a thread command holds.
    flavor: u64,
    registers: usize,
    /// The program counter's index among them.
    pc: usize,
}

const fn little(cpu: Cpu) -> Target {
    Target::new(cpu, Endian::Little)
}

#[rustfmt::skip]
pub static MACHINES: [Machine; 4] = [
    Machine { target: little(Cpu::X86_64), cpu_type: macho::CPU_TYPE_X86_64, subtype: 3, page: PAGE, flavor: 4, registers: 21, pc: 16 },
    Machine { target: little(Cpu::I386),   cpu_type: macho::CPU_TYPE_X86,    subtype: 3, page: PAGE, flavor: 1, registers: 16, pc: 10 },
    Machine { target: little(Cpu::Arm),    cpu_type: macho::CPU_TYPE_ARM,    subtype: 9, page: PAGE, flavor: 1, registers: 17, pc: 15 },
    Machine { target: little(Cpu::Aarch64), cpu_type: macho::CPU_TYPE_ARM64, subtype: 0, page: 4 * PAGE, flavor: 6, registers: 34, pc: 32 },
];

impl Machine {
    pub fn for_target(target: Target) -> Result<&'static Self> {
        MACHINES.iter().find(|machine| machine.target == target).ok_or_else(|| {
            Error::refused(format!("there is no Mach-O for {target}"))
                .help(format!("build for {NAMES}, or choose another format with -f"))
        })
    }

    /// The fix for an image at this address, if its code may hold addresses in 32 bits and they would not fit.
    pub fn advice_for(&self, address: u64) -> Option<&'static str> {
        (self.target.cpu == Cpu::X86_64 && address >> 31 != 0).then_some("above 2 GiB, x86-64 code needs -fPIE")
    }

    /// A thread command's contents: the flavor, the size in 32-bit words, and registers that are 0 but for one.
    pub fn thread(&self, entry: u64) -> Vec<u8> {
        let (mut state, size) = (Vec::new(), self.target.pointer_size() as usize);
        Endian::Little.push(&mut state, self.flavor, 4);
        Endian::Little.push(&mut state, (self.registers * size / 4) as u64, 4);
        for register in 0..self.registers {
            Endian::Little.push(&mut state, if register == self.pc { entry } else { 0 }, size);
        }
        state
    }

    /// The entry point in a thread command's contents, if they are this CPU's.
    pub fn entry(&self, state: &[u8]) -> Option<u64> {
        let (model, size) = (self.thread(0), self.target.pointer_size() as usize);
        let state = state.get(..model.len()).filter(|state| state[..8] == model[..8])?;
        Some(Endian::Little.read(&state[8 + self.pc * size..][..size]))
    }
}
