//! The pointers in `.eh_frame`, found by reading it.
//!
//! The linker drops and merges this section's records, and lld then leaves their relocations out, or at offsets that
//! mean nothing. But the records describe themselves. A common record (CIE) may point to a personality routine, and
//! says how its functions' records (FDEs) encode their pointers to the code and to its exception table.

use addr2line::gimli;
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
    /// Each record has a part that starts with its length, before its instructions.
    is_augmented: bool,
}

struct Frames<'r, 'a, 'i> {
    file: &'r Linked<'a>,
    image: &'r Image<'i>,
    section: SectionId,
    /// The section up to the end of the current record.
    bytes: &'r [u8],
    at: usize,
    fixups: Vec<Fixup>,
}

/// Gives nothing if a record is unusual, has an address among its instructions, or points outside the image. Then the relocations must serve.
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
        frames.skip_instructions()?;
    }
    Some(frames.fixups)
}

impl<'r> Frames<'r, '_, '_> {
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

    /// A number in LEB128, of which only the low bits are kept.
    fn number(&mut self) -> Option<usize> {
        let (mut number, mut shift) = (0, 0);
        loop {
            let byte = self.byte()?;
            number |= usize::from(byte & 0x7f).checked_shl(shift).unwrap_or(0);
            shift = shift.saturating_add(7);
            if byte & 0x80 == 0 {
                return Some(number);
            }
        }
    }

    /// A length, and the offset at which so many more bytes end.
    fn end_of_block(&mut self) -> Option<usize> {
        let length = self.number()?;
        self.at.checked_add(length).filter(|&end| end <= self.bytes.len())
    }

    /// Goes to the end of the record, unless its `DW_CFA` instructions may hold an address.
    fn skip_instructions(&mut self) -> Option<()> {
        while self.at < self.bytes.len() {
            // The operands: bytes, numbers, and whether an expression follows.
            let (bytes, numbers, has_expression) = match self.byte()? {
                0x00 | 0x0a | 0x0b | 0x2d | 0x40..=0x7f | 0xc0.. => (0, 0, false),
                kind @ 0x02..=0x04 => (1 << (kind - 2), 0, false),
                0x06..=0x08 | 0x0d | 0x0e | 0x13 | 0x2e | 0x80..=0xbf => (0, 1, false),
                0x05 | 0x09 | 0x0c | 0x11 | 0x12 | 0x14 | 0x15 | 0x2f => (0, 2, false),
                0x0f => (0, 0, true),
                0x10 | 0x16 => (0, 1, true),
                // `DW_CFA_set_loc` is among these.
                _ => return None,
            };
            self.take(bytes)?;
            for _ in 0..numbers {
                self.number()?;
            }
            if has_expression {
                let length = self.number()?;
                self.take(length).filter(|expression| !may_hold_address(expression))?;
            }
        }
        Some(())
    }

    fn common_record(&mut self) -> Option<Encodings> {
        let version = self.byte().filter(|version| matches!(version, 1 | 3))?;
        let letters = self.take(memchr::memchr(0, self.bytes.get(self.at..)?)? + 1)?;
        let mut encodings = Encodings { code: POINTER, exception_table: OMITTED, is_augmented: letters != b"\0" };
        // The two alignments, and the register with the return address.
        self.number()?;
        self.number()?;
        if version == 1 { self.byte().map(drop) } else { self.number().map(drop) }?;
        if !encodings.is_augmented {
            return Some(encodings);
        }
        let end = self.end_of_block()?;
        for letter in letters.strip_prefix(b"z")? {
            match letter {
                b'R' => encodings.code = self.byte()?,
                b'L' => encodings.exception_table = self.byte()?,
                b'P' => {
                    let encoding = self.byte()?;
                    self.optional_pointer(encoding)?;
                }
                b'S' | 0 => {}
                _ => return None,
            }
        }
        self.at = end;
        Some(encodings)
    }

    fn function_record(&mut self, encodings: Encodings) -> Option<()> {
        let size = self.pointer(encodings.code)?;
        // The length of the code
        self.take(size)?;
        if encodings.is_augmented {
            let end = self.end_of_block()?;
            if encodings.exception_table != OMITTED {
                self.optional_pointer(encodings.exception_table)?;
            }
            self.at = end;
        }
        Some(())
    }

    /// The distance to address 0 may be that to an undefined weak symbol, which only a relocation tells.
    fn optional_pointer(&mut self, encoding: u8) -> Option<()> {
        let count = self.fixups.len();
        self.pointer(encoding)?;
        let is_to_zero = |fixup: &Fixup| {
            self.image.target.address(fixup.value.wrapping_add(self.image.address(fixup.place) as i64)) == 0
        };
        (!self.fixups[count..].iter().any(|fixup| fixup.base.is_some() && is_to_zero(fixup))).then_some(())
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

/// Whether a DWARF expression has `DW_OP_addr`, or an operation that is not known to be without an address.
fn may_hold_address(expression: &[u8]) -> bool {
    // Neither the byte order nor the size of an address matters before the first one.
    let encoding = gimli::Encoding { address_size: 4, format: gimli::Format::Dwarf32, version: 4 };
    let mut operations =
        gimli::Expression(gimli::EndianSlice::new(expression, gimli::LittleEndian)).operations(encoding);
    loop {
        match operations.next() {
            Ok(None) => return false,
            Ok(Some(gimli::Operation::Address { .. })) | Err(_) => return true,
            Ok(Some(_)) => {}
        }
    }
}
