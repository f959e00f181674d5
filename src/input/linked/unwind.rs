//! The indexes of unwind tables. The linker builds or edits them, so their own contents are read, not relocations.

use super::source::{LLD, Linked};
use crate::error::Diagnostic;
use crate::image::field::OFFSET32;
use crate::image::{Anchor, Fixup, Image, Mobility, Place, Section, SectionId};

/// Version 1, a PC-relative pointer to `.eh_frame`, a count, and pairs relative to the header: what every linker writes.
const EH_FRAME_HEADER: [u8; 4] = [1, 0x1b, 0x03, 0x3b];

/// What follows the length of a common record of `.eh_frame`: its id, either version, and the first of its letters.
const COMMON_RECORDS: [&[u8]; 2] = [b"\0\0\0\0\x01z", b"\0\0\0\0\x03z"];

pub fn read_tables(file: &Linked<'_>, image: &mut Image<'_>) {
    file.cpu.read_unwind_index(file, image);
    let target = image.target;
    for (index, table) in (0..).zip(&file.elf.sections) {
        let is_header = table.name == b".eh_frame_hdr" && table.data.starts_with(&EH_FRAME_HEADER[..2]);
        let Some(section) = file.id(index).filter(|_| is_header) else { continue };
        // Records the offset at `at`, which counts from `from`.
        let mut refer = |at: usize, from: u64| {
            let Some(value) = table.data.get(at..).and_then(|bytes| OFFSET32.read(bytes, target)) else { return };
            let address = target.address(value.wrapping_add((table.address + from) as i64));
            let anchor = Anchor::Section(file.section_near(address));
            image.fixups.push(Fixup::relative(Place { section, offset: at as u32 }, &OFFSET32, anchor, value));
        };
        refer(4, 4);
        if table.data.starts_with(&EH_FRAME_HEADER) {
            for at in (12..table.data.len()).step_by(4) {
                refer(at, 0);
            }
        }
    }
}

/// With `--gc-sections`, lld keeps no relocations for `.eh_frame`. We read that section instead, but only if a script
/// has left it to itself. The fixups are in order of place.
pub fn warn_of_hidden_frames(file: &Linked<'_>, image: &Image<'_>) -> Option<Diagnostic> {
    if image.mobility != Mobility::Free || !file.is_linked_by(LLD) {
        return None;
    }
    let has_stale_record = |&(id, section): &(usize, &Section<'_>)| {
        let word = |at: usize| Some(image.target.endian.read(section.bytes.get(at..)?.get(..4)?) as usize);
        // The offset of the pointer to code in the function's record that follows a common one.
        let first_pointer = |found: usize| {
            let next = found.checked_add(word(found.checked_sub(4)?)?)?;
            (word(next.checked_add(4)?)? == next + 8 - found && word(next + 8)? != 0).then_some(next as u32 + 8)
        };
        let records = COMMON_RECORDS.into_iter().flat_map(|start| memchr::memmem::find_iter(&section.bytes, start));
        records.filter_map(first_pointer).any(|offset| {
            let place = Place { section: SectionId::new(id), offset };
            image.fixups.binary_search_by_key(&place, |fixup| fixup.place).is_err()
        })
    };
    let (_, section) = image.sections.iter().enumerate().filter(|(_, it)| !it.kind.is_code()).find(has_stale_record)?;
    let message =
        format!("{} has unwind records without relocations, so exceptions may not find their handlers", section.name());
    Some(
        Diagnostic::new(message)
            .help("give them an output section with nothing else: `.eh_frame : { KEEP(*(.eh_frame)) }`"),
    )
}
