//! Addresses that are split over `MOVW` and `MOVT`, or over four instructions in Thumb code that may not read itself.
//! Only the instructions together give the whole value.

use object::elf;
use rustc_hash::FxHashMap;

use crate::arch::arm;
use crate::error::{Error, Result};
use crate::image::field::{Part, sign_extend};
use crate::image::{Anchor, Field};
use crate::input::linked::{Reader, Reference};

static BYTES: [&Field; 4] = [&arm::THUMB_BYTE0, &arm::THUMB_BYTE1, &arm::THUMB_BYTE2, &arm::THUMB_BYTE3];

pub fn join(reader: &mut Reader<'_, '_>, parts: &[Reference]) -> Result<()> {
    let (bytes, halves): (Vec<_>, Vec<_>) = parts.iter().partition(|part| BYTES.contains(&part.row.field));
    join_bytes(reader, &bytes)?;
    pair_by_register(reader, &halves)
}

/// The addend was in the instruction, so it had at most 16 bits. A section's symbol tells nothing: the
/// linker has put it in place of one that it did not keep.
fn is_plausible(reference: &Reference, value: i64) -> bool {
    let addend = value.wrapping_sub(reference.whole_value()) as i32;
    reference.symbol.kind == elf::STT_SECTION
        || matches!(reference.anchor, Anchor::Import(_))
        || addend.unsigned_abs() <= 0x8001
}

fn lacks_low_part(reader: &Reader<'_, '_>, high: &Reference) -> Error {
    reader
        .refusal(high, "is the upper part of an address whose lowest part cannot be told")
        .help("use `flatlink link`, which still has the whole address")
}

/// Thumb code builds an address in a register from its top byte down. Out of that order, a byte goes with the one
/// lowest byte that its symbol has.
fn join_bytes(reader: &mut Reader<'_, '_>, bytes: &[&Reference]) -> Result<()> {
    let mut waiting: FxHashMap<(u64, u32), Vec<&Reference>> = FxHashMap::default();
    let mut only_low: FxHashMap<u32, Option<i64>> = FxHashMap::default();
    let mut alone = Vec::new();
    for &byte in bytes {
        let unit = byte.row.field.load(reader.image.bytes(byte.place), reader.image.target);
        let parts = waiting.entry((unit.ok_or_else(|| reader.contradiction(byte))? >> 8 & 7, byte.index)).or_default();
        parts.push(byte);
        if byte.row.field.part != Part::Low {
            continue;
        }
        let known = only_low.entry(byte.index).or_insert(Some(byte.stored));
        *known = known.filter(|&stored| stored == byte.stored);
        let value = parts.iter().fold(0, |value, part| value | part.stored);
        let is_in_order = parts.iter().rev().map(|part| part.row.field).eq(BYTES);
        if is_in_order && is_plausible(byte, value) {
            for part in parts.drain(..) {
                reader.push(part.fixup(None, value));
            }
        } else {
            alone.append(parts);
        }
    }
    alone.extend(waiting.into_values().flatten());
    alone.sort_by_key(|byte| byte.address);
    for byte in alone.into_iter().filter(|byte| byte.anchor != Anchor::Fixed) {
        let only = only_low.get(&byte.index).copied().flatten().filter(|_| byte.symbol.kind != elf::STT_SECTION);
        let low = if byte.row.field.part == Part::Low { Some(byte.stored) } else { only };
        // The addend had 8 bits and no sign.
        let symbol = byte.symbol.value as i64;
        let value = low.map(|low| symbol.wrapping_add(low.wrapping_sub(symbol) & 0xff));
        let value =
            value.filter(|&value| byte.row.field.holds(reader.image.bytes(byte.place), reader.image.target, value));
        reader.push(byte.fixup(None, value.ok_or_else(|| lacks_low_part(reader, byte))?));
    }
    Ok(())
}

/// A high part goes with the one low part that its symbol has, or else with the last one written to its register.
/// If two different ones were written since the last high part, only following the branches would tell.
fn pair_by_register(reader: &mut Reader<'_, '_>, halves: &[&Reference]) -> Result<()> {
    let is_low = |half: &Reference| half.row.field.part == Part::Low;
    let mut only_low: FxHashMap<(u32, bool), Option<i64>> = FxHashMap::default();
    let key = |half: &Reference| (half.index, half.base().is_some());
    for low in halves.iter().filter(|half| is_low(half)) {
        let known = only_low.entry(key(low)).or_insert(Some(low.stored));
        *known = known.filter(|&stored| stored == low.stored);
    }
    let mut waiting: FxHashMap<(u64, (u32, bool)), Option<i64>> = FxHashMap::default();
    for half in halves {
        let unit = half.row.field.load(reader.image.bytes(half.place), reader.image.target);
        let unit = unit.ok_or_else(|| Error::internal("an instruction that was read is no longer there"))?;
        let register = ((reader.file.elf.arch.destination)(half.row.field, unit), key(half));
        if is_low(half) {
            let known = waiting.entry(register).or_insert(Some(half.stored));
            *known = known.filter(|&stored| stored == half.stored);
            // No high part bears on a low part, so the nearest to the symbol's will do.
            let near = half.symbol.value.wrapping_sub(if half.base().is_some() { half.address } else { 0 }) as i64;
            let value = near.wrapping_add(sign_extend(half.stored.wrapping_sub(near), 16));
            reader.push(half.fixup(half.base(), value));
        } else if half.anchor != Anchor::Fixed || half.base().is_some() {
            let partner = waiting.remove(&register).flatten();
            let value = only_low.get(&key(half)).copied().flatten().or(partner).map(|low| half.stored | low);
            let value = value.filter(|&value| is_plausible(half, value)).ok_or_else(|| lacks_low_part(reader, half))?;
            reader.push(half.fixup(half.base(), value));
        }
    }
    Ok(())
}
