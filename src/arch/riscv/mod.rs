//! RISC-V, 32- and 64-bit.
//!
//! - An address is built by two instructions: `lui` or `auipc` gives the upper 20 bits, and the next one adds a signed
//!   12-bit part. A PC-relative low part names the label of its `auipc`, not the symbol.
//! - The linker shortens code ("relaxation"), so the assembler leaves it every label difference, as a pair of
//!   relocations. Near address 0 it may drop the upper instruction and use the zero register, or use `c.lui`.
//! - Code reaches data relative to the PC, so the two can move apart only once it is rewritten to use gp.
//! - On RV64, `lui` sign-extends: the `medlow` code model cannot reach RAM at 0x80000000.

pub mod halves;
pub mod in_place;

use super::SlotBase::Place;
use super::SlotKind::{FromPointer, Variable};
use super::ThreadUse::{self, Slot};
use super::{
    Advice, Arch, DYNAMIC_LINKING, Detour, Flags, INDIRECT_FUNCTION, Row, Site, Stub, Table, Threads, ThroughTable,
    assemble, prologue, table,
};
use crate::image::field::{Codec, OFFSET32, Range, Unit, WORD8, WORD16, WORD32, WORD64, sign_extend};
use crate::image::{Cpu, Field, Fixup, Target};
use crate::layout::{Extras, Purpose, Spot};

pub static RISCV32: Arch = riscv(Cpu::Riscv32);
pub static RISCV64: Arch = riscv(Cpu::Riscv64);

/// The two differ in one bit of their first byte.
fn auipc_to_lui(instruction: &mut [u8]) {
    if let Some(opcode) = instruction.first_mut() {
        *opcode |= (LUI ^ AUIPC) as u8;
    }
}

/// The type `R_RISCV_LO12_I`.
const LOW_PART: u16 = 27;

const fn riscv(cpu: Cpu) -> Arch {
    Arch {
        refine,
        make_absolute: Some(auipc_to_lui),
        detour: Some(detour),
        is_part_used_alone: halves::is_used_alone,
        startup: Some(|target, _| assemble::<4>(target, STARTUP)),
        prologue: Some(&prologue::riscv::RISCV),
        threads: Some(Threads { gap: 0, pointer_bias: 0, block_bias: 0x800, reader: None }),
        emulations: if matches!(cpu, Cpu::Riscv32) {
            &["elf32lriscv", "elf32briscv"]
        } else {
            &["elf64lriscv", "elf64briscv"]
        },
        through_table: Some(ThroughTable {
            entry_size: in_place::ENTRY_SIZE,
            size_in_entry: in_place::size_in_entry,
            startup: in_place::startup,
        }),
        is_relaxed: true,
        layout: LAYOUT,
        script_tag: Some("RISCV_GP:"),
        attribute_vendor: Some(b"riscv"),
        // Compressed instructions
        usual_flags: 1,
        reduced_cpu: Some((0x08, "the base ISA E")),
        advice: Advice {
            whole_addresses: Flags::all("-mcmodel=medany or -fPIC"),
            apart: Flags::all("-fno-pic -fno-pie -mcmodel=medlow"),
            ..Advice::USUAL
        },
        ..Arch::new(cpu, "RISC-V", &[243], "R_RISCV_", &TABLE)
    }
}

pub const GLOBAL_POINTER: &str = "__global_pointer$";

const PADDING: &[&str] =
    &["/* The pieces of .init and of .fini run on into each other, through any padding. */", "FILL(0x01000100)"];

const LAYOUT: Extras = Extras {
    statements: &[
        (Spot::Start(Purpose::Init), PADDING),
        (Spot::Start(Purpose::SmallData), &["__global_pointer$ = . + 0x800;"]),
    ],
    bases: &[GLOBAL_POINTER],
    // Far enough from 0 that linkers do not shorten an address to a 12-bit offset or to `c.lui`.
    origin: 0x40_0000,
    ..Extras::NONE
};

/// The relocation types that let a linker take bytes out of code.
pub const ALIGN: u16 = 43;
pub const RELAX: u16 = 51;

const CODE: Unit = Unit::Code(4);
const I_TYPE: &[(u8, u8, u8)] = &[(0, 12, 20)];
const S_TYPE: &[(u8, u8, u8)] = &[(0, 5, 7), (5, 7, 25)];

