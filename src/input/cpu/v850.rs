//! The marks of V850's ELF files.

use crate::input::abi::marks::{Marks, harmless};

pub static MARKS: Marks = Marks {
    flags: &[
        harmless(0xf010_0000, "the kind of CPU, or the RH850 ABI"),
        harmless(0x7f63, "the size of a double and the reserved registers, which the linker has compared"),
    ],
    section_types: &[
        harmless(0x7000_0000, "small commons, which the linker has placed"),
        harmless(0x7000_0001, "tiny commons, which the linker has placed"),
        harmless(0x7000_0002, "commons near address 0, which the linker has placed"),
        harmless(0xa000_0000, "Renesas's note of the options used, which the linker has compared"),
    ],
    section_flags: &[harmless(0x7000_0000, "reached from gp, ep or r0, as its relocations say")],
    symbol_flags: &[harmless(0x70, "which small data area it is in, as its relocations say")],
    ..Marks::NONE
};
