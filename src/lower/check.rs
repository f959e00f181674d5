//! Decides, for each fixup and for the layout, whether the loader will get it right.

use super::Lowering;
use crate::error::{Error, Result};
use crate::image::field::{PAGE, Paged, WORD32};
use crate::image::loader::{AddressZero, Targets, TextAccess, Undefined};
use crate::image::marks::{Edge, edge_of};
use crate::image::{Anchor, Fixup, Mobility, Motion, Section, SectionId, SectionKind, Symbol};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// The stored value is right wherever the loader puts the image.
    Constant,
    /// The loader can fix it.
    Relocate,
    Trouble(Cause),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// An undefined symbol that the loader will not bind here.
    Undefined,
    /// An address in a field that the loader cannot write.
    Field,
    /// An address in text that stays in place.
    InPlace,
    /// A distance between segments that move apart.
    Apart,
    /// A distance from the image to a fixed address.
    ToFixed,
    /// An address outside the segment that it moves with.
    Outside,
    /// A 32-bit address of code on a 64-bit CPU, which a jump table's load sign-extends.
    Narrow,
}

#[derive(Debug, Clone, Copy)]
pub struct Trouble {
    /// An index in the image's fixups.
    pub fixup: usize,
    pub cause: Cause,
}

impl Lowering<'_, '_> {
    /// The fixups that need more than the loader does.
    pub(super) fn troubles(&self) -> Vec<Trouble> {
        let trouble = |(index, fixup): (usize, &Fixup)| match self.verdict(fixup) {
            Verdict::Trouble(cause) => Some(Trouble { fixup: index, cause }),
            Verdict::Constant | Verdict::Relocate => None,
        };
        let mut troubles: Vec<Trouble> = self.image.fixups.iter().enumerate().filter_map(trouble).collect();
        let in_unwind_table = |trouble: &Trouble| {
            trouble.cause != Cause::Undefined
                && is_unwind_table(self.image.section(self.image.fixups[trouble.fixup].place.section))
        };
        if troubles.iter().any(in_unwind_table) && !self.unwinds() {
            troubles.retain(|trouble| !in_unwind_table(trouble));
        }
        troubles
    }

    /// The addresses that are in data only as long as its first section has padding before it, which added code may take.
    pub(super) fn in_padding_before_data(&self) -> Vec<Trouble> {
        let data = &self.image.segments[self.data];
        let first = data.sections.first().filter(|_| self.loader.motion == Motion::Apart);
        let padding = data.address..first.map_or(0, |&first| self.image.section(first).address);
        let is_in_padding = |fixup: &Fixup| {
            padding.contains(&(fixup.value as u64))
                && self.motion_of(fixup.target) == Some(self.data)
                && self.verdict(fixup) == Verdict::Relocate
        };
        let found = self.image.fixups.iter().enumerate().filter(|(_, fixup)| is_in_padding(fixup));
        found.map(|(fixup, _)| Trouble { fixup, cause: Cause::Outside }).collect()
    }

    /// Whether any code can find the unwind tables. Most C programs have them and no unwinder.
    pub(super) fn unwinds(&self) -> bool {
        *self.unwinds.get_or_init(|| self.finds_unwind_tables())
    }