pub static HI20: Field = Field::bits("upper immediate", CODE, &[(12, 20, 12)], Range::Signed(32)).high(0x800);
pub static LO12_I: Field = Field::bits("low I immediate", CODE, I_TYPE, Range::Wraps).low();
pub static LO12_S: Field = Field::bits("low S immediate", CODE, S_TYPE, Range::Wraps).low();
pub static IMM12_I: Field = Field::bits("I immediate", CODE, I_TYPE, Range::Signed(12));
pub static IMM12_S: Field = Field::bits("S immediate", CODE, S_TYPE, Range::Signed(12));
static WORD6: Field = Field::bits("6-bit word", Unit::Data(1), &[(0, 6, 0)], Range::Unsigned(6));
static BRANCH: Field =
    Field::bits("branch", CODE, &[(1, 4, 8), (5, 6, 25), (11, 1, 7), (12, 1, 31)], Range::Signed(13)).aligned(2);
pub static JAL: Field =
    Field::bits("jal", CODE, &[(1, 10, 21), (11, 1, 20), (12, 8, 12), (20, 1, 31)], Range::Signed(21)).aligned(2);
static C_BRANCH: Field =
    Field::bits("c.beqz", Unit::Code(2), &[(1, 2, 3), (3, 2, 10), (5, 1, 2), (6, 2, 5), (8, 1, 12)], Range::Signed(9))
        .aligned(2);
pub static C_JUMP: Field = Field::bits(
    "c.j",
    Unit::Code(2),
    &[(1, 3, 3), (4, 1, 11), (5, 1, 2), (6, 1, 7), (7, 1, 6), (8, 2, 9), (10, 1, 8), (11, 1, 12)],
    Range::Signed(12),
)
.aligned(2);
pub static CALL: Field = Field::new(
    "auipc and jalr",
    Unit::Pair(4),
    Codec::Custom {
        get: |unit| (unit >> 32 & 0xffff_f000) as i64 + sign_extend((unit >> 20) as i64, 12),
        put: |unit, value| {
            let upper = value.wrapping_add(0x800) as u64 & 0xffff_f000;
            unit & 0x0000_0fff_000f_ffff | upper << 32 | (value as u64 & 0xfff) << 20
        },
    },
    Range::Signed(32),
);

static TABLE: Table = table! {
    0   NONE              Nothing;
    1   32                Absolute WORD32;
    2   64                Absolute WORD64;
    3   RELATIVE          Rebase;
    4   COPY              Unsupported(DYNAMIC_LINKING);
    5   JUMP_SLOT         Bind;
    6   TLS_DTPMOD32      ThreadLocal;
    7   TLS_DTPMOD64      ThreadLocal;
    8   TLS_DTPREL32      Thread(ThreadUse::InBlock) OFFSET32;
    9   TLS_DTPREL64      Thread(ThreadUse::InBlock) WORD64;
    10  TLS_TPREL32       ThreadLocal;
    11  TLS_TPREL64       ThreadLocal;
    12  TLSDESC           ThreadLocal;
    16  BRANCH            Branch BRANCH;
    17  JAL               Branch JAL;
    18  CALL              Branch CALL;
    19  CALL_PLT          Branch CALL;
    20  GOT_HI20          SlotRelative HI20;
    21  TLS_GOT_HI20      Thread(Slot(FromPointer, Place)) HI20;
    22  TLS_GD_HI20       Thread(Slot(Variable, Place)) HI20;
    23  PCREL_HI20        Relative HI20;
    24  PCREL_LO12_I      LowOfLabel LO12_I;
    25  PCREL_LO12_S      LowOfLabel LO12_S;
    26  HI20              Absolute HI20;
    27  LO12_I            Absolute LO12_I;
    28  LO12_S            Absolute LO12_S;
    29  TPREL_HI20        Thread(ThreadUse::FromPointer) HI20;
    30  TPREL_LO12_I      Thread(ThreadUse::FromPointer) LO12_I;
    31  TPREL_LO12_S      Thread(ThreadUse::FromPointer) LO12_S;
    32  TPREL_ADD         Nothing;
    33  ADD8              Add WORD8;
    34  ADD16             Add WORD16;
    35  ADD32             Add OFFSET32;
    36  ADD64             Add WORD64;
    37  SUB8              Subtract WORD8;
    38  SUB16             Subtract WORD16;
    39  SUB32             Subtract OFFSET32;
    40  SUB64             Subtract WORD64;
    41  GOT32_PCREL       SlotRelative OFFSET32;
    42  GNU_VTENTRY       Nothing;
    43  ALIGN             Nothing;
    44  RVC_BRANCH        Branch C_BRANCH;
    45  RVC_JUMP          Branch C_JUMP;
    46  RVC_LUI           Absolute;
    47  GPREL_I           FromSymbol(GLOBAL_POINTER) IMM12_I;
    48  GPREL_S           FromSymbol(GLOBAL_POINTER) IMM12_S;
    49  TPREL_I           Thread(ThreadUse::FromPointer) LO12_I;
    50  TPREL_S           Thread(ThreadUse::FromPointer) LO12_S;
    51  RELAX             Nothing;
    52  SUB6              Subtract WORD6;
    53  SET6              Set WORD6;
    54  SET8              Set WORD8;
    55  SET16             Set WORD16;
    56  SET32             Set OFFSET32;
    57  "32_PCREL"        Relative OFFSET32;
    58  IRELATIVE         Unsupported(INDIRECT_FUNCTION);
    59  PLT32             Branch OFFSET32;
    60  SET_ULEB128       Set;
    61  SUB_ULEB128       Subtract;
    62  TLSDESC_HI20      ThreadLocal;
    63  TLSDESC_LOAD_LO12 ThreadLocal;
    64  TLSDESC_ADD_LO12  ThreadLocal;
    65  TLSDESC_CALL      ThreadLocal;
    191 VENDOR            Unsupported("a vendor's extension");
};

