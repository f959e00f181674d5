//! Symbols that a script defines between sections.
//!
//! `. = ALIGN(8); mark = .;` between text and data may mean the end of the one or the start of the other, and the two
//! move apart. Each linker has its own way to choose a section for it, so the name is the better witness.

use object::elf;
use rustc_hash::{FxHashMap, FxHashSet};

use super::source::Linked;
use crate::error::Diagnostic;
use crate::image::marks::{Edge, edge_of, meaning};
use crate::image::{Anchor, Image, SectionId, SectionKind, demangle};
use crate::input::elf::{Home, Symbol};

/// A script's symbols have no type, and are local only if it hides them. A compiler's own labels, such as a section
/// anchor, may lie outside their section and still belong to it.
pub fn may_be_scripts(symbol: &Symbol) -> bool {
    symbol.kind == elf::STT_NOTYPE && (symbol.binding != elf::STB_LOCAL || symbol.other.visibility() == elf::STV_HIDDEN)
}

/// GNU ld leaves no sign on a symbol that a script has hidden, so its name must tell it from an assembler's label.
pub fn may_be_hidden_mark(file: &Linked<'_>, symbol: &Symbol) -> bool {
    let symbols = &file.elf.symbols;
    symbol.kind == elf::STT_NOTYPE
        && !symbols.starts_with(symbol, b".")
        && !symbols.starts_with(symbol, b"$")
        && edge_of(symbols.name(symbol)).is_some()
}

/// The last section of text and the first of data.
#[derive(Clone, Copy)]
pub struct Boundary {
    text: SectionId,
    data: SectionId,
}

impl Boundary {
    pub fn of(image: &Image<'_>) -> Option<Self> {
        let is_writable = |kind| matches!(kind, SectionKind::Data | SectionKind::Zero);
        let data = image.sections.iter().position(|section| is_writable(section.kind) && section.size > 0)?;
        let text = image.sections[..data].iter().rposition(|section| section.size > 0)?;
        Some(Self { text: SectionId::new(text), data: SectionId::new(data) })
    }
}

/// A warning, if a symbol lies between text and data, and nothing tells which it belongs to.
pub fn doubt(file: &Linked<'_>, image: &Image<'_>, boundary: Boundary, symbol: &Symbol) -> Option<Diagnostic> {
    const MAX_PADDING: u64 = 64;
    let (text, data) = (image.section(boundary.text), image.section(boundary.data));
    let (Home::Section(index), Anchor::Section(chosen)) = (symbol.home, file.anchor(symbol)) else { return None };
    let is_doubtful = if file.id(index).is_some_and(|own| own >= boundary.data) {
        (text.end()..data.address).contains(&symbol.value)
    } else {
        symbol.value == data.address && data.address.wrapping_sub(text.end()) < MAX_PADDING
    };
    let name = file.elf.symbols.name(symbol);
    if !is_doubtful || edge_of(name).is_some() || file.is_position(symbol) {
        return None;
    }
    let (name, chosen) = (demangle(name), image.section(chosen).name());
    let message =
        format!("`{name}` lies between {} and {}, and is taken to move with {chosen}", text.name(), data.name());
    Some(Diagnostic::new(message).help("if it belongs to the other, define it inside that section"))
}

/// The indexes of each two marks such as `table_start` and `table_end` that move with different sections. The start may
/// also be plain `table`.
pub fn parted_pairs(file: &Linked<'_>) -> Vec<[u32; 2]> {
    let symbols = &file.elf.symbols;
    let (mut starts, mut ends) = (FxHashMap::default(), Vec::new());
    for (index, symbol) in symbols.iter().filter(|(_, symbol)| may_be_hidden_mark(file, symbol)) {
        let (edge, table) = meaning(&String::from_utf8_lossy(symbols.name(&symbol)), |_| false);
        let (Some(edge), anchor @ Anchor::Section(_)) = (edge, file.anchor(&symbol)) else { continue };
        if edge == Edge::Start {
            starts.insert(table, (index, anchor));
        } else if !table.is_empty() {
            ends.push((table, index, anchor));
        }
    }
    let lone: FxHashSet<&[u8]> = ends
        .iter()
        .map(|(table, ..)| table)
        .filter(|table| !starts.contains_key(*table))
        .map(String::as_bytes)
        .collect();
    if !lone.is_empty() {
        for (index, symbol) in symbols.iter().filter(|(_, symbol)| symbol.kind != elf::STT_FUNC) {
            let name = symbols.name(&symbol);
            if lone.contains(name) {
                starts.insert(String::from_utf8_lossy(name).into_owned(), (index, file.anchor(&symbol)));
            }
        }
    }
    let pair = |(table, end, anchor): (String, u32, Anchor)| {
        starts.get(&table).filter(|&&(_, other)| other != anchor).map(|&(start, _)| [start, end])
    };
    ends.into_iter().filter_map(pair).collect()
}
