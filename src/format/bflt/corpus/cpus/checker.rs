//! The code of a runnable file: one routine a CPU, which compares memory with the list that follows it.
//!
//! The list starts with an anchor word. Then come records of three words: a value, a place, and the bits below. Places
//! and values in text count from the list, and those in data from its start. A mismatch exits with 100.

use crate::image::{Cpu, Endian, Target};

/// Exit, with the value as the status.
pub const END: u32 = 1;
pub const PLACE_IN_DATA: u32 = 2;
pub const VALUE_IN_TEXT: u32 = 4;
pub const VALUE_IN_DATA: u32 = 8;

/// How a routine learns where data is.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Anchor {
    /// The loader leaves the address in a register.
    Register,
    /// The anchor word holds the distance from the list.
    Distance,
    /// The anchor word is a relocated pointer.
    Pointer,
}

pub struct Checker {
    /// Its start and its size are multiples of 4.
    pub code: Vec<u8>,
    pub anchor: Anchor,
    /// What the entry point has added to it.
    pub mode: u32,
}

impl Checker {
    pub fn of(target: Target) -> Option<Self> {
        let (units, size, anchor): (&[u32], _, _) = match (target.cpu, target.endian) {
            (Cpu::Arm, Endian::Little) => (THUMB, 2, Anchor::Register),
            (Cpu::M68k, _) => (COLDFIRE, 2, Anchor::Register),
            (Cpu::Riscv32, _) => (&riscv(0x40b5_0533), 4, Anchor::Distance),
            (Cpu::Riscv64, _) => (&riscv(0x40b5_053b), 4, Anchor::Distance),
            (Cpu::Sh, Endian::Little) => (SH, 2, Anchor::Pointer),
            (Cpu::Xtensa, Endian::Little) => (XTENSA, 3, Anchor::Pointer),
            _ => return None,
        };
        let mut code = Vec::new();
        for &unit in units {
            target.code_endian.push(&mut code, unit.into(), size);
        }
        Some(Self { code, anchor, mode: u32::from(target.cpu == Cpu::Arm) })
    }
}

#[rustfmt::skip]
const THUMB: &[u32] = &[
    0xa40b, 0x4655,                 // adr r4, list; mov r5, r10
    0x1d26, 0x2701,                 // adds r6, r4, #4; movs r7, #exit
    0xce07,                         // next: ldmia r6!, {r0-r2}
    0x0852, 0xd300, 0xdf00,         // END: svc 0
    0x0023,                         // movs r3, r4
    0x0852, 0xd300, 0x002b,         // PLACE_IN_DATA: movs r3, r5
    0x5859,                         // ldr r1, [r3, r1]
    0x0852, 0xd300, 0x1900,         // VALUE_IN_TEXT: adds r0, r4
    0x0852, 0xd300, 0x1940,         // VALUE_IN_DATA: adds r0, r5
    0x4288, 0xd0ee,                 // cmp r0, r1; beq next
    0x2064, 0xdf00, 0x4770,         // movs r0, #100; svc 0; bx lr
];

#[rustfmt::skip]
const COLDFIRE: &[u32] = &[
    0x41fa, 0x0036, 0x43e8, 0x0004, // lea list(pc), a0; lea 4(a0), a1
    0x7001,                         // moveq #exit, d0
    0x4cd1, 0x000e, 0x43e9, 0x000c, // next: movem.l (a1), d1-d3; lea 12(a1), a1
    0xe28b, 0x6402, 0x4e40,         // END: trap #0
    0x2448,                         // move.l a0, a2
    0xe28b, 0x6402, 0x2445,         // PLACE_IN_DATA: move.l d5, a2
    0xd5c2,                         // add.l d2, a2
    0xe28b, 0x6402, 0xd288,         // VALUE_IN_TEXT: add.l a0, d1
    0xe28b, 0x6402, 0xd285,         // VALUE_IN_DATA: add.l d5, d1
    0xb292, 0x67d8,                 // cmp.l (a2), d1; beq next
    0x7264, 0x4e40, 0x4e75,         // moveq #100, d1; trap #0; rts
];

