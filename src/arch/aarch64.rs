//! AArch64, little-endian and with 64-bit pointers.
//!
//! Every instruction has four bytes, so an address takes two: `adrp` gives the 4 KiB page that it lies in, as a distance
//! from the instruction's own page, and an `add`, a load or a store supplies the offset in that page. Such code runs
//! anywhere, as long as the whole program moves by whole pages. Any other move changes both parts, even within one
//! section. The large code model builds an address with `movz` and `movk` instead, 16 bits at a time.
//!
//! The rows follow "ELF for the Arm 64-bit Architecture". Objects use RELA.

use super::{Advice, Arch, DYNAMIC_LINKING, Flags, INDIRECT_FUNCTION, Table, table};
use crate::image::field::{Codec, OFFSET16, OFFSET32, PAGE, Paged, Range, Unit, WORD16, WORD32, WORD64};
use crate::image::{Cpu, Field};

pub static AARCH64: Arch = Arch {
    emulations: &["aarch64elf", "aarch64linux"],
    moves_by: PAGE,
    advice: Advice { whole_addresses: Flags::all("-mcmodel=small"), ..Advice::USUAL },
    ..Arch::new(Cpu::Aarch64, "AArch64", &[183], "R_AARCH64_", &TABLE)
};

/// The bits that tell a kind of instruction, and their value.
#[derive(Clone, Copy)]
pub struct Opcode {
    mask: u32,
    pub bits: u32,
}

impl Opcode {
    pub const ADR: Self = Self { mask: 0x9f00_0000, bits: 0x1000_0000 };
    pub const ADRP: Self = Self { mask: 0x9f00_0000, bits: 0x9000_0000 };
    /// With an immediate that is not shifted, to a 64-bit register.
    pub const ADD: Self = Self { mask: 0xffc0_0000, bits: 0x9100_0000 };
    /// Any addition of such an immediate.
    pub const ANY_ADD: Self = Self { mask: 0x5fc0_0000, bits: 0x1100_0000 };
    /// A load or a store with an unsigned offset.
    pub const ACCESS: Self = Self { mask: 0x3b00_0000, bits: 0x3900_0000 };
    /// Any load or store.
    pub const ANY_ACCESS: Self = Self { mask: 0x0a00_0000, bits: 0x0800_0000 };
    pub const B: Self = Self { mask: 0xfc00_0000, bits: 0x1400_0000 };
    pub const B_OR_BL: Self = Self { mask: 0x7c00_0000, bits: 0x1400_0000 };

    pub fn matches(self, instruction: u32) -> bool {
        instruction & self.mask == self.bits
    }
}

pub const NOP: u32 = 0xd503_201f;

/// The instruction with this index in `code`.
pub fn instruction(code: &[u8], index: usize) -> Option<u32> {
    code.as_chunks().0.get(index).map(|&bytes| u32::from_le_bytes(bytes))
}

const CODE: Unit = Unit::Code(4);

pub static BRANCH26: Field = Field::bits("B or BL", CODE, &[(2, 26, 0)], Range::Signed(28)).aligned(4);
static BRANCH19: Field = Field::bits("conditional branch", CODE, &[(2, 19, 5)], Range::Signed(21)).aligned(4);
static BRANCH14: Field = Field::bits("TBZ or TBNZ", CODE, &[(2, 14, 5)], Range::Signed(16)).aligned(4);
static LITERAL: Field = Field::bits("literal load", CODE, &[(2, 19, 5)], Range::Signed(21)).aligned(4);
pub static ADR: Field = Field::bits("ADR", CODE, &[(0, 2, 29), (2, 19, 5)], Range::Signed(21));

pub static ADRP: Field = page(Range::Signed(33));
static ADRP_UNCHECKED: Field = page(Range::Wraps);

const fn page(range: Range) -> Field {
    Field::bits("ADRP", CODE, &[(12, 2, 29), (14, 19, 5)], range).high(0).paged(Paged::FromPlace)
}

