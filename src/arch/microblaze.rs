//! MicroBlaze, in either byte order.
//!
//! - An operand has 16 bits. An `imm` instruction just before supplies 16 more, and one relocation covers the two.
//! - Relaxation drops the `imm` of an address near 0, which then has no room to move.
//! - r13 and r2 point to the writable and the read-only small data.

use super::{Advice, Arch, DYNAMIC_LINKING, Flags, Row, Table, assemble, table};
use crate::image::field::{OFFSET32, Range, Unit, WORD32};
use crate::image::{Cpu, Field};
use crate::layout::{Extras, Purpose, Spot};

/// Each base lies in the middle of its small data: r2's among constants, and r13's among variables.
const LAYOUT: Extras = Extras {
    statements: &[
        (
            Spot::Before(Purpose::SmallData),
            &[
                ".sdata2 : {",
                "  _ssro = .;",
                "  *(.sdata2 .sdata2.* .sbss2 .sbss2.*)",
                "  _essro = .;",
                "  PROVIDE(_SDA2_BASE_ = _ssro + (_essro - _ssro) / 2);",
                "}",
            ],
        ),
        (Spot::Start(Purpose::SmallData), &["_ssrw = .;"]),
        (
            Spot::End(Purpose::SmallData),
            &["*(.sbss .sbss.* .scommon)", "_essrw = .;", "PROVIDE(_SDA_BASE_ = _ssrw + (_essrw - _ssrw) / 2);"],
        ),
    ],
    bases: &["_SDA_BASE_", "_SDA2_BASE_"],
    ..Extras::NONE
};

pub static MICROBLAZE: Arch = Arch {
    startup: Some(|target, _| assemble::<4>(target, STARTUP)),
    pc_slack: 4,
    layout: LAYOUT,
    advice: Advice {
        whole_addresses: Flags::all("-Wl,--no-relax"),
        small_data: &[("_SDA_BASE_", "r13", "without -mxl-gp-opt"), ("_SDA2_BASE_", "r2", "without -mxl-gp-opt")],
        ..Advice::USUAL
    },
    ..Arch::new(Cpu::Microblaze, "MicroBlaze", &[189, 0xbaab], "R_MICROBLAZE_", &TABLE)
};

pub static IMM_PAIR: Field = Field::bits("imm pair", Unit::Pair(4), &[(0, 16, 0), (16, 16, 32)], Range::Signed(32));
static IMM16: Field = Field::bits("16-bit immediate", Unit::Code(4), &[(0, 16, 0)], Range::Signed(16));

static TABLE: Table = table! {
    0  NONE            Nothing;
    1  32              Absolute WORD32;
    2  "32_PCREL"      Relative OFFSET32;
    3  "64_PCREL"      Branch IMM_PAIR;
    4  "32_PCREL_LO"   Branch IMM16;
    5  64              Absolute IMM_PAIR;
    6  "32_LO"         Absolute IMM16;
    7  SRO32           FromSymbol("_SDA2_BASE_") IMM16;
    8  SRW32           FromSymbol("_SDA_BASE_") IMM16;
    9  "64_NONE"       Nothing;
    10 "32_SYM_OP_SYM" Nothing;
    11 GNU_VTINHERIT   Nothing;
    12 GNU_VTENTRY     Nothing;
    13 GOTPC_64        GotRelative IMM_PAIR;
    14 GOT_64          SlotFromGot IMM_PAIR;
    15 PLT_64          Branch IMM_PAIR;
    16 REL             Rebase WORD32;
    17 JUMP_SLOT       Bind WORD32;
    18 GLOB_DAT        Bind WORD32;
    19 GOTOFF_64       FromGot IMM_PAIR;
    20 GOTOFF_32       FromGot OFFSET32;
    21 COPY            Unsupported(DYNAMIC_LINKING);
    22 TLS             ThreadLocal;
    23 TLSGD           ThreadLocal;
    24 TLSLD           ThreadLocal;
    25 TLSDTPMOD32     ThreadLocal;
    26 TLSDTPREL32     ThreadLocal;
    27 TLSDTPREL64     ThreadLocal;
    28 TLSGOTTPREL32   ThreadLocal;
    29 TLSTPREL32      ThreadLocal;
    30 TEXTPCREL_64    Nothing;
    31 TEXTREL_64      Relative IMM_PAIR;
    32 TEXTREL_32_LO   Relative IMM16;
    33 "32_NONE"       Nothing;
};

/// Whether a relative row counts from the start of its own section, not from its place.
pub fn counts_from_section(row: &Row) -> bool {
    [31, 32].into_iter().filter_map(|number| TABLE.get(number)).any(|known| std::ptr::eq(known, row))
}

/// Only for QEMU: it needs the barrel shifter and flushes no cache. r19 walks the table, and the three bases lie at r22.
#[rustfmt::skip]
const STARTUP: [u32; 42] = [
    0x9660_8000, // start: mfs r19,rpc
    0x3273_00b8, //        addik r19,r19,table+16-start
    0xea93_fff0, //        lwi r20,r19,-16
    0x1694_9800, //        rsubk r20,r20,r19
    0xeab3_fff4, //        lwi r21,r19,-12
    0x32c1_fff0, //        addik r22,r1,-16
    0xf816_0000, //        swi r0,r22,0
    0xfa96_0004, //        swi r20,r22,4
    0xfab6_0008, //        swi r21,r22,8
    0xeab3_fff8, //        lwi r21,r19,-8
    0xeaf3_0000, // pass:  lwi r23,r19,0
    0xbc17_0074, //        beqi r23,done
    0xeb13_0004, //        lwi r24,r19,4
    0x1318_a000, //        addk r24,r24,r20
    0xe373_0008, //        lbui r27,r19,8
    0xcb36_d800, //        lw r25,r22,r27
    0xe373_000b, //        lbui r27,r19,11
    0x1339_d800, //        addk r25,r25,r27
    0xe373_0009, //        lbui r27,r19,9
    0xcb56_d800, //        lw r26,r22,r27
    0xe373_000a, //        lbui r27,r19,10
    0xcb76_d800, //        lw r27,r22,r27
    0x175b_d000, //        rsubk r26,r27,r26
    0xeb98_0000, // site:  lwi r28,r24,0
    0xebb8_0004, //        lwi r29,r24,4
    0x13bd_d000, //        addk r29,r29,r26
    0xe373_000c, //        lbui r27,r19,12
    0x47bd_d800, //        bsrl r29,r29,r27
    0xe373_000d, //        lbui r27,r19,13
    0x87bd_d800, //        and r29,r29,r27
    0xe373_000e, //        lbui r27,r19,14
    0x47bd_dc00, //        bsll r29,r29,r27
    0xc379_e000, //        lbu r27,r25,r28
    0x83bd_d800, //        or r29,r29,r27
    0xd3b9_e000, //        sb r29,r25,r28
    0x32f7_ffff, //        addik r23,r23,-1
    0xbe37_ffcc, //        bneid r23,site
    0x3318_0008, //        addik r24,r24,8
    0xb810_ff90, //        brid pass
    0x3273_0010, //        addik r19,r19,16
    0x12b5_a000, // done:  addk r21,r21,r20
    0x9808_a800, //        bra r21
];
