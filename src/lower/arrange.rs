//! Moves an image's sections to the addresses that a loader expects.

use super::Lowering;
use crate::error::{Diagnostic, Error, Result};
use crate::image::field::Paged;
use crate::image::layout::{self, Layout};
use crate::image::loader::{AddressZero, Repair, Targets, TextAccess};
use crate::image::{Anchor, Fixup, Loader, Mobility, Motion, Section, SectionId, Start, demangle};

impl Lowering<'_, '_> {
    pub(super) fn assign_segments(&mut self) -> Result<()> {
        self.segment_of = layout::assign(&self.image.sections, self.loader)?;
        Ok(())
    }

    /// With `gains_code`, text is sure to grow.
    pub(super) fn arrange_first(&mut self, gains_code: bool) -> Result<()> {
        // The linker knows every alignment exactly, so its own layout for this loader may be tighter than ours.
        if !self.image.segments.is_empty() {
            return Ok(());
        }
        if self.image.mobility == Mobility::Pinned && self.loader.motion != Motion::Never {
            return Err(self.lacks_relocations(format!("{} chooses the load address", self.loader.name)));
        }
        self.move_constants_before_data();
        let is_rigid = self.image.mobility == Mobility::Rigid;
        // Where text is writable, a program that cannot be split can still run as one segment.
        let can_merge = is_rigid && self.loader.repair == Repair::AtStartUp && self.loader.text != TextAccess::InPlace;
        if can_merge && (gains_code || self.loader.motion == Motion::Apart || !self.keeps_distances(&self.plan()?)) {
            let text = self.text;
            self.segment_of.fill(text);
        } else if is_rigid && self.loader.motion == Motion::Apart {
            return Err(self.lacks_relocations(format!("{} moves code and data apart", self.loader.name)));
        }
        self.arrange()
    }

    /// Places every section, and stores the values that this changes.
    pub(super) fn arrange(&mut self) -> Result<()> {
        let layout = self.plan()?;
        self.move_to(layout)
    }

    pub(super) fn move_to(&mut self, layout: Layout) -> Result<()> {
        let given = self.image.sections.iter().map(|section| section.bytes.len() as u64).sum();
        layout::check_padding(layout.file_size(), given)?;
        let shifts = self.shifts(&layout);
        let moves = shifts.iter().any(|&shift| shift != 0);
        let is_allowed = match self.image.mobility {
            Mobility::Free => true,
            Mobility::Rigid => self.keeps_distances(&layout),
            Mobility::Settled | Mobility::Pinned => {
                self.image.sections.iter().zip(&shifts).all(|(section, &shift)| shift == 0 || section.size == 0)
            }
        };
        if !is_allowed {
            return Err(self.lacks_relocations(format!("{} needs another layout than it has", self.loader.name)));
        }
        for (section, address) in self.image.sections.iter_mut().zip(layout.addresses) {
            section.address = address;
        }
        self.image.segments = layout.segments;
        if !moves {
            return Ok(());
        }
        for index in 0..self.image.fixups.len() {
            let base = self.shift_of_base(&self.image.fixups[index], &shifts)?;
            let fixup = &mut self.image.fixups[index];
            let target = if let Anchor::Section(section) = fixup.target { shifts[section.index()] } else { 0 };
            let change = target.wrapping_sub(base);
            if change != 0 {
                fixup.value = fixup.value.wrapping_add(change);
                let fixup = *fixup;
                self.store(&fixup)?;
            }
        }
        Ok(())
    }

    /// The bounds of each table that the program uses, and that has them in different sections. Rewritten code no longer
    /// tells which it uses.
    pub(super) fn tables_at_risk(&self) -> Vec<[u32; 2]> {
        let is_used = |index: u32| self.image.fixups.iter().any(|fixup| fixup.origin.symbol == Some(index));
        self.image.source.parted_pairs().into_iter().filter(|pair| pair.iter().copied().all(is_used)).collect()
    }

    /// Another linker does not know that text and data will be parted, so a script's table may have an end in each.
    pub(super) fn warn_of_torn_tables(&mut self, tables: &[[u32; 2]]) {
        let mut warnings = Vec::new();
        for pair in tables.iter().filter(|_| self.loader.motion != Motion::Never) {
            let [Some(start), Some(end)] = pair.map(|index| self.image.source.symbol(index)) else { continue };
            let (Anchor::Section(first), Anchor::Section(last)) = (start.anchor, end.anchor) else { continue };
            if self.is_text(first) != self.is_text(last) {
                let [start, end] = [start, end].map(|symbol| demangle(symbol.name));
                let message = format!(
                    "one of `{start}` and `{end}` moves with text and the other with data, so the distance between them changes"
                );
                warnings.push(
                    Diagnostic::new(message)
                        .help("if they bound a table, put both and all of it in one output section"),
                );
            }
        }
        self.image.warnings.extend(warnings);
    }

