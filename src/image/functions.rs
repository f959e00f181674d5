//! Finds the functions that a manifest names.

use rustc_hash::FxHashMap;

use super::{Anchor, Image, Place, Symbol, demangle};
use crate::error::{Error, Result};

pub struct Functions<'i> {
    image: &'i Image<'i>,
    by_name: FxHashMap<&'i [u8], Vec<Symbol<'i>>>,
}

impl<'i> Functions<'i> {
    pub fn of(image: &'i Image<'_>) -> Self {
        let mut by_name: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for symbol in image.source.symbols() {
            by_name.entry(symbol.name).or_default().push(symbol);
        }
        Self { image, by_name }
    }

    /// The global symbol with this name, or else the only local one: linkers make hidden symbols local. `key` is the
    /// manifest's.
    pub fn find(&self, name: &str, key: &str) -> Result<Place> {
        let refusal = |why: &str| Error::refused(format!("`{key}` in the manifest names `{name}`, which {why}"));
        let symbols = self.by_name.get(name.as_bytes()).map_or(&[][..], Vec::as_slice);
        let symbol = match (symbols.iter().find(|symbol| symbol.global), symbols) {
            (Some(symbol), _) | (None, [symbol]) => symbol,
            (None, []) => return Err(refusal("the program does not define").help(self.advice(name))),
            (None, _) => return Err(refusal("is static in several files").help("make the one that is meant global")),
        };
        self.place(symbol).ok_or_else(|| refusal("is not in the program's code").help("name a function"))
    }

    fn place(&self, symbol: &Symbol<'_>) -> Option<Place> {
        let Anchor::Section(id) = symbol.anchor else { return None };
        let (section, offset) = (self.image.section(id), u32::try_from(symbol.offset).ok()?);
        (section.kind.is_code() && u64::from(offset) < section.size).then_some(Place { section: id, offset })
    }

    fn advice(&self, name: &str) -> String {
        let functions = self.by_name.values().flatten().filter(|symbol| self.place(symbol).is_some());
        let distance = |symbol: &Symbol<'_>| {
            let known = demangle(symbol.name);
            let plain = known.split('(').next().and_then(|path| path.rsplit("::").next()).unwrap_or_default();
            (strsim::damerau_levenshtein(name, plain), known)
        };
        match functions.map(distance).min() {
            Some((0, mangled)) => format!("declare `{mangled}` as extern \"C\", and in Rust also as no_mangle"),
            Some((1..=2, nearest)) => format!("the nearest function is `{nearest}`"),
            _ => "define it; with --gc-sections, also keep it with the linker's -u".to_owned(),
        }
    }
}
