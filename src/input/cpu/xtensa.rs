//! The marks of Xtensa's ELF files.

use crate::input::abi::marks::{FDPIC, FDPIC_SYSTEM, Marks, NO_FDPIC, harmless, refuse};

pub static MARKS: Marks = Marks {
    systems: &[refuse(FDPIC_SYSTEM as u64, FDPIC, NO_FDPIC)],
    flags: &[harmless(0x0300, "it has tables of instructions and literals, for relaxation")],
    ..Marks::NONE
};
