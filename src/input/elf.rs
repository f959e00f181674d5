//! One view of 32- and 64-bit ELF files, so that nothing else is generic over the class.

use std::borrow::Cow;
use std::ops::Range;

use flate2::{Decompress, FlushDecompress, Status};
use object::elf::{self, FileHeader32, FileHeader64};
use object::read::elf::{
    CompressionHeader, Crel, CrelIterator, FileHeader, ProgramHeader, SectionHeader, Sym, SymbolTable,
};
use object::{CompressedData, CompressionFormat, Endianness, SymbolIndex, pod};

use super::expansion::{check_decompressed, check_names, check_stored, string_at};
use crate::arch::Arch;
use crate::error::{Error, Result};
use crate::image::layout::MAX_IMAGE_SIZE;
use crate::image::{Endian, SectionKind, SymbolKind, Target, demangle};

pub struct Elf<'a> {
    pub target: Target,
    pub arch: &'static Arch,
    pub kind: elf::FileType,
    pub flags: u32,
    pub os_abi: u8,
    pub abi_version: u8,
    pub entry: u64,
    pub sections: Vec<Section<'a>>,
    /// Whether some segment is stored at one address and runs at another.
    pub has_load_addresses: bool,
    /// The address of each loaded segment that does not start with the file's own header.
    pub segment_starts: Vec<u64>,
    pub symbols: Symbols<'a>,
    pub dynamic_symbols: Symbols<'a>,
    pub(super) endian: Endianness,
}

#[derive(Clone, Copy)]
pub struct Section<'a> {
    pub name: &'a [u8],
    pub kind: elf::SectionType,
    pub flags: elf::SectionFlags,
    pub address: u64,
    pub size: u64,
    /// A power of two.
    pub align: u64,
    pub entry_size: u64,
    pub link: u32,
    pub info: u32,
    /// As stored: empty for zeroed data, and possibly compressed.
    pub data: &'a [u8],
}

impl<'a> Section<'a> {
    /// What follows `.debug` or `.zdebug`, if it holds debug information for the program's own file.
    pub fn debug_name(&self) -> Option<&'a [u8]> {
        let name = self.name.strip_prefix(b".debug").or_else(|| self.name.strip_prefix(b".zdebug"))?;
        (!self.has(elf::SHF_ALLOC) && !name.ends_with(b".dwo")).then_some(name)
    }

    pub fn has(&self, flag: elf::SectionFlags) -> bool {
        self.flags.contains(flag)
    }

    pub fn holds_relocations(&self) -> bool {
        matches!(self.kind, elf::SHT_REL | elf::SHT_RELA | elf::SHT_CREL)
    }

    pub fn image_kind(&self) -> SectionKind {
        match (self.has(elf::SHF_EXECINSTR), self.has(elf::SHF_WRITE)) {
            _ if self.kind == elf::SHT_NOBITS => SectionKind::Zero,
            (true, true) => SectionKind::WritableCode,
            (true, false) => SectionKind::Code,
            (false, true) => SectionKind::Data,
            (false, false) => SectionKind::ReadOnly,
        }
    }

    pub fn display(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(self.name)
    }
}

/// Where a symbol is defined.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Home {
    Undefined,
    Absolute,
    Common,
    Section(u32),
}

#[derive(Clone, Copy)]
pub struct Symbol {
    /// For [`Symbols::name`].
    pub name: u32,
    pub home: Home,
    pub value: u64,
    pub size: u64,
    pub kind: elf::SymbolType,
    pub binding: elf::SymbolBind,
    pub other: elf::SymbolOther,
}

