//! Values that are split over several instructions.
//!
//! Moving such a value may carry from its low part into its high part, so each needs the whole value. With RELA the
//! relocation gives it. With REL, and for a GOT slot, only the instructions together do.

use rustc_hash::FxHashMap;

use super::relocations::{Reader, Reference};
use crate::arch::{Meaning, ThreadUse};
use crate::error::Result;
use crate::image::field::{OPAQUE, sign_extend};
use crate::image::{Anchor, Fixup, Pair, SectionId};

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

impl Reference {
    /// The section that a part of a value counts from.
    pub fn base(&self) -> Option<SectionId> {
        (self.row.meaning != Meaning::Absolute).then_some(self.place.section)
    }

    /// The value that a reference to the symbol itself has by its relocation.
    pub fn whole_value(&self) -> i64 {
        let place = if self.base().is_some() { self.address } else { 0 };
        self.symbol.value.wrapping_add_signed(self.addend.unwrap_or(0)).wrapping_sub(place) as i64
    }
}

impl Reader<'_, '_> {
    pub fn pair_halves(&mut self) -> Result<()> {
        let Halves { mut named, labelled } = std::mem::take(&mut self.halves);
        named.sort_by_key(|reference| reference.address);
        if self.file.elf.arch.implicit_addends {
            return self.file.cpu.join_parts(self, &named);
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
                if !label.is_some_and(|label| self.file.cpu.is_labelled_high_part(self.image.bytes(label))) {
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
            if fixup.base != named[index].base() {
                if !high.field.holds(self.image.bytes(high.place), self.image.target, value) {
                    let refusal = self.refusal(&named[index], "has low parts that need different upper parts");
                    return Err(refusal.help("give each `%pcrel_lo` with an addend an `auipc` of its own"));
                }
                self.rewrite(&named[index], &fixup)?;
            }
            self.push(fixup);
            if fixup.base.is_some() {
                self.image.pairs.push(Pair { high: high.place, low: low.place });
            }
            // Otherwise the distance must be kept.
            if addend != 0 {
                self.push(Fixup { field: &OPAQUE, ..fixup });
            }
        }
        for (reference, _) in named.iter().zip(paired).filter(|(_, paired)| paired.is_none()) {
            // The label of a high part that has drifted is elsewhere, so it finds no low part.
            if self.may_drift && reference.base().is_some() {
                self.keep_distance(reference)?;
            } else {
                // That leaves a GOT slot unknown, but with no low part nothing can use the slot.
                self.push(reference.fixup(reference.base(), reference.whole_value()));
            }
        }
        Ok(())
    }

    /// Whether a low part holds the rest of the value of the high part at its label.
    fn completes(&self, high: &Reference, low: &Reference) -> bool {
        let value = high.whole_value().wrapping_add(low.addend.unwrap_or(0));
        matches!(high.row.meaning, Meaning::SlotRelative | Meaning::Thread(_))
            || matches!(high.anchor, Anchor::Import(_))
            || low.row.field.holds(self.image.bytes(low.place), self.image.target, value)
    }

    /// Records a high part whose low part holds `rest`.
    fn high_of_label(&mut self, high: &Reference, rest: i64) -> Result<Fixup> {
        if high.row.meaning == Meaning::SlotRelative {
            return self.through_slot(high, high.stored.wrapping_add(rest));
        }
        if let Meaning::Thread(ThreadUse::Slot(kind, base)) = high.row.meaning {
            return self.through_thread_slot(high, (kind, base), high.stored.wrapping_add(rest));
        }
        let value = self.image.target.distance(0, high.whole_value() as u64);
        let mut fixup = high.fixup(high.base(), value);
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
}
