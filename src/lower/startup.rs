//! A routine that runs before the entry point and stores the values that the loader cannot.
//!
//! The routine knows no instruction encoding. It makes passes over lists of sites, and each pass ors one run of bits
//! of a value into one byte of each site. So one routine for a CPU serves every field, byte order and alignment. Then
//! it flushes the instruction cache and jumps to the entry point with the registers as it found them.
//!
//! Its table follows its code. Words are in the CPU's byte order, and offsets count from the start of text.
//!
//! | Part | Contents |
//! |---|---|
//! | Head | The offset of the first pass; the address of data, or 0 if a register has it; the offset of the entry point; the number of bytes to flush |
//! | Each pass | The number of sites; the offset of their list; then bytes: the base of the sites, the base to add, the base to subtract, the byte of the site, a right shift, a mask, a left shift, and 0 |
//! | End | 0 |
//! | Each site | Its offset from its base; its value, less the bases |
//!
//! A base is 0 for none, 4 for text and 8 for data.

use std::collections::BTreeMap;

use super::Lowering;
use super::check::{Cause, Trouble, Verdict};
use crate::arch::STARTUP_HEAD_SIZE;
use crate::error::{Error, Result};
use crate::image::field::{Codec, OFFSET32, Range, WORD32, WORD64, sign_extend};
use crate::image::loader::{DataAccess, Repair, TextAccess};
use crate::image::{Anchor, Field, Fixup, Mobility, Motion, Place, Target};

const PASS_SIZE: usize = 16;

/// The segments of a site, of its target and of its base, as far as they move.
type Bases = [Option<usize>; 3];

/// A byte of the site, a right shift, a mask and a left shift.
type Run = [u8; 4];

/// Sites that are patched alike.
struct List {
    runs: Vec<Run>,
    sites: Vec<Fixup>,
}

impl Lowering<'_, '_> {
    pub(super) fn startup_can_patch(&self, trouble: &Trouble) -> bool {
        let (fixup, target) = (&self.image.fixups[trouble.fixup], self.image.target);
        let through_table = self.loader.data_access == DataAccess::ThroughTable;
        // The routine works in 32 bits. Only the one that goes with a table checks the range of a distance.
        let fits = if !target.is_64() {
            let is_guarded = trouble.cause == Cause::Apart && self.guarded_field == Some(fixup.field);
            let needs_sign = *fixup.field == WORD64 && fixup.base.is_some();
            matches!(fixup.field.codec, Codec::Bits(_))
                && !needs_sign
                && (fixup.field.range.is_total(target) || is_guarded)
        } else if trouble.cause == Cause::Apart {
            through_table && *fixup.field == OFFSET32
        } else {
            *fixup.field == WORD64 && fixup.base.is_none() && i32::try_from(fixup.value).is_ok()
        };
        let in_data = !self.is_text(fixup.place.section);
        let can_write = match self.loader.text {
            TextAccess::InPlace if through_table => in_data && !fixup.field.is_instruction(),
            TextAccess::InPlace => in_data && self.loader.data_register.is_some(),
            TextAccess::Writable | TextAccess::Protected => true,
        };
        let has_routine = target.cpu.arch().startup.is_some();
        let has_room = self.image.mobility == Mobility::Free || self.image.segments[self.data].size == 0;
        let is_curable = !matches!(trouble.cause, Cause::Undefined | Cause::Narrow);
        let has_bases =
            self.loader.motion == Motion::Together || through_table || target.cpu.arch().through_table.is_none();
        self.loader.repair == Repair::AtStartUp
            && is_curable
            && fits
            && can_write
            && has_routine
            && has_room
            && has_bases
    }

