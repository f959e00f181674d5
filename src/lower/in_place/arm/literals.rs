//! Finds the instructions that read a word in a pool of constants. No relocation names them.

use std::ops::Range;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::arch::arm::PREL31;
use crate::arch::decode::arm::{MACHINE, has_pc_operand};
use crate::arch::decode::{Effect, Flow, Instruction, Sum};
use crate::image::{Fixup, Image, SymbolKind};
use crate::lower::check::is_unwind_table;
use crate::lower::registers::code::{Code, Extent, Mapping};

/// No load or `ADR` reaches further than this.
const REACH: u64 = 4096 + 8;

/// An instruction that does nothing but load a word from the pool into a register.
#[derive(Clone, Copy)]
pub struct Load {
    /// Odd for Thumb.
    pub pointer: u64,
    pub length: u8,
    pub register: u32,
    /// A branch may stand in its place, as it may not before the end of an `IT` block.
    pub may_branch: bool,
}

#[derive(Default)]
pub struct Readers {
    pub loads: Vec<Load>,
    /// Something reads it in another way.
    pub has_other: bool,
    /// Something points to its pool, or code works out an address in its function, from which it may be reached.
    pub is_pointed_to: bool,
}

#[derive(Default)]
pub struct Pools {
    /// By the address of the word. One that the assembler has not marked as data has no entry.
    pub readers: FxHashMap<u64, Readers>,
    /// Some instruction shows that the CPU has Thumb-2.
    pub has_thumb2: bool,
    /// The addresses that code works out from the PC.
    pointers: Vec<u64>,
    /// Where nearby branches and all fixups lead.
    destinations: Vec<u64>,
}

impl Pools {
    /// `words` are in order of address.
    pub fn around(image: &Image<'_>, words: &[u64]) -> Self {
        let (code, mut pools) = (Code::of(image), Self::default());
        let targets: Vec<(u64, &Fixup)> =
            image.fixups.iter().filter_map(|fixup| Some((address_of(image, fixup)?, fixup))).collect();
        let mut addresses: Vec<u64> = targets.iter().map(|&(address, _)| address).collect();
        // A distance within one section leaves no fixup, so a global name counts as being used.
        addresses.extend(code.labels.iter().filter(|it| it.global && !it.is_function).map(|label| label.address));
        addresses.sort_unstable();
        // A table may be read backwards from its end, where the next function may start too.
        let data: Vec<Range<u64>> =
            stretches(&code).filter(|&(_, mapping)| mapping == Mapping::Data).map(|(range, _)| range).collect();
        let ends: FxHashSet<u64> = data.iter().map(|range| range.end).collect();
        let to_ends = targets.iter().filter(|(address, fixup)| ends.contains(address) && may_mark_end(image, fixup));
        let known_ends: FxHashSet<u64> = to_ends.map(|&(address, _)| address).collect();
        for range in data.iter().cloned() {
            let is_pointed_to = !within(&addresses, range.clone()).is_empty() || known_ends.contains(&range.end);
            let readers = |&word: &u64| (word, Readers { is_pointed_to, ..Readers::default() });
            pools.readers.extend(within(words, range).iter().map(readers));
        }
        for (Range { start, end }, mapping) in stretches(&code) {
            let is_near = !within(words, start.saturating_sub(REACH)..end + REACH).is_empty();
            if mapping != Mapping::Data && is_near {
                pools.scan(&code, start..end, mapping == Mapping::OddCode);
            }
        }
        pools.pointers.sort_unstable();
        // The entry point's address is taken to mark the start of the program, not to call it.
        let entry = image.entry.map(|entry| image.address(entry));
        pools.destinations.extend(addresses.into_iter().filter(|&address| Some(address) != entry));
        pools.destinations.sort_unstable();
        let functions: Vec<u64> = code.labels.iter().filter(|it| it.is_function).map(|label| label.address).collect();
        for range in data {
            let Range { start, end } = function_around(&code, &functions, range.start);
            if !within(&pools.pointers, start..end.max(range.end + 1)).is_empty() {
                for word in within(words, range) {
                    pools.readers.entry(*word).or_default().is_pointed_to = true;
                }
            }
        }
        pools
    }

    /// Whether control may come into this range from elsewhere.
    pub fn is_entered(&self, range: Range<u64>) -> bool {
        !within(&self.destinations, range).is_empty()
    }

    fn scan(&mut self, code: &Code<'_>, range: Range<u64>, is_thumb: bool) {
        let (mut address, mut left_in_block) = (range.start, 0usize);
        while address < range.end {
            let (bytes, pointer) = (code.bytes(address), address | u64::from(is_thumb));
            let Some(instruction) = (MACHINE.decode)(bytes, pointer, code.target) else { return };
            // Wide loads, stores and arithmetic
            self.has_thumb2 |= is_thumb && matches!(code.target.code_endian.read(&bytes[..2]) >> 8, 0xe9..=0xeb | 0xf8);
            self.note(&instruction, pointer, left_in_block <= 1);
            let is_told = |effect: &Effect| sum_of(effect).is_some_and(|sum| sum.from_pc);
            if !is_thumb
                && instruction.flow == Flow::Next
                && has_pc_operand(code.target.code_endian.read(&bytes[..4]) as u32)
                && !instruction.effects.iter().any(is_told)
            {
                self.pointers.push(pointer);
            }
            if let Some(read) = floating_point_load(code, address, is_thumb) {
                self.note_other(read);
            }
            left_in_block = left_in_block.saturating_sub(1).max(instruction.governs.len());
            address += u64::from(instruction.length);
        }
    }

