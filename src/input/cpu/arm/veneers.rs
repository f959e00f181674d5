//! Veneers have no relocations of their own, so we find them by following the branches that go through them.

use object::elf;

use crate::error::Result;
use crate::image::field::{OPAQUE, Unit};
use crate::image::{Anchor, Field, Fixup, Place};
use crate::input::linked::{Reader, Reference};

pub fn branch(reader: &mut Reader<'_, '_>, reference: Reference) -> Result<()> {
    let (here, target, field) = (Some(reference.place.section), reader.image.target, reference.row.field);
    let destination = reader.file.elf.arch.veneers.as_ref().and_then(|veneers| {
        let unit = field.load(reader.image.bytes(reference.place), target)?;
        Some((veneers, (veneers.destination)(field, reference.address, unit, reference.stored)?))
    });
    let start = reference.symbol.value & !1;
    let Some((veneers, destination)) = destination.filter(|&(_, destination)| destination != start) else {
        reader.direct(reference, here);
        return Ok(());
    };
    // A linker adds a veneer only to reach further or to change instruction set. Otherwise this is an addend.
    let is_function = reference.symbol.kind == elf::STT_FUNC;
    let keeps_state = (reference.symbol.value & 1 == 1) == matches!(field.unit, Unit::Pair(_));
    let distance = target.distance(reference.address, start);
    let is_near = field.range.contains(distance.saturating_mul(8), target);
    let stays_home = matches!(reference.anchor, Anchor::Section(id) if reader.image.section(id).contains(destination));
    if is_function && keeps_state && is_near && stays_home {
        reader.direct(reference, here);
        return Ok(());
    }
    let veneer = reader.image.place(destination).and_then(|place| {
        let fields = (veneers.recognise)(reader.image.bytes(place), target)?;
        let part = |&(at, field): &(u32, &Field)| field.read(reader.image.bytes(place).get(at as usize..)?, target);
        let address: i64 = fields.iter().map(part).sum::<Option<i64>>()?;
        let leads_there = match reference.anchor {
            Anchor::Section(id) => reader.image.section(id).contains(address as u64 & !1),
            Anchor::Fixed | Anchor::Import(_) => true,
        };
        (fields.is_empty() || leads_there).then_some((place, fields, address))
    });
    let Some((place, fields, address)) = veneer else {
        let is_inside = match reference.anchor {
            Anchor::Section(_) if reference.symbol.size > 0 => destination.wrapping_sub(start) < reference.symbol.size,
            Anchor::Section(_) => stays_home && (!is_function || field.range.contains(distance, target)),
            Anchor::Fixed => reader.image.place(destination).is_none(),
            Anchor::Import(_) => true,
        };
        if !is_inside {
            let refusal = reader.refusal(&reference, "goes through a veneer that flatlink does not recognise");
            return Err(refusal.help("link with --pic-veneer, or use `flatlink link`"));
        }
        reader.direct(reference, here);
        return Ok(());
    };
    reader.push(Fixup { target: Anchor::Section(place.section), ..reference.fixup(here, reference.stored) });
    if fields.is_empty() {
        reader.push(Fixup { place, field: &OPAQUE, ..reference.fixup(Some(place.section), 0) });
    }
    for &(at, field) in fields {
        let place = Place { offset: place.offset + at, ..place };
        reader.push(Fixup { place, field, ..reference.fixup(None, address) });
    }
    Ok(())
}
