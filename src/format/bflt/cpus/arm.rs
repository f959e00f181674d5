//! bFLT on ARM.

use super::{Port, USUAL, WITH_QEMU, sign};
use crate::format::bflt::BfltLoader::{Linux, Ndless, QemuUser};

pub static PORT: Port = Port {
    loaders: &[Linux, QemuUser, Ndless],
    data_register: Some(("r10", WITH_QEMU)),
    library_flags: "-mlong-calls -mword-relocations",
    may_start_odd: true,
    signs: &[
        sign(4, 4, 0xffff_fff0, 0xe12f_ff10), // bx
        sign(4, 4, 0xffff_0000, 0xe92d_0000), // push
        sign(4, 4, 0xffff_0000, 0xe59f_0000), // ldr from the PC
        sign(4, 4, 0xffff_0000, 0xe3a0_0000), // mov
        sign(2, 2, 0xffff, 0x4770),           // Thumb bx lr
        sign(2, 2, 0xffff, 0xdf00),           // Thumb svc
    ],
    ..USUAL
};
