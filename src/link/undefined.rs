//! Reports undefined symbols: who refers to each, and what may have been meant.

use super::Link;
use super::chunk::{ChunkId, Relocation};
use super::symbol::{Firmness, Home, Ref};
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::image::demangle;

/// No more symbols than this are reported.
pub const MAX_LISTED: usize = 20;
/// Nor more of the files that refer to each.
const MAX_FILES: usize = 3;

impl Link<'_> {
    pub(super) fn check_undefined(&self) -> Result<()> {
        let mut diagnostics = Vec::new();
        for &index in self
            .required
            .iter()
            .filter(|&&index| matches!(self.globals[index as usize].symbol.home, Home::Undefined | Home::Import(_)))
        {
            let name = self.globals[index as usize].name;
            let diagnostic = match self.entry == Some(Ref::Global(index)) {
                true => Diagnostic::new(format!("the entry point `{}` is undefined", demangle(name))),
                false => Diagnostic::new(format!("`{}` is asked for, and is undefined", demangle(name))),
            };
            let usual = if self.entry == Some(Ref::Global(index)) {
                "link the start-up code, or name another symbol with -e"
            } else {
                "link the object that defines it"
            };
            diagnostics.push(diagnostic.help(self.suggestion(name).unwrap_or_else(|| usual.to_owned())));
        }
        let unbound = if self.loader.imports { &[][..] } else { &self.imports[..] };
        for (import, &name) in (0..).zip(unbound).take(MAX_LISTED) {
            let references =
                self.live().flat_map(|(id, chunk)| chunk.relocations.iter().map(move |relocation| (id, relocation)));
            let references: Vec<_> = references
                .filter(|&(id, r)| Some(id) != self.got && self.symbol(r.symbol).home == Home::Import(import))
                .collect();
            let mut diagnostic = Diagnostic::new(format!("`{}` is undefined", demangle(name)));
            self.list_references(&mut diagnostic, &references);
            diagnostics.push(diagnostic.help(
                self.suggestion(name).unwrap_or_else(|| "link the object or library that defines it".to_owned()),
            ));
        }
        if unbound.len() > MAX_LISTED {
            let mut rest = Diagnostic::new(format!("{} more symbols are undefined", unbound.len() - MAX_LISTED));
            rest.all_locations = unbound[MAX_LISTED..].iter().map(|name| format!("`{}`", demangle(name))).collect();
            diagnostics.push(rest);
        }
        if diagnostics.is_empty() { Ok(()) } else { Err(Error::new(ErrorKind::Refused, diagnostics)) }
    }

    /// Names the first reference in each file, and keeps the others for those who ask.
    fn list_references(&self, diagnostic: &mut Diagnostic, references: &[(ChunkId, &Relocation)]) {
        let files: Vec<_> = references.chunk_by(|a, b| self.chunk(a.0).object == self.chunk(b.0).object).collect();
        for in_file in files.iter().take(MAX_FILES) {
            let (id, first) = in_file[0];
            let more = if in_file.len() > 1 {
                format!(", and {} more in that file", in_file.len() - 1)
            } else {
                String::new()
            };
            diagnostic.locations.push(self.site(id, first) + &more);
        }
        if files.len() > MAX_FILES {
            diagnostic.locations.push(format!("and {} more files", files.len() - MAX_FILES));
        }
        if references.len() > files.len().min(MAX_FILES) {
            for &(id, relocation) in references {
                let section = String::from_utf8_lossy(self.chunk(id).name);
                diagnostic.all_locations.push(format!("{} ({section}+{:#x})", self.file_of(id), relocation.offset));
            }
        }
    }

    fn suggestion(&self, name: &[u8]) -> Option<String> {
        let is_static = |object: &&super::Object<'_>| {
            let mut locals = object.elf.symbols.iter().take_while(|&(index, _)| index < object.first_global);
            locals.any(|(_, symbol)| symbol.size > 0 && object.elf.symbols.name(&symbol) == name)
        };
        if let Some(object) = self.objects.iter().find(is_static) {
            return Some(format!("{} has one, but it is `static`", object.name));
        }
        let wanted = demangle(name);
        let defined = self.globals.iter().filter(|global| {
            global.name != name && (global.firmness != Firmness::Undefined || global.offered.is_some())
        });
        let distance = |other: String| {
            let stem = |name: &str| name.split('(').next().unwrap_or_default().to_lowercase();
            let is_comparable = wanted.len().abs_diff(other.len()) <= 2 && wanted.len() < 200;
            let distance = if stem(&wanted) == stem(&other) {
                0
            } else {
                is_comparable.then(|| strsim::osa_distance(&wanted, &other))?
            };
            (distance <= (wanted.len() / 3).min(2)).then_some((distance, other))
        };
        let (_, nearest) = defined.map(|global| demangle(global.name)).filter_map(distance).min()?;
        let mixes_languages = wanted.contains('(') != nearest.contains('(');
        Some(format!(
            "did you mean `{nearest}`?{}",
            if mixes_languages { " C++ code must declare a C function `extern \"C\"`" } else { "" }
        ))
    }
}
