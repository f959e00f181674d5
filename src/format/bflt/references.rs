//! Shared libraries, as a linked image shows them.
//!
//! `ld -R` turns a library's symbols into absolute ones, and a device's address is one too. Two things tell them apart.
//! Our script marks a library's extent with symbols that come along, and the `ld` wrapper makes a library's symbols
//! weak. Where neither settles it, the reference is refused.

use super::cpus::Port;
use rustc_hash::{FxHashMap, FxHashSet};

use super::library::{MAX_ID, base, id_of};
use super::{BfltLoader, Settings};
use crate::error::{Error, Result};
use crate::image::loader::TextAccess;
use crate::image::{Anchor, Fixup, Image, Loader, Mobility, Motion, Symbol, SymbolKind, layout};

/// The entry point of a library.
pub const ENTRY: &str = "lib_main";

/// The symbols at the start of a library's data and at its end.
pub fn marks(id: u8) -> [String; 2] {
    ["data", "end"].map(|what| format!("__flatlink_library_{id}_{what}"))
}

/// Refuses a library that is being converted as something else, or that cannot be one.
pub fn check_identity(image: &Image<'_>, id: u8) -> Result<()> {
    let start = image.sections.iter().find(|section| section.size > 0).map_or(0, |section| section.address);
    let linked_as = id_of(start as u32);
    let is_entry = |symbol: &Symbol<'_>| symbol.name == ENTRY.as_bytes() && symbol.anchor != Anchor::Fixed;
    if linked_as != id
        && start == u64::from(base(linked_as))
        && start != 0
        && image.source.symbols().iter().any(is_entry)
    {
        return Err(Error::refused(format!("the input was linked as shared library {linked_as}"))
            .help(format!("pass --library-id {linked_as}")));
    }
    let finds_own_data = Port::of(image.target.cpu).finds_own_data;
    if id != 0 && !finds_own_data && image.got.is_some_and(|got| got.in_register) {
        return Err(Error::refused("the library expects its data address in a register, which holds its caller's")
            .help("compile it without -msingle-pic-base or -fPIC"));
    }
    Ok(())
}

/// Programs are linked against the library's ELF file, so its addresses must be the image's.
pub fn check_unmoved(image: &Image<'_>, linked: &[u64], id: u8) -> Result<()> {
    let moved = image.sections.iter().zip(linked).find(|&(section, &at)| section.size > 0 && section.address != at);
    let got = image.got.filter(|got| got.in_register).map(|got| image.address(got.origin));
    let fault = match moved {
        Some((section, at)) => format!("{} would move from {at:#x}, where programs expect it", section.name()),
        None if got.is_some_and(|got| got != image.segments[1].address) => "its GOT does not start its data".into(),
        None => return Ok(()),
    };
    Err(Error::refused(format!("the input is not laid out as shared library {id}: {fault}"))
        .help(format!("link with the script that `flatlink script {} --library-id {id}` prints", image.target)))
}

/// The fixups that refer to shared libraries. Each has a field that the loader knows and no base.
pub fn find(image: &Image<'_>, loader: &Loader, settings: &Settings) -> Result<Vec<Fixup>> {
    let fixed = image.fixups.iter().filter(|fixup| fixup.target == Anchor::Fixed && !fixup.is_null());
    if image.mobility == Mobility::Settled {
        // `extract` leaves no other fixed address.
        let checked = |fixup: &Fixup| check(image, loader, fixup, id_of(fixup.value as u32), settings).map(|()| *fixup);
        return fixed.map(checked).collect();
    }
    let (mut known, mut references) = (None, Vec::new());
    for fixup in fixed {
        let Some(symbol) = fixup.origin.symbol.and_then(|index| image.source.symbol(index)) else { continue };
        let Some(id) = library_at(&symbol) else { continue };
        let known = known.get_or_insert_with(|| Known::new(image));
        match known.judge(&symbol, id, settings.library_id.is_some()) {
            Owner::Device => continue,
            Owner::Library => check(image, loader, fixup, id, settings)?,
            Owner::Unknown => return Err(doubt(image, fixup, id)),
        }
        let (address, value) = (symbol.offset as u32, fixup.value as u32);
        let [data, end] = known.extents.get(&id).map_or([0, base(id + 1) - 1], |extent| extent.marks);
        let changes_segment = loader.motion == Motion::Apart && (address < data) != (value < data);
        if !(base(id)..=end).contains(&value) || changes_segment {
            let name = loader.name;
            return Err(image
                .refuse(fixup, |who, whom| {
                    format!("{who} holds an address so far outside {whom} that {name} would misplace it")
                })
                .help("add the offset at run time; if the compiler made this address, compile with -fno-ivopts"));
        }
        references.push(*fixup);
    }
    Ok(references)
}

