//! The dynamic relocations of a static position-independent executable. We apply them here, once and for all.

use object::elf;
use rustc_hash::FxHashSet;

use super::source::{LLD, Linked};
use super::{is_undefined_weak, thread_model};
use crate::arch::Meaning;
use crate::error::{Diagnostic, Error, Result};
use crate::image::{Anchor, BASE_MARK, Field, Fixup, Image, Mobility, Origin, Place, SectionId, demangle};
use crate::input::elf::{Home, Relocation, Section};

/// A linker or its script defines these at the ELF header, which lies at 0.
const HEADER_SYMBOLS: [&str; 3] = ["__ehdr_start", "__executable_start", BASE_MARK];

/// Stores each dynamic relocation's value as for a load at the linked address, and returns the fixups.
pub fn apply<'a>(file: &Linked<'a>, image: &mut Image<'a>) -> Result<Vec<Fixup>> {
    let mut fixups = Vec::new();
    for section in file.elf.sections.iter().filter(|section| section.kind == elf::SHT_DYNAMIC) {
        disarm(file, image, section)?;
    }
    for section in file.elf.sections.iter().filter(|section| section.has(elf::SHF_ALLOC)) {
        if section.holds_relocations() {
            for relocation in file.elf.relocations(section)? {
                fixups.extend(relocate(file, image, &relocation)?);
            }
        } else if section.kind == elf::SHT_RELR {
            for address in packed_addresses(image, section) {
                fixups.push(store(file, image, address, None, None)?);
            }
        } else if matches!(section.kind.0, 0x6000_0001 | 0x6000_0002 | 0x6fff_ff00) {
            return Err(Error::refused("the input's relocations are in Android's packed form")
                .help("link with --pack-dyn-relocs=none"));
        }
    }
    Ok(fixups)
}

/// Refuses a program that needs shared libraries. Otherwise empties its relocation tables, so that start-up code
/// that relocates itself does not do so a second time.
fn disarm(file: &Linked<'_>, image: &mut Image<'_>, dynamic: &Section<'_>) -> Result<()> {
    const NEEDED: u64 = 1;
    // DT_PLTRELSZ, DT_RELASZ, DT_RELSZ, DT_RELRSZ, DT_RELACOUNT and DT_RELCOUNT.
    const SIZES: [u64; 6] = [2, 8, 18, 35, 0x6fff_fff9, 0x6fff_fffa];
    let (size, endian) = (image.target.pointer_size() as usize, image.target.endian);
    for (index, entry) in dynamic.data.chunks_exact(2 * size).enumerate() {
        let (tag, value) = (endian.read(&entry[..size]), endian.read(&entry[size..]));
        if tag == NEEDED {
            let names = file.elf.section(dynamic.link)?.data.get(value as usize..).unwrap_or_default();
            let name = String::from_utf8_lossy(names.split(|&byte| byte == 0).next().unwrap_or_default());
            return Err(
                Error::refused(format!("the input is a dynamic executable: it needs {name}")).help("link with -static")
            );
        }
        let place = image.place(dynamic.address.wrapping_add(((2 * index + 1) * size) as u64));
        if let Some(place) = place.filter(|_| SIZES.contains(&tag)) {
            for byte in image.bytes_mut(place).iter_mut().take(size) {
                *byte = 0;
            }
        }
    }
    Ok(())
}

fn relocate(file: &Linked<'_>, image: &mut Image<'_>, relocation: &Relocation) -> Result<Option<Fixup>> {
    let (arch, symbols) = (file.elf.arch, &file.elf.dynamic_symbols);
    let row = arch.table.get(relocation.kind);
    let is_pointer = row.is_some_and(|row| row.field == Field::pointer(image.target));
    let mut fixup = match row.map(|row| row.meaning) {
        Some(Meaning::Nothing) => return Ok(None),
        Some(Meaning::Rebase) => store(file, image, relocation.offset, relocation.addend, None)?,
        Some(meaning) if meaning == Meaning::Bind || meaning == Meaning::Absolute && is_pointer => {
            let symbol = symbols.get(relocation.symbol)?;
            if symbol.home == Home::Undefined && relocation.symbol != 0 && !is_undefined_weak(&symbol) {
                let name = demangle(symbols.name(&symbol));
                return Err(Error::refused(format!("`{name}` is left for a dynamic linker to find"))
                    .help("link with -static and the library that defines it"));
            }
            let addend = if meaning == Meaning::Bind { relocation.addend.or(Some(0)) } else { relocation.addend };
            let anchor = if matches!(symbol.home, Home::Section(_)) { file.anchor(&symbol) } else { Anchor::Fixed };
            store(file, image, relocation.offset, addend, Some((anchor, symbol.value)))?
        }
        Some(Meaning::Thread(_) | Meaning::ThreadLocal) => return Err(thread_model(b"")),
        _ => {
            let name = arch.relocation_name(relocation.kind);
            return Err(Error::refused(format!("the input needs a dynamic linker for {name}"))
                .help("link with -static -no-pie -q"));
        }
    };
    fixup.origin = Origin { symbol: None, relocation: row.map(|row| row.number) };
    Ok(Some(fixup))
}