const LOAD: u32 = 0x03;
const LOAD_FLOAT: u32 = 0x07;
const ADD_IMMEDIATE: u32 = 0x13;
const AUIPC: u32 = 0x17;
const ADD_IMMEDIATE_WORD: u32 = 0x1b;
const STORE: u32 = 0x23;
const STORE_FLOAT: u32 = 0x27;
const ADD: u32 = 0x33;
const LUI: u32 = 0x37;
const JUMP_REGISTER: u32 = 0x67;
const JUMP: u32 = 0x6f;
const ZERO: u32 = 0;
const SP: u32 = 2;
const GP: u32 = 3;
const TP: u32 = 4;
/// The bits that tell a compressed instruction's kind, and two kinds.
const C_KIND: u32 = 0xe003;
const C_LI: u32 = 0x4001;
const C_LUI: u32 = 0x6001;

/// An instruction with `register` as its base.
pub const fn with_base(instruction: u32, register: u32) -> u32 {
    instruction & !(31 << 15) | register << 15
}

/// With the zero register for its base, an instruction holds a whole address, whatever its relocation's type.
static FROM_ZERO: Table = table! {
    27 LO12_I  Absolute IMM12_I;
    28 LO12_S  Absolute IMM12_S;
    47 GPREL_I Absolute IMM12_I;
    48 GPREL_S Absolute IMM12_S;
};

/// A load or a store from the zero register needs the whole address. An `addi` that was written so may be a true low
/// part, to which other code adds the high one.
fn refine(row: &'static Row, site: &Site<'_>) -> &'static Row {
    let Some(whole) = FROM_ZERO.get(row.number.into()) else { return row };
    let Some(instruction) = IMM12_I.load(site.bytes, site.target).map(|unit| unit as u32) else { return row };
    let is_low_part = row.number == LOW_PART && instruction & 0x7f == ADD_IMMEDIATE;
    if instruction >> 15 & 31 == ZERO && !is_low_part { whole } else { row }
}

pub fn is_lui(bytes: &[u8]) -> bool {
    bytes.first().is_some_and(|&byte| u32::from(byte) & 0x7f == LUI)
}

pub fn is_auipc(bytes: &[u8]) -> bool {
    bytes.first().is_some_and(|&byte| u32::from(byte) & 0x7f == AUIPC)
}

