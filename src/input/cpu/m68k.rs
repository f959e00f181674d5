//! The marks of m68k's ELF files.

use crate::input::abi::marks::{COMPARED, Marks, harmless, implemented};

pub static MARKS: Marks = Marks {
    flags: &[
        implemented(0x0381_8000, "68000, CPU32, Fido or ColdFire V4e"),
        implemented(0x37, "ColdFire's instruction set and multiply-accumulate unit"),
        harmless(0x40, "ColdFire's floating-point instructions hold addresses as others do"),
    ],
    gnu_tags: &[
        implemented(4, COMPARED), // hard or soft float
    ],
    ..Marks::NONE
};
