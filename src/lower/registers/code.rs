//! Where an image's functions are, and which bytes among them are data.
//!
//! A compiler gives each function a symbol with a size. Assembly often has plain labels, so what lies between the
//! functions is only known to be code once something jumps to it. On ARM and RISC-V, the assembler also marks where
//! data starts and ends within code, with *mapping symbols* such as `$d`.

use std::ops::Range;

use crate::image::{Anchor, Image, Section, SymbolKind, Target, demangle};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mapping {
    Code,
    /// Code whose addresses have bit 0 set, as `$t` says.
    OddCode,
    Data,
}

#[derive(Clone, Copy)]
pub struct Label<'i> {
    /// Even, for Thumb too.
    pub address: u64,
    /// As a pointer to it would be.
    pub pointer: u64,
    pub name: &'i [u8],
    pub is_function: bool,
    pub global: bool,
}

/// A function with a size, or the stretch between two.
#[derive(Clone)]
pub struct Extent {
    pub range: Range<u64>,
    pub is_function: bool,
}

pub struct Code<'i> {
    pub target: Target,
    sections: Vec<&'i Section<'i>>,
    /// These three are in order of address.
    pub functions: Vec<Range<u64>>,
    pub labels: Vec<Label<'i>>,
    pub mappings: Vec<(u64, Mapping)>,
}

impl<'i> Code<'i> {
    pub fn of(image: &'i Image<'_>) -> Self {
        let (mut functions, mut labels, mut mappings) = (Vec::new(), Vec::new(), Vec::new());
        for symbol in image.source.debug_symbols().iter() {
            let Anchor::Section(id) = symbol.anchor else { continue };
            let section = image.section(id);
            let pointer = section.address.wrapping_add_signed(symbol.offset);
            let is_function = symbol.kind == SymbolKind::Function;
            let address = pointer & !u64::from(image.target.mode_bits(is_function));
            if !section.kind.is_code() || !section.contains(address) {
                continue;
            }
            match symbol.name {
                [b'$', b'a' | b'x', ..] => mappings.push((address, Mapping::Code)),
                [b'$', b't', ..] => mappings.push((address, Mapping::OddCode)),
                [b'$', b'd', ..] => mappings.push((address, Mapping::Data)),
                _ if symbol.kind == SymbolKind::Object || !symbol.is_named() => {}
                name => labels.push(Label { address, pointer, name, is_function, global: symbol.global }),
            }
            if is_function && symbol.size > 0 {
                functions.push(address..address.saturating_add(symbol.size).min(section.end()));
            }
        }
        // Where two start together, the later one here counts.
        mappings.sort_by_key(|&(address, mapping)| (address, mapping != Mapping::Data));
        labels.sort_by_key(|label| (label.address, label.is_function, label.name != b"_stext", label.global));
        functions.sort_by_key(|function| (function.start, u64::MAX - function.end));
        functions.dedup_by_key(|function| function.start);
        // Assembly may run on from one function into another that it encloses.
        for index in 1..functions.len() {
            functions[index - 1].end = functions[index - 1].end.min(functions[index].start);
        }
        Self { target: image.target, sections: image.sections.iter().collect(), functions, labels, mappings }
    }

    pub fn section(&self, address: u64) -> Option<&'i Section<'i>> {
        self.sections.iter().copied().find(|section| section.contains(address))
    }

    pub fn is_code(&self, address: u64) -> bool {
        self.section(address).is_some_and(|section| section.kind.is_code())
    }

    /// From `address` to the end of its section.
    pub fn bytes(&self, address: u64) -> &'i [u8] {
        let rest = |section: &'i Section<'i>| section.bytes.get((address - section.address) as usize..);
        self.section(address).and_then(rest).unwrap_or_default()
    }

    pub fn extent(&self, address: u64) -> Option<Extent> {
        let section = self.section(address).filter(|section| section.kind.is_code())?;
        let next = self.functions.partition_point(|function| function.start <= address);
        let before = self.functions[..next].last();
        if let Some(function) = before.filter(|function| function.contains(&address)) {
            return Some(Extent { range: function.clone(), is_function: true });
        }
        let start = before.map_or(0, |function| function.end).max(section.address);
        let end = self.functions.get(next).map_or(u64::MAX, |function| function.start).min(section.end());
        Some(Extent { range: start..end, is_function: false })
    }

    /// What the assembler said of this address, and the address of its next word on that.
    pub fn mapping(&self, address: u64) -> Option<(Mapping, u64)> {
        let next = self.mappings.partition_point(|&(start, _)| start <= address);
        let &(_, mapping) = self.mappings[..next].last()?;
        Some((mapping, self.mappings.get(next).map_or(u64::MAX, |&(start, _)| start)))
    }

    pub fn mappings_in(&self, range: &Range<u64>) -> &[(u64, Mapping)] {
        let index = |address: u64| self.mappings.partition_point(|&(start, _)| start < address);
        self.mappings.get(index(range.start)..index(range.end)).unwrap_or_default()
    }

    /// A mapping symbol does not speak for a later function, whose object may have none.
    pub fn is_data(&self, address: u64, extent: &Extent) -> bool {
        let next = self.mappings.partition_point(|&(start, _)| start <= address);
        self.mappings[..next]
            .last()
            .is_some_and(|&(start, mapping)| mapping == Mapping::Data && start >= extent.range.start)
    }

    fn label_before(&self, address: u64) -> Option<&Label<'i>> {
        self.labels[..self.labels.partition_point(|label| label.address <= address)].last()
    }

    pub fn label_at(&self, address: u64) -> Option<&Label<'i>> {
        self.label_before(address).filter(|label| label.address == address)
    }

    /// The symbol of the function that has this address.
    pub fn holder(&self, address: u64) -> Option<&'i [u8]> {
        let extent = self.extent(address)?;
        let label = self.label_before(if extent.is_function { extent.range.start } else { address })?;
        extent.range.contains(&label.address).then_some(label.name)
    }

    /// That function, for a message.
    pub fn name(&self, address: u64) -> String {
        self.holder(address).map_or("code without a name".to_owned(), |name| format!("`{}`", demangle(name)))
    }
}
