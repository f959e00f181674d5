//! The marks of Blackfin's ELF files.

use crate::input::abi::marks::{FDPIC, Marks, NO_FDPIC, harmless, refuse, warn};

pub static MARKS: Marks = Marks {
    flags: &[
        refuse(0x02, FDPIC, NO_FDPIC),
        harmless(0x01, "position-independent code, whose relocations say what it needs"),
        warn(0x30, "asks to be loaded into L1 memory, and the image will be in ordinary memory"),
    ],
    ..Marks::NONE
};
