//! bFLT on SPARC.

use super::{Port, USUAL, sign};
use crate::arch::sparc;
use crate::format::bflt::kinds::{Entries, Kind, tagged};
use crate::format::report::Finding;
use crate::image::Field;
use crate::image::field::{Range, Unit};

pub static PORT: Port = Port {
    entries: &ENTRIES,
    check_entry,
    signs: &[
        sign(4, 4, 0xfffb_ffff, 0x81c3_e008), // ret, retl
    ],
    ..USUAL
};

/// The loader sees only 10 bits of a low part, so it takes every one for text's, and 0 for null. That is wrong for
/// data, so the start-up routine patches both parts instead.
static ENTRIES: Entries = Entries {
    legacy: &[
        Kind { stored: &HIGH, bits: 22, ..Kind::new(1 << 31, &sparc::HI22) },
        Kind { bits: 10, ..Kind::new(1 << 30, &sparc::LO10) },
    ],
    ..tagged(2)
};
static HIGH: Field = Field::bits("low 22 bits", Unit::Code(4), &[(0, 22, 0)], Range::Wraps);

fn check_entry(kind: &Kind, address: u32) -> Option<Finding> {
    let message = || format!("the loader gets the low part at {address:#x} right only if it refers to text");
    (*kind.field == sparc::LO10).then(|| Finding::warning("sparc-low-part", message()))
}
