//! Nios II.
//!
//! - Little-endian, with RELA. `movhi` gives the upper half of an address. The lower is or-ed in (`%hi`), or added
//!   with its sign (`%hiadj`).
//! - `call` and `jmpi` hold 28 bits of an absolute address, and take the rest from the PC.
//! - gp holds `_gp`, which usually lies past the end of the program.

use super::{Advice, Arch, DYNAMIC_LINKING, Flags, Meaning, PC_RELATIVE_GOT, Row, Site, Table, assemble, table};
use crate::image::field::{Range, Unit, WORD8, WORD16, WORD32};
use crate::image::{Cpu, Field};
use crate::layout::{Extras, Purpose, Spot};

pub static NIOS2: Arch = Arch {
    refine,
    regional: &[&CALL, &JMPI],
    startup: Some(|target, _| assemble::<4>(target, STARTUP)),
    pc_slack: 4,
    layout: Extras {
        statements: &[(Spot::Start(Purpose::SmallData), &["_gp = ALIGN(16) + 0x7ff0;"])],
        bases: &["_gp"],
        ..Extras::NONE
    },
    advice: Advice {
        whole_addresses: Flags::all("-fno-pic, and without -mr0rel-sec"),
        small_data: &[("_gp", "gp", "with -mgpopt=none")],
        ..Advice::USUAL
    },
    ..Arch::new(Cpu::Nios2, "Nios II", &[113], "R_NIOS2_", &TABLE)
};

const CODE: Unit = Unit::Code(4);

pub static HI: Field = Field::bits("%hi", CODE, &[(16, 16, 6)], Range::Wraps).high(0);
pub static HIADJ: Field = Field::bits("%hiadj", CODE, &[(16, 16, 6)], Range::Wraps).high(0x8000);
pub static LO: Field = Field::bits("%lo", CODE, &[(0, 16, 6)], Range::Wraps).low();
pub static CALL: Field = Field::bits("call", CODE, &[(2, 26, 6)], Range::Unsigned(28)).aligned(4);
static JMPI: Field = Field::bits("jmpi", CODE, &[(2, 26, 6)], Range::Wraps).aligned(4);
static IMM16: Field = Field::bits("16-bit immediate", CODE, &[(0, 16, 6)], Range::Signed(16));

static TABLE: Table = table! {
    0  NONE          Nothing;
    1  S16           Absolute IMM16;
    2  U16           Absolute;
    3  PCREL16       Branch IMM16;
    4  CALL26        Absolute CALL;
    5  IMM5          Absolute;
    6  CACHE_OPX     Absolute;
    7  IMM6          Absolute;
    8  IMM8          Absolute;
    9  HI16          Absolute HI;
    10 LO16          Absolute LO;
    11 HIADJ16       Absolute HIADJ;
    12 BFD_RELOC32   Absolute WORD32;
    13 BFD_RELOC16   Absolute WORD16;
    14 BFD_RELOC8    Absolute WORD8;
    15 GPREL         FromSymbol("_gp") IMM16;
    16 GNU_VTINHERIT Nothing;
    17 GNU_VTENTRY   Nothing;
    18 UJMP          Absolute;
    19 CJMP          Absolute;
    20 CALLR         Absolute;
    21 ALIGN         Nothing;
    22 GOT16         Unsupported(PC_RELATIVE_GOT);
    23 CALL16        Unsupported(PC_RELATIVE_GOT);
    24 GOTOFF_LO     Unsupported(PC_RELATIVE_GOT);
    25 GOTOFF_HA     Unsupported(PC_RELATIVE_GOT);
    26 PCREL_LO      Relative LO;
    27 PCREL_HA      Relative HIADJ;
    28 TLS_GD16      ThreadLocal;
    29 TLS_LDM16     ThreadLocal;
    30 TLS_LDO16     ThreadLocal;
    31 TLS_IE16      ThreadLocal;
    32 TLS_LE16      ThreadLocal;
    33 TLS_DTPMOD    ThreadLocal;
    34 TLS_DTPREL    ThreadLocal;
    35 TLS_TPREL     ThreadLocal;
    36 COPY          Unsupported(DYNAMIC_LINKING);
    37 GLOB_DAT      Bind WORD32;
    38 JUMP_SLOT     Bind WORD32;
    39 RELATIVE      Rebase WORD32;
    40 GOTOFF        Unsupported(PC_RELATIVE_GOT);
    41 CALL26_NOAT   Absolute CALL;
    42 GOT_LO        Unsupported(PC_RELATIVE_GOT);
    43 GOT_HA        Unsupported(PC_RELATIVE_GOT);
    44 CALL_LO       Unsupported(PC_RELATIVE_GOT);
    45 CALL_HA       Unsupported(PC_RELATIVE_GOT);
};