/// `subtract` is `sub a0, a0, a1`, or on RV64 `subw`.
#[rustfmt::skip]
const fn riscv(subtract: u32) -> [u32; 29] {
    [
        0x0000_0417, 0x0744_0413,              // lla s0, list
        0x0004_2483, 0x0084_84b3,              // lw s1, 0(s0); add s1, s1, s0
        0xff84_0913, 0x05d0_0893,              // addi s2, s0, -8; li a7, exit
        0x00c9_0913,                           // next: addi s2, s2, 12
        0x0009_2503, 0x0049_2583, 0x0089_2603, // lw a0, 0(s2); lw a1, 4(s2); lw a2, 8(s2)
        0x0016_7293, 0x0402_9063,              // END: j done
        0x0004_0693,                           // mv a3, s0
        0x0026_7293, 0x0002_8463, 0x0004_8693, // PLACE_IN_DATA: mv a3, s1
        0x00d5_85b3, 0x0005_a583,              // add a1, a1, a3; lw a1, 0(a1)
        0x0046_7293, 0x0002_8463, 0x0085_0533, // VALUE_IN_TEXT: add a0, a0, s0
        0x0086_7293, 0x0002_8463, 0x0095_0533, // VALUE_IN_DATA: add a0, a0, s1
        subtract, 0xfa05_0ae3,                 // beqz a0, next
        0x0640_0513, 0x0000_0073, 0x0000_8067, // li a0, 100; done: ecall; ret
    ]
}

#[rustfmt::skip]
const SH: &[u32] = &[
    0xc70d, 0x6603, 0x6803, 0x6966, // mova list, r0; mov r0, r6; mov r0, r8; mov.l @r6+, r9
    0x6466, 0x6066, 0x6266,         // next: mov.l @r6+, r4; mov.l @r6+, r0; mov.l @r6+, r2
    0x4201, 0x890d,                 // END: bra done
    0x6183,                         // mov r8, r1
    0x4201, 0x8b00, 0x6193,         // PLACE_IN_DATA: mov r9, r1
    0x011e,                         // mov.l @(r0, r1), r1
    0x4201, 0x8b00, 0x348c,         // VALUE_IN_TEXT: add r8, r4
    0x4201, 0x8b00, 0x349c,         // VALUE_IN_DATA: add r9, r4
    0x3410, 0x89ed, 0xe464,         // cmp/eq r1, r4; bt next; mov #100, r4
    0xe301, 0xc311,                 // done: mov #exit, r3; trapa #17
    0x0009, 0x000b, 0x0009,         // nop; rts; nop
];

/// `ret.n` and a byte. As padding, it lets a reader tell the CPU.
const RET: u32 = 0x00_f00d;

/// Only a call tells the PC. It comes last, so that it returns to the list, and its target must be a multiple of 4.
#[rustfmt::skip]
const XTENSA: &[u32] = &[
    0x00_1346, RET, RET, RET,        // j last
    0x00_2032, 0xf8_c042,            // start: l32i a3, a0, 0; addi a4, a0, -8
    0x0c_c442,                       // next: addi a4, a4, 12
    0x00_2462, 0x01_2472, 0x02_2482, // l32i a6, a4, 0; l32i a7, a4, 4; l32i a8, a4, 8
    0x20_e807,                       // END: j done
    0x20_9000,                       // mov a9, a0
    0x02_6817, 0x20_9330,            // PLACE_IN_DATA: mov a9, a3
    0x80_7790, 0x00_2772,            // add a7, a7, a9; l32i a7, a7, 0
    0x02_6827, 0x80_6600,            // VALUE_IN_TEXT: add a6, a6, a0
    0x02_6837, 0x80_6630,            // VALUE_IN_DATA: add a6, a6, a3
    0xd2_1677, 0x64_a062,            // beq a6, a7, next; movi a6, 100
    0x76_a022, 0x00_5000,            // done: movi a2, exit; syscall
    RET, RET, RET,
    0xff_fb85,                       // last: call0 start
];
