//! Applies the relocations of debug information.
//!
//! On RISC-V there are two for each row of the line table, and so ten times as many as the program has. They are read
//! straight from the file, and most name a label just after the one before.

use std::ops::Range;

use super::Part;
use crate::arch::{Meaning, ThreadUse};
use crate::error::{Error, Result};
use crate::image::field::{OPAQUE, WORD32, WORD64, sign_extend};
use crate::image::{Anchor, Endian, Field};
use crate::input::elf::{self as input, Relocation, corrupt};
use crate::link::chunk::Formula;
use crate::link::emit::relocate::accumulate;
use crate::link::index::ChunkId;
use crate::link::place::Placed;
use crate::link::resolve::{Resolved, formula_of};
use crate::link::select::Fate;
use crate::link::symbol::Symbol;

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Store,
    /// Stores an offset in the block of thread-local data.
    StoreInBlock,
    Set,
    Add,
    Subtract,
}

#[derive(Clone, Copy)]
struct Rule {
    operation: Operation,
    meaning: Meaning,
    field: &'static Field,
    /// The size of the word, if a whole one is stored or added to. Nearly all are such.
    word_size: Option<u8>,
}

/// By relocation type. Those that have none mean nothing in debug information.
pub struct Rules(Vec<Option<Rule>>);

impl Rules {
    pub fn of(resolved: &Resolved<'_>) -> Self {
        let rule = |number: u32| {
            let row = resolved.arch.table.get(number)?;
            let (formula, field) = formula_of(resolved, row);
            let operation = match formula {
                Formula::Address(_) => Operation::Store,
                Formula::Thread(ThreadUse::InBlock) => Operation::StoreInBlock,
                Formula::Set => Operation::Set,
                Formula::Add => Operation::Add,
                Formula::Subtract => Operation::Subtract,
                _ => return None,
            };
            let is_word = match operation {
                Operation::Store => [&WORD32, &WORD64].contains(&field),
                Operation::Add | Operation::Subtract => field.is_plain(),
                Operation::StoreInBlock | Operation::Set => false,
            };
            let word_size = (is_word && resolved.arch.keeps_addends).then_some(field.size() as u8);
            Some(Rule { operation, meaning: row.meaning, field, word_size })
        };
        Self((0..resolved.arch.table.index.len() as u32).map(rule).collect())
    }
}

/// Bytes of an input section that have stayed together.
#[derive(Default)]
struct Stretch {
    section: u32,
    offsets: Range<u64>,
    /// An offset plus this is its address. None if the section is not in the image.
    shift: Option<u64>,
}

pub(super) struct Relocator<'r> {
    placed: &'r Placed<'r>,
    addresses: &'r [u64],
    part: &'r Part<'r>,
    /// Those of the parts in the same object.
    offsets: &'r [Option<u32>],
    /// What stands for the address of dropped code.
    nowhere: u64,
    /// The one that the last label was in.
    last: Stretch,
    /// The last symbol that was in a debug section, and its offset there. Long runs name the start of `.debug_str`.
    last_in_debug: Option<(u32, u64)>,
    /// The first half of a LEB128 difference, which alone may not fit.
    minuend: Option<i64>,
    endian: Endian,
    is_64: bool,
}

impl<'r> Relocator<'r> {
    pub fn new(placed: &'r Placed<'r>, addresses: &'r [u64], part: &'r Part<'r>, offsets: &'r [Option<u32>]) -> Self {
        // Dropped code gets an address that nothing else has. 0 would not do, since text starts there. Nor would all
        // ones: gdb adds the offset of each line to it, and comes round to the program.
        let nowhere = match part.name {
            // In the old lists, all ones and 0 both have meanings, and 1 to 1 is an empty range.
            b"_ranges" | b"_loc" => 1,
            _ if placed.resolved.target.is_64() => 1 << 62,
            _ if addresses.iter().all(|&address| address < 0x8000_0000) => 0xf000_0000,
            _ => 0x1000_0000,
        };
        let (endian, is_64) = (placed.resolved.target.endian, placed.resolved.target.is_64());
        Self {
            placed,
            addresses,
            part,
            offsets,
            nowhere,
            last: Stretch::default(),
            last_in_debug: None,
            minuend: None,
            endian,
            is_64,
        }
    }

    /// `bytes` starts as a copy of the part.
    pub fn relocate(mut self, rules: &Rules, bytes: &mut [u8]) -> Result<()> {
        let elf = &self.part.object.elf;
        for &table in &self.part.relocations {
            for entry in elf.relocations(elf.section(table)?)? {
                let Some(Some(rule)) = rules.0.get(entry.kind as usize) else { continue };
                let bytes = bytes.get_mut(entry.offset as usize..).ok_or_else(damaged)?;
                let done = match rule.word_size {
                    Some(2) => self.apply_to_word::<2>(entry, rule.operation, bytes),
                    Some(4) => self.apply_to_word::<4>(entry, rule.operation, bytes),
                    Some(8) => self.apply_to_word::<8>(entry, rule.operation, bytes),
                    _ => self.apply(entry, rule, bytes),
                };
                done.ok_or_else(damaged)?;
            }
        }
        Ok(())
    }

