//! Moves the sections of constants that cannot be shared from text to data.
//!
//! `link` decides this for each input section. In a linked file, only whole output sections can move.

use crate::error::Result;
use crate::image::loader::{DataAccess, TextAccess};
use crate::image::{Anchor, Fixup, Mobility, SectionId, SectionKind};
use crate::lower::Lowering;
use crate::lower::check::is_unwind_table;

impl Lowering<'_, '_> {
    /// Before the first layout. They come first in data, which keeps the distances around the global pointer.
    pub(in crate::lower) fn move_constants_before_data(&mut self) {
        if self.loader.data_access == DataAccess::ThroughTable && self.image.mobility == Mobility::Free {
            self.move_constants_with_addresses();
        }
    }

    /// The GOT must stay first in data. This is done only where text may not go to RAM, since code that finds such a
    /// constant by its distance is then refused.
    pub(super) fn move_constants_after_got(&mut self) -> Result<()> {
        if self.loader.text == TextAccess::InPlace {
            self.moved_after_got = self.move_constants_with_addresses();
        }
        if self.moved_after_got.is_empty() { Ok(()) } else { self.arrange() }
    }

    /// Returns the sections that it has moved.
    fn move_constants_with_addresses(&mut self) -> Vec<SectionId> {
        let mut moved = Vec::new();
        let mut stays: Vec<bool> = self.image.sections.iter().map(|it| it.kind != SectionKind::ReadOnly).collect();
        let (mut unwinds, mut has_moved) = (None, true);
        // A section that moves may take along those that find it by its distance.
        while std::mem::take(&mut has_moved) {
            for index in 0..self.image.fixups.len() {
                let fixup = self.image.fixups[index];
                let id = fixup.place.section;
                if stays[id.index()] || !self.is_text(id) || !self.differs_by_process(&fixup) {
                    continue;
                }
                stays[id.index()] = true;
                let is_unread =
                    is_unwind_table(self.image.section(id)) && !*unwinds.get_or_insert_with(|| self.unwinds());
                if !is_unread && !self.has_end_of_text(id) {
                    self.segment_of[id.index()] = self.data;
                    self.image.sections[id.index()].kind = SectionKind::Data;
                    moved.push(id);
                    has_moved = true;
                }
            }
        }
        moved
    }

    fn differs_by_process(&self, fixup: &Fixup) -> bool {
        let Anchor::Section(target) = fixup.target else { return false };
        fixup.base.is_none_or(|base| self.is_text(base) != self.is_text(target))
    }

    /// Whether the program refers to `_etext` or its like, and that would move with the section.
    fn has_end_of_text(&self, section: SectionId) -> bool {
        let to_section = self.image.fixups.iter().filter(|fixup| fixup.target == Anchor::Section(section));
        let mut symbols = to_section.filter_map(|fixup| self.image.source.symbol(fixup.origin.symbol?));
        symbols.any(|symbol| matches!(symbol.name, b"etext" | b"_etext" | b"__etext"))
    }
}
