//! A linked ELF becomes an image.
//!
//! The bytes are the truth: the linker has already stored every value. The relocations that `ld -q` kept say only
//! where those values are and what they refer to. They do not tell all, and what they tell is checked: see `recompute`
//! and the other submodules.

mod absolute;
mod constructors;
mod debug;
mod dwarf;
mod dynamic;
mod files;
mod frames;
mod gaps;
mod halves;
mod indirect;
mod marks;
mod recompute;
mod relocations;
mod replaced;
mod source;
mod threads;
mod unwind;

use object::elf;

pub use self::absolute::{HOME_OF, SUMS_MOVE, may_have_sums, only_sums_moved};
pub use self::constructors::mark_of;
pub use self::recompute::has_bits_of;
pub use self::relocations::{Reader, Reference, Rewritten};
pub use self::source::{LLD, Linked, has_position_name};
pub use self::threads::{addend_on_slot, thread_model};
use super::elf::{Elf, Home};
use crate::arch::Meaning;
use crate::error::{Error, Result};
use crate::image::layout::MAX_IMAGE_SIZE;
use crate::image::{BASE_MARK, Fixup, Image, Mobility, Section, SectionId, SectionKind};

/// Reads a linked file. With `complete`, it is known to have been linked with its relocations kept, so that having
/// none means that it needs none.
pub fn read(data: &[u8], complete: bool) -> Result<Image<'_>> {
    let mut wanted = Vec::new();
    loop {
        let (image, missed) = read_with(data, complete, &wanted)?;
        if missed.is_empty() {
            return Ok(image);
        }
        // Few programs read a note. Such a note may point to another; rather than follow a chain, load them all.
        wanted = if wanted.is_empty() { missed } else { (0..Elf::parse(data)?.sections.len() as u32).collect() };
        wanted.sort_unstable();
    }
}

/// Reads the file with those [optional](is_optional) sections whose indexes are `wanted`. Also returns the others that
/// the program refers to.
fn read_with<'a>(data: &'a [u8], complete: bool, wanted: &[u32]) -> Result<(Image<'a>, Vec<u32>)> {
    let elf = Elf::parse(data)?;
    refuse_unfit(&elf)?;
    let warnings = super::abi::check(&elf)?;
    let (sections, ids) = loaded_sections(&elf, wanted)?;
    let mut image = Image::new(elf.target, sections);
    image.abi_flags = elf.flags;
    image.warnings = warnings;
    image.entry = image.place(elf.entry).filter(|entry| image.section(entry.section).kind.is_code());
    let file = Linked::new(elf, ids, &image.sections);
    image.has_base_mark = has_base_mark(&file, &image);
    threads::read_block(&file, &mut image)?;

    let rebased = dynamic::apply(&file, &mut image)?;
    let relocations::Findings { kept, mut missed } = relocations::read(&file, &mut image)?;
    image.mobility = match (kept || complete, file.elf.kind) {
        (true, _) => Mobility::Free,
        (false, elf::ET_DYN) => Mobility::Rigid,
        (false, _) => Mobility::Pinned,
    };
    if image.mobility != Mobility::Free {
        // Nothing tells what the code reads, so leave out only what the toolchain added.
        let is_own = |&index: &u32| {
            let name = file.elf.sections[index as usize].name;
            !(name.starts_with(b".note.gnu.") || matches!(name, b".note.ABI-tag" | b".note.package" | b".sframe"))
        };
        missed.extend(file.left_out.iter().copied().filter(is_own));
    }
    missed.retain(|index| wanted.binary_search(index).is_err());
    unwind::read_tables(&file, &mut image);
    image.fixups.extend(rebased);
    remove_repeats(&file, &mut image)?;
    image.warnings.extend(dynamic::warn_of_lost_records(&file, &image));
    image.warnings.extend(unwind::warn_of_hidden_frames(&file, &image));
    constructors::check(&file, &image)?;
    image.warnings.extend(constructors::warn_of_padding(&file, &image));
    let warnings = gaps::warnings(&file, &image);
    image.warnings.extend(warnings);
    image.warnings.extend(replaced::warnings(&file));
    image.source = Box::new(file);
    Ok((image, missed))
}

