//! The marks of ARM's ELF files.

use crate::input::abi::marks::{
    COMPARED, COMPATIBILITY, FDPIC, FDPIC_SYSTEM, FOR_DYNAMIC_LOADER, Marks, NEEDS_CPU, NO_FDPIC, harmless,
    implemented, is_odd, refuse,
};

const NEEDS_MATHS: &str = "what the code expects of floating-point arithmetic, which guides the choice of a library";
const ADDRESSING: &str = "how data is addressed, which the relocations say for each use";
const OLD_THUMB: &str = "is marked as Thumb code in the way of the ABI before the EABI, which `flatlink link` lacks";
const USE_GNU_LD: &str =
    "assemble it again with an EABI toolchain, or link with GNU ld through flatlink's `ld` wrapper";

pub static MARKS: Marks = Marks {
    systems: &[
        harmless(64, "the EABI's symbol versions, which only a dynamic loader reads"),
        refuse(FDPIC_SYSTEM as u64, FDPIC, NO_FDPIC),
        harmless(97, "the ABI before the EABI, which the flags say too"),
    ],
    flags: &[
        implemented(0x0700_0000, "the EABI's version"),
        implemented(0x0080_0000, "BE8: big-endian data with little-endian code"),
        harmless(0x0040_0000, "LE8 says that code is little-endian, as the header does"),
        implemented(0x0e00, "how floating-point values are passed"),
        harmless(0x01c0, "the old ABI's stack alignment and revision, which change no relocation"),
        harmless(0x0020, "position-independent code, whose relocations say what it needs"),
        implemented(0x001c, "the old ABI's calling conventions; in early EABIs, the order of symbols"),
        harmless(0x0003, "relocatable, and has an entry point: hints to a loader of ELF files"),
    ],
    section_types: &[
        implemented(0x7000_0001, "the unwind index"),
        implemented(0x7000_0003, "build attributes"),
        harmless(0x7000_0002, FOR_DYNAMIC_LOADER), // pre-emption map
        harmless(0x7000_0004, "describes overlays to a debugger"),
        harmless(0x7000_0005, "describes overlays to a debugger"),
    ],
    section_flags: &[
        harmless(0x1000_0000, "it holds an entry point, which a symbol names"),
        harmless(0x2000_0000, "code that need not be readable runs as well where it is"),
    ],
    symbol_types: &[refuse(13, OLD_THUMB, USE_GNU_LD), refuse(15, OLD_THUMB, USE_GNU_LD)],
    linked_symbol_types: &[
        harmless(13, "a Thumb function, whose callers the linker has dealt with"),
        harmless(15, "a Thumb label, whose users the linker has dealt with"),
    ],
    tags: &[
        harmless(4, "the CPU's name as it was given"),
        harmless(5, "the CPU's name"),
        implemented(6, "the architecture, which also chooses veneers"),
        implemented(7, "the profile, which also chooses veneers"),
        harmless(8, NEEDS_CPU),    // A32
        harmless(9, NEEDS_CPU),    // Thumb
        harmless(10, NEEDS_CPU),   // floating point
        harmless(11, NEEDS_CPU),   // iWMMXt
        harmless(12, NEEDS_CPU),   // Neon
        implemented(13, COMPARED), // the platform
        implemented(14, COMPARED), // the use of r9
        implemented(15, COMPARED), // data reached from r9
        harmless(16, ADDRESSING),  // read-only data
        harmless(17, ADDRESSING),  // imported data
        implemented(18, COMPARED), // the size of wchar_t
        harmless(19, NEEDS_MATHS), // rounding
        harmless(20, NEEDS_MATHS), // denormal numbers
        harmless(21, NEEDS_MATHS), // exceptions
        harmless(22, NEEDS_MATHS), // traps
        implemented(23, "whether the code uses floating point at all"),
        harmless(24, "the stack alignment needed; assembly seldom says what it keeps, so GNU ld compares none"),
        harmless(25, "the stack alignment kept; likewise"),
        implemented(26, COMPARED), // the size of enums
        harmless(27, NEEDS_CPU),   // single or double precision
        implemented(28, COMPARED), // arguments in VFP registers
        implemented(29, COMPARED), // arguments in iWMMXt registers
        harmless(30, "what the code was optimised for"),
        harmless(31, "what its floating point was optimised for"),
        implemented(COMPATIBILITY, COMPARED),
        harmless(34, NEEDS_CPU),   // unaligned access
        harmless(36, NEEDS_CPU),   // half precision
        implemented(38, COMPARED), // the format of half precision
        harmless(42, NEEDS_CPU),   // multiprocessing
        harmless(44, NEEDS_CPU),   // division
        harmless(46, NEEDS_CPU),   // DSP
        harmless(48, NEEDS_CPU),   // MVE
        harmless(50, NEEDS_CPU),   // pointer authentication
        harmless(52, NEEDS_CPU),   // branch targets
        harmless(64, "missing tags are unknown, not 0; GNU ld takes them for 0 too"),
        implemented(65, "a second architecture that the code suits"),
        harmless(66, NEEDS_CPU), // ThumbEE
        harmless(67, "the release of the ABI"),
        harmless(68, NEEDS_CPU), // TrustZone and virtualisation
        harmless(70, NEEDS_CPU), // multiprocessing, by its old number
        harmless(72, "whether there are frame records, for debuggers"),
        harmless(74, "the code can run with branch targets enforced, which no image turns on"),
        harmless(76, "each function signs and checks its own return address"),
    ],
    unknown_version: |flags| (flags >> 24 > 5).then(|| format!("EABI version {}", flags >> 24)),
    has_text: |tag| if tag < 32 { matches!(tag, 4 | 5) } else { is_odd(tag) },
    ..Marks::NONE
};
