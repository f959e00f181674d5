//! References to GOT slots.
//!
//! A relocation names the symbol, and not its slot. An `adrp` holds the slot's page and a load holds its offset there,
//! and the two may lie far apart. But a symbol has one slot, so all the references to it together tell where that is.

use super::destination;
use crate::error::{Error, Result};
use crate::image::field::{Paged, WORD64};
use crate::image::{Anchor, Fixup, Place};
use crate::input::linked::{Reader, Reference};

/// Records all the references that hold a slot's page, or its offset in the page.
pub fn record_pairs(reader: &mut Reader<'_, '_>, mut references: Vec<Reference>) -> Result<()> {
    references.sort_by_key(|reference| (reference.index, reference.addend));
    for group in references.chunk_by(|a, b| (a.index, a.addend) == (b.index, b.addend)) {
        // With no load, nothing uses the page.
        let Some(load) = group.iter().find(|reference| reference.row.field.paged == Paged::Offset) else { continue };
        let adrp = group.iter().find(|reference| reference.row.field.paged == Paged::FromPlace);
        let adrp = adrp.ok_or_else(|| not_found(reader, load))?;
        let page = adrp.row.field.origin(adrp.address).wrapping_add_signed(adrp.stored);
        let address = page.wrapping_add_signed(load.stored);
        let slot = record_slot(reader, load, address)?;
        for reference in group {
            let field = reference.row.field;
            let base = (field.paged == Paged::FromPlace).then_some(reference.place.section);
            let from = if base.is_some() { field.origin(reference.address) } else { 0 };
            let value = address.wrapping_sub(from) as i64;
            if !field.holds(reader.image.bytes(reference.place), reader.image.target, value) {
                return Err(not_found(reader, reference));
            }
            reader.push(Fixup { target: Anchor::Section(slot.section), ..reference.fixup(base, value) });
        }
    }
    Ok(())
}

/// Records a load that counts from the page of the GOT's origin.
pub fn record_from_page(reader: &mut Reader<'_, '_>, reference: &Reference) -> Result<()> {
    let origin = reader.got_base()?;
    let address = reference.row.field.origin(reader.image.address(origin)).wrapping_add_signed(reference.stored);
    let target = Anchor::Section(record_slot(reader, reference, address)?.section);
    reader.push(Fixup { target, ..reference.fixup(Some(origin.section), reference.stored) });
    Ok(())
}

fn record_slot(reader: &mut Reader<'_, '_>, reference: &Reference, address: u64) -> Result<Place> {
    let wanted = destination(reference) as i64;
    let holds_symbol = |&slot: &Place| WORD64.read(reader.image.bytes(slot), reader.image.target) == Some(wanted);
    let slot = reader.image.place(address).filter(holds_symbol).ok_or_else(|| not_found(reader, reference))?;
    reader.push(Fixup { place: slot, field: &WORD64, ..reference.fixup(None, wanted) });
    Ok(slot)
}

fn not_found(reader: &Reader<'_, '_>, reference: &Reference) -> Error {
    reader.file.advise_on_stale(reader.refusal(reference, "goes through a GOT slot that cannot be found"))
}
