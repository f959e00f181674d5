//! The pointers in `.eh_frame`, found by reading it.
//!
//! The linker drops and merges this section's records, and lld then leaves their relocations out, or at offsets that
//! mean nothing. But the records describe themselves. A common record (CIE) may point to a personality routine, and
//! says how its functions' records (FDEs) encode their pointers to the code and to its exception table.

use rustc_hash::FxHashMap;

use super::source::Linked;
use crate::image::field::{OFFSET32, WORD32, WORD64};
use crate::image::{Anchor, Field, Fixup, Image, Place, SectionId};

// An encoding's low bits give the size, and the next ones what the pointer counts from.
const POINTER: u8 = 0x00;
const UNSIGNED4: u8 = 0x03;
const UNSIGNED8: u8 = 0x04;
const SIGNED4: u8 = 0x0b;
const SIGNED8: u8 = 0x0c;
const FROM_ZERO: u8 = 0x00;
const FROM_HERE: u8 = 0x10;
const OMITTED: u8 = 0xff;

/// How a CIE's functions encode their pointers.
#[derive(Clone, Copy)]
struct Encodings {
    code: u8,
    exception_table: u8,
}

struct Frames<'r, 'a> {
    file: &'r Linked<'a>,
    image: &'r Image<'a>,
    section: SectionId,
    /// The section up to the end of the current record.
    bytes: &'r [u8],
    at: usize,
    fixups: Vec<Fixup>,
}

/// Gives nothing if a record is unusual, or points outside the image. Then the relocations must serve.
pub fn pointers(file: &Linked<'_>, image: &Image<'_>, section: SectionId) -> Option<Vec<Fixup>> {
    let all = &*image.section(section).bytes;
    let mut frames = Frames { file, image, section, bytes: all, at: 0, fixups: Vec::new() };
    let mut common = FxHashMap::default();
    while frames.at < all.len() {
        let start = frames.at;
        frames.bytes = all;
        let length = frames.word()?;
        frames.bytes = all.get(..frames.at.checked_add(length)?)?;
        if length == 0 {
            continue;
        }
        match frames.word()? {
            0 => drop(common.insert(start, frames.common_record()?)),
            back => frames.function_record(*common.get(&(start + 4).checked_sub(back)?)?)?,
        }
        frames.at = frames.bytes.len();
    }
    Some(frames.fixups)
}

impl<'r> Frames<'r, '_> {
    fn take(&mut self, count: usize) -> Option<&'r [u8]> {
        let taken = self.bytes.get(self.at..)?.get(..count)?;
        self.at += count;
        Some(taken)
    }

    fn byte(&mut self) -> Option<u8> {
        Some(self.take(1)?[0])
    }

    fn word(&mut self) -> Option<usize> {
        Some(self.image.target.endian.read(self.take(4)?) as usize)
    }

    /// Skips a number in LEB128.
    fn skip_number(&mut self) -> Option<()> {
        while self.byte()? & 0x80 != 0 {}
        Some(())
    }

    fn common_record(&mut self) -> Option<Encodings> {
        let version = self.byte().filter(|version| matches!(version, 1 | 3))?;
        let letters = self.take(memchr::memchr(0, self.bytes.get(self.at..)?)? + 1)?;
        let mut encodings = Encodings { code: POINTER, exception_table: OMITTED };
        if letters == b"\0" {
            return Some(encodings);
        }
        // The two alignments, the register with the return address, and the length of what the letters describe.
        self.skip_number()?;
        self.skip_number()?;
        if version == 1 { self.byte().map(drop) } else { self.skip_number() }?;
        self.skip_number()?;
        for letter in letters.strip_prefix(b"z")? {
            match letter {
                b'R' => encodings.code = self.byte()?,
                b'L' => encodings.exception_table = self.byte()?,
                b'P' => {
                    let encoding = self.byte()?;
                    self.pointer(encoding)?;
                }
                b'S' | 0 => {}
                _ => return None,
            }
        }
        Some(encodings)
    }

    fn function_record(&mut self, encodings: Encodings) -> Option<()> {
        let size = self.pointer(encodings.code)?;
        if encodings.exception_table != OMITTED {
            // The length of the code, and that of what follows.
            self.take(size)?;
            self.skip_number()?;
            self.pointer(encodings.exception_table)?;
        }
        Some(())
    }

    /// Records a pointer, and returns its size.
    fn pointer(&mut self, encoding: u8) -> Option<usize> {
        let (target, place) = (self.image.target, Place { section: self.section, offset: self.at as u32 });
        let is_relative = match encoding & 0x70 {
            FROM_ZERO => false,
            FROM_HERE => true,
            _ => return None,
        };
        let field: &Field = match encoding & 0x0f {
            POINTER if target.is_64() => &WORD64,
            UNSIGNED8 | SIGNED8 => &WORD64,
            POINTER | UNSIGNED4 | SIGNED4 if is_relative => &OFFSET32,
            SIGNED4 if target.is_64() => &OFFSET32,
            POINTER | UNSIGNED4 | SIGNED4 => &WORD32,
            _ => return None,
        };
        let value = field.read(self.take(field.size())?, target)?;
        let address =
            target.address(value.wrapping_add(if is_relative { self.image.address(place) as i64 } else { 0 }));
        // Zero stands for no pointer, however it is encoded.
        if value != 0 {
            let home = Some(self.file.section_near(address)).filter(|&id| self.image.section(id).contains(address))?;
            let fixup = Fixup::absolute(place, field, Anchor::Section(home), value);
            self.fixups.push(Fixup { base: is_relative.then_some(self.section), ..fixup });
        }
        Some(field.size())
    }
}
