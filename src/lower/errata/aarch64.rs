//! The Cortex-A53's erratum 843419.
//!
//! If an `adrp` is one of the last two instructions of a page, and a load or a store follows it, a later access through
//! its register may use a wrong address. So such an `adrp` moves to a veneer, where a branch follows it:
//!
//! ```text
//! b    veneer          veneer: adrp x0, variable
//! back: ldr ...                b    back
//! ```

use crate::arch::aarch64::{BRANCH26, Opcode, instruction};
use crate::error::Result;
use crate::image::field::{PAGE, Paged};
use crate::image::{Anchor, Fixup, Image, Place};
use crate::lower::Lowering;

const VENEER_SIZE: u32 = 8;

pub fn move_adrp(lowering: &mut Lowering<'_, '_>) -> Result<bool> {
    let image = &lowering.image;
    let affected: Vec<usize> = (0..image.fixups.len()).filter(|&at| is_affected(image, &image.fixups[at])).collect();
    if affected.is_empty() {
        return Ok(false);
    }
    let mut code = Vec::new();
    for &index in &affected {
        code.extend(image.bytes(image.fixups[index].place).iter().take(4));
        code.extend(Opcode::B.bits.to_le_bytes());
    }
    let mut veneer = lowering.append_code(".flatlink.errata", code);
    for index in affected {
        let adrp = lowering.image.fixups[index];
        let page_of = |place| adrp.field.origin(lowering.image.address(place)) as i64;
        let value = adrp.value.wrapping_add(page_of(adrp.place)).wrapping_sub(page_of(veneer));
        lowering.replace_fixup(index, Fixup { place: veneer, base: Some(veneer.section), value, ..adrp })?;

        let target = lowering.image.target;
        BRANCH26.store(lowering.image.bytes_mut(adrp.place), target, Opcode::B.bits.into());
        add_branch(lowering, adrp.place, veneer)?;
        add_branch(lowering, next(veneer), next(adrp.place))?;
        veneer.offset += VENEER_SIZE;
    }
    Ok(true)
}

fn is_affected(image: &Image<'_>, fixup: &Fixup) -> bool {
    fixup.field.paged == Paged::FromPlace
        && image.section(fixup.place.section).kind.is_code()
        && image.address(fixup.place) % PAGE >= PAGE - 8
        && instruction(image.bytes(fixup.place), 1).is_some_and(|after| Opcode::ANY_ACCESS.matches(after))
}

fn next(place: Place) -> Place {
    Place { offset: place.offset + 4, ..place }
}

fn add_branch(lowering: &mut Lowering<'_, '_>, from: Place, to: Place) -> Result<()> {
    let distance = lowering.image.address(to).wrapping_sub(lowering.image.address(from)) as i64;
    lowering.add_fixup(Fixup::relative(from, &BRANCH26, Anchor::Section(to.section), distance))
}
