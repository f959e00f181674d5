//! 32-bit ARM, in its A32 and Thumb instruction sets.
//!
//! - Bit 0 of a code address says Thumb. It is no part of the address: a relocation takes it off a function's symbol,
//!   adds the addend, and for most types ors it in again.
//! - The PC reads 8 bytes ahead in A32 and 4 in Thumb. Thumb's `ADR` and loads round it down to a word first.
//! - Objects use REL: the addend is in the field. Once linked, a `MOVT` has lost the low half of its address, which
//!   only its `MOVW` still has.
//! - A branch that is too short, or that must change instruction set, goes through a veneer that the linker adds. A
//!   veneer has no relocations, though it may hold an absolute address.
//! - Big-endian comes as BE32, and as BE8, in which instructions stay little-endian.

use super::SlotBase::Place;
use super::SlotKind::{Block, FromPointer, Variable};
use super::ThreadUse::{self, Slot};
use super::{
    Advice, Arch, DYNAMIC_LINKING, FDPIC, Flags, INDIRECT_FUNCTION, Jump, Stub, Table, Threads, assemble, decode,
    prologue, table,
};
use crate::image::field::{Codec, OFFSET32, Range, Unit, WORD8, WORD16, WORD32};
use crate::image::{Compiler, Cpu, Field, Target};
use crate::layout::Pattern::{Prefix, Stem};
use crate::layout::{Extras, Purpose, Spot};

pub static ARM: Arch = Arch {
    implicit_addends: true,
    destination: |field, unit| if matches!(field.unit, Unit::Pair(_)) { unit >> 8 & 15 } else { unit >> 12 & 15 },
    branch_destination: Some(plain_destination),
    jump: Some(jump),
    startup: Some(startup),
    prologue: Some(&prologue::arm::ARM),
    threads: Some(Threads { gap: 8, pointer_bias: 0, block_bias: 0, reader: Some("__aeabi_read_tp") }),
    emulations: &["armelf"],
    layout: LAYOUT,
    little_code_flag: BE8,
    mapping_symbols: &["$a", "$t"],
    decoder: Some(&decode::arm::MACHINE),
    attribute_vendor: Some(b"aeabi"),
    // Version 5 of the EABI
    usual_flags: 0x0500_0000,
    advice: Advice {
        in_place: Some("-fPIC -msingle-pic-base -mpic-register=r10 -mno-pic-data-is-text-relative"),
        whole_addresses: Flags {
            by_compiler: &[
                (Compiler::Gcc, "-mword-relocations, and without -mpure-code or -mslow-flash-data"),
                (Compiler::Clang, "-mno-movt, and without -mexecute-only"),
                (Compiler::Rustc, "-C target-feature=+no-movt"),
            ],
            otherwise: "-mword-relocations (gcc) or -mno-movt (clang)",
        },
        finding_got: Some("with -mno-single-pic-base, which a gcc for uClinux needs beside -fPIC"),
        choose_register: Some("for --xip, compile everything with -mpic-register=r10, the C library too"),
        keep_register: |register| {
            format!("-fPIC -msingle-pic-base -mpic-register={register} -mno-pic-data-is-text-relative")
        },
        ..Advice::USUAL
    },
    ..Arch::new(Cpu::Arm, "ARM", &[40], "R_ARM_", &TABLE)
};

const LAYOUT: Extras = Extras {
    // The assembler appends the name of the code's section, which need not start with a dot.
    sections: &[
        (Purpose::OtherConstants, ".ARM.extab", &[Prefix(".ARM.extab"), Stem(".gnu.linkonce.armextab")]),
        (Purpose::UnwindIndex, ".ARM.exidx", &[Prefix(".ARM.exidx"), Stem(".gnu.linkonce.armexidx")]),
    ],
    statements: &[(Spot::End(Purpose::Text), &["*(.glue_7 .glue_7t .v4_bx .vfp11_veneer)"])],
    ..Extras::NONE
};

/// The `e_flags` bit of a BE8 image.
pub const BE8: u32 = 0x0080_0000;

const CODE: Unit = Unit::Code(4);
const THUMB: Unit = Unit::Pair(2);

