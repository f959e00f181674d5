//! Constructors that nothing would run.
//!
//! Old compilers list constructors in `.ctors`, and new ones in `.init_array`. GNU ld's own script merges the two, but
//! a bFLT's script keeps them apart, because start-up code may walk either. If it walks one and the other has entries,
//! those would be skipped in silence. Destructors are listed likewise. Code finds a list through a symbol that the
//! linker defines only when something refers to it, so the symbol tells whether the list is walked.

use std::ops::Range;

use object::elf;

use super::source::{LLD, Linked};
use crate::error::{Diagnostic, Error, Result};
use crate::image::{Anchor, Fixup, Image, Mobility, Source, SymbolKind, demangle};
use crate::input::elf::{Home, Symbol};

struct List {
    section: &'static str,
    /// The symbols by which start-up code finds its start and its end.
    bounds: [&'static str; 2],
    /// Those by which our script marks them, since it puts the list in `.data`.
    marks: [&'static str; 2],
}

static CTORS: List = List {
    section: ".ctors",
    bounds: ["__CTOR_LIST__", "__CTOR_END__"],
    marks: ["__flatlink_ctors", "__flatlink_ctors_end"],
};
static DTORS: List = List {
    section: ".dtors",
    bounds: ["__DTOR_LIST__", "__DTOR_END__"],
    marks: ["__flatlink_dtors", "__flatlink_dtors_end"],
};
static INIT_ARRAY: List = List {
    section: ".init_array",
    bounds: ["__init_array_start", "__init_array_end"],
    marks: ["__flatlink_init_array", "__flatlink_init_array_end"],
};
static FINI_ARRAY: List = List {
    section: ".fini_array",
    bounds: ["__fini_array_start", "__fini_array_end"],
    marks: ["__flatlink_fini_array", "__flatlink_fini_array_end"],
};

/// The mark that belongs where a script defines this bound of `.ctors` or `.dtors`.
pub fn mark_of(bound: &str) -> Option<&'static str> {
    let mut pairs = [&CTORS, &DTORS].into_iter().flat_map(|list| list.bounds.into_iter().zip(list.marks));
    pairs.find(|(known, _)| bound.ends_with(known)).map(|(_, mark)| mark)
}

/// The image's fixups must be in order.
pub fn check(file: &Linked<'_>, image: &Image<'_>) -> Result<()> {
    let symbols = &file.elf.symbols;
    let mut marks = Vec::new();
    // Global symbols come last.
    for symbol in (1..symbols.len()).rev().filter_map(|index| symbols.try_get(index)) {
        if symbol.binding == elf::STB_LOCAL {
            break;
        }
        if symbol.kind == elf::STT_NOTYPE && symbols.starts_with(&symbol, b"__flatlink_") {
            marks.push(symbol);
        }
    }
    let lists = Lists { file, image, marks };
    for (what, old, new) in [("constructor", &CTORS, &INIT_ARRAY), ("destructor", &DTORS, &FINI_ARRAY)] {
        for (list, other) in [(old, new), (new, old)] {
            let Some(function) = lists.first_entry(list) else { continue };
            if lists.is_walked(list) || lists.has_own_bounds(list) || !lists.is_walked(other) {
                continue;
            }
            let subject = lists.name_at(function).map_or(format!("a {what}"), |name| format!("the {what} `{name}`"));
            let (List { section, bounds: [start, end], .. }, walked) = (list, other.section);
            let mut error = Error::refused(format!(
                "{subject} would never run: it is listed in {section}, and the start-up code runs only those in {walked}"
            ));
            if let Some(name) = image.place(function).and_then(|place| file.file(place)) {
                error = error.at(name);
            }
            return Err(error
                .help(format!("move its entry: objcopy --rename-section {section}={walked} on its object"))
                .help(format!("or make the start-up code call the functions between {start} and {end} too"))
                .help("if its section's name ends in a priority, only the latter keeps its turn"));
        }
    }
    Ok(())
}

/// A script that puts a list among other data marks its start before it knows the first entry's alignment.
pub fn warn_of_padding(file: &Linked<'_>, image: &Image<'_>) -> Vec<Diagnostic> {
    let size = image.target.pointer_size();
    let warning = |list: &str| {
        let bound = |edge: &str| file.elf.symbols.find(&format!("{}__{list}_{edge}", file.elf.arch.symbol_prefix));
        let (start, end) = (bound("start")?.value, bound("end")?.value);
        let words = image.bytes(image.place(start)?).chunks_exact(size as usize);
        let nulls = words.take_while(|word| word.iter().all(|&byte| byte == 0)).count() as u64;
        let first = start + nulls * size;
        // Padding ends at a multiple of more than its size.
        if nulls == 0 || first >= end || !first.is_multiple_of((nulls * size + 1).next_power_of_two()) {
            return None;
        }
        let mut warning = Diagnostic::new(format!(".{list} starts with a null entry, which start-up code may call"));
        if let Some(name) = image.place(first).and_then(|place| file.file(place)) {
            warning = warning.at(name);
        }
        Some(warning.help(format!("if that is padding, align its entries to {size} bytes, or use `flatlink link`")))
    };
    ["preinit_array", "init_array", "fini_array"].into_iter().filter_map(warning).collect()
}

/// Such a symbol may have the address of the list beside its own.
fn bounds_array(name: &[u8]) -> bool {
    name.ends_with(b"_array_start") || name.ends_with(b"_array_end")
}

struct Lists<'r, 'a, 'i> {
    file: &'r Linked<'a>,
    image: &'r Image<'i>,
    marks: Vec<Symbol>,
}

