//! An image becomes a file.

use super::Settings;
use super::cpus::{MACHINES, NAMES};
use super::file::{ABSOLUTE, BSS, DATA, EXTERNAL, RELOCATION_SIZE, Relocation, SYMBOL_SIZE, TEXT};
use super::header::{Header, Magic, PAGE};
use crate::error::{Error, Result};
use crate::format::Plan;
use crate::image::field::WORD32;
use crate::image::layout::MAX_IMAGE_SIZE;
use crate::image::loader::AddressZero;
use crate::image::{
    Anchor, Fixup, Image, Loader, Mobility, Motion, Patches, Role, Section, SectionKind, SegmentRule, Start, Target,
};
use crate::output::Output;

/// Relocations promise that text and data can each go anywhere.
pub fn loader(target: Target, settings: &Settings) -> Result<Loader> {
    if !MACHINES.iter().any(|&(known, _)| known == target) {
        return Err(Error::refused(format!("there is no a.out for {target}"))
            .help(format!("build for {NAMES}, or choose another format with -f")));
    }
    let (name, motion, keeps_alignment) = if settings.relocations {
        ("a relocating a.out loader", Motion::Apart, PAGE)
    } else {
        ("an a.out loader", Motion::Never, MAX_IMAGE_SIZE)
    };
    let data = Start::After { align: settings.magic.data_alignment(), gap: 0 };
    let segments = vec![
        SegmentRule { role: Role::Text, start: Start::At(settings.magic.code_address()), keeps_alignment },
        SegmentRule { role: Role::Data, start: data, keeps_alignment },
    ];
    // To the program, if not to the loader, a pointer to address 0 is null.
    let address_zero = if settings.magic.code_address() == 0 { AddressZero::Null } else { AddressZero::Usable };
    Ok(Loader { fields: vec![&WORD32], address_zero, ..Loader::new(name, motion, segments) })
}

pub fn plan(image: &Image<'_>, settings: Settings) -> Result<Plan> {
    let loader = loader(image.target, &settings)?;
    refuse_unfit(image, &settings)?;
    Ok(Plan::new(loader, move |image, patches| write(image, patches, &settings)))
}

fn write(image: &Image<'_>, Patches { relocations, .. }: Patches, settings: &Settings) -> Result<Output> {
    let (target, magic) = (image.target, settings.magic);
    let [text, data] = &image.segments[..] else { return Err(Error::refused("an a.out has two segments")) };
    // Without padding, bss would start at an odd address.
    let stored = data.file_size.next_multiple_of(if magic.is_paged() { PAGE } else { 4 });
    let mut header = Header {
        target,
        magic,
        text: data.address - magic.text_address(),
        data: stored,
        bss: data.size.saturating_sub(stored),
        symbols: 0,
        entry: image.address(image.entry_point()?),
        relocations: [0; 2],
    };
    if header.end() >> 32 != 0 {
        return Err(Error::refused("the program takes 4 GiB or more").help("allocate its large arrays at run time"));
    }

    let offset = |address: u64| (address - magic.text_address() + magic.text_offset()) as usize;
    let mut bytes = Vec::new();
    for segment in [text, data] {
        bytes.resize(offset(segment.address), 0);
        image.append_segment(segment, &mut bytes);
    }
    bytes.resize(offset(header.bss_address()), 0);

    let kinds = section_types(image);
    let kind = |anchor| if let Anchor::Section(id) = anchor { kinds[id.index()] } else { ABSOLUTE };
    for &Fixup { place, target: anchor, .. } in &relocations {
        let in_data = kinds[place.section.index()] != TEXT;
        let offset = (image.address(place) - if in_data { data.address } else { magic.text_address() }) as u32;
        Relocation { offset, index: kind(anchor).into(), pc_relative: false, size: 4, external: false }
            .append(target.endian, &mut bytes);
        header.relocations[usize::from(in_data)] += RELOCATION_SIZE as u64;
    }

    let mut strings = Vec::new();
    for (symbol, address) in image.symbol_table().into_iter().filter(|_| settings.symbols) {
        target.endian.push(&mut bytes, 4 + strings.len() as u64, 4);
        bytes.extend([kind(symbol.anchor) | if symbol.global { EXTERNAL } else { 0 }, 0, 0, 0]);
        target.endian.push(&mut bytes, address, 4);
        strings.extend(symbol.name.iter().chain(&[0]));
        header.symbols += SYMBOL_SIZE as u64;
    }
    if header.symbols > 0 {
        target.endian.push(&mut bytes, 4 + strings.len() as u64, 4);
        bytes.append(&mut strings);
    }
    header.store(&mut bytes)?;
    Ok(Output::new(bytes))
}

fn refuse_unfit(image: &Image<'_>, settings: &Settings) -> Result<()> {
    if settings.relocations && image.mobility == Mobility::Settled && image.fixups.is_empty() {
        return Err(Error::refused("the input was extracted from an image without relocations")
            .help("convert the ELF file that the image was made from"));
    }
    let writable = image.sections.iter().find(|section| section.kind == SectionKind::WritableCode && section.size > 0);
    match writable.filter(|_| settings.magic != Magic::Omagic) {
        Some(section) => {
            let (name, magic) = (section.name(), settings.magic.name());
            Err(Error::refused(format!("{name} is writable code, and {magic} text cannot be written"))
                .help("move the variables in it to a data section and link without -N, or set `magic = \"omagic\"`"))
        }
        None => Ok(()),
    }
}

/// The symbol type of each section.
fn section_types(image: &Image<'_>) -> Vec<u8> {
    let kind = |(section, segment): (&Section<'_>, usize)| match &image.segments[segment] {
        segment if segment.role == Role::Text => TEXT,
        data if section.kind == SectionKind::Zero && section.address >= data.address + data.file_size => BSS,
        _ => DATA,
    };
    image.sections.iter().zip(image.segment_indexes()).map(kind).collect()
}
