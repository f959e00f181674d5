//! The marks of SPARC's ELF files.

use crate::input::abi::marks::{Marks, NEEDS_CPU, harmless, refuse};

pub static MARKS: Marks = Marks {
    flags: &[
        harmless(0x0f03, "V8+, vendors' instructions and the memory model are demands on the CPU"),
        refuse(0x0080_0000, "has little-endian data on SPARC", "compile it without -mlittle-endian-data"),
    ],
    section_flags: &[harmless(0x4000_0000, "to be sorted, which the linker has done")],
    symbol_types: &[harmless(13, "declares a global register, which the linker has checked")],
    gnu_tags: &[harmless(4, NEEDS_CPU), harmless(8, NEEDS_CPU)],
    ..Marks::NONE
};
