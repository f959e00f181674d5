//! V850, with GCC's ABI or with Renesas's for the RH850, whose relocation types start at 48.
//!
//! - Little-endian, with RELA. `movhi` gives the upper half of an address, and the next instruction adds the lower
//!   with its sign. A relocation names the instruction's second 16 bits, whose lowest is part of the opcode in a load
//!   or store of more than a byte.
//! - gp, ep and ctbp point to small data, tiny data and the call table. Zero data lies around address 0.

use super::{Advice, Arch, Flags, Table, table};
use crate::image::field::{OFFSET16, OFFSET32, Range, Unit, WORD8, WORD16, WORD32};
use crate::image::{Cpu, Field};
use crate::layout::{Extras, Purpose, Spot};

const LAYOUT: Extras = Extras {
    statements: &[
        (Spot::End(Purpose::Fini), &[". = ALIGN(4);", "__ctbp = .;", "*(.call_table_data .call_table_text)"]),
        (Spot::Start(Purpose::SmallData), &["__gp = ALIGN(4) + 0x7ffc;"]),
    ],
    bases: &["__gp", "__ep", "__ctbp"],
    ..Extras::NONE
};

pub static V850: Arch = Arch {
    pc_slack: 4,
    layout: LAYOUT,
    advice: Advice {
        whole_addresses: Flags::all(
            "-mv850e -O0, so that each movhi stays next to its one lower half, and without -mzda",
        ),
        apart: Flags::all("-fno-pic"),
        small_data: &[
            ("__gp", "gp", "without -msda"),
            ("__ep", "ep", "without -mtda"),
            ("__ctbp", "ctbp", "with -mdisable-callt"),
        ],
        ..Advice::USUAL
    },
    ..Arch::new(Cpu::V850, "V850", &[87, 0x9080, 36], "R_V850_", &TABLE)
};

const CODE: Unit = Unit::Code(2);

pub static HI: Field = Field::bits("hi()", CODE, &[(16, 16, 0)], Range::Wraps).high(0x8000);
pub static LO: Field = Field::bits("lo()", CODE, &[(0, 16, 0)], Range::Wraps).low();
pub static LO_EVEN: Field = Field::bits("even lo()", CODE, &[(1, 15, 1)], Range::Wraps).low().aligned(2);
static OFFSET_EVEN: Field = Field::bits("even offset", CODE, &[(1, 15, 1)], Range::Signed(16)).aligned(2);

static TABLE: Table = table! {
    0  NONE                   Nothing;
    1  "9_PCREL"              Branch;
    2  "22_PCREL"             Branch;
    3  HI16_S                 Absolute HI;
    4  HI16                   Absolute;
    5  LO16                   Absolute LO;
    6  ABS32                  Absolute WORD32;
    7  16                     Absolute WORD16;
    8  8                      Absolute WORD8;
    9  SDA_16_16_OFFSET       FromSymbol("__gp") OFFSET16;
    10 SDA_15_16_OFFSET       FromSymbol("__gp") OFFSET_EVEN;
    11 ZDA_16_16_OFFSET       Absolute;
    12 ZDA_15_16_OFFSET       Absolute;
    13 TDA_6_8_OFFSET         FromSymbol("__ep");
    14 TDA_7_8_OFFSET         FromSymbol("__ep");
    15 TDA_7_7_OFFSET         FromSymbol("__ep");
    16 TDA_16_16_OFFSET       FromSymbol("__ep") OFFSET16;
    17 TDA_4_5_OFFSET         FromSymbol("__ep");
    18 TDA_4_4_OFFSET         FromSymbol("__ep");
    19 SDA_16_16_SPLIT_OFFSET FromSymbol("__gp");
    20 ZDA_16_16_SPLIT_OFFSET Absolute;
    21 CALLT_6_7_OFFSET       FromSymbol("__ctbp");
    22 CALLT_16_16_OFFSET     FromSymbol("__ctbp");
    23 GNU_VTINHERIT          Nothing;
    24 GNU_VTENTRY            Nothing;
    25 LONGCALL               Nothing;
    26 LONGJUMP               Nothing;
    27 ALIGN                  Nothing;
    28 REL32                  Relative OFFSET32;
    29 LO16_SPLIT_OFFSET      Absolute;
    30 "16_PCREL"             Branch;
    31 "17_PCREL"             Branch;
    32 23                     Absolute;
    33 "32_PCREL"             Branch OFFSET32;
    34 "32_ABS"               Absolute WORD32;
    35 "16_SPLIT_OFFSET"      Absolute;
    36 "16_S1"                Absolute;
    37 LO16_S1                Absolute LO_EVEN;
    38 CALLT_15_16_OFFSET     FromSymbol("__ctbp");
    48 NONE                   Nothing;
    49 BYTE                   Absolute WORD8;
    50 HWORD                  Absolute WORD16;
    51 WORD                   Absolute WORD32;
    52 WLO                    Absolute LO;
    53 WHI                    Absolute;
    54 WHI1                   Absolute HI;
    70 PCR22                  Branch;
    71 BLO                    Absolute;
    76 WLO_1                  Absolute LO_EVEN;
    77 GPWLO_1                FromSymbol("__gp") OFFSET_EVEN;
    88 PC32                   Branch OFFSET32;
    95 PC16U                  Branch;
    96 PC17                   Branch;
    100 PC9                    Branch;
    113 WLO23                  Absolute;
};
