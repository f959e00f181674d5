//! bFLT on Nios II.

use super::{Port, USUAL, sign};
use crate::arch::nios2;
use crate::format::bflt::kinds::{Entries, Kind, signed_halves, tagged};
use crate::image::Field;
use crate::image::field::{Range, Unit, WORD32};

pub static PORT: Port = Port {
    entries: &ENTRIES,
    signs: &[
        sign(4, 4, 0xffff_ffff, 0xf800_283a), // ret
    ],
    ..USUAL
};

static ENTRIES: Entries = Entries {
    kinds: &[
        Kind::unswapped(0, &WORD32, None),
        Kind::unswapped(1 << 28, &OR, Some([&nios2::HI, &nios2::LO])),
        Kind::unswapped(2 << 28, &ADD, Some([&nios2::HIADJ, &nios2::LO])),
        Kind { bits: 28, ..Kind::unswapped(4 << 28, &nios2::CALL, None) },
    ],
    align: 4,
    allows_gotpic: false,
    overshoot: 0x8000,
    ..tagged(4)
};
static OR: Field = Field::bits("%hi and %lo", Unit::Code(8), &[(16, 16, 6), (0, 16, 38)], Range::Wraps);
static ADD: Field = Field::new("%hiadj and %lo", Unit::Code(8), signed_halves::<6, 0xffff>(), Range::Wraps);
