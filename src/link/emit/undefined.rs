//! Reports undefined symbols: who refers to each, and what may have been meant.

use std::cell::LazyCell;

use rayon::prelude::*;

use super::source::Origins;
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::image::WITHOUT_THREAD_LOCAL;
use crate::image::demangle;
use crate::image::loader::Undefined;
use crate::link::chunk::Relocation;
use crate::link::index::ChunkId;
use crate::link::place::Placed;
use crate::link::resolve::{MAX_LISTED, Resolved};
use crate::link::symbol::{Firmness, Home, Ref};

/// No more of the files that refer to a symbol are named, unless the user asks for all.
const MAX_FILES: usize = 3;

pub fn check(placed: &Placed<'_>) -> Result<()> {
    let resolved = placed.resolved;
    let known = LazyCell::new(|| known_names(resolved));
    let advise = |name: &[u8], usual: &str| suggestion(resolved, &known, name).unwrap_or_else(|| usual.to_owned());
    let mut diagnostics = Vec::new();
    for &id in &resolved.roots.required {
        if !matches!(placed.symbol(Ref::Global(id)).home, Home::Undefined | Home::Import(_)) {
            continue;
        }
        let name = resolved.globals[id].name;
        diagnostics.push(if resolved.roots.entry == Some(id) {
            Diagnostic::new(format!("the entry point `{}` is undefined", demangle(name)))
                .help(advise(name, "link the start-up code, or name another symbol with -e"))
        } else {
            Diagnostic::new(format!("`{}` is asked for, and is undefined", demangle(name)))
                .help(advise(name, "link the object that defines it"))
        });
    }
    let unbound = if resolved.loader.undefined == Undefined::Imported { &[][..] } else { &placed.imports[..] };
    let (listed, rest) = unbound.split_at(unbound.len().min(MAX_LISTED));
    let origins = Origins::of(placed);
    for &id in listed {
        let name = resolved.globals[id].name;
        let mut diagnostic = Diagnostic::new(format!("`{}` is undefined", demangle(name)));
        list_references(placed, &origins, Ref::Global(id), &mut diagnostic);
        let reader = resolved.arch.threads.and_then(|threads| threads.reader);
        diagnostics.push(if name == b"__tls_get_addr" || reader.is_some_and(|reader| reader.as_bytes() == name) {
            diagnostic.help("thread-local data needs it, and this C library has none").help(WITHOUT_THREAD_LOCAL)
        } else {
            diagnostic.help(advise(name, "link the object or library that defines it"))
        });
    }
    if !rest.is_empty() {
        let mut diagnostic = Diagnostic::new(format!("{} more symbols are undefined", rest.len()));
        diagnostic.all_locations =
            rest.iter().map(|&id| format!("`{}`", demangle(resolved.globals[id].name))).collect();
        diagnostics.push(diagnostic);
    }
    if diagnostics.is_empty() { Ok(()) } else { Err(Error::new(ErrorKind::Refused, diagnostics)) }
}

/// Names the first reference in each file, and keeps the others for those who ask.
fn list_references(placed: &Placed<'_>, origins: &Origins<'_>, symbol: Ref, diagnostic: &mut Diagnostic) {
    let mut references: Vec<(ChunkId, &Relocation)> = Vec::new();
    for (id, chunk) in placed.kept_chunks().filter(|&(id, _)| placed.got.as_ref().is_none_or(|got| got.chunk != id)) {
        references.extend(chunk.relocations.iter().filter(|r| r.symbol == symbol).map(|relocation| (id, relocation)));
    }
    let files: Vec<_> = references.chunk_by(|a, b| placed.chunk(a.0).object == placed.chunk(b.0).object).collect();
    for in_file in files.iter().take(MAX_FILES) {
        let (id, first) = in_file[0];
        let mut location = origins.site(id, first);
        if in_file.len() > 1 {
            location += &format!(", and {} more in that file", in_file.len() - 1);
        }
        diagnostic.locations.push(location);
    }
    if files.len() > MAX_FILES {
        diagnostic.locations.push(format!("and {} more files", files.len() - MAX_FILES));
    }
    if references.len() > files.len().min(MAX_FILES) {
        for (id, relocation) in references {
            let chunk = placed.chunk(id);
            let file = placed.resolved.file_of(chunk);
            diagnostic.all_locations.push(format!("{file} ({}+{:#x})", chunk.display(), relocation.offset));
        }
    }
}

