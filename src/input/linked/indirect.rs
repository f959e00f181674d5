//! GOT slots have no relocations of their own, so we find them by following the references that go through them.

use object::elf;
use rustc_hash::{FxHashMap, FxHashSet};

use super::relocations::{Reader, Reference};
use crate::arch::{GOT_SYMBOL, Meaning};
use crate::error::{Error, Result};
use crate::image::field::{OFFSET32, sign_extend};
use crate::image::{Anchor, Field, Fixup, Got, Place};

#[derive(Default)]
pub struct Gots {
    origin: Option<Place>,
    /// Some code counts offsets from the origin.
    is_base: bool,
    /// Some code works out where the origin is.
    pub is_named: bool,
    /// The table is a section, or ends with its mark, so [`by_value`](Self::by_value) has nothing but slots.
    has_end: bool,
    known: FxHashSet<(Place, Anchor)>,
    /// The slots that hold each value, for references that do not tell their slot.
    by_value: Option<FxHashMap<u64, Vec<Place>>>,
    /// What the slots for thread-local data hold, where references do not tell their slots.
    pub thread_words: FxHashSet<u64>,
}

impl Reader<'_, '_> {
    pub fn got_origin(&mut self) -> Result<Place> {
        if self.gots.origin.is_none() {
            self.gots.origin = self.find_got();
        }
        // lld defines the origin's symbol only when code names it, but our script puts the table first in data.
        if self.gots.origin.is_none() && self.file.elf.symbols.find("__flatlink_data_alignment").is_some() {
            self.gots.origin = self.file.elf.symbols.find("_sdata").and_then(|start| self.image.place(start.value));
        }
        self.gots.origin.ok_or_else(|| {
            Error::refused("the code uses a global offset table, and no symbol or section says where that is")
                .help("link with the script that `flatlink script` prints, and do not strip the result")
        })
    }

    pub fn got_address(&mut self) -> Result<u64> {
        self.got_origin().map(|origin| self.image.address(origin))
    }

    pub fn got_base(&mut self) -> Result<Place> {
        self.gots.is_base = true;
        self.got_origin()
    }

    fn find_got(&self) -> Option<Place> {
        let Some(symbol) = self.file.elf.symbols.find(GOT_SYMBOL) else {
            return self.image.place(self.file.elf.section_by_name(".got")?.address);
        };
        let Anchor::Section(section) = self.file.anchor(&symbol) else { return None };
        Some(Place { section, offset: symbol.value.checked_sub(self.image.section(section).address)?.try_into().ok()? })
    }

    pub fn finish_got(&mut self) -> Result<()> {
        if self.gots.is_base && self.file.elf.arch.implicit_addends {
            self.add_twin_slots()?;
        }
        self.refuse_lookalikes()?;
        let in_register = self.gots.is_base && !self.gots.is_named;
        self.image.got = self.gots.origin.or_else(|| self.find_got()).map(|origin| Got { origin, in_register });
        Ok(())
    }

    /// A slot that is found by its value may be one with an offset, which must not be relocated.
    fn refuse_lookalikes(&mut self) -> Result<()> {
        let mut words: Vec<u64> = self.gots.thread_words.iter().copied().collect();
        words.sort_unstable();
        let addresses = self.gots.known.iter().filter(|(_, anchor)| *anchor != Anchor::Fixed && !words.is_empty());
        let found =
            addresses.filter_map(|&(slot, _)| self.pointer_at(slot)).filter(|it| words.binary_search(it).is_ok());
        let Some(value) = found.min() else { return Ok(()) };
        Err(Error::refused(format!("in the GOT, {value:#x} is both an address and an offset of thread-local data"))
            .help("use `flatlink link`, or compile with -ftls-model=local-exec"))
    }

    /// A lost addend may have led a reference to the slot of an alias. Its own slot then has the same value.
    fn add_twin_slots(&mut self) -> Result<()> {
        let mut known: Vec<(Place, Anchor)> = self.gots.known.iter().copied().collect();
        known.sort_by_key(|&(slot, _)| slot);
        let mut taken: FxHashSet<Place> = known.iter().map(|&(slot, _)| slot).collect();
        for (slot, anchor) in known {
            let Some(value) = self.pointer_at(slot).filter(|_| anchor != Anchor::Fixed) else { continue };
            for twin in self.slots_holding(value)? {
                if self.gots.has_end && taken.insert(twin) {
                    self.push(Fixup::absolute(twin, Field::pointer(self.image.target), anchor, value as i64));
                }
            }
        }
        Ok(())
    }

    fn pointer_at(&self, place: Place) -> Option<u64> {
        Field::pointer(self.image.target).read(self.image.bytes(place), self.image.target).map(|value| value as u64)
    }

