//! Finds the addresses in debug information that has no relocations, by reading all of it.
//!
//! DWARF says which of its numbers have the size of an address, and `gimli` reports each one that it reads. A few of
//! those are lengths, or offsets from a function's start. The caller tells them apart by their values.

use std::cell::RefCell;
use std::collections::BTreeSet;

use addr2line::gimli::{
    self, BaseAddresses, CieOrFde, DebugFrame, Dwarf, EndianSlice, Expression, Operation, Relocate, RelocateReader,
    RunTimeEndian, SectionId, Unit, UnwindSection,
};

use crate::image::{DebugSection, Endian, Target};

/// The index of a debug section, and an offset in it.
pub type Position = (usize, usize);

#[derive(Debug, Clone)]
struct Recorder<'r> {
    section: usize,
    found: &'r RefCell<BTreeSet<Position>>,
}

impl Relocate for Recorder<'_> {
    fn relocate_address(&self, offset: usize, value: u64) -> gimli::Result<u64> {
        self.found.borrow_mut().insert((self.section, offset));
        Ok(value)
    }

    fn relocate_offset(&self, _: usize, value: usize) -> gimli::Result<usize> {
        Ok(value)
    }
}

type Reader<'r> = RelocateReader<EndianSlice<'r, RunTimeEndian>, Recorder<'r>>;

/// Where each number of an address's size lies. None if the information is damaged, or partly in other files.
pub fn addresses(sections: &[DebugSection], target: Target) -> Option<BTreeSet<Position>> {
    let found = RefCell::default();
    let endian = if target.endian == Endian::Big { RunTimeEndian::Big } else { RunTimeEndian::Little };
    let reader = |id: SectionId| {
        let (section, bytes) = match sections.iter().position(|section| section.name == id.name().as_bytes()) {
            Some(index) => (index, &sections[index].bytes[..]),
            // Nothing can be read from it, so its index is never recorded.
            None => (sections.len(), &[][..]),
        };
        RelocateReader::new(EndianSlice::new(bytes, endian), Recorder { section, found: &found })
    };
    let dwarf = Dwarf::load(|id| gimli::Result::Ok(reader(id))).ok()?;
    let mut units = dwarf.units();
    while let Some(header) = units.next().ok()? {
        let unit = dwarf.unit(header).ok()?;
        if unit.dwo_id.is_some() || u64::from(unit.encoding().address_size) != target.pointer_size() {
            return None;
        }
        read_unit(&dwarf, &unit).ok()?;
    }
    read_address_ranges(&dwarf).ok()?;
    let mut frames = DebugFrame::from(reader(SectionId::DebugFrame));
    frames.set_address_size(target.pointer_size() as u8);
    read_frames(&frames).ok()?;
    Some(found.take())
}

fn read_unit<'r>(dwarf: &Dwarf<Reader<'r>>, unit: &Unit<Reader<'r>>) -> gimli::Result<()> {
    let mut entries = unit.entries();
    while let Some(entry) = entries.next_dfs()? {
        for attribute in entry.attrs() {
            let value = attribute.value();
            dwarf.attr_address(unit, value.clone())?;
            if let Some(mut ranges) = dwarf.attr_ranges(unit, value.clone())? {
                while ranges.next()?.is_some() {}
            }
            if let Some(mut locations) = dwarf.attr_locations(unit, value.clone())? {
                while let Some(location) = locations.next()? {
                    read_expression(dwarf, unit, location.data)?;
                }
            }
            if let gimli::AttributeValue::Exprloc(expression) = value {
                read_expression(dwarf, unit, expression)?;
            }
        }
    }
    if let Some(program) = unit.line_program.clone() {
        let mut rows = program.rows();
        while rows.next_row()?.is_some() {}
    }
    Ok(())
}

fn read_expression<'r>(
    dwarf: &Dwarf<Reader<'r>>,
    unit: &Unit<Reader<'r>>,
    expression: Expression<Reader<'r>>,
) -> gimli::Result<()> {
    let mut operations = expression.operations(unit.encoding());
    while let Some(operation) = operations.next()? {
        if let Operation::AddressIndex { index } = operation {
            dwarf.address(unit, index)?;
        }
    }
    Ok(())
}

fn read_address_ranges(dwarf: &Dwarf<Reader<'_>>) -> gimli::Result<()> {
    let mut headers = dwarf.debug_aranges.headers();
    while let Some(header) = headers.next()? {
        let mut entries = header.entries();
        while entries.next()?.is_some() {}
    }
    Ok(())
}

fn read_frames(frames: &DebugFrame<Reader<'_>>) -> gimli::Result<()> {
    let bases = BaseAddresses::default();
    let mut entries = frames.entries(&bases);
    while let Some(entry) = entries.next()? {
        if let CieOrFde::Fde(description) = entry {
            description.parse(DebugFrame::cie_from_offset)?;
        }
    }
    Ok(())
}
