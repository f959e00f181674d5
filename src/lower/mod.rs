//! Holds an image against a loader. What the loader cannot do is rewritten or refused.
//!
//! New code goes after the existing text, which keeps its addresses. An image that needs nothing gains nothing.

mod arrange;
mod check;
mod detour;
mod entry;
pub mod errata;
mod explain;
mod got;
pub mod in_place;
mod pages;
mod prologue;
pub mod registers;
mod startup;
#[cfg(test)]
mod tests;
pub mod threads;
mod thunk;

use std::cell::OnceCell;

use self::check::Verdict;
use crate::error::{Diagnostic, Result};
use crate::image::loader::Entry;
use crate::image::{Field, Fixup, Image, Loader, Patches, Place, Section, SectionId, SectionKind};

/// Returns the image with the loader's segments and its final addresses, and what is left for the loader.
pub fn lower<'a>(mut image: Image<'a>, loader: &Loader) -> Result<(Image<'a>, Patches)> {
    let (text, data) = loader.text_and_data()?;
    image.warnings.extend(loader.warnings.iter().cloned());
    let is_exact = !image.segments.is_empty();
    let mut lowering = Lowering {
        segment_of: Vec::new(),
        moved_after_got: Vec::new(),
        guarded_field: None,
        has_frame_header: false,
        unwinds: OnceCell::new(),
        is_rewritten: false,
        as_linked: image.sections.iter().map(|section| (section.address, section.align)).collect(),
        image,
        loader,
        described: loader,
        text,
        data,
    };
    lowering.check_overlaps()?;
    lowering.assign_segments()?;
    let vector = lowering.plan_vector()?;
    lowering.check_thread_local(vector.is_some())?;
    lowering.arrange_first(vector.is_some())?;
    let pages = lowering.plan_pages()?;
    if let Some(pages) = &pages {
        lowering.arrange_in_pages(pages)?;
    }
    lowering.check_layout()?;
    let tables = lowering.tables_at_risk();
    lowering.check_registers()?;
    // Added code moves data, which normally keeps its place within 16 bytes in case it has more alignment than it
    // records. A GOT must stay at the very start instead, and our own linker records every alignment.
    let got_starts_data = lowering.got_starts_data();
    let mut tight = lowering.loader.clone();
    if got_starts_data && is_exact {
        tight.segments[data].keeps_alignment = 1;
        lowering.loader = &tight;
    }
    lowering.count_from_zero()?;
    lowering.add_thunks()?;
    lowering.avoid_errata()?;
    let finish = lowering.rewrite_for_place()?;
    lowering.warn_of_torn_tables(&tables);
    let prologue = lowering.add_prologue(pages.as_ref(), vector)?;

    let mut troubles = lowering.troubles();
    if !troubles.is_empty() && lowering.add_detours(&troubles)? {
        troubles = lowering.troubles();
    }
    let sections_when_judged = lowering.image.sections.len();
    let (mut patched, refused): (Vec<_>, Vec<_>) = troubles.into_iter().partition(|t| lowering.startup_can_patch(t));
    if !refused.is_empty() {
        return Err(lowering.explain(&refused));
    }
    if !patched.is_empty() {
        patched.extend(lowering.in_padding_before_data().into_iter().filter(|it| lowering.startup_can_patch(it)));
    }
    let startup_writes_text = !patched.is_empty() && lowering.add_startup(&patched)?;
    if let Some(finish) = finish {
        finish(&mut lowering)?;
    }
    if let Some(prologue) = &prologue {
        lowering.fill_prologue(prologue)?;
    }
    if loader.entry == Entry::StartOfText {
        lowering.jump_to_entry()?;
    }
    if got_starts_data && !lowering.got_starts_data() {
        lowering.check_registers()?;
    }

    // Added code moves sections, which may have changed a verdict.
    if lowering.image.sections.len() > sections_when_judged {
        let late = lowering.troubles();
        if !late.is_empty() {
            return Err(lowering.explain(&late));
        }
    }

    lowering.warn_of_reduced_cpu();

    let mut relocations = std::mem::take(&mut lowering.image.fixups);
    lowering.image.fixups = relocations.extract_if(.., |fixup| lowering.verdict(fixup) != Verdict::Relocate).collect();
    let address = |fixup: &Fixup| lowering.image.address(fixup.place);
    if !relocations.is_sorted_by_key(address) {
        relocations.sort_by_key(address);
    }
    lowering.check_field_alignment(&relocations)?;
    let is_writable = |(id, section): (usize, &Section<'_>)| {
        section.kind == SectionKind::WritableCode && lowering.is_text(SectionId::new(id))
    };
    let writes_text = startup_writes_text
        || pages.as_ref().is_some_and(|pages| pages.needs_ram)
        || relocations.iter().any(|fixup| lowering.is_text(fixup.place.section))
        || lowering.image.sections.iter().enumerate().any(is_writable);
    Ok((lowering.image, Patches { relocations, writes_text, is_skewed: pages.is_some() }))
}

