//! i386 and x86-64.
//!
//! Every operand is a plain little-endian number at any alignment. i386 objects use REL, and their PIC code keeps the
//! GOT's address in a register. x86-64 objects use RELA and reach data and GOT slots relative to the PC; without
//! `-fPIC` they also hold 32-bit addresses, which confine the program to the lowest 2 GiB.

use super::{Advice, Arch, BranchUse, DYNAMIC_LINKING, Flags, INDIRECT_FUNCTION, Row, Site, Stub, Table, table};
use crate::image::Cpu;
use crate::image::field::{OFFSET8, OFFSET16, OFFSET32, WORD8, WORD16, WORD32, WORD64};
use crate::layout::Pattern::Stem;
use crate::layout::{Extras, Purpose};

pub static I386: Arch = Arch {
    implicit_addends: true,
    refine,
    plain_branch,
    thunk: Some(thunk),
    load_got: Some(load_got),
    emulations: &["elf_i386", "elf_iamcu"],
    ..Arch::new(Cpu::I386, "i386", &[3], "R_386_", &I386_TABLE)
};

pub static X86_64: Arch = Arch {
    plain_branch,
    emulations: &["elf_x86_64"],
    layout: LARGE_MODEL,
    other_common: Some(LARGE_COMMON),
    advice: Advice {
        whole_addresses: Flags::all("-fPIE"),
        // It turns a load from the GOT into an instruction with the address in it.
        after_gnu_ld: ", and link with --no-relax",
        apart: Flags::all("-fno-pic -mcmodel=large"),
        ..Advice::USUAL
    },
    ..Arch::new(Cpu::X86_64, "x86-64", &[62], "R_X86_64_", &X86_64_TABLE)
};

/// What the medium and large code models keep apart, since it may lie beyond 2 GiB. No image is that large.
const LARGE_MODEL: Extras = Extras {
    patterns: &[
        (Purpose::Text, &[Stem(".ltext")]),
        (Purpose::Constants, &[Stem(".lrodata")]),
        (Purpose::Data, &[Stem(".ldata")]),
        (Purpose::Bss, &[Stem(".lbss")]),
    ],
    ..Extras::NONE
};
const LARGE_COMMON: u16 = 0xff02;

/// PC32 serves for `call` and `jmp` too, and a GOT operand with no base register holds its slot's address.
fn refine(row: &'static Row, site: &Site<'_>) -> &'static Row {
    static BY_INSTRUCTION: Table = table! {
        2  PC32   Branch OFFSET32;
        3  GOT32  SlotAbsolute WORD32;
        43 GOT32X SlotAbsolute WORD32;
    };
    let applies = match row.number {
        2 => plain_branch(site.before) == BranchUse::Jump,
        _ => site.before.last().is_some_and(|modrm| modrm & 0xc7 == 5),
    };
    BY_INSTRUCTION.get(row.number.into()).filter(|_| applies).unwrap_or(row)
}

fn plain_branch(before: &[u8]) -> BranchUse {
    match before {
        // CALL, JMP, and the conditional jumps
        [.., 0xe8 | 0xe9] | [.., 0x0f, 0x80..=0x8f] => BranchUse::Jump,
        _ => BranchUse::Address,
    }
}

/// `jmp rel32`.
fn thunk() -> Stub {
    Stub { code: vec![0xe9, 0, 0, 0, 0], fields: vec![(1, &OFFSET32)], relative_to: Some(5) }
}

/// `add $imm32, %reg` becomes `mov $imm32, %reg`. EAX has a short form of each.
///
/// Only a call can put an address of code in the register. Its callee does so, or it calls the next instruction, which
/// is a `pop`.
fn load_got(code: &[u8], operand: usize, label: usize) -> Option<(u32, u8)> {
    let (register, load) = match *code.get(..operand)? {
        [.., 0x81, modrm @ 0xc0..=0xc7] => (modrm & 7, (2, 0xc7)),
        [.., 0x05] => (0, (1, 0xb8)),
        _ => return None,
    };
    let is_after_call = matches!(code.get(..label)?, [.., 0xe8, _, _, _, _]);
    let gets_address = match *code.get(label..operand)? {
        [pop @ 0x58..=0x5f, ref rest @ ..] => {
            let copy = [0x89, 0xc0 | (pop & 7) << 3 | register];
            pop & 7 == register || rest.windows(2).any(|bytes| bytes == copy)
        }
        _ => true,
    };
    (is_after_call && gets_address).then_some(load)
}

