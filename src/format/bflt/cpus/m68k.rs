//! bFLT on m68k.

use super::{Port, USUAL, WITH_QEMU, sign};
use crate::format::bflt::BfltLoader::Linux;

pub static PORT: Port = Port {
    loaders: WITH_QEMU,
    data_register: Some(("d5", &[Linux])),
    old_entries_count_from_text: true,
    finds_own_data: true,
    library_flags: "-mid-shared-library",
    signs: &[
        sign(2, 2, 0xffff, 0x4e75), // rts
        sign(2, 2, 0xffff, 0x4e40), // trap
        sign(2, 2, 0xffff, 0x4eb9), // jsr
    ],
    ..USUAL
};
