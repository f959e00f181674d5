//! Xtensa, in either byte order.
//!
//! - Addresses are words in literal pools, which `l32r` reads from before the code. The linker adds what such a word
//!   held to its relocation's addend.
//! - A relocation in an instruction names a slot, not an encoding, because the encodings depend on the core's
//!   configuration. The ordinary ones are PC-relative. The alternate ones are the upper half of a `const16` pair, or an
//!   absolute `l32r`.
//! - The differences are distances within a section, there for the linker's relaxation.

use super::{Advice, Arch, DYNAMIC_LINKING, Flags, Table, table};
use crate::image::Cpu;
use crate::image::field::{OFFSET32, WORD32};
use crate::layout::Pattern::Stem;
use crate::layout::{Extras, Purpose, Spot};

/// Literals must come before the code that loads them, as they do in each object.
const LAYOUT: Extras = Extras {
    patterns: &[(Purpose::Text, &[Stem(".literal"), Stem(".gnu.linkonce.literal")])],
    statements: &[
        (Spot::Start(Purpose::Init), &["*(.init.literal)"]),
        (Spot::Start(Purpose::Fini), &["*(.fini.literal)"]),
    ],
    ..Extras::NONE
};

pub static XTENSA: Arch = Arch {
    keeps_addends: false,
    layout: LAYOUT,
    emulations: &["elf32xtensa"],
    advice: Advice {
        whole_addresses: Flags::all("-mno-const16"),
        apart: Flags::all("-mtext-section-literals"),
        ..Advice::USUAL
    },
    ..Arch::new(Cpu::Xtensa, "Xtensa", &[94, 0xabc7], "R_XTENSA_", &TABLE)
};

static TABLE: Table = table! {
    0   NONE          Nothing;
    1   32            Absolute WORD32;
    2   RTLD          Unsupported(DYNAMIC_LINKING);
    3   GLOB_DAT      Bind WORD32;
    4   JMP_SLOT      Bind WORD32;
    5   RELATIVE      Unsupported(DYNAMIC_LINKING);
    6   PLT           Absolute WORD32;
    8   OP0           Branch;
    9   OP1           Branch;
    10  OP2           Branch;
    11  ASM_EXPAND    Nothing;
    12  ASM_SIMPLIFY  Nothing;
    14  "32_PCREL"    Relative OFFSET32;
    15  GNU_VTINHERIT Nothing;
    16  GNU_VTENTRY   Nothing;
    17  DIFF8         Nothing;
    18  DIFF16        Nothing;
    19  DIFF32        Nothing;
    20  SLOT0_OP      Branch;
    21  SLOT1_OP      Branch;
    22  SLOT2_OP      Branch;
    23  SLOT3_OP      Branch;
    24  SLOT4_OP      Branch;
    25  SLOT5_OP      Branch;
    26  SLOT6_OP      Branch;
    27  SLOT7_OP      Branch;
    28  SLOT8_OP      Branch;
    29  SLOT9_OP      Branch;
    30  SLOT10_OP     Branch;
    31  SLOT11_OP     Branch;
    32  SLOT12_OP     Branch;
    33  SLOT13_OP     Branch;
    34  SLOT14_OP     Branch;
    35  SLOT0_ALT     Absolute;
    36  SLOT1_ALT     Absolute;
    37  SLOT2_ALT     Absolute;
    38  SLOT3_ALT     Absolute;
    39  SLOT4_ALT     Absolute;
    40  SLOT5_ALT     Absolute;
    41  SLOT6_ALT     Absolute;
    42  SLOT7_ALT     Absolute;
    43  SLOT8_ALT     Absolute;
    44  SLOT9_ALT     Absolute;
    45  SLOT10_ALT    Absolute;
    46  SLOT11_ALT    Absolute;
    47  SLOT12_ALT    Absolute;
    48  SLOT13_ALT    Absolute;
    49  SLOT14_ALT    Absolute;
    50  TLSDESC_FN    ThreadLocal;
    51  TLSDESC_ARG   ThreadLocal;
    52  TLS_DTPOFF    ThreadLocal;
    53  TLS_TPOFF     ThreadLocal;
    54  TLS_FUNC      ThreadLocal;
    55  TLS_ARG       ThreadLocal;
    56  TLS_CALL      ThreadLocal;
    57  PDIFF8        Nothing;
    58  PDIFF16       Nothing;
    59  PDIFF32       Nothing;
    60  NDIFF8        Nothing;
    61  NDIFF16       Nothing;
    62  NDIFF32       Nothing;
};
