//! Names that carry a version. `f@V1` is a symbol of its own. `f@@V1` defines that one and, being the default, `f` too.

use rustc_hash::FxHashSet;

use super::{Object, Resolver};
use crate::error::Diagnostic;
use crate::image::demangle;
use crate::input::elf as input;
use crate::link::index::GlobalId;
use crate::link::symbol::{Firmness, Global};

/// `f` for `f@@V1`.
pub fn default_version(name: &[u8]) -> Option<&[u8]> {
    let (plain, version) = name.split_at(memchr::memchr(b'@', name)?);
    version.starts_with(b"@@").then_some(plain)
}

#[derive(Default)]
pub struct Versions {
    /// `f` and `f@V1`, for each `f@@V1`.
    defaults: Vec<[GlobalId; 2]>,
    /// Those of them that are two names for one symbol.
    pub joined: Vec<[GlobalId; 2]>,
    /// The globals that an object has made common, or has defined as a version other than the default.
    rivals: FxHashSet<GlobalId>,
}

impl<'a> Resolver<'a> {
    /// Follows up the definition of `id`, which `object` spells as `name`.
    pub(super) fn note_version(
        &mut self,
        name: &'a [u8],
        id: GlobalId,
        object: &Object<'a>,
        raw: &input::Symbol,
        firmness: Firmness,
    ) {
        if firmness != Firmness::Common && memchr::memchr(b'@', name).is_none() {
            return;
        }
        let Some(plain) = default_version(name) else {
            self.versions.rivals.insert(id);
            return;
        };
        let plain = self.intern(plain);
        let Global { firmness: old, defined_by, .. } = self.globals[plain];
        // In GNU ld, even a weak default version replaces a common symbol.
        if (old, firmness) == (Firmness::Common, Firmness::Weak) {
            self.globals[plain].firmness = Firmness::Undefined;
        }
        self.define(plain, object, raw, firmness);
        self.versions.defaults.push([plain, id]);
        // A weak one stays apart from an earlier object's plain name.
        let is_second = matches!(old, Firmness::Weak | Firmness::Strong) && defined_by != Some(object.id);
        if !(is_second && firmness == Firmness::Weak) {
            self.versions.joined.push([plain, id]);
        }
    }

    /// A definition that replaces a weak `f@@V1` under one of its names does so under the other too.
    pub(super) fn join_weak_defaults(&mut self) {
        for &[plain, versioned] in &self.versions.joined {
            for (weak, other) in [(plain, versioned), (versioned, plain)] {
                let Global { symbol, firmness, defined_by, .. } = self.globals[other];
                let global = &mut self.globals[weak];
                if (global.firmness, firmness) == (Firmness::Weak, Firmness::Strong) {
                    (global.symbol, global.firmness, global.defined_by) = (symbol, firmness, defined_by);
                }
            }
        }
    }

    /// No ABI says which of these wins, and GNU ld's choice turns on their order in ways that we do not follow.
    pub(super) fn warn_of_rival_versions(&mut self) {
        let mut seen = FxHashSet::default();
        for &[plain, versioned] in &self.versions.defaults {
            let rival = if self.defsyms.contains_key(&plain) {
                "--defsym"
            } else if self.versions.rivals.contains(&plain) {
                "a common symbol"
            } else if self.versions.rivals.contains(&versioned) {
                "the same version with one `@`"
            } else {
                continue;
            };
            if seen.insert(plain) {
                let name = demangle(self.globals[plain].name);
                let message = format!(
                    "`{name}` is defined both by a default version and by {rival}, and GNU ld may choose otherwise"
                );
                let file = self.globals[versioned].defined_by.map(|object| self.objects[object].name.to_string());
                let warning = file.into_iter().fold(Diagnostic::new(message), Diagnostic::at);
                self.warnings.push(warning.help("keep one of the definitions"));
            }
        }
    }
}
