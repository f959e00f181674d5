//! The types, bindings and flags of symbols. `input::elf` reads the special section indexes that flatlink implements.

use super::{ANY, ARM, RISCV, Review, Row, SPARC, V850, harmless, implemented, refuse};
use crate::error::Result;
use crate::image::demangle;

const OLD_THUMB: &str = "is marked as Thumb code in the way of the ABI before the EABI, which `flatlink link` lacks";
const USE_GNU_LD: &str =
    "assemble it again with an EABI toolchain, or link with GNU ld through flatlink's `ld` wrapper";

static TYPES: &[Row] = &[
    implemented(ANY, 0, "a label"),
    implemented(ANY, 3, "a section"),
    implemented(ANY, 2, "a function"),
    implemented(ANY, 1, "a variable"),
    harmless(ANY, 4, "the source file's name"),
    implemented(ANY, 5, "a common variable"),
    implemented(ANY, 6, "thread-local, which is refused if the program keeps it"),
    implemented(ANY, 10, "an indirect function, which is refused if the program refers to it"),
    harmless(SPARC, 13, "declares a global register, which the linker has checked"),
    refuse(ARM, 13, OLD_THUMB, USE_GNU_LD),
    refuse(ARM, 15, OLD_THUMB, USE_GNU_LD),
];

/// These come before [`TYPES`] in a linked file.
static LINKED_TYPES: &[Row] = &[
    harmless(ARM, 13, "a Thumb function, whose callers the linker has dealt with"),
    harmless(ARM, 15, "a Thumb label, whose users the linker has dealt with"),
];

static BINDINGS: &[Row] = &[
    implemented(ANY, 0, "local"),
    implemented(ANY, 1, "global"),
    implemented(ANY, 2, "weak"),
    implemented(ANY, 10, "unique in the process, as every global of an image is"),
];

/// `st_other`
static FLAGS: &[Row] = &[
    implemented(ANY, 0x03, "visibility"),
    harmless(RISCV, 0x80, "it keeps more registers than usual, and nothing comes between it and its caller"),
    harmless(V850, 0x70, "which small data area it is in, as its relocations say"),
];

pub(super) fn check(review: &mut Review<'_, '_>) -> Result<()> {
    let symbols = review.elf.symbols;
    // A file has thousands of symbols and a few kinds of them. Each kind is looked up once.
    let (mut types, mut bindings, mut flags) = (0_u16, 0_u16, 0_u8);
    for index in 1..symbols.len() {
        let Some(symbol) = symbols.try_get(index) else {
            // One that is damaged is an error where it is used.
            if let Some((name, section)) = symbols.reserved_index(index) {
                let mark = format!("the special section index {section:#x}");
                review.unknown_to_linker(&format!("`{}`", demangle(name)), &mark)?;
            }
            continue;
        };
        let (kind, binding, other) = (symbol.kind.0, symbol.binding.0, symbol.other.0);
        if types & 1 << kind != 0 && bindings & 1 << binding != 0 && other & !flags == 0 {
            continue;
        }
        (types, bindings, flags) = (types | 1 << kind, bindings | 1 << binding, flags | other);

        let subject = || format!("`{}`", demangle(symbols.name(&symbol)));
        let is_dealt_with = !review.is_object() && review.number(LINKED_TYPES, kind.into(), &subject)?;
        if !is_dealt_with && !review.number(TYPES, kind.into(), &subject)? {
            review.unknown_to_linker(&subject(), &format!("the symbol type {kind}"))?;
        }
        if !review.number(BINDINGS, binding.into(), &subject)? {
            review.unknown_to_linker(&subject(), &format!("the binding {binding}"))?;
        }
        let rest = review.bits(FLAGS, other.into(), &subject)?;
        if rest != 0 {
            review.unknown_to_linker(&subject(), &format!("the flag {rest:#x} in st_other"))?;
        }
    }
    Ok(())
}
