//! bFLT on Blackfin.

use super::{Port, USUAL, sign};
use crate::arch::blackfin;
use crate::format::bflt::BfltLoader::Linux;
use crate::format::bflt::kinds::{Entries, Kind, Swap, tagged};
use crate::image::field::WORD32;

pub static PORT: Port = Port {
    entries: &ENTRIES,
    data_register: Some(("P5", &[Linux])),
    finds_own_data: true,
    library_flags: "-mid-shared-library",
    listed_bits: (1 << 26) - 1,
    signs: &[
        sign(4, 2, 0xffff_ffff, 0x0000_e801), // unlink
    ],
    ..USUAL
};

/// Each half of an address holds the lower 16 bits.
static ENTRIES: Entries = Entries {
    kinds: &[
        Kind { swap: Swap::Never, ..Kind::new(2 << 26, &WORD32) },
        Kind { swap: Swap::Never, has_prefix: true, ..Kind::new(0, &blackfin::LOW) },
        Kind { swap: Swap::Never, has_prefix: true, stored: &blackfin::LOW, ..Kind::new(1 << 26, &blackfin::HIGH) },
    ],
    prefix: Some(3 << 26),
    ..tagged(6)
};