pub struct Lowering<'l, 'a> {
    image: Image<'a>,
    /// With the rules for its segments that suit this image.
    loader: &'l Loader,
    /// As the format describes it.
    described: &'l Loader,
    /// The index of each section's segment.
    segment_of: Vec<usize>,
    /// The constants that have gone from text to the end of stored data.
    moved_after_got: Vec<SectionId>,
    /// A field that is too short for some distances between text and data. Added code stops the program at those.
    guarded_field: Option<&'static Field>,
    /// The auxiliary vector leads an unwinder to `.eh_frame`.
    has_frame_header: bool,
    /// Whether any code finds the unwind tables. It is settled before code is rewritten, which may hide that.
    unwinds: OnceCell<bool>,
    /// The pass that rewrites code to execute in place has begun.
    is_rewritten: bool,
    /// The address and the alignment of each section before any was moved.
    as_linked: Vec<(u64, u64)>,
    /// The indexes of the text and data segments.
    text: usize,
    data: usize,
}

impl Lowering<'_, '_> {
    fn is_text(&self, section: SectionId) -> bool {
        self.segment_of[section.index()] == self.text
    }

    /// How far a section has moved off its alignment, as one does that is [over-aligned](pages).
    ///
    /// A compiler lets one high part serve a whole aligned variable, since no page starts within it. That stays true
    /// only of pages that have moved along by this much.
    fn skew(&self, id: SectionId) -> u64 {
        let linked = self.as_linked.get(id.index());
        linked.map_or(0, |&(address, align)| self.image.section(id).address.wrapping_sub(address) & (align - 1))
    }

    /// The section that the next added code will be.
    fn next_section(&self) -> SectionId {
        SectionId::new(self.image.sections.len())
    }

    /// The address that the next code added to text will have.
    fn next_code_address(&self) -> u64 {
        self.image.segments[self.text].end().next_multiple_of(4)
    }

    /// Adds code to the end of text. The segments after it are stale until the next [`arrange`](Self::arrange).
    fn append_code(&mut self, name: &'static str, code: Vec<u8>) -> Place {
        let section = self.next_section();
        self.image.sections.push(Section::new(name, SectionKind::Code, self.next_code_address(), 4, code));
        self.segment_of.push(self.text);
        Place { section, offset: 0 }
    }

    fn warn_of_reduced_cpu(&mut self) {
        let Some((flag, name)) = self.image.target.cpu.arch().reduced_cpu else { return };
        let has_added_code = self.image.sections[self.as_linked.len()..].iter().any(|section| section.kind.is_code());
        if has_added_code && self.image.abi_flags & flag != 0 {
            let message =
                format!("the program is built for {name}, and the code that flatlink adds needs more registers");
            let help = "if the CPU has them all, as one that runs Linux does, the image is right";
            self.image.warnings.push(Diagnostic::new(message).help(help));
        }
    }

    /// Stores a new fixup's value and records it.
    fn add_fixup(&mut self, fixup: Fixup) -> Result<()> {
        self.store(&fixup)?;
        self.image.fixups.push(fixup);
        Ok(())
    }

    fn replace_fixup(&mut self, index: usize, fixup: Fixup) -> Result<()> {
        self.image.fixups[index] = fixup;
        self.store(&fixup)
    }

    fn store(&mut self, fixup: &Fixup) -> Result<()> {
        let target = self.image.target;
        let stored = fixup.field.write(self.image.bytes_mut(fixup.place), target, fixup.value);
        stored.map_err(|misfit| self.explain_misfit(fixup, misfit))
    }
}

/// Whether a section is the start-up code that `lower` adds for alignment and the auxiliary vector.
pub fn is_prologue(section: &Section<'_>) -> bool {
    *section.name == *crate::arch::prologue::SECTION.as_bytes()
}
