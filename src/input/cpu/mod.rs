//! A CPU's part in reading ELF files: its marks, and what its linkers do that their relocations do not say. The rest of
//! `input` names no CPU, and asks through [`Reading`].
//!
//! Every method has a default that suits a CPU whose linkers change nothing but the fields of relocations.

pub mod aarch64;
pub mod arm;
pub mod blackfin;
pub mod h8300;
pub mod m68k;
pub mod microblaze;
pub mod nios2;
pub mod riscv;
pub mod sh;
pub mod sparc;
pub mod v850;
pub mod x86;
pub mod xtensa;

use std::ops::Range;

use super::abi::marks::Marks;
use super::elf::{Relocation, Relocations, Section, Symbol};
use super::linked::{Linked, Reader, Reference, Rewritten};
use crate::arch::Row;
use crate::error::{Error, Result};
use crate::image::{Field, Image, Place};

pub const LINK_INSTEAD: &str = "otherwise make the image from the objects, with `flatlink link`";
pub const DO_NOT_RELAX: &str =
    "otherwise the linker has rewritten the code: link with --no-relax, or use `flatlink link`";

pub trait Reading: Sync {
    fn marks(&self) -> &Marks;

    /// Why a file for this machine cannot have the other ELF class, if there is more to say than that.
    fn refuse_other_class(&self) -> Option<Error> {
        None
    }

    // Single relocations of a linked file.

    /// The symbol that linkers make accesses relative to, without saying so.
    fn global_pointer(&self) -> Option<&'static str> {
        None
    }

    /// What a relocation really describes, if the linker has rewritten its instruction.
    fn rewritten(
        &self,
        _reader: &mut Reader<'_, '_>,
        _place: Place,
        _relocation: &Relocation,
        _symbol: &Symbol,
    ) -> Option<Rewritten> {
        None
    }

    /// Checks and records a reference in the CPU's own way. False leaves it to the usual one.
    fn take(&self, _reader: &mut Reader<'_, '_>, _reference: &Reference) -> Result<bool> {
        Ok(false)
    }

    /// Records the references that [`take`](Self::take) has put off, once all have been read.
    fn take_deferred(&self, _reader: &mut Reader<'_, '_>, _references: Vec<Reference>) -> Result<()> {
        Ok(())
    }

    /// The bits that tell the kind of the instruction with this field, and their value. Only REL needs these.
    fn opcode(&self, _field: &Field) -> Option<(u64, u64)> {
        None
    }

    /// Whether a relative row counts from the start of its section, and not from its place.
    fn counts_from_section(&self, _row: &Row) -> bool {
        false
    }

    /// Whether this file's linker takes an undefined weak symbol in a PC-relative field for the place itself, and not
    /// for address 0. Such a field never changes.
    fn nothing_is_here(&self, _file: &Linked<'_>) -> bool {
        false
    }

    /// Whether a linker may turn a load from the GOT into an address calculation, and keep the relocation's type.
    fn may_bypass_got(&self) -> bool {
        true
    }

    /// Records a branch, and whatever the linker has put in its way.
    fn branch(&self, reader: &mut Reader<'_, '_>, reference: Reference) -> Result<()> {
        reader.direct(reference, Some(reference.place.section));
        Ok(())
    }

    /// Mends a branch to an undefined weak function, if the linker has sent it somewhere.
    fn branch_to_nothing(&self, _reader: &mut Reader<'_, '_>, _reference: &Reference) -> Result<()> {
        Ok(())
    }

    /// Refuses what is wrong in the linked file already, though the linker did as it was told.
    fn check(&self, _reader: &Reader<'_, '_>, _reference: &Reference) -> Result<()> {
        Ok(())
    }

    // Split values.

    /// Whether code starts with the high part that a low part may name by its label.
    fn is_labelled_high_part(&self, _code: &[u8]) -> bool {
        false
    }

    /// With REL, records one section's parts of values, which are in order of address.
    fn join_parts(&self, _reader: &mut Reader<'_, '_>, parts: &[Reference]) -> Result<()> {
        if parts.is_empty() { Ok(()) } else { Err(Error::internal("this CPU has no values that are split")) }
    }

    // Whole tables.

    /// Whether the linker may have moved code and left its relocations where they were. Refuses a table of which
    /// nothing can be made.
    fn may_drift(&self, _file: &Linked<'_>, _table: &Section<'_>, _relocations: Relocations<'_>) -> Result<bool> {
        Ok(false)
    }

    /// The fix, if this file's linker is known to leave relocations that do not match the bytes.
    fn known_stale(&self, _file: &Linked<'_>) -> Option<&'static str> {
        None
    }

    /// What to try for such relocations otherwise.
    fn guess_at_stale(&self, _file: &Linked<'_>) -> &'static str {
        DO_NOT_RELAX
    }

    /// The addresses in a section that hold an unwind index. The linker edits that, and not always its relocations.
    fn unwind_index(&self, _file: &Linked<'_>, _section: &Section<'_>) -> Option<Range<u64>> {
        None
    }

    /// Whether a relocation was made for that index.
    fn is_of_index(&self, _file: &Linked<'_>, _index: &Range<u64>, _relocation: &Relocation) -> bool {
        false
    }

    /// Makes the fixups of the index from its own contents.
    fn read_unwind_index(&self, _file: &Linked<'_>, _image: &mut Image<'_>) {}
}

/// A CPU that has nothing but marks.
impl Reading for Marks {
    fn marks(&self) -> &Marks {
        self
    }
}
