//! bFLT on SuperH.

use super::{Port, USUAL, WITH_QEMU, sign};

pub static PORT: Port = Port {
    loaders: WITH_QEMU,
    signs: &[
        sign(2, 2, 0xffff, 0x4f22),           // sts.l pr
        sign(2, 2, 0xffff, 0x4f26),           // lds.l pr
        sign(4, 2, 0xffff_ffff, 0x0009_000b), // rts; nop
        sign(4, 2, 0xffff_ffff, 0x000b_0009), // the same, big-endian
    ],
    ..USUAL
};
