//! Instructions that linkers replace, while the relocations go on describing the old ones.
//!
//! | Linker | Why | Before | After |
//! |---|---|---|---|
//! | lld | The symbol's address is known | `adrp` and a load from the GOT | `adrp` and `add` |
//! | lld | The symbol is within 1 MiB | `adrp` and `add` | `nop` and `adr` |
//! | GNU ld | Erratum 843419 | `adrp` | `adr` of the same page |
//! | Both | Erratum 843419 | A load or a store | A branch to a copy of it, which branches back |
//!
//! An `adr` may not reach once sections have moved, so it becomes an `adrp` again. One that was a load from the GOT
//! stays, since code may branch to it with the page of the slot. `lower` deals with the erratum anew.

use crate::arch::aarch64::{AARCH64, ADD, ADR, ADRP, BRANCH26, NOP, Opcode, instruction};
use crate::arch::{Meaning, Row};
use crate::image::field::{PAGE, Paged};
use crate::image::{Field, Image, Place};
use crate::input::elf::{Relocation, Symbol};
use crate::input::linked::Rewritten;

/// The bits of the register that an instruction writes. Those of the one that `add` reads follow them.
const REGISTER: u32 = 0x1f;

pub fn restore(image: &mut Image<'_>, place: Place, relocation: &Relocation, symbol: &Symbol) -> Option<Rewritten> {
    let (row, addend) = (AARCH64.table.get(relocation.kind)?, relocation.addend?);
    let wanted = symbol.value.wrapping_add_signed(addend);
    let unit = unit_at(image, place)?;
    let is_through_got = matches!(row.meaning, Meaning::SlotRelative | Meaning::SlotAbsolute);
    let (place, row) = match row.field.paged {
        Paged::No => return None,
        Paged::FromPlace if is_through_got && unit == NOP => (place, AARCH64.table.get(0)?),
        Paged::FromPlace => (place, restore_adrp(image, place, row, wanted)?),
        Paged::Offset if is_through_got && Opcode::ADR.matches(unit) => {
            (place, AARCH64.row_for(Meaning::Relative, &ADR)?)
        }
        Paged::Offset if is_through_got && Opcode::ADD.matches(unit) => {
            (place, AARCH64.row_for(Meaning::Absolute, &ADD)?)
        }
        Paged::Offset | Paged::FromGot => (find_copy(image, place)?, row),
    };
    Some(Rewritten { place, row, addend })
}

/// Returns the row that describes the `adrp` now.
fn restore_adrp(image: &mut Image<'_>, place: Place, row: &'static Row, wanted: u64) -> Option<&'static Row> {
    let (address, first) = (image.address(place), unit_at(image, place)?);
    let (page, next) = (ADRP.origin(address), Place { offset: place.offset.checked_add(4)?, ..place });
    let second = unit_at(image, next).unwrap_or(0);
    let to_of_adr = |address: u64, unit: u32| address.wrapping_add_signed(ADR.decode(unit.into()));

    if first == NOP && Opcode::ADR.matches(second) && to_of_adr(address + 4, second) == wanted {
        let register = second & REGISTER;
        put(image, place, Opcode::ADRP.bits | register, &ADRP, wanted.wrapping_sub(page))?;
        put(image, next, Opcode::ADD.bits | register << 5 | register, &ADD, wanted)?;
    } else if Opcode::ADR.matches(first) && to_of_adr(address, first).is_multiple_of(PAGE) {
        put(image, place, Opcode::ADRP.bits | first & REGISTER, &ADRP, to_of_adr(address, first).wrapping_sub(page))?;
    }

    let (first, second) = (unit_at(image, place)?, unit_at(image, next).unwrap_or(0));
    let completes = Opcode::ADD.matches(second) && second >> 5 & REGISTER == first & REGISTER;
    let sum = page.wrapping_add_signed(ADRP.decode(first.into()) + ADD.decode(second.into()));
    let bypasses_got = row.meaning == Meaning::SlotRelative && completes && sum == wanted;
    if bypasses_got { AARCH64.row_for(Meaning::Relative, &ADRP) } else { Some(row) }
}

/// Where the instruction has gone that a branch has replaced. Linkers keep it in the same section.
fn find_copy(image: &Image<'_>, place: Place) -> Option<Place> {
    let follow = |from: Place| {
        let branch = unit_at(image, from).filter(|&unit| Opcode::B.matches(unit))?;
        let offset = from.offset.checked_add_signed(BRANCH26.decode(branch.into()) as i32)?;
        Some(Place { offset, ..from })
    };
    let copy = follow(place)?;
    let back = follow(Place { offset: copy.offset.checked_add(4)?, ..copy })?;
    (back.offset.checked_sub(4) == Some(place.offset)).then_some(copy)
}

fn unit_at(image: &Image<'_>, place: Place) -> Option<u32> {
    instruction(image.bytes(place), 0)
}

fn put(image: &mut Image<'_>, place: Place, unit: u32, field: &Field, value: u64) -> Option<()> {
    let target = image.target;
    field.store(image.bytes_mut(place), target, unit.into())?;
    field.write(image.bytes_mut(place), target, value as i64).ok()
}
