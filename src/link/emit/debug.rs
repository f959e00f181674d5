//! The debug information: each object's sections, end to end by name, and relocated.

use std::borrow::Cow;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::relocate::accumulate;
use crate::arch::ThreadUse;
use crate::error::{Error, Result};
use crate::image::field::{OPAQUE, WORD32, sign_extend};
use crate::image::layout::MAX_IMAGE_SIZE;
use crate::image::{Anchor, DebugSection};
use crate::input::elf::{self as input, corrupt};
use crate::link::chunk::Formula;
use crate::link::in_order;
use crate::link::place::Placed;
use crate::link::resolve::{Object, formula_of};
use crate::link::select::Fate;
use crate::link::symbol::Symbol;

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

/// What a relocation in debug information names.
#[derive(Clone, Copy)]
enum Referent {
    /// A place in a debug section.
    Offset(u64),
    Loaded(Symbol),
}

/// The parts of one name.
#[derive(Default)]
struct Group<'p> {
    size: usize,
    parts: Vec<&'p Part<'p>>,
}

/// `addresses` has the final address of each of the image's sections.
pub fn debug_sections(placed: &Placed<'_>, addresses: &[u64]) -> Result<Vec<DebugSection>> {
    let objects = &placed.resolved.objects;
    let parts = in_order(objects.par_iter().with_min_len(16).map(parts))?;
    let mut indexes: FxHashMap<&[u8], usize> = FxHashMap::default();
    let mut groups: Vec<Group<'_>> = Vec::new();
    // Each part's offset in its section, by object and by the index of the part's own section.
    let mut offsets = objects.parallel(Vec::<Option<u32>>::new());
    for part in parts.iter().flatten() {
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
    let section = |group: &Group<'_>| DebugSection {
        name: [b".debug", group.parts[0].name].concat(),
        bytes: vec![0; group.size],
    };
    let mut sections: Vec<DebugSection> = groups.iter().map(section).collect();
    let mut jobs = Vec::new();
    for (section, group) in sections.iter_mut().zip(&groups) {
        let mut rest = &mut section.bytes[..];
        for &part in &group.parts {
            let bytes;
            (bytes, rest) = rest.split_at_mut(part.bytes.len());
            jobs.push((part, bytes));
        }
    }
    in_order(jobs.into_par_iter().map(|(part, bytes)| {
        let relocator = Relocator { placed, addresses, part, offsets: &offsets[part.object.id] };
        relocator.relocate(bytes).map_err(|error| error.in_file(part.object.name))
    }))?;
    Ok(sections)
}

struct Relocator<'r> {
    placed: &'r Placed<'r>,
    addresses: &'r [u64],
    part: &'r Part<'r>,
    /// Those of the parts in the same object.
    offsets: &'r [Option<u32>],
}

