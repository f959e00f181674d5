//! H8/300H and H8S.
//!
//! Big-endian, with RELA. Addresses have 24 bits. Most operands pad them to a word, but `jmp` and `jsr` keep their
//! opcode in its first byte. Relaxation shortens addresses near 0, which then have no room to move.

use super::{Advice, Arch, Flags, Table, table};
use crate::image::field::{OFFSET8, OFFSET16, Range, Unit, WORD8, WORD16, WORD32};
use crate::image::{Cpu, Field};

pub static H8300: Arch = Arch {
    pc_slack: 4,
    library_slot: Some(("__current_shared_library_er5_offset_", 4)),
    advice: Advice {
        whole_addresses: Flags::all("-mh or -ms, without -mn or -mrelax"),
        apart: Flags::all("-fno-pic"),
        ..Advice::USUAL
    },
    ..Arch::new(Cpu::H8300, "H8/300", &[46], "R_H8_", &TABLE)
};

pub static JUMP: Field = Field::bits("24-bit address", Unit::Code(3), &[(0, 24, 0)], Range::Unsigned(24));

static TABLE: Table = table! {
    0  NONE      Nothing;
    1  DIR32     Absolute WORD32;
    17 DIR16     Absolute WORD16;
    24 DIR8      Absolute WORD8;
    31 PCREL16   Branch OFFSET16;
    32 PCREL8    Branch OFFSET8;
    59 DIR16A8   Absolute WORD16;
    60 DIR16R8   Absolute WORD16;
    61 DIR24A8   Absolute WORD32;
    62 DIR24R8   Absolute JUMP;
    63 DIR32A16  Absolute WORD32;
    64 DISP32A16 Absolute WORD32;
};
