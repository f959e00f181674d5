//! A file's headers and tables, whether it is PE32 or PE32+.

use object::read::coff::{SectionTable, SymbolTable};
use object::read::pe::{DataDirectories, ImageNtHeaders, ImageOptionalHeader, optional_header_magic};
use object::{LittleEndian as LE, pe};

use super::cpus::{Machine, NAMES, Relocation};
use crate::format::report::Finding;
use crate::image::{Endian, SectionKind};

/// Offsets from the signature, which both widths share.
pub const SYMBOL_TABLE_FIELD: usize = 12;
pub const CHECKSUM_FIELD: usize = 88;

pub struct File<'a> {
    pub bytes: &'a [u8],
    pub machine: &'static Machine,
    /// Where the signature is.
    pub offset: usize,
    pub header: &'a pe::ImageFileHeader,
    pub is_64: bool,
    pub entry: u32,
    pub image_base: u64,
    pub section_alignment: u32,
    pub file_alignment: u32,
    pub image_size: u32,
    pub headers_size: u32,
    pub checksum: u32,
    pub subsystem: pe::Subsystem,
    pub nx_compat: bool,
    pub directories: DataDirectories<'a>,
    pub sections: Vec<Section<'a>>,
    table: SectionTable<'a>,
}

/// Addresses count from the image base.
pub struct Section<'a> {
    pub name: &'a [u8],
    pub address: u64,
    pub size: u64,
    pub flags: pe::SectionFlags,
    /// The stored bytes, without their padding.
    pub bytes: &'a [u8],
}

/// A base relocation.
pub struct Entry {
    pub address: u64,
    pub number: u16,
    /// None if firmware for this CPU does not know it.
    pub kind: Option<&'static Relocation>,
    /// None also if it is not in a section's stored bytes.
    pub value: Option<i64>,
}

impl<'a> File<'a> {
    /// Fails with the first rule that leaves the rest unreadable.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Finding> {
        let dos = pe::ImageDosHeader::parse(bytes)
            .map_err(|_| Finding::error("magic", "the file does not start with a DOS header of 64 bytes and `MZ`"))?;
        let offset = dos.nt_headers_offset();
        match optional_header_magic(bytes).map_err(broken_headers)? {
            pe::IMAGE_NT_OPTIONAL_HDR64_MAGIC => Self::parse_as::<pe::ImageNtHeaders64>(bytes, offset),
            _ => Self::parse_as::<pe::ImageNtHeaders32>(bytes, offset),
        }
    }

    fn parse_as<Nt: ImageNtHeaders>(bytes: &'a [u8], offset: u32) -> Result<Self, Finding> {
        let mut end = offset.into();
        let (nt, directories) = Nt::parse(bytes, &mut end).map_err(broken_headers)?;
        let table = nt.sections(bytes, end).map_err(broken_headers)?;
        let (header, optional) = (nt.file_header(), nt.optional_header());
        let number = header.machine.get(LE);
        let machine = Machine::all()
            .find(|machine| machine.numbers.contains(&number))
            .ok_or_else(|| Finding::error("machine", format!("the machine is {number:#x}, not {NAMES}")))?;
        Ok(Self {
            bytes,
            machine,
            offset: offset as usize,
            header,
            is_64: nt.is_type_64(),
            entry: optional.address_of_entry_point(),
            image_base: optional.image_base(),
            section_alignment: optional.section_alignment(),
            file_alignment: optional.file_alignment(),
            image_size: optional.size_of_image(),
            headers_size: optional.size_of_headers(),
            checksum: optional.check_sum(),
            subsystem: optional.subsystem(),
            nx_compat: optional.dll_characteristics().contains(pe::IMAGE_DLLCHARACTERISTICS_NX_COMPAT),
            directories,
            sections: table.iter().map(|header| Section::parse(header, bytes)).collect::<Result<_, _>>()?,
            table,
        })
    }

    /// The section that has this address, if the sections are in order.
    pub fn section_at(&self, address: u64) -> Option<&Section<'a>> {
        let after = self.sections.partition_point(|section| section.address <= address);
        self.sections[..after].last().filter(|section| (section.address..section.end()).contains(&address))
    }

    /// Where the headers and the sections end in the file.
    pub fn stored_end(&self) -> u64 {
        let stored = self.table.iter().filter(|header| header.size_of_raw_data.get(LE) != 0);
        let end = |header: &pe::ImageSectionHeader| {
            u64::from(header.pointer_to_raw_data.get(LE)) + u64::from(header.size_of_raw_data.get(LE))
        };
        stored.map(end).fold(self.headers_size.into(), u64::max)
    }

    pub fn symbols(&self) -> Result<SymbolTable<'a>, Finding> {
        SymbolTable::parse(self.header, self.bytes)
            .map_err(|_| Finding::warning("symbols", "the symbol table runs past the end of the file"))
    }

    /// The base relocations, without those that only pad a block.
    pub fn relocations(&self) -> Result<Vec<Entry>, Finding> {
        let broken = |what: &str| Finding::error("relocation-block", what);
        let Some(directory) = self.directories.get(pe::IMAGE_DIRECTORY_ENTRY_BASERELOC) else { return Ok(Vec::new()) };
        let mut rest = directory
            .data(self.bytes, &self.table)
            .map_err(|_| broken("the base relocations are not within one section"))?;
        let mut entries = Vec::new();
        // `object` refuses a block that is empty or has an odd number of entries, and firmware takes both.
        while !rest.is_empty() {
            let word = |at: usize| rest.get(at..at + 4).map_or(0, |word| Endian::Little.read(word));
            let (page, size) = (word(0), word(4) as usize);
            let block = rest.get(8..size).filter(|_| size.is_multiple_of(2));
            let block = block.ok_or_else(|| broken("a block of base relocations has an impossible size"))?;
            let units = block.as_chunks().0.iter().map(|&unit| u16::from_le_bytes(unit)).filter(|unit| unit >> 12 != 0);
            entries.extend(units.map(|unit| self.entry_at(page + u64::from(unit & 0xfff), unit >> 12)));
            rest = &rest[size..];
        }
        Ok(entries)
    }

    fn entry_at(&self, address: u64, number: u16) -> Entry {
        let kind = self.machine.relocations.iter().copied().find(|kind| kind.number.0 == number);
        let value = kind.zip(self.section_at(address)).and_then(|(kind, section)| {
            kind.read(section.bytes.get((address - section.address) as usize..)?, self.machine.target)
        });
        Entry { address, number, kind, value }
    }
}

