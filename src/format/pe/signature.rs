//! The table of a signed image's certificates.
//!
//! A signature covers the whole file but for this table and two fields of the headers, so the table must come last.
//! Its directory entry holds an offset in the file, and not an address. Each entry has a size, a revision and a type,
//! and is padded to 8 bytes. Whether a signature is true is for `sbverify` and the firmware to say.

use object::{LittleEndian as LE, pe};

use super::file::File;
use crate::format::report::Finding;
use crate::image::Endian;

const HEADER_SIZE: usize = 8;
const ALIGNMENT: usize = 8;
const REVISION: u64 = 0x200;
/// PKCS #7, and a type that a GUID names.
const TYPES: [u64; 2] = [2, 0xef1];

pub fn check(file: &File<'_>) -> Result<(), Finding> {
    let broken = |fault: &str| Err(Finding::error("signature", format!("the table of signatures {fault}")));
    let Some(directory) = file.directories.get(pe::IMAGE_DIRECTORY_ENTRY_SECURITY) else { return Ok(()) };
    let (start, size) = (directory.virtual_address.get(LE) as usize, directory.size.get(LE) as usize);
    if size == 0 {
        return Ok(());
    }
    let Some(mut rest) = file.bytes.get(start..).filter(|rest| rest.len() == size) else {
        return broken("does not end where the file does");
    };
    if (start as u64) < file.stored_end() {
        return broken("overlaps the headers or a section");
    }
    if !start.is_multiple_of(ALIGNMENT) {
        return broken("does not start at a multiple of 8 bytes");
    }
    while !rest.is_empty() {
        let number = |at: usize, size: usize| rest.get(at..at + size).map_or(0, |bytes| Endian::Little.read(bytes));
        let length = number(0, 4) as usize;
        let padded = length.checked_next_multiple_of(ALIGNMENT).filter(|_| length > HEADER_SIZE);
        let Some(after) = padded.and_then(|padded| rest.get(padded..)) else {
            return broken("has an entry of an impossible size");
        };
        if number(4, 2) != REVISION || !TYPES.contains(&number(6, 2)) {
            return broken("has an entry of a revision or a type that firmware does not know");
        }
        rest = after;
    }
    Ok(())
}