/// The row for an instruction that a linker has changed, whatever type `number` it then gave the relocation. The
/// instruction must give `address`: from the zero register, from `gp`, or as the upper part in a `lui` or `c.lui`.
pub fn identify(number: u32, bytes: &[u8], target: Target, address: i64, gp: Option<u64>) -> Option<&'static Row> {
    const NONE: u32 = 0;
    const PCREL_HI20: u32 = 23;
    const ABSOLUTE_HI20: u32 = 26;
    const RVC_LUI: u32 = 46;
    // The first types, which lld's pose as; those of low parts; and all that GNU ld has used or may use.
    let may_mislead = matches!(number, 0..=7 | PCREL_HI20 | 27 | 28 | 46..=50 | 62..);
    let claimed = TABLE.get(number).map(|row| row.field);
    let is_true_word = [Some(&WORD32), Some(&WORD64)].contains(&claimed)
        && claimed.is_some_and(|word| word.holds(bytes, target, address));
    if !may_mislead || is_true_word {
        return None;
    }

    let short = u32::from(u16::from_le_bytes(*bytes.first_chunk()?));
    if matches!(short & C_KIND, C_LUI | C_LI) {
        // `c.lui` cannot hold 0, so that becomes `c.li`.
        let upper = sign_extend((short >> 2 & 31 | short >> 7 & 32).into(), 6);
        let holds = upper == address.wrapping_add(0x800) >> 12 && (short & C_KIND == C_LUI) == (upper != 0);
        return TABLE.get(RVC_LUI).filter(|_| holds && number >= RVC_LUI);
    }
    let instruction = u32::from_le_bytes(*bytes.first_chunk()?);
    let (field, from_zero, from_gp) = match instruction & 0x7f {
        LUI if number == PCREL_HI20 => return TABLE.get(ABSOLUTE_HI20),
        LOAD | LOAD_FLOAT | ADD_IMMEDIATE | ADD_IMMEDIATE_WORD | JUMP_REGISTER => (&IMM12_I, 27, 47),
        STORE | STORE_FLOAT => (&IMM12_S, 28, 48),
        _ => return None,
    };
    let offset = field.decode(instruction.into());
    // The code that sets gp adds a low part to it.
    let is_true_low_part = matches!(number, 27 | 28) && offset == sign_extend(address, 12);
    match instruction >> 15 & 31 {
        // Only one that keeps the type of a low part may have been written so.
        ZERO if offset == address && number == from_zero => FROM_ZERO.get(from_zero),
        ZERO if offset == address && number != NONE => FROM_ZERO.get(from_gp),
        GP if offset == target.distance(gp?, address as u64) && !is_true_low_part => TABLE.get(from_gp),
        _ => None,
    }
}

/// The row for an instruction that a linker has made count from the thread pointer. It must have this `offset`.
pub fn identify_thread_access(bytes: &[u8], offset: i64) -> Option<&'static Row> {
    let instruction = u32::from_le_bytes(*bytes.first_chunk()?);
    let (field, number) = match instruction & 0x7f {
        LOAD | LOAD_FLOAT | ADD_IMMEDIATE => (&IMM12_I, 49),
        STORE | STORE_FLOAT => (&IMM12_S, 50),
        _ => return None,
    };
    TABLE.get(number).filter(|_| instruction >> 15 & 31 == TP && field.decode(instruction.into()) == offset)
}

/// What a detour works an address out from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Start {
    Pc,
    Gp,
}

/// The bits that make a load or a store as wide as a pointer.
fn pointer_width(target: Target) -> u32 {
    if target.is_64() { 3 << 12 } else { 2 << 12 }
}

/// A `lui` becomes an `auipc` and an `addi` that give what it gave plus the load address. The low parts then stay as
/// they are, so it does not matter which of them go with which `lui`.
fn detour(fixup: &Fixup, bytes: &[u8], target: Target) -> Option<Detour> {
    let instruction = IMM12_I.load(bytes, target)? as u32;
    if [&IMM12_I, &IMM12_S].contains(&fixup.field) {
        detour_of_whole(fixup, instruction, Start::Pc, fixup.value, target)
    } else if target.is_64() {
        // A compiler that emits `lui` counts on sign-extended addresses elsewhere too, as in its jump tables.
        None
    } else if *fixup.field == HI20 && instruction & 0x7f == LUI {
        Some(detour_of_upper(instruction, Start::Pc, HI20.read(bytes, target)?, target))
    } else {
        [&LO12_I, &LO12_S].contains(&fixup.field).then_some(Detour::Unneeded)
    }
}

/// For a `lui` or an `auipc`: code that puts `address` in its register.
pub fn detour_of_upper(instruction: u32, start: Start, address: i64, target: Target) -> Detour {
    let rd = instruction >> 7 & 31;
    through(Access { register: rd, instruction: ADD_IMMEDIATE | rd << 7, low: &LO12_I }, start, address, target)
}

