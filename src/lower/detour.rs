//! Replaces instructions that hold addresses by jumps to code that works them out from the PC.

use rustc_hash::FxHashSet;

use super::Lowering;
use super::check::{Cause, Trouble};
use crate::arch::Detour;
use crate::error::Result;
use crate::image::field::Part;
use crate::image::{Anchor, Field, Fixup, Image, Linkage, Mobility, Motion, Place, SectionId};

/// No instruction that gets a detour has more bytes.
const MAX_INSTRUCTION: usize = 8;

/// Detours that are not yet in the image. They are to be its next section.
pub struct Detours {
    section: SectionId,
    start: u64,
    code: Vec<u8>,
    added: Vec<Fixup>,
    /// The instructions that give way to a jump.
    jumps: Vec<(Place, &'static Field, u64)>,
    /// The indexes of the fixups that go.
    replaced: Vec<usize>,
}

/// An address that a register holds, and the section that it moves with.
#[derive(Clone, Copy)]
pub struct Base {
    pub section: SectionId,
    pub address: u64,
}

impl Detours {
    pub fn new(lowering: &Lowering<'_, '_>) -> Self {
        Self {
            section: lowering.next_section(),
            start: lowering.next_code_address(),
            code: Vec::new(),
            added: Vec::new(),
            jumps: Vec::new(),
            replaced: Vec::new(),
        }
    }

    /// Replaces the fixup at `index`. The stub counts from the PC, or else from `base`. Returns false if it would be
    /// out of a jump's reach.
    pub fn add(&mut self, image: &Image<'_>, index: usize, detour: Detour, base: Option<Base>) -> bool {
        let Detour::Through { stub, address, jump, jump_field } = detour else {
            self.replaced.push(index);
            return true;
        };
        let (fixup, target, section) = (image.fixups[index], image.target, self.section);
        let at = |offset: u32| Place { section, offset: self.code.len() as u32 + offset };
        let (site, here) = (image.address(fixup.place), self.start + self.code.len() as u64);
        let back = (stub.code.len() - jump_field.size()) as u32;
        let there = Fixup::relative(fixup.place, jump_field, Anchor::Section(section), target.distance(site, here));
        let home = target.distance(here + u64::from(back), site + jump_field.size() as u64);
        let home = Fixup::relative(at(back), jump_field, Anchor::Section(fixup.place.section), home);
        if ![there, home].iter().all(|jump| jump_field.range.contains(jump.value, target)) {
            return false;
        }
        let base = base.unwrap_or(Base { section, address: here + u64::from(stub.relative_to.unwrap_or(0)) });
        let value = target.distance(base.address, address as u64);
        let part = |&(offset, field): &(u32, &'static Field)| Fixup {
            base: Some(base.section),
            ..Fixup::absolute(at(offset), field, fixup.target, value)
        };
        let added: Vec<Fixup> = stub.fields.iter().map(part).chain([there, home]).collect();
        self.added.extend(added.into_iter().map(|new| Fixup { origin: fixup.origin, ..new }));
        self.jumps.push((fixup.place, jump_field, jump));
        self.replaced.push(index);
        self.code.extend(stub.code);
        true
    }

