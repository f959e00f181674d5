//! Running m68k programs.

use super::{Calls, Guest};
use crate::arch::assemble;

/// QEMU's ColdFire with every extension, and its model for the code of the 68000 and its successors.
const COLDFIRE: &str = "any";
const CLASSIC: &str = "m68040";

pub static GUEST: Guest = Guest {
    emulator: "qemu-m68k",
    model: |text, flags| Some(if is_coldfire(text, flags) { COLDFIRE } else { CLASSIC }),
    other_model: CLASSIC,
    why_unfit: |_| None,
    elf_flags: 0,
    launcher: |target| assemble::<2>(target, LAUNCHER),
    mode: 0,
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
        exit_group: 247,
        openat: 288,
        prlimit64: 339,
    },
    stack_align: 4,
    pushes_vectors: true,
    saved_pc: 88,
    saved_sp: 84,
    saved_return: None,
};

/// No model runs both kinds of code: the same bits are `rems.l` on ColdFire and `divsl.l` on the 68020.
fn is_coldfire(text: &[u8], elf_flags: Option<u32>) -> bool {
    /// Those for ColdFire V4e and for ColdFire's instruction sets.
    const COLDFIRE_FLAGS: u32 = 0x800f;
    /// `movem.l` to `-(sp)` and from `(sp)+`, which ColdFire lacks, and the two with `(sp)` that it uses instead.
    const CLASSIC_SAVES: [u16; 2] = [0x48e7, 0x4cdf];
    const COLDFIRE_SAVES: [u16; 2] = [0x48d7, 0x4cd7];
    if let Some(flags) = elf_flags {
        return flags & COLDFIRE_FLAGS != 0;
    }
    let count =
        |saves: [u16; 2]| text.as_chunks().0.iter().filter(|&&unit| saves.contains(&u16::from_be_bytes(unit))).count();
    // One could be a constant.
    count(CLASSIC_SAVES) <= count(COLDFIRE_SAVES).max(1)
}

/// Runs on the 68000 and on ColdFire. a2 walks the steps. The program gets its data address in d5, and zero in d0.
/// Linux leaves the other registers as they were before `exec`.
#[rustfmt::skip]
const LAUNCHER: [u32; 54] = [
    0x6000, 0x001e,         //         bra.w start
    0x45fa, 0x0066,         // fault:  lea table(pc),a2
    0x256f, 0x0004, 0x0008, //         move.l 4(sp),8(a2)
    0x256f, 0x0008, 0x000c, //         move.l 8(sp),12(a2)
    0x256f, 0x000c, 0x0010, //         move.l 12(sp),16(a2)
    0x246a, 0x0004,         //         move.l 4(a2),a2
    0x6004,                 //         bra.s step
    0x247a, 0x004a,         // start:  move.l table(pc),a2
    0x4a92,                 // step:   tst.l (a2)
    0x672c,                 //         beq.s enter
    0x4cd2, 0x7b00,         //         movem.l (a2),a0-a1/a3-a6
    0x2210,                 //         move.l (a0),d1
    0x2411,                 //         move.l (a1),d2
    0x2613,                 //         move.l (a3),d3
    0x2814,                 //         move.l (a4),d4
    0x2a15,                 //         move.l (a5),d5
    0x2056,                 //         move.l (a6),a0
    0x4cea, 0x3800, 0x0018, //         movem.l 24(a2),a3-a5
    0x2013,                 //         move.l (a3),d0
    0x4e40,                 //         trap #0
    0x2880,                 //         move.l d0,(a4)
    0x45ea, 0x0024,         //         lea 36(a2),a2
    0x0c80, 0xffff, 0xf000, //         cmp.l #-4096,d0
    0x63d4,                 //         bls.s step
    0x244d,                 //         move.l a5,a2
    0x60d0,                 //         bra.s step
    0x41fa, 0x0016,         // enter:  lea table(pc),a0
    0x2e68, 0x0014,         //         move.l 20(a0),sp
    0x4ce8, 0x7fff, 0x0020, //         movem.l 32(a0),d0-d7/a0-a6
    0x2a3a, 0x0024,         //         move.l table+28(pc),d5
    0x2c7a, 0x001c,         //         move.l table+24(pc),a6
    0x4ed6,                 //         jmp (a6)
];