    fn note_other(&mut self, read: Range<u64>) {
        for word in (read.start & !3..read.end).step_by(4) {
            self.readers.entry(word).and_modify(|readers| readers.has_other = true);
        }
    }

    fn note(&mut self, instruction: &Instruction, pointer: u64, may_branch: bool) {
        if let Flow::Jump(to) | Flow::Branch(to) | Flow::Call(to) = instruction.flow {
            self.destinations.push(to);
        }
        for effect in &instruction.effects {
            let Some(sum @ Sum { from_pc: true, number, .. }) = sum_of(effect) else { continue };
            let is_plain = sum.base.is_none() && sum.index.is_none();
            if !is_plain {
                // A sum with a register may lead anywhere nearby. A `switch` reads only its own table.
                self.pointers.extend((instruction.flow == Flow::Next).then_some(pointer));
                continue;
            }
            if let Effect::Set(register, _) = *effect {
                // Before ARMv5, a call through a pointer starts with `mov lr, pc`.
                self.pointers.extend((Some(register) != MACHINE.link).then_some(u64::from(number)));
                continue;
            }
            if number % 4 != 0 && matches!(effect, Effect::Load(Some(_), _)) {
                self.note_other(number.into()..u64::from(number) + 4);
            }
            let Some(readers) = self.readers.get_mut(&u64::from(number & !3)) else { continue };
            match *effect {
                Effect::Load(Some(register), _) if number % 4 == 0 && instruction.effects.len() == 1 => {
                    let (length, register) = (instruction.length, register.0.into());
                    readers.loads.push(Load { pointer, length, register, may_branch });
                }
                _ => readers.has_other = true,
            }
        }
    }
}

fn sum_of(effect: &Effect) -> Option<Sum> {
    let (Effect::Load(_, sum) | Effect::Store(_, sum) | Effect::Set(_, sum)) = *effect else { return None };
    Some(sum)
}

/// From the last function's start before an address to the next. Its size may leave out its pools, or be missing.
fn function_around(code: &Code<'_>, starts: &[u64], address: u64) -> Range<u64> {
    let section = code.section(address).map_or(address..address, |section| section.address..section.end());
    let (before, after) = starts.split_at(starts.partition_point(|&start| start <= address));
    let start = before.last().map_or(section.start, |&start| start.max(section.start));
    let end = after.first().map_or(section.end, |&end| end.min(section.end));
    match code.extent(address).filter(|extent| extent.is_function) {
        Some(Extent { range, .. }) => start.min(range.start)..end.max(range.end),
        None => start..end,
    }
}

/// Whether a fixup names neither a function nor the end of all text. Unwind tables point only to functions.
fn may_mark_end(image: &Image<'_>, fixup: &Fixup) -> bool {
    let symbol = fixup.origin.symbol.and_then(|index| image.source.symbol(index));
    *fixup.field != PREL31
        && !is_unwind_table(image.section(fixup.place.section))
        && symbol.is_none_or(|it| it.kind != SymbolKind::Function && !it.name.ends_with(b"etext"))
}

/// What a fixup leads to. One that counts from the PC has an addend that says little, so its symbol stands for it.
fn address_of(image: &Image<'_>, fixup: &Fixup) -> Option<u64> {
    if fixup.base.is_none() {
        return Some(fixup.value as u64);
    }
    let symbol = image.source.symbol(fixup.origin.symbol?).filter(|symbol| symbol.kind != SymbolKind::Function)?;
    if symbol.is_named() {
        return image.symbol_address(&symbol);
    }
    (fixup.base == Some(fixup.place.section)).then(|| image.address(fixup.place).wrapping_add_signed(fixup.value))
}

/// The bytes that a `VLDR` from the PC reads, which the decoder does not tell.
fn floating_point_load(code: &Code<'_>, address: u64, is_thumb: bool) -> Option<Range<u64>> {
    let (bytes, endian) = (code.bytes(address).get(..4)?, code.target.code_endian);
    let unit = if is_thumb { endian.read(&bytes[..2]) << 16 | endian.read(&bytes[2..]) } else { endian.read(bytes) };
    if unit & 0x0f3f_0e00 != 0x0d1f_0a00 || is_thumb && unit >> 28 != 0xe {
        return None;
    }
    let (pc, offset) = ((address + if is_thumb { 4 } else { 8 }) & !3, (unit & 0xff) * 4);
    let start = if unit & 1 << 23 != 0 { pc + offset } else { pc.checked_sub(offset)? };
    Some(start..start + if unit & 0x100 != 0 { 8 } else { 4 })
}

fn within(sorted: &[u64], range: Range<u64>) -> &[u64] {
    let position = |address: u64| sorted.partition_point(|&other| other < address);
    sorted.get(position(range.start)..position(range.end)).unwrap_or_default()
}

/// What each mapping symbol speaks for.
fn stretches<'c>(code: &'c Code<'_>) -> impl Iterator<Item = (Range<u64>, Mapping)> + 'c {
    code.mappings.iter().enumerate().filter_map(|(index, &(start, mapping))| {
        let next = code.mappings.get(index + 1).map_or(u64::MAX, |&(next, _)| next);
        Some((start..next.min(code.section(start)?.end()), mapping))
    })
}
