//! Which sections may be the parts of one table, by their names.

/// The first word of a name that the source has given to a section, as `cmd` is of `.cmd.0` and `.cmd_end`. The names
/// that tools give have none.
pub fn family(section: &[u8]) -> Option<&[u8]> {
    const TOOLS: [&[u8]; 7] = [b"rodata", b"srodata", b"eh", b"gcc", b"gnu", b"note", b"flatlink"];
    let mut words = section.split(|byte| !byte.is_ascii_alphabetic()).filter(|word| !word.is_empty());
    let is_for_unwinding = words.clone().any(|word| matches!(word, b"exidx" | b"extab"));
    words.next().filter(|word| !is_for_unwinding && !TOOLS.contains(word))
}