    /// Returns whether text must now be writable.
    pub(super) fn add_startup(&mut self, troubles: &[Trouble]) -> Result<bool> {
        let (target, entry) = (self.image.target, self.image.entry_point()?);
        let routine = target.cpu.arch().startup.ok_or_else(|| Error::refused("this CPU has no start-up routine"))?;
        let through_table = self.loader.data_access == DataAccess::ThroughTable;
        let mut code = match &target.cpu.arch().through_table {
            Some(own) if through_table => (own.startup)(target),
            _ => routine(target, entry.offset & 1 != 0),
        };
        let head = code.len();

        // Make room first: the table depends on the final addresses.
        let lists = self.lists(troubles);
        let passes: usize = lists.values().map(|list| list.runs.len()).sum();
        let first_site = head + STARTUP_HEAD_SIZE + passes * PASS_SIZE + 4;
        code.resize(first_site + troubles.len() * 8, 0);
        let start = self.append_code(".flatlink.startup", code);
        self.arrange()?;

        let lists = self.lists(troubles);
        let text = self.image.segments[self.text].clone();
        let offset = |at: usize| self.image.address(start) - text.address + at as u64;
        let patches_text = lists.values().flat_map(|list| &list.sites).any(|site| self.is_text(site.place.section));
        let mut table = Vec::new();
        let mut sites = Vec::new();
        let flushed = if patches_text { text.size } else { 0 };
        for word in [offset(head + STARTUP_HEAD_SIZE), 0, self.image.address(entry) - text.address, flushed] {
            target.endian.push(&mut table, word, 4);
        }
        for ((bases, _), list) in &lists {
            for run in &list.runs {
                target.endian.push(&mut table, list.sites.len() as u64, 4);
                target.endian.push(&mut table, offset(first_site + sites.len()), 4);
                table.extend(bases.map(|base| base.map_or(0, |segment| if segment == self.text { 4 } else { 8 })));
                table.extend(run.iter().chain(&[0]));
            }
            let [home, plus, minus] = bases.map(|base| base.map_or(0, |segment| self.image.segments[segment].address));
            for site in &list.sites {
                let value = (site.value as u64).wrapping_add(site.field.round.into());
                target.endian.push(&mut sites, self.image.address(site.place) - home, 4);
                target.endian.push(&mut sites, value.wrapping_sub(plus).wrapping_add(minus), 4);
            }
        }
        table.extend([0; 4].into_iter().chain(sites));
        self.image.bytes_mut(start)[head..].copy_from_slice(&table);
        self.image.entry = Some(Place { offset: entry.offset & 1, ..start });

        let mut patched = vec![false; self.image.fixups.len()];
        for trouble in troubles {
            let fixup = self.image.fixups[trouble.fixup];
            self.store(&Fixup { value: -i64::from(fixup.field.round), ..fixup })?;
            patched[trouble.fixup] = true;
        }
        let mut patched = patched.into_iter();
        self.image.fixups.retain(|_| patched.next() != Some(true));

        // The register leaves text untouched, so that it can still execute in place.
        let relocates_text =
            |fixup: &Fixup| self.is_text(fixup.place.section) && self.verdict(fixup) == Verdict::Relocate;
        let has_register = self.loader.data_register.is_some() || through_table;
        let by_register = has_register && !patches_text && !self.image.fixups.iter().any(relocates_text);
        let data = &self.image.segments[self.data];
        if let Some(&section) = data.sections.first().filter(|_| !by_register && self.loader.motion == Motion::Apart) {
            let place = Place { offset: head as u32 + 4, ..start };
            self.add_fixup(Fixup::absolute(place, &WORD32, Anchor::Section(section), data.address as i64))?;
        }
        Ok(patches_text)
    }

    fn lists(&self, troubles: &[Trouble]) -> BTreeMap<(Bases, &'static str), List> {
        let mut lists = BTreeMap::new();
        for fixup in troubles.iter().map(|trouble| self.image.fixups[trouble.fixup]) {
            let base = fixup.base.map_or(Anchor::Fixed, Anchor::Section);
            let bases = [Anchor::Section(fixup.place.section), fixup.target, base].map(|anchor| self.motion_of(anchor));
            let new = || List { runs: runs(fixup.field, self.image.target), sites: Vec::new() };
            lists.entry((bases, fixup.field.name)).or_insert_with(new).sites.push(fixup);
        }
        lists
    }
}

/// Finds where each bit of a value goes by storing it alone, and joins neighbours.
fn runs(field: &Field, target: Target) -> Vec<Run> {
    let mut runs: Vec<Run> = Vec::new();
    for bit in 0..32 {
        let mut bytes = [0; 8];
        let value = if let Range::Signed(bits) = field.range { sign_extend(1 << bit, bits) } else { 1 << bit };
        let stored = field.write(&mut bytes, target, value - i64::from(field.round));
        let Some(byte) = bytes.iter().position(|&byte| byte != 0).filter(|_| stored.is_ok()) else { continue };
        let to = bytes[byte].trailing_zeros() as u8;
        match runs.last_mut() {
            Some([last, from, mask, shift])
                if usize::from(*last) == byte
                    && [bit - *from, to.wrapping_sub(*shift)] == [mask.count_ones() as u8; 2] =>
            {
                *mask = *mask << 1 | 1;
            }
            _ => runs.push([byte as u8, bit, 1, to]),
        }
    }
    runs
}
