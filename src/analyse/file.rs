//! Reads a linked ELF file for analysis, which can do without relocations. A debug file has none.

use object::elf;

use super::code_pointers;
use crate::error::{Error, Result};
use crate::image::{Anchor, Image, Section, SectionId, SectionKind, Symbol};
use crate::input::elf::{Elf, Home};
use crate::input::linked;

/// `elf` is what `file` holds.
pub fn read<'a>(elf: &Elf<'a>, file: &'a [u8]) -> Result<Image<'a>> {
    if !matches!(elf.kind, elf::ET_EXEC | elf::ET_DYN) {
        return Err(Error::refused("the input is ELF, but not a linked program")
            .help("link it, and name the linker's output or its .gdb file"));
    }
    // The bytes of such a file lack its addresses, or even some of its code.
    if elf.sections.iter().any(|section| section.kind == elf::SHT_DYNAMIC) {
        return linked::read(file, false);
    }
    let (mut sections, mut ids) = (Vec::new(), Vec::new());
    for section in &elf.sections {
        let is_loaded = section.has(elf::SHF_ALLOC) && section.size > 0;
        ids.push(is_loaded.then(|| SectionId::new(sections.len())));
        if !is_loaded {
            continue;
        }
        let kind = section.image_kind();
        let is_whole = kind == SectionKind::Zero || section.data.len() as u64 == section.size;
        if !is_whole || u32::try_from(section.size).is_err() {
            return Err(Error::malformed(format!("section {} has an impossible size", section.display()))
                .help("build it again"));
        }
        let (address, size, align) = (section.address, section.size, section.align);
        sections.push(Section { name: section.name.into(), kind, address, size, align, bytes: section.data.into() });
    }
    let mut image = Image::new(elf.target, sections);
    let mut symbols = Vec::new();
    for (_, symbol) in elf.symbols.iter() {
        if symbol.home == Home::Undefined || matches!(symbol.kind, elf::STT_SECTION | elf::STT_FILE) {
            continue;
        }
        let id = if let Home::Section(index) = symbol.home { ids.get(index as usize).copied().flatten() } else { None };
        let start = id.map_or(0, |id| image.section(id).address);
        symbols.push(Symbol {
            name: elf.symbols.name(&symbol),
            anchor: id.map_or(Anchor::Fixed, Anchor::Section),
            offset: symbol.value.wrapping_sub(start) as i64,
            size: symbol.size,
            kind: symbol.image_kind(),
            global: symbol.binding != elf::STB_LOCAL,
        });
    }
    image.entry = image.place(elf.entry).filter(|entry| image.section(entry.section).kind.is_code());
    image.code_pointers = match elf.section_by_name(code_pointers::SECTION) {
        Some(record) => Some(code_pointers::parse(record.data)?),
        // Relocations that `convert` would refuse only leave the analysis more cautious.
        None if elf.sections.iter().any(|section| section.holds_relocations()) => {
            linked::read(file, false).ok().and_then(|linked| code_pointers::find(&linked, &[]))
        }
        None => None,
    };
    image.source = Box::new(symbols);
    Ok(image)
}
