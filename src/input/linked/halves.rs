//! Values that are split over two instructions, or over four in Thumb code that may not read itself.
//!
//! Moving such a value may carry from its low part into its high part, so each needs the whole value. With RELA the
//! relocation gives it. With REL, and for a GOT slot, only the instructions together do.

use object::elf;
use rustc_hash::FxHashMap;

use super::relocations::{Reader, Reference};
use crate::arch::{Meaning, arm, riscv};
use crate::error::{Error, Result};
use crate::image::field::{OPAQUE, Part, sign_extend};
use crate::image::{Anchor, Field, Fixup, SectionId};

/// One section's partial references.
#[derive(Default)]
pub struct Halves {
    /// Those that name their own symbol.
    named: Vec<Reference>,
    /// Low parts that name the label of their high part.
    labelled: Vec<Reference>,
}

impl Halves {
    pub fn add(&mut self, reference: Reference) {
        if reference.row.meaning == Meaning::LowOfLabel { &mut self.labelled } else { &mut self.named }.push(reference);
    }
}

static BYTES: [&Field; 4] = [&arm::THUMB_BYTE0, &arm::THUMB_BYTE1, &arm::THUMB_BYTE2, &arm::THUMB_BYTE3];

fn base(reference: &Reference) -> Option<SectionId> {
    (reference.row.meaning != Meaning::Absolute).then_some(reference.place.section)
}

/// The value that a reference to the symbol itself has by its relocation.
fn whole_value(reference: &Reference) -> i64 {
    let place = if base(reference).is_some() { reference.address } else { 0 };
    reference.symbol.value.wrapping_add_signed(reference.addend.unwrap_or(0)).wrapping_sub(place) as i64
}

/// With REL the addend was in the instruction, so it had at most 16 bits. A section's symbol tells nothing: the
/// linker has put it in place of one that it did not keep.
fn is_plausible(reference: &Reference, value: i64) -> bool {
    let addend = value.wrapping_sub(whole_value(reference)) as i32;
    reference.symbol.kind == elf::STT_SECTION
        || matches!(reference.anchor, Anchor::Import(_))
        || addend.unsigned_abs() <= 0x8001
}

impl Reader<'_, '_> {
    pub fn pair_halves(&mut self) -> Result<()> {
        let Halves { mut named, labelled } = std::mem::take(&mut self.halves);
        named.sort_by_key(|reference| reference.address);
        if self.file.elf.arch.implicit_addends {
            let (bytes, halves): (Vec<_>, Vec<_>) = named.iter().partition(|part| BYTES.contains(&part.row.field));
            self.join_bytes(&bytes)?;
            return self.pair_by_register(&halves);
        }
        let mut paired: Vec<Option<Fixup>> = vec![None; named.len()];
        // For each label, the addend that all its low parts have.
        let mut shared: FxHashMap<u64, Option<i64>> = FxHashMap::default();
        for low in labelled.iter().filter(|low| low.addend != Some(0)) {
            shared.insert(low.symbol.value, low.addend);
        }
        for low in &labelled {
            if let Some(addend) = shared.get_mut(&low.symbol.value) {
                *addend = addend.filter(|&addend| Some(addend) == low.addend);
            }
        }
        for low in &labelled {
            let Ok(index) = named.binary_search_by_key(&low.symbol.value, |high| high.address) else {
                // A low part has no high part here when that refers to its own section.
                let label = self.image.place(low.symbol.value);
                if !label.is_some_and(|label| riscv::is_auipc(self.image.bytes(label))) {
                    return Err(self.contradiction(low));
                }
                continue;
            };
            // The label may have an addend. In the high part it can carry when sections move, so it goes there if it can.
            let is_shared =
                named[index].row.meaning == Meaning::Relative && matches!(shared.get(&low.symbol.value), Some(Some(_)));
            let (in_high, addend) = if is_shared { (low.addend.unwrap_or(0), 0) } else { (0, low.addend.unwrap_or(0)) };
            let rest = sign_extend(low.stored, 12).wrapping_sub(addend);
            if self.may_drift && named[index].row.meaning != Meaning::Absolute && !self.completes(&named[index], low) {
                continue;
            }
            if !self.completes(&named[index], low) {
                return Err(self.contradiction(low));
            }
            let high = match paired[index] {
                Some(high) => high,
                None => {
                    let addend = named[index].addend.map(|own| own.wrapping_add(in_high));
                    *paired[index].insert(self.high_of_label(&Reference { addend, ..named[index] }, rest)?)
                }
            };
            let value = high.value.wrapping_add(addend);
            let fixup = Fixup { place: low.place, field: low.row.field, value, ..high };
            if fixup.base != base(&named[index]) {
                if !high.field.holds(self.image.bytes(high.place), self.image.target, value) {
                    let refusal = self.refusal(&named[index], "has low parts that need different upper parts");
                    return Err(refusal.help("give each `%pcrel_lo` with an addend an `auipc` of its own"));
                }
                self.rewrite(&named[index], &fixup)?;
            }
            self.push(fixup);
            // Otherwise the distance must be kept.
            if addend != 0 {
                self.push(Fixup { field: &OPAQUE, ..fixup });
            }
        }
        for (reference, _) in named.iter().zip(paired).filter(|(_, paired)| paired.is_none()) {
            // The label of a high part that has drifted is elsewhere, so it finds no low part.
            if self.may_drift && base(reference).is_some() {
                self.keep_distance(reference)?;
            } else {
                // That leaves a GOT slot unknown, but with no low part nothing can use the slot.
                self.push(reference.fixup(base(reference), whole_value(reference)));
            }
        }
        Ok(())
    }

