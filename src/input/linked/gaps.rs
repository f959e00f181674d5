//! Gaps between a linked program's sections, which an image closes.
//!
//! Most gaps mean nothing: they start a page, or a region of memory. But a script may also leave room for a heap
//! between two sections, or lay a section over a device. The file does not say which, so the likely cases get a warning.

use object::elf;

use super::source::Linked;
use crate::error::Diagnostic;
use crate::image::{Anchor, Image, Section, SectionKind, demangle};
use crate::input::elf::Symbol;

/// Sections that are further apart than this are in different regions of memory.
const REGION_GAP: u64 = 1 << 20;
/// No more warnings than this are given of either kind.
const MAX_WARNINGS: usize = 10;

pub fn warnings(file: &Linked<'_>, image: &Image<'_>) -> Vec<Diagnostic> {
    let sections: Vec<&Section<'_>> = image.sections.iter().filter(|section| section.size > 0).collect();
    let mut warnings = Vec::new();
    for pair in sections.windows(2).filter(|pair| may_be_room(pair[0], pair[1])).take(MAX_WARNINGS) {
        warnings.extend(reserved_room(file, image, pair[0], pair[1]));
    }
    warnings.extend(data_in_bss(file, image, &sections));
    let regions = sections.chunk_by(|before, after| after.address.saturating_sub(before.end()) <= REGION_GAP);
    for region in regions.filter(|region| region.iter().all(|section| may_be_device(section))).take(MAX_WARNINGS) {
        let (name, address) = (region[0].name(), region[0].address);
        let message =
            format!("{name} was linked at {address:#x}, far from the rest, but it will move with the program");
        warnings.push(
            Diagnostic::new(message)
                .help(format!("if it lies over a device, give its variables addresses instead: `uart = {address:#x};`"))
                .help("if any memory will do for it, the image is right"),
        );
    }
    warnings
}

/// A warning, if variables with values lie between the bounds of bss, and the program knows where that starts. lld puts
/// a section of the program's own there, since it takes a `.data` that holds the GOT for one that becomes read-only.
fn data_in_bss(file: &Linked<'_>, image: &Image<'_>, sections: &[&Section<'_>]) -> Option<Diagnostic> {
    let mut later = sections.iter().skip_while(|section| section.kind != SectionKind::Zero);
    let stored = later.find(|section| section.bytes.iter().any(|&byte| byte != 0))?;
    let symbols = &file.elf.symbols;
    symbols.find("_end").filter(|end| end.value > stored.address)?;
    let starts_bss = |symbol: &Symbol| {
        symbol.value <= stored.address
            && ["__bss_start", "__bss_start__", "_sbss"].iter().any(|name| symbols.is_named(symbol, name))
    };
    let start = image.fixups.iter().filter_map(|fixup| symbols.try_get(fixup.origin.symbol?)).find(starts_bss)?;
    let (name, start) = (stored.name(), demangle(symbols.name(&start)));
    Some(
        Diagnostic::new(format!(
            "{name} holds values, and lies between `{start}` and `_end`, which start-up code may clear"
        ))
        .help(format!("name it in the script before .bss: `{name} : {{ *({name}) }}`"))
        .help("or with lld, link with -z norelro"),
    )
}

/// Whether there is more than padding between two sections of variables.
fn may_be_room(before: &Section<'_>, after: &Section<'_>) -> bool {
    let are_variables = [before, after].iter().all(|it| matches!(it.kind, SectionKind::Data | SectionKind::Zero));
    are_variables && after.address.saturating_sub(before.end()) >= after.align.max(32)
}

fn may_be_device(section: &Section<'_>) -> bool {
    section.kind == SectionKind::Zero && !section.name.ends_with(b"bss")
}

/// A warning, if the program uses two marks with some of the gap between them, or one beside a gap that is no padding.
fn reserved_room(
    file: &Linked<'_>,
    image: &Image<'_>,
    before: &Section<'_>,
    after: &Section<'_>,
) -> Option<Diagnostic> {
    let (symbols, gap) = (&file.elf.symbols, before.end()..=after.address);
    let mut marks: Vec<Symbol> = Vec::new();
    for fixup in image.fixups.iter().filter(|fixup| fixup.target != Anchor::Fixed) {
        let Some(symbol) = fixup.origin.symbol.and_then(|index| symbols.try_get(index)) else { continue };
        let is_mark = symbol.kind == elf::STT_NOTYPE && symbol.size == 0 && symbol.binding != elf::STB_LOCAL;
        if is_mark && gap.contains(&symbol.value) {
            marks.push(symbol);
        }
    }
    let (first, last) = (marks.iter().min_by_key(|mark| mark.value)?, marks.iter().max_by_key(|mark| mark.value)?);
    let (size, from, to) = (after.address - before.end(), demangle(symbols.name(first)), demangle(symbols.name(last)));
    // An alignment or a round address ends a gap at a multiple of its size.
    let is_reserved = size.checked_next_power_of_two().is_some_and(|align| !after.address.is_multiple_of(align));
    if first.value == last.value && !is_reserved || file.is_position(first) && file.is_position(last) {
        return None;
    }
    let (size, position) = match last.value - first.value {
        0 => (size, format!("beside `{from}`")),
        size => (size, format!("from `{from}` to `{to}`")),
    };
    let message = format!("the {size} bytes {position} are in no section, so the image may not keep them");
    Some(
        Diagnostic::new(message)
            .help(format!("if the program uses that room, reserve it in a section: `.room : {{ . += {size}; }}`"))
            .help(format!("if it needs only the edges of {} and {}, the image is right", before.name(), after.name())),
    )
}