/// Stores the addend, or what the word holds, plus the symbol's value if there is a symbol.
fn store(
    file: &Linked<'_>,
    image: &mut Image<'_>,
    address: u64,
    addend: Option<i64>,
    symbol: Option<(Anchor, u64)>,
) -> Result<Fixup> {
    let (target, field) = (image.target, Field::pointer(image.target));
    let outside = || {
        Error::refused(format!("the input asks a dynamic linker to store an address at {address:#x}, outside its data"))
            .help("link with -static -no-pie -q")
    };
    let place: Place = image.place(address).ok_or_else(outside)?;
    let addend = addend.or_else(|| field.read(image.bytes(place), target)).ok_or_else(outside)?;
    let value = target.distance(0, symbol.map_or(0, |(_, value)| value).wrapping_add_signed(addend));
    field.write(image.bytes_mut(place), target, value).map_err(|_| outside())?;
    // GNU ld for m68k asks to rebase the null pointer to an undefined weak symbol.
    let is_null = || file.distance_to(0) > 0 && HEADER_SYMBOLS.iter().all(|name| file.elf.symbols.find(name).is_none());
    let near = || match value {
        0 if is_null() => Anchor::Fixed,
        _ => Anchor::Section(file.section_near(value.max(0) as u64)),
    };
    Ok(Fixup::absolute(place, field, symbol.map_or_else(near, |(anchor, _)| anchor), value))
}

/// When lld relaxes a position-independent program, it blanks the static record of each pointer. The dynamic one has only
/// an address, and `array - 1` may lie in another section than `array`.
pub fn warn_of_lost_records(file: &Linked<'_>, image: &Image<'_>) -> Option<Diagnostic> {
    if file.elf.kind != elf::ET_DYN || image.mobility != Mobility::Free || !file.is_linked_by(LLD) {
        return None;
    }
    let is_nameless =
        |fixup: &&Fixup| fixup.origin.symbol.is_none() && fixup.base.is_none() && fixup.target != Anchor::Fixed;
    let guessed: FxHashSet<SectionId> = image.fixups.iter().filter(is_nameless).map(|it| it.place.section).collect();
    let mut tables = file.elf.sections.iter().filter(|table| table.holds_relocations() && !table.has(elf::SHF_ALLOC));
    let is_blank = |record: Relocation| (record.kind, record.symbol, record.offset) == (0, 0, 0);
    let table = tables.find(|table| {
        file.id(table.info).is_some_and(|id| guessed.contains(&id))
            && file.elf.relocations(table).into_iter().flatten().any(is_blank)
    })?;
    let section = file.elf.section(table.info).ok()?.display();
    let message = format!(
        "lld has not recorded what the pointers in {section} belong to, so one like `array - 1` may be moved wrongly"
    );
    Some(Diagnostic::new(message).help("link with --apply-dynamic-relocs, or without -pie"))
}

/// A RELR section holds addresses, each followed by bitmaps of the words after it.
fn packed_addresses(image: &Image<'_>, section: &Section<'_>) -> Vec<u64> {
    let size = image.target.pointer_size();
    let (mut addresses, mut next) = (Vec::new(), 0u64);
    for word in section.data.chunks_exact(size as usize).map(|word| image.target.endian.read(word)) {
        let (start, bits, count) = if word & 1 == 0 { (word, 1, 1) } else { (next, word >> 1, size * 8 - 1) };
        addresses.extend((0..count).filter(|bit| bits >> bit & 1 != 0).map(|bit| start.wrapping_add(bit * size)));
        next = start.wrapping_add(count * size);
    }
    addresses
}
