//! Finds the symbol and the source line of an address in a loaded program.

use crate::error::Result;
use crate::image::{Anchor, Fixup, Image, Linkage, Mobility, Section, SectionId, SectionKind, SymbolKind, demangle};
use crate::input::elf::Elf;
use crate::input::lines::{self, Frame};
use crate::input::linked;

pub struct DebugFile<'a> {
    pub elf: Elf<'a>,
    image: Image<'a>,
}

/// Where text and data were loaded. With neither, they are where they were linked.
#[derive(Clone, Copy)]
pub struct LoadedAt {
    pub text: Option<u64>,
    pub data: Option<u64>,
}

/// What lies at an address.
pub struct Spot {
    /// The nearest symbol before it, or else its section.
    pub symbol: String,
    pub offset: i64,
    /// Its address in the debug file.
    pub linked: u64,
    pub section: String,
    pub is_code: bool,
    /// Innermost first.
    pub frames: Vec<Frame>,
}

impl Spot {
    /// The symbol and the line, in one line.
    pub fn summary(&self) -> String {
        let symbol = format!("{}+{:#x}", self.symbol, self.offset);
        match self.frames.first().and_then(|frame| frame.line.as_ref()) {
            Some(line) => format!("{line} ({symbol})"),
            None => symbol,
        }
    }
}

impl<'a> DebugFile<'a> {
    pub fn parse(file: &'a [u8]) -> Result<Self> {
        Ok(Self { elf: Elf::parse(file)?, image: linked::read(file, false)? })
    }

    /// Why a linked file's addresses may not be those of its image.
    pub fn doubt(&self, loaded: LoadedAt) -> Option<&'static str> {
        let image = &self.image;
        // Our own debug files have no relocations.
        if image.mobility != Mobility::Free {
            return None;
        }
        let is_address_in_constant = |fixup: &Fixup| {
            let to_data = |id: SectionId| matches!(image.section(id).kind, SectionKind::Data | SectionKind::Zero);
            image.section(fixup.place.section).kind == SectionKind::ReadOnly
                && matches!(fixup.target, Anchor::Section(id) if fixup.base.is_none() || to_data(id))
        };
        let may_move_constants = image.target.cpu.arch().through_table.is_some() && loaded.data.is_some();
        if image.source.linkage() == Linkage::Other && loaded.text.is_some() {
            Some("this file was linked with another script, so `convert` may have moved its sections")
        } else if may_move_constants && image.fixups.iter().any(is_address_in_constant) {
            Some("this file's constants hold addresses, so to execute in place `convert` has moved them into data")
        } else {
            None
        }
    }

    pub fn find(&self, address: u64, loaded: LoadedAt) -> Option<Spot> {
        let (id, linked) = self.linked_address(address, loaded)?;
        let section = self.image.section(id);
        let offset = (linked - section.address) as i64;
        let symbols = self.image.source.symbols();
        let starts = symbols.iter().filter(|symbol| symbol.anchor == Anchor::Section(id)).map(|symbol| {
            (symbol.offset & !i64::from(self.image.target.mode_bits(symbol.kind == SymbolKind::Function)), symbol)
        });
        let nearest = starts.filter(|&(start, _)| start <= offset).max_by_key(|&(start, symbol)| (start, symbol.size));
        let (start, symbol) =
            nearest.map_or((0, section.name().into_owned()), |(start, symbol)| (start, demangle(symbol.name)));
        let is_code = section.kind.is_code();
        Some(Spot {
            symbol,
            offset: offset.wrapping_sub(start),
            linked,
            section: section.name().into_owned(),
            is_code,
            frames: if is_code { lines::frames(&self.elf, linked) } else { Vec::new() },
        })
    }

    /// The section that holds a loaded address, and the address at which that byte was linked.
    fn linked_address(&self, address: u64, loaded: LoadedAt) -> Option<(SectionId, u64)> {
        let sections = &self.image.sections;
        let is_data = |section: &Section<'_>| matches!(section.kind, SectionKind::Data | SectionKind::Zero);
        let first_data = sections.iter().position(is_data).unwrap_or(sections.len());
        for (index, section) in sections.iter().enumerate() {
            let (first, base) = if index < first_data { (0, loaded.text) } else { (first_data, loaded.data) };
            let start = start_with_padding(&self.elf, sections, first);
            let Some(base) = base.or(loaded.text.is_none().then_some(start)) else { continue };
            let linked = address.wrapping_sub(base).wrapping_add(start);
            if section.contains(linked) {
                return Some((SectionId::new(index), linked));
            }
        }
        None
    }
}

/// Where the segment starts that has this section first.
fn start_with_padding(elf: &Elf<'_>, sections: &[Section<'_>], first: usize) -> u64 {
    let filled = sections[first..].iter().find(|section| section.size > 0).unwrap_or(&sections[first]);
    let end_before = sections[..first].last().map_or(0, Section::end);
    let start = elf.segment_starts.iter().copied().find(|start| (end_before..=filled.address).contains(start));
    start.unwrap_or(sections[first].address)
}
