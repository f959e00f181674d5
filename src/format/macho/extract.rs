//! A file becomes an image again.

use object::macho::{self, VM_PROT_EXECUTE, VM_PROT_WRITE};
use object::write::macho::{Nlist, SectionHeader, SegmentCommand};

use super::cpus::ODD_FUNCTION;
use super::file::{File, is_zeroed, trim};
use super::settings::Kind;
use super::{Settings, names, verify};
use crate::error::{Error, Result};
use crate::format::Extracted;
use crate::format::report::require_sound;
use crate::image::{Anchor, Image, Section, SectionId, SectionKind, Symbol, SymbolKind};
use crate::input::expansion::check_stored;

pub fn read<'a>(file: &File<'a>) -> Result<Extracted<'a>> {
    require_sound(verify::check(file))?;
    let fits = |(_, section): (_, &SectionHeader)| section.addr >> 60 == 0 && section.size >> 32 == 0;
    let first = file.sections().next().filter(|_| file.sections().all(fits));
    let (text, _) = first.ok_or_else(|| Error::refused("the file has no sections, or one too high or too large"))?;
    let sections = file.sections().map(|(segment, header)| section(file, segment, header));
    let mut image = Image::new(file.machine.target, sections.collect());
    check_stored(image.sections.iter().map(|section| section.bytes.len()), file.bytes)?;
    image.entry = file.entry().and_then(|entry| image.place(entry));
    let symbols: Vec<_> = file.symbols.iter().filter_map(|(name, nlist)| symbol(&image, name, nlist)).collect();
    image.source = Box::new(symbols);

    let kind = Kind::of(file.file_type).unwrap_or(Kind::Executable);
    let settings = Settings { kind, address: text.vmaddr, cpu_subtype: Some(file.subtype), symbols: true };
    Ok(Extracted::new(image, settings, []))
}

fn section<'a>(file: &File<'a>, segment: &SegmentCommand, header: &SectionHeader) -> Section<'a> {
    let is_code = header.flags.intersects(macho::S_ATTR_PURE_INSTRUCTIONS | macho::S_ATTR_SOME_INSTRUCTIONS);
    let is_writable = segment.initprot.contains(VM_PROT_WRITE);
    let kind = match (is_code, is_writable) {
        _ if is_zeroed(header) => SectionKind::Zero,
        (true, true) => SectionKind::WritableCode,
        (true, false) => SectionKind::Code,
        (false, true) if !segment.initprot.contains(VM_PROT_EXECUTE) => SectionKind::Data,
        (false, _) => SectionKind::ReadOnly,
    };
    let bytes = file.range(header.offset.into(), header.size).filter(|_| kind != SectionKind::Zero);
    Section {
        name: names::to_elf(trim(&header.sectname)).into(),
        kind,
        address: header.addr,
        size: header.size,
        align: 1 << header.align.min(30),
        bytes: bytes.unwrap_or_default().into(),
    }
}

/// None for undefined symbols and debug information.
fn symbol<'a>(image: &Image<'_>, name: &'a [u8], nlist: &Nlist) -> Option<Symbol<'a>> {
    let (anchor, start) = match nlist.n_type.0 & !(macho::N_EXT | macho::N_PEXT).0 {
        kind if kind == macho::N_ABS.0 => (Anchor::Fixed, 0),
        kind if kind == macho::N_SECT.0 => {
            let index = usize::from(nlist.n_sect).checked_sub(1)?;
            (Anchor::Section(SectionId::new(index)), image.sections.get(index)?.address)
        }
        _ => return None,
    };
    let mode = u64::from(image.target.mode_bits(nlist.n_desc.contains(ODD_FUNCTION)));
    Some(Symbol {
        name,
        anchor,
        offset: (nlist.n_value | mode).wrapping_sub(start) as i64,
        size: 0,
        kind: if mode != 0 { SymbolKind::Function } else { SymbolKind::Other },
        global: nlist.n_type.contains(macho::N_EXT),
    })
}
