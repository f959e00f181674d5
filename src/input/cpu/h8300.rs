//! The marks of H8/300's ELF files.

use crate::input::abi::marks::{Marks, harmless};

pub static MARKS: Marks =
    Marks { flags: &[harmless(0x00ff_0000, "the kind of CPU; each relocation gives its own width")], ..Marks::NONE };