/// The loader stores a whole `call`, opcode and all, so `jmpi` must be told apart.
fn refine(row: &'static Row, site: &Site<'_>) -> &'static Row {
    static JUMP: Row = Row::new(4, "CALL26", Meaning::Absolute, &JMPI);
    if *row.field == CALL && site.bytes.first().is_some_and(|opcode| opcode & 0x3f != 0) { &JUMP } else { row }
}

/// r8 walks the table, and the three bases lie below sp. It changes r8 to r17, which a program is not given.
#[rustfmt::skip]
const STARTUP: [u32; 48] = [
    0x0010_e03a, // start: nextpc r8
    0x4200_3304, //        addi r8,r8,table+12-start
    0x427f_fc17, //        ldw r9,-16(r8)
    0x4253_c83a, //        sub r9,r8,r9
    0x42bf_fd17, //        ldw r10,-12(r8)
    0xd83f_fd15, //        stw zero,-12(sp)
    0xda7f_fe15, //        stw r9,-8(sp)
    0xdabf_ff15, //        stw r10,-4(sp)
    0x42bf_fe17, //        ldw r10,-8(r8)
    0x42c0_0017, // pass:  ldw r11,0(r8)
    0x5800_2226, //        beq r11,zero,done
    0x4300_0117, //        ldw r12,4(r8)
    0x6259_883a, //        add r12,r12,r9
    0x43c0_0203, //        ldbu r15,8(r8)
    0x7edf_883a, //        add r15,r15,sp
    0x7b7f_fd17, //        ldw r13,-12(r15)
    0x43c0_02c3, //        ldbu r15,11(r8)
    0x6bdb_883a, //        add r13,r13,r15
    0x43c0_0243, //        ldbu r15,9(r8)
    0x7edf_883a, //        add r15,r15,sp
    0x7bbf_fd17, //        ldw r14,-12(r15)
    0x43c0_0283, //        ldbu r15,10(r8)
    0x7edf_883a, //        add r15,r15,sp
    0x7bff_fd17, //        ldw r15,-12(r15)
    0x73dd_c83a, //        sub r14,r14,r15
    0x6400_0017, // site:  ldw r16,0(r12)
    0x6440_0117, //        ldw r17,4(r12)
    0x8361_883a, //        add r16,r16,r13
    0x8ba3_883a, //        add r17,r17,r14
    0x43c0_0303, //        ldbu r15,12(r8)
    0x8be2_d83a, //        srl r17,r17,r15
    0x43c0_0343, //        ldbu r15,13(r8)
    0x8be2_703a, //        and r17,r17,r15
    0x43c0_0383, //        ldbu r15,14(r8)
    0x8be2_983a, //        sll r17,r17,r15
    0x83c0_0003, //        ldbu r15,0(r16)
    0x8be2_b03a, //        or r17,r17,r15
    0x8440_0005, //        stb r17,0(r16)
    0x8000_003b, //        flushd 0(r16)
    0x8000_603a, //        flushi r16
    0x6300_0204, //        addi r12,r12,8
    0x5aff_ffc4, //        addi r11,r11,-1
    0x583f_ee1e, //        bne r11,zero,site
    0x4200_0404, //        addi r8,r8,16
    0x003f_dc06, //        br pass
    0x0000_203a, // done:  flushp
    0x5255_883a, //        add r10,r10,r9
    0x5000_683a, //        jmp r10
];
