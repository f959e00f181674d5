//! The indexes of unwind tables. The linker builds or edits them, so their own contents are read, not relocations.

use super::source::Linked;
use crate::image::field::OFFSET32;
use crate::image::{Anchor, Fixup, Image, Place};

/// Version 1, a PC-relative pointer to `.eh_frame`, a count, and pairs relative to the header: what every linker writes.
const EH_FRAME_HEADER: [u8; 4] = [1, 0x1b, 0x03, 0x3b];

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
