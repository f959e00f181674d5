//! The header, the data records and the text.

use super::instruction::{Encoding, Listing};
use crate::format::record::{Record as _, record};
use crate::format::report::Finding;
use crate::image::Endian;

pub const MAGIC: &[u8; 4] = b"FAE\0";
pub const HEADER_SIZE: u64 = Header::SIZE as u64;
/// A record's tag and count.
pub const RECORD_HEAD: u64 = 5;
/// The registers and flags lie below.
pub const DATA_ADDRESS: u64 = 33;

record! {
    /// The three parts whose sizes it has follow it, in this order.
    struct Header {
        magic: [u8; 4],
        version: u8,
        information_size: u32,
        data_size: u32,
        text_size: u32,
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Kind {
    /// Also the name of its section in an extracted file.
    pub name: &'static str,
    tag: u8,
    pub element_size: u64,
    /// Its elements are in the file. Otherwise they are only reserved.
    pub defines: bool,
}

pub const RESERVE: Kind = Kind { name: ".resb", tag: 0x30, element_size: 1, defines: false };
pub const DEFINE: Kind = Kind { name: ".db", tag: 0x31, element_size: 1, defines: true };
pub const KINDS: [Kind; 6] = [
    RESERVE,
    DEFINE,
    Kind { name: ".resw", tag: 0x35, element_size: 2, ..RESERVE },
    Kind { name: ".dw", tag: 0x36, element_size: 2, ..DEFINE },
    Kind { name: ".resd", tag: 0x3a, element_size: 4, ..RESERVE },
    Kind { name: ".dd", tag: 0x3b, element_size: 4, ..DEFINE },
];

pub struct Record<'a> {
    pub kind: Kind,
    /// The bytes that it takes in memory.
    pub size: u64,
    pub bytes: &'a [u8],
}

pub struct File<'a> {
    pub version: u8,
    /// The sizes of the header information and of the records.
    pub information_size: u64,
    pub data_size: u64,
    pub records: Vec<Record<'a>>,
    pub text: &'a [u8],
    /// The number of bytes after the text.
    pub excess: usize,
}

impl<'a> File<'a> {
    /// Fails with the first rule that leaves the rest unreadable.
    pub fn parse(file: &'a [u8]) -> Result<Self, Finding> {
        if !file.starts_with(MAGIC) {
            return Err(Finding::error("magic", "the file does not start with `FAE` and a zero"));
        }
        let header = Header::read_header(file, Endian::Big)?;
        let mut rest = &file[Header::SIZE..];
        let mut take = |what: &str, size: u32| {
            let section = rest.split_off(..size as usize);
            section.ok_or_else(|| Finding::error("truncated", format!("the file ends within its {what}")))
        };
        let information = take("header information", header.information_size)?;
        let data = take("data", header.data_size)?;
        let text = take("text", header.text_size)?;
        Ok(Self {
            version: header.version,
            information_size: information.len() as u64,
            data_size: data.len() as u64,
            records: parse_records(data)?,
            text,
            excess: rest.len(),
        })
    }

    /// The offset of text in the file, which is also its address.
    pub fn text_address(&self) -> u64 {
        HEADER_SIZE + self.information_size + self.data_size
    }

    /// Each record, after its address.
    pub fn placed_records(&self) -> impl Iterator<Item = (u64, &Record<'a>)> {
        self.records.iter().scan(DATA_ADDRESS, |next, record| {
            Some((std::mem::replace(next, next.saturating_add(record.size)), record))
        })
    }

    /// Where the stack starts.
    pub fn data_end(&self) -> u64 {
        self.records.iter().fold(DATA_ADDRESS, |end, record| end.saturating_add(record.size))
    }

    pub fn listing(&self, encoding: Encoding) -> Listing {
        Listing::of(self.text, self.text_address(), encoding)
    }

    /// The file does not say, so this is the one that reads the whole text. If both do, the version decides: the real
    /// assembler writes 0, and the specification's example has 1.
    pub fn encoding(&self) -> Encoding {
        let reads = |&encoding: &Encoding| self.listing(encoding).fault.is_none();
        let likelier = if self.version == 1 { Encoding::Specification } else { Encoding::Tools };
        [likelier, Encoding::Tools, Encoding::Specification].into_iter().find(reads).unwrap_or_default()
    }
}

fn parse_records(mut data: &[u8]) -> Result<Vec<Record<'_>>, Finding> {
    let mut records = Vec::new();
    while let Some(&tag) = data.split_off_first() {
        let kind = KINDS.into_iter().find(|kind| kind.tag == tag).ok_or_else(|| {
            Finding::error("record-tag", format!("data record {} has the unknown tag {tag:#x}", records.len()))
        })?;
        let cut = || Finding::error("record-size", "the last data record runs past the end of the data section");
        let size = Endian::Big.read(data.split_off(..4).ok_or_else(cut)?) * kind.element_size;
        let stored = usize::try_from(if kind.defines { size } else { 0 }).map_err(|_| cut())?;
        records.push(Record { kind, size, bytes: data.split_off(..stored).ok_or_else(cut)? });
    }
    Ok(records)
}

/// A file up to its text, which has `text_size` bytes.
pub fn start(version: u8, records: &[Record<'_>], text_size: u64) -> Vec<u8> {
    let data_size: u64 = records.iter().map(|record| RECORD_HEAD + record.bytes.len() as u64).sum();
    let (data_size, text_size) = (data_size as u32, text_size as u32);
    let mut file = Header { magic: *MAGIC, version, information_size: 0, data_size, text_size }.encode(Endian::Big);
    for record in records {
        file.push(record.kind.tag);
        Endian::Big.push(&mut file, record.size / record.kind.element_size, 4);
        file.extend_from_slice(record.bytes);
    }
    file
}