fn check(image: &Image<'_>, loader: &Loader, fixup: &Fixup, id: u8, settings: &Settings) -> Result<()> {
    let refuse =
        |why: &str| image.refuse(fixup, |who, whom| format!("{who} refers to {whom} in shared library {id}{why}"));
    let flags = Port::of(image.target.cpu).library_flags;
    match settings.library_id {
        _ if settings.loader == BfltLoader::QemuUser => Err(refuse(", and qemu-user loads none").help("drop --loader")),
        None => Err(refuse("")
            .help("pass --library-id 0 for a program that uses shared libraries, or -shared-lib-id 0 to the ld wrapper")
            .help("if that is a fixed address, define it with --defsym instead of -R")),
        Some(own) if own == id => Err(refuse(", which is its own id").help("give each library another id")),
        Some(_) if fixup.base.is_some() || !loader.fields.contains(&fixup.field) => {
            Err(refuse(&format!(" in a way that {} cannot correct", loader.name))
                .help(format!("compile with {flags}, or reach it through a pointer variable")))
        }
        Some(_)
            if loader.text == TextAccess::InPlace
                && layout::assign(&image.sections, loader)?[fixup.place.section.index()] == 0 =>
        {
            Err(refuse(", and --xip code cannot be patched").help("reach it through a pointer variable, or drop --xip"))
        }
        Some(_) => Ok(()),
    }
}

fn doubt(image: &Image<'_>, fixup: &Fixup, id: u8) -> Error {
    image
        .refuse(fixup, |who, whom| format!("{who} refers to {whom}, which could be a fixed address or in shared library {id}"))
        .help("if it is the library's, give it a `.type`, and run objcopy --localize-hidden --weaken on the library's ELF file")
        .help("if it is fixed, define it with --defsym, and give no library that id")
}

/// The id of the library that an absolute symbol would be in.
fn library_at(symbol: &Symbol<'_>) -> Option<u8> {
    let id = id_of(u32::try_from(symbol.offset).ok()?);
    (symbol.anchor == Anchor::Fixed && (1..=MAX_ID).contains(&id)).then_some(id)
}

enum Owner {
    Device,
    Library,
    Unknown,
}

struct Extent {
    marks: [u32; 2],
    is_weak: bool,
}

/// What the absolute symbols say of libraries.
struct Known<'i> {
    weak: FxHashSet<&'i [u8]>,
    /// The libraries that have marks.
    extents: FxHashMap<u8, Extent>,
    /// The ids at which there are weak functions or variables.
    weakened: FxHashSet<u8>,
    has_library: bool,
}

impl<'i> Known<'i> {
    fn new(image: &'i Image<'_>) -> Self {
        let weak: FxHashSet<&[u8]> = image.source.weak_names().into_iter().collect();
        let symbols = image.source.symbols();
        let absolute = || symbols.iter().filter_map(|symbol| Some((library_at(symbol)?, symbol)));
        let addresses: FxHashMap<&[u8], u32> =
            absolute().map(|(_, symbol)| (symbol.name, symbol.offset as u32)).collect();
        let extent = |id: u8| {
            let [data, end] = marks(id);
            let marks = [*addresses.get(data.as_bytes())?, *addresses.get(end.as_bytes())?];
            Some((id, Extent { marks, is_weak: weak.contains(end.as_bytes()) }))
        };
        let extents: FxHashMap<u8, Extent> = (1..=MAX_ID).filter_map(extent).collect();
        let weakened = absolute().filter(|(_, symbol)| symbol.kind != SymbolKind::Other && weak.contains(symbol.name));
        let weakened = weakened.map(|(id, _)| id).collect();
        let has_library = !extents.is_empty() || addresses.contains_key(ENTRY.as_bytes());
        Self { weak, extents, weakened, has_library }
    }

    /// A compiler gives each function and variable a type. A linker script gives a device none, and nor does an
    /// assembler a label.
    fn judge(&self, symbol: &Symbol<'_>, id: u8, expects_libraries: bool) -> Owner {
        let (is_typed, is_weak) = (symbol.kind != SymbolKind::Other, self.weak.contains(symbol.name));
        match (self.extents.get(&id), is_typed, is_weak) {
            (Some(extent), ..) if symbol.offset as u32 > extent.marks[1] => Owner::Device,
            (Some(extent), false, _) if extent.is_weak != is_weak => Owner::Device,
            (Some(extent), true, _) if extent.is_weak == is_weak => Owner::Library,
            (Some(_), ..) => Owner::Unknown,
            (None, true, true) => Owner::Library,
            (None, true, false) if expects_libraries || self.has_library => Owner::Unknown,
            (None, false, true) if self.weakened.contains(&id) => Owner::Unknown,
            (None, ..) => Owner::Device,
        }
    }
}