    /// How far the address that a fixup counts from has moved, now that the sections have.
    fn shift_of_base(&self, fixup: &Fixup, shifts: &[i64]) -> Result<i64> {
        let shift = fixup.base.map_or(0, |base| shifts[base.index()]);
        let base = match fixup.field.paged {
            Paged::No | Paged::Offset => return Ok(shift),
            Paged::FromPlace => fixup.place,
            Paged::FromGot => self.image.got.ok_or_else(|| Error::internal("the GOT is missing"))?.origin,
        };
        let now = self.image.address(base);
        let before = now.wrapping_sub(shift as u64);
        Ok(fixup.field.origin(now).wrapping_sub(fixup.field.origin(before)) as i64)
    }

    fn plan(&self) -> Result<Layout> {
        self.plan_from(&self.image.sections)
    }

    /// `sections` are the image's, or stand for them at other addresses.
    pub(super) fn plan_from(&self, sections: &[Section<'_>]) -> Result<Layout> {
        let rigid = self.image.mobility != Mobility::Free;
        let place = |loader: &Loader| layout::place(sections, &self.segment_of, &self.moved_after_got, loader, rigid);
        let layout = place(self.loader)?;
        let (text, data) = (&layout.segments[self.text], &layout.segments[self.data]);
        let shifts = self.shifts(&layout);
        let text_holds = |address: u64| {
            self.image.fixups.iter().any(|fixup| {
                let Anchor::Section(target) = fixup.target else { return false };
                let value = fixup.value.wrapping_add(shifts[target.index()]);
                fixup.base.is_none() && value == address as i64 && self.is_text(target)
            })
        };
        // A pointer to the start of text must not look null, nor one to its end look like a pointer to data.
        let pad_start = self.loader.address_zero == AddressZero::Null && text.address == 0 && text_holds(0);
        let pad_end = self.loader.targets != Targets::Recorded && self.loader.motion == Motion::Apart;
        if !(pad_start || pad_end && data.address == text.end() && text_holds(text.end())) {
            return Ok(layout);
        }
        let mut padded = self.loader.clone();
        if pad_start {
            padded.segments[self.text].start = Start::At(4);
        }
        if let Start::After { gap, .. } | Start::Skewed { gap, .. } = &mut padded.segments[self.data].start {
            *gap = (*gap).max(pad_end.into());
        }
        let mut layout = place(&padded)?;
        let text = &mut layout.segments[self.text];
        (text.file_size, text.size, text.address) = (text.end(), text.end(), 0);
        Ok(layout)
    }

    fn shifts(&self, layout: &Layout) -> Vec<i64> {
        let sections = self.image.sections.iter().zip(&layout.addresses);
        sections.map(|(section, address)| address.wrapping_sub(section.address) as i64).collect()
    }

    fn keeps_distances(&self, layout: &Layout) -> bool {
        let shifts = self.shifts(layout).into_iter().enumerate();
        let mut shifts =
            shifts.filter(|&(id, _)| self.image.section(SectionId::new(id)).size > 0).map(|(_, shift)| shift);
        let first = shifts.next();
        let step = self.image.target.cpu.arch().moves_by;
        first.is_none_or(|shift| (shift as u64).is_multiple_of(step)) && shifts.all(|shift| Some(shift) == first)
    }

    pub(super) fn lacks_relocations(&self, need: String) -> Error {
        if self.image.mobility == Mobility::Settled {
            return Error::refused(format!("the input was extracted from an image, and {need}"))
                .help("convert the ELF file that the image was made from");
        }
        if self.image.source.symbol(0).is_none() {
            return Error::refused(format!("the input has been stripped, so it has no relocations, and {need}")).help(
                "link with -q (--emit-relocs) and without -s, and do not strip it; the image holds no symbols anyway",
            );
        }
        Error::refused(format!("the input has no relocations, and {need}"))
            .help("link with -q (--emit-relocs); through the compiler that is -Wl,-q")
            .help("if it was linked so and really needs none, pass --relocations-kept")
    }
}
