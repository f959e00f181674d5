//! Writes an image as an ELF executable: the output of `extract`, and the linker's debug file.

use object::elf;
use object::write::elf::{Encoder, FileHeader, FileHeaderLayout, ProgramHeader, Rel, SectionHeader, Sym};
use object::{Endianness, write};

use super::Extracted;
use crate::arch::{Arch, Meaning};
use crate::error::{Error, Result};
use crate::image::{Anchor, Endian, Fixup, Image, Role, SectionId, SectionKind, Symbol, SymbolKind, Target};
use crate::input::elf::Elf;

const NOTE_SECTION: &str = ".note.flatlink";
const NOTE_OWNER: &[u8; 12] = b"flatlink\0\0\0\0";
pub const BUILD_ID_SECTION: &[u8] = b".note.gnu.build-id";
/// The note's type: its contents are a manifest.
const NOTE_MANIFEST: u64 = 1;

/// A section that is not loaded.
pub struct Extra<'a> {
    pub name: &'a [u8],
    pub kind: elf::SectionType,
    pub bytes: &'a [u8],
}

/// An ELF file with relocations, and a note from which `convert` takes its settings.
pub fn extract(extracted: &Extracted<'_>) -> Result<Vec<u8>> {
    let manifest = super::manifest::write(&extracted.settings)?;
    let mut note = note(extracted.image.target.endian, b"flatlink", NOTE_MANIFEST, manifest.as_bytes());
    let extra = Extra { name: NOTE_SECTION.as_bytes(), kind: elf::SHT_NOTE, bytes: &note };
    let mut file = write(&extracted.image, &extracted.image.fixups, &[], &[extra])?;
    file.append(&mut note);
    Ok(file)
}

/// The contents of [`BUILD_ID_SECTION`].
pub fn build_id_note(endian: Endian, id: &[u8]) -> Vec<u8> {
    const BUILD_ID: u64 = 3;
    note(endian, b"GNU", BUILD_ID, id)
}

fn note(endian: Endian, owner: &[u8], kind: u64, contents: &[u8]) -> Vec<u8> {
    let mut note = Vec::new();
    for word in [owner.len() as u64 + 1, contents.len() as u64, kind] {
        endian.push(&mut note, word, 4);
    }
    for part in [&[owner, &[0]].concat(), contents] {
        note.extend(part);
        note.resize(note.len().next_multiple_of(4), 0);
    }
    note
}

/// The manifest that [`extract`] left in a file.
pub fn extraction_note(file: &[u8]) -> Option<&[u8]> {
    let elf = Elf::parse(file).ok()?;
    let (head, rest) = elf.section_by_name(NOTE_SECTION)?.data.split_at_checked(12)?;
    rest.strip_prefix(NOTE_OWNER)?.get(..elf.target.endian.read(&head[4..8]) as usize)
}

