//! Finds the addresses that code builds from two parts, and groups the instructions that must change together.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::REACH;
use crate::arch::riscv::{HI20, LO12_I, LO12_S, halves, is_auipc, is_lui};
use crate::image::field::OPAQUE;
use crate::image::{Anchor, Fixup, Image, Place, SectionId};
use crate::lower::Lowering;
use crate::lower::check::{Cause, Trouble};

/// Upper instructions that all give the same pointer, and the instructions that add a low part to it.
pub struct Group {
    pub section: SectionId,
    /// A pointer from which each low part reaches its address.
    pub pointer: u64,
    /// Indexes of fixups.
    pub highs: Vec<usize>,
    pub lows: Vec<Low>,
}

#[derive(Clone, Copy)]
pub struct Low {
    pub fixup: usize,
    /// A second fixup, which says that the distance from the high part must not change.
    pub pin: Option<usize>,
    pub address: u64,
}

impl Group {
    pub fn is_reached_from(&self, pointer: u64, image: &Image<'_>) -> bool {
        self.lows.iter().all(|low| (-REACH..REACH).contains(&image.target.distance(pointer, low.address)))
    }
}

/// What `lui` gives for an address.
fn page(address: u64) -> u64 {
    address.wrapping_add(REACH as u64) & !0xfff
}

/// The troubles that are parts of addresses in code, each with the section that it refers to.
fn parts<'i>(
    image: &'i Image<'_>,
    troubles: &'i [Trouble],
    cause: Cause,
) -> impl Iterator<Item = (usize, &'i Fixup, SectionId)> {
    troubles.iter().filter(move |trouble| trouble.cause == cause).filter_map(|trouble| {
        let fixup = &image.fixups[trouble.fixup];
        let Anchor::Section(section) = fixup.target else { return None };
        let is_part = [&HI20, &LO12_I, &LO12_S, &OPAQUE].contains(&fixup.field);
        (is_part && image.section(fixup.place.section).kind.is_code()).then_some((trouble.fixup, fixup, section))
    })
}

/// A group for each `auipc`. One that no low part names is left out, since nothing says how the program uses it.
pub fn by_distance(image: &Image<'_>, troubles: &[Trouble]) -> Vec<Group> {
    let high_of: FxHashMap<Place, Place> = image.pairs.iter().map(|pair| (pair.low, pair.high)).collect();
    let (mut highs, mut pins) = (Vec::new(), FxHashMap::default());
    let mut lows: FxHashMap<Place, Vec<usize>> = FxHashMap::default();
    for (index, fixup, section) in parts(image, troubles, Cause::Apart) {
        if *fixup.field == HI20 {
            highs.push((index, fixup, section));
        } else if *fixup.field == OPAQUE {
            pins.insert(fixup.place, index);
        } else if let Some(&high) = high_of.get(&fixup.place) {
            lows.entry(high).or_default().push(index);
        }
    }
    let mut groups = Vec::new();
    for (index, high, section) in highs {
        let Some(lows) = lows.get(&high.place).filter(|_| is_auipc(image.bytes(high.place))) else { continue };
        let from_high = |distance: i64| image.address(high.place).wrapping_add_signed(distance);
        let low = |&fixup: &usize| {
            let low = &image.fixups[fixup];
            Low { fixup, pin: pins.get(&low.place).copied(), address: from_high(low.value) }
        };
        let pointer = page(from_high(high.value));
        let mut group = Group { section, pointer, highs: vec![index], lows: lows.iter().map(low).collect() };
        // With addends, low parts may lie in two pages. What the `auipc` gave serves them all.
        if !group.is_reached_from(pointer, image) {
            group.pointer = from_high(page(high.value as u64) as i64);
        }
        groups.push(group);
    }
    groups
}

/// Nothing says which `lui` serves which low part, so all that refer to one page form a group.
///
/// The sum of the parts will be right, but neither alone. So a symbol that has only one of them is left out, unless the
/// linker has made its low parts relative to `gp`.
pub fn by_address(lowering: &Lowering<'_, '_>, troubles: &[Trouble], gp: u64) -> Vec<Group> {
    let image = &lowering.image;
    let absolute = || parts(image, troubles, Cause::Field).filter(|(_, fixup, _)| *fixup.field != OPAQUE);
    // A compiler that emits `lui` for RV64 counts on sign-extended addresses elsewhere too, as in its jump tables.
    if image.target.is_64() || absolute().any(|(_, it, _)| *it.field == HI20 && !is_lui(image.bytes(it.place))) {
        return Vec::new();
    }
    let symbols = |is_high: bool| -> FxHashSet<Option<u32>> {
        let halves = absolute().filter(|(_, fixup, _)| (*fixup.field == HI20) == is_high);
        halves.map(|(_, fixup, _)| fixup.origin.symbol).collect()
    };
    let (with_high, with_low) = (symbols(true), symbols(false));
    let mut groups = BTreeMap::new();
    for (index, fixup, section) in absolute() {
        let (address, symbol) = (fixup.value as u64, &fixup.origin.symbol);
        let is_near = (-REACH..REACH).contains(&image.target.distance(gp, address));
        if !with_high.contains(symbol) || !(with_low.contains(symbol) || is_near) {
            continue;
        }
        let skew = lowering.skew(section);
        let pointer = page(address.wrapping_sub(skew)).wrapping_add(skew);
        let new = || Group { section, pointer, highs: Vec::new(), lows: Vec::new() };
        let group = groups.entry((section, pointer)).or_insert_with(new);
        if *fixup.field == HI20 {
            group.highs.push(index);
        } else {
            group.lows.push(Low { fixup: index, pin: None, address });
        }
    }
    // A low part in a page that no `lui` gives has counted on another's.
    let groups: Vec<Group> = groups.into_values().filter(|group| !group.highs.is_empty()).collect();
    if mixes_pages(image, &groups) || lowering.uses_part_alone(troubles) { Vec::new() } else { groups }
}

/// Whether a `lui` is seen to serve a low part of another group, as in `%hi(x+4096)` with `%lo(x)`. The two groups would
/// not stay a page apart.
fn mixes_pages(image: &Image<'_>, groups: &[Group]) -> bool {
    let mut group_of: FxHashMap<Place, usize> = FxHashMap::default();
    for (number, group) in groups.iter().enumerate() {
        group_of.extend(group.lows.iter().map(|low| (image.fixups[low.fixup].place, number)));
    }
    let serves_another = |number: usize, place: Place| {
        halves::users(image.bytes(place)).into_iter().any(|(offset, unit, register)| {
            let group = group_of.get(&Place { offset: place.offset + offset, ..place });
            unit.access().is_some_and(|(base, _)| base == register) && group.is_some_and(|&other| other != number)
        })
    };
    let mut highs =
        groups.iter().enumerate().flat_map(|(number, group)| group.highs.iter().map(move |&high| (number, high)));
    highs.any(|(number, high)| serves_another(number, image.fixups[high].place))
}