impl Lists<'_, '_, '_> {
    fn addresses(&self, list: &List) -> Option<Range<u64>> {
        if let Some(section) = self.file.elf.section_by_name(list.section) {
            return Some(section.address..section.address.saturating_add(section.size));
        }
        let [start, end] =
            list.marks.map(|name| self.marks.iter().find(|mark| self.file.elf.symbols.is_named(mark, name)));
        Some(start?.value..end?.value)
    }

    /// The address of the first function in a list.
    fn first_entry(&self, list: &List) -> Option<u64> {
        let (addresses, image) = (self.addresses(list)?, self.image);
        let start = image.place(addresses.start)?;
        let later = &image.fixups[image.fixups.partition_point(|fixup| fixup.place < start)..];
        let mut entries = later.iter().take_while(|fixup| addresses.contains(&image.address(fixup.place)));
        let entry = entries.find(|fixup| matches!(fixup.target, Anchor::Section(_)))?;
        let from = if entry.base.is_some() { image.address(entry.place) } else { 0 };
        Some(from.wrapping_add_signed(entry.value))
    }

    fn is_walked(&self, list: &List) -> bool {
        let (elf, size) = (&self.file.elf, self.image.target.pointer_size() as usize);
        let is_defined = |name: &&str| {
            let symbol = elf.symbols.find(&[elf.arch.symbol_prefix, name].concat()).or_else(|| elf.symbols.find(name));
            // A weak one is a shared library's.
            symbol.is_some_and(|symbol| symbol.binding != elf::STB_WEAK && self.may_be_used(&symbol))
        };
        // `crtbegin.o` keeps its symbols to itself, but starts a list that it walks with a word of all ones.
        let has_head = |addresses: Range<u64>| {
            let bytes = self.image.place(addresses.start).map_or(&[][..], |start| self.image.bytes(start));
            let count = addresses.end.saturating_sub(addresses.start) as usize / size;
            bytes.chunks_exact(size).take(count).any(|word| word.iter().all(|&byte| byte == 0xff))
        };
        list.bounds.iter().any(is_defined)
            || self.addresses(list).is_some_and(|it| has_head(it.clone()) && self.may_be_found(&it))
    }

    /// Whether anything outside a list refers into it. A distance from the GOT or from a label tells only its symbol.
    fn may_be_found(&self, addresses: &Range<u64>) -> bool {
        let (image, symbols) = (self.image, &self.file.elf.symbols);
        let has_walker = self.has_walker();
        let refers = |fixup: &Fixup| {
            let symbol = fixup.origin.symbol.and_then(|index| symbols.try_get(index));
            let is_vague = |symbol: &Symbol| {
                let in_section =
                    matches!(fixup.target, Anchor::Section(id) if image.section(id).contains(addresses.start));
                symbol.kind == elf::STT_SECTION && in_section && has_walker
            };
            match (fixup.base, symbol) {
                (_, Some(symbol)) if bounds_array(symbols.name(&symbol)) => false,
                (None, _) => addresses.contains(&(fixup.value as u64)),
                (Some(_), Some(symbol)) if addresses.contains(&symbol.value) || is_vague(&symbol) => true,
                _ => addresses.contains(&image.address(fixup.place).wrapping_add_signed(fixup.value)),
            }
        };
        let mut outside = image.fixups.iter().filter(|fixup| !addresses.contains(&image.address(fixup.place)));
        image.mobility != Mobility::Free || outside.any(refers)
    }

    /// Whether `crtbegin.o` or `crtend.o` has its function that walks a list, or local names are missing.
    fn has_walker(&self) -> bool {
        let symbols = &self.file.elf.symbols;
        let mut locals = symbols
            .iter()
            .map(|(_, it)| it)
            .filter(|it| it.kind == elf::STT_FUNC && it.binding == elf::STB_LOCAL)
            .peekable();
        locals.peek().is_none() || locals.any(|function| symbols.starts_with(&function, b"__do_global_"))
    }

    /// lld also provides a symbol that an unused member of an archive defines, as one of libgcc's does `__CTOR_LIST__`.
    fn may_be_used(&self, symbol: &Symbol) -> bool {
        let mut named =
            self.image.fixups.iter().filter_map(|fixup| self.file.elf.symbols.try_get(fixup.origin.symbol?));
        self.image.mobility != Mobility::Free || !self.file.is_linked_by(LLD) || named.any(|it| it.name == symbol.name)
    }

    /// Whether another script has put a label of its own at the start of the list's section.
    fn has_own_bounds(&self, list: &List) -> bool {
        let elf = &self.file.elf;
        let is_bound = |symbol: &Symbol| {
            let Home::Section(index) = symbol.home else { return false };
            let starts_list = |section: &crate::input::elf::Section<'_>| {
                section.name == list.section.as_bytes() && section.address == symbol.value
            };
            let name = elf.symbols.name(symbol);
            symbol.kind == elf::STT_NOTYPE
                && elf.section(index).is_ok_and(starts_list)
                && !(name.is_empty() || name.starts_with(b"$") || name.starts_with(b".L") || bounds_array(name))
        };
        elf.symbols.iter().any(|(_, symbol)| is_bound(&symbol))
    }

    fn name_at(&self, address: u64) -> Option<String> {
        let mut functions = self.file.symbols().into_iter().filter(|symbol| symbol.kind == SymbolKind::Function);
        functions.find(|symbol| self.image.symbol_address(symbol) == Some(address)).map(|symbol| demangle(symbol.name))
    }
}
