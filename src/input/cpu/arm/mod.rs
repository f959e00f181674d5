//! What ARM's linkers leave in a linked file.
//!
//! Objects use REL, so the linker has overwritten each addend: a value cannot be worked out again, and the parts of a
//! split one must be matched by their registers. The linker also adds veneers and edits the unwind index, and neither
//! has relocations that can be trusted.

mod index;
mod marks;
mod parts;
mod reach;
mod veneers;
pub mod vtables;

use std::ops::Range;

use super::{LINK_INSTEAD, Reading};
use crate::arch::arm;
use crate::error::Result;
use crate::image::{Field, Image};
use crate::input::abi::marks::Marks;
use crate::input::elf::{Relocation, Section};
use crate::input::linked::{LLD, Linked, Reader, Reference};

/// For each field, the bits of its instruction that tell the kind, and their value.
static OPCODES: [(&Field, u64, u64); 14] = [
    (&arm::BRANCH24, 0x0e00_0000, 0x0a00_0000),
    (&arm::THUMB_BRANCH25, 0xf800_8000, 0xf000_8000),
    (&arm::THUMB_BRANCH21, 0xf800_d000, 0xf000_8000),
    (&arm::THUMB_BRANCH12, 0xf800, 0xe000),
    (&arm::THUMB_BRANCH9, 0xf000, 0xd000),
    (&arm::THUMB_BRANCH7, 0xf500, 0xb100),
    (&arm::MOVW, 0x0fb0_0000, 0x0300_0000),
    (&arm::MOVT, 0x0fb0_0000, 0x0300_0000),
    (&arm::THUMB_MOVW, 0xfb70_8000, 0xf240_0000),
    (&arm::THUMB_MOVT, 0xfb70_8000, 0xf240_0000),
    (&arm::THUMB_BYTE0, 0xe000, 0x2000),
    (&arm::THUMB_BYTE1, 0xe000, 0x2000),
    (&arm::THUMB_BYTE2, 0xe000, 0x2000),
    (&arm::THUMB_BYTE3, 0xe000, 0x2000),
];

pub struct Arm;

impl Reading for Arm {
    fn marks(&self) -> &Marks {
        &marks::MARKS
    }

    fn opcode(&self, field: &Field) -> Option<(u64, u64)> {
        OPCODES.iter().find(|(known, ..)| *known == field).map(|&(_, mask, opcode)| (mask, opcode))
    }

    /// lld follows the psABI in this, and GNU ld does not.
    fn nothing_is_here(&self, file: &Linked<'_>) -> bool {
        file.is_linked_by(LLD)
    }

    fn may_bypass_got(&self) -> bool {
        false
    }

    fn branch(&self, reader: &mut Reader<'_, '_>, reference: Reference) -> Result<()> {
        veneers::branch(reader, reference)
    }

    fn branch_to_nothing(&self, reader: &mut Reader<'_, '_>, reference: &Reference) -> Result<()> {
        let (field, target) = (reference.row.field, reader.image.target);
        let Some((unit, (mask, opcode))) =
            field.load(reader.image.bytes(reference.place), target).zip(self.opcode(field))
        else {
            return Ok(());
        };
        // GNU ld makes most of them no-ops, and sends the conditional and the short ones to address 0. lld sends them
        // on by their addend. Neither allows for a `BLX`.
        if let Some(nothing) = arm::instead_of_call(field, unit, false).filter(|_| arm::changes_state(field, unit)) {
            field.store(reader.image.bytes_mut(reference.place), target, nothing);
            return Ok(());
        }
        let is_wide_nop = *field == arm::THUMB_BRANCH25 && unit & 0x5000 == 0;
        if unit & mask != opcode || is_wide_nop {
            return Ok(());
        }
        let mended = field.write(reader.image.bytes_mut(reference.place), target, arm::branch_to_next(field));
        mended.map_err(|_| reader.refusal(reference, "is a branch to nothing").help("test the symbol's address first"))
    }

    fn check(&self, reader: &Reader<'_, '_>, reference: &Reference) -> Result<()> {
        vtables::check(reader, reference)
    }

    fn join_parts(&self, reader: &mut Reader<'_, '_>, parts: &[Reference]) -> Result<()> {
        parts::join(reader, parts)
    }

    fn guess_at_stale(&self, _: &Linked<'_>) -> &'static str {
        LINK_INSTEAD
    }

    fn unwind_index(&self, file: &Linked<'_>, section: &Section<'_>) -> Option<Range<u64>> {
        index::within(file, section)
    }

    fn is_of_index(&self, file: &Linked<'_>, index: &Range<u64>, relocation: &Relocation) -> bool {
        index::owns(file, index, relocation)
    }

    fn read_unwind_index(&self, file: &Linked<'_>, image: &mut Image<'_>) {
        index::read(file, image);
    }
}