// A load or a store counts its offset in units of its own size.
pub static ADD: Field = in_page("ADD", &[(0, 12, 10)]);
static ACCESS8: Field = in_page("8-bit load or store", &[(0, 12, 10)]);
static ACCESS16: Field = in_page("16-bit load or store", &[(1, 11, 10)]).aligned(2);
static ACCESS32: Field = in_page("32-bit load or store", &[(2, 10, 10)]).aligned(4);
static ACCESS64: Field = in_page("64-bit load or store", &[(3, 9, 10)]).aligned(8);
static ACCESS128: Field = in_page("128-bit load or store", &[(4, 8, 10)]).aligned(16);

const fn in_page(name: &'static str, runs: &'static [(u8, u8, u8)]) -> Field {
    Field::bits(name, CODE, runs, Range::Wraps).low().paged(Paged::Offset)
}

/// gcc's `-fpic` keeps the GOT's page in a register.
static GOT_LOAD: Field =
    Field::bits("load from the GOT", CODE, &[(3, 12, 10)], Range::Unsigned(15)).aligned(8).paged(Paged::FromGot);

// The first move of a group holds the highest bits that the value may have. The others hold any.
static MOVZ_0: Field = Field::bits("MOVZ", CODE, &[(0, 16, 5)], Range::Unsigned(16)).low();
static MOVZ_1: Field = Field::bits("MOVZ", CODE, &[(16, 16, 5)], Range::Unsigned(32)).high(0);
static MOVZ_2: Field = Field::bits("MOVZ", CODE, &[(32, 16, 5)], Range::Unsigned(48)).high(0);
static MOVK_0: Field = Field::bits("MOVK", CODE, &[(0, 16, 5)], Range::Wraps).low();
static MOVK_1: Field = Field::bits("MOVK", CODE, &[(16, 16, 5)], Range::Wraps).high(0);
static MOVK_2: Field = Field::bits("MOVK", CODE, &[(32, 16, 5)], Range::Wraps).high(0);
pub static MOVK_3: Field = Field::bits("MOVK", CODE, &[(48, 16, 5)], Range::Wraps).high(0);
static SIGNED_0: Field = signed_move::<0>(Range::Signed(17)).low();
static SIGNED_1: Field = signed_move::<16>(Range::Signed(33)).high(0);
static SIGNED_2: Field = signed_move::<32>(Range::Signed(49)).high(0);
pub static SIGNED_3: Field = signed_move::<48>(Range::Wraps).high(0);

/// With both bits a move is a `movk`, and with neither a `movn`, which inverts its result.
const MOVES_PLAINLY: u64 = 1 << 30;
const KEEPS_REST: u64 = 1 << 29;

/// A `movz` that becomes a `movn` for a negative value.
const fn signed_move<const SHIFT: u8>(range: Range) -> Field {
    Field::new("MOVZ or MOVN", CODE, Codec::Custom { get: get_move::<SHIFT>, put: put_move::<SHIFT> }, range)
}

fn get_move<const SHIFT: u8>(unit: u64) -> i64 {
    let bits = ((unit >> 5 & 0xffff) << SHIFT) as i64;
    if unit & MOVES_PLAINLY == 0 { !bits } else { bits }
}

fn put_move<const SHIFT: u8>(unit: u64, value: i64) -> u64 {
    let (opcode, value) = if value < 0 && unit & KEEPS_REST == 0 { (0, !value) } else { (MOVES_PLAINLY, value) };
    unit & !(MOVES_PLAINLY | 0xffff << 5) | opcode | (value as u64 >> SHIFT & 0xffff) << 5
}

const GOT_OFFSETS: &str = "an offset from the GOT in a form that compilers do not use";
const PATCHING: &str = "an instruction that a symbol replaces";
const SIGNED_POINTER: &str = "a pointer that the loader signs";

