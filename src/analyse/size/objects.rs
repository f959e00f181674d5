//! The record in a debug file of which object supplied which bytes.
//!
//! Each entry is an address and a size in hexadecimal and a name, with a space after each number and a NUL after the name.

use std::fmt::Write;
use std::ops::Range;

use crate::error::{Error, Result};
use crate::image::Image;

pub const SECTION: &str = ".flatlink.objects";

pub fn record(image: &Image<'_>) -> Vec<u8> {
    let mut record = String::new();
    for part in image.source.contributions().iter().filter(|part| part.size > 0) {
        // Writing to a string cannot fail.
        let _ = write!(record, "{:x} {:x} ", image.address(part.place), part.size);
        record.extend(part.object.split('\0').chain(["\0"]));
    }
    record.into_bytes()
}

pub fn parse(record: &[u8]) -> Result<Vec<(Range<u64>, String)>> {
    let entry = |text: &str| {
        let (address, rest) = text.split_once(' ')?;
        let (size, name) = rest.split_once(' ')?;
        let start = u64::from_str_radix(address, 16).ok()?;
        Some((start..start.checked_add(u64::from_str_radix(size, 16).ok()?)?, name.to_owned()))
    };
    let entries: Option<Vec<_>> = String::from_utf8_lossy(record).split_terminator('\0').map(entry).collect();
    entries.ok_or_else(|| Error::malformed(format!("section {SECTION} is corrupt")).help("link the program again"))
}

/// The archive in a name such as `libc.a(puts.o)`, or else the whole name.
pub fn archive_of(object: &str) -> &str {
    object.split_once('(').map(|(archive, _)| archive).filter(|archive| !archive.is_empty()).unwrap_or(object)
}