pub static MOVW: Field = Field::bits("MOVW", CODE, &[(0, 12, 0), (12, 4, 16)], Range::Wraps).low();
pub static MOVT: Field = Field::bits("MOVT", CODE, &[(16, 12, 0), (28, 4, 16)], Range::Wraps).high(0);
pub static THUMB_MOVW: Field =
    Field::bits("Thumb MOVW", THUMB, &[(0, 8, 0), (8, 3, 12), (11, 1, 26), (12, 4, 16)], Range::Wraps).low();
pub static THUMB_MOVT: Field =
    Field::bits("Thumb MOVT", THUMB, &[(16, 8, 0), (24, 3, 12), (27, 1, 26), (28, 4, 16)], Range::Wraps).high(0);
pub static PREL31: Field = Field::bits("31-bit offset", Unit::Data(4), &[(0, 31, 0)], Range::Signed(31));
/// A Cortex-M0 has no `MOVW`. Without a literal pool, it builds an address from four bytes, in a `MOVS` and three `ADDS`.
pub static THUMB_BYTE0: Field = Field::bits("Thumb byte 0", Unit::Code(2), &[(0, 8, 0)], Range::Wraps).low();
pub static THUMB_BYTE1: Field = Field::bits("Thumb byte 1", Unit::Code(2), &[(8, 8, 0)], Range::Wraps).high(0);
pub static THUMB_BYTE2: Field = Field::bits("Thumb byte 2", Unit::Code(2), &[(16, 8, 0)], Range::Wraps).high(0);
pub static THUMB_BYTE3: Field = Field::bits("Thumb byte 3", Unit::Code(2), &[(24, 8, 0)], Range::Wraps).high(0);
static LOAD12: Field =
    Field::new("LDR offset", CODE, Codec::Custom { get: get_load, put: put_load }, Range::Signed(13));
static LOAD8: Field =
    Field::new("LDRD offset", CODE, Codec::Custom { get: get_split_load, put: put_split_load }, Range::Signed(9));
static ADR: Field = Field::new("ADR", CODE, Codec::Custom { get: get_adr, put: put_adr }, Range::Signed(32));
static THUMB_LOAD12: Field = Field::bits("Thumb LDR offset", THUMB, &[(0, 12, 0)], Range::Unsigned(12));
static THUMB_LITERAL8: Field =
    Field::bits("Thumb ADR or LDR", Unit::Code(2), &[(2, 8, 0)], Range::Unsigned(10)).aligned(4);
static THUMB_LITERAL12: Field =
    Field::new("Thumb LDR.W", THUMB, Codec::Custom { get: get_load, put: put_load }, Range::Signed(13));
static THUMB_ADR: Field =
    Field::new("Thumb ADR.W", THUMB, Codec::Custom { get: get_thumb_adr, put: put_thumb_adr }, Range::Signed(13));
pub static BRANCH24: Field =
    Field::new("B or BL", CODE, Codec::Custom { get: get_branch, put: put_branch }, Range::Signed(26)).aligned(2);
pub static THUMB_BRANCH25: Field =
    Field::new("Thumb BL", THUMB, Codec::Custom { get: get_thumb_bl, put: put_thumb_bl }, Range::Signed(25)).aligned(2);
pub static THUMB_BRANCH21: Field = Field::bits(
    "Thumb B<cond>.W",
    THUMB,
    &[(1, 11, 0), (12, 6, 16), (18, 1, 13), (19, 1, 11), (20, 1, 26)],
    Range::Signed(21),
)
.aligned(2);
pub static THUMB_BRANCH12: Field = Field::bits("Thumb B", Unit::Code(2), &[(1, 11, 0)], Range::Signed(12)).aligned(2);
pub static THUMB_BRANCH9: Field =
    Field::bits("Thumb B<cond>", Unit::Code(2), &[(1, 8, 0)], Range::Signed(9)).aligned(2);
pub static THUMB_BRANCH7: Field =
    Field::bits("CBZ or CBNZ", Unit::Code(2), &[(1, 5, 3), (6, 1, 9)], Range::Unsigned(7)).aligned(2);

const STATIC_BASE: &str = "data relative to r9 (-frwpi)";

