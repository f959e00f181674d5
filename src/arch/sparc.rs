//! 32-bit SPARC.
//!
//! - Big-endian, with RELA. `sethi` gives the upper 22 bits of an address, and any later instruction adds the lower
//!   10. Neither carries into the other.
//! - PIC code works out the GOT's address from the PC, and the linker rewrites its loads without saying so.

use super::{Advice, Arch, DYNAMIC_LINKING, Flags, INDIRECT_FUNCTION, PC_RELATIVE_GOT, Table, assemble, table};
use crate::image::field::{OFFSET8, OFFSET16, OFFSET32, Range, Unit, WORD8, WORD16, WORD32};
use crate::image::{Cpu, Field};

pub static SPARC: Arch = Arch {
    startup: Some(|target, _| assemble::<4>(target, STARTUP)),
    advice: Advice { whole_addresses: Flags::all("-fno-pic -fno-pie"), ..Advice::USUAL },
    ..Arch::new(Cpu::Sparc, "SPARC", &[2, 18], "R_SPARC_", &TABLE)
};

const CODE: Unit = Unit::Code(4);

pub static HI22: Field = Field::bits("sethi", CODE, &[(10, 22, 0)], Range::Wraps).high(0);
pub static LO10: Field = Field::bits("low 10 bits", CODE, &[(0, 10, 0)], Range::Wraps).low();
static CALL: Field = Field::bits("call", CODE, &[(2, 30, 0)], Range::Signed(32)).aligned(4);
static BRANCH: Field = Field::bits("branch", CODE, &[(2, 22, 0)], Range::Signed(24)).aligned(4);

static TABLE: Table = table! {
    0   NONE             Nothing;
    1   8                Absolute WORD8;
    2   16               Absolute WORD16;
    3   32               Absolute WORD32;
    4   DISP8            Relative OFFSET8;
    5   DISP16           Relative OFFSET16;
    6   DISP32           Relative OFFSET32;
    7   WDISP30          Branch CALL;
    8   WDISP22          Branch BRANCH;
    9   HI22             Absolute HI22;
    10  22               Absolute;
    11  13               Absolute;
    12  LO10             Absolute LO10;
    13  GOT10            Unsupported(PC_RELATIVE_GOT);
    14  GOT13            Unsupported(PC_RELATIVE_GOT);
    15  GOT22            Unsupported(PC_RELATIVE_GOT);
    16  PC10             Relative LO10;
    17  PC22             Relative HI22;
    18  WPLT30           Branch CALL;
    19  COPY             Unsupported(DYNAMIC_LINKING);
    20  GLOB_DAT         Bind WORD32;
    21  JMP_SLOT         Unsupported(DYNAMIC_LINKING);
    22  RELATIVE         Rebase WORD32;
    23  UA32             Absolute WORD32;
    24  PLT32            Absolute WORD32;
    30  10               Absolute;
    31  11               Absolute;
    40  WDISP16          Branch;
    41  WDISP19          Branch;
    43  7                Absolute;
    44  5                Absolute;
    45  6                Absolute;
    55  UA16             Absolute WORD16;
    56  TLS_GD_HI22      ThreadLocal;
    60  TLS_LDM_HI22     ThreadLocal;
    67  TLS_IE_HI22      ThreadLocal;
    72  TLS_LE_HIX22     ThreadLocal;
    80  GOTDATA_HIX22    Unsupported(PC_RELATIVE_GOT);
    81  GOTDATA_LOX10    Unsupported(PC_RELATIVE_GOT);
    82  GOTDATA_OP_HIX22 Unsupported(PC_RELATIVE_GOT);
    83  GOTDATA_OP_LOX10 Unsupported(PC_RELATIVE_GOT);
    84  GOTDATA_OP       Unsupported(PC_RELATIVE_GOT);
    88  WDISP10          Branch;
    249 IRELATIVE        Unsupported(INDIRECT_FUNCTION);
    250 GNU_VTINHERIT    Nothing;
    251 GNU_VTENTRY      Nothing;
};

/// %l0 walks the table, and the three bases lie at %l3. It keeps %sp and the globals, which are all that a program is
/// given.
#[rustfmt::skip]
const STARTUP: [u32; 46] = [
    0x4000_0002, // start: call 1f
    0xa003_e0c8, //        add %o7,table+16-start,%l0
    0xe204_3ff0, // 1:     ld [%l0-16],%l1
    0xa224_0011, //        sub %l0,%l1,%l1
    0xe404_3ff4, //        ld [%l0-12],%l2
    0xa603_bff0, //        add %sp,-16,%l3
    0xc024_c000, //        clr [%l3]
    0xe224_e004, //        st %l1,[%l3+4]
    0xe424_e008, //        st %l2,[%l3+8]
    0xe404_3ff8, //        ld [%l0-8],%l2
    0xe804_0000, // pass:  ld [%l0],%l4
    0x8095_0000, //        tst %l4
    0x0280_0020, //        be done
    0xea04_2004, //        ld [%l0+4],%l5
    0xaa05_4011, //        add %l5,%l1,%l5
    0xf00c_2008, //        ldub [%l0+8],%i0
    0xec04_c018, //        ld [%l3+%i0],%l6
    0xf00c_200b, //        ldub [%l0+11],%i0
    0xac05_8018, //        add %l6,%i0,%l6
    0xf00c_2009, //        ldub [%l0+9],%i0
    0xee04_c018, //        ld [%l3+%i0],%l7
    0xf00c_200a, //        ldub [%l0+10],%i0
    0xf004_c018, //        ld [%l3+%i0],%i0
    0xae25_c018, //        sub %l7,%i0,%l7
    0xf205_4000, // site:  ld [%l5],%i1
    0xf405_6004, //        ld [%l5+4],%i2
    0xb206_4016, //        add %i1,%l6,%i1
    0xb406_8017, //        add %i2,%l7,%i2
    0xf00c_200c, //        ldub [%l0+12],%i0
    0xb536_8018, //        srl %i2,%i0,%i2
    0xf00c_200d, //        ldub [%l0+13],%i0
    0xb40e_8018, //        and %i2,%i0,%i2
    0xf00c_200e, //        ldub [%l0+14],%i0
    0xb52e_8018, //        sll %i2,%i0,%i2
    0xf00e_4000, //        ldub [%i1],%i0
    0xb416_8018, //        or %i2,%i0,%i2
    0xf42e_4000, //        stb %i2,[%i1]
    0xb22e_6007, //        andn %i1,7,%i1
    0x81de_4000, //        flush %i1
    0xa8a5_2001, //        deccc %l4
    0x12bf_fff0, //        bne site
    0xaa05_6008, //        add %l5,8,%l5
    0x10bf_ffe0, //        ba pass
    0xa004_2010, //        add %l0,16,%l0
    0x81c4_4012, // done:  jmp %l1+%l2
    0x0100_0000, //        nop
];
