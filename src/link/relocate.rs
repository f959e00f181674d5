//! Stores every value, and records as fixups those that depend on where sections lie.

use object::elf;
use rayon::prelude::*;

use super::chunk::{Base, Chunk, ChunkId, Formula, Relocation};
use super::symbol::{Firmness, Home, Ref};
use super::{Link, in_order, riscv};
use crate::arch::arm::{self, BRANCH24};
use crate::arch::riscv::GLOBAL_POINTER;
use crate::arch::{GOT_SYMBOL, INDIRECT_FUNCTION, Meaning};
use crate::error::{Error, Result};
use crate::image::field::{Misfit, OPAQUE, Range, sign_extend};
use crate::image::{
    Anchor, Cpu, Field, Fixup, Got, GotReference, GotReferenceKind, Image, Origin, Place, SectionId, SectionKind,
    Target, demangle,
};
use crate::input::elf as input;
use crate::input::linked::{GLIBC_SYMBOLS, glibc, thread_local};

/// A value, with what it moves with and what it counts from.
struct Value {
    target: Anchor,
    base: Option<SectionId>,
    value: i64,
}

/// The GOT's origin and the global pointer.
type Bases = [Option<(Anchor, u64)>; 2];

impl<'a> Link<'a> {
    pub fn image(&self) -> Result<Image<'_>> {
        self.check_c_library()?;
        self.check_undefined()?;
        self.check_thread_local()?;
        let got = self.got.and_then(|got| self.address(&self.symbol(Ref::Chunk(got)), 0));
        let bases = [got, self.global(GLOBAL_POINTER).and_then(|gp| self.address(&gp.symbol, 0))];
        let mut image = Image::new(self.target, self.outputs.iter().map(|output| output.section.clone()).collect());
        let mut jobs: Vec<(ChunkId, &mut [u8])> = Vec::new();
        for (section, output) in
            image.sections.iter_mut().zip(&self.outputs).filter(|(section, _)| section.kind != SectionKind::Zero)
        {
            section.bytes = vec![0; section.size as usize].into();
            let is_code = section.kind.is_code();
            let (mut rest, mut at) = (&mut section.bytes.to_mut()[..], output.section.address);
            for &id in &output.chunks {
                let chunk = self.chunk(id);
                let (padding, from_chunk) = rest.split_at_mut((chunk.address - at) as usize);
                let (bytes, after) = from_chunk.split_at_mut(chunk.size as usize);
                if is_code && !self.loader.packed {
                    fill_with_nops(padding, self.target);
                }
                jobs.push((id, bytes));
                (rest, at) = (after, chunk.address + chunk.size);
            }
        }
        let batches = in_order(jobs.par_chunks_mut(64).map(|batch| {
            let mut fixups = Vec::new();
            batch.iter_mut().try_for_each(|(id, bytes)| self.relocate(*id, bytes, &bases, &mut fixups)).map(|()| fixups)
        }))?;
        // Growing the first batch saves a copy where one section has most of the fixups.
        let mut batches = batches.into_iter();
        image.fixups = batches.next().unwrap_or_default();
        image.fixups.reserve_exact(batches.as_slice().iter().map(Vec::len).sum());
        batches.for_each(|mut batch| image.fixups.append(&mut batch));
        image.segments.clone_from(&self.segments);