/// An ELF file with a relocation for each of `fixups`, up to the bytes of `extras`. Those must follow it, end to end.
///
/// The sections in `gap`, each a name and a size, are left out too. They go between the file's header and the rest, so
/// they can be written before anything else is known.
pub fn write(image: &Image<'_>, fixups: &[Fixup], gap: &[(Vec<u8>, u64)], extras: &[Extra<'_>]) -> Result<Vec<u8>> {
    let arch = image.target.cpu.arch();
    let (machine, encoder) = (elf::Machine(arch.machines[0]), encoder(image.target));
    if 2 * image.sections.len() + gap.len() + extras.len() + 4 >= usize::from(elf::SHN_LORESERVE) {
        return Err(Error::refused("the program has too many sections for its ELF file").help("pass --no-debug-file"));
    }
    let stored = image.sections.iter().map(|section| section.bytes.len());
    let mut file =
        File { encoder, bytes: Vec::with_capacity(stored.sum::<usize>() * 2), headers: Vec::new(), names: vec![0] };
    let loaded = image.sections.iter().filter(|section| section.size > 0).count();
    file.bytes.resize((encoder.file_header_size() + loaded as u64 * encoder.program_header_size()) as usize, 0);

    let mut segments = file.add_loaded(image);
    for (name, size) in gap {
        let header =
            SectionHeader { sh_type: elf::SHT_PROGBITS, sh_size: *size, sh_addralign: 1, ..Default::default() };
        file.append(name, header, &[]);
    }
    for extra in extras {
        let header = SectionHeader {
            sh_type: extra.kind,
            sh_size: extra.bytes.len() as u64,
            sh_addralign: if extra.kind == elf::SHT_NOTE { 4 } else { 1 },
            ..Default::default()
        };
        file.append(extra.name, header, &[]);
    }
    let symbols = file.add_symbols(image, fixups);
    file.add_relocations(image, arch, fixups, &symbols)?;
    let names = [&file.names[..], b".shstrtab\0"].concat();
    let names_index = file.add(b".shstrtab", encoder.strtab_section_header(), &names);

    file.bytes.resize(file.bytes.len().next_multiple_of(8), 0);
    let gap_size = size_of_gap(gap);
    for header in &mut file.headers {
        header.sh_offset += gap_size;
    }
    for segment in &mut segments {
        segment.p_offset += gap_size;
    }
    let layout = FileHeaderLayout {
        e_phoff: encoder.file_header_size() + gap_size,
        segment_num: segments.len() as u32,
        e_shoff: file.bytes.len() as u64 + gap_size,
        section_num: file.headers.len() as u32 + 1,
        shstrtab_index: names_index,
    };
    let (in_gap, after) = file.headers[image.sections.len()..].split_at_mut(gap.len());
    lay_end_to_end(in_gap, encoder.file_header_size());
    lay_end_to_end(
        &mut after[..extras.len()],
        layout.e_shoff + u64::from(layout.section_num) * encoder.section_header_size(),
    );
    encoder.null_section_header(&mut file.bytes, &layout);
    for header in &file.headers {
        encoder.section_header(&mut file.bytes, header);
    }
    let header = FileHeader {
        e_type: elf::ET_EXEC,
        e_machine: machine,
        e_entry: image.entry.map_or(0, |entry| image.address(entry)),
        e_flags: elf::FileFlags(flags(image)),
        ..Default::default()
    };
    let mut start = Vec::new();
    encoder
        .file_header(&mut start, &header, &layout)
        .map_err(|error: write::Error| Error::refused(error.to_string()))?;
    for segment in segments.iter() {
        encoder.program_header(&mut start, segment);
    }
    file.bytes[..start.len()].copy_from_slice(&start);
    Ok(file.bytes)
}

/// Where the gap of [`write`] starts.
pub fn header_size(target: Target) -> u64 {
    encoder(target).file_header_size()
}

fn encoder(target: Target) -> Encoder<Endianness> {
    let endian = if target.endian == Endian::Big { Endianness::Big } else { Endianness::Little };
    Encoder::new(endian, target.is_64(), elf::Machine(target.cpu.arch().machines[0]))
}

/// What follows the gap keeps its alignment.
pub fn size_of_gap(sections: &[(Vec<u8>, u64)]) -> u64 {
    sections.iter().map(|&(_, size)| size).sum::<u64>().next_multiple_of(8)
}

fn lay_end_to_end(headers: &mut [SectionHeader], mut offset: u64) {
    for header in headers {
        header.sh_offset = offset;
        offset += header.sh_size;
    }
}

/// The input's flags, or ones under which a disassembler shows the usual instructions.
fn flags(image: &Image<'_>) -> u32 {
    let arch = image.target.cpu.arch();
    let code_order = if image.target.code_endian == image.target.endian { 0 } else { arch.little_code_flag };
    code_order | if image.abi_flags == 0 { arch.usual_flags } else { image.abi_flags }
}

/// The padding at the start of a segment, if its first section lies at `address`. A loader reports where that starts.
fn padding_before(image: &Image<'_>, address: u64) -> u64 {
    const MAX_PADDING: u64 = 256;
    for segment in &image.segments {
        let first = segment.sections.iter().map(|&id| image.section(id)).find(|section| section.size > 0);
        if first.is_some_and(|first| first.address == address) && address.wrapping_sub(segment.address) < MAX_PADDING {
            return address - segment.address;
        }
    }
    0
}

struct File {
    encoder: Encoder<Endianness>,
    bytes: Vec<u8>,
    /// Those after the null section. The image's sections come first.
    headers: Vec<SectionHeader>,
    names: Vec<u8>,
}

/// The symbol table: the null symbol, one for each section, the image's own, its imports, and a weak one for nulls.
struct SymbolTable {
    section: u32,
    first_import: u32,
    null: u32,
}

impl File {
    /// Returns the section's index.
    fn add(&mut self, name: &[u8], header: SectionHeader, bytes: &[u8]) -> u32 {
        self.bytes.resize(self.bytes.len().next_multiple_of(header.sh_addralign.clamp(1, 8) as usize), 0);
        self.append(name, header, bytes)
    }

