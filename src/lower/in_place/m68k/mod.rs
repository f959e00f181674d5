//! m68k code that is built to execute in place finds its data through a5. A toolchain's libgcc is often not built so,
//! and has instructions of six bytes with an address. Each becomes one of four bytes, and a `nop`:
//!
//! | The address is | The operand becomes |
//! |---|---|
//! | In text, within 32 KiB | `N(pc)` |
//! | In the first 32 KiB of data | `N(a5)` |
//! | Further, in `jsr` or `jmp` | `N(a5)`, where a `jmp` in data goes on. The loader relocates that, and then clears the whole instruction cache. |
//! | Further, in `lea` | The instruction becomes a load of the address in such a `jmp`. |
//!
//! The `nop` goes before a `jsr`, which keeps its return address, and after any other instruction.
//!
//! Neither the 68000 nor the first ColdFires have a longer distance. The usual check then sees that a5 is set and kept.

mod stretch;

use rustc_hash::FxHashMap;

use self::stretch::Stretch;
use super::Finish;
use crate::arch::decode::m68k::MACHINE;
use crate::arch::m68k::FAR_JUMP_SIZE;
use crate::error::{Diagnostic, Error, Result};
use crate::image::field::{OFFSET16, WORD32};
use crate::image::{Anchor, Endian, Fixup, GotReference, GotReferenceKind, Image, Place};
use crate::lower::Lowering;
use crate::lower::registers::check_bases;
use crate::lower::registers::code::Code;

/// The low six bits of an instruction are its operand's mode and register.
const OPERAND: u16 = 0o77;
const ABSOLUTE: u16 = 0o71;
const FROM_PC: u16 = 0o72;
const FROM_A5: u16 = 0o55;
const IMMEDIATE: u16 = 0o74;

/// These lack the operand, and `LEA` and `MOVEA` the register in bits 9 to 11.
const JSR: u16 = 0x4e80;
const JMP: u16 = 0x4ec0;
const PEA: u16 = 0x4840;
const LEA: u16 = 0x41c0;
const MOVEA: u16 = 0x2040;
const REGISTER: u16 = 0o7000;
const NOP: u16 = 0x4e71;

/// The new first word of an instruction, and what its operand leads to.
struct Plan {
    fixup: usize,
    opcode: u16,
    operand: Operand,
}

enum Operand {
    FromPc,
    FromA5,
    /// So many bytes into this `jmp` in data.
    Far(Place, u32),
}

/// The check takes longer than the rest of a link, so it waits for the rewritten code.
pub fn check_registers(lowering: &Lowering<'_, '_>) -> Result<Option<Diagnostic>> {
    if lowering.may_use_data_register() && !lowering.is_rewritten { Ok(None) } else { check_bases(lowering) }
}

pub fn rewrite(lowering: &mut Lowering<'_, '_>) -> Result<Option<Finish>> {
    if !lowering.may_use_data_register() {
        return Ok(None);
    }
    lowering.move_constants_after_got()?;
    for plan in plan(lowering) {
        carry_out(lowering, &plan)?;
    }
    lowering.check_registers()?;
    Ok(None)
}

fn plan(lowering: &Lowering<'_, '_>) -> Vec<Plan> {
    let (image, obstacles) = (&lowering.image, lowering.obstacles_in_text());
    let with_opcode = |&index: &usize| Some((index, opcode_before(image, &image.fixups[index])?));
    let candidates: Vec<(usize, u16)> = obstacles.iter().filter_map(with_opcode).collect();
    if candidates.is_empty() || !lowering.is_worth_rewriting(candidates.len(), obstacles.len()) {
        return Vec::new();
    }
    let a5 = lowering.got_starts_data().then(|| image.segments[lowering.data].address);
    let from_a5 = |address: u64| a5.is_some_and(|a5| is_near(image, a5, address));
    let mut room = lowering.room_for_table(FAR_JUMP_SIZE).into_iter().filter(|&at| from_a5(image.address(at) + 2));
    let mut far_jumps: FxHashMap<(Anchor, i64), Place> = FxHashMap::default();
    let (code, mut stretch) = (Code::of(image), Stretch::default());
    let pointers = pointers_into_text(lowering, &candidates);
    let mut plans = Vec::new();
    for (index, opcode) in candidates {
        let fixup = &image.fixups[index];
        let (site, address) = (image.address(fixup.place), fixup.value as u64);
        let Anchor::Section(section) = fixup.target else { continue };
        if !stretch.addresses.contains(&site) {
            stretch = Stretch::around(&code, site, &pointers);
        }
        if stretch.lengths.get(&(site - 2)) != Some(&6) {
            continue;
        }
        let (kind, in_text) = (opcode & !OPERAND, lowering.is_text(section));
        let (is_jump, is_lea) = (matches!(kind, JSR | JMP), kind & !REGISTER == LEA);
        let (opcode, operand) = if in_text && is_near(image, site, address) && (is_jump || is_lea || kind == PEA) {
            (kind | FROM_PC, Operand::FromPc)
        } else if stretch.writes_a5 {
            continue;
        } else if !in_text && from_a5(address) {
            (kind | FROM_A5, Operand::FromA5)
        } else if is_jump || is_lea {
            let key = (fixup.target, fixup.value);
            let Some(jump) = far_jumps.get(&key).copied().or_else(|| room.next()) else { continue };
            far_jumps.insert(key, jump);
            let (kind, skip) = if is_lea { (MOVEA | kind & REGISTER, 2) } else { (kind, 0) };
            (kind | FROM_A5, Operand::Far(jump, skip))
        } else {
            continue;
        };
        plans.push(Plan { fixup: index, opcode, operand });
    }
    if lowering.is_worth_rewriting(plans.len(), obstacles.len()) { plans } else { Vec::new() }
}

