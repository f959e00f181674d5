//! The Motorola 68000 family and ColdFire.
//!
//! - Big-endian, with RELA. Every operand is a plain 8-, 16- or 32-bit number, so an address in an instruction is an
//!   ordinary word, aligned to 2 bytes.
//! - PIC code keeps the GOT's address in a5. Plain `-fPIC` works it out from the PC, with a `GOT32` relocation
//!   against the GOT's own symbol. With `-msep-data` it comes from the loader instead, in d5.

use super::SlotBase::Got;
use super::SlotKind::{Block, FromPointer, Variable};
use super::ThreadUse::{self, Slot};
use super::{
    Advice, Arch, BranchUse, DYNAMIC_LINKING, Flags, Meaning, Row, Site, Table, Threads, USUAL_LIBRARY_SLOT, assemble,
    decode, prologue, table,
};
use crate::image::field::{OFFSET8, OFFSET16, OFFSET32, WORD8, WORD16, WORD32};
use crate::image::{Compiler, Cpu};
use crate::layout::{Extras, Purpose, Spot};

const PADDING: &[&str] =
    &["/* The pieces of .init and of .fini run on into each other, through any padding. */", "FILL(0x4e714e71)"];

/// The size of a `JMP` to a whole address.
pub const FAR_JUMP_SIZE: u64 = 6;

pub static M68K: Arch = Arch {
    refine,
    plain_branch,
    startup: Some(|target, _| assemble::<2>(target, STARTUP.map(u32::from))),
    prologue: Some(&prologue::m68k::M68K),
    threads: Some(Threads { gap: 0, pointer_bias: 0x7000, block_bias: 0x8000, reader: Some("__m68k_read_tp") }),
    emulations: &["m68k"],
    layout: Extras { statements: &[(Spot::Start(Purpose::Init), PADDING)], table_follows_got: true, ..Extras::NONE },
    decoder: Some(&decode::m68k::MACHINE),
    library_slot: Some(USUAL_LIBRARY_SLOT),
    advice: Advice {
        in_place: Some("-msep-data"),
        whole_addresses: Flags::all("-fno-pic -fno-pie"),
        apart: Flags {
            by_compiler: &[
                (Compiler::Clang, "-fno-pic -fno-pie -mcpu=68000 -Xclang -mcmodel=large"),
                (Compiler::Gcc, "-fno-pic -fno-pie, and without -mpcrel"),
            ],
            otherwise: "-fno-pic -fno-pie, and for clang also -mcpu=68000 -Xclang -mcmodel=large",
        },
        without_register: "with -fno-pic -fno-pie, and without -msep-data or -mid-shared-library",
        copy_register: Some(
            "start with `move.l %d5,%a5`, as the crt1.o of a C library that was built with -msep-data does",
        ),
        keep_register: |_| "-msep-data".to_owned(),
        in_library: Some("with -mid-shared-library instead of -msep-data"),
        ..Advice::USUAL
    },
    ..Arch::new(Cpu::M68k, "m68k", &[4], "R_68K_", &TABLE)
};

fn plain_branch(before: &[u8]) -> BranchUse {
    match before {
        // BSR, BRA and the conditional branches, with a word or a long; JSR and JMP from the PC
        [.., 0x60..=0x6f, 0x00 | 0xff] | [.., 0x4e, 0xba | 0xfa] => BranchUse::Jump,
        // The same branches with a byte, which is the second of their first word
        [.., 0x60..=0x6f] if before.len() % 2 == 1 => BranchUse::Jump,
        _ => BranchUse::Address,
    }
}

static TABLE: Table = table! {
    0   NONE          Nothing;
    1   32            Absolute WORD32;
    2   16            Absolute WORD16;
    3   8             Absolute WORD8;
    4   PC32          Relative OFFSET32;
    5   PC16          Relative OFFSET16;
    6   PC8           Relative OFFSET8;
    7   GOT32         SlotRelative OFFSET32;
    8   GOT16         SlotRelative OFFSET16;
    9   GOT8          SlotRelative OFFSET8;
    10  GOT32O        SlotFromGot OFFSET32;
    11  GOT16O        SlotFromGot OFFSET16;
    12  GOT8O         SlotFromGot OFFSET8;
    13  PLT32         Branch OFFSET32;
    14  PLT16         Branch OFFSET16;
    15  PLT8          Branch OFFSET8;
    16  PLT32O        Unsupported(DYNAMIC_LINKING);
    17  PLT16O        Unsupported(DYNAMIC_LINKING);
    18  PLT8O         Unsupported(DYNAMIC_LINKING);
    19  COPY          Unsupported(DYNAMIC_LINKING);
    20  GLOB_DAT      Bind WORD32;
    21  JMP_SLOT      Bind WORD32;
    22  RELATIVE      Rebase WORD32;
    23  GNU_VTINHERIT Nothing;
    24  GNU_VTENTRY   Nothing;
    25  TLS_GD32      Thread(Slot(Variable, Got)) OFFSET32;
    26  TLS_GD16      Thread(Slot(Variable, Got)) OFFSET16;
    27  TLS_GD8       Thread(Slot(Variable, Got)) OFFSET8;
    28  TLS_LDM32     Thread(Slot(Block, Got)) OFFSET32;
    29  TLS_LDM16     Thread(Slot(Block, Got)) OFFSET16;
    30  TLS_LDM8      Thread(Slot(Block, Got)) OFFSET8;
    31  TLS_LDO32     Thread(ThreadUse::InBlock) OFFSET32;
    32  TLS_LDO16     Thread(ThreadUse::InBlock) OFFSET16;
    33  TLS_LDO8      Thread(ThreadUse::InBlock) OFFSET8;
    34  TLS_IE32      Thread(Slot(FromPointer, Got)) OFFSET32;
    35  TLS_IE16      Thread(Slot(FromPointer, Got)) OFFSET16;
    36  TLS_IE8       Thread(Slot(FromPointer, Got)) OFFSET8;
    37  TLS_LE32      Thread(ThreadUse::FromPointer) OFFSET32;
    38  TLS_LE16      Thread(ThreadUse::FromPointer) OFFSET16;
    39  TLS_LE8       Thread(ThreadUse::FromPointer) OFFSET8;
    40  TLS_DTPMOD32  ThreadLocal;
    41  TLS_DTPREL32  ThreadLocal;
    42  TLS_TPREL32   ThreadLocal;
};

