//! Functions and variables of the program's own that our script has replaced.
//!
//! Like elf2flt's, the script sets names such as `data_start` outright, since C libraries have placeholders for them. If
//! the program has a variable of that name, GNU ld moves the symbol and leaves it its type and size. lld leaves no trace.

use object::elf;

use super::Linked;
use crate::error::Diagnostic;
use crate::image::{Linkage, Source};
use crate::layout::{Extras, Layout};

pub fn warnings(file: &Linked<'_>) -> Vec<Diagnostic> {
    let (symbols, prefix) = (&file.elf.symbols, file.elf.arch.symbol_prefix);
    let mut claimed = Vec::new();
    for name in Layout::standard(&Extras::NONE).claimed_names() {
        claimed.push((name, format!("{prefix}{name}")));
    }
    // Most names differ from all of those in their first byte.
    let mut initials: Vec<u8> = claimed.iter().filter_map(|(_, name)| name.bytes().next()).collect();
    initials.sort_unstable();
    initials.dedup();
    let mut warnings = Vec::new();
    // Global symbols come last.
    for symbol in (1..symbols.len()).rev().filter_map(|index| symbols.try_get(index)) {
        if symbol.binding == elf::STB_LOCAL {
            break;
        }
        // A weak one is a shared library's.
        if symbol.size == 0 || symbol.binding == elf::STB_WEAK {
            continue;
        }
        if initials.iter().any(|&initial| symbols.starts_with(&symbol, &[initial]))
            && let Some((name, _)) = claimed.iter().find(|(_, claimed)| symbols.is_named(&symbol, claimed))
            && file.linkage() == Linkage::OurScript
        {
            let message = format!(
                "the program defines `{name}`, and the linker script has made that name mark a position instead"
            );
            warnings.push(Diagnostic::new(message).help("rename it; or if the position is meant, declare it `extern`"));
        }
    }
    warnings
}