    fn finds_unwind_tables(&self) -> bool {
        let image = &self.image;
        let tables: Vec<&Section<'_>> = image.sections.iter().filter(|section| is_unwind_table(section)).collect();
        // A script's mark just before a table belongs to the section before, as do those that end something there.
        let is_just_before =
            |address: u64| tables.iter().any(|table| table.address.wrapping_sub(address) < table.align);
        let is_mark = |symbol: &Symbol<'_>| {
            let Anchor::Section(home) = symbol.anchor else { return false };
            symbol.global
                && symbol.size == 0
                && !is_unwind_table(image.section(home))
                && image.symbol_address(symbol).is_some_and(is_just_before)
                && !may_end_something(symbol.name)
        };
        let names_mark = |fixup: &Fixup| {
            fixup.origin.symbol.and_then(|index| image.source.symbol(index)).is_some_and(|symbol| is_mark(&symbol))
        };
        let finds_table = |fixup: &Fixup| match (fixup.base, fixup.target) {
            (_, Anchor::Fixed | Anchor::Import(_)) => false,
            (None, _) if tables.iter().any(|table| table.contains(fixup.value as u64)) => true,
            (Some(_), Anchor::Section(id)) if is_unwind_table(image.section(id)) => true,
            (_, Anchor::Section(id)) => is_just_before(image.section(id).end()) && names_mark(fixup),
        };
        // A distance from a base register to the same section leaves no fixup, so there any such mark counts.
        let may_be_hidden = !image.small_data_references.is_empty();
        self.has_frame_header
            || image
                .fixups
                .iter()
                .any(|fixup| finds_table(fixup) && !is_unwind_table(image.section(fixup.place.section)))
            || may_be_hidden && image.source.debug_symbols().iter().any(is_mark)
    }

    /// Which of the loader's moves an anchor takes part in, if any.
    pub(super) fn motion_of(&self, anchor: Anchor) -> Option<usize> {
        let Anchor::Section(section) = anchor else { return None };
        match self.loader.motion {
            Motion::Never => None,
            Motion::Together => Some(self.text),
            Motion::Apart => Some(self.segment_of[section.index()]),
        }
    }

    pub(super) fn check_layout(&self) -> Result<()> {
        for section in self.image.sections.iter().filter(|section| section.size > 0) {
            if self.loader.text == TextAccess::InPlace && section.kind == SectionKind::WritableCode {
                return Err(Error::refused(format!(
                    "{} is writable code, and --xip text cannot be written",
                    section.name()
                ))
                .help("move the variables in it to a data section, or drop --xip"));
            }
            if self.loader.text == TextAccess::Protected && section.kind == SectionKind::WritableCode {
                let (name, loader) = (section.name(), self.loader.name);
                return Err(Error::refused(format!("{name} is writable code, and {loader} keeps code read-only"))
                    .help("move the variables in it to a data section, and link without -N"));
            }
        }
        Ok(())
    }

    /// Refuses addresses that share bytes, since correcting one would spoil the other. Sorts the fixups by place.
    pub(super) fn check_overlaps(&mut self) -> Result<()> {
        if !self.image.fixups.is_sorted_by_key(|fixup| fixup.place) {
            self.image.fixups.sort_by_key(|fixup| fixup.place);
        }
        // A linker may delete an instruction with a fixed address and keep its relocation. Nothing writes to that.
        let may_change = |fixup: &&Fixup| fixup.target != Anchor::Fixed || self.loader.fields.contains(&fixup.field);
        let addresses = self.image.fixups.iter().filter(|fixup| fixup.base.is_none() && fixup.field.size() > 0);
        let mut end = (SectionId::new(0), 0);
        for fixup in addresses.filter(may_change) {
            let start = (fixup.place.section, fixup.place.offset as usize);
            if start < end {
                let overlaps = |who: &str, whom: &str| format!("the address of {whom} in {who} overlaps another");
                let help = if fixup.field.is_instruction() && self.image.target.cpu.arch().is_relaxed {
                    "the linker may have shortened this code: link with --no-relax"
                } else {
                    "give each address bytes of its own; if no `.reloc` directive asks for this, build the input again"
                };
                return Err(self.image.refuse(fixup, overlaps).help(help));
            }
            end = (start.0, start.1 + fixup.field.size());
        }
        Ok(())
    }

    /// An extracted image is remade as it was.
    pub(super) fn check_field_alignment(&self, relocations: &[Fixup]) -> Result<()> {
        let (align, loader) = (self.loader.field_alignment, self.loader.name);
        if align == 1 || self.image.mobility == Mobility::Settled {
            return Ok(());
        }
        let Some(fixup) = relocations.iter().find(|fixup| !self.image.address(fixup.place).is_multiple_of(align))
        else {
            return Ok(());
        };
        let why = format!("at a place that is not a multiple of {align}, where {loader} cannot correct it");
        let refusal = self.image.refuse(fixup, |who, whom| format!("{who} holds the address of {whom} {why}"));
        Err(refusal.help("do not pack the structure that holds it, or set the pointer at run time"))
    }

    #[inline]
    pub(super) fn verdict(&self, fixup: &Fixup) -> Verdict {
        let Lowering { image, loader, .. } = self;
        let in_text = || self.is_text(fixup.place.section);
        if let Anchor::Import(_) = fixup.target {
            let from_text = fixup.base.is_none_or(|base| self.is_text(base));
            let binds = loader.undefined == Undefined::Imported && in_text() && from_text && fixup.field.size() == 4;
            return if binds { Verdict::Relocate } else { Verdict::Trouble(Cause::Undefined) };
        }
        let base = fixup.base.and_then(|base| self.motion_of(Anchor::Section(base)));
        let cause = match (self.motion_of(fixup.target), base) {
            (target, base) if target == base => return Verdict::Constant,
            (Some(_), Some(_)) => Cause::Apart,
            (None, _) => Cause::ToFixed,
            (Some(segment), _) if fixup.field.paged == Paged::Offset && self.moves_by_pages(segment) => {
                return Verdict::Constant;
            }
            _ if !loader.fields.contains(&fixup.field) => Cause::Field,
            _ if loader.text == TextAccess::InPlace && in_text() => Cause::InPlace,
            _ if image.target.is_64() && *fixup.field == WORD32 && self.is_code(fixup.target) => Cause::Narrow,
            (Some(segment), _) if !self.is_inside(segment, fixup.value) => Cause::Outside,
            _ => return Verdict::Relocate,
        };
        Verdict::Trouble(cause)
    }

    fn moves_by_pages(&self, segment: usize) -> bool {
        self.loader.segments[segment].keeps_alignment >= PAGE
    }

    fn is_code(&self, anchor: Anchor) -> bool {
        matches!(anchor, Anchor::Section(section) if self.image.section(section).kind.is_code())
    }

    /// Whether the loader will take a value for one in this segment. The last segment owns its end as well.
    fn is_inside(&self, segment: usize, value: i64) -> bool {
        let Lowering { image, loader, .. } = self;
        let Targets::ByValue { overshoot } = loader.targets else { return true };
        let next = image.segments.get(segment + 1).filter(|_| loader.motion == Motion::Apart);
        let last = image.segments.last().map_or(0, |last| last.end() + overshoot);
        let end = next.map_or(last + 1, |next| next.address);
        let start = image.segments[segment].address.max(u64::from(loader.address_zero == AddressZero::Null));
        (start..end).contains(&(value as u64))
    }
}

pub fn is_unwind_table(section: &Section<'_>) -> bool {
    matches!(&*section.name, b".eh_frame" | b".eh_frame_hdr" | b".gcc_except_table")
}

/// The start of a list of constructors is also its end, if it is empty.
fn may_end_something(name: &[u8]) -> bool {
    let has = |word: &str| String::from_utf8_lossy(name).contains(word);
    edge_of(name) == Some(Edge::End) || has("_array") || has("global_pointer")
}
