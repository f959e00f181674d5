//! The prologue on the 68000 family and ColdFire.

use super::Prologue;
use crate::arch::assemble;

pub static M68K: Prologue = Prologue {
    code: |target, _| assemble::<2>(target, PROLOGUE.map(u32::from)),
    asks_for_break: false,
    has_vector_addresses: true,
    id_calls: [199, 201, 200, 202],
    unwind_index: None,
};

/// Keeps a1 and d5. a2 has the table, d4 text and d3 data. It copies from a0 to a3. The calls after `stop` are `write` and
/// `exit`.
#[rustfmt::skip]
const PROLOGUE: [u16; 82] = [
    0x45fa, 0x00a2, //       lea table(pc),a2
    0x280a,         //       move.l a2,d4
    0x9892,         //       sub.l (a2),d4
    0x262a, 0x0004, //       move.l 4(a2),d3
    0x6602,         //       bne.s 1f
    0x2605,         //       move.l d5,d3
    0x286a, 0x0008, // 1:    move.l 8(a2),a4
    0xd9c4,         //       add.l d4,a4
    0x202a, 0x000c, //       move.l 12(a2),d0
    0xc084,         //       and.l d4,d0
    0xb0aa, 0x0010, //       cmp.l 16(a2),d0
    0x666c,         //       bne.s stop
    0x202a, 0x0014, //       move.l 20(a2),d0
    0xc083,         //       and.l d3,d0
    0xb0aa, 0x0018, //       cmp.l 24(a2),d0
    0x6660,         //       bne.s stop
    0x242a, 0x001c, //       move.l 28(a2),d2
    0x6758,         //       beq.s done
    0x204f,         //       move.l sp,a0
    0x9fc2,         //       sub.l d2,sp
    0x264f,         //       move.l sp,a3
    0x26d8,         //       move.l (a0)+,(a3)+
    0x2018,         //       move.l (a0)+,d0
    0x2218,         //       move.l (a0)+,d1
    0x4aaa, 0x0020, //       tst.l 32(a2)
    0x6708,         //       beq.s argv
    0x9082,         //       sub.l d2,d0
    0x9282,         //       sub.l d2,d1
    0x26c0,         //       move.l d0,(a3)+
    0x26c1,         //       move.l d1,(a3)+
    0x26d8,         // argv: move.l (a0)+,(a3)+
    0x66fc,         //       bne.s argv
    0x26d8,         // envp: move.l (a0)+,(a3)+
    0x66fc,         //       bne.s envp
    0x2f03,         //       move.l d3,-(sp)
    0x2f04,         //       move.l d4,-(sp)
    0x2f0b,         //       move.l a3,-(sp)
    0x42a7,         //       clr.l -(sp)
    0x242a, 0x0024, //       move.l 36(a2),d2
    0x45ea, 0x0030, //       lea 48(a2),a2
    0x2002,         //       move.l d2,d0
    0xe588,         //       lsl.l #2,d0
    0x41f2, 0x0800, //       lea (a2,d0.l),a0
    0x7200,         //       moveq #0,d1
    0x7610,         //       moveq #16,d3
    0x201a,         // word: move.l (a2)+,d0
    0x1218,         //       move.b (a0)+,d1
    0xb283,         //       cmp.l d3,d1
    0x6706,         //       beq.s call
    0xd0b7, 0x1800, //       add.l (sp,d1.l),d0
    0x6002,         //       bra.s put
    0x4e40,         // call: trap #0
    0x26c0,         // put:  move.l d0,(a3)+
    0x5382,         //       subq.l #1,d2
    0x66ea,         //       bne.s word
    0x4fef, 0x0010, //       lea 16(sp),sp
    0x4ed4,         // done: jmp (a4)
    0x242a, 0x0028, // stop: move.l 40(a2),d2
    0xd48a,         //       add.l a2,d2
    0x262a, 0x002c, //       move.l 44(a2),d3
    0x7202,         //       moveq #2,d1
    0x7004,         //       moveq #4,d0
    0x4e40,         //       trap #0
    0x727e,         //       moveq #126,d1
    0x7001,         //       moveq #1,d0
    0x4e40,         //       trap #0
];
