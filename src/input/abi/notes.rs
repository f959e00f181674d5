//! GNU properties: notes in which code says what it needs of the loader, and what it can put up with.
//!
//! Other notes only describe the file. GNU ld warns of a property that it does not know or cannot read, and goes on.

use object::elf::{self, FileHeader32, FileHeader64};
use object::read::elf::{FileHeader, NoteIterator};
use object::{Endianness, read};

use super::marks::{Row, harmless, warn};
use super::{Review, the_file};
use crate::error::Result;

static PROPERTIES: &[Row] = &[
    warn(1, "has a note that asks for a size of stack, which is ignored: the image's own setting decides"),
    harmless(2, "no copy relocations against protected data; an image has none at all"),
    harmless(3, "the loader may seal the program's mappings, and the program works if it does not"),
    harmless(0xb000_8000, "how the code reaches data in ELF shared libraries, of which there are none"),
];

pub(super) fn check(review: &mut Review<'_, '_>) -> Result<()> {
    let elf = review.elf;
    for section in &elf.sections {
        if section.kind != elf::SHT_NOTE || section.name != b".note.gnu.property" {
            continue;
        }
        let types = if elf.target.is_64() {
            property_types::<FileHeader64<Endianness>>(elf.endian, section.align, section.data)
        } else {
            property_types::<FileHeader32<Endianness>>(elf.endian, section.align as u32, section.data)
        };
        let Ok(types) = types else {
            review.warn("the section .note.gnu.property cannot be read, and is ignored".to_owned());
            continue;
        };
        for kind in types {
            if !review.number([PROPERTIES, review.own.properties], kind.into(), &the_file)? {
                review.ignore_unknown("the file", &format!("the GNU property {kind:#x}"));
            }
        }
    }
    Ok(())
}

fn property_types<H: FileHeader>(endian: H::Endian, align: H::Word, data: &[u8]) -> read::Result<Vec<u32>> {
    let mut types = Vec::new();
    for note in NoteIterator::<H>::new(endian, align, data)? {
        for property in note?.gnu_properties(endian).into_iter().flatten() {
            types.push(property?.pr_type().0);
        }
    }
    Ok(types)
}
