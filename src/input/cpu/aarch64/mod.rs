//! The marks of AArch64's ELF files, and the references in its linked programs.
//!
//! Each part of an address has a relocation with the whole of it, so it is checked and recorded alone. What takes more
//! is a reference to a GOT slot (`got`), a branch that does not go straight to its symbol (`branches`), and an
//! instruction that the linker has replaced (`rewritten`).

mod branches;
mod got;
mod rewritten;

use super::Reading;
use crate::arch::Meaning;
use crate::arch::aarch64::{ADD, MOVK_3, Opcode, SIGNED_3, instruction};
use crate::error::{Error, Result};
use crate::image::field::{PAGE, Paged};
use crate::image::{Anchor, Place};
use crate::input::abi::marks::{FOR_DYNAMIC_LOADER, Marks, OPTIONAL_PROTECTION, harmless, refuse};
use crate::input::elf::{Relocation, Symbol};
use crate::input::linked::{Reader, Reference, Rewritten, has_bits_of, is_undefined_weak};

const SIGNS: &str = "is built for the PAuth ABI, whose pointers the loader must sign";
const NO_SIGNING: &str = "compile it without -mabi=pauthtest and the -fptrauth options; -mbranch-protection is fine";
const TAGS: &str = "lists variables whose memory the loader must tag";
const NO_TAGS: &str = "compile it without -fsanitize=memtag-globals";

static MARKS: Marks = Marks {
    section_types: &[
        harmless(0x7000_0003, "build attributes, which repeat the GNU properties"),
        refuse(0x7000_0004, SIGNS, NO_SIGNING),
        refuse(0x7000_0007, TAGS, NO_TAGS),
        refuse(0x7000_0008, TAGS, NO_TAGS),
    ],
    section_flags: &[harmless(0x2000_0000, "the code need not be readable, and works if it is")],
    symbol_flags: &[harmless(0x80, FOR_DYNAMIC_LOADER)],
    properties: &[harmless(0xc000_0000, OPTIONAL_PROTECTION), refuse(0xc000_0001, SIGNS, NO_SIGNING)],
    ..Marks::NONE
};

pub struct Aarch64;

impl Reading for Aarch64 {
    fn marks(&self) -> &Marks {
        &MARKS
    }

    fn refuse_other_class(&self) -> Option<Error> {
        let message = "the file is for ILP32, AArch64 with 32-bit pointers, which flatlink does not support";
        Some(Error::refused(message).help("compile it with -mabi=lp64"))
    }

    fn rewritten(
        &self,
        reader: &mut Reader<'_, '_>,
        place: Place,
        relocation: &Relocation,
        symbol: &Symbol,
    ) -> Option<Rewritten> {
        rewritten::restore(reader.image, place, relocation, symbol)
    }

    fn take(&self, reader: &mut Reader<'_, '_>, reference: &Reference) -> Result<bool> {
        let Reference { row, anchor, .. } = *reference;
        let is_direct = matches!(row.meaning, Meaning::Absolute | Meaning::Relative | Meaning::Branch);
        if reference.addend.is_none() {
            return Err(reader
                .refusal(reference, "is REL, and on AArch64 flatlink reads only RELA")
                .help("build it with gcc or clang"));
        }
        if !is_of_its_kind(reader, reference) {
            return Err(reader.contradiction(reference));
        }
        match row.meaning {
            // `lower` reports it.
            _ if is_direct && matches!(anchor, Anchor::Import(_)) => reader.push(reference.fixup(reference.base(), 0)),
            Meaning::Branch => branches::record(reader, reference)?,
            Meaning::Relative if is_undefined_weak(&reference.symbol) && leads_here(reader, reference) => {}
            Meaning::Relative => record(reader, reference)?,
            Meaning::Absolute if row.field.is_instruction() => record(reader, reference)?,
            Meaning::SlotFromGot => got::record_from_page(reader, reference)?,
            Meaning::SlotRelative | Meaning::SlotAbsolute if row.field.paged != Paged::No => {
                reader.deferred.push(*reference);
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn take_deferred(&self, reader: &mut Reader<'_, '_>, references: Vec<Reference>) -> Result<()> {
        got::record_pairs(reader, references)
    }

    fn may_bypass_got(&self) -> bool {
        false
    }
}

/// The symbol plus the addend.
fn destination(reference: &Reference) -> u64 {
    reference.symbol.value.wrapping_add_signed(reference.addend.unwrap_or(0))
}

/// An instruction that a linker has replaced in a way that we do not know may have the right bits by chance.
fn is_of_its_kind(reader: &Reader<'_, '_>, reference: &Reference) -> bool {
    let opcode = match reference.row.field.paged {
        Paged::No => return true,
        Paged::FromPlace => Opcode::ADRP,
        Paged::Offset if *reference.row.field == ADD => Opcode::ANY_ADD,
        Paged::Offset | Paged::FromGot => Opcode::ACCESS,
    };
    instruction(reader.image.bytes(reference.place), 0).is_some_and(|found| opcode.matches(found))
}

fn holds(reader: &Reader<'_, '_>, reference: &Reference, value: i64) -> bool {
    let (field, bytes, target) = (reference.row.field, reader.image.bytes(reference.place), reader.image.target);
    // lld leaves the highest part of a negative distance a `movz`, which serves as well.
    has_bits_of(field, bytes, target, value) || *field == SIGNED_3 && MOVK_3.holds(bytes, target, value)
}

/// In a distance, the ABI takes an undefined weak symbol for the place itself, and so never changes the field.
fn leads_here(reader: &Reader<'_, '_>, reference: &Reference) -> bool {
    let addend = reference.addend.unwrap_or(0);
    let in_page = reference.address - reference.row.field.origin(reference.address);
    holds(reader, reference, addend) || holds(reader, reference, addend.wrapping_add_unsigned(in_page))
}

/// Records a reference to the symbol itself.
fn record(reader: &mut Reader<'_, '_>, reference: &Reference) -> Result<()> {
    let (field, base) = (reference.row.field, reference.base());
    let from = if base.is_some() { field.origin(reference.address) } else { 0 };
    let value = destination(reference).wrapping_sub(from) as i64;
    if !holds(reader, reference, value) {
        return Err(reader.contradiction(reference));
    }
    // Code may find the start of a page with `adrp` alone. If a script has aligned it, no section says so.
    let starts_page = reference.symbol.value.is_multiple_of(PAGE) || destination(reference).is_multiple_of(PAGE);
    if let (Anchor::Section(id), Paged::FromPlace, true) = (reference.anchor, field.paged, starts_page) {
        let section = &mut reader.image.sections[id.index()];
        section.align = section.align.max(PAGE);
    }
    reader.push(reference.fixup(base, value));
    Ok(())
}
