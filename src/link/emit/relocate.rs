//! Works out the value of each relocation, and stores it.

use object::elf;

use super::source::{origin, site};
use crate::arch::{INDIRECT_FUNCTION, Meaning};
use crate::error::{Error, Result};
use crate::image::field::{Misfit, OPAQUE, Range, sign_extend};
use crate::image::{Anchor, Field, Fixup, Place, SectionId, Target, demangle};
use crate::input::linked::thread_model;
use crate::link::chunk::{Base, Formula, Relocation};
use crate::link::index::ChunkId;
use crate::link::place::Placed;
use crate::link::symbol::{Home, Ref, Symbol};

/// An address, and what it moves with.
type Address = (Anchor, u64);

const ZERO: Address = (Anchor::Fixed, 0);

/// A value, with what it moves with and what it counts from.
struct Value {
    target: Anchor,
    base: Option<SectionId>,
    value: i64,
}

pub struct Relocator<'p> {
    placed: &'p Placed<'p>,
    got: Option<Address>,
    global_pointer: Option<Address>,
    base_mark: Option<Ref>,
}

impl<'p> Relocator<'p> {
    pub fn of(placed: &'p Placed<'p>) -> Self {
        let address = |reference: Ref| placed.address(&placed.symbol(reference), 0);
        let pointer = placed.resolved.cpu.global_pointer().and_then(|pointer| placed.resolved.find(pointer.name));
        Self {
            placed,
            base_mark: super::base_mark(placed),
            got: placed.got.as_ref().and_then(|got| address(Ref::Chunk(got.chunk))),
            global_pointer: pointer.and_then(|id| address(Ref::Global(id))),
        }
    }

    /// Writes a chunk to `bytes`, and appends its fixups.
    pub fn relocate(&self, id: ChunkId, bytes: &mut [u8], fixups: &mut Vec<Fixup>) -> Result<()> {
        let (resolved, chunk, start) = (self.placed.resolved, self.placed.chunk(id), self.placed.start_of(id)?);
        let stored = chunk.data.len().min(bytes.len());
        bytes[..stored].copy_from_slice(&chunk.data[..stored]);
        let mut relocations = chunk.relocations.iter().filter(|r| r.formula != Formula::Nothing).peekable();
        while let Some(relocation) = relocations.next() {
            let misfit = |misfit| self.refuse_misfit(id, relocation, misfit);
            let bytes = bytes.get_mut(relocation.offset as usize..).ok_or_else(|| misfit(Misfit::Truncated))?;
            let Value { target, mut base, mut value } = self.evaluate(id, start, relocation)?;
            if matches!(relocation.formula, Formula::Add | Formula::Set | Formula::Subtract) {
                let is_rest =
                    |next: &&Relocation| next.formula == Formula::Subtract && next.offset == relocation.offset;
                if let Some(subtrahend) = relocations.next_if(is_rest) {
                    let subtrahend = self.evaluate(id, start, subtrahend)?;
                    (base, value) = (subtrahend.base, value.wrapping_add(subtrahend.value));
                }
                value =
                    accumulate(relocation.formula, relocation.field, bytes, resolved.target, value).map_err(misfit)?;
            } else {
                relocation.field.write(bytes, resolved.target, value).map_err(misfit)?;
            }
            let place = Place { offset: start.offset + relocation.offset, ..start };
            let fixup =
                Fixup { place, field: relocation.field, target, base, value, origin: origin(resolved, relocation) };
            if !resolved.arch.never_changes(&fixup) || Some(relocation.symbol) == self.base_mark {
                fixups.push(fixup);
                // At another distance this addend could carry into the high part, so the distance must be kept.
                if matches!(relocation.formula, Formula::LowOf(_)) && relocation.addend != 0 {
                    fixups.push(Fixup { field: &OPAQUE, ..fixup });
                }
            }
        }
        Ok(())
    }