static TABLE: Table = table! {
    0    NONE                          Nothing;
    256  NULL                          Nothing;
    257  ABS64                         Absolute WORD64;
    258  ABS32                         Absolute WORD32;
    259  ABS16                         Absolute WORD16;
    260  PREL64                        Relative WORD64;
    261  PREL32                        Relative OFFSET32;
    262  PREL16                        Relative OFFSET16;
    263  MOVW_UABS_G0                  Absolute MOVZ_0;
    264  MOVW_UABS_G0_NC               Absolute MOVK_0;
    265  MOVW_UABS_G1                  Absolute MOVZ_1;
    266  MOVW_UABS_G1_NC               Absolute MOVK_1;
    267  MOVW_UABS_G2                  Absolute MOVZ_2;
    268  MOVW_UABS_G2_NC               Absolute MOVK_2;
    269  MOVW_UABS_G3                  Absolute MOVK_3;
    270  MOVW_SABS_G0                  Absolute SIGNED_0;
    271  MOVW_SABS_G1                  Absolute SIGNED_1;
    272  MOVW_SABS_G2                  Absolute SIGNED_2;
    273  LD_PREL_LO19                  Relative LITERAL;
    274  ADR_PREL_LO21                 Relative ADR;
    275  ADR_PREL_PG_HI21              Relative ADRP;
    276  ADR_PREL_PG_HI21_NC           Relative ADRP_UNCHECKED;
    277  ADD_ABS_LO12_NC               Absolute ADD;
    278  LDST8_ABS_LO12_NC             Absolute ACCESS8;
    279  TSTBR14                       Branch BRANCH14;
    280  CONDBR19                      Branch BRANCH19;
    282  JUMP26                        Branch BRANCH26;
    283  CALL26                        Branch BRANCH26;
    284  LDST16_ABS_LO12_NC            Absolute ACCESS16;
    285  LDST32_ABS_LO12_NC            Absolute ACCESS32;
    286  LDST64_ABS_LO12_NC            Absolute ACCESS64;
    287  MOVW_PREL_G0                  Relative SIGNED_0;
    288  MOVW_PREL_G0_NC               Relative MOVK_0;
    289  MOVW_PREL_G1                  Relative SIGNED_1;
    290  MOVW_PREL_G1_NC               Relative MOVK_1;
    291  MOVW_PREL_G2                  Relative SIGNED_2;
    292  MOVW_PREL_G2_NC               Relative MOVK_2;
    293  MOVW_PREL_G3                  Relative SIGNED_3;
    299  LDST128_ABS_LO12_NC           Absolute ACCESS128;
    300  MOVW_GOTOFF_G0                Unsupported(GOT_OFFSETS);
    301  MOVW_GOTOFF_G0_NC             Unsupported(GOT_OFFSETS);
    302  MOVW_GOTOFF_G1                Unsupported(GOT_OFFSETS);
    303  MOVW_GOTOFF_G1_NC             Unsupported(GOT_OFFSETS);
    304  MOVW_GOTOFF_G2                Unsupported(GOT_OFFSETS);
    305  MOVW_GOTOFF_G2_NC             Unsupported(GOT_OFFSETS);
    306  MOVW_GOTOFF_G3                Unsupported(GOT_OFFSETS);
    307  GOTREL64                      Unsupported(GOT_OFFSETS);
    308  GOTREL32                      Unsupported(GOT_OFFSETS);
    309  GOT_LD_PREL19                 SlotRelative LITERAL;
    310  LD64_GOTOFF_LO15              Unsupported(GOT_OFFSETS);
    311  ADR_GOT_PAGE                  SlotRelative ADRP;
    312  LD64_GOT_LO12_NC              SlotAbsolute ACCESS64;
    313  LD64_GOTPAGE_LO15             SlotFromGot GOT_LOAD;
    314  PLT32                         Relative OFFSET32;
    315  GOTPCREL32                    SlotRelative OFFSET32;
    316  PATCHINST                     Unsupported(PATCHING);
    317  FUNCINIT64                    Unsupported(INDIRECT_FUNCTION);
    512  TLSGD_ADR_PREL21              ThreadLocal;
    513  TLSGD_ADR_PAGE21              ThreadLocal;
    514  TLSGD_ADD_LO12_NC             ThreadLocal;
    515  TLSGD_MOVW_G1                 ThreadLocal;
    516  TLSGD_MOVW_G0_NC              ThreadLocal;
    517  TLSLD_ADR_PREL21              ThreadLocal;
    518  TLSLD_ADR_PAGE21              ThreadLocal;
    519  TLSLD_ADD_LO12_NC             ThreadLocal;
    520  TLSLD_MOVW_G1                 ThreadLocal;
    521  TLSLD_MOVW_G0_NC              ThreadLocal;
    522  TLSLD_LD_PREL19               ThreadLocal;
    523  TLSLD_MOVW_DTPREL_G2          ThreadLocal;
    524  TLSLD_MOVW_DTPREL_G1          ThreadLocal;
    525  TLSLD_MOVW_DTPREL_G1_NC       ThreadLocal;
    526  TLSLD_MOVW_DTPREL_G0          ThreadLocal;
    527  TLSLD_MOVW_DTPREL_G0_NC       ThreadLocal;
    528  TLSLD_ADD_DTPREL_HI12         ThreadLocal;
    529  TLSLD_ADD_DTPREL_LO12         ThreadLocal;
    530  TLSLD_ADD_DTPREL_LO12_NC      ThreadLocal;
    531  TLSLD_LDST8_DTPREL_LO12       ThreadLocal;
    532  TLSLD_LDST8_DTPREL_LO12_NC    ThreadLocal;
    533  TLSLD_LDST16_DTPREL_LO12      ThreadLocal;
    534  TLSLD_LDST16_DTPREL_LO12_NC   ThreadLocal;
    535  TLSLD_LDST32_DTPREL_LO12      ThreadLocal;
    536  TLSLD_LDST32_DTPREL_LO12_NC   ThreadLocal;
    537  TLSLD_LDST64_DTPREL_LO12      ThreadLocal;
    538  TLSLD_LDST64_DTPREL_LO12_NC   ThreadLocal;
    539  TLSIE_MOVW_GOTTPREL_G1        ThreadLocal;
    540  TLSIE_MOVW_GOTTPREL_G0_NC     ThreadLocal;
    541  TLSIE_ADR_GOTTPREL_PAGE21     ThreadLocal;
    542  TLSIE_LD64_GOTTPREL_LO12_NC   ThreadLocal;
    543  TLSIE_LD_GOTTPREL_PREL19      ThreadLocal;
    544  TLSLE_MOVW_TPREL_G2           ThreadLocal;
    545  TLSLE_MOVW_TPREL_G1           ThreadLocal;
    546  TLSLE_MOVW_TPREL_G1_NC        ThreadLocal;
    547  TLSLE_MOVW_TPREL_G0           ThreadLocal;
    548  TLSLE_MOVW_TPREL_G0_NC        ThreadLocal;
    549  TLSLE_ADD_TPREL_HI12          ThreadLocal;
    550  TLSLE_ADD_TPREL_LO12          ThreadLocal;
    551  TLSLE_ADD_TPREL_LO12_NC       ThreadLocal;
    552  TLSLE_LDST8_TPREL_LO12        ThreadLocal;
    553  TLSLE_LDST8_TPREL_LO12_NC     ThreadLocal;
    554  TLSLE_LDST16_TPREL_LO12       ThreadLocal;
    555  TLSLE_LDST16_TPREL_LO12_NC    ThreadLocal;
    556  TLSLE_LDST32_TPREL_LO12       ThreadLocal;
    557  TLSLE_LDST32_TPREL_LO12_NC    ThreadLocal;
    558  TLSLE_LDST64_TPREL_LO12       ThreadLocal;
    559  TLSLE_LDST64_TPREL_LO12_NC    ThreadLocal;
    560  TLSDESC_LD_PREL19             ThreadLocal;
    561  TLSDESC_ADR_PREL21            ThreadLocal;
    562  TLSDESC_ADR_PAGE21            ThreadLocal;
    563  TLSDESC_LD64_LO12             ThreadLocal;
    564  TLSDESC_ADD_LO12              ThreadLocal;
    565  TLSDESC_OFF_G1                ThreadLocal;
    566  TLSDESC_OFF_G0_NC             ThreadLocal;
    567  TLSDESC_LDR                   ThreadLocal;
    568  TLSDESC_ADD                   ThreadLocal;
    569  TLSDESC_CALL                  ThreadLocal;
    570  TLSLE_LDST128_TPREL_LO12      ThreadLocal;
    571  TLSLE_LDST128_TPREL_LO12_NC   ThreadLocal;
    572  TLSLD_LDST128_DTPREL_LO12     ThreadLocal;
    573  TLSLD_LDST128_DTPREL_LO12_NC  ThreadLocal;
    580  AUTH_ABS64                    Unsupported(SIGNED_POINTER);
    581  AUTH_MOVW_GOTOFF_G0           Unsupported(SIGNED_POINTER);
    582  AUTH_MOVW_GOTOFF_G0_NC        Unsupported(SIGNED_POINTER);
    583  AUTH_MOVW_GOTOFF_G1           Unsupported(SIGNED_POINTER);
    584  AUTH_MOVW_GOTOFF_G1_NC        Unsupported(SIGNED_POINTER);
    585  AUTH_MOVW_GOTOFF_G2           Unsupported(SIGNED_POINTER);
    586  AUTH_MOVW_GOTOFF_G2_NC        Unsupported(SIGNED_POINTER);
    587  AUTH_MOVW_GOTOFF_G3           Unsupported(SIGNED_POINTER);
    588  AUTH_GOT_LD_PREL19            Unsupported(SIGNED_POINTER);
    589  AUTH_LD64_GOTOFF_LO15         Unsupported(SIGNED_POINTER);
    590  AUTH_ADR_GOT_PAGE             Unsupported(SIGNED_POINTER);
    591  AUTH_LD64_GOT_LO12_NC         Unsupported(SIGNED_POINTER);
    592  AUTH_LD64_GOTPAGE_LO15        Unsupported(SIGNED_POINTER);
    593  AUTH_GOT_ADD_LO12_NC          Unsupported(SIGNED_POINTER);
    594  AUTH_GOT_ADR_PREL_LO21        Unsupported(SIGNED_POINTER);
    595  AUTH_TLSDESC_ADR_PAGE21       Unsupported(SIGNED_POINTER);
    596  AUTH_TLSDESC_LD64_LO12        Unsupported(SIGNED_POINTER);
    597  AUTH_TLSDESC_ADD_LO12         Unsupported(SIGNED_POINTER);
    1024 COPY                          Unsupported(DYNAMIC_LINKING);
    1025 GLOB_DAT                      Bind WORD64;
    1026 JUMP_SLOT                     Bind WORD64;
    1027 RELATIVE                      Rebase WORD64;
    1028 TLS_DTPMOD                    ThreadLocal;
    1029 TLS_DTPREL                    ThreadLocal;
    1030 TLS_TPREL                     ThreadLocal;
    1031 TLSDESC                       ThreadLocal;
    1032 IRELATIVE                     Unsupported(INDIRECT_FUNCTION);
    1041 AUTH_RELATIVE                 Unsupported(SIGNED_POINTER);
    1042 AUTH_GLOB_DAT                 Unsupported(SIGNED_POINTER);
    1043 AUTH_TLSDESC                  Unsupported(SIGNED_POINTER);
    1044 AUTH_IRELATIVE                Unsupported(SIGNED_POINTER);
};
