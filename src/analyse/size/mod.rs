//! What takes room in a program's file and in RAM. Every byte is counted once, so the parts add up.

pub mod objects;

use std::collections::BTreeMap;
use std::ops::Range;

use crate::image::{Anchor, Image, SectionKind, SymbolKind, demangle};

/// Addresses, and the name that they are counted under.
pub type Claim = (Range<u64>, String);

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Bytes {
    pub file: u64,
    pub ram: u64,
}

/// What only the finished image tells.
#[derive(Clone, Copy)]
pub struct Container {
    /// RAM is the block that the loader allocates.
    pub total: Bytes,
    pub copies_text: bool,
    pub is_compressed: bool,
    pub relocation_bytes: u64,
    pub stack: u64,
}

pub struct Breakdown {
    pub total: Bytes,
    /// Names in parentheses are not the program's own. In a compressed file, these are the sizes before compression.
    pub parts: BTreeMap<String, Bytes>,
}

/// The addresses of each function and variable.
pub fn symbols(image: &Image<'_>) -> Vec<Claim> {
    let mut symbols = image.source.symbols();
    symbols.retain(|symbol| symbol.size > 0 && matches!(symbol.anchor, Anchor::Section(_)) && symbol.is_named());
    // Of several names for one thing, the first counts.
    symbols.sort_by_key(|symbol| (!symbol.global, symbol.name.len(), symbol.name));
    let mut claims = Vec::new();
    for symbol in symbols {
        let Some(pointer) = image.symbol_address(&symbol) else { continue };
        let start = pointer & !u64::from(image.target.mode_bits(symbol.kind == SymbolKind::Function));
        claims.push((start..start.saturating_add(symbol.size), demangle(symbol.name)));
    }
    claims
}

/// Shares a program's bytes out among `claims`. What none of them has goes by the name of its section.
pub fn break_down(image: &Image<'_>, mut claims: Vec<Claim>, container: Option<Container>) -> Breakdown {
    claims.sort_by_key(|(range, _)| (range.start, u64::MAX - range.end));
    let is_variable = |kind: SectionKind| matches!(kind, SectionKind::Data | SectionKind::Zero);
    let sections = || image.sections.iter().filter(|section| section.size > 0);
    let data = sections().filter(|section| is_variable(section.kind)).map(|section| section.address).min();

    let mut breakdown = Breakdown { total: Bytes::default(), parts: BTreeMap::new() };
    for section in sections() {
        // Constants that lie among the variables are loaded with them.
        let is_data = !section.kind.is_code() && data.is_some_and(|data| section.address >= data);
        let is_in_ram = is_data || container.is_some_and(|container| container.copies_text);
        let bytes = |size: u64| Bytes {
            file: if section.kind == SectionKind::Zero { 0 } else { size },
            ram: if is_in_ram { size } else { 0 },
        };
        let (mut counted_to, mut unclaimed) = (section.address, section.size);
        let later = &claims[claims.partition_point(|(range, _)| range.start < section.address)..];
        for (range, name) in later.iter().take_while(|(range, _)| range.start < section.end()) {
            let (start, end) = (range.start.max(counted_to), range.end.min(section.end()));
            if start < end {
                breakdown.add(name, bytes(end - start));
                (counted_to, unclaimed) = (end, unclaimed - (end - start));
            }
        }
        breakdown.add(&format!("({})", section.name()), bytes(unclaimed));
    }
    if let Some(container) = container {
        breakdown.add("(relocations)", Bytes { file: container.relocation_bytes, ram: 0 });
        breakdown.add("(stack)", Bytes { file: 0, ram: container.stack });
        let file = if container.is_compressed { 0 } else { container.total.file.saturating_sub(breakdown.total.file) };
        let ram = container.total.ram.saturating_sub(breakdown.total.ram);
        breakdown.add("(header and padding)", Bytes { file, ram });
        breakdown.total = container.total;
    }
    breakdown
}

impl Breakdown {
    fn add(&mut self, name: &str, bytes: Bytes) {
        if bytes == Bytes::default() {
            return;
        }
        for sum in [self.parts.entry(name.to_owned()).or_default(), &mut self.total] {
            (sum.file, sum.ram) = (sum.file.saturating_add(bytes.file), sum.ram.saturating_add(bytes.ram));
        }
    }
}