fn broken_headers(error: object::Error) -> Finding {
    Finding::error("headers", format!("the PE headers are missing or damaged: {error}"))
}

impl<'a> Section<'a> {
    fn parse(header: &'a pe::ImageSectionHeader, file: &'a [u8]) -> Result<Self, Finding> {
        let (name, stored) = (header.raw_name(), header.size_of_raw_data.get(LE));
        let start = if stored == 0 { 0 } else { header.pointer_to_raw_data.get(LE) as usize };
        let bytes = file.get(start..).and_then(|rest| rest.get(..stored as usize)).ok_or_else(|| {
            Finding::error("truncated", format!("{} runs past the end of the file", String::from_utf8_lossy(name)))
        })?;
        let size = Some(header.virtual_size.get(LE)).filter(|&size| size != 0).unwrap_or(stored);
        Ok(Self {
            name,
            address: header.virtual_address.get(LE).into(),
            size: size.into(),
            flags: header.characteristics.get(LE),
            bytes: &bytes[..size.min(stored) as usize],
        })
    }

    pub fn end(&self) -> u64 {
        self.address + self.size
    }

    pub fn name(&self) -> String {
        String::from_utf8_lossy(self.name).into_owned()
    }

    pub fn kind(&self) -> SectionKind {
        match (self.flags.contains(pe::IMAGE_SCN_MEM_EXECUTE), self.flags.contains(pe::IMAGE_SCN_MEM_WRITE)) {
            (true, true) => SectionKind::WritableCode,
            (true, false) => SectionKind::Code,
            (false, true) => SectionKind::Data,
            (false, false) => SectionKind::ReadOnly,
        }
    }
}

/// The ones' complement sum of a file's 16-bit words, with its checksum taken as 0, plus its length.
pub fn checksum(file: &[u8], signature: usize) -> u32 {
    let field = signature + CHECKSUM_FIELD..signature + CHECKSUM_FIELD + 4;
    let counted = file.iter().enumerate().filter(|(at, _)| !field.contains(at));
    let sum: u64 = counted.map(|(at, &byte)| u64::from(byte) << (at % 2 * 8)).sum();
    (sum.checked_sub(1).map_or(0, |less| less % 0xffff + 1) + file.len() as u64) as u32
}
