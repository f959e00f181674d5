//! A file becomes an image again.

use object::{LittleEndian as LE, pe};

use super::file::File;
use super::settings::{OWN_SECTIONS, Subsystem};
use super::{Settings, symbols, verify};
use crate::error::{Error, Result};
use crate::format::Extracted;
use crate::format::report::require_sound;
use crate::image::{Anchor, Fixup, Image, Place, Section, SectionId, Symbol};
use crate::input::expansion::check_stored;

pub fn read<'a>(file: &File<'a>) -> Result<Extracted<'a>> {
    require_sound(verify::check_image(file))?;
    if file.image_base >> 60 != 0 {
        return Err(Error::refused(format!("the image base, {:#x}, is too high for flatlink", file.image_base)));
    }
    check_stored(file.sections.iter().map(|section| section.bytes.len()), file.bytes)?;
    let (sections, kept) = sections(file);
    let mut image = Image::new(file.machine.target, sections);
    image.entry = image.place(file.image_base + u64::from(file.entry));
    let starts: Vec<u64> = image.sections.iter().map(|section| section.address).collect();
    let near = |address: u64| starts.partition_point(|&start| start <= address).saturating_sub(1);

    for entry in file.relocations()? {
        let place = image.place(file.image_base + entry.address);
        let (Some(place), Some(kind), Some(value)) = (place, entry.kind, entry.value) else { continue };
        let target = Anchor::Section(SectionId::new(near(value as u64)));
        for (offset, field) in kind.parts() {
            image.fixups.push(Fixup::absolute(Place { offset: place.offset + offset, ..place }, field, target, value));
        }
    }
    let anchored = |(symbol, is_address): (Symbol<'a>, bool)| {
        let index = near(symbol.offset as u64);
        let Some(&start) = starts.get(index).filter(|_| is_address) else { return symbol };
        let offset = symbol.offset.wrapping_sub(start as i64);
        Symbol { anchor: Anchor::Section(SectionId::new(index)), offset, ..symbol }
    };
    image.source = Box::new(symbols::read(file)?.into_iter().map(anchored).collect::<Vec<_>>());

    let settings = Settings {
        subsystem: Subsystem::of(file.subsystem).unwrap_or_default(),
        sections: kept,
        sbat: None,
        image_base: file.image_base,
        nx_compat: file.nx_compat,
        symbols: true,
        build_date: file.header.time_date_stamp.get(LE),
    };
    let is_lost = |index| index != pe::IMAGE_DIRECTORY_ENTRY_BASERELOC && file.directories.get(index).is_some();
    let note = "the file has a signature or other tables that `convert` will not write again";
    let notes = (0..file.directories.len()).any(is_lost).then(|| note.to_owned());
    Ok(Extracted::new(image, settings, notes))
}

/// All but the base relocations and the symbols, and the names that the writer would not give by itself.
fn sections<'a>(file: &File<'a>) -> (Vec<Section<'a>>, Vec<String>) {
    let (mut sections, mut kept) = (Vec::new(), Vec::new());
    let is_table = |name: &[u8]| name == b".reloc" || name == symbols::SECTION.as_bytes();
    for section in file.sections.iter().filter(|section| !is_table(section.name) && section.size > 0) {
        let (address, stored) = (file.image_base + section.address, section.bytes.len() as u64);
        let (bytes, zeroed) = (section.bytes, section.size - stored);
        sections.push(Section { name: section.name.into(), ..Section::new("", section.kind(), address, 1, bytes) });
        sections.extend((zeroed > 0).then(|| Section::zeroed(".bss", address + stored, 1, zeroed)));
        kept.extend(Some(section.name()).filter(|name| !OWN_SECTIONS.contains(&name.as_str())));
    }
    (sections, kept)
}