/// A symbol's name, in each form that it is compared in.
struct Name<'a> {
    mangled: &'a [u8],
    written: String,
    /// In lower case, and without parameters.
    stem: String,
}

impl<'a> Name<'a> {
    fn new(mangled: &'a [u8]) -> Self {
        let written = demangle(mangled);
        let stem = written.split('(').next().unwrap_or(&written).to_lowercase();
        Self { mangled, written, stem }
    }
}

/// Those that an object defines or an archive offers.
fn known_names<'a>(resolved: &Resolved<'a>) -> Vec<Name<'a>> {
    let defined =
        resolved.globals.iter().filter(|global| global.firmness != Firmness::Undefined || global.offered.is_some());
    let names: Vec<&[u8]> = defined.map(|global| global.name).collect();
    names.into_par_iter().map(Name::new).collect()
}

fn suggestion(resolved: &Resolved<'_>, known: &[Name<'_>], name: &[u8]) -> Option<String> {
    if resolved.find(name).is_some_and(|id| resolved.globals[id].is_discarded) {
        return Some("only a discarded copy of a COMDAT group defines it: build every copy from one source".to_owned());
    }
    for object in resolved.objects.iter() {
        let mut locals = object.elf.symbols.iter().take_while(|&(index, _)| index < object.first_global);
        if locals.any(|(_, symbol)| symbol.size > 0 && object.elf.symbols.name(&symbol) == name) {
            return Some(format!("{} has one, but it is `static`", object.name));
        }
    }
    let wanted = Name::new(name);
    let others = known.par_iter().filter(|other| other.mangled != name);
    let (_, nearest) = others.filter_map(|other| Some((slips_between(&wanted, other)?, &other.written))).min()?;
    let mixes_languages = wanted.written.contains('(') != nearest.contains('(');
    let hint = if mixes_languages { " C++ code must declare a C function `extern \"C\"`" } else { "" };
    Some(format!("did you mean `{nearest}`?{hint}"))
}

/// How many slips of the finger turn one name into the other, if few enough do. Case and parameters do not count.
fn slips_between(wanted: &Name<'_>, other: &Name<'_>) -> Option<usize> {
    if wanted.stem == other.stem {
        return Some(0);
    }
    let (wanted, other) = (&*wanted.written, &*other.written);
    if wanted.len().abs_diff(other.len()) > 2 || wanted.len() >= 200 {
        return None;
    }
    let most = (wanted.len() / 3).min(2);
    is_within(wanted.as_bytes(), other.as_bytes(), most).then(|| strsim::osa_distance(wanted, other))
}

/// Whether that many slips suffice. Unlike counting them, this gives up early on names that are far apart.
fn is_within(one: &[u8], other: &[u8], slips: usize) -> bool {
    let shared = one.iter().zip(other).take_while(|(a, b)| a == b).count();
    match (&one[shared..], &other[shared..]) {
        ([], rest) | (rest, []) => rest.len() <= slips,
        _ if slips == 0 => false,
        ([a, b, one @ ..], [c, d, other @ ..]) if (a, b) == (d, c) && is_within(one, other, slips - 1) => true,
        (one, other) => [(1, 1), (1, 0), (0, 1)].iter().any(|&(a, b)| is_within(&one[a..], &other[b..], slips - 1)),
    }
}

#[test]
fn giving_up_early_agrees_with_counting() {
    let words: Vec<String> = (1..400_u32).map(|number| format!("{number:b}")[1..].replace("11", "c")).collect();
    for (one, other) in words.iter().flat_map(|one| words.iter().step_by(7).map(move |other| (one, other))) {
        assert_eq!(
            is_within(one.as_bytes(), other.as_bytes(), 2),
            strsim::osa_distance(one, other) <= 2,
            "{one} {other}"
        );
    }
}
