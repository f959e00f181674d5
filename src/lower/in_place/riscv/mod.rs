//! RISC-V code finds its data by its distance from the PC, or on RV32 by its address. Either way it takes two
//! instructions: `auipc` or `lui` puts a pointer in a register, and the next adds a low part of up to 2 KiB either way.
//!
//! ```text
//! auipc a0, %pcrel_hi(count)           ld a0, slot(gp)
//! lw    a0, %pcrel_lo(...)(a0)         lw a0, count - pointer(a0)
//! ```
//!
//! The ABI keeps gp out of the compiler's hands, and threads and signal handlers inherit it. So the upper instruction
//! can give way to another of the same size, which gets a pointer to that neighbourhood from gp:
//!
//! | The address is | The upper instruction becomes |
//! |---|---|
//! | Within 4 KiB of gp | `addi rd, gp, N` |
//! | Anywhere else | A load from a table near gp, which has a pointer for each 4 KiB. The loader relocates those. |
//! | One that the table has no room for, or one far outside its section | A jump to code that adds the distance to gp |
//!
//! Linux passes no address of data on RISC-V. Added code asks it for the end of bss, and sets gp from that.

mod addresses;
mod global_pointer;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use self::addresses::Group;
use super::Finish;
use crate::arch::riscv::in_place::{ENTRY_SIZE, entry, load_from_gp, offset_from_gp, size_in_entry};
use crate::arch::riscv::{IMM12_I, IMM12_S, Start, detour_of_upper, detour_of_whole};
use crate::error::{Error, Result};
use crate::image::loader::DataAccess;
use crate::image::{Anchor, Field, Fixup, Image, Mobility, Place, SectionId};
use crate::lower::Lowering;
use crate::lower::check::{Cause, Trouble};
use crate::lower::detour::{Base, Detours};

/// How far the offset in a load, a store or an `addi` reaches either way.
const REACH: i64 = 0x800;

/// The number of the global pointer's register.
const GP: u32 = 3;

pub fn rewrite(lowering: &mut Lowering<'_, '_>) -> Result<Option<Finish>> {
    if lowering.loader.data_access != DataAccess::ThroughTable {
        return Ok(None);
    }
    if lowering.image.mobility != Mobility::Free {
        let is_rewritten = size_in_entry(lowering.image.bytes(lowering.image.entry_point()?), lowering.image.target);
        let lack = || lowering.lacks_relocations("its code must be rewritten to execute in place".to_owned());
        return is_rewritten.map(|_| None).ok_or_else(lack);
    }
    let (gp, slots) = global_pointer::find(lowering)?;
    let troubles = lowering.troubles();
    let mut groups = addresses::by_distance(&lowering.image, &troubles);
    groups.extend(addresses::by_address(lowering, &troubles, gp.map_or(u64::MAX / 2, |gp| gp.address)));
    let needless = gp.map_or(Ok(Vec::new()), |gp| global_pointer::check_reserved(lowering, &groups, gp.address))?;
    groups.retain(|group| !group.highs.iter().any(|&high| needless.contains(&lowering.image.fixups[high].place)));

    let mut rewriter = Rewriter { detours: Detours::new(lowering), lowering, gp };
    rewriter.leave_gp_alone(&needless);
    rewriter.detour_whole_addresses(&troubles)?;
    let far = rewriter.reach_from_gp(groups)?;
    for group in rewriter.reach_through_table(far, slots)? {
        rewriter.reach_by_detour(&group)?;
    }
    let detours = rewriter.detours;
    lowering.take_detours(detours)?;

    let code = lowering.append_code(".flatlink.entry", vec![0; ENTRY_SIZE]);
    let gp = gp.map(|gp| (gp.section, gp.address.wrapping_sub(lowering.image.section(gp.section).address)));
    lowering.arrange()?;
    Ok(Some(Box::new(move |lowering| set_gp_first(lowering, code, gp))))
}

