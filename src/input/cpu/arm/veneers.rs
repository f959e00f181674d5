//! Veneers have no relocations of their own, so we find them by following the branches that go through them.
//!
//! A branch that misses its symbol either has an addend or goes through a veneer. With both, GNU ld adds the addend to
//! the veneer's address, and the branch lands in the middle of it or in the next one.

use object::elf;

use crate::arch::arm::{self, BRANCH24, MOVT, MOVW, THUMB_BRANCH7, THUMB_BRANCH25, THUMB_MOVT, THUMB_MOVW};
use crate::error::{Error, Result};
use crate::image::field::{OPAQUE, WORD32};
use crate::image::{Anchor, Field, Fixup, Place, Target};
use crate::input::linked::{LLD, Reader, Reference};

/// The offset and the field of each part of a number.
type Fields = &'static [(u32, &'static Field)];

struct Veneer {
    place: Place,
    /// Where it holds an absolute address. A PC-relative one has none.
    fields: Fields,
    /// Odd for Thumb code, unless it is a plain branch.
    leads_to: u64,
    leads_to_thumb: bool,
}

pub fn branch(reader: &mut Reader<'_, '_>, reference: Reference) -> Result<()> {
    let (here, target, field) = (Some(reference.place.section), reader.image.target, reference.row.field);
    let unit = field.load(reader.image.bytes(reference.place), target);
    let destination = unit.and_then(|unit| arm::branch_destination(field, reference.address, unit, reference.stored));
    let (unit, destination) = unit.zip(destination).ok_or_else(|| Error::internal("a branch is cut short"))?;
    let addend = reference.addend.map_or(0, |addend| addend.wrapping_add(arm::pc_ahead(field)));
    let start = target.address((reference.symbol.value as i64).wrapping_add(addend)) & !1;
    let (in_thumb, is_function) = (arrives_in_thumb(field, unit), reference.symbol.kind == elf::STT_FUNC);
    let suits_symbol = !is_function || in_thumb == (reference.symbol.value & 1 == 1);
    if destination == start && !suits_symbol && arm::changes_state(field, unit) {
        return Err(in_other_state(reader, &reference).help("write the call as `bl`, which the linker adapts"));
    }
    if destination == start && !suits_symbol && field.size() == 2 && matches!(reference.anchor, Anchor::Section(_)) {
        let what = "is a 16-bit branch to A32 code, and such a branch cannot change the instruction set";
        return Err(reader.refusal(&reference, what).help("write it as `b.w`, for which the linker adds a veneer"));
    }
    if destination == start || matches!(reference.anchor, Anchor::Import(_)) && field.size() == 2 {
        reader.direct(reference, here);
        return Ok(());
    }

    // GNU ld misreads the addend of a `CBZ`.
    let may_have_addend = reference.addend.is_none() && suits_symbol && *field != THUMB_BRANCH7;
    let distance = target.distance(reference.address, start);
    let is_home =
        |address: u64| matches!(reference.anchor, Anchor::Section(id) if reader.image.section(id).contains(address));
    // lld puts an addend in the veneer, and a section's symbol stands for any place in it.
    let may_miss =
        reference.addend.is_none() && (reference.symbol.kind == elf::STT_SECTION || reader.file.is_linked_by(LLD));
    let is_its_own = |veneer: &Veneer| match reference.anchor {
        _ if veneer.leads_to & !1 == start => true,
        Anchor::Section(_) => may_miss && is_home(veneer.leads_to & !1),
        Anchor::Fixed => may_miss,
        Anchor::Import(_) => true,
    };
    let veneer = veneer_at(reader, destination, in_thumb).filter(is_its_own);
    // A linker adds a veneer to reach further or to change instruction set, and never to a 16-bit branch. lld also keeps
    // one that it added before it knew a script's symbol.
    let is_near = is_function && field.range.contains(distance.saturating_mul(8), target) && is_home(destination);
    let holds_address = veneer.as_ref().is_some_and(|veneer| !veneer.fields.is_empty());
    if may_have_addend
        && (is_near && !holds_address && !misses_veneer(reader, &reference, destination) || field.size() == 2)
    {
        reader.direct(reference, here);
        return Ok(());
    }

    if let Some(veneer) = veneer {
        // A label has no state of its own, so a branch to it keeps the one that the source has chosen.
        let is_label =
            !is_function && reference.symbol.value & 1 == 0 && matches!(reference.anchor, Anchor::Section(_));
        if is_label && veneer.leads_to_thumb != in_thumb {
            return Err(in_other_state(reader, &reference).help("declare it with `.type NAME, %function`"));
        }
        record(reader, &reference, &veneer);
        return Ok(());
    }

    let is_inside = match reference.anchor {
        Anchor::Section(_) if reference.symbol.size > 0 => destination.wrapping_sub(start) < reference.symbol.size,
        Anchor::Section(_) if reference.symbol.kind == elf::STT_SECTION => is_home(destination),
        Anchor::Section(_) => is_home(destination) && field.range.contains(distance, target),
        Anchor::Fixed => reader.image.place(destination).is_none(),
        Anchor::Import(_) => true,
    };
    if !(may_have_addend && is_inside) || misses_veneer(reader, &reference, destination) {
        return Err(reader
            .refusal(&reference, "is a branch that leads neither there nor to a veneer for it")
            .help("use `flatlink link`: other linkers get some branches with an addend wrong")
            .help("if it has no addend, link with --pic-veneer"));
    }
    reader.direct(reference, here);
    Ok(())
}