impl Relocator<'_> {
    fn relocate(&self, bytes: &mut [u8]) -> Result<()> {
        let (resolved, part, elf) = (self.placed.resolved, self.part, &self.part.object.elf);
        let target = resolved.target;
        bytes.copy_from_slice(&part.bytes);
        // Runs of relocations name one symbol, and it is most often the start of another debug section.
        let mut last = None;
        // The first half of a LEB128 difference, which alone may not fit.
        let mut minuend: Option<i64> = None;
        for &table in &part.relocations {
            for entry in elf.relocations(elf.section(table)?)? {
                let damaged = || corrupt("a relocation in its debug information is out of bounds");
                let Some(row) = resolved.arch.table.get(entry.kind) else { continue };
                let (formula, field) = formula_of(resolved, row);
                let is_in_block = formula == Formula::Thread(ThreadUse::InBlock);
                if !matches!(formula, Formula::Address(_) | Formula::Add | Formula::Set | Formula::Subtract)
                    && !is_in_block
                {
                    continue;
                }
                let bytes = bytes.get_mut(entry.offset as usize..).filter(|rest| rest.len() >= field.size());
                let bytes = bytes.ok_or_else(damaged)?;
                let stored = || field.read(bytes, target).ok_or_else(damaged);
                let addend = match entry.addend {
                    Some(addend) if resolved.arch.keeps_addends => addend,
                    None if *field == WORD32 => sign_extend(stored()?, 32),
                    _ => resolved.cpu.addend(row.meaning, field, entry.addend, stored()?),
                };
                let referent = match last {
                    Some((index, referent)) if index == entry.symbol => referent,
                    _ => self.referent(entry.symbol).ok_or_else(damaged)?,
                };
                last = Some((entry.symbol, referent));
                let value = match referent {
                    Referent::Offset(offset) => offset.wrapping_add_signed(addend),
                    Referent::Loaded(symbol) if is_in_block => {
                        self.in_block(&symbol, addend).unwrap_or_else(|| self.nowhere())
                    }
                    Referent::Loaded(symbol) => self.address(&symbol, addend).unwrap_or_else(|| self.nowhere()),
                } as i64;
                // What does not fit leaves the debugger without one address; the image does not depend on it.
                let _ = match formula {
                    Formula::Address(_) | Formula::Thread(_) => field.write(bytes, target, value),
                    Formula::Set if *field == OPAQUE => {
                        minuend = Some(value);
                        continue;
                    }
                    Formula::Subtract if *field == OPAQUE => {
                        let difference = minuend.take().ok_or_else(damaged)?.wrapping_sub(value);
                        accumulate(Formula::Set, field, bytes, target, difference).map(drop)
                    }
                    Formula::Subtract => accumulate(formula, field, bytes, target, value.wrapping_neg()).map(drop),
                    _ => accumulate(formula, field, bytes, target, value).map(drop),
                };
            }
        }
        Ok(())
    }

    /// Dropped code gets an address that nothing else has. 0 would not do, since text starts there. Nor would all
    /// ones: gdb adds the offset of each line to it, and comes round to the program.
    fn nowhere(&self) -> u64 {
        match self.part.name {
            // In the old lists, all ones and 0 both have meanings, and 1 to 1 is an empty range.
            b"_ranges" | b"_loc" => 1,
            _ if self.placed.resolved.target.is_64() => 1 << 62,
            _ if self.addresses.iter().all(|&address| address < 0x8000_0000) => 0xf000_0000,
            _ => 0x1000_0000,
        }
    }

    #[inline]
    fn referent(&self, index: u32) -> Option<Referent> {
        let object = self.part.object;
        if index >= object.first_global {
            return Some(Referent::Loaded(self.placed.symbol(object.reference(index)?)));
        }
        let symbol = object.elf.symbols.try_get(index)?;
        if let input::Home::Section(at) = symbol.home
            && let Some(&Some(start)) = self.offsets.get(at as usize)
        {
            return Some(Referent::Offset(symbol.value.wrapping_add(start.into())));
        }
        Some(Referent::Loaded(object.define(&symbol)))
    }

    fn in_block(&self, symbol: &Symbol, addend: i64) -> Option<u64> {
        let offset = self.placed.thread_local.as_ref()?.offset_of(symbol, addend)?;
        Some(self.placed.resolved.arch.threads?.offset_in_block(offset) as u64)
    }

    /// A folded function keeps its lines, so that a breakpoint in it is hit; otherwise its twin alone is described.
    fn address(&self, symbol: &Symbol, addend: i64) -> Option<u64> {
        let fate = symbol.chunk().and_then(|id| self.placed.selected.fates.get(id));
        if matches!(fate, Some(Fate::Folded(_))) && self.part.name != b"_line" {
            return None;
        }
        let (anchor, address) = self.placed.address(symbol, addend)?;
        let Anchor::Section(section) = anchor else { return Some(address) };
        let offset = address.wrapping_sub(self.placed.outputs[section].section.address);
        Some(self.addresses[section.index()].wrapping_add(offset))
    }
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
