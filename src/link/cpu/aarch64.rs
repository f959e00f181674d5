//! AArch64.
//!
//! A call reaches 128 MiB, which is more than firmware loads, so there are no veneers: a branch that falls short is
//! refused. No instruction is relaxed, and objects have no marks that could clash.

use super::Linking;
use crate::arch::aarch64::{NOP, Opcode};
use crate::error::{Error, Result};
use crate::image::{Field, Target, demangle};
use crate::link::chunk::{Base, Chunk, Formula};
use crate::link::emit::site;
use crate::link::place::Placed;
use crate::link::symbol::{Home, Ref};

pub struct Aarch64;

impl Linking for Aarch64 {
    fn may_take_own_address(&self, code: &Chunk<'_>, _: Target) -> bool {
        let mut instructions = code.data.as_chunks().0.iter().map(|&bytes| u32::from_le_bytes(bytes)).enumerate();
        instructions.any(|(index, instruction)| Opcode::ADR.matches(instruction) && !code.is_relocated(4 * index))
    }

    fn rewrite(&self, placed: &mut Placed<'_>) -> Result<()> {
        refuse_implicit_addends(placed)?;
        refuse_addends_of_slots(placed)?;
        put_nothing_here(placed);
        Ok(())
    }

    fn nops(&self, _: Target) -> &'static [&'static [u8]] {
        const BYTES: [u8; 4] = NOP.to_le_bytes();
        &[&BYTES]
    }

    /// The next instruction.
    fn branch_to_nothing(&self, _: &Field) -> i64 {
        4
    }

    fn advice_for_large_got(&self) -> &'static str {
        "compile with -fPIC rather than -fpic, and without -mcmodel=tiny"
    }
}

/// The ABI allows REL, and no compiler uses it.
fn refuse_implicit_addends(placed: &Placed<'_>) -> Result<()> {
    for object in placed.resolved.objects.iter() {
        for table in object.elf.sections.iter().filter(|section| section.holds_relocations()) {
            if object.elf.relocations(table)?.next().is_some_and(|first| first.addend.is_none()) {
                return Err(Error::refused("the object has REL relocations, and on AArch64 flatlink reads only RELA")
                    .help("build it with gcc or clang")
                    .in_file(object.name));
            }
        }
    }
    Ok(())
}

/// The ABI forbids them, since linkers disagree on whether they count from the symbol or from its slot.
fn refuse_addends_of_slots(placed: &Placed<'_>) -> Result<()> {
    for (id, chunk) in placed.kept_chunks() {
        for relocation in chunk.relocations.iter() {
            let loads_slot = matches!(relocation.formula, Formula::Slot(_)) && relocation.field.is_instruction();
            if loads_slot && relocation.addend != 0 {
                let name = demangle(placed.resolved.name(relocation.symbol));
                let whom = if name.is_empty() { "a local label".to_owned() } else { format!("`{name}`") };
                return Err(Error::refused(format!("the reference to {whom} through the GOT has an offset"))
                    .at(site(placed, id, relocation))
                    .help("load the address of a global symbol, and then add the offset"));
            }
        }
    }
    Ok(())
}

/// In a distance, the ABI takes an undefined weak symbol for the place itself. GNU ld and lld do so too.
fn put_nothing_here(placed: &mut Placed<'_>) {
    let mut found = Vec::new();
    for (id, chunk) in placed.kept_chunks() {
        for (index, relocation) in chunk.relocations.iter().enumerate() {
            let is_distance = relocation.formula == Formula::Address(Base::Place);
            let is_global = matches!(relocation.symbol, Ref::Global(_));
            if is_distance && is_global && placed.symbol(relocation.symbol).home == Home::Undefined {
                found.push((id, index));
            }
        }
    }
    for (id, index) in found {
        let relocation = &mut placed.chunk_mut(id).relocations.to_mut()[index];
        relocation.symbol = Ref::Chunk(id);
        relocation.addend = relocation.addend.wrapping_add(relocation.offset.into());
    }
}
