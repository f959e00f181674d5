//! Text that executes in place is shared by every process, so it can hold neither an address nor a distance to data.
//! These passes rewrite the code that does. What they leave is judged like any other fixup.

pub mod arm;
mod constants;
pub mod m68k;
pub mod riscv;

use super::Lowering;
use super::check::{Verdict, is_unwind_table};
use crate::error::Result;
use crate::image::loader::{DataAccess, TABLE_BOUNDS, TextAccess};
use crate::image::{Anchor, Mobility, Place, SectionKind, Symbol};

/// A CPU's pass.
pub type Rewrite = fn(&mut Lowering<'_, '_>) -> Result<Option<Finish>>;

/// What it has yet to do once no section will move again, and the entry point is settled.
pub type Finish = Box<dyn FnOnce(&mut Lowering<'_, '_>) -> Result<()>>;

impl Lowering<'_, '_> {
    pub(super) fn rewrite_for_place(&mut self) -> Result<Option<Finish>> {
        self.is_rewritten = true;
        match self.image.target.cpu.rewrite_for_place() {
            Some(rewrite) => rewrite(self),
            None => Ok(None),
        }
    }

    /// Whether code may be rewritten to use the register that the loader sets. Unasked, that is done only for a program
    /// that is built to use it.
    fn may_use_data_register(&self) -> bool {
        self.loader.data_access == DataAccess::ThroughRegister
            && self.image.mobility == Mobility::Free
            && (self.loader.text == TextAccess::InPlace || self.got_starts_data())
    }

    /// The indexes of the fixups that keep text from executing in place.
    fn obstacles_in_text(&self) -> Vec<usize> {
        let (fixups, mut unwinds) = (&self.image.fixups, None);
        let is_obstacle = |&index: &usize| {
            let fixup = &fixups[index];
            let is_table = is_unwind_table(self.image.section(fixup.place.section));
            self.is_text(fixup.place.section)
                && self.verdict(fixup) != Verdict::Constant
                && (!is_table || *unwinds.get_or_insert_with(|| self.unwinds()))
        };
        (0..fixups.len()).filter(is_obstacle).collect()
    }

    /// If text would go to RAM anyway, it stays as it is. If it would be refused, the refusal is to name only the rest.
    fn is_worth_rewriting(&self, removable: usize, obstacles: usize) -> bool {
        removable == obstacles || self.loader.text == TextAccess::InPlace
    }

    /// The room that the link has left for a table, in entries of `size` bytes.
    fn room_for_table(&self, size: u64) -> Vec<Place> {
        let [start, end] = self.image.source.find(TABLE_BOUNDS);
        self.room_between(start, end, size).unwrap_or_default()
    }

    fn room_between(&self, start: Option<Symbol<'_>>, end: Option<Symbol<'_>>, size: u64) -> Option<Vec<Place>> {
        let (start, end) = start.zip(end).filter(|(start, end)| start.anchor == end.anchor)?;
        let Anchor::Section(section) = start.anchor else { return None };
        let offsets = u32::try_from(start.offset).ok()?..u32::try_from(end.offset).ok()?;
        let room = self.image.section(section).bytes.get(offsets.start as usize..offsets.end as usize)?;
        let is_inside = |place: Place| place.section == section && offsets.contains(&place.offset);
        let is_free = room.iter().all(|&byte| byte == 0) && !self.image.fixups.iter().any(|it| is_inside(it.place));
        let entry = |index: u64| Place { section, offset: offsets.start + (index * size) as u32 };
        let is_data = self.image.section(section).kind == SectionKind::Data && !self.is_text(section);
        (is_free && is_data).then(|| (0..room.len() as u64 / size).map(entry).collect())
    }
}
