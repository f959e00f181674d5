//! What objects ask the linker to tell the user.
//!
//! A C library puts a warning about a function in a section named `.gnu.warning.FUNCTION`, to be printed if anything
//! refers to it. The text of a plain `.gnu.warning` is printed if its object is linked.

use object::elf;
use rustc_hash::FxHashMap;

use super::compatibility::once_each;
use crate::error::Diagnostic;
use crate::image::demangle;
use crate::image::loader::{Repair, TextAccess};
use crate::input::abi::warned_symbol;
use crate::input::elf::Home;
use crate::input::expansion::string_at;
use crate::link::resolve::Resolved;
use crate::link::symbol::Ref;

pub fn find(resolved: &Resolved<'_>) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    let mut by_symbol: FxHashMap<Ref, &[u8]> = FxHashMap::default();
    // Linux with no MMU runs code from any memory, the stack included. Other loaders do not promise to.
    let stack_runs_code = resolved.loader.repair == Repair::AtStartUp || resolved.loader.text == TextAccess::InPlace;
    for object in resolved.objects.iter() {
        for section in &object.elf.sections {
            let warning = match warned_symbol(section) {
                Some([]) => Diagnostic::new(text(section.data)),
                Some(name) => {
                    if let Some(global) = resolved.find(name) {
                        by_symbol.entry(Ref::Global(global)).or_insert(section.data);
                    }
                    continue;
                }
                None if section.name == b".note.GNU-stack" && section.has(elf::SHF_EXECINSTR) && !stack_runs_code => {
                    Diagnostic::new(format!(
                        "an object runs code on the stack, which {} may forbid",
                        resolved.loader.name
                    ))
                    .help("do not take the address of a nested function, or assemble without --execstack")
                }
                None => continue,
            };
            found.push((object.name, vec![warning]));
        }
    }
    if by_symbol.is_empty() {
        return once_each(found);
    }
    for object in resolved.objects.iter() {
        for index in object.first_global..object.elf.symbols.len() {
            if let Some(global) = object.reference(index)
                && let Some(bytes) = by_symbol.get(&global)
                && object.elf.symbols.try_get(index).is_some_and(|symbol| symbol.home == Home::Undefined)
            {
                let message = format!("`{}` comes with a warning: {}", demangle(resolved.name(global)), text(bytes));
                found.push((object.name, vec![Diagnostic::new(message)]));
            }
        }
    }
    once_each(found)
}

/// A warning's text, cut short if it would fill the screen.
fn text(bytes: &[u8]) -> String {
    const MAX_LENGTH: usize = 1000;
    String::from_utf8_lossy(string_at(&bytes[..bytes.len().min(MAX_LENGTH)], 0)).trim_end().to_owned()
}
