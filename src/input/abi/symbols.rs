//! The types, bindings and flags of symbols. `input::elf` reads the special section indexes that flatlink implements.

use super::Review;
use super::marks::{Row, harmless, implemented};
use crate::error::Result;
use crate::image::demangle;

static TYPES: &[Row] = &[
    implemented(0, "a label"),
    implemented(3, "a section"),
    implemented(2, "a function"),
    implemented(1, "a variable"),
    harmless(4, "the source file's name"),
    implemented(5, "a common variable"),
    implemented(6, "thread-local"),
    implemented(10, "an indirect function, which is refused if the program refers to it"),
];

static BINDINGS: &[Row] = &[
    implemented(0, "local"),
    implemented(1, "global"),
    implemented(2, "weak"),
    implemented(10, "unique in the process, as every global of an image is"),
];

/// `st_other`
static FLAGS: &[Row] = &[implemented(0x03, "visibility")];

pub(super) fn check(review: &mut Review<'_, '_>) -> Result<()> {
    let symbols = review.elf.symbols;
    // A file has thousands of symbols and a few kinds of them. Each kind is looked up once.
    for index in symbols.samples() {
        let Some(symbol) = symbols.try_get(index) else {
            // One that is damaged is an error where it is used.
            if let Some((name, section)) = symbols.reserved_index(index) {
                let mark = format!("the special section index {section:#x}");
                review.unknown_to_linker(&format!("`{}`", demangle(name)), &mark)?;
            }
            continue;
        };
        let (kind, binding, other) = (symbol.kind.0, symbol.binding.0, symbol.other.0);
        let subject = || format!("`{}`", demangle(symbols.name(&symbol)));
        let is_dealt_with =
            !review.is_object() && review.number([&[], review.own.linked_symbol_types], kind.into(), &subject)?;
        if !is_dealt_with && !review.number([TYPES, review.own.symbol_types], kind.into(), &subject)? {
            review.unknown_to_linker(&subject(), &format!("the symbol type {kind}"))?;
        }
        if !review.number([BINDINGS, &[]], binding.into(), &subject)? {
            review.unknown_to_linker(&subject(), &format!("the binding {binding}"))?;
        }
        let rest = review.bits([FLAGS, review.own.symbol_flags], other.into(), &subject)?;
        if rest != 0 {
            review.unknown_to_linker(&subject(), &format!("the flag {rest:#x} in st_other"))?;
        }
    }
    Ok(())
}
