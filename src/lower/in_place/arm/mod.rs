//! ARM code that is built to execute in place finds its data through r10. A toolchain adds two things that are not:
//!
//! - The C library's start-up code finds the GOT by its distance. See `start.rs`.
//! - libgcc loads addresses of code from the pool of constants after each function. Such a load becomes a branch to
//!   added code, which works the address out from the PC.
//!
//! An address of data in ordinary code stays refused, since that code may use r10 for something else.

mod guard;
mod literals;
mod start;

use self::literals::{Load, Pools, Readers};
use super::Finish;
use crate::arch::arm::{BRANCH24, PREL31, THUMB_BRANCH12, THUMB_BRANCH25, THUMB_MOVT, THUMB_MOVW};
use crate::arch::assemble;
use crate::arch::decode::address_of;
use crate::arch::decode::arm::SP;
use crate::error::{Error, Result};
use crate::image::field::{OFFSET32, WORD32};
use crate::image::{Anchor, Field, Fixup, GotReferenceKind, Place, SectionId};
use crate::lower::Lowering;
use crate::lower::check::Cause;

const R10: u32 = 10;

/// `B`, without its condition, and Thumb's narrow and wide `B`.
const BRANCH: u32 = 0x0a00_0000;
const ALWAYS: u32 = 0xe000_0000;
const NARROW_BRANCH: u32 = 0xe000;
const WIDE_BRANCH: [u32; 2] = [0xf000, 0x9000];

/// New units for an instruction: halfwords in Thumb, and else words.
pub struct Patch {
    pointer: u64,
    units: Vec<u32>,
}

impl Patch {
    /// `MOV` between registers, filled up to `length` bytes with another that does nothing.
    fn copy(pointer: u64, length: u8, to: u32, from: u32) -> Self {
        let narrow = |to: u32, from: u32| 0x4600 | (to & 8) << 4 | from << 3 | to & 7;
        let units = match (pointer & 1, length) {
            (0, _) => vec![0xe1a0_0000 | to << 12 | from],
            (_, 2) => vec![narrow(to, from)],
            _ => vec![narrow(to, from), narrow(8, 8)],
        };
        Self { pointer, units }
    }
}

/// How to do without one word.
enum Plan {
    Replace(Vec<Patch>),
    Detour(Vec<Load>),
}

pub fn rewrite(lowering: &mut Lowering<'_, '_>) -> Result<Option<Finish>> {
    if !lowering.may_use_data_register() {
        return Ok(None);
    }
    lowering.move_constants_after_got()?;
    let plans = plan(lowering);
    let mut is_gone = vec![false; lowering.image.fixups.len()];
    let mut stubs = Stubs { start: lowering.next_code_address(), code: Vec::new(), fixups: Vec::new() };
    for (index, plan) in &plans {
        let word = lowering.image.fixups[*index];
        is_gone[*index] = true;
        lowering.store(&Fixup { value: 0, ..word })?;
        match plan {
            Plan::Replace(patches) => {
                for patch in patches {
                    apply(lowering, patch)?;
                }
                lowering
                    .image
                    .got_references
                    .retain(|it| it.place != word.place || it.kind != GotReferenceKind::Origin);
            }
            Plan::Detour(loads) => loads.iter().try_for_each(|load| stubs.add(lowering, &word, load))?,
        }
    }
    let mut is_gone = is_gone.into_iter();
    lowering.image.fixups.retain(|_| is_gone.next() != Some(true));
    if !stubs.code.is_empty() {
        lowering.append_code(".flatlink.detours", stubs.code);
        stubs.fixups.into_iter().try_for_each(|fixup| lowering.add_fixup(fixup))?;
        lowering.arrange()?;
    }
    if lowering.moved_after_got.is_empty() {
        return Ok(None);
    }
    refuse_unsorted_index(lowering)?;
    let is_short = |index: usize| *lowering.image.fixups[index].field == PREL31;
    let needs_guard =
        lowering.troubles().iter().any(|trouble| trouble.cause == Cause::Apart && is_short(trouble.fixup));
    lowering.guarded_field = needs_guard.then_some(&PREL31);
    needs_guard.then(|| guard::add(lowering)).transpose()
}

/// The unwinder searches its index by address, and Linux may put data before text or after it.
fn refuse_unsorted_index(lowering: &Lowering<'_, '_>) -> Result<()> {
    let image = &lowering.image;
    let is_index = |id: SectionId| image.section(id).name.starts_with(b".ARM.exidx");
    let is_for_code_in_data = |fixup: &Fixup| {
        let starts_entry = is_index(fixup.place.section) && fixup.place.offset.is_multiple_of(8);
        starts_entry && matches!(fixup.target, Anchor::Section(id) if !lowering.is_text(id))
    };
    let finds_index = |fixup: &Fixup| matches!(fixup.target, Anchor::Section(id) if is_index(id));
    if image.fixups.iter().any(is_for_code_in_data) && image.fixups.iter().any(finds_index) {
        let message = "the unwind index has an entry for code in data, so with --xip exceptions may fail";
        return Err(Error::refused(message).help("keep that code in text, or drop --xip"));
    }
    Ok(())
}