    /// Drops the fixup at `index`, whose field no longer depends on any address.
    pub fn drop_fixup(&mut self, index: usize) {
        self.replaced.push(index);
    }
}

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
        // A linker that has left whole addresses in instructions leaves no choice: only detours can mend those.
        let has_choice = self.troubled_parts(troubles, Part::Whole).next().is_none();
        if has_choice
            && (self.has_lone_part(troubles)
                || self.uses_part_alone(troubles)
                || !target.is_64() && self.may_be_copied(troubles))
        {
            return Ok(false);
        }
        let (mut detours, mut skewed) = (Detours::new(self), Vec::new());
        for trouble in troubles.iter().filter(|trouble| trouble.cause == Cause::Field) {
            let fixup = self.image.fixups[trouble.fixup];
            // The parts are those of the address without the skew, and the detour adds that.
            let skew = match fixup.target {
                Anchor::Section(id) if fixup.field.part != Part::Whole => self.skew(id) as i64,
                _ => 0,
            };
            let mut code: Vec<u8> = self.image.bytes(fixup.place).iter().copied().take(MAX_INSTRUCTION).collect();
            if skew != 0 {
                let part = Fixup { value: fixup.value.wrapping_sub(skew), ..fixup };
                if part.field.write(&mut code, target, part.value).is_err() {
                    return Ok(false);
                }
                skewed.push(part);
            }
            let Some(mut found) = detour(&fixup, &code, target) else { return Ok(false) };
            if let Detour::Through { address, .. } = &mut found {
                *address = address.wrapping_add(skew);
            }
            if !detours.add(&self.image, trouble.fixup, found, None) {
                return Ok(false);
            }
        }
        if detours.code.is_empty() {
            return Ok(false);
        }
        for part in &skewed {
            self.store(part)?;
        }
        self.take_detours(detours)?;
        self.arrange()?;
        Ok(true)
    }

    /// Rewriting keeps only the sum of two parts right.
    pub(super) fn uses_part_alone(&self, troubles: &[Trouble]) -> bool {
        let is_used_alone = self.image.target.cpu.arch().is_part_used_alone;
        let lows: FxHashSet<Place> = self.troubled_parts(troubles, Part::Low).map(|fixup| fixup.place).collect();
        self.troubled_parts(troubles, Part::High).chain(self.troubled_parts(troubles, Part::Low)).any(|fixup| {
            let has_low_part =
                |offset: u32| lows.contains(&Place { offset: fixup.place.offset + offset, ..fixup.place });
            is_used_alone(self.image.bytes(fixup.place), fixup.field.part, &has_low_part)
        })
    }

    /// Adds their code, and drops the fixups that they replace. Indexes of fixups are stale after this.
    pub(super) fn take_detours(&mut self, detours: Detours) -> Result<()> {
        let mut is_replaced = vec![false; self.image.fixups.len()];
        for index in detours.replaced {
            is_replaced[index] = true;
        }
        let mut is_replaced = is_replaced.into_iter();
        self.image.fixups.retain(|_| is_replaced.next() != Some(true));
        if !detours.code.is_empty() {
            self.append_code(".flatlink.detours", detours.code);
        }
        let target = self.image.target;
        for (place, field, jump) in detours.jumps {
            field.store(self.image.bytes_mut(place), target, jump);
        }
        for fixup in detours.added {
            self.add_fixup(fixup)?;
        }
        Ok(())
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
    /// the start-up routine.
    fn has_lone_part(&self, troubles: &[Trouble]) -> bool {
        let parts = |part: Part| self.troubled_parts(troubles, part);
        let symbols = |part: Part| parts(part).map(|fixup| fixup.origin.symbol).collect::<FxHashSet<_>>();
        symbols(Part::High) != symbols(Part::Low)
    }

    /// A program gives code a section of its own to copy it elsewhere, and a copy would miss its detours.
    fn may_be_copied(&self, troubles: &[Trouble]) -> bool {
        let is_usual = |name: &[u8]| [&b".text"[..], b".init", b".fini"].iter().any(|usual| name.starts_with(usual));
        self.troubled_parts(troubles, Part::High).any(|fixup| !is_usual(&self.image.section(fixup.place.section).name))
    }

    /// The fixups for this part of an address whose field the loader cannot patch.
    fn troubled_parts(&self, troubles: &[Trouble], part: Part) -> impl Iterator<Item = &Fixup> {
        let in_fields = troubles.iter().filter(|trouble| trouble.cause == Cause::Field);
        in_fields.map(|trouble| &self.image.fixups[trouble.fixup]).filter(move |fixup| fixup.field.part == part)
    }
}
