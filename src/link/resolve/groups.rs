//! Sections of which one copy is enough.
//!
//! A compiler puts what many objects may each define, such as an inline function, in a COMDAT group. The first group
//! with a given signature is used, and the others are repeats. Before there were groups, such a section was named
//! `.gnu.linkonce.KIND.SIGNATURE`. One of those and a group of one section are copies too, if they define the same symbols.

use object::elf;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Object;
use crate::error::Result;
use crate::input::elf::{Elf, Home, Section, corrupt};
use crate::link::index::{ObjectId, Table};

/// The flag of a group of which one copy is enough.
const COMDAT: u32 = 1;

/// An object, and the index of one of its sections.
type Origin = (ObjectId, u32);

/// What the objects so far have supplied.
#[derive(Default)]
pub struct Copies<'a> {
    /// Each group by its signature, with its section if it has just one.
    groups: FxHashMap<&'a [u8], Option<Origin>>,
    old_names: FxHashSet<&'a [u8]>,
    /// The sections with those names, by signature.
    old_sections: FxHashMap<&'a [u8], Origin>,
    /// The object that has supplied the code among them. Constants from any other belong to a repeat.
    old_code: FxHashMap<&'a [u8], ObjectId>,
}

impl<'a> Copies<'a> {
    /// Whether each section of `object` has been supplied by one of the `earlier` objects.
    pub fn find_repeats(&mut self, object: &Object<'a>, earlier: &Table<ObjectId, Object<'a>>) -> Result<Vec<bool>> {
        let elf = &object.elf;
        let is_copy = |own: u32, other: Option<Origin>| {
            let Some((other, index)) = other.and_then(|(id, index)| Some((earlier.get(id)?, index))) else {
                return false;
            };
            globals_in(elf, own) == globals_in(&other.elf, index)
        };
        let mut repeated = vec![false; elf.sections.len()];
        for (index, section) in (0..).zip(&elf.sections) {
            if let Some(rest) = section.name.strip_prefix(b".gnu.linkonce.") {
                let signature = memchr::memchr(b'.', rest).map_or(rest, |dot| &rest[dot + 1..]);
                let is_new = self.old_names.insert(section.name);
                repeated[index as usize] |= !is_new || is_copy(index, self.groups.get(signature).copied().flatten());
                if rest.starts_with(b"t.") {
                    self.old_code.entry(signature).or_insert(object.id);
                } else if rest.starts_with(b"r.") {
                    repeated[index as usize] |= self.old_code.get(signature).is_some_and(|&id| id != object.id);
                }
                self.old_sections.entry(signature).or_insert((object.id, index));
            }
            if section.kind != elf::SHT_GROUP || words(elf, section).next().is_none_or(|flags| flags & COMDAT == 0) {
                continue;
            }
            let (signature, only) = (signature(elf, section)?, only_member(elf, section));
            let mut is_repeat = true;
            self.groups.entry(signature).or_insert_with(|| {
                is_repeat = only.is_some_and(|only| is_copy(only, self.old_sections.get(signature).copied()));
                only.map(|only| (object.id, only))
            });
            if is_repeat {
                for member in words(elf, section).skip(1) {
                    *repeated.get_mut(member as usize).ok_or_else(|| corrupt("a group has a missing section"))? = true;
                }
            }
        }
        Ok(repeated)
    }
}

/// A group's flags, and then the index of each member.
pub fn words<'a>(elf: &Elf<'_>, group: &Section<'a>) -> impl Iterator<Item = u32> + use<'a> {
    let endian = elf.target.endian;
    group.data.chunks_exact(4).map(move |word| endian.read(word) as u32)
}

pub fn signature<'a>(elf: &Elf<'a>, group: &Section<'_>) -> Result<&'a [u8]> {
    let symbol = elf.symbols.get(group.info)?;
    Ok(match symbol.home {
        Home::Section(index) if symbol.kind == elf::STT_SECTION => elf.section(index)?.name,
        _ => elf.symbols.name(&symbol),
    })
}

/// Tables of relocations do not count.
fn only_member(elf: &Elf<'_>, group: &Section<'_>) -> Option<u32> {
    let mut members =
        words(elf, group).skip(1).filter(|&index| elf.section(index).is_ok_and(|it| !it.holds_relocations()));
    members.next().filter(|_| members.next().is_none())
}

/// The name and the binding of each global that a section defines, in order.
fn globals_in<'a>(elf: &Elf<'a>, section: u32) -> Vec<(&'a [u8], u8)> {
    let symbols =
        elf.symbols.iter().filter(|(_, it)| it.home == Home::Section(section) && it.binding != elf::STB_LOCAL);
    let mut globals: Vec<_> = symbols.map(|(_, symbol)| (elf.symbols.name(&symbol), symbol.binding.0)).collect();
    globals.sort_unstable();
    globals
}
