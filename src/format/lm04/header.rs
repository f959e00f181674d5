//! The 116 bytes that start a file, and the little-endian numbers of which all of it is made.

use md5::{Digest, Md5};

use crate::format::record::{Record, record};
use crate::format::report::Finding;
use crate::image::Endian;

pub const SIZE: usize = Header::SIZE;
pub const MAGIC_AT: usize = 0x10;
pub const MAGIC: &[u8; 4] = b"LM04";
/// In place of a start or shutdown function's offset.
pub const NO_FUNCTION: u32 = u32::MAX;

/// What the loader places, each at an address of its own. These index [`BLOCK_NAMES`] and the lists of relocations.
pub const READ_ONLY: usize = 0;
pub const DATA: usize = 1;
pub const CODE: usize = 2;
/// The blocks in the order of the file, and of an image's segments.
pub const IN_ORDER: [usize; 3] = [CODE, READ_ONLY, DATA];
pub const BLOCK_NAMES: [&str; 3] = ["read-only data", "data", "code"];

record! {
    /// Where a section lies in the file.
    pub struct Span {
        start: u32,
        size: u32,
    }
}

record! {
    pub struct Header {
        /// The MD5 of all that follows.
        digest: [u8; MAGIC_AT],
        magic: [u8; 4],
        code: Span,
        read_only: Span,
        data: Span,
        bss_size: u32,
        used: Span,
        calls: Span,
        interfaces: Span,
        relocations: [Span; 3],
        strings_start: u32,
        strings_size: u16,
        version: u16,
        properties: u16,
        /// An offset in the strings.
        comment: u16,
        start: u32,
        shutdown: u32,
    }
}

/// A section of the file, with its name in messages.
#[derive(Debug, Clone, Copy)]
pub struct Part {
    pub name: &'static str,
    pub span: Span,
}

impl Header {
    pub fn parse(file: &[u8]) -> Result<Self, Finding> {
        let header = Self::read_header(file, Endian::Little)?;
        if header.magic != *MAGIC {
            return Err(Finding::error("magic", "the file does not have `LM04` at offset 16"));
        }
        Ok(header)
    }

    /// Writes it over the start of `file`.
    pub fn store(&self, file: &mut [u8]) {
        file[..SIZE].copy_from_slice(&self.encode(Endian::Little));
    }

    /// Every section, in the order of the header.
    pub fn parts(&self) -> [Part; 10] {
        let [read_only_relocations, data_relocations, code_relocations] = self.relocations;
        let part = |name, span| Part { name, span };
        [
            part(BLOCK_NAMES[CODE], self.code),
            part(BLOCK_NAMES[READ_ONLY], self.read_only),
            part(BLOCK_NAMES[DATA], self.data),
            part("used functions", self.used),
            part("used-function relocations", self.calls),
            part("interfaces", self.interfaces),
            part("read-only data relocations", read_only_relocations),
            part("data relocations", data_relocations),
            part("code relocations", code_relocations),
            part("strings", Span { start: self.strings_start, size: self.strings_size.into() }),
        ]
    }
}

pub fn has_magic(file: &[u8]) -> bool {
    file.get(MAGIC_AT..).is_some_and(|rest| rest.starts_with(MAGIC))
}

/// What the first 16 bytes should be.
pub fn digest(file: &[u8]) -> [u8; MAGIC_AT] {
    Md5::digest(&file[MAGIC_AT..]).into()
}

/// Stores the digest.
pub fn seal(file: &mut [u8]) {
    let digest = digest(file);
    file[..MAGIC_AT].copy_from_slice(&digest);
}

/// The number in up to four bytes.
pub fn number(bytes: &[u8]) -> u32 {
    Endian::Little.read(bytes) as u32
}

/// Appends numbers, each with its size.
pub fn push<const N: usize>(bytes: &mut Vec<u8>, numbers: [(u32, usize); N]) {
    for (number, size) in numbers {
        Endian::Little.push(bytes, number.into(), size);
    }
}
