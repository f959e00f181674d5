//! Reads each chunk's relocations into a form that is the same for every CPU.

use rayon::prelude::*;

use super::{Object, Resolved};
use crate::arch::{BranchUse, GOT_SYMBOL, Meaning, Row, Site};
use crate::error::Result;
use crate::image::Field;
use crate::image::field::OPAQUE;
use crate::input::elf::corrupt;
use crate::link::chunk::{Base, Chunk, Formula, Relocation};
use crate::link::in_order;
use crate::link::index::{ChunkId, Table};
use crate::link::symbol::{Home, Ref};

static UNKNOWN: Row = Row::bare(0, "", Meaning::Unsupported("a relocation type that flatlink does not know"));

/// `tables` has the index of the section that holds each chunk's relocations.
pub fn read(resolved: &mut Resolved<'_>, tables: &Table<ChunkId, Option<u32>>) -> Result<()> {
    let got = resolved.find(GOT_SYMBOL).map(Ref::Global);
    let read_chunk = |(chunk, table): (&Chunk<'_>, &Option<u32>)| match (chunk.object, *table) {
        (Some(object), Some(table)) if !chunk.is_repeat => {
            let object = &resolved.objects[object];
            read_table(resolved, object, table, chunk, got).map_err(|error| error.in_file(object.name))
        }
        _ => Ok(Vec::new()),
    };
    let lists = in_order(resolved.chunks.par_iter().zip(tables.par_iter()).with_min_len(64).map(read_chunk))?;
    for (chunk, relocations) in resolved.chunks.items_mut().iter_mut().zip(lists) {
        chunk.relocations = relocations.into();
    }
    Ok(())
}

fn read_table(
    resolved: &Resolved<'_>,
    object: &Object<'_>,
    table: u32,
    chunk: &Chunk<'_>,
    got: Option<Ref>,
) -> Result<Vec<Relocation>> {
    let Resolved { arch, cpu, target, .. } = *resolved;
    let relaxation_mark = cpu.relaxation_mark();
    let entries = object.elf.relocations(object.elf.section(table)?)?;
    let mut relocations: Vec<Relocation> = Vec::with_capacity(entries.size_hint().0);
    for entry in entries {
        if Some(entry.kind) == relaxation_mark {
            if let Some(last) = relocations.last_mut() {
                last.relax |= u64::from(last.offset) == entry.offset;
            }
            continue;
        }
        let damaged = || corrupt(format!("a relocation at {}+{:#x} is out of bounds", chunk.display(), entry.offset));
        let mut symbol = object.reference(entry.symbol).ok_or_else(damaged)?;
        let offset = usize::try_from(entry.offset).map_err(|_| damaged())?;
        let (before, bytes) = chunk.data.split_at_checked(offset).ok_or_else(damaged)?;
        let before = if chunk.kind.is_code() { before } else { &[] };
        let site = Site { bytes, before, target, names_got: Some(symbol) == got };
        let row = (arch.refine)(arch.table.get(entry.kind).unwrap_or(&UNKNOWN), &site);
        let (mut formula, field) = formula_of(resolved, row);
        if formula == Formula::Branch && arch.branch_use(field, before) == BranchUse::Address {
            formula = Formula::Address(Base::Place);
        }
        if bytes.len() < field.size() {
            return Err(damaged());
        }
        // LEB128 numbers are the only fields of unknown shape that we can store.
        if *field == OPAQUE && !matches!(formula, Formula::Nothing | Formula::Set | Formula::Subtract) {
            formula = Formula::Refused;
        }
        if row.meaning == Meaning::GotRelative {
            match got {
                Some(got) => symbol = got,
                None => formula = Formula::Refused,
            }
        }
        // Few CPUs need the field's contents beside an addend of the entry's own.
        let has_addend = entry.addend.is_some() && arch.keeps_addends;
        let stored = if has_addend { 0 } else { field.read(bytes, target).ok_or_else(damaged)? };
        let mut addend = cpu.addend(row.meaning, field, entry.addend, stored);
        if row.meaning == Meaning::Size && resolved.symbol(symbol).home != Home::Undefined {
            addend = addend.wrapping_add_unsigned(resolved.symbol(symbol).size);
            (formula, symbol) = (Formula::Address(Base::Zero), Ref::Local { object: object.id, index: 0 });
        }
        relocations.push(Relocation {
            offset: offset as u32,
            number: Some(entry.kind.try_into().unwrap_or(u16::MAX)),
            relax: false,
            formula,
            field,
            symbol,
            addend,
        });
    }
    // A third of RISC-V's entries are marks.
    relocations.shrink_to_fit();
    if !relocations.is_sorted_by_key(|relocation| relocation.offset) {
        relocations.sort_by_key(|relocation| relocation.offset);
    }
    // The two halves of a difference may come in either order.
    for index in 1..relocations.len() {
        let (first, second) = (&relocations[index - 1], &relocations[index]);
        if (first.formula, second.formula, first.offset) == (Formula::Subtract, Formula::Add, second.offset) {
            relocations.swap(index - 1, index);
        }
    }
    refuse_stacks(&mut relocations);
    Ok(relocations)
}

/// Several relocations may work on the same bytes, each on what the one before has left. We know only the pair that
/// makes a difference of two labels. Any other is refused, if its chunk is kept.
fn refuse_stacks(relocations: &mut [Relocation]) {
    let mut before: Option<&mut Relocation> = None;
    for relocation in relocations.iter_mut().filter(|relocation| relocation.formula != Formula::Nothing) {
        if let Some(before) = before
            && ((relocation.offset - before.offset) as usize) < before.field.size().max(1)
        {
            let is_difference = matches!(before.formula, Formula::Add | Formula::Set)
                && relocation.formula == Formula::Subtract
                && (relocation.offset, relocation.field.size()) == (before.offset, before.field.size());
            if !is_difference && ![before.formula, relocation.formula].contains(&Formula::Refused) {
                before.formula = Formula::Stacked;
                relocation.formula = Formula::Stacked;
            }
        }
        before = Some(relocation);
    }
}

#[inline]
pub fn formula_of(resolved: &Resolved<'_>, row: &'static Row) -> (Formula, &'static Field) {
    let formula = match row.meaning {
        Meaning::Nothing => Formula::Nothing,
        Meaning::Absolute => Formula::Address(Base::Zero),
        Meaning::Relative | Meaning::GotRelative => Formula::Address(Base::Place),
        Meaning::Branch => Formula::Branch,
        Meaning::FromGot => Formula::Address(Base::Got),
        Meaning::FromSymbol(_) => Formula::Address(Base::GlobalPointer),
        Meaning::SlotAbsolute => Formula::Slot(Base::Zero),
        Meaning::SlotRelative => Formula::Slot(Base::Place),
        Meaning::SlotFromGot => Formula::Slot(Base::Got),
        Meaning::LowOfLabel => Formula::LowOfLabel,
        Meaning::Add => Formula::Add,
        Meaning::Subtract => Formula::Subtract,
        Meaning::Set => Formula::Set,
        Meaning::Thread(usage) => Formula::Thread(usage),
        Meaning::Platform => return resolved.cpu.platform_formula(row, resolved.request),
        Meaning::Size | Meaning::Rebase | Meaning::Bind | Meaning::ThreadLocal | Meaning::Unsupported(_) => {
            Formula::Refused
        }
    };
    (formula, row.field)
}
