//! bFLT on MicroBlaze.

use super::{Port, USUAL, WITH_QEMU, sign};
use crate::arch::microblaze;
use crate::format::bflt::kinds::{Entries, Kind, tagged};
use crate::image::field::WORD32;

pub static PORT: Port = Port {
    loaders: WITH_QEMU,
    entries: &ENTRIES,
    has_startup_on_linux: false,
    signs: &[
        sign(4, 4, 0xffff_ffff, 0xb60f_0008), // rtsd r15, 8
    ],
    ..USUAL
};

static ENTRIES: Entries =
    Entries { kinds: &[Kind::new(0, &WORD32), Kind::new(1 << 31, &microblaze::IMM_PAIR)], ..tagged(1) };
