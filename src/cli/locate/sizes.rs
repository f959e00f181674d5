//! Whether a debug file can be that of a loaded program. One from another build gives answers that only look right.

use object::elf::SHF_ALLOC;

use crate::error::{Error, Result};
use crate::format::bflt::header::Header;
use crate::image::SectionKind;
use crate::input::elf::{Elf, Section};

/// Linux logs the end of bss rounded up to this.
const BSS_ALIGN: u64 = 4;
/// The most padding that ends the text of a program with no data.
const MAX_PADDING: u64 = 64;

/// The sizes of a program's parts, in bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sizes {
    pub text: u64,
    pub data: u64,
    pub bss: u64,
}

impl Sizes {
    pub fn of(header: &Header) -> Self {
        Self { text: header.text_size().into(), data: header.data_size().into(), bss: header.bss_size().into() }
    }

    /// Fails if `elf`, whose name is `name`, has other sizes. These come from `source`.
    pub fn check(self, elf: &Elf<'_>, name: &str, source: &str) -> Result<()> {
        let outline = Outline::of(elf);
        if outline.allows(self) {
            return Ok(());
        }
        let text = outline.data_start.unwrap_or(outline.end);
        let (own, theirs) = (outline.end.saturating_sub(text), self.data.saturating_add(self.bss));
        let message = if (text, own) == (self.text, theirs) {
            format!("{name} is not of this program: it has less or more data than the {} bytes of {source}", self.data)
        } else {
            format!(
                "{name} is not of this program: its sizes are {text} bytes of text and {own} of data and bss, \
                 and {source} has {} and {theirs}",
                self.text
            )
        };
        Err(Error::refused(message)
            .help("give the debug file from the same build: `link` writes OUT.gdb, and `convert` takes --debug-file"))
    }
}

/// Where an ELF file's parts start and end, counted from the start of its text. Padding lies between them.
struct Outline {
    text_end: u64,
    data_start: Option<u64>,
    stored_end: u64,
    bss_start: Option<u64>,
    end: u64,
}

impl Outline {
    fn of(elf: &Elf<'_>) -> Self {
        let loaded = || elf.sections.iter().filter(|section| section.has(SHF_ALLOC) && section.size > 0);
        let starts = loaded().map(|section| section.address).chain(elf.segment_starts.iter().copied());
        let origin = starts.min().unwrap_or_default();
        let start = |section: &Section<'_>| section.address - origin;
        let end = |section: &Section<'_>| start(section).saturating_add(section.size);
        let first = |kind: SectionKind| loaded().filter(|section| section.image_kind() == kind).map(start).min();
        let end_before = |limit: Option<u64>| {
            let before = loaded().filter(|section| limit.is_none_or(|limit| start(section) < limit));
            before.map(end).max().unwrap_or_default()
        };
        let stored = loaded().filter(|section| section.image_kind() != SectionKind::Zero);
        let stored_end = stored.map(end).max().unwrap_or_default();
        let zeroed = loaded().filter(|section| section.image_kind() == SectionKind::Zero);
        let bss_start = zeroed.map(start).filter(|&start| start >= stored_end).min();
        let data_start = first(SectionKind::Data).into_iter().chain(first(SectionKind::Zero)).min();
        Self { text_end: end_before(data_start), data_start, stored_end, bss_start, end: end_before(None) }
    }

    fn allows(&self, sizes: Sizes) -> bool {
        let Some(data_start) = self.data_start else {
            return (self.end..=self.end.saturating_add(MAX_PADDING)).contains(&sizes.text)
                && sizes.data.saturating_add(sizes.bss) <= MAX_PADDING;
        };
        let rounded = |size: u64| size.checked_next_multiple_of(BSS_ALIGN);
        let data_end = sizes.text.saturating_add(sizes.data);
        let last_data_end = self.bss_start.unwrap_or(self.end).saturating_add(BSS_ALIGN);
        (self.text_end..=data_start).contains(&sizes.text)
            && (self.stored_end..last_data_end).contains(&data_end)
            && rounded(sizes.data.saturating_add(sizes.bss)) == rounded(self.end.saturating_sub(sizes.text))
    }
}