/// For a load, a store or an `addi` that reaches `address` from the zero register or from gp.
pub fn detour_of_whole(fixup: &Fixup, instruction: u32, start: Start, address: i64, target: Target) -> Option<Detour> {
    let (opcode, is_immediate) = (instruction & 0x7f, *fixup.field == IMM12_I);
    if is_immediate && opcode == ADD_IMMEDIATE && fixup.origin.relocation == Some(LOW_PART) {
        // The address is so low that its low part is all of it, and nothing tells which of the two was meant.
        return None;
    }
    if is_immediate && matches!(opcode, LOAD | ADD_IMMEDIATE) {
        let access = Access { register: instruction >> 7 & 31, instruction, low: &LO12_I };
        return Some(through(access, start, address, target));
    }
    let stored = if opcode == STORE { instruction >> 20 & 31 } else { 0 };
    if !matches!(opcode, LOAD_FLOAT | STORE | STORE_FLOAT) || stored == SP {
        return None;
    }
    // No register is free: borrow t0, or t1 if t0 is being stored.
    let register = if stored == 5 { 6 } else { 5 };
    let adjust_sp = |by: i32| (by as u32) << 20 | with_base(ADD_IMMEDIATE | SP << 7, SP);
    let save = with_base(STORE | pointer_width(target) | register << 20, SP);
    let restore = with_base(LOAD | pointer_width(target) | register << 7, SP);
    let access = Access { register, instruction, low: if opcode == LOAD_FLOAT { &LO12_I } else { &LO12_S } };
    Some(between(&[adjust_sp(-16), save], access, &[restore, adjust_sp(16)], start, address, target))
}

/// An instruction that takes an address's low part, and the register that is to hold the rest.
struct Access {
    register: u32,
    instruction: u32,
    low: &'static Field,
}

fn through(access: Access, start: Start, address: i64, target: Target) -> Detour {
    between(&[], access, &[], start, address, target)
}

fn between(before: &[u32], access: Access, after: &[u32], start: Start, address: i64, target: Target) -> Detour {
    let Access { register, instruction, low } = access;
    let mut code = before.to_vec();
    let upper = code.len() as u32 * 4;
    match start {
        Start::Pc => code.push(AUIPC | register << 7),
        Start::Gp => code.extend([LUI | register << 7, in_place::add_gp(register)]),
    }
    let fields = vec![(upper, &HI20), (code.len() as u32 * 4, low)];
    code.push(with_base(instruction, register));
    code.extend(after.iter().chain(&[JUMP]));
    let stub = Stub { code: assemble::<4>(target, code), fields, relative_to: (start == Start::Pc).then_some(upper) };
    Detour::Through { stub, address, jump: JUMP.into(), jump_field: &JAL }
}

/// The same for RV32 and RV64. Text and data move together, so text's is the only base. t6 walks the table, and
/// `ecall` is `riscv_flush_icache`.
#[rustfmt::skip]
const STARTUP: [u32; 47] = [
    0x00000f97, //       auipc t6, 0
    0x0ccf8f93, //       addi t6, t6, 204
    0xff0fa283, //       lw t0, -16(t6)
    0x405f8833, //       sub a6, t6, t0
    0xff8fa283, //       lw t0, -8(t6)
    0x00580f33, //       add t5, a6, t0
    0xffcfa883, //       lw a7, -4(t6)
    0x000fae03, // pass: lw t3, 0(t6)
    0x060e0e63, //       beqz t3, done
    0x004fae83, //       lw t4, 4(t6)
    0x010e8eb3, //       add t4, t4, a6
    0x00bfc583, //       lbu a1, 11(t6)
    0x010585b3, //       add a1, a1, a6
    0x00cfc603, //       lbu a2, 12(t6)
    0x00dfc683, //       lbu a3, 13(t6)
    0x00efc703, //       lbu a4, 14(t6)
    0x009fc783, //       lbu a5, 9(t6)
    0x00afc283, //       lbu t0, 10(t6)
    0x405787b3, //       sub a5, a5, t0
    0x00078a63, //       beqz a5, site
    0x00f04663, //       bgtz a5, 1f
    0x410007b3, //       sub a5, zero, a6
    0x0080006f, //       j site
    0x00080793, // 1:    mv a5, a6
    0x000ea283, // site: lw t0, 0(t4)
    0x00b282b3, //       add t0, t0, a1
    0x004ea303, //       lw t1, 4(t4)
    0x00f30333, //       add t1, t1, a5
    0x00c35333, //       srl t1, t1, a2
    0x00d37333, //       and t1, t1, a3
    0x00e31333, //       sll t1, t1, a4
    0x0002c383, //       lbu t2, 0(t0)
    0x0063e3b3, //       or t2, t2, t1
    0x00728023, //       sb t2, 0(t0)
    0x008e8e93, //       addi t4, t4, 8
    0xfffe0e13, //       addi t3, t3, -1
    0xfc0e18e3, //       bnez t3, site
    0x010f8f93, //       addi t6, t6, 16
    0xf85ff06f, //       j pass
    0x00050e93, // done: mv t4, a0
    0x00080513, //       mv a0, a6
    0x011805b3, //       add a1, a6, a7
    0x00000613, //       li a2, 0
    0x10300893, //       li a7, 259
    0x00000073, //       ecall
    0x000e8513, //       mv a0, t4
    0x000f0067, //       jr t5
];