        let place = |(anchor, address): (Anchor, u64)| {
            let Anchor::Section(section) = anchor else { return None };
            Some(Place {
                section,
                offset: address.wrapping_sub(self.outputs[section.index()].section.address).try_into().ok()?,
            })
        };
        let entry = self.entry.and_then(|entry| place(self.address(&self.symbol(entry), 0)?));
        image.entry = entry.filter(|entry| {
            image.section(entry.section).kind.is_code() && u64::from(entry.offset) < image.section(entry.section).size
        });
        image.got = got.and_then(place).map(|origin| Got { origin, in_register: self.got_is_in_register() });
        image.got_references = self.got_references();
        image.warnings.clone_from(&self.warnings);
        image.imports = self.imports.iter().map(|&name| name.into()).collect();
        image.abi_flags = self.objects.iter().fold(0, |flags, object| flags | object.elf.flags);
        image.source = Box::new(self);
        Ok(image)
    }

    fn got_references(&self) -> Vec<GotReference> {
        let mut references = Vec::new();
        if self.got.is_none() {
            return references;
        }
        let got = self.by_name.get(GOT_SYMBOL.as_bytes()).map(|&index| Ref::Global(index));
        for (_, chunk) in self.live() {
            for relocation in &chunk.relocations {
                let kind = match relocation.formula {
                    Formula::Address(Base::Got) | Formula::Slot(Base::Got, _) => GotReferenceKind::Offset,
                    Formula::Address(_) if Some(relocation.symbol) == got => GotReferenceKind::Origin,
                    _ => continue,
                };
                let place = self.place_of(chunk, relocation.offset);
                references.push(GotReference { place, kind, origin: self.origin(relocation) });
            }
        }
        references
    }

    fn place_of(&self, chunk: &Chunk<'_>, offset: u32) -> Place {
        let section = SectionId::new(chunk.output as usize);
        let start = (chunk.address - self.outputs[section.index()].section.address) as u32;
        Place { section, offset: start + offset }
    }

    fn origin(&self, relocation: &Relocation) -> Origin {
        let number = Some(relocation.number).filter(|&number| number != u16::MAX);
        Origin { symbol: self.symbol_number(relocation.symbol), relocation: number }
    }

    fn got_is_in_register(&self) -> bool {
        let counts_from_got =
            |r: &Relocation| matches!(r.formula, Formula::Address(Base::Got) | Formula::Slot(Base::Got, _));
        let got = self.by_name.get(GOT_SYMBOL.as_bytes()).map(|&index| Ref::Global(index));
        let relocations = || self.live().flat_map(|(_, chunk)| &chunk.relocations);
        relocations().any(counts_from_got) && !relocations().any(|relocation| Some(relocation.symbol) == got)
    }

    /// glibc would be refused for one thing after another, none of which its user can change.
    fn check_c_library(&self) -> Result<()> {
        let mut globals = GLIBC_SYMBOLS.iter().filter_map(|name| self.global(name));
        let Some(object) = globals.find_map(|global| global.object.filter(|_| global.firmness != Firmness::Undefined))
        else {
            return Ok(());
        };
        let is_unfit = |chunk: &Chunk<'_>| chunk.flags.contains(elf::SHF_TLS) && chunk.size > 0;
        if self.live().any(|(_, chunk)| is_unfit(chunk)) {
            Err(glibc().at(self.objects[object as usize].name.to_string()))
        } else {
            Ok(())
        }
    }

    fn check_thread_local(&self) -> Result<()> {
        let is_thread_local =
            |chunk: &Chunk<'_>| chunk.is_live() && chunk.flags.contains(elf::SHF_TLS) && chunk.size > 0;
        let Some(chunk) = self.chunks.iter().find(|chunk| is_thread_local(chunk)) else { return Ok(()) };
        let object = &self.objects[chunk.object.unwrap_or(0) as usize];
        let is_kept =
            |symbol: &input::Symbol| matches!(object.define(symbol).home, Home::Chunk(id) if self.chunk(id).is_live());
        let variables = object
            .elf
            .symbols
            .iter()
            .filter(|(_, symbol)| symbol.kind == elf::STT_TLS && symbol.size > 0 && is_kept(symbol));
        Err(thread_local(variables.map(|(_, symbol)| object.elf.symbols.name(&symbol))).in_file(object.name))
    }

    fn relocate(&self, id: ChunkId, bytes: &mut [u8], bases: &Bases, fixups: &mut Vec<Fixup>) -> Result<()> {
        let chunk = self.chunk(id);
        let stored = chunk.data.len().min(bytes.len());
        bytes[..stored].copy_from_slice(&chunk.data[..stored]);
        let mut relocations =
            chunk.relocations.iter().filter(|relocation| relocation.formula != Formula::Nothing).peekable();
        while let Some(relocation) = relocations.next() {
            let bytes = bytes.get_mut(relocation.offset as usize..).unwrap_or_default();
            let mut result = self.evaluate(id, relocation, bases)?;
            let stored = match relocation.formula {
                Formula::Add | Formula::Set | Formula::Subtract => {
                    let is_rest =
                        |next: &&Relocation| next.formula == Formula::Subtract && next.offset == relocation.offset;
                    if let Some(subtrahend) = relocations.next_if(is_rest) {
                        let subtrahend = self.evaluate(id, subtrahend, bases)?;
                        (result.base, result.value) = (subtrahend.base, result.value.wrapping_add(subtrahend.value));
                    }
                    accumulate(relocation.formula, relocation.field, bytes, self.target, result.value)
                        .map(|sum| result.value = sum)
                }
                _ => relocation.field.write(bytes, self.target, result.value),
            };
            stored.map_err(|misfit| self.misfit(id, relocation, misfit))?;
            let Value { target, base, value } = result;
            let (place, origin) = (self.place_of(chunk, relocation.offset), self.origin(relocation));
            let fixup = Fixup { place, field: relocation.field, target, base, value, origin };
            if target != base.map_or(Anchor::Fixed, Anchor::Section) || self.arch.can_make_absolute(&fixup) {
                fixups.push(fixup);
                // Such an addend could carry at another distance, so this one must be kept.
                if matches!(relocation.formula, Formula::Low(_)) && relocation.addend != 0 {
                    fixups.push(Fixup { field: &OPAQUE, ..fixup });
                }
            }
        }
        Ok(())
    }

    fn evaluate(&self, id: ChunkId, relocation: &Relocation, bases: &Bases) -> Result<Value> {
        let chunk = self.chunk(id);
        let here = Some((
            Anchor::Section(SectionId::new(chunk.output as usize)),
            chunk.address + u64::from(relocation.offset),
        ));
        let from = |base: Base| match base {
            Base::Zero => Some((Anchor::Fixed, 0)),
            Base::Place if arm::counts_from_word(relocation.field) => here.map(|(anchor, at)| (anchor, at & !3)),
            Base::Place => here,
            Base::Got => bases[0],
            Base::GlobalPointer => bases[1],
        };
        let symbol = self.symbol(relocation.symbol);
        let own = || {
            let (anchor, address) = self.address(&symbol, relocation.addend)?;
            if self.thumb_bit_of(&symbol) == 0 {
                return Some((anchor, address));
            }
            Some((anchor, address.wrapping_sub(1) | u64::from(arm::keeps_thumb_bit(relocation.number))))
        };
        let (to, from) = match relocation.formula {
            _ if symbol.kind == elf::STT_GNU_IFUNC => return Err(self.refusal(id, relocation)),
            Formula::Refused | Formula::Nothing => return Err(self.refusal(id, relocation)),
            Formula::Address(base) => (own(), from(base)),
            Formula::Add | Formula::Set => (own(), from(Base::Zero)),
            Formula::Subtract => (from(Base::Zero), own()),
            // Code tests a weak function before calling it. On ARM it need not: the call must do nothing.
            Formula::Branch if symbol.home == Home::Undefined => {
                let pc_ahead = if *relocation.field == BRANCH24 { 8 } else { 4 };
                let next = if self.target.cpu == Cpu::Arm { relocation.field.size() as i64 - pc_ahead } else { 0 };
                (here.map(|(anchor, address)| (anchor, address.wrapping_add_signed(next))), here)
            }
            Formula::Branch => {
                let thumb_bit = u64::from(self.target.cpu == Cpu::Arm);
                (own().map(|(anchor, address)| (anchor, address & !thumb_bit)), here)
            }
            Formula::Slot(base, slot) => {
                let offset = (i64::from(slot) * self.target.pointer_size() as i64).wrapping_add(relocation.addend);
                (bases[0].map(|(anchor, got)| (anchor, got.wrapping_add_signed(offset))), from(base))
            }
            Formula::Low(high) => {
                let high = self.evaluate(id, &chunk.relocations[high as usize], bases)?;
                let value = high.value.wrapping_add(relocation.addend);
                if !riscv::share_upper_part(high.value, value) {
                    return Err(self.refuse_carry(id, relocation));
                }
                return Ok(Value { value, ..high });
            }
        };
        let (Some((target, to)), Some((base, from))) = (to, from) else {
            // One exception table may serve several functions, some of them discarded.
            let nothing = Value { target: Anchor::Fixed, base: None, value: 0 };
            return if chunk.is_named(".gcc_except_table") { Ok(nothing) } else { Err(self.refusal(id, relocation)) };
        };
        let base = if let Anchor::Section(section) = base { Some(section) } else { None };
        let value = if base.is_some() { self.target.distance(from, to) } else { to.wrapping_sub(from) as i64 };
        Ok(Value { target, base, value })
    }

    fn refusal(&self, id: ChunkId, relocation: &Relocation) -> Error {
        let name = self.name(relocation.symbol);
        let whom = if name.is_empty() { "a section".to_owned() } else { format!("`{}`", demangle(name)) };
        let plain = "build the program and its libraries as plain static code";
        let needs = |what: &str| {
            Error::refused(format!("the reference to {whom} needs {what}, which an image cannot provide")).help(plain)
        };
        let error = match self.arch.table.get(relocation.number.into()).map(|row| row.meaning) {
            _ if self.symbol(relocation.symbol).kind == elf::STT_GNU_IFUNC => needs(INDIRECT_FUNCTION),
            Some(Meaning::ThreadLocal) => thread_local([name].into_iter()),
            Some(Meaning::Unsupported(what)) => needs(what),
            _ if relocation.formula == Formula::Refused => {
                Error::refused(format!("the reference to {whom} is of a type that `flatlink link` does not apply"))
                    .help("link through the `ld` wrapper")
            }
            _ => Error::refused(format!("{whom} is in a section that was discarded or is not loaded")).help(
                "if it is in a COMDAT group, refer to it by a global name; if not, give its section the \"a\" flag",
            ),
        };
        error.at(self.site(id, relocation))
    }

    fn misfit(&self, id: ChunkId, relocation: &Relocation, misfit: Misfit) -> Error {
        let whom = Some(self.name(relocation.symbol))
            .filter(|name| !name.is_empty())
            .map_or("its target".to_owned(), |name| format!("`{}`", demangle(name)));
        let (problem, help) = match (misfit, relocation.formula) {
            (Misfit::OutOfRange, Formula::Slot(..)) => {
                ("is too far into the GOT for", "compile with -fPIC rather than -fpic, or on ColdFire with -mxgot")
            }
            (Misfit::OutOfRange, _) => {
                ("is out of reach of", "compile with a larger code model, long calls, or -ffunction-sections")
            }
            _ => ("is misaligned for", "align it, or reach it through a register"),
        };
        Error::refused(format!("{whom} {problem} this {}", relocation.field.name))
            .at(self.site(id, relocation))
            .help(help)
    }
}

/// Code may run on into the next chunk, as the pieces of `.init` do. `padding` ends at an aligned address.
fn fill_with_nops(padding: &mut [u8], target: Target) {
    let nops: &[&[u8]] = match target.cpu {
        Cpu::I386 | Cpu::X86_64 => &[&[0x90]],
        Cpu::M68k => &[&[0x4e, 0x71]],
        Cpu::Riscv32 | Cpu::Riscv64 => &[&[0x13, 0, 0, 0], &[0x01, 0]],
        // On ARM, zeros copy r0 to itself in either instruction set.
        _ => &[],
    };
    let mut rest = padding;
    for nop in nops {
        let (before, filled) = rest.split_at_mut(rest.len() % nop.len());
        filled.chunks_exact_mut(nop.len()).for_each(|slot| slot.copy_from_slice(nop));
        rest = before;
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
    let old = if formula == Formula::Set { 0 } else { field.read(bytes, target).ok_or(Misfit::Truncated)? };
    let sum = old.wrapping_add(value);
    let wrapped = match field.range {
        Range::Unsigned(bits) => sum & ((1 << bits) - 1),
        _ => sign_extend(sum, field.size() as u8 * 8),
    };
    field.write(bytes, target, wrapped).map(|()| sum)
}
