//! Position-independent i386 code counts from the GOT to everything, so its segments cannot move apart. If the
//! register that should hold the GOT's address is given 0 instead, each of those distances becomes a plain address.

use rustc_hash::FxHashSet;

use super::Lowering;
use crate::arch::Meaning;
use crate::error::Result;
use crate::image::field::WORD32;
use crate::image::{Fixup, GotReferenceKind, Mobility, Motion, Place};

impl Lowering<'_, '_> {
    /// Changes all of the code or none of it.
    pub(super) fn count_from_zero(&mut self) -> Result<()> {
        let arch = self.image.target.cpu.arch();
        let (Some(load_got), Some(got)) = (arch.load_got, self.image.got) else { return Ok(()) };
        let is_needed = self.loader.motion == Motion::Apart && self.image.mobility == Mobility::Free;
        if !is_needed || self.is_text(got.origin.section) {
            return Ok(());
        }
        let finds_got = |fixup: &Fixup| arch.meaning(fixup) == Some(Meaning::GotRelative) && fixup.base.is_some();
        let origin = self.image.address(got.origin) as i64;
        let mut loads = Vec::new();
        for fixup in self.image.fixups.iter().filter(|fixup| finds_got(fixup)) {
            let section = self.image.section(fixup.place.section);
            // The operand is the distance to the GOT from this offset.
            let label = (origin.wrapping_sub(fixup.value) as u32).wrapping_sub(section.address as u32);
            let load = load_got(&section.bytes, fixup.place.offset as usize, label as usize);
            let Some(opcode) = load.filter(|_| section.kind.is_code()) else { return Ok(()) };
            loads.push((*fixup, opcode));
        }
        // Code that has the GOT's true address from elsewhere as well would add that to the new addresses.
        let mut origins =
            self.image.got_references.iter().filter(|reference| reference.kind == GotReferenceKind::Origin);
        let places: FxHashSet<Place> = loads.iter().map(|(fixup, _)| fixup.place).collect();
        if origins.any(|reference| !places.contains(&reference.place)) {
            return Ok(());
        }
        // Code that does not work out the GOT's address gets the true one from somewhere else.
        if loads.is_empty() {
            return Ok(());
        }
        self.image.fixups.retain(|fixup| !finds_got(fixup));
        for (fixup, (back, opcode)) in loads {
            self.image.bytes_mut(Place { offset: fixup.place.offset - back, ..fixup.place })[0] = opcode;
            self.store(&Fixup { value: 0, ..fixup })?;
        }
        for index in 0..self.image.fixups.len() {
            let fixup = self.image.fixups[index];
            if arch.can_make_absolute(&fixup) {
                let fixup = Fixup { field: &WORD32, base: None, value: fixup.value.wrapping_add(origin), ..fixup };
                self.replace_fixup(index, fixup)?;
            }
        }
        Ok(())
    }
}
