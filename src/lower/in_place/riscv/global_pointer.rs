//! Where gp points, where the table is, and whether the program leaves gp alone.

use rustc_hash::{FxHashMap, FxHashSet};

use super::REACH;
use super::addresses::Group;
use crate::arch::decode::riscv::{GP, Unit};
use crate::arch::riscv::{GLOBAL_POINTER, LO12_I};
use crate::error::{Error, Result};
use crate::image::loader::TABLE_BOUNDS;
use crate::image::{Anchor, Field, Fixup, Image, Place, Symbol};
use crate::lower::Lowering;
use crate::lower::detour::Base;
use crate::lower::registers::code::Code;
use crate::lower::registers::riscv::writes;

/// The global pointer, and the free slots of the table that it reaches.
pub fn find(lowering: &Lowering<'_, '_>) -> Result<(Option<Base>, Vec<Place>)> {
    let image = &lowering.image;
    let [pointer, start, end] = image.source.find([GLOBAL_POINTER, TABLE_BOUNDS[0], TABLE_BOUNDS[1]]);
    let in_data = |symbol: Symbol<'_>| match symbol.anchor {
        Anchor::Section(section) if !lowering.is_text(section) => Some((section, symbol.offset)),
        _ => None,
    };
    let room = lowering.room_between(start, end, image.target.pointer_size()).unwrap_or_default();
    let first = image.segments[lowering.data].sections.first();
    let (section, offset) = match (pointer.and_then(in_data), room.first(), first) {
        (Some(own), ..) => own,
        _ if !image.small_data_references.is_empty() => {
            return Err(Error::refused(format!("code counts from `{GLOBAL_POINTER}`, which does not lie in data"))
                .help("link with the script that `flatlink script` prints, or with --no-relax"));
        }
        (None, Some(slot), _) => (slot.section, i64::from(slot.offset) + REACH),
        (None, None, Some(&section)) => (section, REACH),
        (None, None, None) => return Ok((None, Vec::new())),
    };
    let gp = Base { section, address: image.section(section).address.wrapping_add_signed(offset) };
    let is_usable = |address: u64| {
        address.is_multiple_of(image.target.pointer_size())
            && (-REACH..REACH).contains(&image.target.distance(gp.address, address))
    };
    Ok((Some(gp), room.into_iter().filter(|&slot| is_usable(image.address(slot))).collect()))
}

/// Every access to data will need gp, also in a signal handler. So the program may only load it with what it holds.
///
/// Returns the instructions that must go, since they load a `__global_pointer$` which the linker has put elsewhere.
pub fn check_reserved(lowering: &Lowering<'_, '_>, groups: &[Group], gp: u64) -> Result<Vec<Place>> {
    let image = &lowering.image;
    let unit = |place: Place| Unit::read(image.bytes(place));
    let writes_gp = |place: Place| unit(place).and_then(|unit| unit.result(image.target.is_64())) == Some(GP);
    let mut words: Option<FxHashMap<u64, u64>> = None;
    let mut loads = FxHashSet::default();
    for group in groups {
        let mut is_loaded = false;
        for low in group.lows.iter().filter(|low| writes_gp(image.fixups[low.fixup].place)) {
            let place = image.fixups[low.fixup].place;
            let value = match unit(place) {
                Some(unit) if unit.is_addition() => Some(low.address),
                Some(unit) if unit.loads_pointer(image.target.is_64()) => {
                    words.get_or_insert_with(|| pointers(image)).get(&low.address).copied()
                }
                _ => None,
            };
            if value == Some(gp) {
                loads.insert(image.address(place));
                is_loaded = true;
            }
        }
        // Its upper instruction goes straight before the one that completes it.
        let highs = group.highs.iter().map(|&high| image.address(image.fixups[high].place));
        let completed: Vec<u64> = highs.filter(|high| is_loaded && loads.contains(&(high + 4))).collect();
        loads.extend(completed);
    }
    let is_copy = |unit: Unit| unit.is_addition() && unit.access() == Some((GP, 0));
    let code = Code::of(image);
    let mut others = writes::find(image, &code, GP);
    others.retain(|address, &mut unit| !loads.contains(address) && !is_copy(unit));
    if others.is_empty() {
        return Ok(Vec::new());
    }
    // lld may give it to a section that the image leaves out, and then only a fixup leads to it.
    let at_writes = image.fixups.iter().filter(|fixup| others.contains_key(&image.address(fixup.place)));
    let mut named = at_writes.filter_map(|fixup| image.source.symbol(fixup.origin.symbol?));
    let [symbol] = image.source.find([GLOBAL_POINTER]);
    let symbol = symbol.or_else(|| named.find(|symbol| symbol.name == GLOBAL_POINTER.as_bytes()));
    let elsewhere = symbol.and_then(|symbol| image.symbol_address(&symbol)).filter(|&address| address != gp);
    let loads_symbol = |&(&at, &high): &(&u64, &Unit)| {
        let low = image.place(at + 4).and_then(unit).filter(|low| low.result(false) == Some(GP));
        let loaded = low.and_then(|low| high.address_with(low, at));
        // Where there is a fixup, the bytes may be from before the sections were arranged.
        let loaded = loaded.map(|stored| address_by_fixup(image, at, at + 4).unwrap_or(stored));
        loaded.is_some() && loaded.map(|address| image.target.address(address as i64)) == elsewhere
    };
    let needless: Vec<u64> = others.iter().filter(loads_symbol).flat_map(|(&at, _)| [at, at + 4]).collect();
    let own: Vec<u64> = others.into_keys().filter(|at| !needless.contains(at)).collect();
    if !own.is_empty() {
        return Err(lowering.explain_own_use(&code, &own));
    }
    let readers = writes::find_where(image, &code, |unit| unit.reads(GP));
    if let Some(&at) = readers.keys().find(|at| !needless.contains(at)) {
        let message = format!("{} counts from `{GLOBAL_POINTER}`, which does not lie in data", code.name(at));
        return Err(Error::refused(message).help("link with the script that `flatlink script` prints, or drop --xip"));
    }
    Ok(needless.into_iter().filter_map(|at| image.place(at)).collect())
}

/// The address that two instructions build, by the fixup of the one with the low part.
fn address_by_fixup(image: &Image<'_>, high: u64, low: u64) -> Option<u64> {
    let place = image.place(low)?;
    let fixup = image.fixups.iter().find(|fixup| fixup.place == place && *fixup.field == LO12_I)?;
    Some(if fixup.base.is_some() { high.wrapping_add_signed(fixup.value) } else { fixup.value as u64 })
}

/// The value of each pointer in the image, by its address.
fn pointers(image: &Image<'_>) -> FxHashMap<u64, u64> {
    let is_pointer = |fixup: &&Fixup| fixup.base.is_none() && fixup.field == Field::pointer(image.target);
    image.fixups.iter().filter(is_pointer).map(|fixup| (image.address(fixup.place), fixup.value as u64)).collect()
}
