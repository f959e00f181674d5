//! Branches, and the veneers that linkers put in their way.
//!
//! A branch that falls short goes to a veneer, while its relocation still names the function. The veneer has no
//! relocations, so it is recognised by its instructions and followed until the function is reached.

use super::destination;
use crate::arch::aarch64::{ADD, ADRP, BRANCH26, NOP, Opcode, instruction};
use crate::error::Result;
use crate::image::field::WORD64;
use crate::image::{Anchor, Field, Fixup, Image, Place};
use crate::input::linked::{Reader, Reference, is_undefined_weak};

/// A far veneer may lead to one that has a landing pad for BTI, and that to the function.
const MAX_STEPS: usize = 4;

const BTI_C: u32 = 0xd503_245f;
const BR_X16: u32 = 0xd61f_0200;
/// `ldr x16, 1f; br x16; 1: .xword function`
const ABSOLUTE: [u32; 2] = [0x5800_0050, BR_X16];
/// `ldr x16, 1f; 0: adr x17, 0b; add x16, x16, x17; br x16; 1: .xword function - 0b`
const RELATIVE: [u32; 4] = [0x5800_0090, 0x1000_0011, 0x8b11_0210, BR_X16];

/// A piece of code that goes on to another address.
struct Step {
    to: u64,
    /// Each field that holds it, with the address that this counts from.
    parts: Vec<(Place, &'static Field, Option<u64>)>,
}

pub fn record(reader: &mut Reader<'_, '_>, reference: &Reference) -> Result<()> {
    let Reference { place, address, row, .. } = *reference;
    let unit = instruction(reader.image.bytes(place), 0).unwrap_or(0);
    let is_to_nothing = is_undefined_weak(&reference.symbol);
    if is_to_nothing && unit == NOP {
        return Ok(());
    }
    if *row.field == BRANCH26 && !Opcode::B_OR_BL.matches(unit) {
        return Err(reader.contradiction(reference));
    }
    if is_to_nothing {
        return redirect(reader, reference, 4);
    }
    let (wanted, to) = (destination(reference), address.wrapping_add_signed(reference.stored));
    // The PLT has no relocations either. No symbol can be replaced at run time, so the branch can do without it.
    let is_in_plt = |entry: Place| reader.image.section(entry.section).name.starts_with(b".plt");
    if to != wanted && reader.image.place(to).is_some_and(is_in_plt) {
        let distance = wanted.wrapping_sub(address) as i64;
        reader.push(reference.fixup(Some(place.section), distance));
        return redirect(reader, reference, distance);
    }
    let mut step = Step { to, parts: vec![(place, row.field, Some(address))] };
    for _ in 0..MAX_STEPS {
        if step.to == wanted {
            record_step(reader, reference, &step, reference.anchor);
            return Ok(());
        }
        let Some(veneer) = reader.image.place(step.to) else { break };
        record_step(reader, reference, &step, Anchor::Section(veneer.section));
        let Some(next) = decode(reader.image, veneer) else { break };
        step = next;
    }
    Err(reader.contradiction(reference))
}

fn redirect(reader: &mut Reader<'_, '_>, reference: &Reference, distance: i64) -> Result<()> {
    let target = reader.image.target;
    let written = reference.row.field.write(reader.image.bytes_mut(reference.place), target, distance);
    written.map_err(|_| reader.refusal(reference, "is out of its instruction's reach").help("link with -static"))
}

fn record_step(reader: &mut Reader<'_, '_>, reference: &Reference, step: &Step, target: Anchor) {
    for &(place, field, from) in &step.parts {
        let value = step.to.wrapping_sub(from.unwrap_or(0)) as i64;
        reader.push(Fixup { place, field, target, ..reference.fixup(from.map(|_| place.section), value) });
    }
}

/// The veneers of GNU ld and lld.
fn decode(image: &Image<'_>, start: Place) -> Option<Step> {
    let (code, address) = (image.bytes(start), image.address(start));
    let at = |offset: u32| Place { offset: start.offset + offset, ..start };
    let read = |field: &Field, offset: usize| field.read(code.get(offset..)?, image.target);
    let starts_with = |units: &[u32]| (0..).zip(units).all(|(index, &unit)| instruction(code, index) == Some(unit));
    let first = instruction(code, 0)?;
    if first == BTI_C {
        return instruction(code, 1).map(|_| Step { to: address + 4, parts: Vec::new() });
    }
    if Opcode::B.matches(first) {
        let to = address.wrapping_add_signed(read(&BRANCH26, 0)?);
        return Some(Step { to, parts: vec![(start, &BRANCH26, Some(address))] });
    }
    if starts_with(&ABSOLUTE) {
        return Some(Step { to: read(&WORD64, 8)? as u64, parts: vec![(at(8), &WORD64, None)] });
    }
    if starts_with(&RELATIVE) {
        let to = (address + 4).wrapping_add_signed(read(&WORD64, 16)?);
        return Some(Step { to, parts: vec![(at(16), &WORD64, Some(address + 4))] });
    }
    // adrp x16, function; add x16, x16, :lo12:function; br x16
    if Opcode::ADRP.matches(first) && Opcode::ADD.matches(instruction(code, 1)?) && instruction(code, 2)? == BR_X16 {
        let page = ADRP.origin(address);
        let to = page.wrapping_add_signed(read(&ADRP, 0)? + read(&ADD, 4)?);
        return Some(Step { to, parts: vec![(start, &ADRP, Some(page)), (at(4), &ADD, None)] });
    }
    None
}
