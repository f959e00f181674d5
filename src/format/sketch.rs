//! Made-up programs for the corpora of formats whose samples are loaded and compared, but not run.

use std::ops::Range;

use super::sample::{Random, Region, Relocation, Sample};
use crate::error::{Error, Result};
use crate::image::{Anchor, Field, Fixup, Image, Place, Section, SectionId, SectionKind, Symbol, SymbolKind, Target};

/// A rule, and a change that makes a valid file break it and no other.
pub type Flaw = (&'static str, fn(&mut Vec<u8>));

/// The `index`th sample: in turn a valid case, and the first valid case with a flaw. A flaw may also change the
/// `mended` bytes, so as not to be two.
pub fn interleave(
    index: usize,
    random: &mut Random,
    valid: impl Fn(usize, &mut Random) -> Result<Sample>,
    flaws: &[Flaw],
    mended: &[Range<usize>],
) -> Result<Sample> {
    if index.is_multiple_of(2) {
        return valid(index / 2, random);
    }
    let (rule, damage) = flaws[index / 2 % flaws.len()];
    let sound = valid(0, random)?.bytes;
    let mut bytes = sound.clone();
    damage(&mut bytes);
    Ok(Sample::damaged(rule, &sound, bytes, mended))
}

/// The sizes of a program's text, data and bss.
#[derive(Clone, Copy)]
pub struct Shape {
    pub name: &'static str,
    pub sizes: [u64; 3],
}

impl Shape {
    /// A shape of random sizes, and then each boundary.
    pub fn nth(index: usize, random: &mut Random) -> Self {
        let shapes = [
            ("typical", [(); 3].map(|()| 8 * (8 + random.below(100)))),
            ("smallest", [8, 0, 0]),
            ("whole-pages", [4096, 4096, 4096]),
            ("past-pages", [4104, 4104, 8]),
            ("only-bss", [64, 0, 1 << 24]),
        ];
        let (name, sizes) = shapes[index % shapes.len()];
        Self { name, sizes }
    }

    /// Random bytes with pointers among them, at both ends of text and data and to every section. Text is at
    /// `address` with the entry point at its start, and data is at the next multiple of `data_align`.
    pub fn program(self, target: Target, address: u64, data_align: u64, random: &mut Random) -> Result<Image<'static>> {
        let [text, data, bss] = self.sizes;
        let data_address = (address + text).next_multiple_of(data_align);
        let sections = vec![
            Section::new(".text", SectionKind::Code, address, 4, random.bytes(text as usize)),
            Section::new(".data", SectionKind::Data, data_address, 4, random.bytes(data as usize)),
            Section::zeroed(".bss", data_address + data, 4, bss),
        ];
        let mut image = Image::new(target, sections);
        image.entry = image.place(address);
        let filled: Vec<SectionId> = (0..3).filter(|&index| self.sizes[index] > 0).map(SectionId::new).collect();
        let field = Field::pointer(target);
        for (section, size) in [(SectionId::new(0), text), (SectionId::new(1), data)] {
            let last = size.saturating_sub(field.size() as u64);
            for offset in (0..size).step_by(field.size()).filter(|_| size >= 16) {
                if offset == 0 || offset == last || random.below(8) == 0 {
                    let to = filled[image.fixups.len() % filled.len()];
                    let value = (image.section(to).address + 1 + random.below(image.section(to).size - 1)) as i64;
                    let place = Place { section, offset: offset as u32 };
                    add(&mut image, Fixup::absolute(place, field, Anchor::Section(to), value))?;
                }
            }
        }
        let symbol = |id: &SectionId| {
            let (name, kind) = [
                ("_start", SymbolKind::Function),
                ("a_variable_with_a_long_name", SymbolKind::Object),
                ("zeroed", SymbolKind::Object),
            ][id.index()];
            let global = id.index() < 2;
            Symbol { name: name.as_bytes(), anchor: Anchor::Section(*id), offset: 0, size: 0, kind, global }
        };
        image.source = Box::new(filled.iter().map(symbol).collect::<Vec<_>>());
        Ok(image)
    }
}