/// The addresses in text that the program holds, in order, but for those of its `jsr` and `jmp` instructions.
fn pointers_into_text(lowering: &Lowering<'_, '_>, candidates: &[(usize, u16)]) -> Vec<u64> {
    let is_jump = |index: usize| {
        let found = candidates.binary_search_by_key(&index, |&(fixup, _)| fixup);
        found.is_ok_and(|at| matches!(candidates[at].1 & !OPERAND, JSR | JMP))
    };
    let is_pointer = |&(index, fixup): &(usize, &Fixup)| {
        matches!(fixup.target, Anchor::Section(id) if lowering.is_text(id)) && fixup.base.is_none() && !is_jump(index)
    };
    let fixups = lowering.image.fixups.iter().enumerate();
    let mut pointers: Vec<u64> = fixups.filter(is_pointer).map(|(_, fixup)| fixup.value as u64).collect();
    pointers.sort_unstable();
    pointers
}

fn is_near(image: &Image<'_>, from: u64, to: u64) -> bool {
    // Data may yet move a little against its start.
    (-0x7f00..0x7f00).contains(&image.target.distance(from, to))
}

/// The word before an address in code, if it could start an instruction with that as its operand. `MOVEA` of the
/// address itself is given as the `LEA` that does the same.
fn opcode_before(image: &Image<'_>, fixup: &Fixup) -> Option<u16> {
    let is_address =
        *fixup.field == WORD32 && fixup.base.is_none() && image.section(fixup.place.section).kind.is_code();
    let start = Place { offset: fixup.place.offset.checked_sub(2).filter(|_| is_address)?, ..fixup.place };
    let opcode = u16::from_be_bytes(*image.bytes(start).first_chunk()?);
    if opcode & !REGISTER == MOVEA | IMMEDIATE {
        return Some(LEA | opcode & REGISTER | ABSOLUTE);
    }
    // In a `MOVE` with a second operand in memory, the address need not be the source.
    let shorter = [(opcode & !OPERAND | FROM_A5).to_be_bytes(), [0; 2]].concat();
    let is_whole =
        (MACHINE.decode)(&shorter, 0, image.target).is_some_and(|it| usize::from(it.length) == shorter.len());
    (opcode & OPERAND == ABSOLUTE && is_whole).then_some(opcode)
}

fn carry_out(lowering: &mut Lowering<'_, '_>, plan: &Plan) -> Result<()> {
    let mut old = lowering.image.fixups[plan.fixup];
    let start = Place { offset: old.place.offset - 2, ..old.place };
    let mut words = [plan.opcode, 0, NOP];
    // A call must keep its return address, since the routine may find arguments there.
    if plan.opcode & !OPERAND == JSR {
        words.rotate_right(1);
        old.place.offset += 2;
    }
    for (bytes, word) in lowering.image.bytes_mut(start).chunks_exact_mut(2).zip(words) {
        Endian::Big.write(bytes, word.into());
    }
    let (target, address) = match plan.operand {
        Operand::FromPc => {
            let distance = lowering.image.target.distance(lowering.image.address(old.place), old.value as u64);
            let fixup = Fixup::relative(old.place, &OFFSET16, old.target, distance);
            return lowering.replace_fixup(plan.fixup, Fixup { origin: old.origin, ..fixup });
        }
        Operand::FromA5 => (old.target, old.value as u64),
        Operand::Far(jump, skip) => {
            let opcode = &mut lowering.image.bytes_mut(jump)[..2];
            if opcode == [0, 0] {
                Endian::Big.write(opcode, (JMP | ABSOLUTE).into());
                lowering.add_fixup(Fixup { place: Place { offset: jump.offset + 2, ..jump }, ..old })?;
            }
            (Anchor::Section(jump.section), lowering.image.address(jump) + u64::from(skip))
        }
    };
    let got = lowering.image.got.ok_or_else(|| Error::internal("a5 is used in a program with no GOT"))?.origin;
    let value = lowering.image.target.distance(lowering.image.address(got), address);
    lowering.image.got_references.push(GotReference { place: old.place, kind: GotReferenceKind::Offset });
    lowering.replace_fixup(plan.fixup, Fixup { field: &OFFSET16, target, base: Some(got.section), value, ..old })
}
