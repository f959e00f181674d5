//! Absolute symbols that may have been meant as positions in the program.
//!
//! Outside an output section, GNU ld makes the sum of a symbol and a number absolute, as in `--defsym second=table+4`.
//! Nothing in the file then tells it from a device's address, which must not move. A script that starts with
//! `LD_FEATURE("SANE_EXPR")` keeps such a sum in its symbol's section, as lld always does.

use object::elf;

use super::source::Linked;
use crate::error::Diagnostic;
use crate::image::{Image, demangle};
use crate::input::elf::{Elf, Symbol};

/// How far before and after the program a value is suspect.
const BEFORE: u64 = 256;
const AFTER: u64 = 4096;
/// Nothing lives in the first word of a program that is linked at 0.
const LOWEST: u64 = 4;

/// Our script defines this when it has that feature, so that each absolute symbol is known to be a number.
pub const SUMS_MOVE: &str = "__flatlink_sums_move";

/// A warning, if the absolute `symbol` lies in or beside the image.
pub fn doubt(file: &Linked<'_>, image: &Image<'_>, symbol: &Symbol) -> Option<Diagnostic> {
    let (start, end) = (image.sections.first()?.address, image.sections.last()?.end());
    let near = start.saturating_sub(BEFORE).max(LOWEST)..=end.saturating_add(AFTER);
    if !near.contains(&symbol.value) || file.is_position(symbol) || is_count(&file.elf, symbol) || file.sums_move() {
        return None;
    }
    let (name, value) = (demangle(file.elf.symbols.name(symbol)), symbol.value);
    let message = format!(
        "`{name}` will stay {value:#x} wherever the program is loaded, though as linked that lies in or beside it"
    );
    let to_move = "if it should move with the program, define it without ABSOLUTE, and start GNU ld's script with";
    let warning = Diagnostic::new(message).help(format!("{to_move} LD_FEATURE(\"SANE_EXPR\")"));
    Some(warning.help("if it is a plain number or a device's address, the image is right"))
}

/// A count has no type, whereas a sum takes that of the symbol in it.
fn is_count(elf: &Elf<'_>, symbol: &Symbol) -> bool {
    let name = String::from_utf8_lossy(elf.symbols.name(symbol)).trim_end_matches('_').to_lowercase();
    symbol.kind == elf::STT_NOTYPE && ["size", "length", "_len", "count"].iter().any(|ending| name.ends_with(ending))
}
