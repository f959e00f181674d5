//! The debug information: each object's sections, end to end by name, and relocated.

use std::borrow::Cow;

use object::elf;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::chunk::{Formula, State};
use super::relocate::accumulate;
use super::resolve::Object;
use super::symbol::{Home, Symbol};
use super::{Link, in_order};
use crate::error::{Error, Result};
use crate::image::field::OPAQUE;
use crate::image::layout::MAX_IMAGE_SIZE;
use crate::input::elf::{self as input, corrupt};

#[derive(Debug, Default)]
pub struct DebugSection {
    pub name: Vec<u8>,
    pub bytes: Vec<u8>,
}

/// One object's part of a section.
struct Part<'a> {
    object: u32,
    section: u32,
    /// Without the leading `.debug` or `.zdebug`.
    name: &'a [u8],
    bytes: Cow<'a, [u8]>,
    /// The indexes of the sections that hold them.
    relocations: Vec<u32>,
}

/// What a relocation in debug information names.
#[derive(Clone, Copy)]
enum Referent {
    /// A place in a debug section.
    Offset(u64),
    Loaded(Symbol),
}

impl<'a> Link<'a> {
    pub fn debug_sections(&self) -> Result<Vec<DebugSection>> {
        let parts = in_order(
            self.objects.par_iter().with_min_len(16).enumerate().map(|(index, object)| parts(index as u32, object)),
        )?;
        let mut indexes: FxHashMap<&[u8], usize> = FxHashMap::default();
        let mut groups: Vec<(usize, Vec<&Part<'a>>)> = Vec::new();
        // Each part's offset in its section, by object and section index.
        let mut offsets: Vec<Vec<Option<u32>>> = vec![Vec::new(); self.objects.len()];
        for part in parts.iter().flatten() {
            let index = *indexes.entry(part.name).or_insert(groups.len());
            groups.extend((index == groups.len()).then(Default::default));
            let ((size, group), offsets) = (&mut groups[index], &mut offsets[part.object as usize]);
            offsets.resize(offsets.len().max(part.section as usize + 1), None);
            offsets[part.section as usize] = Some(*size as u32);
            *size += part.bytes.len();
            group.push(part);
            if *size as u64 > 2 * MAX_IMAGE_SIZE {
                return Err(Error::refused("the debug information is too large").help("pass --no-debug-file"));
            }
        }
        let section = |(size, group): &(usize, Vec<&Part<'_>>)| DebugSection {
            name: [b".debug", group[0].name].concat(),
            bytes: vec![0; *size],
        };
        let mut sections: Vec<DebugSection> = groups.iter().map(section).collect();
        let mut jobs = Vec::new();
        for (section, (_, group)) in sections.iter_mut().zip(&groups) {
            let mut rest = &mut section.bytes[..];
            for &part in group {
                let bytes;
                (bytes, rest) = rest.split_at_mut(part.bytes.len());
                jobs.push((part, bytes));
            }
        }
        in_order(jobs.into_par_iter().map(|(part, bytes)| {
            let object = &self.objects[part.object as usize];
            self.relocate_part(part, bytes, &offsets[part.object as usize]).map_err(|error| error.in_file(object.name))
        }))?;
        Ok(sections)
    }

    fn relocate_part(&self, part: &Part<'a>, bytes: &mut [u8], offsets: &[Option<u32>]) -> Result<()> {
        bytes.copy_from_slice(&part.bytes);
        let object = &self.objects[part.object as usize];
        // Dropped code gets an address that nothing else has. 0 would not do, since text starts there. In the old lists,
        // all ones and 0 both have meanings, and 1 to 1 is an empty range.
        let nowhere: u64 = match part.name {
            b"_ranges" | b"_loc" => 1,
            _ if self.target.is_64() => 1 << 62,
            _ => u32::MAX.into(),
        };
        // Runs of relocations name one symbol, and it is most often the start of another debug section.
        let mut last = None;
        for table in part.relocations.iter().map(|&table| &object.elf.sections[table as usize]) {
            // The first half of a LEB128 difference, which alone may not fit.
            let mut minuend: Option<i64> = None;
            for entry in object.elf.relocations(table)? {
                let damaged = || corrupt("a relocation in its debug information is out of bounds");
                let Some(row) = self.arch.table.get(entry.kind) else { continue };
                let (formula, field) = self.formula(row);
                if !matches!(formula, Formula::Address(_) | Formula::Add | Formula::Set | Formula::Subtract) {
                    continue;
                }
                let bytes = bytes.get_mut(entry.offset as usize..).ok_or_else(damaged)?;
                let addend = entry.addend.or_else(|| field.read(bytes, self.target)).ok_or_else(damaged)?;
                let referent = match last {
                    Some((index, referent)) if index == entry.symbol => referent,
                    _ => self.referent(part.object, entry.symbol, offsets).ok_or_else(damaged)?,
                };
                last = Some((entry.symbol, referent));
                let value = match referent {
                    Referent::Offset(offset) => offset.wrapping_add_signed(addend),
                    Referent::Loaded(symbol) => self.debug_address(&symbol, addend, part).unwrap_or(nowhere),
                } as i64;
                // What does not fit leaves the debugger without one address; the image does not depend on it.
                let _ = match formula {
                    Formula::Address(_) => field.write(bytes, self.target, value),
                    Formula::Set if *field == OPAQUE => {
                        minuend = Some(value);
                        Ok(())
                    }
                    Formula::Subtract if *field == OPAQUE => {
                        let difference = minuend.take().ok_or_else(damaged)?.wrapping_sub(value);
                        accumulate(Formula::Set, field, bytes, self.target, difference).map(drop)
                    }
                    Formula::Subtract => accumulate(formula, field, bytes, self.target, value.wrapping_neg()).map(drop),
                    _ => accumulate(formula, field, bytes, self.target, value).map(drop),
                };
            }
        }
        Ok(())
    }

    #[inline]
    fn referent(&self, own: u32, index: u32, offsets: &[Option<u32>]) -> Option<Referent> {
        let object = &self.objects[own as usize];
        if index >= object.first_global {
            return Some(Referent::Loaded(self.symbol(object.reference(own, index)?)));
        }
        let symbol = object.elf.symbols.try_get(index)?;
        if let input::Home::Section(at) = symbol.home
            && let Some(&Some(start)) = offsets.get(at as usize)
        {
            return Some(Referent::Offset(symbol.value.wrapping_add(start.into())));
        }
        Some(Referent::Loaded(object.define(&symbol)))
    }

    /// A folded function keeps its lines, so that a breakpoint in it is hit; otherwise its twin alone is described.
    fn debug_address(&self, symbol: &Symbol, addend: i64, part: &Part<'_>) -> Option<u64> {
        let is_folded = matches!(symbol.home, Home::Chunk(id) if matches!(self.chunk(id).state, State::Folded(_)));
        self.address(symbol, addend).filter(|_| !is_folded || part.name == b"_line").map(|(_, address)| address)
    }

    /// The first object's build attributes, from which gdb learns the kind of CPU.
    pub fn attributes(&self) -> Option<input::Section<'a>> {
        let is_attributes = |section: &&input::Section<'a>| {
            section.kind.0 == elf::SHT_ARM_ATTRIBUTES.0 && section.name.ends_with(b".attributes")
        };
        self.objects.iter().find_map(|object| object.elf.sections.iter().find(is_attributes).copied())
    }
}

fn parts<'a>(index: u32, object: &Object<'a>) -> Result<Vec<Part<'a>>> {
    let mut parts = Vec::new();
    for (section, header) in (0..)
        .zip(&object.elf.sections)
        .filter(|(at, header)| !header.has(elf::SHF_ALLOC) && !object.repeated[*at as usize])
    {
        let name = header.name.strip_prefix(b".debug").or_else(|| header.name.strip_prefix(b".zdebug"));
        if let Some(name) = name.filter(|name| !name.ends_with(b".dwo")) {
            let (bytes, _) = object.elf.uncompressed(header).map_err(|error| error.in_file(object.name))?;
            parts.push(Part { object: index, section, name, bytes, relocations: Vec::new() });
        }
    }
    for (at, table) in (0..).zip(&object.elf.sections).filter(|(_, table)| table.holds_relocations()) {
        if let Ok(part) = parts.binary_search_by_key(&table.info, |part| part.section) {
            parts[part].relocations.push(at);
        }
    }
    Ok(parts)
}
