//! Section types and flags.

use object::elf;

use crate::input::elf::Section;

/// Whether a section of an object belongs in an image, if something there needs it.
pub fn is_loaded(section: &Section<'_>) -> bool {
    section.has(elf::SHF_ALLOC)
        && !section.has(elf::SHF_EXCLUDE)
        && !matches!(section.kind, elf::SHT_NULL | elf::SHT_GNU_SFRAME)
        // Assemblers older than the type give `.sframe` none. A stack tracer finds it through a program header.
        && section.name != b".sframe"
        && warned_symbol(section).is_none()
}

/// For a section that holds a warning for the linker to print, the symbol whose use sets it off. That is empty if
/// linking the object does.
pub fn warned_symbol<'a>(section: &Section<'a>) -> Option<&'a [u8]> {
    match section.name.strip_prefix(b".gnu.warning")? {
        [] => Some(b""),
        [b'.', symbol @ ..] => Some(symbol),
        _ => None,
    }
}
