//! Which words hold addresses of code.
//!
//! Text starts at 0, so a small number or the end of a string can look like a pointer to a function. Fixups tell them
//! apart. A debug file has none, so it gets a list: each word's address in 8 bytes, little-endian.

use std::ops::Range;

use crate::error::{Error, Result};
use crate::image::{Field, Fixup, Image, Mobility};

pub const SECTION: &str = ".flatlink.code_pointers";

/// In order. `more` are the fixups that lowering has taken from the image. None if the fixups do not tell all.
pub fn find(image: &Image<'_>, more: &[Fixup]) -> Option<Vec<u64>> {
    if image.mobility != Mobility::Free || image.target.cpu.convention().is_none() {
        return None;
    }
    let code = image.sections.iter().filter(|section| section.kind.is_code());
    let code: Vec<Range<u64>> = code.map(|section| section.address..section.end()).collect();
    let (mut found, word) = (Vec::new(), Field::pointer(image.target));
    for fixup in image.fixups.iter().chain(more).filter(|fixup| fixup.base.is_none() && fixup.field == word) {
        if code.iter().any(|section| section.contains(&(fixup.value as u64))) {
            found.push(image.address(fixup.place));
        }
    }
    found.sort_unstable();
    Some(found)
}

pub fn record(addresses: &[u64]) -> Vec<u8> {
    addresses.iter().flat_map(|address| address.to_le_bytes()).collect()
}

pub fn parse(record: &[u8]) -> Result<Vec<u64>> {
    let (words, rest) = record.as_chunks();
    let addresses: Vec<u64> = words.iter().map(|&word| u64::from_le_bytes(word)).collect();
    if !rest.is_empty() || !addresses.is_sorted() {
        return Err(Error::malformed(format!("section {SECTION} is corrupt")).help("link the program again"));
    }
    Ok(addresses)
}
