//! bFLT on V850.

use super::{Port, USUAL, sign};
use crate::arch::v850;
use crate::format::bflt::kinds::{Entries, Kind, signed_halves, tagged};
use crate::image::Field;
use crate::image::field::{Range, Unit, WORD32};

pub static PORT: Port = Port {
    entries: &ENTRIES,
    signs: &[
        sign(4, 2, 0xffff_0000, 0x007f_0000), // jmp [lp]
    ],
    ..USUAL
};

/// The loader joins a word's halves with the first one's sign, which spoils a value from 8 MiB up.
static ENTRIES: Entries = Entries {
    kinds: &[
        Kind { bits: 23, ..Kind::new(0, &WORD32) },
        Kind::unswapped(1 << 28, &EVEN, Some([&v850::HI, &v850::LO_EVEN])),
        Kind::unswapped(2 << 28, &ADD, Some([&v850::HI, &v850::LO])),
    ],
    align: 2,
    allows_gotpic: false,
    overshoot: 0x8000,
    ..tagged(4)
};
static ADD: Field = Field::new("hi() and lo()", Unit::Code(6), signed_halves::<0, 0xffff>(), Range::Wraps);
static EVEN: Field =
    Field::new("hi() and even lo()", Unit::Code(6), signed_halves::<0, 0xfffe>(), Range::Wraps).aligned(2);