static TABLE: Table = table! {
    0   NONE               Nothing;
    1   PC24               Branch BRANCH24;
    2   ABS32              Absolute WORD32;
    3   REL32              Relative OFFSET32;
    4   LDR_PC_G0          Relative LOAD12;
    5   ABS16              Absolute WORD16;
    6   ABS12              Absolute;
    7   THM_ABS5           Absolute;
    8   ABS8               Absolute WORD8;
    9   SBREL32            Unsupported(STATIC_BASE);
    10  THM_CALL           Branch THUMB_BRANCH25;
    11  THM_PC8            Relative THUMB_LITERAL8;
    12  BREL_ADJ           Unsupported(STATIC_BASE);
    13  TLS_DESC           ThreadLocal;
    14  THM_SWI8           Unsupported("an obsolete ABI");
    15  XPC25              Branch BRANCH24;
    16  THM_XPC22          Branch THUMB_BRANCH25;
    17  TLS_DTPMOD32       ThreadLocal;
    18  TLS_DTPOFF32       ThreadLocal;
    19  TLS_TPOFF32        ThreadLocal;
    20  COPY               Unsupported(DYNAMIC_LINKING);
    21  GLOB_DAT           Bind WORD32;
    22  JUMP_SLOT          Bind WORD32;
    23  RELATIVE           Rebase WORD32;
    24  GOTOFF32           FromGot OFFSET32;
    25  BASE_PREL          GotRelative OFFSET32;
    26  GOT_BREL           SlotFromGot OFFSET32;
    27  PLT32              Branch BRANCH24;
    28  CALL               Branch BRANCH24;
    29  JUMP24             Branch BRANCH24;
    30  THM_JUMP24         Branch THUMB_BRANCH25;
    31  BASE_ABS           Unsupported("the address of a segment");
    32  ALU_PCREL_7_0      Relative;
    33  ALU_PCREL_15_8     Relative;
    34  ALU_PCREL_23_15    Relative;
    35  LDR_SBREL_11_0_NC  Unsupported(STATIC_BASE);
    36  ALU_SBREL_19_12_NC Unsupported(STATIC_BASE);
    37  ALU_SBREL_27_20_CK Unsupported(STATIC_BASE);
    38  TARGET1            Platform WORD32;
    39  SBREL31            Unsupported(STATIC_BASE);
    40  V4BX               Nothing;
    41  TARGET2            Platform WORD32;
    42  PREL31             Relative PREL31;
    43  MOVW_ABS_NC        Absolute MOVW;
    44  MOVT_ABS           Absolute MOVT;
    45  MOVW_PREL_NC       Relative MOVW;
    46  MOVT_PREL          Relative MOVT;
    47  THM_MOVW_ABS_NC    Absolute THUMB_MOVW;
    48  THM_MOVT_ABS       Absolute THUMB_MOVT;
    49  THM_MOVW_PREL_NC   Relative THUMB_MOVW;
    50  THM_MOVT_PREL      Relative THUMB_MOVT;
    51  THM_JUMP19         Branch THUMB_BRANCH21;
    52  THM_JUMP6          Branch THUMB_BRANCH7;
    53  THM_ALU_PREL_11_0  Relative THUMB_ADR;
    54  THM_PC12           Relative THUMB_LITERAL12;
    55  ABS32_NOI          Absolute WORD32;
    56  REL32_NOI          Relative OFFSET32;
    57  ALU_PC_G0_NC       Relative;
    58  ALU_PC_G0          Relative ADR;
    59  ALU_PC_G1_NC       Relative;
    60  ALU_PC_G1          Relative;
    61  ALU_PC_G2          Relative;
    62  LDR_PC_G1          Relative;
    63  LDR_PC_G2          Relative;
    64  LDRS_PC_G0         Relative LOAD8;
    65  LDRS_PC_G1         Relative;
    66  LDRS_PC_G2         Relative;
    67  LDC_PC_G0          Relative;
    68  LDC_PC_G1          Relative;
    69  LDC_PC_G2          Relative;
    70  ALU_SB_G0_NC       Unsupported(STATIC_BASE);
    71  ALU_SB_G0          Unsupported(STATIC_BASE);
    72  ALU_SB_G1_NC       Unsupported(STATIC_BASE);
    73  ALU_SB_G1          Unsupported(STATIC_BASE);
    74  ALU_SB_G2          Unsupported(STATIC_BASE);
    75  LDR_SB_G0          Unsupported(STATIC_BASE);
    76  LDR_SB_G1          Unsupported(STATIC_BASE);
    77  LDR_SB_G2          Unsupported(STATIC_BASE);
    78  LDRS_SB_G0         Unsupported(STATIC_BASE);
    79  LDRS_SB_G1         Unsupported(STATIC_BASE);
    80  LDRS_SB_G2         Unsupported(STATIC_BASE);
    81  LDC_SB_G0          Unsupported(STATIC_BASE);
    82  LDC_SB_G1          Unsupported(STATIC_BASE);
    83  LDC_SB_G2          Unsupported(STATIC_BASE);
    84  MOVW_BREL_NC       Unsupported(STATIC_BASE);
    85  MOVT_BREL          Unsupported(STATIC_BASE);
    86  MOVW_BREL          Unsupported(STATIC_BASE);
    87  THM_MOVW_BREL_NC   Unsupported(STATIC_BASE);
    88  THM_MOVT_BREL      Unsupported(STATIC_BASE);
    89  THM_MOVW_BREL      Unsupported(STATIC_BASE);
    90  TLS_GOTDESC        ThreadLocal;
    91  TLS_CALL           ThreadLocal;
    92  TLS_DESCSEQ        ThreadLocal;
    93  THM_TLS_CALL       ThreadLocal;
    94  PLT32_ABS          Absolute WORD32;
    95  GOT_ABS            SlotAbsolute WORD32;
    96  GOT_PREL           SlotRelative OFFSET32;
    97  GOT_BREL12         SlotFromGot LOAD12;
    98  GOTOFF12           FromGot LOAD12;
    99  GOTRELAX           Nothing;
    100 GNU_VTENTRY        Nothing;
    101 GNU_VTINHERIT      Nothing;
    102 THM_JUMP11         Branch THUMB_BRANCH12;
    103 THM_JUMP8          Branch THUMB_BRANCH9;
    104 TLS_GD32           Thread(Slot(Variable, Place)) OFFSET32;
    105 TLS_LDM32          Thread(Slot(Block, Place)) OFFSET32;
    106 TLS_LDO32          Thread(ThreadUse::InBlock) OFFSET32;
    107 TLS_IE32           Thread(Slot(FromPointer, Place)) OFFSET32;
    108 TLS_LE32           Thread(ThreadUse::FromPointer) OFFSET32;
    109 TLS_LDO12          ThreadLocal;
    110 TLS_LE12           ThreadLocal;
    111 TLS_IE12GP         ThreadLocal;
    128 ME_TOO             Unsupported("an obsolete ABI");
    129 THM_TLS_DESCSEQ16  ThreadLocal;
    130 THM_TLS_DESCSEQ32  ThreadLocal;
    131 THM_GOT_BREL12     SlotFromGot THUMB_LOAD12;
    132 THM_ALU_ABS_G0_NC  Absolute THUMB_BYTE0;
    133 THM_ALU_ABS_G1_NC  Absolute THUMB_BYTE1;
    134 THM_ALU_ABS_G2_NC  Absolute THUMB_BYTE2;
    135 THM_ALU_ABS_G3     Absolute THUMB_BYTE3;
    136 THM_BF16           Relative;
    137 THM_BF12           Relative;
    138 THM_BF18           Relative;
    160 IRELATIVE          Unsupported(INDIRECT_FUNCTION);
    161 GOTFUNCDESC        Unsupported(FDPIC);
    162 GOTOFFFUNCDESC     Unsupported(FDPIC);
    163 FUNCDESC           Unsupported(FDPIC);
    164 FUNCDESC_VALUE     Unsupported(FDPIC);
    165 TLS_GD32_FDPIC     ThreadLocal;
    166 TLS_LDM32_FDPIC    ThreadLocal;
    167 TLS_IE32_FDPIC     ThreadLocal;
};

