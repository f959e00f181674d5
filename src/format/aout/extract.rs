//! A file becomes an image again.

use super::file::{ABSOLUTE, BSS, DATA, EXTERNAL, File, TEXT};
use super::{Settings, verify};
use crate::error::Result;
use crate::format::Extracted;
use crate::format::report::require_sound;
use crate::image::field::{OFFSET8, OFFSET16, OFFSET32, WORD8, WORD16, WORD32};
use crate::image::{Anchor, Fixup, Image, Place, Section, SectionId, SectionKind, Symbol, SymbolKind};

pub fn read<'a>(file: &File<'a>) -> Result<Extracted<'a>> {
    require_sound(verify::check(file))?;
    let (header, magic, [text, data]) = (&file.header, file.header.magic, file.segments);
    let in_header = (magic.code_address() - magic.text_address()) as u32;
    let sections = vec![
        Section::new(".text", SectionKind::Code, magic.code_address(), 1, &text[in_header as usize..]),
        Section::new(".data", SectionKind::Data, header.data_address(), 1, data),
        Section::zeroed(".bss", header.bss_address(), 1, header.bss),
    ];
    let mut image = Image::new(header.target, sections);
    image.entry = image.place(header.entry);

    for (segment, relocation) in file.relocations() {
        let offset = relocation.offset.checked_sub([in_header, 0][segment]);
        let (Some(offset), Some(target)) = (offset, relocation.kind().and_then(anchor)) else { continue };
        let place = Place { section: SectionId::new(segment), offset };
        let fields = if relocation.pc_relative { [&OFFSET8, &OFFSET16, &OFFSET32] } else { [&WORD8, &WORD16, &WORD32] };
        let field = fields[relocation.size.ilog2() as usize];
        let value = field.read(image.bytes(place), header.target).unwrap_or(0);
        let base = relocation.pc_relative.then_some(place.section);
        image.fixups.push(Fixup { base, ..Fixup::absolute(place, field, target, value) });
    }
    let symbols = file.symbols().filter_map(|symbol| {
        let anchor = anchor(symbol.kind & !EXTERNAL)?;
        let start = if let Anchor::Section(id) = anchor { image.section(id).address } else { 0 };
        let (offset, global) = (symbol.value as i64 - start as i64, symbol.kind & EXTERNAL != 0);
        Some(Symbol { name: symbol.name?, anchor, offset, size: 0, kind: SymbolKind::Other, global })
    });
    image.source = Box::new(symbols.collect::<Vec<_>>());

    let settings = Settings { magic, relocations: !image.fixups.is_empty(), symbols: true };
    Ok(Extracted::new(image, settings, []))
}

/// None for the types of undefined symbols and debug information.
fn anchor(kind: u8) -> Option<Anchor> {
    let section = [TEXT, DATA, BSS].iter().position(|&known| known == kind).map(SectionId::new);
    section.map(Anchor::Section).or((kind == ABSOLUTE).then_some(Anchor::Fixed))
}
