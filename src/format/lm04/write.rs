//! An image becomes a module.

use rustc_hash::{FxHashMap, FxHashSet};

use super::cpus::refuse_other;
use super::header::{CODE, IN_ORDER};
use super::module::{ABSOLUTE, Call, Function, Implementation, Interface, Module, Used};
use super::settings::{Import, Settings};
use super::verify::verify;
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::format::Plan;
use crate::format::report::require_sound;
use crate::image::field::WORD32;
use crate::image::loader::{TextAccess, Undefined};
use crate::image::{Anchor, Fixup, Functions, Image, Loader, Motion, Patches, Role, SegmentRule, Start, Target};
use crate::output::Output;

/// The loader is taken to start each block on a page.
pub const BLOCK_ALIGN: u64 = 4096;

pub fn loader(target: Target) -> Result<Loader> {
    refuse_other(target)?;
    let next_page = Start::After { align: BLOCK_ALIGN, gap: 0 };
    let segments = [(Role::Text, Start::At(0)), (Role::ReadOnly, next_page), (Role::Data, next_page)]
        .map(|(role, start)| SegmentRule { role, start, keeps_alignment: BLOCK_ALIGN });
    Ok(Loader {
        fields: vec![&WORD32],
        text: TextAccess::Protected,
        undefined: Undefined::Imported,
        ..Loader::new("an LM04 loader", Motion::Apart, segments.into())
    })
}

pub fn plan(image: &Image<'_>, settings: Settings) -> Result<Plan> {
    let loader = loader(image.target)?;
    let bound = bind(image, &settings.imports)?;
    check_imports(image)?;
    Ok(Plan::new(loader, move |image, patches| write(image, patches, &bound, &settings)))
}

/// The imports that the image refers to.
struct Bound {
    /// Their positions in the manifest.
    listed: Vec<usize>,
    /// For each of the image's imports, its index in `listed`. None if nothing refers to it.
    indexes: Vec<Option<u32>>,
}

fn write(
    image: &Image<'_>,
    Patches { relocations, .. }: Patches,
    bound: &Bound,
    settings: &Settings,
) -> Result<Output> {
    let used = bound.listed.iter().map(|&position| &settings.imports[position]).map(|import| Used {
        interface: import.interface.text(),
        implementation: import.implementation.text(),
        number: import.number,
        properties: import.properties,
    });
    let mut module = Module {
        used: used.collect(),
        version: settings.version.0,
        properties: settings.properties,
        comment: settings.comment.text(),
        ..Module::default()
    };
    for (segment, block) in image.segments.iter().zip(IN_ORDER) {
        image.append_segment(segment, &mut module.blocks[block]);
        if u32::try_from(segment.end()).is_err() {
            return Err(Error::refused("the module takes 4 GiB or more").help("allocate its memory at run time"));
        }
        module.bss_size += (segment.size - segment.file_size) as u32;
    }
    add_relocations(&mut module, image, &relocations, bound)?;
    add_functions(&mut module, image, settings)?;

    let mut output = Output::new(module.to_bytes()?);
    // A damaged input can have calls to imports that overlap, which lowering does not check.
    require_sound(verify(&output.bytes))?;
    if settings.exports.is_empty() {
        let warning = Diagnostic::new("the module implements no interface, as a library should");
        output.warnings.push(warning.help("list its functions under [[lm04.export]] in the manifest"));
    }
    Ok(output)
}

fn bind(image: &Image<'_>, imports: &[Import]) -> Result<Bound> {
    let import_of = |fixup: &Fixup| if let Anchor::Import(index) = fixup.target { Some(index as usize) } else { None };
    let mut is_needed = vec![false; image.imports.len()];
    for index in image.fixups.iter().filter_map(import_of) {
        is_needed[index] = true;
    }
    let needed = || image.imports.iter().zip(&is_needed).filter(|(_, needed)| **needed).map(|(name, _)| &**name);

    let names: FxHashSet<&[u8]> = needed().collect();
    let symbol = |position: usize| imports[position].symbol.as_bytes();
    let listed: Vec<usize> = (0..imports.len()).filter(|&position| names.contains(symbol(position))).collect();
    let indexes: FxHashMap<&[u8], u32> = listed.iter().map(|&position| symbol(position)).zip(0..).collect();
    let missing: Vec<Diagnostic> = needed().filter(|name| !indexes.contains_key(name)).map(unlisted).collect();
    if !missing.is_empty() {
        return Err(Error::new(ErrorKind::Refused, missing));
    }
    Ok(Bound { listed, indexes: image.imports.iter().map(|name| indexes.get(&**name).copied()).collect() })
}

