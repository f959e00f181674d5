//! Addresses that are split over `MOVW` and `MOVT`, or over four instructions in Thumb code that may not read itself.
//! Only the instructions together give the whole value.

use std::hash::Hash;

use object::elf;
use rustc_hash::FxHashMap;

use super::reach::Code;
use crate::arch::arm;
use crate::arch::decode::{Effect, Flow};
use crate::error::{Error, Result};
use crate::image::field::{Part, sign_extend};
use crate::image::{Anchor, Field};
use crate::input::linked::{Reader, Reference};

static BYTES: [&Field; 4] = [&arm::THUMB_BYTE0, &arm::THUMB_BYTE1, &arm::THUMB_BYTE2, &arm::THUMB_BYTE3];

pub fn join(reader: &mut Reader<'_, '_>, parts: &[Reference]) -> Result<()> {
    let (bytes, halves): (Vec<_>, Vec<_>) = parts.iter().partition(|part| BYTES.contains(&part.row.field));
    join_bytes(reader, &bytes)?;
    pair_by_flow(reader, &halves)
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
/// lowest byte of its symbol that is out of order too.
fn join_bytes(reader: &mut Reader<'_, '_>, bytes: &[&Reference]) -> Result<()> {
    let mut waiting: FxHashMap<(u64, u32), Vec<&Reference>> = FxHashMap::default();
    let mut alone = Vec::new();
    for &byte in bytes {
        let unit = byte.row.field.load(reader.image.bytes(byte.place), reader.image.target);
        let register = unit.ok_or_else(|| reader.contradiction(byte))? >> 8 & 7;
        let parts = waiting.entry((register, byte.index)).or_default();
        parts.push(byte);
        if byte.row.field.part != Part::Low {
            continue;
        }
        let value = parts.iter().fold(0, |value, part| value | part.stored);
        let is_in_order = parts.iter().rev().map(|part| part.row.field).eq(BYTES)
            && parts.windows(2).all(|pair| runs_straight(reader, pair[0], pair[1], register));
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
    let mut lowest = FxHashMap::default();
    for low in alone.iter().filter(|byte| byte.row.field.part == Part::Low && byte.symbol.kind != elf::STT_SECTION) {
        note(&mut lowest, low.index, low.stored);
    }
    for byte in alone.into_iter().filter(|byte| byte.anchor != Anchor::Fixed) {
        let low = match lowest.get(&byte.index) {
            _ if byte.row.field.part == Part::Low => Some(byte.stored),
            Some(&Lows::One(low)) => Some(low),
            _ => None,
        };
        // The addend had 8 bits and no sign.
        let symbol = byte.symbol.value as i64;
        let value = low.map(|low| symbol.wrapping_add(low.wrapping_sub(symbol) & 0xff));
        let value =
            value.filter(|&value| byte.row.field.holds(reader.image.bytes(byte.place), reader.image.target, value));
        reader.push(byte.fixup(None, value.ok_or_else(|| lacks_low_part(reader, byte))?));
    }
    Ok(())
}

/// Whether code runs straight from one byte of an address to the next, and does nothing to its register but shift it.
fn runs_straight(reader: &Reader<'_, '_>, from: &Reference, to: &Reference, register: u64) -> bool {
    const MAX_BYTES: u64 = 256;
    let (code, mut pointer) = (Code { image: reader.image, section: from.place.section }, from.address + 3);
    let replaces = |effect: &Effect| matches!(*effect, Effect::Set(it, _) | Effect::Load(Some(it), _) if u64::from(it.0) == register);
    while pointer < to.address && to.address - from.address <= MAX_BYTES {
        match code.decode(pointer) {
            Some(it) if it.flow == Flow::Next && !it.effects.iter().any(replaces) => pointer += u64::from(it.length),
            _ => break,
        }
    }
    pointer == to.address + 1
}

/// The low parts that may go with a high part. Only one value tells it anything.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Lows {
    One(i64),
    Several,
}

impl Lows {
    fn and(self, other: Self) -> Self {
        if self == other { self } else { Self::Several }
    }
}

fn note<K: Eq + Hash>(all: &mut FxHashMap<K, Lows>, key: K, low: i64) {
    let known = all.entry(key).or_insert(Lows::One(low));
    *known = known.and(Lows::One(low));
}

/// A high part goes with the low part that runs straight into it. Failing that, all that could be its own must agree:
/// those that reach it in its register, and those of its symbol that could not be followed to their end.
fn pair_by_flow(reader: &mut Reader<'_, '_>, halves: &[&Reference]) -> Result<()> {
    let is_low = |half: &Reference| half.row.field.part == Part::Low;
    let key = |half: &Reference| (half.index, half.base().is_some());
    let (mut straight, mut reaching, mut lost) = (FxHashMap::default(), FxHashMap::default(), FxHashMap::default());
    for low in halves.iter().filter(|half| is_low(half)) {
        let unit = low.row.field.load(reader.image.bytes(low.place), reader.image.target);
        let unit = unit.ok_or_else(|| Error::internal("an instruction that was read is no longer there"))?;
        let pointer = low.address | u64::from(*low.row.field == arm::THUMB_MOVW);
        let code = Code { image: reader.image, section: low.place.section };
        let reach = code.follow(pointer, (reader.file.elf.arch.destination)(low.row.field, unit));
        if reach.is_lost || reach.highs.is_empty() {
            note(&mut lost, key(low), low.stored);
        }
        if let Some(high) = reach.straight {
            note(&mut straight, (high, low.base().is_some()), low.stored);
        }
        for high in reach.highs {
            note(&mut reaching, (high, low.base().is_some()), low.stored);
        }
    }
    for half in halves {
        if is_low(half) {
            // No high part bears on a low part, so the nearest to the symbol's will do.
            let near = half.symbol.value.wrapping_sub(if half.base().is_some() { half.address } else { 0 }) as i64;
            let value = near.wrapping_add(sign_extend(half.stored.wrapping_sub(near), 16));
            reader.push(half.fixup(half.base(), value));
        } else if half.anchor != Anchor::Fixed || half.base().is_some() {
            let site = (half.address, half.base().is_some());
            let possible = [reaching.get(&site), lost.get(&key(half))].into_iter().flatten().copied();
            match straight.get(&site).copied().or(possible.reduce(Lows::and)) {
                Some(Lows::One(low)) if is_plausible(half, half.stored | low) => {
                    reader.push(half.fixup(half.base(), half.stored | low));
                }
                _ => return Err(lacks_low_part(reader, half)),
            }
        }
    }
    Ok(())
}
