//! A linked file's debug information, brought in line with sections that lowering has moved.
//!
//! `ld -q` keeps the relocations of the debug information too. Each address in it moves as far as its symbol has. Where
//! there are none, an address moves with the section that it lies in.

use super::dwarf;
use super::source::Linked;
use crate::arch::Meaning;
use crate::error::Result;
use crate::image::{Anchor, DebugSection, Field};
use crate::input::elf::{Section, corrupt};

/// `addresses` has the final address of each of the image's sections. None if some have moved, and nothing says where
/// the debug information refers to them.
pub fn moved_to(file: &Linked<'_>, addresses: &[u64]) -> Result<Option<Vec<DebugSection>>> {
    let elf = &file.elf;
    let shifts: Vec<i64> =
        file.spans().iter().zip(addresses).map(|(old, new)| new.wrapping_sub(old.start) as i64).collect();
    let has_moved = shifts.iter().any(|&shift| shift != 0);
    let (mut sections, mut has_relocations) = (Vec::new(), false);
    for (index, section) in (0..).zip(&elf.sections) {
        let Some(name) = section.debug_name() else { continue };
        let mut bytes = elf.uncompressed(section)?.0.into_owned();
        for table in elf.sections.iter().filter(|table| has_moved && table.holds_relocations() && table.info == index) {
            has_relocations |= follow(file, table, &shifts, &mut bytes)?;
        }
        sections.push(DebugSection { name: [b".debug", name].concat(), bytes });
    }
    if !has_moved || has_relocations || sections.is_empty() {
        return Ok(Some(sections));
    }
    Ok(follow_by_value(file, &shifts, &mut sections).map(|()| sections))
}

/// None if a length or an offset within the code could be taken for an address that moves.
fn follow_by_value(file: &Linked<'_>, shifts: &[i64], sections: &mut [DebugSection]) -> Option<()> {
    let (target, spans) = (file.elf.target, file.spans());
    let longest = spans.iter().map(|span| span.end - span.start).max()?;
    if spans.iter().zip(shifts).any(|(span, &shift)| shift != 0 && span.start <= longest) {
        return None;
    }
    let field = Field::pointer(target);
    for (section, offset) in dwarf::addresses(sections, target)? {
        let bytes = sections[section].bytes.get_mut(offset..)?;
        let old = field.read(bytes, target)?;
        // One that is in no section is the end of a range, or stands for dropped code.
        let within = spans.iter().position(|span| span.contains(&(old as u64)));
        if let Some(home) = within.or_else(|| spans.iter().position(|span| span.end == old as u64)) {
            field.write(bytes, target, old.wrapping_add(shifts[home])).ok()?;
        }
    }
    Some(())
}

/// Returns whether the table names any address. On RISC-V, lld fills it with zeros.
fn follow<'a>(file: &Linked<'a>, table: &Section<'a>, shifts: &[i64], bytes: &mut [u8]) -> Result<bool> {
    let (elf, mut has_addresses) = (&file.elf, false);
    for relocation in elf.relocations(table)? {
        // The other kinds are distances within a section, which do not change.
        let Some(row) = elf.arch.table.get(relocation.kind).filter(|row| row.meaning == Meaning::Absolute) else {
            continue;
        };
        has_addresses = true;
        let Anchor::Section(section) = file.anchor(&elf.symbols.get(relocation.symbol)?) else { continue };
        let damaged = || corrupt("a relocation in its debug information is out of bounds");
        let bytes = usize::try_from(relocation.offset).ok().and_then(|at| bytes.get_mut(at..)).ok_or_else(damaged)?;
        let old = row.field.read(bytes, elf.target).ok_or_else(damaged)?;
        // What does not fit leaves the debugger without one address; the image does not depend on it.
        let _ = row.field.write(bytes, elf.target, old.wrapping_add(shifts[section.index()]));
    }
    Ok(has_addresses)
}