/// Whether this relocation type ors the Thumb bit into the address of a function. The others leave it off.
pub fn keeps_thumb_bit(number: u16) -> bool {
    const WITHOUT: [&str; 9] =
        ["ABS16", "ABS8", "ABS32_NOI", "REL32_NOI", "LDR_PC_G0", "LDRS_PC_G0", "THM_PC8", "THM_PC12", "GOTOFF12"];
    TABLE.get(number.into()).is_none_or(|row| !WITHOUT.contains(&row.name))
}

/// How far past a branch its offset counts from.
pub fn pc_ahead(field: &Field) -> i64 {
    if *field == BRANCH24 { 8 } else { 4 }
}

/// The value of a branch to the next instruction, which is where one to an undefined weak function goes.
pub fn branch_to_next(field: &Field) -> i64 {
    field.size() as i64 - pc_ahead(field)
}

/// Whether a branch is a `BLX`, in either instruction set.
pub fn changes_state(field: &Field, unit: u64) -> bool {
    if *field == BRANCH24 { is_blx(unit) } else { *field == THUMB_BRANCH25 && unit & 0xf800_d000 == 0xf000_c000 }
}

fn plain_destination(field: &Field, address: u64, unit: u64, offset: i64) -> Option<u64> {
    branch_destination(field, address, unit, offset).filter(|_| !changes_state(field, unit))
}