/// ModulOS names an imported function `Interface_Function`.
fn unlisted(name: &[u8]) -> Diagnostic {
    let name = String::from_utf8_lossy(name);
    let interface = name.split_once('_').map(|(interface, _)| interface).filter(|interface| !interface.is_empty());
    Diagnostic::new(format!("`{name}` is undefined, and the manifest does not import it"))
        .help("link what defines it, or add these lines to the manifest, with its implementation and number:")
        .help("[[lm04.import]]")
        .help(format!("symbol = {}", toml::Value::from(&*name)))
        .help(format!("interface = {}", toml::Value::from(interface.unwrap_or("INTERFACE"))))
        .help("implementation = \"IMPLEMENTATION\"")
        .help("number = 0")
}

/// A loader may replace the word that it binds, so nothing can be added to an import.
fn check_imports(image: &Image<'_>) -> Result<()> {
    for fixup in &image.fixups {
        let from = fixup.base.map_or(0, |_| image.address(fixup.place) + 4);
        if matches!(fixup.target, Anchor::Import(_)) && from.wrapping_add_signed(fixup.value) as u32 != 0 {
            return Err(image
                .refuse(fixup, |who, whom| format!("{who} refers to an offset from the imported {whom}"))
                .help("only functions can be imported: have one return the address")
                .help("if it is a function, compile with -fno-pic -fno-pie"));
        }
    }
    Ok(())
}

/// A relocated word holds an offset in the block that it points to.
fn add_relocations(module: &mut Module<'_>, image: &Image<'_>, fixups: &[Fixup], bound: &Bound) -> Result<()> {
    let segment_of = image.segment_indexes();
    for fixup in fixups {
        let (home, address) = (segment_of[fixup.place.section.index()], image.address(fixup.place));
        let offset = (address - image.segments[home].address) as u32;
        match fixup.target {
            Anchor::Section(section) => {
                let target = segment_of[section.index()];
                let value = (fixup.value as u64).wrapping_sub(image.segments[target].address);
                module.set_word(IN_ORDER[home], offset, value as u32);
                module.relocations[IN_ORDER[home]][IN_ORDER[target]].push(offset);
            }
            Anchor::Import(import) => {
                let properties = if fixup.base.is_some() { 0 } else { ABSOLUTE };
                let used = bound.indexes[import as usize].ok_or_else(|| Error::internal("an import was not bound"))?;
                let call = Call { offset, properties, used };
                module.set_word(CODE, offset, call.addend() as u32);
                module.calls.push(call);
            }
            Anchor::Fixed => {}
        }
    }
    Ok(())
}

fn add_functions<'s>(module: &mut Module<'s>, image: &Image<'_>, settings: &'s Settings) -> Result<()> {
    let functions = Functions::of(image);
    let offset = |name: Option<&str>, key: &str| {
        name.map(|name| functions.find(name, key).map(|place| image.address(place) as u32)).transpose()
    };
    module.start = offset(settings.start.as_deref(), "start")?;
    module.shutdown = offset(settings.shutdown.as_deref(), "shutdown")?;
    let mut positions = FxHashMap::default();
    for export in &settings.exports {
        let name = export.interface.text();
        let position = *positions.entry(name).or_insert_with(|| {
            module.interfaces.push(Interface { name, implementations: Vec::new() });
            module.interfaces.len() - 1
        });
        let function = |name: &str| offset(Some(name).filter(|name| !name.is_empty()), "functions").map(Function::new);
        let functions = export.functions.iter().map(|name| function(name)).collect::<Result<_>>()?;
        let implementation = Implementation { name: export.implementation.text(), functions };
        module.interfaces[position].implementations.push(implementation);
    }
    Ok(())
}