fn in_other_state(reader: &Reader<'_, '_>, reference: &Reference) -> Error {
    reader
        .refusal(reference, "is a branch that the linker has sent there in the wrong instruction set")
        .help("use `flatlink link`")
}

/// Whether a branch lands nearer to a veneer that GNU ld has made for its function than to the function.
fn misses_veneer(reader: &Reader<'_, '_>, reference: &Reference, destination: u64) -> bool {
    let (file, function) = (reader.file, &reference.symbol);
    let is_nearer = |ending: &str| {
        let veneer = file.function_named(&[b"__", file.elf.symbols.name(function), ending.as_bytes()].concat());
        veneer.is_some_and(|veneer| veneer.abs_diff(destination) < function.value.abs_diff(destination))
    };
    function.kind == elf::STT_FUNC && ["_veneer", "_from_thumb", "_from_arm"].into_iter().any(is_nearer)
}

fn arrives_in_thumb(field: &Field, unit: u64) -> bool {
    (*field == BRANCH24) == arm::changes_state(field, unit)
}

fn record(reader: &mut Reader<'_, '_>, reference: &Reference, &Veneer { place, fields, leads_to, .. }: &Veneer) {
    let here = Some(reference.place.section);
    reader.push(Fixup { target: Anchor::Section(place.section), ..reference.fixup(here, reference.stored) });
    if fields.is_empty() {
        reader.push(Fixup { place, field: &OPAQUE, ..reference.fixup(Some(place.section), 0) });
    }
    for &(at, field) in fields {
        let place = Place { offset: place.offset + at, ..place };
        reader.push(Fixup { place, field, ..reference.fixup(None, leads_to as i64) });
    }
}

fn veneer_at(reader: &Reader<'_, '_>, address: u64, in_thumb: bool) -> Option<Veneer> {
    const BX_PC: u64 = 0x4778;
    let (target, mut place) = (reader.image.target, reader.image.place(address)?);
    let mut in_thumb = in_thumb;
    // That and a filler lead from Thumb into an A32 veneer.
    if in_thumb && units::<1>(reader.image.bytes(place), 2, target) == [BX_PC] {
        (place.offset, in_thumb) = (place.offset.checked_add(4)?, false);
    }
    let code = reader.image.bytes(place);
    let (fields, pc) =
        if in_thumb { thumb_veneer(units(code, 2, target))? } else { a32_veneer(units(code, 4, target))? };
    let mut number = 0;
    for &(at, field) in fields {
        number += field.read(code.get(at as usize..)?, target)?;
    }
    let from = pc.map_or(0, |pc| reader.image.address(place) as i64 + pc);
    let leads_to = target.address(from + number);
    let is_plain = fields.iter().any(|&(_, field)| [&BRANCH24, &THUMB_BRANCH25].contains(&field));
    let leads_to_thumb = if is_plain { in_thumb } else { leads_to & 1 == 1 };
    Some(Veneer { place, fields: if pc.is_some() { &[] } else { fields }, leads_to, leads_to_thumb })
}

