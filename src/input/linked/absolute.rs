//! Absolute symbols that may have been meant as positions in the program.
//!
//! Outside an output section, GNU ld makes the sum of a symbol and a number absolute, as in `--defsym second=table+4`.
//! Nothing in the file then tells it from a device's address, which must not move. A script that starts with
//! `LD_FEATURE("SANE_EXPR")` keeps such a sum in its symbol's section, as lld always does.

use object::elf;
use rustc_hash::FxHashMap;

use super::source::{Linked, has_position_name};
use crate::error::{Diagnostic, Result};
use crate::image::marks::{Edge, edge_of};
use crate::image::{Anchor, Image, demangle};
use crate::input::elf::{Elf, Home, Symbol};

/// How far before and after the program a value is suspect.
const BEFORE: u64 = 256;
const AFTER: u64 = 4096;
/// How far outside the program a base register may point.
const REACH: u64 = 1 << 16;
const LARGEST_STACK: u64 = 1 << 20;
/// Nothing lives in the first word of a program that is linked at 0.
const LOWEST: u64 = 4;
/// No bFLT reaches so far.
const HIGHEST: u64 = 1 << 28;

/// Our script defines this when it has that feature, so that each absolute symbol is known to be a number.
pub const SUMS_MOVE: &str = "__flatlink_sums_move";

/// The wrapper defines this and a symbol's name, as the index of the section that the symbol moves with.
pub const HOME_OF: &str = "__flatlink_home_of_";

/// A warning, if the absolute `symbol` lies in or beside the image.
pub fn doubt(file: &Linked<'_>, image: &Image<'_>, symbol: &Symbol) -> Option<Diagnostic> {
    let (start, end) = (image.sections.first()?.address, image.sections.last()?.end());
    let near = start.saturating_sub(BEFORE).max(LOWEST)..=end.saturating_add(AFTER);
    let (name, value) = (demangle(file.elf.symbols.name(symbol)), symbol.value);
    if file.stated_home(symbol).is_some() {
        return None;
    }
    if file.is_position(symbol) {
        let message =
            format!("`{name}` is taken to move with the program, though as linked {value:#x} lies far from it");
        let warning = Diagnostic::new(message).help("if it is a fixed address, give it another name");
        return (file.distance_to(value) > REACH && !is_round_sum(end, value)).then_some(warning);
    }
    if !(near.contains(&value) || is_round_sum(end, value)) || is_count(&file.elf, symbol) || file.sums_move() {
        return None;
    }
    let message = format!(
        "`{name}` will stay {value:#x} wherever the program is loaded, though as linked that lies in or beside it"
    );
    let warning = Diagnostic::new(message)
        .help("if it should move with the program, define it inside an output section and without ABSOLUTE")
        .help("`flatlink link` does so with a --defsym of a symbol plus a number");
    Some(warning.help("if it is a plain number or a device's address, the image is right"))
}

/// A warning, if a symbol that has a section lies so far from it that it may be a number.
pub fn doubt_of_stray(file: &Linked<'_>, image: &Image<'_>, symbol: &Symbol) -> Option<Diagnostic> {
    let Anchor::Section(id) = file.anchor(symbol) else { return None };
    let section = image.section(id);
    // lld puts these at the ELF header if it has nothing to put them at.
    let name = file.elf.symbols.name(symbol);
    let is_idle = name == b"__dso_handle" || name.starts_with(b"__") && edge_of(name).is_some();
    let starts_program = image.sections.first().is_some_and(|first| first.address == symbol.value);
    let is_near = symbol.value.abs_diff(section.address) <= BEFORE && !starts_program;
    // GNU ld gives a section to `ORIGIN(region)` too. The end of a heap or a stack mostly says so in its name.
    let is_apart = file.distance_to(symbol.value) > REACH
        && edge_of(name) != Some(Edge::End)
        && !image.sections.last().is_some_and(|last| is_round_sum(last.end(), symbol.value));
    if !(file.is_stray(symbol) || is_apart)
        || is_near
        || has_position_name(&file.elf, symbol)
        || is_idle && symbol.value < section.address
    {
        return None;
    }
    let (name, value, section) = (demangle(name), symbol.value, section.name());
    let message = format!("`{name}` will move with {section}, though as linked {value:#x} lies far outside that");
    Some(
        Diagnostic::new(message)
            .help("if it is a size or a device's address, define it with numbers or SIZEOF, not the dot or ORIGIN")
            .help("if it is a place in another section, define it inside that one"),
    )
}

/// Whether a value looks like the program's end plus a size, as in `stack_top = _end + 0x2000`.
fn is_round_sum(end: u64, value: u64) -> bool {
    let is_round = |number: u64| number.is_multiple_of(256) || number.is_multiple_of(1000);
    let sizes = [1, 4, 8, 16].map(|align| value.checked_sub(end.checked_next_multiple_of(align)?));
    let is_likely = |size: u64| size <= LARGEST_STACK && is_round(size) && (!is_round(value) || size <= REACH);
    sizes.into_iter().flatten().any(is_likely)
}

/// Whether some absolute symbol may be such a sum. A weak one is a shared library's.
pub fn may_have_sums(file: &[u8]) -> Result<bool> {
    let elf = Elf::parse(file)?;
    let is_suspect = |symbol: &Symbol| {
        (symbol.home, symbol.binding) == (Home::Absolute, elf::STB_GLOBAL)
            && (LOWEST..HIGHEST).contains(&symbol.value)
            && !(elf.symbols.starts_with(symbol, b"__flatlink_")
                || is_count(&elf, symbol)
                || has_position_name(&elf, symbol))
    };
    Ok(elf.symbols.iter().any(|(_, symbol)| is_suspect(&symbol)))
}

/// Whether a link with that feature has done no harm. It also changes what masks and shifts of an address give, and
/// takes an address less a memory region's origin for a position, and likewise some of the `distances`.
pub fn only_sums_moved(before: &[u8], after: &[u8], distances: &[String]) -> Result<bool> {
    let (before, after) = (Elf::parse(before)?, Elf::parse(after)?);
    let is_global = |(_, symbol): &(u32, Symbol)| symbol.binding == elf::STB_GLOBAL;
    let now: FxHashMap<&[u8], Symbol> =
        after.symbols.iter().filter(is_global).map(|(_, symbol)| (after.symbols.name(&symbol), symbol)).collect();
    for (_, old) in before.symbols.iter().filter(is_global) {
        let is_number = || is_count(&before, &old) || distances.iter().any(|name| before.symbols.is_named(&old, name));
        let is_unharmed = |new: &Symbol| new.value == old.value && (new.home == old.home || !is_number());
        if !now.get(before.symbols.name(&old)).is_some_and(is_unharmed) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// A count has no type, whereas a sum takes that of the symbol in it.
pub fn is_count(elf: &Elf<'_>, symbol: &Symbol) -> bool {
    let name = String::from_utf8_lossy(elf.symbols.name(symbol)).trim_end_matches('_').to_lowercase();
    symbol.kind == elf::STT_NOTYPE && ["size", "length", "_len", "count"].iter().any(|ending| name.ends_with(ending))
}