    /// `start` is the place of the relocation's chunk.
    fn evaluate(&self, id: ChunkId, start: Place, relocation: &Relocation) -> Result<Value> {
        let (placed, cpu) = (self.placed, self.placed.resolved.cpu);
        let here = (Anchor::Section(start.section), placed.address_at(start) + u64::from(relocation.offset));
        let from = |base: Base| match base {
            Base::Zero => Some(ZERO),
            Base::Place => Some((here.0, cpu.counts_from(relocation.field, here.1))),
            Base::Got => self.got.map(|(anchor, got)| (anchor, relocation.field.origin(got))),
            Base::GlobalPointer => self.global_pointer,
        };
        let symbol = placed.symbol(relocation.symbol);
        let (to, from) = match relocation.formula {
            _ if symbol.kind == elf::STT_GNU_IFUNC => return Err(self.refuse(id, relocation)),
            Formula::Refused | Formula::Stacked | Formula::Nothing | Formula::LowOfLabel | Formula::Thread(_) => {
                return Err(self.refuse(id, relocation));
            }
            Formula::Address(base) => (self.target_of(&symbol, relocation), from(base)),
            Formula::Add | Formula::Set => (self.target_of(&symbol, relocation), Some(ZERO)),
            Formula::Subtract => (Some(ZERO), self.target_of(&symbol, relocation)),
            Formula::Branch if symbol.home == Home::Undefined => {
                (Some((here.0, here.1.wrapping_add_signed(cpu.branch_to_nothing(relocation.field)))), Some(here))
            }
            Formula::Branch => (self.target_of(&symbol, relocation), Some(here)),
            Formula::Slot(base) => {
                let slot = placed.got.as_ref().and_then(|got| got.slots.get(&relocation.symbol));
                let ((anchor, got), &slot) =
                    self.got.zip(slot).ok_or_else(|| Error::internal("a GOT slot is missing"))?;
                (Some((anchor, (got + u64::from(slot)).wrapping_add_signed(relocation.addend))), from(base))
            }
            Formula::LowOf(high) => {
                let high = self.evaluate(id, start, &placed.chunk(id).relocations[high as usize])?;
                let value = high.value.wrapping_add(relocation.addend);
                cpu.check_low_part(high.value, value).map_err(|error| error.at(site(placed, id, relocation)))?;
                return Ok(Value { value, ..high });
            }
        };
        let (Some((target, to)), Some((base, from))) = (to, from) else {
            // One exception table may serve several functions, some of them discarded.
            if placed.chunk(id).is_named(".gcc_except_table") {
                return Ok(Value { target: Anchor::Fixed, base: None, value: 0 });
            }
            return Err(self.refuse(id, relocation));
        };
        Ok(match base {
            Anchor::Section(base) => {
                Value { target, base: Some(base), value: placed.resolved.target.distance(from, to) }
            }
            _ => Value { target, base: None, value: to.wrapping_sub(from) as i64 },
        })
    }

    /// The symbol plus the addend.
    #[inline]
    fn target_of(&self, symbol: &Symbol, relocation: &Relocation) -> Option<Address> {
        let (anchor, address) = self.placed.address(symbol, relocation.addend)?;
        Some((anchor, self.placed.resolved.cpu.with_mode(address, symbol, relocation)))
    }

