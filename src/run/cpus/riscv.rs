//! Running RISC-V programs.

use super::{Calls, Guest};
use crate::arch::assemble;
use crate::image::Target;

pub static RV32: Guest = Guest {
    emulator: "qemu-riscv32",
    model: |_, _| None,
    other_model: "rv32",
    why_unfit: |_| None,
    elf_flags: 0,
    launcher,
    mode: 0,
    // In both widths, so that one launcher serves them.
    cell_size: 8,
    calls: Calls {
        read: 63,
        write: 64,
        close: 57,
        getpid: 172,
        kill: 129,
        brk: 214,
        mprotect: 226,
        rt_sigaction: 134,
        sigaltstack: 132,
        mmap: 222,
        exit_group: 94,
        openat: 56,
        prlimit64: 261,
    },
    stack_align: 16,
    pushes_vectors: false,
    saved_pc: 160,
    saved_sp: 168,
    saved_return: Some(164),
};

pub static RV64: Guest = Guest {
    emulator: "qemu-riscv64",
    other_model: "rv64",
    saved_pc: 176,
    saved_sp: 192,
    saved_return: Some(184),
    ..RV32
};

/// On RV64 each `lw` becomes `ld`, and each `sw` becomes `sd`.
fn launcher(target: Target) -> Vec<u8> {
    const LW: u32 = 0x2003;
    const SW: u32 = 0x2023;
    const DOUBLE: u32 = 0x1000;
    let widen = |unit: u32| if target.is_64() && matches!(unit & 0x707f, LW | SW) { unit | DOUBLE } else { unit };
    assemble::<4>(target, LAUNCHER.map(widen))
}

/// t0 walks the steps. The program gets zero in a0. Linux leaves the other registers as they were before `exec`.
#[rustfmt::skip]
const LAUNCHER: [u32; 39] = [
    0x0200006f,             //         j start
    0x00000297, 0x09828293, // fault:  lla t0, table
    0x00a2a823,             //         sw a0, 16(t0)
    0x00b2ac23,             //         sw a1, 24(t0)
    0x02c2a023,             //         sw a2, 32(t0)
    0x0082a283,             //         lw t0, 8(t0)
    0x0100006f,             //         j step
    0x00000297, 0x07c28293, // start:  lla t0, table
    0x0002a283,             //         lw t0, 0(t0)
    0x0002a503,             // step:   lw a0, 0(t0)
    0x04050c63,             //         beqz a0, enter
    0x00052503,             //         lw a0, 0(a0)
    0x0082a583,             //         lw a1, 8(t0)
    0x0005a583,             //         lw a1, 0(a1)
    0x0102a603,             //         lw a2, 16(t0)
    0x00062603,             //         lw a2, 0(a2)
    0x0182a683,             //         lw a3, 24(t0)
    0x0006a683,             //         lw a3, 0(a3)
    0x0202a703,             //         lw a4, 32(t0)
    0x00072703,             //         lw a4, 0(a4)
    0x0282a783,             //         lw a5, 40(t0)
    0x0007a783,             //         lw a5, 0(a5)
    0x0302a883,             //         lw a7, 48(t0)
    0x0008a883,             //         lw a7, 0(a7)
    0x00000073,             //         ecall
    0x0382a303,             //         lw t1, 56(t0)
    0x00a32023,             //         sw a0, 0(t1)
    0x04828293,             //         addi t0, t0, 72
    0xfffff337,             //         li t1, -4096
    0xfaa378e3,             //         bleu a0, t1, step
    0xff82a283,             //         lw t0, -8(t0)
    0xfa9ff06f,             //         j step
    0x00000297, 0x01428293, // enter:  lla t0, table
    0x0282a103,             //         lw sp, 40(t0)
    0x0302a283,             //         lw t0, 48(t0)
    0x00028067,             //         jr t0
];
