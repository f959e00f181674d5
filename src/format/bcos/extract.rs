//! A file becomes an image again. It has no relocations, so every byte stays where it is, padding included.

use super::header::{DEBUG, Header};
use super::inspect::boundaries;
use super::settings::{Compliance, End, Feature, Layout, Settings, Text};
use super::strings;
use super::verify::verify;
use super::version::Version;
use super::write;
use crate::error::{Error, Result};
use crate::format::report::require_sound;
use crate::format::{Extracted, Pipeline};
use crate::image::{Anchor, Image, Mobility, Section, SectionKind, Symbol, SymbolKind};

pub fn read(file: &[u8], pipeline: Pipeline) -> Result<Extracted<'_>> {
    // How the CRC is computed is an assumption, and a manifest can set it.
    let (crc, findings): (Vec<_>, Vec<_>) = verify(file).into_iter().partition(|finding| finding.rule == "crc");
    require_sound(findings)?;
    let header = Header::parse(file)?;
    let settings = Settings { crc: crc.first().map(|_| header.crc), ..settings(file, &header)? };
    let mut notes: Vec<String> = crc.into_iter().map(|finding| finding.message).collect();
    if !write::through(pipeline, image(file, &header)?, &settings).is_ok_and(|again| again == file) {
        notes.push("flatlink would lay this file out differently, so converting back gives other bytes".into());
    }
    Ok(Extracted::new(image(file, &header)?, settings, notes))
}

fn image<'a>(file: &'a [u8], header: &Header) -> Result<Image<'a>> {
    let target = header.target().ok_or_else(|| Error::malformed("the platform is unknown"))?;
    let [head, code, constants, size, zeroed] = boundaries(file, header);
    let stored =
        |name, kind, start: u64, end: u64| Section::new(name, kind, start, 1, &file[start as usize..end as usize]);
    let bss_size = if header.read_only().end > size { 0 } else { (zeroed - size).min(u32::MAX.into()) };
    let sections = vec![
        stored(".text", SectionKind::Code, head, code),
        stored(".rodata", SectionKind::ReadOnly, code, constants),
        stored(".data", SectionKind::Data, constants, size),
        Section::zeroed(".bss", size, 1, bss_size),
    ];
    let image = Image::new(target, sections);
    let entry = image.place(header.entry).ok_or_else(|| Error::refused("the entry point is among the headers"))?;
    let (anchor, offset) = (Anchor::Section(entry.section), entry.offset.into());
    let start = Symbol { name: b"_start", anchor, offset, size: 0, kind: SymbolKind::Function, global: true };
    Ok(Image { entry: Some(entry), mobility: Mobility::Settled, source: Box::new(vec![start]), ..image })
}

fn settings(file: &[u8], header: &Header) -> Result<Settings> {
    fn text<const KIND: usize>(file: &[u8], header: &Header) -> Result<Option<Text<KIND>>> {
        Ok(strings::read(file, header, KIND)?.map(|text| Text(text.to_owned())))
    }
    Ok(Settings {
        name: text(file, header)?,
        support_email: text(file, header)?,
        bug_report_email: text(file, header)?,
        web_site: text(file, header)?,
        copyright_owner: text(file, header)?,
        copyright_description: text(file, header)?,
        version: Version(header.version),
        reliability: header.reliability,
        debug: header.flags & DEBUG != 0,
        required_features: Feature::list(header.required_features),
        beneficial_features: Feature::list(header.beneficial_features),
        process_space: Some(header.process_space),
        layout: Layout::Compact,
        executable_end: Some(End(header.executable_end)),
        read_only_end: Some(End(header.read_only_end)),
        uninitialized_end: Some(End(header.uninitialized_end)),
        strings_end: Some(header.strings_end),
        compliance: Compliance(header.compliance),
        file_type: header.file_type,
        ..Settings::default()
    })
}