    fn refuse(&self, id: ChunkId, relocation: &Relocation) -> Error {
        let name = self.placed.resolved.name(relocation.symbol);
        let whom = if name.is_empty() { "a place with no name".to_owned() } else { format!("`{}`", demangle(name)) };
        let needs = |what: &str| {
            Error::refused(format!("the reference to {whom} needs {what}, which an image cannot provide"))
                .help("build the program and its libraries as plain static code")
        };
        let row = relocation.number.and_then(|number| self.placed.resolved.arch.table.get(number.into()));
        let error = match row.map(|row| row.meaning) {
            _ if self.placed.symbol(relocation.symbol).kind == elf::STT_GNU_IFUNC => needs(INDIRECT_FUNCTION),
            _ if relocation.formula == Formula::Stacked => {
                Error::refused(format!("the reference to {whom} shares its bytes with another relocation"))
                    .help("write the value as one expression, without `.reloc`, or work it out at run time")
            }
            Some(Meaning::ThreadLocal) => thread_model(name),
            Some(Meaning::Thread(_)) => {
                Error::refused(format!("{whom} is used as a thread-local variable, and no object defines it as one"))
                    .help("declare it with `__thread` everywhere, and link the object that defines it")
                    .help("it may not be weak and undefined")
            }
            Some(Meaning::Unsupported(what)) => needs(what),
            Some(Meaning::Size) => Error::refused(format!("no object defines {whom}, so it has no size"))
                .help("link the object or library that defines it"),
            None if relocation.formula == Formula::Refused => {
                Error::refused(format!("the reference to {whom} is of a type that flatlink does not know"))
                    .help("build with an older instruction set or code model, and report the type to flatlink")
            }
            Some(Meaning::Absolute) if relocation.formula == Formula::Refused && self.moves(relocation) => {
                Error::refused(format!("the address of {whom} is in an operand that is too small for it"))
                    .help("keep the address in a word of data, and load it from there")
            }
            _ if relocation.formula == Formula::Refused => {
                Error::refused(format!("the reference to {whom} is of a type that `flatlink link` does not apply"))
                    .help("link through the `ld` wrapper")
                    .lacking()
            }
            _ => Error::refused(format!("{whom} is in a section that was discarded or is not loaded")).help(
                "if it is in a COMDAT group, refer to it by a global name; if not, give its section the \"a\" flag",
            ),
        };
        error.at(site(self.placed, id, relocation))
    }

    fn moves(&self, relocation: &Relocation) -> bool {
        self.placed.symbol(relocation.symbol).chunk().is_some()
    }

    fn refuse_misfit(&self, id: ChunkId, relocation: &Relocation, misfit: Misfit) -> Error {
        let name = self.placed.resolved.name(relocation.symbol);
        let whom = if name.is_empty() { "its target".to_owned() } else { format!("`{}`", demangle(name)) };
        let (problem, help) = match (misfit, relocation.formula) {
            (Misfit::OutOfRange, Formula::Slot(_)) => {
                ("is too far into the GOT for", self.placed.resolved.cpu.advice_for_large_got())
            }
            (Misfit::OutOfRange, _) => {
                ("is out of reach of", "compile with a larger code model, long calls, or -ffunction-sections")
            }
            _ => ("is misaligned for", "align it, or reach it through a register"),
        };
        Error::refused(format!("{whom} {problem} this {}", relocation.field.name))
            .at(site(self.placed, id, relocation))
            .help(help)
    }
}

/// Stores a part of a label difference, which wraps, and returns the sum. An opaque field is a LEB128 number, which keeps
/// its length.
pub fn accumulate(
    formula: Formula,
    field: &Field,
    bytes: &mut [u8],
    target: Target,
    value: i64,
) -> Result<i64, Misfit> {
    if *field == OPAQUE {
        let length = bytes.iter().take(10).position(|byte| byte & 0x80 == 0).ok_or(Misfit::Truncated)? + 1;
        let old = bytes[..length].iter().rev().fold(0i64, |sum, byte| sum << 7 | i64::from(byte & 0x7f));
        let sum = if formula == Formula::Set { value } else { old.wrapping_add(value) };
        if sum < 0 || length < 9 && sum >> (7 * length) != 0 {
            return Err(Misfit::OutOfRange);
        }
        for (index, byte) in bytes[..length].iter_mut().enumerate() {
            *byte = (sum >> (7 * index)) as u8 & 0x7f | *byte & 0x80;
        }
        return Ok(sum);
    }
    if field.is_plain() {
        let bytes = bytes.get_mut(..field.size()).ok_or(Misfit::Truncated)?;
        let old = if formula == Formula::Set { 0 } else { field.decode(target.endian.read(bytes)) };
        let sum = old.wrapping_add(value);
        target.endian.write(bytes, sum as u64);
        return Ok(sum);
    }
    let old = if formula == Formula::Set { 0 } else { field.read(bytes, target).ok_or(Misfit::Truncated)? };
    let sum = old.wrapping_add(value);
    let wrapped = match field.range {
        Range::Unsigned(bits) => sum & ((1 << bits) - 1),
        _ => sign_extend(sum, field.size() as u8 * 8),
    };
    field.write(bytes, target, wrapped).map(|()| sum)
}
