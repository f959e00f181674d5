//! The marks of Nios II's ELF files.

use crate::input::abi::marks::{Marks, harmless, refuse};

pub static MARKS: Marks = Marks {
    flags: &[refuse(0x01, "is for Nios II R2, whose instructions flatlink cannot patch", "use -march=r1")],
    section_flags: &[harmless(0x1000_0000, "reached from the global pointer, as its relocations say")],
    ..Marks::NONE
};
