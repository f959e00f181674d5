//! The registry: every CPU, its names, and where its parts are.
//!
//! Outside this file, only a CPU's own files name it, and each format's list of the CPUs that it has. It joins the
//! folders, so every folder may use it.

use crate::analyse::cpu::{self as analyse, Convention};
use crate::arch::{self, Arch};
use crate::image::{Endian, Target};
use crate::input::cpu::{self as input, Reading};
use crate::link::cpu::{self as link, Linking};
use crate::lower::in_place::{self, Rewrite};
use crate::lower::registers::{self, Check};
use crate::lower::{errata, threads};

/// A CPU family.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Cpu {
    Arm,
    M68k,
    Riscv32,
    Riscv64,
    Xtensa,
    Sh,
    I386,
    X86_64,
    Microblaze,
    Blackfin,
    Nios2,
    H8300,
    Sparc,
    V850,
    Aarch64,
}

/// Each CPU in each byte order that it has.
pub const TARGETS: &[(&str, Target)] = {
    use Endian::{Big, Little};
    &[
        ("arm", Target::new(Cpu::Arm, Little)),
        ("armeb", Target::new(Cpu::Arm, Big)),
        ("armbe8", Target { cpu: Cpu::Arm, endian: Big, code_endian: Little }),
        ("m68k", Target::new(Cpu::M68k, Big)),
        ("riscv32", Target::new(Cpu::Riscv32, Little)),
        ("riscv64", Target::new(Cpu::Riscv64, Little)),
        ("xtensa", Target::new(Cpu::Xtensa, Little)),
        ("xtensaeb", Target::new(Cpu::Xtensa, Big)),
        ("sh", Target::new(Cpu::Sh, Little)),
        ("sheb", Target::new(Cpu::Sh, Big)),
        ("microblaze", Target::new(Cpu::Microblaze, Big)),
        ("microblazeel", Target::new(Cpu::Microblaze, Little)),
        ("bfin", Target::new(Cpu::Blackfin, Little)),
        ("nios2", Target::new(Cpu::Nios2, Little)),
        ("h8300", Target::new(Cpu::H8300, Big)),
        ("sparc", Target::new(Cpu::Sparc, Big)),
        ("v850", Target::new(Cpu::V850, Little)),
        ("i386", Target::new(Cpu::I386, Little)),
        ("x86-64", Target::new(Cpu::X86_64, Little)),
        ("aarch64", Target::new(Cpu::Aarch64, Little)),
    ]
};

/// The targets that GNU ld has another name for, with no word for the byte order.
pub const LD_NAMES: &[(&str, &str)] = &[("elf32-riscv", "riscv32"), ("elf64-riscv", "riscv64"), ("elf32-shl", "sh")];

/// The targets that rustc has another name for: its `target_arch`, its `target_endian`, and ours.
pub const RUST_NAMES: &[(&str, &str, &str)] = &[("arm", "big", "armeb"), ("x86", "little", "i386")];

impl Cpu {
    pub const fn is_64(self) -> bool {
        matches!(self, Self::Riscv64 | Self::X86_64 | Self::Aarch64)
    }

    /// The bits of a function's address that tell its instruction set.
    pub const fn mode_bits(self) -> u8 {
        if matches!(self, Self::Arm) { 1 } else { 0 }
    }

    /// Its relocation types and pieces of code.
    pub fn arch(self) -> &'static Arch {
        match self {
            Self::Arm => &arch::arm::ARM,
            Self::M68k => &arch::m68k::M68K,
            Self::Riscv32 => &arch::riscv::RISCV32,
            Self::Riscv64 => &arch::riscv::RISCV64,
            Self::Xtensa => &arch::xtensa::XTENSA,
            Self::Sh => &arch::sh::SH,
            Self::I386 => &arch::x86::I386,
            Self::X86_64 => &arch::x86::X86_64,
            Self::Microblaze => &arch::microblaze::MICROBLAZE,
            Self::Blackfin => &arch::blackfin::BLACKFIN,
            Self::Nios2 => &arch::nios2::NIOS2,
            Self::H8300 => &arch::h8300::H8300,
            Self::Sparc => &arch::sparc::SPARC,
            Self::V850 => &arch::v850::V850,
            Self::Aarch64 => &arch::aarch64::AARCH64,
        }
    }

    /// The marks of its ELF files, and what its linkers leave in them.
    pub fn reading(self) -> &'static dyn Reading {
        match self {
            Self::Arm => &input::arm::Arm,
            Self::M68k => &input::m68k::M68k,
            Self::Riscv32 | Self::Riscv64 => &input::riscv::Riscv,
            Self::Xtensa => &input::xtensa::MARKS,
            Self::Sh => &input::sh::MARKS,
            Self::I386 => &input::x86::I386_MARKS,
            Self::X86_64 => &input::x86::X86_64,
            Self::Microblaze => &input::microblaze::Microblaze,
            Self::Blackfin => &input::blackfin::MARKS,
            Self::Nios2 => &input::nios2::MARKS,
            Self::H8300 => &input::h8300::MARKS,
            Self::Sparc => &input::sparc::MARKS,
            Self::V850 => &input::v850::MARKS,
            Self::Aarch64 => &input::aarch64::Aarch64,
        }
    }

    /// None for a CPU that only `convert` knows.
    pub fn linking(self) -> Option<&'static dyn Linking> {
        match self {
            Self::Arm => Some(&link::arm::Arm),
            Self::M68k => Some(&link::m68k::M68k),
            Self::Riscv32 | Self::Riscv64 => Some(&link::riscv::Riscv),
            Self::Sh => Some(&link::sh::Sh),
            Self::I386 | Self::X86_64 => Some(&link::x86::X86),
            Self::Aarch64 => Some(&link::aarch64::Aarch64),
            _ => None,
        }
    }

    /// How to rewrite code so that it can execute in place.
    pub fn rewrite_for_place(self) -> Option<Rewrite> {
        match self {
            Self::Arm => Some(in_place::arm::rewrite),
            Self::M68k => Some(in_place::m68k::rewrite),
            Self::Riscv32 | Self::Riscv64 => Some(in_place::riscv::rewrite),
            _ => None,
        }
    }

    /// How to keep code clear of a flaw that depends on where the code lies.
    pub fn workaround(self) -> Option<errata::Workaround> {
        match self {
            Self::Aarch64 => Some(errata::aarch64::move_adrp),
            _ => None,
        }
    }

    /// None for a CPU whose stack cannot be analysed.
    pub fn convention(self) -> Option<&'static Convention> {
        match self {
            Self::Arm => Some(&analyse::arm::CONVENTION),
            Self::M68k => Some(&analyse::m68k::CONVENTION),
            Self::Riscv32 | Self::Riscv64 => Some(&analyse::riscv::CONVENTION),
            _ => None,
        }
    }

    /// How to see that code can get the thread pointer. With none, the function that gives it is trusted.
    pub fn thread_check(self) -> Option<threads::Check> {
        match self {
            Self::Arm => Some(threads::arm::check),
            Self::Riscv32 | Self::Riscv64 => Some(threads::riscv::check),
            _ => None,
        }
    }

    /// How to see that code finds the registers that it counts on.
    pub fn register_check(self) -> Check {
        match self {
            Self::Riscv32 | Self::Riscv64 => registers::riscv::check,
            Self::M68k => in_place::m68k::check_registers,
            _ => registers::check_bases,
        }
    }
}
