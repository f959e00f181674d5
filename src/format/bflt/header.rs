//! The 64 bytes that start a file: the magic number, then big-endian words.

use super::Compression;
use crate::format::record::{Record, record};
use crate::format::report::Finding;
use crate::image::Endian;

pub const MAGIC: &[u8; 4] = b"bFLT";
pub const SIZE: u32 = Header::SIZE as u32;
pub const REVISION: u32 = 4;
/// Read, and never written.
pub const OLD_REVISION: u32 = 2;

/// Linux takes a size or count from here up as a sign of corruption.
pub const SIZE_LIMIT: u64 = 1 << 28;
/// Linux drops the bits of the entry from here up.
pub const ENTRY_LIMIT: u64 = 1 << 24;

pub const RAM: u32 = 0x01;
pub const GOTPIC: u32 = 0x02;
pub const GZIP: u32 = 0x04;
pub const GZDATA: u32 = 0x08;
pub const KTRACE: u32 = 0x10;
pub const L1STK: u32 = 0x20;

pub const FLAGS: [(u32, &str); 6] =
    [(RAM, "RAM"), (GOTPIC, "GOTPIC"), (GZIP, "GZIP"), (GZDATA, "GZDATA"), (KTRACE, "KTRACE"), (L1STK, "L1STK")];

record! {
    /// Positions are offsets in the file as it would be without compression.
    pub struct Header {
        magic: [u8; 4],
        revision: u32,
        entry: u32,
        data_start: u32,
        data_end: u32,
        bss_end: u32,
        stack_size: u32,
        reloc_start: u32,
        reloc_count: u32,
        flags: u32,
        build_date: u32,
        reserved: [u32; 5],
    }
}

impl Header {
    /// That of an empty file of today's revision.
    pub fn new() -> Self {
        Self { magic: *MAGIC, revision: REVISION, ..Self::default() }
    }

    pub fn parse(file: &[u8]) -> Result<Self, Finding> {
        if !file.starts_with(MAGIC) {
            return Err(Finding::error("magic", "the file does not start with `bFLT`"));
        }
        Self::read_header(file, Endian::Big)
    }

    pub fn to_bytes(self) -> Vec<u8> {
        self.encode(Endian::Big)
    }

    /// In revision 2, any flag means RAM and nothing else.
    pub fn has(&self, flag: u32) -> bool {
        if self.revision == OLD_REVISION { flag == RAM && self.flags != 0 } else { self.flags & flag != 0 }
    }

    pub fn set(&mut self, flag: u32, on: bool) {
        self.flags = if on { self.flags | flag } else { self.flags & !flag };
    }

    pub fn compression(&self) -> Compression {
        match (self.has(GZIP), self.has(GZDATA)) {
            (true, _) => Compression::All,
            (false, true) => Compression::Data,
            (false, false) => Compression::None,
        }
    }

    pub fn set_compression(&mut self, compression: Compression) {
        self.set(GZIP, compression == Compression::All);
        self.set(GZDATA, compression == Compression::Data);
    }

    /// Whether the loader copies text to RAM.
    pub fn loads_text(&self) -> bool {
        self.has(RAM) || self.has(GZIP)
    }

    pub fn text_size(&self) -> u32 {
        self.data_start.wrapping_sub(SIZE)
    }

    pub fn data_size(&self) -> u32 {
        self.data_end.wrapping_sub(self.data_start)
    }

    pub fn bss_size(&self) -> u32 {
        self.bss_end.wrapping_sub(self.data_end)
    }
}
