//! bFLT on H8/300.

use super::{Port, USUAL, sign};
use crate::arch::h8300;
use crate::format::bflt::BfltLoader::Linux;
use crate::format::bflt::kinds::{Entries, Kind, PLAIN};
use crate::image::Field;
use crate::image::field::{Range, Unit, WORD32};

pub static PORT: Port = Port {
    entries: &ENTRIES,
    data_register: Some(("er5", &[Linux])),
    signs: &[
        sign(2, 2, 0xffff, 0x5470), // rts
    ],
    ..USUAL
};

/// The loader keeps the first byte of the word, which may be an opcode. Later kernels drop an entry's lowest bit.
static ENTRIES: Entries = Entries {
    kinds: &[
        Kind { stored: &ADDRESS, bits: 24, ..Kind::new(0, &WORD32) },
        Kind { stored: &ADDRESS, bits: 24, skip: 1, ..Kind::new(0, &h8300::JUMP) },
    ],
    address_mask: !1,
    align: 2,
    allows_gotpic: false,
    ..PLAIN
};
static ADDRESS: Field = Field::bits("low 24 bits", Unit::Data(4), &[(0, 24, 0)], Range::Wraps);