/// A plan for each word that can have one, by the index of its fixup.
fn plan(lowering: &Lowering<'_, '_>) -> Vec<(usize, Plan)> {
    let (image, obstacles) = (&lowering.image, lowering.obstacles_in_text());
    let is_address_of_text = |fixup: &Fixup| {
        let is_in_text = matches!(fixup.target, Anchor::Section(section) if lowering.is_text(section));
        *fixup.field == WORD32 && fixup.base.is_none() && is_in_text
    };
    let may_find_got = |fixup: &Fixup| {
        let to_got = image.got.is_some_and(|got| fixup.target == Anchor::Section(got.origin.section));
        *fixup.field == OFFSET32 && to_got && lowering.got_starts_data()
    };
    let is_word = |&index: &usize| is_address_of_text(&image.fixups[index]) || may_find_got(&image.fixups[index]);
    let words: Vec<usize> = obstacles.iter().copied().filter(is_word).collect();
    if words.is_empty() || !lowering.is_worth_rewriting(words.len(), obstacles.len()) {
        return Vec::new();
    }
    let mut addresses: Vec<u64> = words.iter().map(|&index| image.address(image.fixups[index].place)).collect();
    addresses.sort_unstable();
    let pools = Pools::around(image, &addresses);
    let plan_for = |index: usize| {
        let word = &image.fixups[index];
        let readers = pools.readers.get(&image.address(word.place))?;
        let plan = match word.base {
            Some(_) => Plan::Replace(start::take_got_from_register(image, word, readers, &pools)?),
            None => can_detour(readers, pools.has_thumb2).then(|| Plan::Detour(readers.loads.clone()))?,
        };
        Some((index, plan))
    };
    let plans: Vec<_> = words.into_iter().filter_map(plan_for).collect();
    if lowering.is_worth_rewriting(plans.len(), obstacles.len()) { plans } else { Vec::new() }
}

/// A narrow load has no room for a far branch. It goes to the word itself, which has room for one.
fn can_detour(readers: &Readers, has_thumb2: bool) -> bool {
    let loads = &readers.loads;
    let is_possible = |load: &Load| load.may_branch && load.register < SP && (load.pointer & 1 == 0 || has_thumb2);
    let narrow = loads.iter().filter(|load| load.length == 2).count();
    !(loads.is_empty() || readers.has_other || readers.is_pointed_to) && narrow <= 1 && loads.iter().all(is_possible)
}

fn apply(lowering: &mut Lowering<'_, '_>, patch: &Patch) -> Result<Place> {
    let (target, units) = (lowering.image.target, patch.units.iter().copied());
    let code = if patch.pointer & 1 == 0 { assemble::<4>(target, units) } else { assemble::<2>(target, units) };
    let lost = || Error::internal("an instruction to rewrite is outside its section");
    let place = lowering.image.place(address_of(patch.pointer)).ok_or_else(lost)?;
    lowering.image.bytes_mut(place).get_mut(..code.len()).ok_or_else(lost)?.copy_from_slice(&code);
    Ok(place)
}

/// The added code, which is to be the image's next section.
struct Stubs {
    start: u64,
    code: Vec<u8>,
    fixups: Vec<Fixup>,
}

impl Stubs {
    /// Replaces a load of `word`.
    fn add(&mut self, lowering: &mut Lowering<'_, '_>, word: &Fixup, load: &Load) -> Result<()> {
        let (target, section, rd) = (lowering.image.target, lowering.next_section(), load.register);
        let (site, offset) = (address_of(load.pointer), self.code.len() as u32);
        let (stub, next) = (self.start + u64::from(offset), site + u64::from(load.length));
        let at = |more: u32| Place { section, offset: offset + more };
        let mut refer = |place: Place, field: &'static Field, anchor: Anchor, pc: u64, to: u64| {
            let fixup = Fixup::relative(place, field, anchor, target.distance(pc, to));
            self.fixups.push(Fixup { origin: word.origin, ..fixup });
        };
        let (address, own, home) = (word.value as u64, Anchor::Section(section), Anchor::Section(word.place.section));
        if load.pointer & 1 == 0 {
            let unit = lowering.image.place(site).and_then(|place| BRANCH24.load(lowering.image.bytes(place), target));
            let condition = unit.ok_or_else(|| Error::internal("a load is cut short"))? as u32 & 0xf000_0000;
            let place = apply(lowering, &Patch { pointer: site, units: vec![condition | BRANCH] })?;
            refer(place, &BRANCH24, own, site + 8, stub);
            // ldr rd, [pc, #4]; add rd, pc, rd; b next; the distance
            let code = [0xe59f_0004 | rd << 12, 0xe08f_0000 | rd << 12 | rd, ALWAYS | BRANCH, 0];
            refer(at(8), &BRANCH24, Anchor::Section(place.section), stub + 16, next);
            refer(at(12), &OFFSET32, word.target, stub + 12, address);
            self.code.extend(assemble::<4>(target, code));
            return Ok(());
        }
        let mut far = site;
        if load.length == 2 {
            far = lowering.image.address(word.place);
            let place = apply(lowering, &Patch { pointer: load.pointer, units: vec![NARROW_BRANCH] })?;
            refer(place, &THUMB_BRANCH12, home, site + 4, far);
        }
        let place = apply(lowering, &Patch { pointer: far | 1, units: WIDE_BRANCH.to_vec() })?;
        refer(place, &THUMB_BRANCH25, own, far + 4, stub);
        // movw rd; movt rd; add rd, pc; b.w next; and a `nop`, which keeps the next stub at a word
        let add_pc = 0x4478 | (rd & 8) << 4 | rd & 7;
        let code = [0xf240, rd << 8, 0xf2c0, rd << 8, add_pc, WIDE_BRANCH[0], WIDE_BRANCH[1], 0xbf00];
        refer(at(0), &THUMB_MOVW, word.target, stub + 12, address);
        refer(at(4), &THUMB_MOVT, word.target, stub + 12, address);
        refer(at(10), &THUMB_BRANCH25, home, stub + 14, next);
        self.code.extend(assemble::<2>(target, code));
        Ok(())
    }
}
