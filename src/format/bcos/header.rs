//! The generic, extended and platform headers, and the areas that the system makes of them.

use std::ops::Range;

use super::cpus::PLATFORMS;
use crate::format::record::{Record, record};
use crate::format::report::Finding;
use crate::image::{Endian, Target};

pub const SIZE: usize = Header::SIZE;
pub const PAGE_SIZE: u64 = 4096;
pub const COMPLIANCE: &[u8; 8] = b"BCOS_NFF";
/// Minor, then major.
pub const FORMAT_VERSION: [u8; 2] = [0x00, 0x01];
/// The flag that allows run-time debugging.
pub const DEBUG: u32 = 1;
/// As the end of an area: all of process space.
pub const ALL: u64 = u64::MAX;
const CRC: Range<usize> = 0x10..0x14;

record! {
    pub struct Header {
        file_size: u64,
        compliance: [u8; 8],
        crc: u32,
        file_type: u32,
        reserved_18: u64,

        format_version: [u8; 2],
        reserved_22: u16,
        reliability: u8,
        /// Revision, minor and major, in BCD.
        version: [u8; 3],
        /// Where each of [`KINDS`](super::strings::KINDS) is, or 0.
        strings: [u16; 6],
        strings_end: u32,
        flags: u32,
        platform: [u8; 4],

        required_features: u128,
        beneficial_features: u128,
        executable_end: u64,
        read_only_end: u64,
        uninitialized_end: u64,
        /// In GiB.
        process_space: u32,
        reserved_7c: u32,
        entry: u64,
        reserved_88: u64,
    }
}

impl Header {
    pub fn parse(file: &[u8]) -> Result<Self, Finding> {
        Self::read_header(file, Endian::Little)
    }

    /// Writes the headers over the start of `file`, with its size, and with its CRC unless one is given.
    pub fn store(self, file: &mut [u8], given_crc: Option<u32>) {
        let header = Self { file_size: file.len() as u64, ..self };
        file[..SIZE].copy_from_slice(&header.encode(Endian::Little));
        let crc = given_crc.unwrap_or_else(|| crc(file));
        file[CRC].copy_from_slice(&crc.to_le_bytes());
    }

    pub fn target(&self) -> Option<Target> {
        PLATFORMS.iter().find(|(id, _)| *id == self.platform).map(|&(_, target)| target)
    }

    pub fn executable(&self) -> Range<u64> {
        page_down(self.strings_end.into())..page_up(self.executable_end)
    }

    pub fn read_only(&self) -> Range<u64> {
        0..page_down(self.read_only_end)
    }

    pub fn uninitialized(&self) -> Range<u64> {
        page_up(self.file_size)..page_up(self.uninitialized_end.max(self.file_size))
    }

    /// The process space, in GiB, that the file and its uninitialised area need.
    pub fn space_needed(&self) -> u64 {
        let zeroed_end = if self.uninitialized_end == ALL { 0 } else { self.uninitialized_end };
        self.file_size.max(zeroed_end).div_ceil(1 << 30)
    }
}

/// The compliance string is not certain, so a platform ID in a file of the stated size will do as well.
pub fn recognises(file: &[u8]) -> bool {
    file.get(8..).is_some_and(|rest| rest.starts_with(COMPLIANCE))
        || Header::parse(file).is_ok_and(|header| header.target().is_some() && header.file_size == file.len() as u64)
}

/// `file` must hold the headers.
pub fn crc(file: &[u8]) -> u32 {
    crc32fast::hash(&file[CRC.end..])
}

fn page_down(offset: u64) -> u64 {
    offset - offset % PAGE_SIZE
}

fn page_up(offset: u64) -> u64 {
    offset.checked_next_multiple_of(PAGE_SIZE).unwrap_or(ALL)
}
