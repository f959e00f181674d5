//! Leads a loader that always starts at the first byte of text to the entry point.

use super::Lowering;
use crate::error::{Error, Result};
use crate::image::{Anchor, Fixup, Linkage, Place};

impl Lowering<'_, '_> {
    /// Turns the padding that starts text into a branch to a jump at its end. No address changes but data's.
    pub(super) fn jump_to_entry(&mut self) -> Result<()> {
        let (target, entry) = (self.image.target, self.image.entry_point()?);
        let start = self.image.segments[self.text].address;
        if self.image.address(entry) == start {
            return Ok(());
        }
        let is_padding = |place: &Place| self.image.bytes(*place).starts_with(&[0; 4]);
        let (Some(jump), Some(first)) = (target.cpu.arch().jump, self.image.place(start).filter(is_padding)) else {
            return Err(Error::refused(format!(
                "{} starts at the first byte of text, and the entry point is elsewhere",
                self.loader.name
            ))
            .help(match self.image.source.linkage() {
                Linkage::Other => "link with the script that `flatlink script` prints, or put the entry code first",
                Linkage::OurScript | Linkage::Flatlink => "put the entry code first",
            }));
        };
        let jump = jump(target);
        let stub = self.append_code(".flatlink.entry", jump.stub.code);
        for (offset, field) in jump.stub.fields {
            let address = self.image.address(entry) as i64;
            self.add_fixup(Fixup::absolute(Place { offset, ..stub }, field, Anchor::Section(entry.section), address))?;
        }
        jump.branch_field.store(self.image.bytes_mut(first), target, jump.branch);
        let distance = target.distance(start + jump.pc_ahead, self.image.address(stub));
        self.add_fixup(Fixup::relative(first, jump.branch_field, Anchor::Section(stub.section), distance))?;
        self.image.entry = Some(first);
        self.arrange()
    }
}
