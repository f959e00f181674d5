//! The CPUs whose programs can be run, and what Linux and QEMU are like on each.

mod arm;
mod m68k;
mod riscv;

use crate::error::{Error, Result};
use crate::image::{Cpu, Endian, Target};

/// A CPU under qemu-user.
pub struct Guest {
    pub emulator: &'static str,
    /// QEMU's `-cpu`, where its default does not suit, given the text and any debug file's `e_flags`.
    pub model: fn(&[u8], Option<u32>) -> Option<&'static str>,
    /// One to suggest after an illegal instruction.
    pub other_model: &'static str,
    /// Why a model cannot be used, if it cannot.
    pub why_unfit: fn(&str) -> Option<&'static str>,
    pub elf_flags: u32,
    /// The code that `launcher.rs` describes.
    pub launcher: fn(Target) -> Vec<u8>,
    /// What the address of that code has added to it, to tell its instruction set.
    pub mode: u64,
    /// The distance between the words that it reads.
    pub cell_size: usize,
    pub calls: Calls,
    /// The first stack pointer is a multiple of this.
    pub stack_align: u64,
    /// On the stack, `argc` is followed by the addresses of `argv` and `envp`, and only then by `argv` itself.
    pub pushes_vectors: bool,
    /// The offsets in a signal handler's `ucontext_t` of the PC, the stack pointer and any return address.
    pub saved_pc: usize,
    pub saved_sp: usize,
    pub saved_return: Option<usize>,
}

/// The numbers of system calls.
#[derive(Clone, Copy)]
pub struct Calls {
    pub read: u64,
    pub write: u64,
    pub close: u64,
    pub getpid: u64,
    pub kill: u64,
    pub brk: u64,
    pub mprotect: u64,
    pub rt_sigaction: u64,
    pub sigaltstack: u64,
    /// The one that takes its arguments in registers.
    pub mmap: u64,
    pub exit_group: u64,
    pub openat: u64,
    pub prlimit64: u64,
}

impl Guest {
    pub fn of(target: Target) -> Result<&'static Self> {
        match (target.cpu, target.endian) {
            (Cpu::Arm, Endian::Little) => Ok(&arm::GUEST),
            (Cpu::M68k, _) => Ok(&m68k::GUEST),
            (Cpu::Riscv32, _) => Ok(&riscv::RV32),
            (Cpu::Riscv64, _) => Ok(&riscv::RV64),
            _ => Err(Error::refused(format!("`run` knows arm, m68k, riscv32 and riscv64, and not {target}"))
                .help("if the image is for one of those, say so with --target; otherwise run it on its board")),
        }
    }
}
