//! A loader binds imports in text only. Where data holds an import's address, a jump in text stands in for it.

use super::Lowering;
use crate::error::Result;
use crate::image::loader::Undefined;
use crate::image::{Anchor, Fixup, Place, SectionId};

impl Lowering<'_, '_> {
    pub(super) fn add_thunks(&mut self) -> Result<()> {
        let target = self.image.target;
        let Some(thunk) = target.cpu.arch().thunk.filter(|_| self.loader.undefined == Undefined::Imported) else {
            return Ok(());
        };
        let (section, start) = (SectionId::new(self.image.sections.len()), self.next_code_address());
        let (mut code, mut jumps) = (Vec::new(), Vec::new());
        let mut addresses = vec![None; self.image.imports.len()];
        for fixup in self.image.fixups.iter().filter(|fixup| !self.is_text(fixup.place.section)) {
            let Some(address @ None) = addressed_import(fixup).map(|import| &mut addresses[import]) else { continue };
            let (stub, here) = (thunk(), start + code.len() as u64);
            let value = target.distance(here + u64::from(stub.relative_to.unwrap_or(0)), 0);
            let at = |offset: u32| Place { section, offset: code.len() as u32 + offset };
            let parts =
                stub.fields.iter().map(|&(offset, field)| Fixup::relative(at(offset), field, fixup.target, value));
            jumps.extend(parts.map(|jump| Fixup { origin: fixup.origin, ..jump }));
            code.extend(stub.code);
            *address = Some(here as i64);
        }
        if code.is_empty() {
            return Ok(());
        }
        self.append_code(".flatlink.thunks", code);
        // Code takes the thunk's address too, so that pointers to one function compare equal.
        for index in 0..self.image.fixups.len() {
            let fixup = self.image.fixups[index];
            let Some(value) = addressed_import(&fixup).and_then(|import| addresses[import]) else { continue };
            self.replace_fixup(index, Fixup { target: Anchor::Section(section), value, ..fixup })?;
        }
        for jump in jumps {
            self.add_fixup(jump)?;
        }
        self.arrange()
    }
}

/// The import whose very address a fixup holds.
fn addressed_import(fixup: &Fixup) -> Option<usize> {
    match (fixup.target, fixup.base, fixup.value) {
        (Anchor::Import(import), None, 0) => Some(import as usize),
        _ => None,
    }
}
