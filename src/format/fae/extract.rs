//! A file becomes an image again: its text, and a section for each record.

use super::cpus::HOST;
use super::file::{File, Record};
use super::{Settings, verify};
use crate::error::{Error, Result};
use crate::format::Extracted;
use crate::format::report::require_sound;
use crate::image::{Image, Section, SectionKind};

/// ELF has one address space, so data is shown this far up.
const DATA_SPACE: u64 = 1 << 31;

pub fn read<'a>(file: &File<'a>) -> Result<Extracted<'a>> {
    let (encoding, start) = (file.encoding(), file.text_address());
    require_sound(verify::check(file, encoding))?;
    if file.data_end().max(start + file.text.len() as u64) > DATA_SPACE {
        return Err(Error::refused("the text or the data takes more than its half of ELF's addresses"));
    }
    let section = |(address, record): (u64, &Record<'a>)| match record.kind {
        kind if kind.defines => Section::new(kind.name, SectionKind::Data, DATA_SPACE + address, 1, record.bytes),
        kind => Section::zeroed(kind.name, DATA_SPACE + address, 1, record.size),
    };
    let text = Section::new(".text", SectionKind::Code, start, 1, file.text);
    let mut image = Image::new(HOST, [text].into_iter().chain(file.placed_records().map(section)).collect());
    image.entry = image.place(start);
    let settings = Settings { encoding, version: file.version };
    Ok(Extracted::new(image, settings, []))
}