impl Symbol {
    pub fn image_kind(&self) -> SymbolKind {
        match self.kind {
            elf::STT_FUNC => SymbolKind::Function,
            elf::STT_OBJECT | elf::STT_COMMON => SymbolKind::Object,
            _ => SymbolKind::Other,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Symbols<'a> {
    table: Class<SymbolTable<'a, FileHeader32<Endianness>>, SymbolTable<'a, FileHeader64<Endianness>>>,
    names: &'a [u8],
    endian: Endianness,
    /// x86-64 has a second section index for commons.
    other_common: Option<u16>,
}

#[derive(Clone, Copy)]
enum Class<T32, T64> {
    Elf32(T32),
    Elf64(T64),
}

impl<'a> Symbols<'a> {
    pub fn len(&self) -> u32 {
        match &self.table {
            Class::Elf32(table) => table.len() as u32,
            Class::Elf64(table) => table.len() as u32,
        }
    }

    #[inline]
    pub fn get(&self, index: u32) -> Result<Symbol> {
        self.try_get(index).ok_or_else(|| self.unreadable(index))
    }

    #[cold]
    fn unreadable(&self, index: u32) -> Error {
        match self.reserved_index(index) {
            Some((name, section)) => Error::refused(format!(
                "`{}` is in the special section {section:#x}, which flatlink does not know",
                demangle(name)
            ))
            .help("define it in an ordinary section; if it is a common symbol, compile with -fno-common"),
            None => corrupt(format_args!("symbol {index} is missing or has no section")),
        }
    }

    /// For a symbol that cannot be read, its name and section index if that is one with a special meaning.
    pub fn reserved_index(&self, index: u32) -> Option<(&'a [u8], u16)> {
        let (name, section) = match &self.table {
            Class::Elf32(table) => table.symbols().get(index as usize).map(|symbol| (symbol.st_name, symbol.st_shndx)),
            Class::Elf64(table) => table.symbols().get(index as usize).map(|symbol| (symbol.st_name, symbol.st_shndx)),
        }?;
        let section = section.get(self.endian);
        let is_reserved = section.0 >= elf::SHN_LORESERVE && section != elf::SHN_XINDEX;
        is_reserved.then(|| (string_at(self.names, name.get(self.endian)), section.0))
    }

    /// Every pass over relocations calls this. Inlined, it reads only the fields that the pass wants.
    #[inline(always)]
    pub fn try_get(&self, index: u32) -> Option<Symbol> {
        match &self.table {
            Class::Elf32(table) => read_symbol(table, self.endian, index, self.other_common),
            Class::Elf64(table) => read_symbol(table, self.endian, index, self.other_common),
        }
    }

    /// The index of the first symbol of each type and binding, of the first with each flag, and of all whose section
    /// index is special but neither absolute nor common.
    pub fn samples(&self) -> Vec<u32> {
        match &self.table {
            Class::Elf32(table) => samples(table.symbols(), self.endian),
            Class::Elf64(table) => samples(table.symbols(), self.endian),
        }
    }

    /// Every sound symbol, with its index.
    pub fn iter(&self) -> impl Iterator<Item = (u32, Symbol)> {
        (1..self.len()).filter_map(|index| Some((index, self.try_get(index)?)))
    }

    /// The sound symbols with these indexes, but for those without a name and the assembler's `.L` labels. On RISC-V
    /// an object may have a hundred of those to each other symbol, so only their names are read.
    pub fn without_labels(&self, mut indexes: Range<u32>) -> impl Iterator<Item = Symbol> {
        let is_named = |name: u32| name != 0 && !matches!(self.names.get(name as usize..), Some([b'.', b'L', ..]));
        let next = move || {
            let range = indexes.start as usize..indexes.end as usize;
            let skipped = match &self.table {
                Class::Elf32(table) => {
                    table.symbols().get(range)?.iter().position(|it| is_named(it.st_name(self.endian)))
                }
                Class::Elf64(table) => {
                    table.symbols().get(range)?.iter().position(|it| is_named(it.st_name(self.endian)))
                }
            };
            indexes.nth(skipped?)
        };
        std::iter::from_fn(next).filter_map(|index| self.try_get(index))
    }

    pub fn name(&self, symbol: &Symbol) -> &'a [u8] {
        string_at(self.names, symbol.name)
    }

    #[inline]
    pub fn starts_with(&self, symbol: &Symbol, prefix: &[u8]) -> bool {
        self.names.get(symbol.name as usize..).is_some_and(|rest| rest.starts_with(prefix))
    }

    pub fn is_named(&self, symbol: &Symbol, name: &str) -> bool {
        let rest = self.names.get(symbol.name as usize..).and_then(|rest| rest.strip_prefix(name.as_bytes()));
        rest.is_some_and(|rest| rest.first() == Some(&0))
    }

    /// Each [`Symbol::name`] that spells this name, in order. Testing for these is far quicker than comparing strings.
    pub fn offsets_of(&self, name: &str) -> Vec<u32> {
        memchr::memmem::find_iter(self.names, [name, "\0"].concat().as_bytes()).map(|at| at as u32).collect()
    }

    /// Whether this is part of any name. It is far quicker than reading the symbols.
    pub fn has_text(&self, text: &str) -> bool {
        memchr::memmem::find(self.names, text.as_bytes()).is_some()
    }

    /// The defined symbol with this name.
    pub fn find(&self, name: &str) -> Option<Symbol> {
        let offsets = Some(self.offsets_of(name)).filter(|offsets| !offsets.is_empty())?;
        let mut symbols = (1..self.len()).rev().filter_map(|index| self.try_get(index));
        symbols.find(|symbol| symbol.home != Home::Undefined && offsets.binary_search(&symbol.name).is_ok())
    }
}

fn samples<S: Sym>(symbols: &[S], endian: S::Endian) -> Vec<u32> {
    let (mut samples, mut is_seen, mut flags) = (Vec::new(), [false; 256], 0);
    for (index, symbol) in symbols.iter().enumerate().skip(1) {
        let (info, other, section) = (usize::from(symbol.st_info().0), symbol.st_other().0, symbol.st_shndx(endian));
        let is_special =
            section.0 >= elf::SHN_LORESERVE && !matches!(section, elf::SHN_ABS | elf::SHN_COMMON | elf::SHN_XINDEX);
        if is_special || !is_seen[info] || other & !flags != 0 {
            samples.push(index as u32);
            if !is_special {
                (is_seen[info], flags) = (true, flags | other);
            }
        }
    }
    samples
}

#[inline(always)]
fn read_symbol<H: FileHeader>(
    table: &SymbolTable<'_, H>,
    endian: H::Endian,
    index: u32,
    other_common: Option<u16>,
) -> Option<Symbol> {
    let symbol = table.symbols().get(index as usize)?;
    let home = match symbol.st_shndx(endian) {
        elf::SHN_UNDEF => Home::Undefined,
        section if section.0 < elf::SHN_LORESERVE => Home::Section(section.0.into()),
        elf::SHN_ABS => Home::Absolute,
        elf::SHN_COMMON => Home::Common,
        elf::SHN_XINDEX => Home::Section(table.shndx(endian, SymbolIndex(index as usize))?),
        section if Some(section.0) == other_common => Home::Common,
        _ => return None,
    };
    Some(Symbol {
        name: symbol.st_name(endian),
        home,
        value: symbol.st_value(endian).into(),
        size: symbol.st_size(endian).into(),
        kind: symbol.st_type(),
        binding: symbol.st_bind(),
        other: symbol.st_other(),
    })
}

#[derive(Debug, Clone, Copy)]
pub struct Relocation {
    /// In its section in an object; an address in a linked file.
    pub offset: u64,
    pub kind: u32,
    pub symbol: u32,
    /// None when the field holds it.
    pub addend: Option<i64>,
}

/// The entries of one relocation section.
#[derive(Clone)]
pub struct Relocations<'a> {
    entries: Entries<'a>,
    endian: Endianness,
}

