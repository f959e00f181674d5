//! Holds each relocation against the bytes that it describes.
//!
//! A linker keeps relocations as a courtesy, and does not always keep them true: it may leave their offsets as they
//! were before it shortened the code, or their types as they were before it rewrote an instruction. A fixup made from
//! such a relocation would spoil the bytes that are really there. With RELA we work out the value again and compare.
//! With REL the linker has overwritten the addend, so any value is possible, but the instruction must be of the right
//! kind.

use object::elf;

use super::is_undefined_weak;
use super::relocations::{Reader, Reference};
use super::source::LLD;
use crate::arch::Meaning;
use crate::error::{Error, Result};
use crate::image::field::{Codec, OPAQUE, Part, Range};
use crate::image::{Anchor, Field, Fixup, Target};
use crate::input::elf::Symbol;

/// Whether the field at the start of `bytes` has the bits of `value` that it has room for.
pub fn has_bits_of(field: &Field, bytes: &[u8], target: Target, value: i64) -> bool {
    match (field.part, field.range) {
        (Part::Whole, Range::Signed(bits) | Range::Unsigned(bits) | Range::Either(bits)) => {
            field.read(bytes, target).is_some_and(|stored| (stored ^ value).trailing_zeros() >= bits.into())
        }
        _ => field.holds(bytes, target, value),
    }
}

impl Reader<'_, '_> {
    /// Whether the bytes are what the relocation says. References through the GOT, and the low parts that name a
    /// label, are checked where their slot or their high part is known.
    pub fn agrees(&mut self, reference: &Reference) -> Result<bool> {
        let (field, target, arch) = (reference.row.field, self.image.target, self.file.elf.arch);
        let is_weak = is_undefined_weak(&reference.symbol);
        // Each linker has its own idea of the distance to nothing, and may replace such a call.
        let is_to_nothing = is_weak && field.part == Part::Whole && reference.row.meaning != Meaning::Absolute;
        if is_to_nothing || matches!(field.codec, Codec::Opaque) || matches!(reference.anchor, Anchor::Import(_)) {
            return Ok(true);
        }
        if let Some((mask, opcode)) = self.file.cpu.opcode(field) {
            let unit = field.load(self.image.bytes(reference.place), target);
            let is_of_kind = unit.is_some_and(|unit| unit & mask == opcode);
            // A branch may go through a veneer, which the CPU's own code follows.
            if !is_of_kind || reference.row.meaning == Meaning::Branch {
                return Ok(is_of_kind);
            }
        }
        let Some(addend) = reference.addend.filter(|_| arch.keeps_addends) else { return Ok(true) };
        let (symbol, from, slack) = match reference.row.meaning {
            Meaning::Absolute => (reference.symbol.value, 0, 0),
            Meaning::Relative if self.file.cpu.counts_from_section(reference.row) => {
                (reference.symbol.value, self.image.section(reference.place.section).address, 0)
            }
            Meaning::Relative | Meaning::Branch => (reference.symbol.value, reference.address, arch.pc_slack),
            Meaning::GotRelative => (self.got_address()?, reference.address, arch.pc_slack),
            Meaning::FromGot => (reference.symbol.value, self.got_address()?, 0),
            Meaning::FromSymbol(name) => (reference.symbol.value, self.base(name)?.address, 0),
            _ => return Ok(true),
        };
        let (bytes, value) = (self.image.bytes(reference.place), symbol.wrapping_sub(from) as i64);
        let value = value.wrapping_add(addend);
        Ok((-slack..=slack).any(|off| has_bits_of(field, bytes, target, value.wrapping_add(off.into()))))
    }

