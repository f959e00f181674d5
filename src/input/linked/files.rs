//! Which source file each part of a linked program came from.
//!
//! A linked file does not say which object supplied which bytes. Debug information, if there is any, tells it for code.
//! Failing that, local symbols are grouped by object, each group after a symbol with the source file's name, so a
//! function with a local symbol inside it is accounted for.

use std::ops::Range;

use addr2line::gimli::{DwarfSections, EndianSlice, RunTimeEndian};
use object::elf;

use crate::image::Endian;
use crate::input::elf::{Elf, Home};

const MAX_RANGES: usize = 1 << 20;

pub struct Files {
    names: Vec<String>,
    /// Addresses, and an index in `names`. Each list is in order.
    by_symbols: Vec<(Range<u64>, usize)>,
    by_debug_information: Vec<(Range<u64>, usize)>,
}

impl Files {
    pub fn of(elf: &Elf<'_>) -> Self {
        let mut files = Self { names: Vec::new(), by_symbols: Vec::new(), by_debug_information: Vec::new() };
        files.read_symbols(elf);
        // Damaged debug information says what it can.
        let _ = files.read_debug_information(elf);
        files.by_symbols.sort_by_key(|(addresses, _)| addresses.start);
        files.by_debug_information.sort_by_key(|(addresses, _)| addresses.start);
        files
    }

    pub fn name(&self, address: u64) -> Option<&str> {
        let find = |spans: &[(Range<u64>, usize)]| {
            let (addresses, name) = spans[..spans.partition_point(|(span, _)| span.start <= address)].last()?;
            addresses.contains(&address).then_some(*name)
        };
        Some(&self.names[find(&self.by_debug_information).or_else(|| find(&self.by_symbols))?])
    }

    fn read_symbols(&mut self, elf: &Elf<'_>) {
        let (mut current, mut locals, mut bodies) = (None, Vec::new(), Vec::new());
        for (_, symbol) in elf.symbols.iter() {
            if symbol.kind == elf::STT_FILE {
                let name = elf.symbols.name(&symbol);
                current = (!name.is_empty()).then_some(self.names.len());
                self.names.push(String::from_utf8_lossy(name).into_owned());
                continue;
            }
            let Home::Section(index) = symbol.home else { continue };
            if symbol.kind == elf::STT_SECTION || !elf.section(index).is_ok_and(|home| home.has(elf::SHF_ALLOC)) {
                continue;
            }
            let address = symbol.value & !u64::from(elf.target.mode_bits(symbol.kind == elf::STT_FUNC));
            if symbol.size > 0 {
                bodies.push(address..address.saturating_add(symbol.size));
            }
            if let Some(file) = current.filter(|_| symbol.binding == elf::STB_LOCAL) {
                // A plain label may mark the end of what comes before it.
                let starts_something = symbol.size > 0 || elf.symbols.starts_with(&symbol, b"$");
                locals.push((address, starts_something, file));
            }
        }
        locals.sort_unstable();
        for body in bodies {
            let first = locals.partition_point(|&(address, starts, _)| (address, starts) < (body.start, true));
            if let Some(&(.., file)) = locals.get(first).filter(|(address, ..)| body.contains(address)) {
                self.by_symbols.push((body, file));
            }
        }
    }

    fn read_debug_information(&mut self, elf: &Elf<'_>) -> Option<()> {
        let section = |name: &str| Some(elf.uncompressed(elf.section_by_name(name)?).ok()?.0);
        let sections = DwarfSections::load(|id| Ok::<_, ()>(section(id.name()).unwrap_or_default())).ok()?;
        let endian = if elf.target.endian == Endian::Big { RunTimeEndian::Big } else { RunTimeEndian::Little };
        let dwarf = sections.borrow(|bytes| EndianSlice::new(bytes, endian));
        let mut headers = dwarf.units();
        while let Some(header) = headers.next().ok()? {
            let unit = dwarf.unit(header).ok()?;
            let Some(name) = unit.name else { continue };
            self.names.push(name.to_string_lossy().into_owned());
            let mut ranges = dwarf.unit_ranges(&unit).ok()?;
            while let Some(range) = ranges.next().ok()? {
                // Linkers give discarded code the address 0 or 1.
                if range.begin > 1 {
                    self.by_debug_information.push((range.begin..range.end, self.names.len() - 1));
                }
                // Units may share one list of ranges, so a small file could describe any number.
                if self.by_debug_information.len() > MAX_RANGES {
                    return None;
                }
            }
        }
        Some(())
    }
}