/// What stands in for this call of an undefined weak function. Unlike a call of the next instruction, it leaves lr
/// alone. None if the branch is no call.
pub fn instead_of_call(field: &Field, unit: u64, has_thumb2: bool) -> Option<u64> {
    const MOV_R0_R0: u64 = 0x01a0_0000;
    const NOP_W: u64 = 0xf3af_8000;
    const TWO_MOV_R8_R8: u64 = 0x46c0_46c0;
    if *field == THUMB_BRANCH25 && unit & 0x4000 != 0 {
        // In an IT block it must stay one instruction.
        Some(if has_thumb2 { NOP_W } else { TWO_MOV_R8_R8 })
    } else {
        (*field == BRANCH24 && (is_blx(unit) || unit & 1 << 24 != 0)).then_some(0xe000_0000 | MOV_R0_R0)
    }
}

/// Whether this field counts from the word that holds its instruction, and not from the instruction.
pub fn counts_from_word(field: &Field) -> bool {
    [&THUMB_LITERAL8, &THUMB_LITERAL12, &THUMB_ADR].contains(&field)
}

/// The addend in an object's field, for the fields that do not hold it as they hold a value.
pub fn unusual_addend(field: &Field, stored: i64) -> Option<i64> {
    if *field == THUMB_LITERAL8 {
        // The field has no sign, so its highest value stands for -4, which makes up for the PC reading ahead.
        return Some((stored + 4) % 1024 - 4);
    }
    if *field == THUMB_BRANCH7 {
        return Some((stored + 4) % 128 - 4);
    }
    // Each of the four instructions holds the whole addend, which must fit in its byte.
    let byte = [&THUMB_BYTE0, &THUMB_BYTE1, &THUMB_BYTE2, &THUMB_BYTE3].iter().position(|byte| *byte == field)?;
    Some(stored >> (8 * byte))
}

/// A load adds its offset if this bit is set, and subtracts it if not.
const UP: u64 = 1 << 23;

fn signed(magnitude: u64, is_added: bool) -> i64 {
    if is_added { magnitude as i64 } else { -(magnitude as i64) }
}

fn up(value: i64) -> u64 {
    if value >= 0 { UP } else { 0 }
}

fn get_load(unit: u64) -> i64 {
    signed(unit & 0xfff, unit & UP != 0)
}

fn put_load(unit: u64, value: i64) -> u64 {
    unit & !(UP | 0xfff) | up(value) | value.unsigned_abs() & 0xfff
}

fn get_split_load(unit: u64) -> i64 {
    signed(unit >> 4 & 0xf0 | unit & 0xf, unit & UP != 0)
}

fn put_split_load(unit: u64, value: i64) -> u64 {
    let magnitude = value.unsigned_abs();
    unit & !(UP | 0xf0f) | up(value) | (magnitude & 0xf0) << 4 | magnitude & 0xf
}

/// A32's `ADR` is an `ADD` to the PC or a `SUB` from it, of eight bits that are rotated right by an even number.
const ADD: u64 = 1 << 23;
const SUB: u64 = 1 << 22;