#[derive(Clone)]
enum Entries<'a> {
    Rel32(std::slice::Iter<'a, elf::Rel32<Endianness>>),
    Rel64(std::slice::Iter<'a, elf::Rel64<Endianness>>),
    Rela32(std::slice::Iter<'a, elf::Rela32<Endianness>>),
    Rela64(std::slice::Iter<'a, elf::Rela64<Endianness>>),
    Compact { entries: std::vec::IntoIter<Crel>, has_addends: bool },
}

impl Iterator for Relocations<'_> {
    type Item = Relocation;

    #[inline]
    fn next(&mut self) -> Option<Relocation> {
        let (entry, has_addend) = match &mut self.entries {
            Entries::Rel32(entries) => (Crel::from_rel(entries.next()?, self.endian), false),
            Entries::Rel64(entries) => (Crel::from_rel(entries.next()?, self.endian), false),
            Entries::Rela32(entries) => (Crel::from_rela(entries.next()?, self.endian, false), true),
            Entries::Rela64(entries) => (Crel::from_rela(entries.next()?, self.endian, false), true),
            Entries::Compact { entries, has_addends } => (entries.next()?, *has_addends),
        };
        let addend = has_addend.then_some(entry.r_addend);
        Some(Relocation { offset: entry.r_offset, kind: entry.r_type.0, symbol: entry.r_sym, addend })
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        match &self.entries {
            Entries::Rel32(entries) => entries.size_hint(),
            Entries::Rel64(entries) => entries.size_hint(),
            Entries::Rela32(entries) => entries.size_hint(),
            Entries::Rela64(entries) => entries.size_hint(),
            Entries::Compact { entries, .. } => entries.size_hint(),
        }
    }
}

impl<'a> Elf<'a> {
    pub fn parse(data: &'a [u8]) -> Result<Self> {
        match data.strip_prefix(&elf::ELFMAG) {
            Some([1 | 2, 1 | 2, version @ 2..=u8::MAX, ..]) => Err(unknown_version((*version).into())),
            Some([2, ..]) => Self::parse_class::<FileHeader64<Endianness>>(data, Class::Elf64),
            Some(_) => Self::parse_class::<FileHeader32<Endianness>>(data, Class::Elf32),
            None => Err(not_elf(data)),
        }
    }

    fn parse_class<H: FileHeader<Endian = Endianness>>(
        data: &'a [u8],
        wrap: impl Fn(
            SymbolTable<'a, H>,
        )
            -> Class<SymbolTable<'a, FileHeader32<Endianness>>, SymbolTable<'a, FileHeader64<Endianness>>>,
    ) -> Result<Self> {
        let header = H::parse(data)?;
        let endian = header.endian()?;
        let (machine, flags) = (header.e_machine(endian).0, header.e_flags(endian).0);
        let arch = Arch::for_machine(machine, header.is_type_64());
        let arch = arch.ok_or_else(|| super::foreign::machine(machine, header.is_type_64()))?;
        if header.e_version(endian) > 1 {
            return Err(unknown_version(header.e_version(endian)));
        }
        let mut target = Target::new(arch.cpu, if header.is_big_endian() { Endian::Big } else { Endian::Little });
        if flags & arch.little_code_flag != 0 {
            target.code_endian = Endian::Little;
        }
        if !Target::all().any(|known| known == target) {
            return Err(super::foreign::byte_order(machine, target.endian));
        }
        let table = header.sections(endian, data)?;
        let names = header.shstrndx(endian, data).ok().and_then(|index| table.iter().nth(index as usize));
        let names = names.map_or(Ok(&[][..]), |names| names.data(endian, data))?;
        check_names(names, table.iter().map(|section| section.sh_name(endian)), data)?;
        let mut sections = Vec::with_capacity(table.len());
        for section in table.iter() {
            let align = section.sh_addralign(endian).into().max(1);
            if !align.is_power_of_two() {
                return Err(corrupt(format!("a section's alignment is {align}")));
            }
            if align > MAX_IMAGE_SIZE {
                return Err(over_aligned(table.section_name(endian, section)?, align));
            }
            let kind = section.sh_type(endian);
            sections.push(Section {
                name: table.section_name(endian, section)?,
                kind,
                flags: section.sh_flags(endian),
                address: section.sh_addr(endian).into(),
                size: section.sh_size(endian).into(),
                align,
                entry_size: section.sh_entsize(endian).into(),
                link: section.sh_link(endian),
                info: section.sh_info(endian),
                data: if kind == elf::SHT_NULL { &[] } else { section.data(endian, data)? },
            });
        }
        check_stored(sections.iter().map(|section| section.data.len()), data)?;
        let symbols = |kind| -> Result<Symbols<'a>> {
            let symbols = table.symbols(endian, data, kind)?;
            let names = sections.get(symbols.string_section().0).map_or(&[][..], |section| section.data);
            check_names(names, symbols.iter().map(|symbol| symbol.st_name(endian)), data)?;
            Ok(Symbols { table: wrap(symbols), names, endian, other_common: arch.other_common })
        };
        let has_load_addresses = header.program_headers(endian, data)?.iter().any(|segment| {
            let (stored, runs): (u64, u64) = (segment.p_paddr(endian).into(), segment.p_vaddr(endian).into());
            segment.p_type(endian) == elf::PT_LOAD && segment.p_filesz(endian).into() > 0 && stored != runs
        });
        let segments = header.program_headers(endian, data)?.iter();
        let loaded =
            segments.filter(|segment| segment.p_type(endian) == elf::PT_LOAD && segment.p_offset(endian).into() > 0);
        let elf = Self {
            target,
            arch,
            kind: header.e_type(endian),
            flags,
            os_abi: header.e_ident().os_abi.0,
            abi_version: header.e_ident().abi_version,
            entry: header.e_entry(endian).into(),
            has_load_addresses,
            segment_starts: loaded.map(|segment| segment.p_vaddr(endian).into()).collect(),
            symbols: symbols(elf::SHT_SYMTAB)?,
            dynamic_symbols: symbols(elf::SHT_DYNSYM)?,
            sections,
            endian,
        };
        let compressed = elf.sections.iter().filter_map(|section| elf.compression(section));
        check_decompressed(compressed.map(|(compressed, _)| compressed.uncompressed_size), data)?;
        Ok(elf)
    }

    pub fn section(&self, index: u32) -> Result<&Section<'a>> {
        self.sections.get(index as usize).ok_or_else(|| corrupt(format!("there is no section {index}")))
    }

    /// The CPU's own build attributes, from which gdb learns its model.
    pub fn attributes(&self) -> Option<Section<'a>> {
        let is_attributes =
            |section: &&Section<'a>| section.kind.0 >= elf::SHT_LOPROC && section.name.ends_with(b".attributes");
        self.sections.iter().find(is_attributes).copied()
    }

    pub fn section_by_name(&self, name: &str) -> Option<&Section<'a>> {
        self.sections.iter().find(|section| section.name == name.as_bytes())
    }

    /// The entries of a section that [holds relocations](Section::holds_relocations).
    pub fn relocations(&self, section: &Section<'a>) -> Result<Relocations<'a>> {
        fn all<T: pod::Pod>(data: &[u8]) -> Result<std::slice::Iter<'_, T>> {
            let entries = pod::slice_from_all_bytes(data);
            entries.map(<[T]>::iter).map_err(|()| corrupt("a relocation section has an impossible size"))
        }
        let entries = match (section.kind, self.target.is_64()) {
            (elf::SHT_REL, false) => Entries::Rel32(all(section.data)?),
            (elf::SHT_REL, true) => Entries::Rel64(all(section.data)?),
            (elf::SHT_RELA, false) => Entries::Rela32(all(section.data)?),
            (elf::SHT_RELA, true) => Entries::Rela64(all(section.data)?),
            _ => {
                let compact = CrelIterator::new(section.data)?;
                let (has_addends, mut entries) = (compact.is_rela(), Vec::new());
                for entry in compact {
                    entries.push(entry?);
                }
                Entries::Compact { entries: entries.into_iter(), has_addends }
            }
        };
        Ok(Relocations { entries, endian: self.endian })
    }

    /// A section's bytes, and their alignment, after undoing any compression.
    pub fn uncompressed(&self, section: &Section<'a>) -> Result<(Cow<'a, [u8]>, u64)> {
        match self.compression(section) {
            None if !section.has(elf::SHF_COMPRESSED) => Ok((section.data.into(), section.align)),
            Some((compressed, _)) if compressed.format == CompressionFormat::Unknown => Err(Error::refused(format!(
                "{} is compressed by a method other than zlib and zstd, which flatlink does not know",
                section.display()
            ))
            .help("compile it with -gz=zlib or -gz=none")),
            Some((compressed, _)) if compressed.uncompressed_size > MAX_IMAGE_SIZE => Err(Error::refused(format!(
                "{} expands to more than flatlink's limit of {} MiB",
                section.display(),
                MAX_IMAGE_SIZE >> 20
            ))
            .help("compile it with less debug information, such as -g1")),
            Some((compressed, align)) if align.is_power_of_two() => {
                let bytes = decompress(compressed);
                Ok((bytes.ok_or_else(|| corrupt(format!("{} does not decompress", section.display())))?, align))
            }
            _ => Err(corrupt(format!("{} has an impossible compression header", section.display()))),
        }
    }

    /// What a compressed section's header says: its contents, and their alignment.
    fn compression(&self, section: &Section<'a>) -> Option<(CompressedData<'a>, u64)> {
        fn header<H: CompressionHeader>(data: &[u8], endian: H::Endian) -> Option<(u32, u64, u64, &[u8])> {
            let (header, rest) = pod::from_bytes::<H>(data).ok()?;
            Some((header.ch_type(endian).0, header.ch_size(endian).into(), header.ch_addralign(endian).into(), rest))
        }
        let (format, uncompressed_size, align, data) = match section.has(elf::SHF_COMPRESSED) {
            true if self.target.is_64() => header::<elf::CompressionHeader64<Endianness>>(section.data, self.endian)?,
            true => header::<elf::CompressionHeader32<Endianness>>(section.data, self.endian)?,
            false if section.name.starts_with(b".zdebug") => {
                let (size, rest) = section.data.strip_prefix(b"ZLIB")?.split_at_checked(8)?;
                (1, Endian::Big.read(size), 1, rest)
            }
            false => return None,
        };
        let format = match format {
            1 => CompressionFormat::Zlib,
            2 => CompressionFormat::Zstandard,
            _ => CompressionFormat::Unknown,
        };
        Some((CompressedData { format, data, uncompressed_size }, align.max(1)))
    }
}