/// The first instruction units of `size` bytes, and zeros past the end.
fn units<const N: usize>(code: &[u8], size: usize, target: Target) -> [u64; N] {
    std::array::from_fn(|at| code.get(at * size..(at + 1) * size).map_or(0, |unit| target.code_endian.read(unit)))
}

static WORD_AT_4: Fields = &[(4, &WORD32)];
static WORD_AT_8: Fields = &[(8, &WORD32)];
static WORD_AT_12: Fields = &[(12, &WORD32)];

/// Matches the veneers of GNU ld, gold and lld. Returns where one holds a number, and if that is a distance, the offset
/// that it counts from.
fn a32_veneer(words: [u64; 3]) -> Option<(Fields, Option<i64>)> {
    static PAIR: Fields = &[(0, &MOVW), (4, &MOVT)];
    static BRANCH: Fields = &[(0, &BRANCH24)];
    let sets_ip = words[0] & 0xfff0_f000 == 0xe300_c000 && words[1] & 0xfff0_f000 == 0xe340_c000;
    Some(match words {
        // ldr pc, [pc, #-4]
        [0xe51f_f004, ..] => (WORD_AT_4, None),
        // ldr ip, [pc]; bx ip
        [0xe59f_c000, 0xe12f_ff1c, _] => (WORD_AT_8, None),
        // movw ip; movt ip; bx ip
        [_, _, 0xe12f_ff1c] if sets_ip => (PAIR, None),
        // The same beginnings, followed by an addition of the PC.
        [0xe59f_c000, 0xe08f_f00c | 0xe08f_c00c | 0xe08c_f00f, _] => (WORD_AT_8, Some(12)),
        [0xe59f_c004, 0xe08f_f00c | 0xe08f_c00c | 0xe08c_f00f, _] => (WORD_AT_12, Some(12)),
        [_, _, 0xe08c_c00f] if sets_ip => (PAIR, Some(16)),
        [word, ..] if word >> 24 == 0xea => (BRANCH, Some(8)),
        _ => return None,
    })
}

/// Likewise in Thumb.
fn thumb_veneer(halves: [u64; 6]) -> Option<(Fields, Option<i64>)> {
    static PAIR: Fields = &[(0, &THUMB_MOVW), (4, &THUMB_MOVT)];
    static BRANCH: Fields = &[(0, &THUMB_BRANCH25)];
    let sets_ip = halves[0] & 0xfbf0 == 0xf240 && halves[2] & 0xfbf0 == 0xf2c0 && halves[3] & 0x8f00 == 0x0c00;
    Some(match halves {
        // movw ip; movt ip; bx ip
        [.., 0x4760, _] if sets_ip => (PAIR, None),
        // ldr.w pc, [pc]
        [0xf85f | 0xf8df, 0xf000, ..] => (WORD_AT_4, None),
        // push {r0}; ldr r0, [pc, #8]; mov ip, r0; pop {r0}; bx ip
        [0xb401, 0x4802, 0x4684, 0xbc01, 0x4760, _] => (WORD_AT_12, None),
        // push {r0, r1}; ldr r0, [pc, #4]; str r0, [sp, #4]; pop {r0, pc}
        [0xb403, 0x4801, 0x9001, 0xbd01, ..] => (WORD_AT_8, None),
        // The same beginnings, followed by an addition of the PC.
        [.., 0x44fc, 0x4760] if sets_ip => (PAIR, Some(12)),
        [0xb401, 0x4802, 0x46fc, 0x4484, ..] => (WORD_AT_12, Some(8)),
        [0xb401, 0x4802, 0x4684, 0xbc01, 0x44e7, _] => (WORD_AT_12, Some(12)),
        [first, second, ..] if first & 0xf800 == 0xf000 && second & 0xd000 == 0x9000 => (BRANCH, Some(4)),
        _ => return None,
    })
}
