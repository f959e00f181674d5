//! bFLT on Xtensa.

use super::{Port, USUAL, WITH_QEMU, sign};

pub static PORT: Port = Port {
    loaders: WITH_QEMU,
    may_start_odd: true,
    signs: &[
        sign(2, 1, 0xffef, 0xf00d), // ret.n, retw.n
    ],
    ..USUAL
};
