//! Replaces instructions that hold addresses by jumps to code that works them out from the PC.

use rustc_hash::FxHashSet;

use super::Lowering;
use super::check::{Cause, Trouble};
use crate::arch::Detour;
use crate::error::Result;
use crate::image::field::Part;
use crate::image::{Anchor, Fixup, Linkage, Mobility, Motion, Place, SectionId};

impl Lowering<'_, '_> {
    /// Gives a detour to every instruction among the troubles, or to none: the parts of an address must agree, and
    /// nothing says which belong together. Returns whether it changed the image.
    pub(super) fn add_detours(&mut self, troubles: &[Trouble]) -> Result<bool> {
        let target = self.image.target;
        let Some(detour) = target.cpu.arch().detour else { return Ok(false) };
        if self.loader.motion != Motion::Together || self.image.mobility != Mobility::Free {
            return Ok(false);
        }
        self.warn_of_lost_high_part(troubles);
        if self.has_lone_part(troubles) {
            return Ok(false);
        }
        let (section, start) = (SectionId::new(self.image.sections.len()), self.next_code_address());
        let (mut code, mut added, mut jumps) = (Vec::new(), Vec::new(), Vec::new());
        let mut replaced = vec![false; self.image.fixups.len()];
        for trouble in troubles.iter().filter(|trouble| trouble.cause == Cause::Field) {
            let fixup = self.image.fixups[trouble.fixup];
            replaced[trouble.fixup] = true;
            let Some(detour) = detour(&fixup, self.image.bytes(fixup.place), target) else { return Ok(false) };
            let Detour::Through { stub, address, jump, jump_field } = detour else { continue };
            let at = |offset: u32| Place { section, offset: code.len() as u32 + offset };
            let distance = |from: u64, to: u64| target.distance(from, to);
            let (site, here) = (self.image.address(fixup.place), start + code.len() as u64);
            let value = distance(here + u64::from(stub.relative_to.unwrap_or(0)), address as u64);
            let back = (stub.code.len() - jump_field.size()) as u32;
            let there = Fixup::relative(fixup.place, jump_field, Anchor::Section(section), distance(site, here));
            let home = distance(here + u64::from(back), site + jump_field.size() as u64);
            let home = Fixup::relative(at(back), jump_field, Anchor::Section(fixup.place.section), home);
            if ![there, home].iter().all(|jump| jump_field.range.contains(jump.value, target)) {
                return Ok(false);
            }
            let parts =
                stub.fields.iter().map(|&(offset, field)| Fixup::relative(at(offset), field, fixup.target, value));
            added.extend(parts.chain([there, home]).map(|new| Fixup { origin: fixup.origin, ..new }));
            jumps.push((fixup.place, jump_field, jump));
            code.extend(stub.code);
        }
        if code.is_empty() {
            return Ok(false);
        }
        let mut replaced = replaced.into_iter();
        self.image.fixups.retain(|_| replaced.next() != Some(true));
        self.append_code(".flatlink.detours", code);
        for (place, field, jump) in jumps {
            field.store(self.image.bytes_mut(place), target, jump);
        }
        for fixup in added {
            self.add_fixup(fixup)?;
        }
        self.arrange()?;
        Ok(true)
    }

    /// At the edge of a base register's reach, GNU ld may delete a high part that one of its low parts still needs.
    fn warn_of_lost_high_part(&mut self, troubles: &[Trouble]) {
        let image = &self.image;
        let parts = |part: Part| self.troubled_parts(troubles, part);
        let high: FxHashSet<_> = parts(Part::High).map(|fixup| fixup.origin.symbol).collect();
        let Some(lone) = parts(Part::Low).find(|fixup| !high.contains(&fixup.origin.symbol)) else { return };
        if image.source.linkage() != Linkage::Flatlink {
            let doubt = image
                .refuse(lone, |who, whom| format!("{who} has the low part of the address of {whom}, and no high part"))
                .help("if the source has both, the linker has removed one: link with --no-relax");
            self.image.warnings.extend_from_slice(doubt.diagnostics());
        }
    }

    /// Detours make the sum of an address's parts right, but not each part. So a symbol with only one part is left to
    /// the start-up routine, unless a linker may have taken the other: it has then also left whole addresses in
    /// instructions, which only detours can mend.
    fn has_lone_part(&self, troubles: &[Trouble]) -> bool {
        let parts = |part: Part| self.troubled_parts(troubles, part);
        let symbols = |part: Part| parts(part).map(|fixup| fixup.origin.symbol).collect::<FxHashSet<_>>();
        parts(Part::Whole).next().is_none() && symbols(Part::High) != symbols(Part::Low)
    }

    /// The fixups for this part of an address whose field the loader cannot patch.
    fn troubled_parts(&self, troubles: &[Trouble], part: Part) -> impl Iterator<Item = &Fixup> {
        let in_fields = troubles.iter().filter(|trouble| trouble.cause == Cause::Field);
        in_fields.map(|trouble| &self.image.fixups[trouble.fixup]).filter(move |fixup| fixup.field.part == part)
    }
}