    /// Whether a low part holds the rest of the value of the high part at its label.
    fn completes(&self, high: &Reference, low: &Reference) -> bool {
        let value = whole_value(high).wrapping_add(low.addend.unwrap_or(0));
        high.row.meaning == Meaning::SlotRelative
            || matches!(high.anchor, Anchor::Import(_))
            || low.row.field.holds(self.image.bytes(low.place), self.image.target, value)
    }

    /// Records a high part whose low part holds `rest`.
    fn high_of_label(&mut self, high: &Reference, rest: i64) -> Result<Fixup> {
        if high.row.meaning == Meaning::SlotRelative {
            return self.through_slot(high, high.stored.wrapping_add(rest));
        }
        let value = self.image.target.distance(0, whole_value(high) as u64);
        let mut fixup = high.fixup(base(high), value);
        let address = value.wrapping_add(high.address as i64);
        let fits = high.row.field.range.contains(address.wrapping_add(high.row.field.round.into()), self.image.target);
        if let Some(make_absolute) = self.file.elf.arch.make_absolute
            && (high.anchor, high.row.meaning, fits) == (Anchor::Fixed, Meaning::Relative, true)
        {
            // The distance to a fixed address would change with every load; the address itself does not.
            make_absolute(self.image.bytes_mut(high.place));
            fixup = high.fixup(None, address);
            self.rewrite(high, &fixup)?;
        }
        self.push(fixup);
        Ok(fixup)
    }

    fn rewrite(&mut self, reference: &Reference, fixup: &Fixup) -> Result<()> {
        let target = self.image.target;
        let written = fixup.field.write(self.image.bytes_mut(fixup.place), target, fixup.value);
        written.map_err(|_| self.refusal(reference, "is out of its instruction's reach").help("compile with -fPIC"))
    }

    fn lacks_low_part(&self, high: &Reference) -> Error {
        self.refusal(high, "is the upper part of an address whose lowest part cannot be told")
            .help("use `flatlink link`, which still has the whole address")
    }

