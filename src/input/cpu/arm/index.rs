//! The unwind index: for each function, the distance to it, and its unwinding instructions or the distance to those.

use std::ops::Range;

use object::elf;

use crate::arch::arm::PREL31;
use crate::error::Diagnostic;
use crate::image::{Anchor, Fixup, Image, Place};
use crate::input::elf::{Relocation, Section};
use crate::input::linked::Linked;

const ENTRY_SIZE: usize = 8;
const CANNOT_UNWIND: u64 = 1;

/// The addresses of the index in a section: all of it, or a part, as when elf2flt's script puts the index in `.text`.
pub fn within(file: &Linked<'_>, section: &Section<'_>) -> Option<Range<u64>> {
    let whole = section.address..section.address + section.size;
    if section.kind == elf::SHT_ARM_EXIDX {
        // An output section has the type of its first input, and a script may have put constants after that.
        let entries = (whole.start..).step_by(ENTRY_SIZE).zip(section.data.chunks_exact(ENTRY_SIZE));
        let count = entries.take_while(|&(address, entry)| is_entry(file, address, entry)).count();
        return Some(whole.start..whole.start + (count * ENTRY_SIZE) as u64);
    }
    file.marked_index.clone().filter(|index| whole.contains(&index.start) && index.end <= whole.end)
}

/// Whether the first word is a distance of 31 bits to code. Numbers and addresses seldom are.
fn is_entry(file: &Linked<'_>, address: u64, entry: &[u8]) -> bool {
    let target = file.elf.target;
    let leads_to_code = |distance: i64| {
        let function = target.address(distance.wrapping_add(address as i64));
        let holds = |section: &Section<'_>| function.wrapping_sub(section.address) <= section.size;
        [function, function.saturating_sub(1)]
            .iter()
            .filter_map(|&at| file.header_of(file.section_near(at)))
            .any(|it| it.has(elf::SHF_EXECINSTR) && holds(it))
    };
    target.endian.read(&entry[..4]) >> 31 == 0 && PREL31.read(entry, target).is_some_and(leads_to_code)
}

/// Where the linker has dropped entries, some of the index's relocations lie outside it: they name sections, whereas
/// the only others of their type name personality routines.
pub fn owns(file: &Linked<'_>, index: &Range<u64>, relocation: &Relocation) -> bool {
    let is_left_over = || {
        relocation.kind == elf::R_ARM_PREL31.0
            && file.elf.symbols.get(relocation.symbol).is_ok_and(|symbol| symbol.kind == elf::STT_SECTION)
    };
    let before_index = file.spans()[file.section_near(index.start).index()].start..index.start;
    index.contains(&relocation.offset) || !before_index.contains(&relocation.offset) && is_left_over()
}

pub fn read(file: &Linked<'_>, image: &mut Image<'_>) {
    let target = image.target;
    for (number, table) in (0..).zip(&file.elf.sections) {
        let Some((section, index)) = file.id(number).zip(within(file, table)) else { continue };
        if let Some(warning) = doubt_of_stray(file, table) {
            image.warnings.push(warning);
        }
        let (start, end) = ((index.start - table.address) as usize, (index.end - table.address) as usize);
        let entries = table.data.get(start..end).unwrap_or_default().chunks_exact(ENTRY_SIZE);
        for (at, entry) in (start..).step_by(ENTRY_SIZE).zip(entries) {
            let action = target.endian.read(&entry[4..]);
            let has_table = action != CANNOT_UNWIND && action >> 31 == 0;
            for offset in [0, 4].into_iter().take(1 + usize::from(has_table)) {
                let Some(value) = PREL31.read(&entry[offset..], target) else { continue };
                let address = target.address(value.wrapping_add((table.address + (at + offset) as u64) as i64));
                let (mut home, before) = (file.section_near(address), file.section_near(address.saturating_sub(1)));
                // The last entry may point just past the code.
                let ends_code = image.section(before).kind.is_code() && image.section(before).end() == address;
                if offset == 0 && ends_code && !image.section(home).kind.is_code() {
                    home = before;
                }
                let place = Place { section, offset: (at + offset) as u32 };
                image.fixups.push(Fixup::relative(place, &PREL31, Anchor::Section(home), value));
            }
        }
    }
}

/// A warning, if a script has left a part of the index outside the bounds that an unwinder searches.
fn doubt_of_stray(file: &Linked<'_>, table: &Section<'_>) -> Option<Diagnostic> {
    let is_marked = file.marked_index.as_ref().is_some_and(|index| index.contains(&table.address));
    if is_marked || table.kind != elf::SHT_ARM_EXIDX || table.size == 0 {
        return None;
    }
    let symbols = &file.elf.symbols;
    symbols.find("_Unwind_VRS_Get").and(symbols.find("__exidx_start"))?;
    let name = String::from_utf8_lossy(table.name);
    let message = format!(
        "exceptions cannot pass through the code that {name} describes: it does not lie after `__exidx_start` and before `__exidx_end`"
    );
    Some(Diagnostic::new(message).help("put `*(.ARM.exidx*)` between those two, as `flatlink script` does"))
}
