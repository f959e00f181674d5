//! A file becomes an image again.

use super::file::File;
use super::header::{KTRACE, L1STK, RAM};
use super::library::{self, Module, Pointee};
use super::{Placement, Settings, StackSize, guess, verify};
use crate::error::{Error, Result};
use crate::format::report::require_sound;
use crate::format::{Extracted, Reading};
use crate::image::field::WORD64;
use crate::image::{Anchor, Fixup, Image, Section, SectionId, SectionKind, Symbol, SymbolKind};

pub fn read<'a>(bytes: &'a [u8], reading: &Reading) -> Result<Extracted<'a>> {
    let file = File::parse(bytes)?;
    let (header, (dialect, note)) = (file.header, guess::dialect(&file, reading));
    if let Err(broken) = require_sound(verify::check(&file, dialect)) {
        return Err(Error::from(broken).help("if the file is for another CPU or loader, pass --target or --loader"));
    }
    let (target, origin) = (dialect.target, dialect.origin(&file));
    let module = Module::new(&file, dialect);
    let base = u64::from(library::base(module.id));
    let address = |offset: u32| base + u64::from(offset - origin);
    let (data, bss) = (address(header.data_start), address(header.data_end));
    let sections = vec![
        Section::new(
            ".text",
            SectionKind::Code,
            base,
            1,
            file.bytes[origin as usize..header.data_start as usize].to_vec(),
        ),
        Section::new(".data", SectionKind::Data, data, 1, file.data().to_vec()),
        Section::zeroed(".bss", bss, 1, header.bss_size().into()),
    ];
    let mut image = Image::new(target, sections);
    image.entry = image.place(address(library::offset_of(header.entry)));

    let mut words = module.words.clone();
    words.sort_by_key(|word| word.address);
    for (index, word) in words.iter().enumerate() {
        let Some((kind, value)) = word.kind.zip(word.value) else { continue };
        let Some(place) = image.place(base + u64::from(word.address + kind.skip)) else { continue };
        let upper_is_free = words.get(index + 1).is_none_or(|next| next.address - word.address >= 8);
        let is_wide = target.is_64() && upper_is_free && image.bytes(place).get(4..8) == Some(&[0; 4]);
        let anchor = match module.pointee(value) {
            Pointee::Own(_) => {
                Anchor::Section(SectionId::new([data, bss].partition_point(|&start| start <= value.into())))
            }
            _ => Anchor::Fixed,
        };
        let field = if is_wide { &WORD64 } else { kind.field };
        let unfit = |_| Error::malformed(format!("the word at {:#x} cannot hold {value:#x}", word.address));
        field.write(image.bytes_mut(place), target, value.into()).map_err(unfit)?;
        image.fixups.extend(kind.split(Fixup::absolute(place, field, anchor, value.into())));
    }
    image.source = Box::new(symbols(&image));

    let settings = Settings {
        stack: StackSize::Bytes(header.stack_size),
        placement: if header.has(RAM) { Placement::Ram } else { Placement::Auto },
        compress: header.compression(),
        ktrace: header.has(KTRACE),
        l1_stack: header.has(L1STK),
        loader: dialect.loader,
        library_id: Some(module.id).filter(|&id| id != 0 || !module.needed().is_empty()),
        build_date: header.build_date,
        gotpic: Some(dialect.gotpic),
        data_address: Some((data - base) as u32),
        ..Settings::default()
    };
    Ok(Extracted::new(image, settings, note))
}

/// The entry point, and any mapping symbol that tells a disassembler which instruction set it uses.
fn symbols(image: &Image<'_>) -> Vec<Symbol<'static>> {
    let Some(entry) = image.entry else { return Vec::new() };
    let (anchor, offset) = (Anchor::Section(entry.section), entry.offset.into());
    let start = Symbol { name: b"_start", anchor, offset, size: 0, kind: SymbolKind::Function, global: true };
    let mode = entry.offset & u32::from(image.target.mode_bits(true));
    let Some(name) = image.target.cpu.arch().mapping_symbols.get(mode as usize) else { return vec![start] };
    vec![Symbol { name: name.as_bytes(), offset: 0, kind: SymbolKind::Other, global: false, ..start }, start]
}