    /// Thumb code builds an address in a register from its top byte down. Out of that order, a byte goes with the one
    /// lowest byte that its symbol has.
    fn join_bytes(&mut self, bytes: &[&Reference]) -> Result<()> {
        let mut waiting: FxHashMap<(u64, u32), Vec<&Reference>> = FxHashMap::default();
        let mut only_low: FxHashMap<u32, Option<i64>> = FxHashMap::default();
        let mut alone = Vec::new();
        for &byte in bytes {
            let unit = byte.row.field.load(self.image.bytes(byte.place), self.image.target);
            let parts =
                waiting.entry((unit.ok_or_else(|| self.contradiction(byte))? >> 8 & 7, byte.index)).or_default();
            parts.push(byte);
            if byte.row.field.part != Part::Low {
                continue;
            }
            let known = only_low.entry(byte.index).or_insert(Some(byte.stored));
            *known = known.filter(|&stored| stored == byte.stored);
            let value = parts.iter().fold(0, |value, part| value | part.stored);
            let is_in_order = parts.iter().rev().map(|part| part.row.field).eq(BYTES);
            if is_in_order && is_plausible(byte, value) {
                parts.drain(..).for_each(|part| self.push(part.fixup(None, value)));
            } else {
                alone.append(parts);
            }
        }
        alone.extend(waiting.into_values().flatten());
        alone.sort_by_key(|byte| byte.address);
        for byte in alone.into_iter().filter(|byte| byte.anchor != Anchor::Fixed) {
            let only = only_low.get(&byte.index).copied().flatten().filter(|_| byte.symbol.kind != elf::STT_SECTION);
            let low = if byte.row.field.part == Part::Low { Some(byte.stored) } else { only };
            // The addend had 8 bits and no sign.
            let symbol = byte.symbol.value as i64;
            let value = low.map(|low| symbol.wrapping_add(low.wrapping_sub(symbol) & 0xff));
            let value =
                value.filter(|&value| byte.row.field.holds(self.image.bytes(byte.place), self.image.target, value));
            self.push(byte.fixup(None, value.ok_or_else(|| self.lacks_low_part(byte))?));
        }
        Ok(())
    }

    /// A high part goes with the one low part that its symbol has, or else with the last one written to its register.
    /// If two different ones were written since the last high part, only following the branches would tell.
    fn pair_by_register(&mut self, halves: &[&Reference]) -> Result<()> {
        let is_low = |half: &Reference| half.row.field.part == Part::Low;
        let mut only_low: FxHashMap<(u32, bool), Option<i64>> = FxHashMap::default();
        let key = |half: &Reference| (half.index, base(half).is_some());
        for low in halves.iter().filter(|half| is_low(half)) {
            let known = only_low.entry(key(low)).or_insert(Some(low.stored));
            *known = known.filter(|&stored| stored == low.stored);
        }
        let mut waiting: FxHashMap<(u64, (u32, bool)), Option<i64>> = FxHashMap::default();
        for half in halves {
            let unit = half.row.field.load(self.image.bytes(half.place), self.image.target).unwrap_or(0);
            let register = ((self.file.elf.arch.destination)(half.row.field, unit), key(half));
            if is_low(half) {
                let known = waiting.entry(register).or_insert(Some(half.stored));
                *known = known.filter(|&stored| stored == half.stored);
                // No high part bears on a low part, so the nearest to the symbol's will do.
                let near = half.symbol.value.wrapping_sub(if base(half).is_some() { half.address } else { 0 }) as i64;
                let value = near.wrapping_add(sign_extend(half.stored.wrapping_sub(near), 16));
                self.push(half.fixup(base(half), value));
            } else if half.anchor != Anchor::Fixed || base(half).is_some() {
                let partner = waiting.remove(&register).flatten();
                let value = only_low.get(&key(half)).copied().flatten().or(partner).map(|low| half.stored | low);
                let value =
                    value.filter(|&value| is_plausible(half, value)).ok_or_else(|| self.lacks_low_part(half))?;
                self.push(half.fixup(base(half), value));
            }
        }
        Ok(())
    }
}
