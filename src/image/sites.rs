//! Says where in a program something is wrong, and what is there.

use rustc_hash::FxHashMap;

use super::{Anchor, Image, Place, Symbol, SymbolKind, Target, demangle};
use crate::error::Diagnostic;

/// No more files than this are named, unless the user asks for all.
const MAX_FILES: usize = 10;

/// A place, and a remark on it such as the name of its relocation type.
pub type Site = (Place, Option<String>);

/// Finds the function or variable at a place.
pub struct Names<'i> {
    /// In order of section and start.
    symbols: Vec<(usize, i64, Symbol<'i>)>,
}

impl<'i> Names<'i> {
    pub fn of(image: &'i Image<'_>) -> Self {
        Self::among(image.source.symbols(), image.target)
    }

    pub fn among(candidates: impl IntoIterator<Item = Symbol<'i>>, target: Target) -> Self {
        let mut symbols = Vec::new();
        for symbol in candidates {
            let Anchor::Section(section) = symbol.anchor else { continue };
            let is_function = symbol.kind == SymbolKind::Function;
            // Labels without a size only mark positions, as `_stext` does.
            if is_function || symbol.size > 0 {
                let mode = i64::from(target.mode_bits(is_function));
                symbols.push((section.index(), symbol.offset & !mode, symbol));
            }
        }
        symbols.sort_by_key(|&(section, start, symbol)| (section, start, symbol.size, symbol.global));
        Self { symbols }
    }

    /// The quoted name of the last symbol before an offset, if it covers that or is a function of unknown size.
    pub fn at(&self, anchor: Anchor, offset: i64) -> Option<String> {
        let Anchor::Section(section) = anchor else { return None };
        let after = self.symbols.partition_point(|&(own, start, _)| (own, start) <= (section.index(), offset));
        let &(own, start, symbol) = self.symbols.get(after.checked_sub(1)?)?;
        let covers = symbol.size == 0 || (offset.wrapping_sub(start) as u64) < symbol.size;
        (own == section.index() && covers).then(|| format!("`{}`", demangle(symbol.name)))
    }
}

impl Image<'_> {
    /// Gives a diagnostic a line for each file that holds some of `sites`, and the whole list for those who ask.
    pub fn locate(&self, mut diagnostic: Diagnostic, sites: &[Site]) -> Diagnostic {
        let names = Names::of(self);
        // The first site in each file, and the number of others.
        let mut files: Vec<(Option<String>, &Site, usize)> = Vec::new();
        let mut indexes: FxHashMap<Option<String>, usize> = FxHashMap::default();
        for site in sites {
            let (place, file) = (site.0, self.source.file(site.0));
            let holder = names.at(Anchor::Section(place.section), place.offset.into());
            diagnostic.all_locations.push(self.describe_site(&file, holder.map(|name| format!("in {name}")), site));
            diagnostic.addresses.extend(self.source.linked_address(place));
            match indexes.get(&file) {
                Some(&index) => files[index].2 += 1,
                None => {
                    indexes.insert(file.clone(), files.len());
                    files.push((file, site, 0));
                }
            }
        }
        for (file, site, more) in files.iter().take(MAX_FILES) {
            let mut location = self.describe_site(file, self.source.line(site.0), site);
            if *more > 0 {
                location += &format!(", and {more} more {}", if file.is_some() { "in that file" } else { "like it" });
            }
            diagnostic.locations.push(location);
        }
        if files.len() > MAX_FILES {
            let rest = files[MAX_FILES..].iter().map(|(file, ..)| file.as_deref().unwrap_or("the linker's own"));
            diagnostic.locations.push(format!("and {}", diagnostic.more_files(&rest.collect::<Vec<_>>())));
        } else if files.len() == sites.len() {
            diagnostic.all_locations.clear();
        }
        diagnostic
    }

    /// Such as `libsensors.a(sensor.o), sensor.c:41 (.text+0x1c4, R_ARM_ABS32)`.
    fn describe_site(&self, file: &Option<String>, detail: Option<String>, (place, remark): &Site) -> String {
        let mut position = format!("{}+{:#x}", self.section(place.section).name(), place.offset);
        if let Some(remark) = remark {
            position = format!("{position}, {remark}");
        }
        match (file, detail) {
            // A linked file knows only the source file, which the line names too.
            (Some(file), Some(detail)) if !detail.contains(&format!("{file}:")) => {
                format!("{file}, {detail} ({position})")
            }
            (_, Some(detail)) => format!("{detail} ({position})"),
            (Some(file), None) => format!("{file} ({position})"),
            (None, None) => position,
        }
    }
}

#[test]
fn a_name_covers_its_size_or_for_a_function_without_one_all_until_the_next() {
    let anchor = Anchor::Section(super::SectionId::new(0));
    let symbol = |name: &'static str, offset, size, kind| Symbol {
        name: name.as_bytes(),
        anchor,
        offset,
        size,
        kind,
        global: true,
    };
    let symbols = [
        symbol("thumb", 1, 4, SymbolKind::Function),
        symbol("mark", 2, 0, SymbolKind::Other),
        symbol("unsized", 8, 0, SymbolKind::Function),
        symbol("odd", 21, 1, SymbolKind::Object),
    ];
    let names = Names::among(symbols, "arm".parse().unwrap());
    let found = [0, 3, 4, 8, 20, 21, 22].map(|offset| names.at(anchor, offset).unwrap_or_default());
    assert_eq!(found, ["`thumb`", "`thumb`", "", "`unsized`", "`unsized`", "`odd`", ""]);
}