    /// Records a reference to a GOT slot, whose whole value is `value`, and the slot. Returns the reference's fixup.
    pub fn through_slot(&mut self, reference: &Reference, value: i64) -> Result<Fixup> {
        let (base, from) = match reference.row.meaning {
            Meaning::SlotAbsolute => (None, 0),
            Meaning::SlotFromGot => self.got_base().map(|got| (Some(got.section), self.image.address(got)))?,
            _ => (Some(reference.place.section), reference.address),
        };
        let offset = value.wrapping_sub(reference.addend.unwrap_or(0));
        let address = self.image.target.address(offset.wrapping_add(from as i64));
        let wanted = reference.symbol.value;
        let is_section = reference.symbol.kind == elf::STT_SECTION;
        let holds_symbol = |&slot: &Place| self.pointer_at(slot).is_some_and(|held| held == wanted || is_section);
        let slot = self.image.place(address).filter(holds_symbol);
        let is_exact = reference.addend.is_some() || reference.row.meaning != Meaning::SlotRelative;
        let slots = match slot {
            // The linker turned the load into an address calculation, and kept the relocation's type.
            None if is_exact && address == wanted && self.file.cpu.may_bypass_got() => {
                let fixup = reference.fixup(base, value);
                self.push(fixup);
                return Ok(fixup);
            }
            Some(slot) if is_exact => vec![slot],
            // The addend is lost, so the slot is only somewhere near.
            _ if !is_exact && !is_section => self.slots_holding(wanted)?,
            _ => Vec::new(),
        };
        let Some(first) = slots.first() else {
            let refusal = self.refusal(reference, "goes through a GOT slot that cannot be found");
            let mut refusal = refusal.help("if the script is your own, start data with `*(.got.plt) *(.got)`");
            if reference.addend.is_none() {
                refusal = refusal.help("if assembly adds a number to the slot's offset, use `flatlink link`");
            }
            return Err(self.file.advise_on_stale(refusal));
        };
        let fixup = Fixup { target: Anchor::Section(first.section), ..reference.fixup(base, value) };
        self.push(fixup);
        self.add_slots(reference, slots)?;
        Ok(fixup)
    }

    /// Records the slots that hold a reference's symbol, and returns what they move with.
    pub fn slots_of(&mut self, reference: &Reference) -> Result<Anchor> {
        let slots = self.slots_holding(reference.symbol.value)?;
        let first = *slots.first().ok_or_else(|| self.contradiction(reference))?;
        self.add_slots(reference, slots)?;
        Ok(Anchor::Section(first.section))
    }

    fn add_slots(&mut self, reference: &Reference, slots: Vec<Place>) -> Result<()> {
        for slot in slots {
            if self.gots.known.insert((slot, reference.anchor)) {
                let held = self.pointer_at(slot).ok_or_else(|| Error::internal("a GOT slot is cut short"))? as i64;
                self.push(Fixup {
                    place: slot,
                    field: Field::pointer(self.image.target),
                    ..reference.fixup(None, held)
                });
            }
        }
        Ok(())
    }

    fn own_section(&self) -> Option<Place> {
        self.image.place(self.file.elf.section_by_name(".got")?.address)
    }

    pub fn first_slot(&mut self) -> Result<Place> {
        // lld defines the origin's symbol only when code names it, but our script puts the table first in data.
        let data = || self.image.place(self.file.elf.symbols.find("_sdata")?.value);
        self.own_section().or_else(data).map_or_else(|| self.got_origin(), Ok)
    }

    /// The table is the `.got` section, or else runs from its start to a word of all ones.
    fn slots_holding(&mut self, value: u64) -> Result<Vec<Place>> {
        if self.gots.by_value.is_none() {
            let (own_section, start) = (self.own_section(), self.first_slot()?);
            let size = self.image.target.pointer_size() as usize;
            let mut by_value: FxHashMap<u64, Vec<Place>> = FxHashMap::default();
            for slot in (start.offset..u32::MAX).step_by(size).map(|offset| Place { offset, ..start }) {
                match self.pointer_at(slot) {
                    Some(held) if own_section.is_some() || held as u32 != u32::MAX => {
                        by_value.entry(held).or_default().push(slot);
                    }
                    held => {
                        self.gots.has_end = own_section.is_some() || held.is_some();
                        break;
                    }
                }
            }
            self.gots.by_value = Some(by_value);
        }
        Ok(self.gots.by_value.as_ref().and_then(|slots| slots.get(&value)).cloned().unwrap_or_default())
    }

    /// `R_ARM_TARGET1` and `R_ARM_TARGET2` mean what the linker was told they mean; the stored word shows which.
    pub fn platform_defined(&mut self, reference: Reference) -> Result<()> {
        let target = self.image.target;
        let refers = |address: u64| match reference.anchor {
            Anchor::Section(id) if reference.symbol.kind == elf::STT_SECTION => {
                self.image.section(id).contains(address)
            }
            _ => address == reference.symbol.value,
        };
        let offset = sign_extend(reference.stored, 32);
        let from_here = target.address(offset.wrapping_add(reference.address as i64));
        let slot = self.image.place(from_here).and_then(|slot| self.pointer_at(slot));
        let relative = Fixup { field: &OFFSET32, ..reference.fixup(Some(reference.place.section), offset) };
        match (refers(reference.stored as u64), refers(from_here)) {
            (true, false) => self.push(reference.fixup(None, reference.stored)),
            (false, true) => self.push(relative),
            (false, false) if slot.is_some_and(refers) => {
                self.through_slot(&Reference { addend: Some(0), ..reference }, offset)?;
            }
            // Constructor tables are absolute unless the linker was told otherwise.
            (true, true) if reference.row.name == "TARGET1" => self.push(reference.fixup(None, reference.stored)),
            _ => {
                return Err(self.refusal(&reference, "could be absolute or relative").help("use `flatlink link`"));
            }
        }
        Ok(())
    }
}