    /// What [`apply`](Self::apply) does, in a third of the time.
    #[inline(always)]
    fn apply_to_word<const SIZE: usize>(
        &mut self,
        entry: Relocation,
        operation: Operation,
        bytes: &mut [u8],
    ) -> Option<()> {
        let word = bytes.first_chunk_mut::<SIZE>()?;
        let old = self.endian.read(word);
        let addend = entry.addend.unwrap_or(sign_extend(old as i64, 8 * SIZE as u8));
        let value = self.value(entry.symbol, addend, Operation::Store)?;
        let new = match operation {
            Operation::Add => old.wrapping_add(value),
            Operation::Subtract => old.wrapping_sub(value),
            _ if SIZE == 4 && self.is_64 && value > u32::MAX.into() => old,
            _ => value,
        };
        self.endian.write(word, new);
        Some(())
    }

    /// None if the entry makes no sense. `bytes` starts at its place.
    #[inline(never)]
    fn apply(
        &mut self,
        entry: Relocation,
        &Rule { operation, meaning, field, .. }: &Rule,
        bytes: &mut [u8],
    ) -> Option<()> {
        let Resolved { cpu, arch, target, .. } = *self.placed.resolved;
        let stored = field.read(bytes, target)?;
        let addend = match entry.addend {
            Some(addend) if arch.keeps_addends => addend,
            _ => cpu.addend(meaning, field, entry.addend, stored),
        };
        let value = self.value(entry.symbol, addend, operation)? as i64;
        // What does not fit leaves the debugger without one address; the image does not depend on it.
        let _ = match operation {
            Operation::Store | Operation::StoreInBlock => field.write(bytes, target, value),
            Operation::Set if *field == OPAQUE => {
                self.minuend = Some(value);
                Ok(())
            }
            Operation::Subtract if *field == OPAQUE => {
                let difference = self.minuend.take()?.wrapping_sub(value);
                accumulate(Formula::Set, field, bytes, target, difference).map(drop)
            }
            Operation::Set => accumulate(Formula::Set, field, bytes, target, value).map(drop),
            Operation::Add => accumulate(Formula::Add, field, bytes, target, value).map(drop),
            Operation::Subtract => accumulate(Formula::Add, field, bytes, target, value.wrapping_neg()).map(drop),
        };
        Some(())
    }

    /// A symbol plus an addend. None if the object has no such symbol.
    #[inline(always)]
    fn value(&mut self, index: u32, addend: i64, operation: Operation) -> Option<u64> {
        if let Some((_, offset)) = self.last_in_debug.filter(|&(last, _)| last == index) {
            return Some(offset.wrapping_add_signed(addend));
        }
        let object = self.part.object;
        if index >= object.first_global {
            return Some(self.of_loaded(&self.placed.symbol(object.reference(index)?), addend, operation));
        }
        let label = object.elf.symbols.try_get(index)?;
        if let input::Home::Section(section) = label.home {
            if let Some(&Some(start)) = self.offsets.get(section as usize) {
                let offset = label.value.wrapping_add(start.into());
                self.last_in_debug = Some((index, offset));
                return Some(offset.wrapping_add_signed(addend));
            }
            let within = if label.kind == object::elf::STT_SECTION { addend } else { 0 };
            let offset = label.value.wrapping_add_signed(within);
            let is_known = self.last.section == section && self.last.offsets.contains(&offset);
            let is_in_block = operation == Operation::StoreInBlock || label.kind == object::elf::STT_TLS;
            if !is_in_block && (is_known || self.find_stretch(section, offset)) {
                let sum = label.value.wrapping_add_signed(addend);
                return Some(self.last.shift.map_or(self.nowhere, |shift| sum.wrapping_add(shift)));
            }
        }
        Some(self.of_loaded(&object.define(&label), addend, operation))
    }

    /// Makes the stretch with this offset the last one, unless its chunk has been merged or folded.
    #[inline(never)]
    fn find_stretch(&mut self, section: u32, offset: u64) -> bool {
        let chunk = self.part.object.chunks.get(section as usize).copied().flatten();
        let found = match chunk.map(|id| (id, &self.placed.selected.fates[id])) {
            None | Some((_, Fate::Dropped)) => Some((0..u64::MAX, None)),
            Some((id, Fate::Kept)) => self.stretch_in(id, offset),
            Some(_) => None,
        };
        found.map(|(offsets, shift)| self.last = Stretch { section, offsets, shift }).is_some()
    }

    fn stretch_in(&self, id: ChunkId, offset: u64) -> Option<(Range<u64>, Option<u64>)> {
        let (start, deletions) = (self.placed.try_start_of(id)?, self.placed.deletions(id));
        let offsets = deletions.run_around(offset);
        let address = self.addresses[start.section.index()].wrapping_add(start.offset.into());
        let shift = address.wrapping_add(deletions.apply(offset)?).wrapping_sub(offset);
        offsets.contains(&offset).then_some((offsets, Some(shift)))
    }

    #[inline(never)]
    fn of_loaded(&self, symbol: &Symbol, addend: i64, operation: Operation) -> u64 {
        let value = match operation {
            Operation::StoreInBlock => self.in_block(symbol, addend),
            // clang for RISC-V asks for the offset with the relocation of an address.
            _ if symbol.kind == object::elf::STT_TLS => {
                self.offset_in_block(symbol, addend).map(|offset| offset as u64)
            }
            _ => self.address(symbol, addend),
        };
        value.unwrap_or(self.nowhere)
    }

    fn offset_in_block(&self, symbol: &Symbol, addend: i64) -> Option<i64> {
        self.placed.thread_local.as_ref()?.offset_of(symbol, addend)
    }

    /// The same, as the ABI has code count it.
    fn in_block(&self, symbol: &Symbol, addend: i64) -> Option<u64> {
        let offset = self.offset_in_block(symbol, addend)?;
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

#[cold]
fn damaged() -> Error {
    corrupt("a relocation in its debug information is out of bounds")
}