fn decompress(compressed: CompressedData<'_>) -> Option<Cow<'_, [u8]>> {
    if compressed.format != CompressionFormat::Zlib {
        return compressed.decompress().ok();
    }
    // `object` would cut short a stream that is longer than its header says.
    let mut bytes = Vec::with_capacity(compressed.uncompressed_size as usize + 1);
    let status = Decompress::new(true).decompress_vec(compressed.data, &mut bytes, FlushDecompress::Finish).ok()?;
    (status == Status::StreamEnd && bytes.len() as u64 == compressed.uncompressed_size).then_some(bytes.into())
}

#[cold]
pub fn corrupt(detail: impl std::fmt::Display) -> Error {
    Error::malformed(format!("the ELF file is corrupt: {detail}")).help("build it again")
}

fn unknown_version(version: u32) -> Error {
    Error::refused(format!("the file is in version {version} of ELF, and flatlink knows only version 1"))
        .help("build it with gcc or clang for your board")
}

fn over_aligned(name: &[u8], align: u64) -> Error {
    Error::refused(format!(
        "the section {} asks for an alignment of {} MiB, and flatlink's limit for a whole image is {} MiB",
        String::from_utf8_lossy(name),
        align >> 20,
        MAX_IMAGE_SIZE >> 20
    ))
    .help("ask for less alignment, or align a pointer into a buffer at run time")
}

/// Says what the file is instead.
fn not_elf(data: &[u8]) -> Error {
    let kind = match data {
        [] => "empty",
        [b'b', b'F', b'L', b'T', ..] => "already a bFLT",
        [b'B', b'C', 0xc0, 0xde, ..] | [0xde, 0xc0, 0x17, 0x0b, ..] => {
            return Error::refused("the file is LLVM bitcode, and flatlink does not do link-time optimisation")
                .help("compile without -flto, or link through the `ld` wrapper")
                .lacking();
        }
        [b'!', b'<', ..] => "an archive",
        [b'M', b'Z', ..] => "a PE executable",
        [0x4c, 0x01, ..] | [0x64, 0x86 | 0xaa, ..] | [0xc4, 0x01, ..] => "a COFF object",
        [0xce | 0xcf, 0xfa, 0xed, 0xfe, ..] | [0xfe, 0xed, 0xfa, 0xce | 0xcf, ..] => "a Mach-O file",
        [0, b'a', b's', b'm', ..] => "a WebAssembly module",
        [0x01, 0xdf | 0xf7, ..] => "an XCOFF object",
        [0x07 | 0x08 | 0x0b, 0x01, ..] | [0xcc, 0x00, ..] | [_, _, 0x01, 0x07 | 0x08 | 0x0b, ..] => "an a.out file",
        _ => "of no format that flatlink knows",
    };
    Error::malformed(format!("the input is not ELF: it is {kind}")).help("give flatlink the compiler's ELF output")
}
