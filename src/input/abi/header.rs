//! The marks in the file header: the operating system, and the CPU's own flags.
//!
//! These can say that the whole program follows another convention, so an unknown one is refused even in a linked file.

use super::{ANY, ARM, M68K, RISCV, Review, Row, SPARC, V850, harmless, implemented, refuse, the_file, unknown, warn};
use crate::error::Result;
use crate::image::Cpu;

const SH: &[Cpu] = &[Cpu::Sh];
const BLACKFIN: &[Cpu] = &[Cpu::Blackfin];
const XTENSA: &[Cpu] = &[Cpu::Xtensa];

const FDPIC: &str = "is built for the FDPIC ABI, whose function pointers and data register need an ELF loader";
const NO_FDPIC: &str = "compile it without -mfdpic; if that is the compiler's default, use a toolchain and libraries made for flat binaries";
const OTHER_SYSTEM: &str = "is marked for a Unix other than Linux, so any system call in it may be the wrong one";

const GNU: u8 = 3;
pub const FDPIC_SYSTEM: u8 = 65;

/// `EI_OSABI`
static SYSTEMS: &[Row] = &[
    implemented(ANY, 0, "no particular system"),
    implemented(ANY, GNU as u64, "GNU's extensions, each of which has a row of its own"),
    warn(ANY, 1, OTHER_SYSTEM),  // HP-UX
    warn(ANY, 2, OTHER_SYSTEM),  // NetBSD
    warn(ANY, 4, OTHER_SYSTEM),  // Hurd
    warn(ANY, 6, OTHER_SYSTEM),  // Solaris
    warn(ANY, 9, OTHER_SYSTEM),  // FreeBSD
    warn(ANY, 12, OTHER_SYSTEM), // OpenBSD
    harmless(ARM, 64, "the EABI's symbol versions, which only a dynamic loader reads"),
    refuse(ARM, FDPIC_SYSTEM as u64, FDPIC, NO_FDPIC),
    refuse(XTENSA, FDPIC_SYSTEM as u64, FDPIC, NO_FDPIC),
    harmless(ARM, 97, "the ABI before the EABI, which the flags say too"),
    harmless(ANY, 255, "a program that needs no system"),
];

/// `e_flags`. Whether two objects' flags agree is for `link::compatibility` to say.
static FLAGS: &[Row] = &[
    implemented(ARM, 0x0700_0000, "the EABI's version"),
    implemented(ARM, 0x0080_0000, "BE8: big-endian data with little-endian code"),
    harmless(ARM, 0x0040_0000, "LE8 says that code is little-endian, as the header does"),
    implemented(ARM, 0x0e00, "how floating-point values are passed"),
    harmless(ARM, 0x01c0, "the old ABI's stack alignment and revision, which change no relocation"),
    harmless(ARM, 0x0020, "position-independent code, whose relocations say what it needs"),
    implemented(ARM, 0x001c, "the old ABI's calling conventions; in early EABIs, the order of symbols"),
    harmless(ARM, 0x0003, "relocatable, and has an entry point: hints to a loader of ELF files"),
    implemented(M68K, 0x0381_8000, "68000, CPU32, Fido or ColdFire V4e"),
    implemented(M68K, 0x37, "ColdFire's instruction set and multiply-accumulate unit"),
    harmless(M68K, 0x40, "ColdFire's floating-point instructions hold addresses as others do"),
    implemented(RISCV, 0x01, "compressed instructions, which relaxation may then use"),
    implemented(RISCV, 0x0e, "the calling convention"),
    harmless(RISCV, 0x10, "total store order is a demand on the CPU, as an extension is"),
    refuse(RISCV, 0x20, "has 64-bit RISC-V code with 32-bit pointers", "compile it with -mabi=lp64, or for rv32"),
    harmless(SH, 0x1f, "the kind of CPU; all share their relocations"),
    refuse(SH, 0x8000, FDPIC, NO_FDPIC),
    harmless(SH, 0x0100, "segments may move apart, which the relocations show"),
    refuse(BLACKFIN, 0x02, FDPIC, NO_FDPIC),
    harmless(BLACKFIN, 0x01, "position-independent code, whose relocations say what it needs"),
    warn(BLACKFIN, 0x30, "asks to be loaded into L1 memory, and the image will be in ordinary memory"),
    harmless(XTENSA, 0x0300, "it has tables of instructions and literals, for relaxation"),
    refuse(&[Cpu::Nios2], 0x01, "is for Nios II R2, whose instructions flatlink cannot patch", "use -march=r1"),
    harmless(&[Cpu::H8300], 0x00ff_0000, "the kind of CPU; each relocation gives its own width"),
    harmless(SPARC, 0x0f03, "V8+, vendors' instructions and the memory model are demands on the CPU"),
    refuse(SPARC, 0x0080_0000, "has little-endian data on SPARC", "compile it without -mlittle-endian-data"),
    harmless(V850, 0xf010_0000, "the kind of CPU, or the RH850 ABI"),
    harmless(V850, 0x7f63, "the size of a double and the reserved registers, which the linker has compared"),
];

pub(super) fn check(review: &mut Review<'_, '_>) -> Result<()> {
    let elf = review.elf;
    if !review.number(SYSTEMS, elf.os_abi.into(), &the_file)? {
        return Err(unknown("the file", &format!("OS/ABI {}", elf.os_abi)));
    }
    // GNU's versions say which features a dynamic loader must have. No other system's are known.
    if elf.abi_version != 0 && elf.os_abi != GNU {
        review.ignore_unknown("the file", &format!("ABI version {}", elf.abi_version));
    }
    let rest = review.bits(FLAGS, elf.flags.into(), &the_file)?;
    if rest != 0 {
        return Err(unknown("the file's header", &format!("the flag {rest:#x} in e_flags")));
    }
    if elf.target.cpu == Cpu::Arm && elf.flags >> 24 > 5 {
        return Err(unknown("the file", &format!("EABI version {}", elf.flags >> 24)));
    }
    Ok(())
}
