//! Programs that are linked for gnu-efi.
//!
//! Its makefiles link a shared object at address 0, and have objcopy put PE headers there. So its linker script's
//! `ImageBase`, at that address, is where firmware loads the image. Its crt0 applies the dynamic relocations, of which
//! flatlink leaves none: they become base relocations.
//!
//! The shared object has no other relocations, so every section must keep its address, as it does with objcopy. A
//! program whose relocations are all known gets the usual layout, and `ImageBase` follows the headers instead.

use std::borrow::Cow;

use super::Settings;
use super::firmware::PAGE;
use crate::error::{Error, Result};
use crate::image::layout::check_padding;
use crate::image::{
    Anchor, BASE_MARK, Image, Loader, Role, Section, SectionId, SectionKind, Segment, SegmentRule, Start,
};

/// An empty section that stands for the headers.
const HEADERS: &str = ".flatlink.headers";

/// With more, the section table could outgrow the page before the code.
const MAX_SEGMENTS: usize = 64;

/// Makes each reference to `ImageBase` one to the headers.
pub fn follow_headers(image: &mut Image<'_>, loader: &mut Loader, settings: &Settings) {
    let headers = Anchor::Section(SectionId::new(image.sections.len()));
    let mut address = None;
    for index in 0..image.fixups.len() {
        let fixup = &image.fixups[index];
        let Some(symbol) = fixup.origin.symbol.and_then(|symbol| image.source.symbol(symbol)) else { continue };
        // GNU ld makes it local if an object declares it hidden.
        let is_mark = symbol.global || image.symbol_address(&symbol) == Some(0);
        // A reference to its GOT slot names it too.
        if is_mark && symbol.name == BASE_MARK.as_bytes() && symbol.anchor == fixup.target {
            address = image.symbol_address(&symbol);
            image.fixups[index].target = headers;
        }
    }
    let Some(address) = address else { return };
    image.sections.push(Section::new(HEADERS, SectionKind::ReadOnly, address, 1, Vec::new()));
    let (role, start) = (Role::Named(HEADERS.to_owned()), Start::At(settings.image_base));
    loader.segments.insert(0, SegmentRule { role, start, keeps_alignment: PAGE });
}

/// Leaves each section as far from the image base as it was linked from 0. Returns the file's sections.
pub fn keep_addresses(image: &mut Image<'_>, loader: &Loader, settings: &Settings) -> Result<Vec<Segment>> {
    for section in &mut image.sections {
        // The headers take their place.
        if section.is_hash_table() {
            (section.size, section.bytes) = (0, Cow::default());
        }
        section.address += settings.image_base;
    }
    for index in 0..image.fixups.len() {
        let (fixup, target) = (&mut image.fixups[index], image.target);
        if fixup.base.is_none() && fixup.target != Anchor::Fixed {
            fixup.value = fixup.value.wrapping_add_unsigned(settings.image_base);
            let fixup = *fixup;
            let stored = fixup.field.write(image.bytes_mut(fixup.place), target, fixup.value);
            stored.map_err(|_| unfit("the program has an address among its hash tables"))?;
        }
    }
    let segments = group(image, settings)?;
    let given = image.sections.iter().map(|section| section.bytes.len() as u64).sum();
    check_padding(segments.iter().map(|segment| segment.file_size).sum(), given)?;

    // To `lower`, an image that has its segments is laid out. This one is all text, since it moves as one.
    let size = segments.last().map_or(0, |last| last.end() - settings.image_base);
    for SegmentRule { role, .. } in &loader.segments {
        let mut segment = empty_segment(role.clone(), settings.image_base + size);
        if *role == Role::Text {
            let sections = (0..image.sections.len()).map(SectionId::new).collect();
            segment = Segment { address: settings.image_base, file_size: size, size, sections, ..segment };
        }
        image.segments.push(segment);
    }
    Ok(segments)
}

/// Sections that share a page become one section of the file, with the permissions of all.
fn group(image: &Image<'_>, settings: &Settings) -> Result<Vec<Segment>> {
    let mut segments: Vec<Segment> = Vec::new();
    for (index, section) in image.sections.iter().enumerate().filter(|(_, section)| section.size > 0) {
        let (name, page) = (section.name(), section.address / PAGE * PAGE);
        let role = match section.kind {
            _ if settings.kept_sections().any(|kept| kept == name) => Role::Named(name.to_string()),
            SectionKind::Code | SectionKind::WritableCode => Role::Text,
            SectionKind::ReadOnly => Role::ReadOnly,
            SectionKind::Data | SectionKind::Zero => Role::Data,
        };
        if page == settings.image_base {
            return Err(unfit(&format!("{name} lies in the first page, where the headers go")));
        }
        if matches!(role, Role::Named(_)) && page != section.address {
            return Err(unfit(&format!("{name} keeps its name, and does not start a page")));
        }
        let mut segment =
            segments.pop_if(|last| last.end() > page).unwrap_or_else(|| empty_segment(role.clone(), page));
        segment.role = match (segment.role, role) {
            (earlier, role) if earlier == role && segment.sections.is_empty() => role,
            (Role::ReadOnly, role) | (role @ (Role::Text | Role::Data), Role::ReadOnly) => role,
            (Role::Text, Role::Text) => Role::Text,
            (Role::Data, Role::Data) => Role::Data,
            _ => return Err(unfit(&format!("{name} shares a page with a section of another kind"))),
        };
        segment.size = section.end() - segment.address;
        if section.kind != SectionKind::Zero {
            segment.file_size = segment.size;
        }
        segment.sections.push(SectionId::new(index));
        segments.push(segment);
    }
    if segments.len() > MAX_SEGMENTS {
        return Err(unfit(&format!("the program has more than {MAX_SEGMENTS} sections")));
    }
    Ok(segments)
}

fn empty_segment(role: Role, address: u64) -> Segment {
    Segment { role, address, file_size: 0, size: 0, sections: Vec::new() }
}

fn unfit(trouble: &str) -> Error {
    Error::refused(format!("{trouble}, and the input has no relocations with which to move it"))
        .help("link with -q (--emit-relocs); through the compiler that is -Wl,-q")
}
