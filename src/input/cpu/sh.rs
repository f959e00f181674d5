//! The marks of SuperH's ELF files.

use crate::input::abi::marks::{FDPIC, Marks, NO_FDPIC, harmless, refuse};

pub static MARKS: Marks = Marks {
    flags: &[
        harmless(0x1f, "the kind of CPU; all share their relocations"),
        refuse(0x8000, FDPIC, NO_FDPIC),
        harmless(0x0100, "segments may move apart, which the relocations show"),
    ],
    ..Marks::NONE
};