/// A variable or a label may have the same name, but those lie in code or data.
fn has_base_mark(file: &Linked<'_>, image: &Image<'_>) -> bool {
    let is_mark = |symbol: super::elf::Symbol| symbol.value == 0 && matches!(symbol.home, Home::Section(_));
    file.elf.symbols.find(BASE_MARK).is_some_and(is_mark)
        && image.place(0).is_none_or(|start| image.section(start.section).is_hash_table())
}

/// Notes and stack-trace tables are found through program headers, which an image does not have. So they are loaded
/// only if the program refers to them.
fn is_optional(section: &super::elf::Section<'_>) -> bool {
    section.kind == elf::SHT_NOTE || section.name == b".sframe"
}

fn refuse_unfit(elf: &Elf<'_>) -> Result<()> {
    if elf.kind == elf::ET_REL {
        return Err(Error::refused("the input is an object file, not a linked program").help("use `flatlink link`"));
    }
    if !matches!(elf.kind, elf::ET_EXEC | elf::ET_DYN) {
        return Err(Error::refused("the input is ELF, but not a program").help("give flatlink the linker's output"));
    }
    if elf.sections.is_empty() {
        return Err(Error::refused("the input has been stripped of its section table")
            .help("convert the file as the linker wrote it; the image holds no symbols anyway"));
    }
    let has_thread_local = elf.sections.iter().any(|section| section.has(elf::SHF_TLS) && section.size > 0);
    if has_thread_local && GLIBC_SYMBOLS.iter().any(|name| elf.symbols.find(name).is_some()) {
        return Err(glibc());
    }
    // A linker that does not know the type copies such a section, and forgets which symbols it names.
    if elf.sections.iter().any(|section| section.kind == elf::SHT_CREL && section.link == 0 && section.size > 0) {
        return Err(Error::refused(
            "the linker did not know the CREL relocations of some object, and has not applied them",
        )
        .help("compile without -Wa,--crel, or use `flatlink link`"));
    }
    if elf.has_load_addresses {
        return Err(Error::refused("the input has sections that its start-up code copies from another address")
            .help("link it without `AT` in the script, or with the script that `flatlink script` prints"));
    }
    Ok(())
}

/// Symbols of glibc's static library that no other C library has. Its start-up code, `errno` and stdio each bring one.
pub const GLIBC_SYMBOLS: &[&str] =
    &["__libc_multiple_libcs", "_dl_relocate_static_pie", "_dl_non_dynamic_init", "__libc_errno", "_IO_2_1_stdout_"];

/// The refusal of a program that is linked with glibc.
pub fn glibc() -> Error {
    Error::refused("the program is linked with glibc, which needs an MMU and thread-local storage")
        .help("build it with a toolchain whose C library is uClibc-ng or musl, or with -nostdlib")
}

/// The sections that occupy memory, in order of address, and the id that each ELF section gets.
fn loaded_sections<'a>(elf: &Elf<'a>, wanted: &[u32]) -> Result<(Vec<Section<'a>>, Vec<Option<SectionId>>)> {
    let is_loaded = |&(index, section): &(usize, &super::elf::Section<'_>)| {
        section.has(elf::SHF_ALLOC)
            && !(section.has(elf::SHF_TLS) && section.data.is_empty())
            && section.kind != elf::SHT_NULL
            && (!is_optional(section) || wanted.binary_search(&(index as u32)).is_ok())
    };
    let mut loaded: Vec<_> = elf.sections.iter().enumerate().filter(is_loaded).collect();
    loaded.sort_by_key(|&(index, section)| (section.address, section.size > 0, index));
    let mut ids = vec![None; elf.sections.len()];
    let mut sections: Vec<Section<'a>> = Vec::new();
    for (index, section) in loaded {
        refuse_unloadable(section)?;
        if let Some(before) = sections.last().filter(|before| before.end() > section.address) {
            if section.size == 0 {
                continue;
            }
            return Err(Error::refused(format!("the sections {} and {} overlap", before.name(), section.display()))
                .help("link with the script that `flatlink script` prints"));
        }
        ids[index] = Some(SectionId::new(sections.len()));
        sections.push(Section {
            name: section.name.into(),
            // A script may fill `.data` with nothing but constants.
            kind: if section.name == b".data" && !section.data.is_empty() {
                SectionKind::Data
            } else {
                section.image_kind()
            },
            address: section.address,
            size: section.size,
            align: true_alignment(elf, index as u32, section),
            bytes: section.data.into(),
        });
    }
    if sections.iter().all(|section| section.size == 0 || section.kind == SectionKind::Zero) {
        return Err(
            Error::refused("the input has no code or data").help("give flatlink the program, not its debug file")
        );
    }
    Ok((sections, ids))
}

