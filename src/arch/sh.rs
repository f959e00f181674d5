//! SuperH, in either byte order.
//!
//! Instructions are 16 bits long, so every address and long offset is a word in a literal pool beside the code. PIC
//! code works out the GOT's address from the PC, so it cannot run where data moves apart from text. Objects use RELA,
//! but keep a word's addend in the word.

use super::{Arch, BranchUse, DYNAMIC_LINKING, FDPIC, Table, table};
use crate::image::Cpu;
use crate::image::field::{OFFSET32, WORD8, WORD16, WORD32};

pub static SH: Arch = Arch {
    keeps_addends: false,
    plain_branch: |code| if code.is_empty() { BranchUse::Address } else { BranchUse::Pooled },
    emulations: &["shelf", "shlelf"],
    ..Arch::new(Cpu::Sh, "SuperH", &[42], "R_SH_", &TABLE)
};

static TABLE: Table = table! {
    0   NONE             Nothing;
    1   DIR32            Absolute WORD32;
    2   REL32            Relative OFFSET32;
    3   DIR8WPN          Branch;
    4   IND12W           Branch;
    5   DIR8WPL          Relative;
    6   DIR8WPZ          Relative;
    7   DIR8BP           Absolute;
    8   DIR8W            Absolute;
    9   DIR8L            Absolute;
    10  LOOP_START       Nothing;
    11  LOOP_END         Nothing;
    22  GNU_VTINHERIT    Nothing;
    23  GNU_VTENTRY      Nothing;
    24  SWITCH8          Nothing;
    25  SWITCH16         Nothing;
    26  SWITCH32         Nothing;
    27  USES             Nothing;
    28  COUNT            Nothing;
    29  ALIGN            Nothing;
    30  CODE             Nothing;
    31  DATA             Nothing;
    32  LABEL            Nothing;
    33  DIR16            Absolute WORD16;
    34  DIR8             Absolute WORD8;
    35  DIR8UL           Absolute;
    36  DIR8UW           Absolute;
    37  DIR8U            Absolute;
    38  DIR8SW           Absolute;
    39  DIR8S            Absolute;
    40  DIR4UL           Absolute;
    41  DIR4UW           Absolute;
    42  DIR4U            Absolute;
    43  PSHA             Absolute;
    44  PSHL             Absolute;
    45  DIR5U            Absolute;
    46  DIR6U            Absolute;
    47  DIR6S            Absolute;
    48  DIR10S           Absolute;
    49  DIR10SW          Absolute;
    50  DIR10SL          Absolute;
    51  DIR10SQ          Absolute;
    53  DIR16S           Absolute;
    144 TLS_GD_32        ThreadLocal;
    145 TLS_LD_32        ThreadLocal;
    146 TLS_LDO_32       ThreadLocal;
    147 TLS_IE_32        ThreadLocal;
    148 TLS_LE_32        ThreadLocal;
    149 TLS_DTPMOD32     ThreadLocal;
    150 TLS_DTPOFF32     ThreadLocal;
    151 TLS_TPOFF32      ThreadLocal;
    160 GOT32            SlotFromGot OFFSET32;
    161 PLT32            Branch OFFSET32;
    162 COPY             Unsupported(DYNAMIC_LINKING);
    163 GLOB_DAT         Bind WORD32;
    164 JMP_SLOT         Bind WORD32;
    165 RELATIVE         Rebase WORD32;
    166 GOTOFF           FromGot OFFSET32;
    167 GOTPC            GotRelative OFFSET32;
    168 GOTPLT32         SlotFromGot OFFSET32;
    201 GOT20            Unsupported(FDPIC);
    202 GOTOFF20         Unsupported(FDPIC);
    203 GOTFUNCDESC      Unsupported(FDPIC);
    204 GOTFUNCDESC20    Unsupported(FDPIC);
    205 GOTOFFFUNCDESC   Unsupported(FDPIC);
    206 GOTOFFFUNCDESC20 Unsupported(FDPIC);
    207 FUNCDESC         Unsupported(FDPIC);
    208 FUNCDESC_VALUE   Unsupported(FDPIC);
};
