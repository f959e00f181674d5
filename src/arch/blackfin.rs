//! Blackfin.
//!
//! - Little-endian, with RELA. Two instructions load the halves of a register, in any order and at any distance. A
//!   relocation names the instruction's second 16 bits.
//! - Code built with `-msep-data` or `-mid-shared-library` gets the GOT's address in P5.
//! - C names start with an underscore.

use super::{Advice, Arch, FDPIC, Flags, Table, table};
use crate::image::field::{Range, Unit, WORD8, WORD16, WORD32};
use crate::image::{Cpu, Field};

pub static BLACKFIN: Arch = Arch {
    symbol_prefix: "_",
    library_slot: Some(("_current_shared_library_p5_offset_", 1)),
    advice: Advice {
        in_place: Some("-msep-data"),
        whole_addresses: Flags::all("-mno-low-64k"),
        apart: Flags::all("-msep-data"),
        without_register: "with -fno-pic -fno-pie, and without -msep-data or -mid-shared-library",
        ..Advice::USUAL
    },
    ..Arch::new(Cpu::Blackfin, "Blackfin", &[106], "R_BFIN_", &TABLE)
};

const CODE: Unit = Unit::Code(2);

pub static LOW: Field = Field::bits("low half", CODE, &[(0, 16, 0)], Range::Wraps).low();
pub static HIGH: Field = Field::bits("high half", CODE, &[(16, 16, 0)], Range::Wraps).high(0);
static SLOT: Field = Field::bits("word offset", CODE, &[(2, 16, 0)], Range::Signed(18)).aligned(4);

static TABLE: Table = table! {
    0  UNUSED0             Nothing;
    1  PCREL5M2            Relative;
    3  PCREL10             Branch;
    4  PCREL12_JUMP        Branch;
    5  RIMM16              Absolute;
    6  LUIMM16             Absolute LOW;
    7  HUIMM16             Absolute HIGH;
    8  PCREL12_JUMP_S      Branch;
    9  PCREL24_JUMP_X      Branch;
    10 PCREL24             Branch;
    13 PCREL24_JUMP_L      Branch;
    14 PCREL24_CALL_X      Branch;
    16 BYTE_DATA           Absolute WORD8;
    17 BYTE2_DATA          Absolute WORD16;
    18 BYTE4_DATA          Absolute WORD32;
    19 PCREL11             Relative;
    20 GOT17M4             Unsupported(FDPIC);
    21 GOTHI               Unsupported(FDPIC);
    22 GOTLO               Unsupported(FDPIC);
    23 FUNCDESC            Unsupported(FDPIC);
    24 FUNCDESC_GOT17M4    Unsupported(FDPIC);
    25 FUNCDESC_GOTHI      Unsupported(FDPIC);
    26 FUNCDESC_GOTLO      Unsupported(FDPIC);
    27 FUNCDESC_VALUE      Unsupported(FDPIC);
    28 FUNCDESC_GOTOFF17M4 Unsupported(FDPIC);
    29 FUNCDESC_GOTOFFHI   Unsupported(FDPIC);
    30 FUNCDESC_GOTOFFLO   Unsupported(FDPIC);
    31 GOTOFF17M4          Unsupported(FDPIC);
    32 GOTOFFHI            Unsupported(FDPIC);
    33 GOTOFFLO            Unsupported(FDPIC);
    65 GOT                 SlotFromGot SLOT;
    66 GNU_VTINHERIT       Nothing;
    67 GNU_VTENTRY         Nothing;
};