    /// The same, with no padding.
    fn append(&mut self, name: &[u8], header: SectionHeader, bytes: &[u8]) -> u32 {
        let (sh_name, sh_offset) = (self.names.len() as u32, self.bytes.len() as u64);
        self.headers.push(SectionHeader {
            sh_name,
            sh_offset,
            sh_size: header.sh_size.max(bytes.len() as u64),
            ..header
        });
        self.names.extend(name.iter().chain(&[0]));
        self.bytes.extend_from_slice(bytes);
        self.headers.len() as u32
    }

    fn add_loaded(&mut self, image: &Image<'_>) -> Vec<ProgramHeader> {
        let mut segments: Vec<ProgramHeader> = Vec::new();
        // What lowering has added or moved is not where its index says. Text comes first.
        let mut rank = vec![(true, usize::MAX); image.sections.len()];
        let members = image.segments.iter().flat_map(|segment| segment.sections.iter().map(|&id| (&segment.role, id)));
        for (position, (role, id)) in members.enumerate() {
            rank[id.index()] = (*role != Role::Text, position);
        }
        let mut order: Vec<usize> = (0..image.sections.len()).collect();
        order.sort_by_key(|&index| rank[index]);
        for section in order.iter().map(|&index| &image.sections[index]) {
            let (flags, permissions) = match section.kind {
                SectionKind::Code => (elf::SHF_EXECINSTR, elf::PF_X),
                SectionKind::WritableCode => (elf::SHF_EXECINSTR | elf::SHF_WRITE, elf::PF_X | elf::PF_W),
                SectionKind::ReadOnly => (elf::SHF_ALLOC, elf::PF_R),
                SectionKind::Data | SectionKind::Zero => (elf::SHF_WRITE, elf::PF_W),
            };
            let header = SectionHeader {
                sh_type: if section.kind == SectionKind::Zero { elf::SHT_NOBITS } else { elf::SHT_PROGBITS },
                sh_flags: flags | elf::SHF_ALLOC,
                sh_addr: section.address,
                sh_size: section.size,
                sh_addralign: section.align,
                ..Default::default()
            };
            // gdb moves whole segments to where a board has them, and takes the first for text and the second for data.
            let is_data = matches!(section.kind, SectionKind::Data | SectionKind::Zero);
            let joins = |segment: &&mut ProgramHeader| {
                let hole = section.address.wrapping_sub(segment.p_vaddr + segment.p_memsz);
                let is_stored = segment.p_filesz == segment.p_memsz || section.bytes.is_empty();
                is_data != segment.p_flags.contains(elf::PF_X) && hole < 1 << 16 && is_stored
            };
            let last = segments.last_mut().filter(joins);
            if let Some(last) = last.as_ref().filter(|_| !section.bytes.is_empty()) {
                self.bytes.resize((last.p_offset + (section.address - last.p_vaddr)) as usize, 0);
            }
            let padding = if last.is_none() && section.size > 0 { padding_before(image, section.address) } else { 0 };
            let stored_padding = if section.bytes.is_empty() { 0 } else { padding };
            let p_offset = self.bytes.len() as u64;
            self.bytes.resize((p_offset + stored_padding) as usize, 0);
            self.append(&section.name, header, &section.bytes);
            match last {
                _ if section.size == 0 => {}
                Some(last) => {
                    last.p_memsz = section.end() - last.p_vaddr;
                    last.p_filesz = if section.bytes.is_empty() { last.p_filesz } else { last.p_memsz };
                }
                None => segments.push(ProgramHeader {
                    p_type: elf::PT_LOAD,
                    p_flags: permissions | elf::PF_R,
                    p_offset,
                    p_vaddr: section.address - padding,
                    p_paddr: section.address - padding,
                    p_filesz: stored_padding + section.bytes.len() as u64,
                    p_memsz: padding + section.size,
                    p_align: 1,
                }),
            }
        }
        let mut headers: Vec<_> = order.into_iter().zip(std::mem::take(&mut self.headers)).collect();
        headers.sort_by_key(|&(index, _)| index);
        self.headers = headers.into_iter().map(|(_, header)| header).collect();
        segments
    }