fn get_adr(unit: u64) -> i64 {
    let magnitude = (unit as u32 & 0xff).rotate_right(2 * (unit as u32 >> 8 & 15));
    signed(magnitude.into(), unit & SUB == 0)
}

fn put_adr(unit: u64, value: i64) -> u64 {
    let magnitude = value.unsigned_abs() as u32;
    // Where no rotation serves, the instruction does not read back as `value`, and storing it fails.
    let rotation = (0..16).find(|rotation| magnitude.rotate_left(2 * rotation) <= 0xff).unwrap_or(0);
    let operand = rotation << 8 | magnitude.rotate_left(2 * rotation) & 0xff;
    unit & !(ADD | SUB | 0xfff) | if value >= 0 { ADD } else { SUB } | u64::from(operand)
}

/// The bits that turn Thumb's `ADDW` into `SUBW`.
const THUMB_SUB: u64 = 0x00a0_0000;

fn get_thumb_adr(unit: u64) -> i64 {
    signed(unit >> 15 & 0x800 | unit >> 4 & 0x700 | unit & 0xff, unit & THUMB_SUB == 0)
}

fn put_thumb_adr(unit: u64, value: i64) -> u64 {
    let magnitude = value.unsigned_abs();
    let operand = (magnitude & 0x800) << 15 | (magnitude & 0x700) << 4 | magnitude & 0xff;
    unit & !(THUMB_SUB | 0x0400_70ff) | if value >= 0 { 0 } else { THUMB_SUB } | operand
}

/// Whether an A32 branch is `BLX`, which keeps bit 1 of its offset in bit 24.
pub fn is_blx(unit: u64) -> bool {
    unit >> 28 == 15
}

fn get_branch(unit: u64) -> i64 {
    ((unit & 0xff_ffff) << 2 | if is_blx(unit) { unit >> 23 & 2 } else { 0 }) as i64
}

fn put_branch(unit: u64, value: i64) -> u64 {
    let unit = unit & !0xff_ffff | value as u64 >> 2 & 0xff_ffff;
    if is_blx(unit) { unit & !(1 << 24) | (value as u64 & 2) << 23 } else { unit }
}

/// Bits 23 and 22 of the offset are stored inverted and exclusive-ored with the sign.
fn get_thumb_bl(unit: u64) -> i64 {
    let sign = unit >> 26 & 1;
    let bit = |at: u32| !(unit >> at ^ sign) & 1;
    (sign << 24 | bit(13) << 23 | bit(11) << 22 | (unit >> 16 & 0x3ff) << 12 | (unit & 0x7ff) << 1) as i64
}

fn put_thumb_bl(unit: u64, value: i64) -> u64 {
    let value = value as u64;
    let sign = value >> 24 & 1;
    let bit = |at: u32| !(value >> at ^ sign) & 1;
    unit & 0xf800_d000 | sign << 26 | (value >> 12 & 0x3ff) << 16 | bit(23) << 13 | bit(22) << 11 | value >> 1 & 0x7ff
}

pub fn branch_destination(field: &Field, address: u64, unit: u64, offset: i64) -> Option<u64> {
    let is_thumb_blx = *field == THUMB_BRANCH25 && unit & 0x5000 == 0x4000;
    let pc = match field.unit {
        Unit::Code(4) => address + 8,
        Unit::Pair(_) if is_thumb_blx => (address + 4) & !3,
        Unit::Pair(_) => address + 4,
        Unit::Code(2) => address + 4,
        _ => return None,
    };
    Some(pc.wrapping_add_signed(offset) & 0xffff_ffff)
}

/// `b` to `ldr pc, [pc, #-4]` and the address.
fn jump(target: Target) -> Jump {
    let stub = Stub { code: assemble::<4>(target, [0xe51f_f004, 0]), fields: vec![(4, &WORD32)], relative_to: None };
    Jump { branch: 0xea00_0000, branch_field: &BRANCH24, pc_ahead: 8, stub }
}

fn startup(target: Target, thumb: bool) -> Vec<u8> {
    if thumb { assemble::<2>(target, THUMB_STARTUP.map(u32::from)) } else { assemble::<4>(target, STARTUP) }
}

