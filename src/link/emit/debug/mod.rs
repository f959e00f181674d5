//! The debug information: each object's sections, end to end by name, and relocated.
//!
//! It is often many times the size of the program. So it is laid out first, and then made and handed on piece by piece.

mod relocate;

use std::borrow::Cow;
use std::ops::Range;

use object::elf;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use self::relocate::{Relocator, Rules};
use crate::error::{Error, Result};
use crate::image::DebugSection;
use crate::image::layout::MAX_IMAGE_SIZE;
use crate::input::elf as input;
use crate::link::in_order;
use crate::link::index::{ObjectId, Table};
use crate::link::place::Placed;
use crate::link::resolve::{Object, signature, words};

/// Small parts are gathered into pieces of about this size, since each piece costs a system call.
const PIECE_SIZE: usize = 128 << 10;

/// One object's part of a section.
struct Part<'a> {
    object: &'a Object<'a>,
    section: u32,
    /// Without the leading `.debug` or `.zdebug`.
    name: &'a [u8],
    bytes: Cow<'a, [u8]>,
    /// The indexes of the sections that hold them.
    relocations: Vec<u32>,
}

/// The parts of one name.
#[derive(Default)]
struct Group<'a> {
    size: usize,
    parts: Vec<Part<'a>>,
}

impl Group<'_> {
    fn name(&self) -> Vec<u8> {
        [b".debug", self.parts[0].name].concat()
    }
}

/// Where each part goes.
pub struct DebugLayout<'a> {
    placed: &'a Placed<'a>,
    groups: Vec<Group<'a>>,
    /// Each part's offset in its section, by object and by the index of the part's own section.
    offsets: Table<ObjectId, Vec<Option<u32>>>,
}

impl<'a> DebugLayout<'a> {
    pub fn of(placed: &'a Placed<'a>) -> Result<Self> {
        let objects = &placed.resolved.objects;
        let mut indexes: FxHashMap<&[u8], usize> = FxHashMap::default();
        let (mut groups, mut offsets) = (Vec::<Group<'_>>::new(), objects.parallel(Vec::new()));
        for part in in_order(objects.par_iter().with_min_len(8).map(parts))?.into_iter().flatten() {
            let index = *indexes.entry(part.name).or_insert(groups.len());
            if index == groups.len() {
                groups.push(Group::default());
            }
            let (group, offsets) = (&mut groups[index], &mut offsets[part.object.id]);
            offsets.resize(offsets.len().max(part.section as usize + 1), None);
            offsets[part.section as usize] = Some(group.size as u32);
            group.size += part.bytes.len();
            group.parts.push(part);
            if group.size as u64 > 2 * MAX_IMAGE_SIZE {
                return Err(Error::refused("the debug information is too large").help("pass --no-debug-file"));
            }
        }
        point_repeats_at_kept(objects, &mut offsets)?;
        Ok(Self { placed, groups, offsets })
    }

    /// The name and the size of each section.
    pub fn sections(&self) -> Vec<(Vec<u8>, u64)> {
        self.groups.iter().map(|group| (group.name(), group.size as u64)).collect()
    }

    /// Hands `take` each piece, in no order, with its offset among the sections when they lie end to end.
    /// `addresses` has the final address of each of the image's sections.
    pub fn write(&self, addresses: &[u64], take: impl Fn(u64, &[u8]) -> Result<()> + Sync) -> Result<()> {
        let parts: Vec<&Part<'_>> = self.groups.iter().flat_map(|group| &group.parts).collect();
        let mut pieces: Vec<(usize, Range<usize>)> = Vec::new();
        let mut end = 0;
        for (index, part) in parts.iter().enumerate() {
            let start = end;
            end += part.bytes.len();
            match pieces.last_mut() {
                Some((offset, members)) if end - *offset <= PIECE_SIZE => members.end += 1,
                _ => pieces.push((start, index..index + 1)),
            }
        }
        let rules = Rules::of(self.placed.resolved);
        let write = |(offset, members): (usize, Range<usize>)| match &parts[members] {
            [part] if part.relocations.is_empty() => take(offset as u64, &part.bytes),
            parts => take(offset as u64, &self.join(parts, &rules, addresses)?),
        };
        in_order(pieces.into_par_iter().with_max_len(1).map(write)).map(drop)
    }

    fn join(&self, parts: &[&Part<'_>], rules: &Rules, addresses: &[u64]) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(parts.iter().map(|part| part.bytes.len()).sum());
        for part in parts {
            let start = bytes.len();
            bytes.extend_from_slice(&part.bytes);
            let relocator = Relocator::new(self.placed, addresses, part, &self.offsets[part.object.id]);
            relocator.relocate(rules, &mut bytes[start..]).map_err(|error| error.in_file(part.object.name))?;
        }
        Ok(bytes)
    }
}

/// With `-g3`, each header's macros are a COMDAT group. What refers to a repeat must get the copy that is kept.
fn point_repeats_at_kept(objects: &[Object<'_>], offsets: &mut Table<ObjectId, Vec<Option<u32>>>) -> Result<()> {
    let mut kept: FxHashMap<(&[u8], &[u8]), Option<u32>> = FxHashMap::default();
    let is_grouped = |section: &input::Section<'_>| section.has(elf::SHF_GROUP) && section.debug_name().is_some();
    let holders: Vec<_> = objects.par_iter().filter(|object| object.elf.sections.iter().any(is_grouped)).collect();
    for object in holders {
        let offsets = &mut offsets[object.id];
        offsets.resize(object.elf.sections.len(), None);
        for group in object.elf.sections.iter().filter(|section| section.kind == elf::SHT_GROUP) {
            for member in words(&object.elf, group).skip(1) {
                let Some(name) = object.elf.section(member)?.debug_name() else { continue };
                let (key, offset) = ((signature(&object.elf, group)?, name), &mut offsets[member as usize]);
                *offset = offset.or(*kept.entry(key).or_insert(*offset));
            }
        }
    }
    Ok(())
}

/// All of it, in memory.
pub fn debug_sections(placed: &Placed<'_>, addresses: &[u64]) -> Result<Vec<DebugSection>> {
    let (layout, rules) = (DebugLayout::of(placed)?, Rules::of(placed.resolved));
    in_order(layout.groups.par_iter().map(|group| {
        let parts: Vec<&Part<'_>> = group.parts.iter().collect();
        Ok(DebugSection { name: group.name(), bytes: layout.join(&parts, &rules, addresses)? })
    }))
}

/// The first object's build attributes.
pub fn attributes<'a>(placed: &Placed<'a>) -> Option<input::Section<'a>> {
    placed.resolved.objects.iter().find_map(|object| object.elf.attributes())
}

fn parts<'a>(object: &'a Object<'a>) -> Result<Vec<Part<'a>>> {
    let mut parts = Vec::new();
    for (section, header) in (0..).zip(&object.elf.sections) {
        if let Some(name) = header.debug_name().filter(|_| !object.repeated[section as usize]) {
            let (bytes, _) = object.elf.uncompressed(header).map_err(|error| error.in_file(object.name))?;
            parts.push(Part { object, section, name, bytes, relocations: Vec::new() });
        }
    }
    for (at, table) in (0..).zip(&object.elf.sections).filter(|(_, table)| table.holds_relocations()) {
        if let Ok(part) = parts.binary_search_by_key(&table.info, |part| part.section) {
            parts[part].relocations.push(at);
        }
    }
    Ok(parts)
}
