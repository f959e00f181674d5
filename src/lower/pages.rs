//! More alignment than the loader promises.
//!
//! Linux aligns text to 64 bytes and data to 32. But each block of RAM starts at a page, and the two lie at known
//! distances from there:
//!
//! ```text
//! in RAM     page | header | text | gap | data        in place     page | gap | data
//! ```
//!
//! So a section gets an address in the image that is wrong by just as much as loading will add. If text may stay in
//! place, data also starts at a round offset in the file, which makes one layout right for both. No kernel promises
//! any of this, so the [prologue](super::prologue) checks it.

use super::Lowering;
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::image::loader::{Paging, TextPlace, Vector};
use crate::image::{Anchor, Linkage, Loader, Mobility, Place, Section, SectionId, Start, Symbol, SymbolKind, demangle};

pub struct Pages {
    /// With a start of data that suits.
    loader: Loader,
    paging: Paging,
    /// The most aligned section of text and of data, if it needs more than the loader promises.
    sections: [Option<SectionId>; 2],
    /// In flash, text is only as aligned as its file.
    pub needs_ram: bool,
}

impl<'l> Lowering<'l, '_> {
    /// None if what the loader promises is enough.
    pub(super) fn plan_pages(&mut self) -> Result<Option<Pages>> {
        self.accept_less_alignment();
        let mut sections = [None; 2];
        for id in (0..self.image.sections.len()).map(SectionId::new) {
            let (section, kept) = (self.image.section(id), self.kept_alignment(id));
            if section.align <= kept || section.size == 0 {
                continue;
            }
            let limit = self.paging().map_or(kept, |paging| paging.page_size);
            if section.align > limit {
                return Err(self.over_aligned(id, limit));
            }
            let most: &mut Option<SectionId> = &mut sections[usize::from(!self.is_text(id))];
            if most.is_none_or(|most| self.image.section(most).align < section.align) {
                *most = Some(id);
            }
        }
        let Some(paging) = self.paging().filter(|_| sections != [None; 2]) else { return Ok(None) };
        let mut loader = self.loader.clone();
        if let (Some(id), Start::After { align: kept, gap }) = (sections[1], loader.segments[self.data].start) {
            let align = self.image.section(id).align;
            let start = match paging.placement {
                TextPlace::Ram => self.image.segments[self.data].address.wrapping_sub(paging.data_offset),
                TextPlace::Either | TextPlace::InPlace => 0,
            };
            let residue = start.wrapping_sub(paging.text_offset) % align / kept * kept;
            loader.segments[self.data].start = Start::Skewed { align, residue, gap: gap.max(1) };
        }
        // Our own linker records every alignment, and may have started data at less than the loader keeps.
        if self.image.source.linkage() == Linkage::Flatlink {
            loader.segments[self.data].keeps_alignment = 1;
        }
        if let Some(id) = sections[0].filter(|_| paging.placement == TextPlace::InPlace) {
            let (demand, align) = (self.demand(id, " in text that executes in place"), self.image.section(id).align);
            let help = format!("put the file at a multiple of {align} in flash, or the program stops when it starts");
            self.image.warnings.push(demand.help(help).help("or drop --xip"));
        }
        let needs_ram = sections[0].is_some() && paging.placement == TextPlace::Either;
        Ok(Some(Pages { loader, paging, sections, needs_ram }))
    }

    fn paging(&self) -> Option<Paging> {
        self.loader.paging.filter(|_| self.image.mobility == Mobility::Free && self.can_add_prologue())
    }

    fn kept_alignment(&self, id: SectionId) -> u64 {
        self.described.segments[self.segment_of[id.index()]].keeps_alignment
    }

    /// A C library works out where thread-local data goes from the address of its template, so that stays aligned.
    fn accept_less_alignment(&mut self) {
        let Some(enough) = self.loader.enough_alignment else { return };
        let template = self.image.thread_local.as_ref().and_then(|block| block.stored);
        for id in (0..self.image.sections.len()).map(SectionId::new).filter(|&id| Some(id) != template) {
            let most = enough.max(self.kept_alignment(id));
            let section = &mut self.image.sections[id.index()];
            section.align = section.align.min(most);
        }
    }

    /// From here on, sections move only by multiples of their segment's greatest alignment.
    pub(super) fn arrange_in_pages(&mut self, pages: &'l Pages) -> Result<()> {
        let (paging, had_got_first) = (pages.paging, self.got_starts_data());
        let align = pages.sections.map(|id| id.map(|id| self.image.section(id).align));
        for index in 0..self.image.sections.len() {
            let id = SectionId::new(index);
            // An empty section asks for nothing.
            let most = align[usize::from(!self.is_text(id))].unwrap_or(self.kept_alignment(id));
            self.image.sections[index].align = self.image.sections[index].align.min(most);
        }
        let outline =
            |it: &Section<'_>| Section { kind: it.kind, ..Section::zeroed("", it.address, it.align, it.size) };
        let mut skewed: Vec<Section<'_>> = self.image.sections.iter().map(outline).collect();
        if align[0].is_some() {
            for id in &self.image.segments[self.text].sections {
                skewed[id.index()].address = skewed[id.index()].address.wrapping_sub(paging.text_offset);
            }
        }
        let data = &self.image.segments[self.data];
        if let Start::Skewed { residue, .. } = pages.loader.segments[self.data].start {
            // The GOT must stay first, so what comes before the first over-aligned section moves with the start.
            let mut is_leading = had_got_first;
            for &id in &data.sections {
                let section = &mut skewed[id.index()];
                is_leading &= section.align <= self.kept_alignment(id) || section.size == 0;
                section.address = match is_leading {
                    true => section.address.wrapping_sub(data.address).wrapping_add(residue),
                    false => section.address.wrapping_sub(paging.text_offset + paging.data_offset),
                };
            }
        } else {
            // Data must not follow text to an address where the loader cannot start it.
            for id in &data.sections {
                skewed[id.index()].address = skewed[id.index()].address.wrapping_sub(data.address);
            }
        }
        self.loader = &pages.loader;
        let layout = self.plan_from(&skewed)?;
        if let Some(got) = self.image.got.filter(|got| got.in_register && had_got_first).map(|got| got.origin)
            && layout.addresses[got.section.index()] + u64::from(got.offset) != layout.segments[self.data].address
        {
            return Err(self.got_cannot_be_first(got, paging));
        }
        self.move_to(layout)
    }

    /// For text and for data: a mask, and what the loaded segment's address must have in those bits.
    pub(super) fn page_checks(&self, pages: &Pages) -> [[u32; 2]; 2] {
        let (paging, data) = (pages.paging, self.image.segments[self.data].address);
        let starts = [paging.text_offset, paging.text_offset + data + paging.data_offset];
        [0, 1].map(|index| {
            let mask = pages.sections[index].map_or(0, |id| self.image.section(id).align - 1);
            [mask as u32, (starts[index] & mask) as u32]
        })
    }

    /// For constants that have gone to data after the layout was settled.
    pub(super) fn check_late_alignment(&self, moved: &[SectionId]) -> Result<()> {
        let Some(&id) = moved.iter().find(|&&id| self.image.section(id).align > self.kept_alignment(id)) else {
            return Ok(());
        };
        let diagnostic = self.demand(id, ", and lies among constants that hold addresses, which must move to data");
        let error = Error::new(ErrorKind::Refused, vec![diagnostic]);
        Err(error.help("link without --move-rodata, or use `flatlink link`; or drop --xip"))
    }

    /// One section holds both the GOT and over-aligned data, at the wrong distance.
    fn got_cannot_be_first(&self, got: Place, paging: Paging) -> Error {
        let (align, offset) = (self.image.section(got.section).align, paging.data_offset);
        let linked = self.image.source.linked_address(got).unwrap_or(self.image.address(got));
        let address = linked + offset.wrapping_sub(linked) % align;
        let why = format!(", and in place the GOT before it starts {offset} bytes past a multiple of that");
        let diagnostic = self.demand(got.section, &why);
        let mut error = Error::new(ErrorKind::Refused, vec![diagnostic]);
        error.data_address = Some(address);
        error.help(format!("link with -Tdata={address:#x}, or with `flatlink link`; or drop --xip"))
    }

    fn over_aligned(&self, id: SectionId, kept: u64) -> Error {
        let (align, loader) = (self.image.section(id).align, self.loader.name);
        let mut diagnostic = self.demand(id, &format!(", and {loader} keeps only {kept}")).help(format!(
            "ask for an alignment of at most {kept}, or reserve {align} bytes more and align a pointer at run time"
        ));
        let is_template = self.image.thread_local.as_ref().is_some_and(|block| block.stored == Some(id));
        if self.loader.vector != Vector::Impossible && !is_template {
            diagnostic = diagnostic.help(format!("if the alignment is only for speed, pass --max-align {kept}"));
        }
        if self.image.source.linkage() == Linkage::Other {
            diagnostic = diagnostic.help(
                "if nothing asks for that much, link with the script that `flatlink script` prints, which records it exactly",
            );
        }
        Error::new(ErrorKind::Refused, vec![diagnostic])
    }

    /// Says who wants a section's alignment, and then `rest`.
    fn demand(&self, id: SectionId, rest: &str) -> Diagnostic {
        let (section, suspects) = (self.image.section(id), self.may_ask_for_alignment(id, self.kept_alignment(id)));
        let names: Vec<String> = suspects.iter().map(|(symbol, _)| format!("`{}`", demangle(symbol.name))).collect();
        let subject = if names.is_empty() { "something".to_owned() } else { names.join(" or ") };
        let diagnostic = Diagnostic::new(format!("{subject} must be aligned to {} bytes{rest}", section.align));
        let sites: Vec<_> = suspects.iter().map(|&(_, place)| (place, None)).collect();
        let diagnostic = self.image.locate(diagnostic, &sites);
        if suspects.is_empty() { diagnostic.at(section.name()) } else { diagnostic }
    }

    /// ELF records alignment for sections only. Any symbol at a round enough address could have asked for it, but one
    /// that follows padding is there for a reason. The first variable of its object follows padding too, so of two in
    /// one object the later is named.
    fn may_ask_for_alignment(&self, id: SectionId, kept: u64) -> Vec<(Symbol<'_>, Place)> {
        const MAX_NAMED: usize = 4;
        let section = self.image.section(id);
        let mut symbols = self.image.source.symbols();
        symbols.retain(|symbol| {
            symbol.anchor == Anchor::Section(id) && symbol.kind != SymbolKind::Other && symbol.size > 0
        });
        symbols.sort_by_key(|symbol| symbol.offset);
        let (mut round, mut padded, mut end) = (Vec::new(), Vec::new(), 0);
        for symbol in symbols {
            let offset =
                symbol.offset as u64 & !u64::from(self.image.target.mode_bits(symbol.kind == SymbolKind::Function));
            if section.address.wrapping_add(offset).is_multiple_of(section.align) {
                let place = Place { section: id, offset: offset as u32 };
                round.push((symbol, place));
                if offset.saturating_sub(end) >= kept && padded.len() <= MAX_NAMED {
                    let file = self.image.source.file(place);
                    padded.pop_if(|(_, before)| file.is_some() && self.image.source.file(*before) == file);
                    padded.push((symbol, place));
                }
            }
            end = end.max(offset.saturating_add(symbol.size));
        }
        let mut suspects = if padded.is_empty() { round } else { padded };
        suspects.truncate(MAX_NAMED);
        suspects
    }
}