/// Makes `code` the entry point. gp lies so many bytes into a section.
fn set_gp_first(lowering: &mut Lowering<'_, '_>, code: Place, gp: Option<(SectionId, u64)>) -> Result<()> {
    let image = &mut lowering.image;
    let (target, data) = (image.target, &image.segments[lowering.data]);
    let gp = gp.map_or(data.address, |(section, offset)| image.section(section).address.wrapping_add(offset));
    let next = target.distance(image.address(code), image.address(image.entry_point()?));
    let bytes = entry(target, data.size, target.distance(data.address, gp), next).map_err(|_| {
        Error::refused("the program takes 2 GiB or more").help("make it smaller, or allocate it at run time")
    })?;
    image.bytes_mut(code).copy_from_slice(&bytes);
    image.entry = Some(code);
    Ok(())
}

struct Rewriter<'r, 'l, 'a> {
    lowering: &'r mut Lowering<'l, 'a>,
    /// None if the program has no data.
    gp: Option<Base>,
    detours: Detours,
}

impl Rewriter<'_, '_, '_> {
    /// Each of these instructions becomes `mv gp, gp`.
    fn leave_gp_alone(&mut self, places: &[Place]) {
        let image = &mut self.lowering.image;
        let target = image.target;
        for &place in places {
            IMM12_I.store(image.bytes_mut(place), target, offset_from_gp(GP).into());
        }
        for (index, _) in image.fixups.iter().enumerate().filter(|(_, fixup)| places.contains(&fixup.place)) {
            self.detours.drop_fixup(index);
        }
    }

    /// Returns the groups that are too far from gp.
    fn reach_from_gp(&mut self, groups: Vec<Group>) -> Result<Vec<Group>> {
        let Some(gp) = self.gp else { return Ok(groups) };
        let mut far = Vec::new();
        for group in groups {
            let image = &self.lowering.image;
            // Where it can, it takes the address itself. A load of gp then never puts anything else there.
            let wanted = match &group.lows[..] {
                [first, rest @ ..] if rest.iter().all(|low| low.address == first.address) => first.address,
                _ => group.pointer,
            };
            let offset = image.target.distance(gp.address, wanted).clamp(-REACH, REACH - 1);
            let pointer = gp.address.wrapping_add_signed(offset);
            if self.lowering.is_text(group.section) || !group.is_reached_from(pointer, image) {
                far.push(group);
                continue;
            }
            self.replace_highs(&group, gp, group.section, offset, offset_from_gp)?;
            self.store_lows(&group, pointer)?;
        }
        Ok(far)
    }

    /// Gives the slots to the pointers that most instructions need. Returns the groups that get none.
    fn reach_through_table(&mut self, groups: Vec<Group>, slots: Vec<Place>) -> Result<Vec<Group>> {
        let Some(gp) = self.gp else { return Ok(groups) };
        let (target, mut left) = (self.lowering.image.target, Vec::new());
        let mut users: BTreeMap<(SectionId, u64), Vec<Group>> = BTreeMap::new();
        for group in groups {
            let pointer = inside_section(&self.lowering.image, &group);
            if group.is_reached_from(pointer, &self.lowering.image) {
                users.entry((group.section, pointer)).or_default().push(group);
            } else {
                left.push(group);
            }
        }
        let mut users: Vec<_> = users.into_iter().collect();
        users.sort_by_cached_key(|(_, groups)| Reverse(groups.iter().map(|group| group.highs.len()).sum::<usize>()));
        let mut slots = slots.into_iter();
        for ((section, pointer), groups) in users {
            let Some(slot) = slots.next() else {
                left.extend(groups);
                continue;
            };
            let contents = Fixup::absolute(slot, Field::pointer(target), Anchor::Section(section), pointer as i64);
            self.lowering.add_fixup(contents)?;
            let offset = target.distance(gp.address, self.lowering.image.address(slot));
            for group in groups {
                self.replace_highs(&group, gp, slot.section, offset, |rd| load_from_gp(rd, target))?;
                self.store_lows(&group, pointer)?;
            }
        }
        Ok(left)
    }

    fn reach_by_detour(&mut self, group: &Group) -> Result<()> {
        let (start, base) = self.start_for(group.section);
        for &high in &group.highs {
            let image = &self.lowering.image;
            let (fixup, instruction) = (&image.fixups[high], self.instruction(high)?);
            if destination(instruction) == GP {
                let message = |who: &str, _: &str| format!("{who} loads gp from too far away to execute in place");
                return Err(image.refuse(fixup, message).help("load it with `lla gp, __global_pointer$`"));
            }
            let detour = detour_of_upper(instruction, start, group.pointer as i64, image.target);
            if !self.detours.add(image, high, detour, base) {
                return Err(self.too_large(fixup));
            }
        }
        self.store_lows(group, group.pointer)
    }

    /// A linker may have dropped the upper instruction: near address 0, or for a constant in text that is near gp.
    fn detour_whole_addresses(&mut self, troubles: &[Trouble]) -> Result<()> {
        for trouble in troubles.iter().filter(|trouble| matches!(trouble.cause, Cause::Field | Cause::Apart)) {
            let image = &self.lowering.image;
            let fixup = &image.fixups[trouble.fixup];
            let is_whole = [&IMM12_I, &IMM12_S].contains(&fixup.field);
            let Anchor::Section(section) = fixup.target else { continue };
            if !is_whole || !image.section(fixup.place.section).kind.is_code() {
                continue;
            }
            let from = self.gp.filter(|_| fixup.base.is_some()).map_or(0, |gp| gp.address);
            let (address, instruction) = (fixup.value.wrapping_add(from as i64), self.instruction(trouble.fixup)?);
            let (start, base) = self.start_for(section);
            if let Some(detour) = detour_of_whole(fixup, instruction, start, address, image.target)
                && !self.detours.add(image, trouble.fixup, detour, base)
            {
                return Err(self.too_large(fixup));
            }
        }
        Ok(())
    }

    fn start_for(&self, section: SectionId) -> (Start, Option<Base>) {
        if self.lowering.is_text(section) { (Start::Pc, None) } else { (Start::Gp, self.gp) }
    }

    /// Each becomes `make(rd)`, with an `offset` from gp that leads into `section`.
    fn replace_highs(
        &mut self,
        group: &Group,
        gp: Base,
        section: SectionId,
        offset: i64,
        make: impl Fn(u32) -> u32,
    ) -> Result<()> {
        let target = self.lowering.image.target;
        for &high in &group.highs {
            let (old, new) = (self.lowering.image.fixups[high], make(destination(self.instruction(high)?)));
            IMM12_I.store(self.lowering.image.bytes_mut(old.place), target, new.into());
            let (target, base) = (Anchor::Section(section), Some(gp.section));
            self.lowering.replace_fixup(high, Fixup { field: &IMM12_I, target, base, value: offset, ..old })?;
        }
        Ok(())
    }

    /// The pointer moves with their section, so they need no fixups any more.
    fn store_lows(&mut self, group: &Group, pointer: u64) -> Result<()> {
        for low in &group.lows {
            let value = self.lowering.image.target.distance(pointer, low.address);
            let fixup = Fixup { value, ..self.lowering.image.fixups[low.fixup] };
            self.lowering.store(&fixup)?;
            for index in low.pin.into_iter().chain([low.fixup]) {
                self.detours.drop_fixup(index);
            }
        }
        Ok(())
    }

    fn instruction(&self, fixup: usize) -> Result<u32> {
        let image = &self.lowering.image;
        let unit = IMM12_I.load(image.bytes(image.fixups[fixup].place), image.target);
        unit.map(|unit| unit as u32).ok_or_else(|| Error::internal("an instruction with a fixup is cut short"))
    }

    fn too_large(&self, fixup: &Fixup) -> Error {
        let message = |who: &str, whom: &str| {
            format!("{who} needs added code to reach {whom} in place, and that is more than 1 MiB away")
        };
        self.lowering.image.refuse(fixup, message).help(self.lowering.advice_for_table())
    }
}

/// The register that an instruction writes.
fn destination(instruction: u32) -> u32 {
    instruction >> 7 & 31
}

/// The nearest to a group's pointer that a loader relocates rightly: one that is in its section, and is not null.
fn inside_section(image: &Image<'_>, group: &Group) -> u64 {
    let section = image.section(group.section);
    let offset = image.target.distance(section.address, group.pointer);
    (section.address + offset.clamp(0, section.size.saturating_sub(1) as i64) as u64).max(1)
}
