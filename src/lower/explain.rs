//! Puts refusals into words for someone who has never heard of relocations.

mod advice;

use super::Lowering;
use super::check::{Cause, Trouble};
use crate::error::{Diagnostic, Error, ErrorKind};
use crate::image::field::Misfit;
use crate::image::loader::TextAccess;
use crate::image::{Anchor, Fixup, Image, Names, Site, Symbol, demangle};

/// No more undefined symbols than this are listed.
const MAX_LISTED: usize = 20;

impl Lowering<'_, '_> {
    /// One diagnostic for each cause, and for each undefined symbol.
    pub(super) fn explain(&self, troubles: &[Trouble]) -> Error {
        let names = Names::of(&self.image);
        let mut groups: Vec<((Cause, Anchor), Vec<&Fixup>)> = Vec::new();
        for trouble in troubles {
            let fixup = &self.image.fixups[trouble.fixup];
            let key = match trouble.cause {
                Cause::Undefined => (Cause::Undefined, fixup.target),
                // One fix cures them all.
                Cause::Field | Cause::Apart if self.blames_in_place(fixup) => (Cause::InPlace, Anchor::Fixed),
                Cause::Narrow => (Cause::Field, Anchor::Fixed),
                cause => (cause, Anchor::Fixed),
            };
            match groups.iter().position(|(known, ..)| *known == key) {
                Some(group) => groups[group].1.push(fixup),
                None if groups.len() < MAX_LISTED => groups.push((key, vec![fixup])),
                None => {}
            }
        }
        let mut diagnostics = Vec::new();
        for ((cause, _), fixups) in groups {
            let mut diagnostic = Diagnostic::new(self.describe(cause, fixups[0], &names));
            diagnostic.help = self.advice(cause, &fixups);
            diagnostic.names_every_file = cause == Cause::InPlace;
            let sites: Vec<Site> = fixups.iter().map(|fixup| self.image.site(fixup)).collect();
            diagnostics.push(self.image.locate(diagnostic, &sites));
        }
        Error::new(ErrorKind::Refused, diagnostics)
    }

    fn blames_in_place(&self, fixup: &Fixup) -> bool {
        self.loader.text == TextAccess::InPlace && self.is_text(fixup.place.section)
    }

    fn describe(&self, cause: Cause, fixup: &Fixup, names: &Names<'_>) -> String {
        let (who, whom) = (self.image.holder(fixup, names), self.image.referent(fixup, names));
        let loader = self.loader.name;
        let holds = match (fixup.base, fixup.field.is_instruction()) {
            (Some(_), _) => format!("{who} finds {whom} by its distance"),
            (None, true) => format!("{who} holds the address of {whom} inside an instruction"),
            (None, false) => format!("{who} holds the address of {whom}"),
        };
        match cause {
            Cause::Undefined => format!("{whom} is undefined, and {who} refers to it"),
            Cause::InPlace if fixup.base.is_some() => format!("{holds}, and with --xip, data lies apart from code"),
            Cause::InPlace => format!("{holds}, and --xip code cannot be patched"),
            Cause::Field | Cause::Narrow if fixup.field.is_instruction() => {
                format!("{holds}, where {loader} cannot correct it")
            }
            Cause::Field | Cause::Narrow => {
                format!("{holds} in a {}, where {loader} cannot correct it", fixup.field.name)
            }
            Cause::Apart => format!("{holds}, and {loader} changes that distance"),
            Cause::ToFixed => format!("{holds}, and {whom} stays while the program moves"),
            Cause::Outside => format!("{who} holds an address so far outside {whom} that {loader} would misplace it"),
        }
    }

    pub(super) fn explain_misfit(&self, fixup: &Fixup, misfit: Misfit) -> Error {
        let why = match misfit {
            Misfit::OutOfRange => "out of its reach",
            Misfit::Misaligned => "misaligned for it",
            Misfit::Opaque | Misfit::Truncated if fixup.base.is_none() => {
                "at an address that this instruction cannot hold"
            }
            Misfit::Opaque | Misfit::Truncated => "at a distance that flatlink cannot store in this instruction",
        };
        let loader = self.loader.name;
        self.image
            .refuse(fixup, |who, whom| {
                format!("{who} refers to {whom}, and the layout that {loader} needs puts it {why}")
            })
            .help(self.advice_for_layout(fixup))
    }
}

impl Image<'_> {
    /// A refusal at a fixup. `message` is given the names of what holds it and of what it refers to.
    pub fn refuse(&self, fixup: &Fixup, message: impl FnOnce(&str, &str) -> String) -> Error {
        let names = Names::of(self);
        let diagnostic = Diagnostic::new(message(&self.holder(fixup, &names), &self.referent(fixup, &names)));
        Error::new(ErrorKind::Refused, vec![self.locate(diagnostic, &[self.site(fixup)])])
    }

    fn site(&self, fixup: &Fixup) -> Site {
        (fixup.place, fixup.origin.relocation.map(|number| self.target.cpu.arch().relocation_name(number.into())))
    }

    /// The function or variable that holds a fixup.
    fn holder(&self, fixup: &Fixup, names: &Names<'_>) -> String {
        let section = fixup.place.section;
        let name = names.at(Anchor::Section(section), fixup.place.offset.into());
        name.unwrap_or_else(|| format!("something in {}", self.section(section).name()))
    }

    /// What a fixup refers to.
    fn referent(&self, fixup: &Fixup, names: &Names<'_>) -> String {
        let named = fixup.origin.symbol.and_then(|index| self.source.symbol(index));
        match (named.filter(Symbol::is_named), fixup.target) {
            (Some(symbol), _) => quoted(symbol.name),
            (None, Anchor::Import(index)) => quoted(&self.imports[index as usize]),
            (None, Anchor::Fixed) => "a fixed address".to_owned(),
            (None, Anchor::Section(id)) => {
                let section = self.section(id);
                let offset = match (fixup.base, named) {
                    (None, _) => Some(fixup.value.wrapping_sub(section.address as i64)),
                    (Some(_), label) => label.filter(|label| !label.name.is_empty()).map(|label| label.offset),
                };
                let found = offset.and_then(|offset| names.at(fixup.target, offset));
                found.unwrap_or_else(|| format!("something in {}", section.name()))
            }
        }
    }
}

fn quoted(name: &[u8]) -> String {
    format!("`{}`", demangle(name))
}