static I386_TABLE: Table = table! {
    0   NONE          Nothing;
    1   32            Absolute WORD32;
    2   PC32          Relative OFFSET32;
    3   GOT32         SlotFromGot OFFSET32;
    4   PLT32         Branch OFFSET32;
    5   COPY          Unsupported(DYNAMIC_LINKING);
    6   GLOB_DAT      Bind WORD32;
    7   JUMP_SLOT     Bind WORD32;
    8   RELATIVE      Rebase WORD32;
    9   GOTOFF        FromGot OFFSET32;
    10  GOTPC         GotRelative OFFSET32;
    11  "32PLT"       Unsupported(DYNAMIC_LINKING);
    14  TLS_TPOFF     ThreadLocal;
    15  TLS_IE        ThreadLocal;
    16  TLS_GOTIE     ThreadLocal;
    17  TLS_LE        ThreadLocal;
    18  TLS_GD        ThreadLocal;
    19  TLS_LDM       ThreadLocal;
    20  16            Absolute WORD16;
    21  PC16          Relative OFFSET16;
    22  8             Absolute WORD8;
    23  PC8           Relative OFFSET8;
    24  TLS_GD_32     ThreadLocal;
    25  TLS_GD_PUSH   ThreadLocal;
    26  TLS_GD_CALL   ThreadLocal;
    27  TLS_GD_POP    ThreadLocal;
    28  TLS_LDM_32    ThreadLocal;
    29  TLS_LDM_PUSH  ThreadLocal;
    30  TLS_LDM_CALL  ThreadLocal;
    31  TLS_LDM_POP   ThreadLocal;
    32  TLS_LDO_32    ThreadLocal;
    33  TLS_IE_32     ThreadLocal;
    34  TLS_LE_32     ThreadLocal;
    35  TLS_DTPMOD32  ThreadLocal;
    36  TLS_DTPOFF32  ThreadLocal;
    37  TLS_TPOFF32   ThreadLocal;
    38  SIZE32        Size WORD32;
    39  TLS_GOTDESC   ThreadLocal;
    40  TLS_DESC_CALL ThreadLocal;
    41  TLS_DESC      ThreadLocal;
    42  IRELATIVE     Unsupported(INDIRECT_FUNCTION);
    43  GOT32X        SlotFromGot OFFSET32;
    250 GNU_VTINHERIT Nothing;
    251 GNU_VTENTRY   Nothing;
};

static X86_64_TABLE: Table = table! {
    0   NONE                   Nothing;
    1   64                     Absolute WORD64;
    2   PC32                   Relative OFFSET32;
    3   GOT32                  SlotFromGot OFFSET32;
    4   PLT32                  Branch OFFSET32;
    5   COPY                   Unsupported(DYNAMIC_LINKING);
    6   GLOB_DAT               Bind WORD64;
    7   JUMP_SLOT              Bind WORD64;
    8   RELATIVE               Rebase WORD64;
    9   GOTPCREL               SlotRelative OFFSET32;
    10  32                     Absolute WORD32;
    11  "32S"                  Absolute OFFSET32;
    12  16                     Absolute WORD16;
    13  PC16                   Relative OFFSET16;
    14  8                      Absolute WORD8;
    15  PC8                    Relative OFFSET8;
    16  DTPMOD64               ThreadLocal;
    17  DTPOFF64               ThreadLocal;
    18  TPOFF64                ThreadLocal;
    19  TLSGD                  ThreadLocal;
    20  TLSLD                  ThreadLocal;
    21  DTPOFF32               ThreadLocal;
    22  GOTTPOFF               ThreadLocal;
    23  TPOFF32                ThreadLocal;
    24  PC64                   Relative WORD64;
    25  GOTOFF64               FromGot WORD64;
    26  GOTPC32                GotRelative OFFSET32;
    27  GOT64                  SlotFromGot WORD64;
    28  GOTPCREL64             SlotRelative WORD64;
    29  GOTPC64                GotRelative WORD64;
    30  GOTPLT64               SlotFromGot WORD64;
    31  PLTOFF64               FromGot WORD64;
    32  SIZE32                 Size WORD32;
    33  SIZE64                 Size WORD64;
    34  GOTPC32_TLSDESC        ThreadLocal;
    35  TLSDESC_CALL           ThreadLocal;
    36  TLSDESC                ThreadLocal;
    37  IRELATIVE              Unsupported(INDIRECT_FUNCTION);
    38  RELATIVE64             Rebase WORD64;
    41  GOTPCRELX              SlotRelative OFFSET32;
    42  REX_GOTPCRELX          SlotRelative OFFSET32;
    43  CODE_4_GOTPCRELX       SlotRelative OFFSET32;
    44  CODE_4_GOTTPOFF        ThreadLocal;
    45  CODE_4_GOTPC32_TLSDESC ThreadLocal;
    250 GNU_VTINHERIT          Nothing;
    251 GNU_VTENTRY            Nothing;
};
