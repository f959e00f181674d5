//! The prologue on ARM.

use object::elf;

use super::Prologue;
use crate::arch::assemble;

pub static ARM: Prologue = Prologue {
    code: |target, is_thumb| {
        if is_thumb { assemble::<2>(target, THUMB_PROLOGUE.map(u32::from)) } else { assemble::<4>(target, PROLOGUE) }
    },
    asks_for_break: false,
    has_vector_addresses: true,
    id_calls: [199, 201, 200, 202],
    unwind_index: Some((".ARM.exidx", elf::PT_ARM_EXIDX.0)),
};

/// Uses only what ARMv4T and ARMv6-M have, and keeps r0 and r10. r6 has the table, r4 text and r5 data. It copies from r1
/// to r2. The calls after `stop` are `write` and `exit`.
#[rustfmt::skip]
const THUMB_PROLOGUE: [u16; 74] = [
    0x4684, //       mov ip, r0
    0xa624, //       adr r6, table
    0x6834, //       ldr r4, [r6]
    0x1b34, //       subs r4, r6, r4
    0x6875, //       ldr r5, [r6, #4]
    0x2d00, //       cmp r5, #0
    0xd100, //       bne 1f
    0x4655, //       mov r5, r10
    0x68b0, // 1:    ldr r0, [r6, #8]
    0x1900, //       adds r0, r0, r4
    0x4680, //       mov r8, r0
    0x68f0, //       ldr r0, [r6, #12]
    0x6931, //       ldr r1, [r6, #16]
    0x4020, //       ands r0, r0, r4
    0x4288, //       cmp r0, r1
    0xd12f, //       bne stop
    0x6970, //       ldr r0, [r6, #20]
    0x69b1, //       ldr r1, [r6, #24]
    0x4028, //       ands r0, r0, r5
    0x4288, //       cmp r0, r1
    0xd12a, //       bne stop
    0x69f3, //       ldr r3, [r6, #28]
    0x2b00, //       cmp r3, #0
    0xd025, //       beq done
    0x4669, //       mov r1, sp
    0x1aca, //       subs r2, r1, r3
    0x4695, //       mov sp, r2
    0xc901, //       ldmia r1!, {r0}
    0xc201, //       stmia r2!, {r0}
    0x6a30, //       ldr r0, [r6, #32]
    0x2800, //       cmp r0, #0
    0xc981, //       ldmia r1!, {r0, r7}
    0xd002, //       beq 2f
    0x1ac0, //       subs r0, r0, r3
    0x1aff, //       subs r7, r7, r3
    0xc281, //       stmia r2!, {r0, r7}
    0x2302, // 2:    movs r3, #2
    0xc901, // copy: ldmia r1!, {r0}
    0xc201, //       stmia r2!, {r0}
    0x2800, //       cmp r0, #0
    0xd1fb, //       bne copy
    0x3b01, //       subs r3, #1
    0xd1f9, //       bne copy
    0xb435, //       push {r0, r2, r4, r5}
    0x6a73, //       ldr r3, [r6, #36]
    0x3630, //       adds r6, #48
    0x009c, //       lsls r4, r3, #2
    0x19a4, //       adds r4, r4, r6
    0xce80, // word: ldmia r6!, {r7}
    0x7821, //       ldrb r1, [r4]
    0x3401, //       adds r4, #1
    0x2910, //       cmp r1, #16
    0xd003, //       beq call
    0x4668, //       mov r0, sp
    0x5840, //       ldr r0, [r0, r1]
    0x19c0, //       adds r0, r0, r7
    0xe000, //       b put
    0xdf00, // call: svc 0
    0xc201, // put:  stmia r2!, {r0}
    0x3b01, //       subs r3, #1
    0xd1f2, //       bne word
    0xb004, //       add sp, #16
    0x4660, // done: mov r0, ip
    0x46c7, //       mov pc, r8
    0x6ab1, // stop: ldr r1, [r6, #40]
    0x1989, //       adds r1, r1, r6
    0x6af2, //       ldr r2, [r6, #44]
    0x2002, //       movs r0, #2
    0x2704, //       movs r7, #4
    0xdf00, //       svc 0
    0x207e, //       movs r0, #126
    0x2701, //       movs r7, #1
    0xdf00, //       svc 0
    0x46c0, //       nop
];

/// [`THUMB_PROLOGUE`], instruction for instruction, in A32.
#[rustfmt::skip]
const PROLOGUE: [u32; 73] = [
    0xe1a0c000, 0xe28f6f46, 0xe5964000, 0xe0564004, 0xe5965004, 0xe3550000, 0x1a000000, 0xe1a0500a, 0xe5960008,
    0xe0900004, 0xe1a08000, 0xe596000c, 0xe5961010, 0xe0100004, 0xe1500001, 0x1a00002f, 0xe5960014, 0xe5961018,
    0xe0100005, 0xe1500001, 0x1a00002a, 0xe596301c, 0xe3530000, 0x0a000025, 0xe1a0100d, 0xe0512003, 0xe1a0d002,
    0xe8b10001, 0xe8a20001, 0xe5960020, 0xe3500000, 0xe8b10081, 0x0a000002, 0xe0500003, 0xe0577003, 0xe8a20081,
    0xe3b03002, 0xe8b10001, 0xe8a20001, 0xe3500000, 0x1afffffb, 0xe2533001, 0x1afffff9, 0xe92d0035, 0xe5963024,
    0xe2966030, 0xe1b04103, 0xe0944006, 0xe8b60080, 0xe5d41000, 0xe2944001, 0xe3510010, 0x0a000003, 0xe1a0000d,
    0xe7900001, 0xe0900007, 0xea000000, 0xef000000, 0xe8a20001, 0xe2533001, 0x1afffff2, 0xe28dd010, 0xe1a0000c,
    0xe1a0f008, 0xe5961028, 0xe0911006, 0xe596202c, 0xe3b00002, 0xe3b07004, 0xef000000, 0xe3b0007e, 0xe3b07001,
    0xef000000,
];