/// Uses only what ARMv4T and ARMv6-M have. r7 walks the table, and the three bases lie at sp. `svc` is `cacheflush`.
#[rustfmt::skip]
const THUMB_STARTUP: [u16; 52] = [
    0xb5ff, //       push {r0-r7, lr}
    0xa719, //       adr r7, table
    0xcf1e, //       ldmia r7!, {r1-r4}
    0x1a79, //       subs r1, r7, r1
    0x185b, //       adds r3, r3, r1
    0x9308, //       str r3, [sp, #32]
    0x2a00, //       cmp r2, #0
    0xd100, //       bne 1f
    0x4652, //       mov r2, r10
    0x2000, // 1:    movs r0, #0
    0xb417, //       push {r0-r2, r4}
    0x683b, // pass: ldr r3, [r7]
    0x2b00, //       cmp r3, #0
    0xd01b, //       beq done
    0x4668, //       mov r0, sp
    0x687e, //       ldr r6, [r7, #4]
    0x9901, //       ldr r1, [sp, #4]
    0x1876, //       adds r6, r6, r1
    0x7a39, //       ldrb r1, [r7, #8]
    0x5845, //       ldr r5, [r0, r1]
    0x7af9, //       ldrb r1, [r7, #11]
    0x186d, //       adds r5, r5, r1
    0x7a79, //       ldrb r1, [r7, #9]
    0x5844, //       ldr r4, [r0, r1]
    0x7ab9, //       ldrb r1, [r7, #10]
    0x5841, //       ldr r1, [r0, r1]
    0x1a64, //       subs r4, r4, r1
    0xce03, // site: ldmia r6!, {r0, r1}
    0x1909, //       adds r1, r1, r4
    0x7b3a, //       ldrb r2, [r7, #12]
    0x40d1, //       lsrs r1, r1, r2
    0x7b7a, //       ldrb r2, [r7, #13]
    0x4011, //       ands r1, r1, r2
    0x7bba, //       ldrb r2, [r7, #14]
    0x4091, //       lsls r1, r1, r2
    0x5c2a, //       ldrb r2, [r5, r0]
    0x430a, //       orrs r2, r2, r1
    0x542a, //       strb r2, [r5, r0]
    0x3b01, //       subs r3, #1
    0xd1f2, //       bne site
    0x3710, //       adds r7, #16
    0xe7e0, //       b pass
    0xbc0f, // done: pop {r0-r3}
    0x0008, //       movs r0, r1
    0x18c9, //       adds r1, r1, r3
    0x2200, //       movs r2, #0
    0x270f, //       movs r7, #15
    0x043f, //       lsls r7, r7, #16
    0x3702, //       adds r7, #2
    0xdf00, //       svc 0
    0xbdff, //       pop {r0-r7, pc}
    0x46c0, //       nop
];

/// [`THUMB_STARTUP`], instruction for instruction, in A32.
#[rustfmt::skip]
const STARTUP: [u32; 51] = [
    0xe92d40ff, 0xe28f70c0, 0xe8b7001e, 0xe0571001, 0xe0933001, 0xe58d3020, 0xe3520000, 0x1a000000, 0xe1a0200a,
    0xe3b00000, 0xe92d0017, 0xe5973000, 0xe3530000, 0x0a00001b, 0xe1a0000d, 0xe5976004, 0xe59d1004, 0xe0966001,
    0xe5d71008, 0xe7905001, 0xe5d7100b, 0xe0955001, 0xe5d71009, 0xe7904001, 0xe5d7100a, 0xe7901001, 0xe0544001,
    0xe8b60003, 0xe0911004, 0xe5d7200c, 0xe1b01231, 0xe5d7200d, 0xe0111002, 0xe5d7200e, 0xe1b01211, 0xe7d52000,
    0xe1922001, 0xe7c52000, 0xe2533001, 0x1afffff2, 0xe2977010, 0xeaffffe0, 0xe8bd000f, 0xe1b00001, 0xe0911003,
    0xe3b02000, 0xe3b0700f, 0xe1b07807, 0xe2977002, 0xef000000, 0xe8bd80ff,
];
