//! Running ARM programs.

use super::{Calls, Guest};
use crate::arch::assemble;

pub static GUEST: Guest = Guest {
    emulator: "qemu-arm",
    model: |_, _| None,
    other_model: "cortex-a15",
    why_unfit,
    // Version 5 of the EABI.
    elf_flags: 0x0500_0000,
    launcher: |target| assemble::<2>(target, LAUNCHER),
    mode: 1,
    cell_size: 4,
    calls: Calls {
        read: 3,
        write: 4,
        close: 6,
        getpid: 20,
        kill: 37,
        brk: 45,
        mprotect: 125,
        rt_sigaction: 174,
        sigaltstack: 186,
        mmap: 192,
        exit_group: 248,
        openat: 322,
        prlimit64: 369,
    },
    stack_align: 8,
    pushes_vectors: true,
    saved_pc: 92,
    saved_sp: 84,
    saved_return: Some(88),
};

fn why_unfit(model: &str) -> Option<&'static str> {
    let why = "QEMU gives a Cortex-M no memory from 0x80000000 up, which is where the program is loaded";
    model.starts_with("cortex-m").then_some(why)
}

/// Thumb-2. r6 walks the steps. The program gets its data address in r10, and zero in the other registers.
#[rustfmt::skip]
const LAUNCHER: [u32; 42] = [
    0xf000, 0xb807, //         b.w start
    0xf20f, 0x064c, // fault:  adr.w r6, table
    0xf106, 0x0308, //         add.w r3, r6, #8
    0xc307,         //         stm r3!, {r0-r2}
    0x6876,         //         ldr r6, [r6, #4]
    0xe001,         //         b.n step
    0xf8df, 0x6040, // start:  ldr.w r6, table
    0x6830,         // step:   ldr r0, [r6]
    0xb188,         //         cbz r0, enter
    0xe896, 0x03bf, //         ldm.w r6, {r0-r5, r7-r9}
    0x6800,         //         ldr r0, [r0]
    0x6809,         //         ldr r1, [r1]
    0x6812,         //         ldr r2, [r2]
    0x681b,         //         ldr r3, [r3]
    0x6824,         //         ldr r4, [r4]
    0x682d,         //         ldr r5, [r5]
    0x683f,         //         ldr r7, [r7]
    0xdf00,         //         svc 0
    0xf8c8, 0x0000, //         str.w r0, [r8]
    0x3624,         //         adds r6, #36
    0xf510, 0x5f80, //         cmn.w r0, #4096
    0xd9ed,         //         bls.n step
    0x464e,         //         mov r6, r9
    0xe7eb,         //         b.n step
    0xf20f, 0x0034, // enter:  adr.w r0, table + 32
    0xf8df, 0xd024, //         ldr.w sp, table + 20
    0xe890, 0x5fff, //         ldm.w r0, {r0-r12, lr}
    0xf8df, 0xa024, //         ldr.w r10, table + 28
    0xf8df, 0xf01c, //         ldr.w pc, table + 24
    0xbf00,         //         nop
];