    /// Deals with a relocation that the bytes contradict, if a linker is known to leave such a one.
    pub fn explain_mismatch(&mut self, reference: Reference) -> Result<()> {
        let here = reference.place.section;
        let is_relative = matches!(reference.row.meaning, Meaning::Relative | Meaning::Branch);
        let from = if is_relative { reference.address as i64 } else { 0 };
        let address = self.image.target.address(reference.stored.wrapping_add(from));

        if self.may_drift && (is_relative || reference.row.meaning == Meaning::SlotRelative) {
            return self.keep_distance(&reference);
        }

        // A call through the PLT. That has no relocations, and counts on its distance from the GOT.
        let entry = self.image.place(address.wrapping_add_signed(reference.addend.unwrap_or(0).wrapping_neg()));
        let entry = entry.filter(|entry| self.image.section(entry.section).name.starts_with(b".plt"));
        if let Some(entry) = entry.filter(|_| is_relative && self.file.elf.kind == elf::ET_DYN) {
            self.direct(Reference { anchor: Anchor::Section(entry.section), ..reference }, Some(here));
            let tables = [".got", ".got.plt"].map(|table| self.file.elf.section_by_name(table));
            if tables.iter().all(Option::is_none) {
                let refusal =
                    self.refusal(&reference, "goes through the PLT, whose slots the script has put among other data");
                return Err(refusal.help("link without -shared, or with -Bsymbolic"));
            }
            for got in tables.into_iter().flatten() {
                let Some(slot) = self.image.place(got.address) else { continue };
                let fixup = Fixup::relative(entry, &OPAQUE, Anchor::Section(slot.section), 0);
                self.push(Fixup { origin: reference.fixup(None, 0).origin, ..fixup });
            }
            return Ok(());
        }
        Err(self.contradiction(&reference))
    }

    /// Records a PC-relative reference whose place is not known. It stays right as long as its distance does.
    pub fn keep_distance(&mut self, reference: &Reference) -> Result<()> {
        let anchor = match (reference.row.meaning, reference.anchor) {
            (Meaning::SlotRelative, _) => self.slots_of(reference)?,
            (Meaning::Relative | Meaning::Branch, Anchor::Section(_)) => reference.anchor,
            _ => return Err(self.contradiction(reference)),
        };
        self.push(Fixup { field: &OPAQUE, target: anchor, ..reference.fixup(Some(reference.place.section), 0) });
        Ok(())
    }

    /// lld and mold rebuild `.eh_frame`, and then give no symbol to a reference to it, such as `crtbegin.o` has.
    pub fn with_lost_symbol(&mut self, reference: Reference) -> Result<Reference> {
        let Some(section) = self.eh_frame else { return Ok(reference) };
        let from = match reference.row.meaning {
            Meaning::Absolute => 0,
            Meaning::Relative => reference.address,
            Meaning::FromGot => self.got_address()?,
            _ => return Ok(reference),
        };
        let offset = reference.stored.wrapping_sub(reference.addend.unwrap_or(0));
        let frames = self.image.section(section);
        let is_whole = reference.row.field.part == Part::Whole;
        let value = if is_whole { self.image.target.address(offset.wrapping_add(from as i64)) } else { frames.address };
        let found =
            Reference { anchor: Anchor::Section(section), symbol: Symbol { value, ..reference.symbol }, ..reference };
        let is_told = reference.addend.is_some();
        let fits = frames.contains(value)
            && if is_told { !self.agrees(&reference)? && self.agrees(&found)? } else { is_whole };
        Ok(if fits { found } else { reference })
    }

    /// lld also gives no symbol to a reference to a `--defsym` of a merged constant. With REL nothing tells that from a
    /// plain number, so one that could be an address in the program is refused.
    pub fn check_nameless(&mut self, reference: &Reference) -> Result<()> {
        let from = match reference.row.meaning {
            _ if reference.addend.is_some() || reference.anchor != Anchor::Fixed => return Ok(()),
            Meaning::Absolute => 0,
            Meaning::Relative => reference.address,
            Meaning::FromGot => self.got_address()?,
            _ => return Ok(()),
        };
        let address = self.image.target.address(reference.stored.wrapping_add(from as i64));
        let may_be_address = match reference.row.field.part {
            // What refers to a discarded section comes out as 0.
            Part::Whole => address != 0 && self.image.place(address).is_some(),
            Part::High | Part::Low => reference.stored != 0,
        };
        if may_be_address && self.file.is_linked_by(LLD) { Err(self.nameless(reference)) } else { Ok(()) }
    }

    fn nameless(&self, reference: &Reference) -> Error {
        self.refusal(reference, "has lost its symbol, so it could be an address or a number")
            .help("lld does that to a --defsym of a string or a constant: refer to that by its own name, or use `flatlink link`")
    }

    pub fn contradiction(&self, reference: &Reference) -> Error {
        self.file.advise_on_stale(self.refusal(reference, "does not hold what the linker's record of it says"))
    }
}
