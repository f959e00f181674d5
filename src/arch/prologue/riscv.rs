//! The prologue on RISC-V.

use super::Prologue;
use crate::arch::assemble;

pub static RISCV: Prologue = Prologue {
    code: |target, _| assemble::<4>(target, PROLOGUE),
    asks_for_break: true,
    has_vector_addresses: false,
    id_calls: [174, 175, 176, 177],
    unwind_index: None,
};

/// Serves both widths, and keeps a0 and gp. t6 has the table, t4 text and t3 data. It copies from a1 to a2, in halves of
/// which the lower tells a null pointer. The first call is `brk`, and those after `stop` are `write` and `exit`.
#[rustfmt::skip]
const PROLOGUE: [u32; 75] = [
    0x00000f97, //       auipc t6, 0
    0x12cf8f93, //       addi t6, t6, 300
    0x00050f13, //       mv t5, a0
    0x000fae83, //       lw t4, 0(t6)
    0x41df8eb3, //       sub t4, t6, t4
    0x00000513, //       li a0, 0
    0x0d600893, //       li a7, 214
    0x00000073, //       ecall
    0x004fae03, //       lw t3, 4(t6)
    0x41c50e33, //       sub t3, a0, t3
    0x008fa803, //       lw a6, 8(t6)
    0x01d80833, //       add a6, a6, t4
    0x00cfa283, //       lw t0, 12(t6)
    0x010fa303, //       lw t1, 16(t6)
    0x01d2f2b3, //       and t0, t0, t4
    0x0c629663, //       bne t0, t1, stop
    0x014fa283, //       lw t0, 20(t6)
    0x018fa303, //       lw t1, 24(t6)
    0x01c2f2b3, //       and t0, t0, t3
    0x0a629e63, //       bne t0, t1, stop
    0x01cfa283, //       lw t0, 28(t6)
    0x0a028663, //       beqz t0, done
    0x00010593, //       mv a1, sp
    0x40510133, //       sub sp, sp, t0
    0x00010613, //       mv a2, sp
    0x020fa683, //       lw a3, 32(t6)
    0x00200713, //       li a4, 2
    0x00100793, //       li a5, 1
    0x0005a283, // copy: lw t0, 0(a1)
    0x0045a303, //       lw t1, 4(a1)
    0x00562023, //       sw t0, 0(a2)
    0x00662223, //       sw t1, 4(a2)
    0x00d585b3, //       add a1, a1, a3
    0x00d60633, //       add a2, a2, a3
    0x00f2e2b3, //       or t0, t0, a5
    0x00000793, //       li a5, 0
    0xfe0290e3, //       bnez t0, copy
    0xfff70713, //       addi a4, a4, -1
    0xfc071ce3, //       bnez a4, copy
    0x00060793, //       mv a5, a2
    0x024fa683, //       lw a3, 36(t6)
    0x030f8593, //       addi a1, t6, 48
    0x00269713, //       slli a4, a3, 2
    0x00b70733, //       add a4, a4, a1
    0x0005a883, // word: lw a7, 0(a1)
    0x00074283, //       lbu t0, 0(a4)
    0x00088513, //       mv a0, a7
    0x02028663, //       beqz t0, put
    0xffc28293, //       addi t0, t0, -4
    0x00f88533, //       add a0, a7, a5
    0x02028063, //       beqz t0, put
    0xffc28293, //       addi t0, t0, -4
    0x01d88533, //       add a0, a7, t4
    0x00028a63, //       beqz t0, put
    0xffc28293, //       addi t0, t0, -4
    0x01c88533, //       add a0, a7, t3
    0x00028463, //       beqz t0, put
    0x00000073, //       ecall
    0x00a62023, // put:  sw a0, 0(a2)
    0x00460613, //       addi a2, a2, 4
    0x00458593, //       addi a1, a1, 4
    0x00170713, //       addi a4, a4, 1
    0xfff68693, //       addi a3, a3, -1
    0xfa069ae3, //       bnez a3, word
    0x000f0513, // done: mv a0, t5
    0x00080067, //       jr a6
    0x028fa583, // stop: lw a1, 40(t6)
    0x01f585b3, //       add a1, a1, t6
    0x02cfa603, //       lw a2, 44(t6)
    0x00200513, //       li a0, 2
    0x04000893, //       li a7, 64
    0x00000073, //       ecall
    0x07e00513, //       li a0, 126
    0x05d00893, //       li a7, 93
    0x00000073, //       ecall
];
