//! Sections without the "a" flag that GNU ld would still act on.
//!
//! It places a section by its name, so a bare `.section .ctors` ends up in memory beside those that have the flag. We go
//! by the flag, and warn where the program would have found such a section without naming it.

use object::elf;

use super::compatibility::once_each;
use crate::error::Diagnostic;
use crate::image::demangle;
use crate::input::elf::Section;
use crate::link::resolve::Resolved;
use crate::link::symbol::Home;

pub fn warnings(resolved: &Resolved<'_>) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    for object in resolved.objects.iter() {
        for (section, &is_repeat) in object.elf.sections.iter().zip(&object.repeated) {
            if !is_repeat && is_missed(resolved, section) {
                let name = section.display();
                let warning = Diagnostic::new(format!("{name} has no \"a\" flag, so it is left out of the image"))
                    .help(format!("declare it as `.section {name}, \"aw\"`, or with \"ax\" if it is code"));
                found.push((object.name, vec![warning]));
            }
        }
    }
    let mut warnings = once_each(found);
    for root in resolved.roots.all().filter(|_| resolved.request.gc_sections) {
        if resolved.symbol(root).home == Home::Nowhere {
            let name = demangle(resolved.name(root));
            warnings.push(
                Diagnostic::new(format!("`{name}` is asked for, but keeps nothing, since its section is not loaded"))
                    .help("name a symbol in each section that must stay"),
            );
        }
    }
    warnings
}

fn is_missed(resolved: &Resolved<'_>, section: &Section<'_>) -> bool {
    if section.has(elf::SHF_ALLOC) || section.has(elf::SHF_EXCLUDE) || section.size == 0 || section.holds_relocations()
    {
        return false;
    }
    if section.name.starts_with(b".") {
        return resolved.layout.kept.iter().any(|pattern| pattern.matches(section.name));
    }
    resolved.find([b"__start_", section.name].concat()).is_some()
}
