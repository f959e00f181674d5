//! On ARM, one base relocation covers a Thumb `MOVW` and the `MOVT` after it.

use object::pe;

use super::Relocation;
use crate::arch::arm::{ARM, THUMB_MOVT, THUMB_MOVW};
use crate::error::Result;
use crate::format::sketch;
use crate::image::{Anchor, Field, Fixup, Image, Place, SectionId};

pub static THUMB_MOV32: Relocation =
    Relocation { name: "THUMB_MOV32", number: pe::IMAGE_REL_BASED_THUMB_MOV32, fields: &[&THUMB_MOVW, &THUMB_MOVT] };

pub fn more_fields(image: &Image<'_>) -> &'static [&'static Field] {
    if halves_are_adjacent(image) { THUMB_MOV32.fields } else { &[] }
}

/// Whether each Thumb `MOVW` with an address has its `MOVT` right after it. Only then can firmware fix them.
fn halves_are_adjacent(image: &Image<'_>) -> bool {
    let moves = |fixup: &&Fixup| fixup.base.is_none() && fixup.target != Anchor::Fixed;
    let mut halves: Vec<&Fixup> =
        image.fixups.iter().filter(moves).filter(|fixup| THUMB_MOV32.fields.contains(&fixup.field)).collect();
    halves.sort_by_key(|half| half.place);
    let register = |half: &Fixup| {
        half.field.load(image.bytes(half.place), image.target).map(|unit| (ARM.destination)(half.field, unit))
    };
    halves.chunks(2).all(|pair| {
        let [low, high] = pair else { return false };
        (low.field, high.field) == (&THUMB_MOVW, &THUMB_MOVT)
            && high.place == Place { offset: low.place.offset + 4, ..low.place }
            && (low.target, low.value as u16, register(low)) == (high.target, high.value as u16, register(high))
    })
}

/// Starts the text with `movw r0` and `movt r0` of its own address.
pub fn add_pair(image: &mut Image<'_>) -> Result<()> {
    let (section, target) = (SectionId::new(0), image.target);
    let address = image.section(section).address as i64;
    image.fixups.retain(|fixup| fixup.place >= Place { section, offset: 8 });
    for ((offset, field), instruction) in THUMB_MOV32.parts().zip([0xf240_0000, 0xf2c0_0000]) {
        let place = Place { section, offset };
        field.store(image.bytes_mut(place), target, instruction);
        sketch::add(image, Fixup::absolute(place, field, Anchor::Section(section), address))?;
    }
    Ok(())
}