fn refine(row: &'static Row, site: &Site<'_>) -> &'static Row {
    static GOT_ITSELF: Table = table! {
        7 GOT32 GotRelative OFFSET32;
        8 GOT16 GotRelative OFFSET16;
        9 GOT8  GotRelative OFFSET8;
    };
    let to_got = site.names_got && row.meaning == Meaning::SlotRelative;
    if to_got { GOT_ITSELF.get(row.number.into()).unwrap_or(row) } else { row }
}

/// Runs on the 68000 and on ColdFire. a2 walks the table, and the three bases lie at sp. `trap` is `cacheflush`.
#[rustfmt::skip]
const STARTUP: [u16; 80] = [
    0x4fef, 0xffc4,         //       lea -60(sp),sp
    0x48ef, 0x07ff, 0x000c, //       movem.l d0-d7/a0-a2,12(sp)
    0x45fa, 0x00a4,         //       lea table+16(pc),a2
    0x2e0a,                 //       move.l a2,d7
    0x9eaa, 0xfff0,         //       sub.l -16(a2),d7
    0x202a, 0xfff4,         //       move.l -12(a2),d0
    0x6602,                 //       bne.s 1f
    0x2005,                 //       move.l d5,d0
    0x4297,                 // 1:    clr.l (sp)
    0x2f47, 0x0004,         //       move.l d7,4(sp)
    0x2f40, 0x0008,         //       move.l d0,8(sp)
    0x202a, 0xfff8,         //       move.l -8(a2),d0
    0xd087,                 //       add.l d7,d0
    0x2f40, 0x0038,         //       move.l d0,56(sp)
    0x282a, 0xfffc,         //       move.l -4(a2),d4
    0x2612,                 // pass: move.l (a2),d3
    0x6752,                 //       beq.s done
    0x226a, 0x0004,         //       move.l 4(a2),a1
    0xd3c7,                 //       add.l d7,a1
    0x7400,                 //       moveq #0,d2
    0x142a, 0x0008,         //       move.b 8(a2),d2
    0x2077, 0x2800,         //       move.l (sp,d2.l),a0
    0x142a, 0x000b,         //       move.b 11(a2),d2
    0xd1c2,                 //       add.l d2,a0
    0x142a, 0x0009,         //       move.b 9(a2),d2
    0x2c37, 0x2800,         //       move.l (sp,d2.l),d6
    0x142a, 0x000a,         //       move.b 10(a2),d2
    0x9cb7, 0x2800,         //       sub.l (sp,d2.l),d6
    0x2019,                 // site: move.l (a1)+,d0
    0x2219,                 //       move.l (a1)+,d1
    0xd286,                 //       add.l d6,d1
    0x142a, 0x000c,         //       move.b 12(a2),d2
    0xe4a9,                 //       lsr.l d2,d1
    0x142a, 0x000d,         //       move.b 13(a2),d2
    0xc282,                 //       and.l d2,d1
    0x142a, 0x000e,         //       move.b 14(a2),d2
    0xe5a9,                 //       lsl.l d2,d1
    0x1430, 0x0800,         //       move.b (a0,d0.l),d2
    0x8282,                 //       or.l d2,d1
    0x1181, 0x0800,         //       move.b d1,(a0,d0.l)
    0x5383,                 //       subq.l #1,d3
    0x66da,                 //       bne.s site
    0x45ea, 0x0010,         //       lea 16(a2),a2
    0x60aa,                 //       bra.s pass
    0x707b,                 // done: moveq #123,d0
    0x2207,                 //       move.l d7,d1
    0x7401,                 //       moveq #1,d2
    0x7603,                 //       moveq #3,d3
    0x4e40,                 //       trap #0
    0x4cef, 0x07ff, 0x000c, //       movem.l 12(sp),d0-d7/a0-a2
    0x4fef, 0x0038,         //       lea 56(sp),sp
    0x4e75,                 //       rts
];