fn refuse_unloadable(section: &super::elf::Section<'_>) -> Result<()> {
    let (trouble, fix) = if section.size > u32::MAX.into() {
        ("takes 4 GiB or more", "allocate its largest variables at run time")
    } else if section.address >> 62 != 0 {
        ("lies in the upper part of the address space", "link the program at a low address")
    } else if section.has(elf::SHF_COMPRESSED) {
        ("is compressed, though the program needs it in memory", "compress only the debug sections")
    } else {
        return Ok(());
    };
    Err(Error::refused(format!("the section {} {trouble}", section.display())).help(fix))
}

/// When a script gives a section its address, GNU ld records no more alignment than that address has, whatever the
/// contents ask for. bFLT scripts do so for `.data`. Ours says the truth in a symbol; with another, any variable at a
/// rounder address may have asked for it.
fn true_alignment(elf: &Elf<'_>, index: u32, section: &super::elf::Section<'_>) -> u64 {
    let may_be_cut = section.address & section.align != 0 && section.align >= 16 && section.name == b".data";
    if !may_be_cut {
        return section.align;
    }
    if let Some(stated) = elf.symbols.find("__flatlink_data_alignment") {
        return if stated.value.is_power_of_two() { stated.value.min(MAX_IMAGE_SIZE) } else { section.align };
    }
    if elf.symbols.find("_sdata").is_none_or(|start| start.value != section.address) {
        return section.align;
    }
    let is_variable = |symbol: &super::elf::Symbol| {
        (symbol.home, symbol.kind) == (Home::Section(index), elf::STT_OBJECT) && symbol.size > 0
    };
    let variables = elf.symbols.iter().map(|(_, symbol)| symbol).filter(is_variable);
    variables.map(|symbol| 1 << (symbol.value | MAX_IMAGE_SIZE).trailing_zeros()).fold(section.align, u64::max)
}

/// A GOT slot is found once for each reference to it, and a word may have both a static and a dynamic relocation.
fn remove_repeats(file: &Linked<'_>, image: &mut Image<'_>) -> Result<()> {
    if image.fixups.is_sorted_by(|a, b| a.place < b.place) {
        return Ok(());
    }
    image.fixups.sort_by_key(|fixup| fixup.place);
    let (arch, mut conflict) = (file.elf.arch, None);
    // Such a relocation adds its address to what the field holds, as every one does with REL.
    let adds_address = |fixup: &Fixup| match arch.meaning(fixup) {
        Some(Meaning::Absolute) => arch.implicit_addends && fixup.origin.symbol.is_some(),
        meaning => meaning == Some(Meaning::Add),
    };
    image.fixups.dedup_by(|later, first| {
        let same_place = later.place == first.place && later.field.size() > 0 && first.field.size() > 0;
        // A dynamic relocation has no symbol, so it may guess another section for the same address.
        let agrees = later.target == first.target || later.origin.symbol.is_none();
        let is_sum = same_place && adds_address(later) && adds_address(first);
        if is_sum || same_place && !(agrees && later.field == first.field && later.base == first.base) {
            conflict = Some(later.place);
        }
        same_place
    });
    match conflict {
        Some(place) => {
            let message = format!("the linker's records disagree about the address at {:#x}", image.address(place));
            Err(file.advise_on_stale(Error::refused(message)))
        }
        None => Ok(()),
    }
}

/// GNU ld makes such a symbol local in a position-independent executable.
pub fn is_undefined_weak(symbol: &super::elf::Symbol) -> bool {
    symbol.home == Home::Undefined && symbol.binding != elf::STB_GLOBAL && symbol.name != 0
}
