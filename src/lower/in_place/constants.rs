//! Moves the sections of constants that cannot be shared from text to data.
//!
//! `link` decides this for each input section. In a linked file, only whole output sections can move.

use crate::error::Result;
use crate::image::loader::{DataAccess, TextAccess};
use crate::image::{Anchor, Fixup, Mobility, SectionId, SectionKind, SymbolKind, family};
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
        self.check_late_alignment(&self.moved_after_got)?;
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
                if !is_unread && !self.would_leave_marks(id) {
                    let together = self.with_family(id);
                    if together.iter().any(|&other| other != id && self.would_leave_marks(other)) {
                        continue;
                    }
                    for id in together {
                        stays[id.index()] = true;
                        self.segment_of[id.index()] = self.data;
                        self.image.sections[id.index()].kind = SectionKind::Data;
                        moved.push(id);
                    }
                    has_moved = true;
                }
            }
        }
        moved
    }

    /// A section of constants, and the others in text that may form a table with it.
    fn with_family(&self, section: SectionId) -> Vec<SectionId> {
        let word = family(&self.image.section(section).name);
        let is_related = |id: SectionId| {
            let other = self.image.section(id);
            word.is_some() && other.kind == SectionKind::ReadOnly && self.is_text(id) && family(&other.name) == word
        };
        (0..self.image.sections.len()).map(SectionId::new).filter(|&id| id == section || is_related(id)).collect()
    }

    fn differs_by_process(&self, fixup: &Fixup) -> bool {
        let Anchor::Section(target) = fixup.target else { return false };
        fixup.base.is_none_or(|base| self.is_text(base) != self.is_text(target))
    }

    /// Whether the program uses labels that may bound a range with this section in it, and that would be parted.
    fn would_leave_marks(&self, section: SectionId) -> bool {
        let image = &self.image;
        let (mut before, mut inside, mut after) = (false, false, false);
        for symbol in image.fixups.iter().filter_map(|fixup| image.source.symbol(fixup.origin.symbol?)) {
            let Anchor::Section(home) = symbol.anchor else { continue };
            let is_label = symbol.size == 0 && symbol.kind != SymbolKind::Function && symbol.is_named();
            if !is_label || !self.is_text(home) || bounds_one_section(symbol.name) || symbol.name == b"__dso_handle" {
                continue;
            }
            let ends_text = symbol.name.ends_with(b"etext");
            if ends_text && home == section {
                return true;
            }
            // In code, only a label at the very end can start a range of constants.
            let contents = image.section(home);
            if !ends_text && (!contents.kind.is_code() || symbol.offset as u64 >= contents.size) {
                before |= home < section;
                inside |= home == section;
                after |= home > section;
            }
        }
        [before, inside, after].into_iter().filter(|&has_some| has_some).count() > 1
    }
}

/// The linker defines these around one section, so they move with it.
fn bounds_one_section(name: &[u8]) -> bool {
    let starts: [&[u8]; 5] = [b"__start_", b"__stop_", b"__exidx_", b"__eh_frame_", b"__EH_FRAME_BEGIN__"];
    starts.iter().any(|start| name.starts_with(start))
}