/// Stores a fixup's value and records it.
pub fn add(image: &mut Image<'_>, fixup: Fixup) -> Result<()> {
    image.fixups.push(fixup);
    let target = image.target;
    store(&fixup, image.bytes_mut(fixup.place), target, 0)
}

fn store(fixup: &Fixup, bytes: &mut [u8], target: Target, shift: i64) -> Result<()> {
    let stored = fixup.field.write(bytes, target, fixup.value + shift);
    stored.map_err(|_| Error::refused(format!("a sample's {} cannot hold its address", fixup.field.name)))
}

/// What a [`Shape::program`] is in memory, once moved by `shift`.
pub fn memory(image: &Image<'_>, shift: i64) -> Result<Vec<Region>> {
    let region = |(section, name): (&Section<'_>, &'static str)| Region {
        name,
        address: section.address.wrapping_add_signed(shift),
        bytes: section.bytes.to_vec(),
        zeroed: section.size - section.bytes.len() as u64,
    };
    let mut regions: Vec<Region> = image.sections.iter().zip(["text", "data", "bss", "extra"]).map(region).collect();
    for fixup in &image.fixups {
        let bytes = &mut regions[fixup.place.section.index()].bytes[fixup.place.offset as usize..];
        store(fixup, bytes, image.target, shift)?;
    }
    regions.retain(|region| !region.bytes.is_empty() || region.zeroed > 0);
    Ok(regions)
}

/// The fixups of such a program, once moved by `shift`.
pub fn relocations(image: &Image<'_>, shift: i64) -> Vec<Relocation> {
    let relocation = |fixup: &Fixup| Relocation {
        address: image.address(fixup.place).wrapping_add_signed(shift),
        points_to: fixup.value.wrapping_add(shift) as u64,
    };
    image.fixups.iter().map(relocation).collect()
}

/// Asserts, of a format's samples: a valid one has its fields and comes back whole from ELF, an invalid one breaks its
/// rule alone, and no damage to either makes a reader panic.
#[cfg(test)]
pub fn check_properties(format: super::Format) {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed, TestRunner};

    use super::report::Severity;
    use super::{Options, Reading, elf};

    let (backend, reading) = (format.backend(), Reading { relocations: true, ..Reading::default() });
    let back_from_elf = |file: &[u8]| {
        let elf = elf::extract(&backend.read(file, &reading, crate::api::write_own)?)?;
        crate::convert(&elf, &Options::new(format))
    };
    let byte = prop_oneof![Just(0), Just(0xff), any::<u8>()];
    let damage = prop::collection::vec((prop_oneof![0..48usize, 0..1024usize, any::<usize>()], byte), 1..4);
    let config = Config { cases: 600, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
    let outcome = TestRunner::new(config).run(&(0..200usize, any::<u64>(), damage), |(index, seed, damage)| {
        let Sample { name, mut bytes, rule, fields, .. } =
            backend.sample(index, &mut Random::new(seed), crate::api::write_own)?;
        let errors = backend.verify(&bytes, &reading).into_iter().filter(|found| found.severity == Severity::Error);
        prop_assert_eq!(errors.map(|error| error.rule).collect::<Vec<_>>(), Vec::from_iter(rule), "{}", name);
        if rule.is_none() {
            prop_assert_eq!(super::Format::of(&bytes)?, format);
            let facts = backend.inspect(&bytes, &reading)?.facts;
            prop_assert!(fields.iter().all(|field| facts.contains(field)), "{name}: {fields:?} in {facts:?}");
            prop_assert!(back_from_elf(&bytes)?.bytes == bytes, "{name} came back changed");
        }
        let size = bytes.len();
        for &(at, byte) in damage.iter() {
            bytes[at % size] = byte;
        }
        drop((backend.verify(&bytes, &reading), backend.inspect(&bytes, &reading), back_from_elf(&bytes)));
        Ok(())
    });
    outcome.unwrap();
}
