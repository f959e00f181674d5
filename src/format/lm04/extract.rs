//! A module becomes an image again.

use rustc_hash::FxHashSet;

use super::cpus::TARGET;
use super::header::{CODE, DATA, READ_ONLY};
use super::module::{Module, Text};
use super::parse::parse;
use super::settings::{Export, Import, Limited, Settings, Version};
use super::verify::verify;
use super::write::{BLOCK_ALIGN, plan};
use crate::error::{Error, Result};
use crate::format::report::require_sound;
use crate::format::{Extracted, Pipeline};
use crate::image::field::{OFFSET32, WORD32};
use crate::image::{
    Anchor, Fixup, Image, Mobility, Place, Section, SectionId, SectionKind, Source, Symbol, SymbolKind,
};

/// The index of each block's section.
const SECTIONS: [usize; 3] = [1, 2, 0];

pub fn read(file: &[u8], pipeline: Pipeline) -> Result<Extracted<'_>> {
    require_sound(verify(file))?;
    let module = parse(file)?.module;
    let mut names = Names::default();
    let settings = settings(&module, &mut names)?;
    let imports = || settings.imports.iter().map(|import| import.symbol.clone().into_bytes().into()).collect();
    let named =
        |names: Names| image(&module).map(|image| Image { imports: imports(), source: Box::new(names), ..image });
    let copy = named(names.clone())?;
    let is_ours = plan(&copy, settings.clone()).and_then(|plan| pipeline(copy, plan)).is_ok_and(|again| again == file);
    let image = named(names)?;
    let note = "flatlink would lay this module out differently, so converting back gives other bytes";
    Ok(Extracted::new(image, settings, (!is_ours).then(|| note.to_owned())))
}

fn image(module: &Module<'_>) -> Result<Image<'static>> {
    let (mut sections, mut end) = (Vec::new(), 0u64);
    let blocks = [
        (CODE, ".text", SectionKind::Code),
        (READ_ONLY, ".rodata", SectionKind::ReadOnly),
        (DATA, ".data", SectionKind::Data),
    ];
    for (block, name, kind) in blocks {
        let section = Section::new(name, kind, end.next_multiple_of(BLOCK_ALIGN), 1, module.blocks[block].clone());
        end = section.end();
        sections.push(section);
    }
    if u32::try_from(end + u64::from(module.bss_size)).is_err() {
        return Err(Error::refused("the module's blocks do not fit in 4 GiB together"));
    }
    sections.push(Section::zeroed(".bss", end, 1, module.bss_size.into()));
    let target = TARGET;
    let mut image = Image::new(target, sections);
    let place = |block: usize, offset: u32| Place { section: SectionId::new(SECTIONS[block]), offset };
    image.entry = module.start.map(|offset| place(CODE, offset));

    let words = module.words().map(|(home, block, offset)| {
        let pointee = place(block, module.word(home, offset).unwrap_or(0));
        let value = image.address(pointee) as u32;
        Fixup::absolute(place(home, offset), &WORD32, Anchor::Section(pointee.section), value.into())
    });
    let calls = module.calls.iter().map(|call| {
        let (place, import) = (place(CODE, call.offset), Anchor::Import(call.used));
        if call.is_absolute() {
            Fixup::absolute(place, &WORD32, import, 0)
        } else {
            Fixup::relative(place, &OFFSET32, import, i64::from(call.addend()) - i64::from(call.offset))
        }
    });
    let fixups: Vec<Fixup> = words.chain(calls).collect();
    for fixup in fixups.iter() {
        target.endian.write(&mut image.bytes_mut(fixup.place)[..4], fixup.value as u64);
    }
    Ok(Image { fixups, mobility: Mobility::Settled, ..image })
}

fn settings(module: &Module<'_>, names: &mut Names) -> Result<Settings> {
    let mut settings = Settings {
        version: Version(module.version),
        properties: module.properties,
        comment: limited(module.comment)?,
        start: module.start.map(|offset| names.define("module_start", offset)),
        shutdown: module.shutdown.map(|offset| names.define("module_shutdown", offset)),
        ..Settings::default()
    };
    for (interface, implementation) in module.implementations() {
        let functions = implementation.functions.iter().enumerate().map(|(number, function)| {
            let name = format!("{interface}_{}_{number}", implementation.name);
            function.start().map(|offset| names.define(&name, offset)).unwrap_or_default()
        });
        let (interface, implementation) = (limited(interface)?, limited(implementation.name)?);
        settings.exports.push(Export { interface, implementation, functions: functions.collect() });
    }
    for used in &module.used {
        settings.imports.push(Import {
            symbol: names.unique(&format!("{}_{}_{}", used.interface, used.implementation, used.number)),
            interface: limited(used.interface)?,
            implementation: limited(used.implementation)?,
            number: used.number,
            properties: used.properties,
        });
    }
    Ok(settings)
}

fn limited<const MIN: usize, const MAX: usize>(text: Text<'_>) -> Result<Limited<MIN, MAX>> {
    let string = String::from_utf8(text.0.to_vec()).map_err(|_| "it is not UTF-8".to_owned());
    string.and_then(Limited::try_from).map_err(|why| Error::refused(format!("a manifest cannot hold `{text}`: {why}")))
}

/// A module has no symbols. These are made from its interfaces.
#[derive(Clone, Default)]
struct Names {
    taken: FxHashSet<String>,
    functions: Vec<(String, u32)>,
}

impl Names {
    fn unique(&mut self, wanted: &str) -> String {
        let mut name = wanted.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
        if self.taken.contains(&name) {
            name = format!("{name}.{}", self.taken.len());
        }
        self.taken.insert(name.clone());
        name
    }

    fn define(&mut self, wanted: &str, offset: u32) -> String {
        let name = self.unique(wanted);
        self.functions.push((name.clone(), offset));
        name
    }
}

impl Source for Names {
    fn symbols(&self) -> Vec<Symbol<'_>> {
        (0..).map_while(|index| self.symbol(index)).collect()
    }

    fn symbol(&self, index: u32) -> Option<Symbol<'_>> {
        let (name, offset) = self.functions.get(index as usize)?;
        let (anchor, offset) = (Anchor::Section(SectionId::new(SECTIONS[CODE])), (*offset).into());
        Some(Symbol { name: name.as_bytes(), anchor, offset, size: 0, kind: SymbolKind::Function, global: true })
    }
}