    fn add_symbols(&mut self, image: &Image<'_>, fixups: &[Fixup]) -> SymbolTable {
        let symbols = image.source.debug_symbols();
        let mut table =
            Vec::with_capacity((symbols.len() + image.sections.len() + 1) * self.encoder.sym_size() as usize);
        let mut names = Vec::with_capacity(symbols.iter().map(|symbol| symbol.name.len() + 1).sum::<usize>() + 1);
        names.push(0);
        let (encoder, mut count) = (self.encoder, 0);
        let mut add = |name: &[u8],
                       anchor: Anchor,
                       (st_value, st_size): (u64, u64),
                       info: (elf::SymbolBind, elf::SymbolType)| {
            let st_name = if name.is_empty() { 0 } else { names.len() as u32 };
            if !name.is_empty() {
                names.extend_from_slice(name);
                names.push(0);
            }
            let st_shndx = match anchor {
                Anchor::Section(id) => elf::SymbolSection(id.index() as u16 + 1),
                Anchor::Fixed => elf::SHN_ABS,
                Anchor::Import(_) => elf::SHN_UNDEF,
            };
            let st_info = elf::SymbolInfo::new(info.0, info.1);
            let st_other = elf::SymbolOther(0);
            encoder.symbol(&mut table, &Sym { section: None, st_name, st_info, st_other, st_shndx, st_value, st_size });
            count += 1;
            count
        };
        let undefined = Anchor::Import(0);
        let mut locals = add(b"", undefined, (0, 0), (elf::STB_LOCAL, elf::STT_NOTYPE));
        for (index, section) in image.sections.iter().enumerate() {
            let anchor = Anchor::Section(SectionId::new(index));
            locals = add(b"", anchor, (section.address, 0), (elf::STB_LOCAL, elf::STT_SECTION));
        }
        let mut first_import = locals;
        for symbol in [false, true].iter().flat_map(|&global| symbols.iter().filter(move |s| s.global == global)) {
            let Some(address) = image.symbol_address(symbol) else { continue };
            first_import = add(symbol.name, symbol.anchor, (address, symbol.size), info(symbol));
            locals = if symbol.global { locals } else { first_import };
        }
        for name in &image.imports {
            add(name, undefined, (0, 0), (elf::STB_GLOBAL, elf::STT_NOTYPE));
        }
        if fixups.iter().any(Fixup::is_null) {
            add(b"null", undefined, (0, 0), (elf::STB_WEAK, elf::STT_NOTYPE));
        }
        let strings = self.add(b".strtab", encoder.strtab_section_header(), &names);
        let section = self.add(b".symtab", encoder.symtab_section_header(strings, locals), &table);
        SymbolTable { section, first_import, null: first_import + image.imports.len() as u32 }
    }

    fn add_relocations(
        &mut self,
        image: &Image<'_>,
        arch: &Arch,
        fixups: &[Fixup],
        symbols: &SymbolTable,
    ) -> Result<()> {
        let mut tables = vec![Vec::new(); image.sections.len()];
        for fixup in fixups {
            let meaning = if fixup.base.is_some() { Meaning::Relative } else { Meaning::Absolute };
            let row = arch.row_for(meaning, fixup.field);
            let row = row
                .ok_or_else(|| Error::refused(format!("ELF has no relocation for this CPU's {}", fixup.field.name)))?;
            let (r_sym, symbol) = match fixup.target {
                Anchor::Section(id) => (id.index() as u32 + 1, image.section(id).address),
                Anchor::Import(index) => (symbols.first_import + index, 0),
                Anchor::Fixed => (if fixup.is_null() { symbols.null } else { 0 }, 0),
            };
            let r_offset = image.address(fixup.place);
            let address = (fixup.value as u64).wrapping_add(if fixup.base.is_some() { r_offset } else { 0 });
            let (r_type, r_addend) = (elf::RelocationType(row.number.into()), image.target.distance(symbol, address));
            let table = &mut tables[fixup.place.section.index()];
            self.encoder.relocation(table, !arch.implicit_addends, &Rel { r_offset, r_sym, r_type, r_addend });
        }
        for (index, table) in tables.iter().enumerate().filter(|(_, table)| !table.is_empty()) {
            let name =
                [if arch.implicit_addends { &b".rel"[..] } else { b".rela" }, &image.sections[index].name].concat();
            let header = self.encoder.relocation_section_header(!arch.implicit_addends);
            self.add(&name, SectionHeader { sh_link: symbols.section, sh_info: index as u32 + 1, ..header }, table);
        }
        Ok(())
    }
}

fn info(symbol: &Symbol<'_>) -> (elf::SymbolBind, elf::SymbolType) {
    let kind = match symbol.kind {
        SymbolKind::Function => elf::STT_FUNC,
        SymbolKind::Object => elf::STT_OBJECT,
        SymbolKind::Other => elf::STT_NOTYPE,
    };
    (if symbol.global { elf::STB_GLOBAL } else { elf::STB_LOCAL }, kind)
}
