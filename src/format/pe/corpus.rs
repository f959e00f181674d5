//! Generated PE files for testing loaders.

use std::ops::Range;

use super::cpus::MACHINES;
use super::file::CHECKSUM_FIELD;
use super::firmware::PAGE;
use super::settings::Subsystem;
use super::{Settings, write};
use crate::error::Result;
use crate::format::Pipeline;
use crate::format::report::Value;
use crate::format::sample::{Random, Sample};
use crate::format::sketch::{self, Flaw, Shape};
use crate::image::{Endian, Section, SectionKind};

pub fn valid(case: usize, random: &mut Random, pipeline: Pipeline) -> Result<Sample> {
    let machine = &MACHINES[case % MACHINES.len()];
    let target = machine.target;
    let shape = Shape::nth(case / MACHINES.len(), random);
    let settings = Settings {
        subsystem: Subsystem::ALL[case % 3],
        image_base: [0, 0x40_0000, if target.is_64() { 0x1_4000_0000 } else { 0x8000_0000 }][case / 3 % 3],
        nx_compat: case % 5 != 4,
        symbols: case % 7 != 6,
        build_date: random.next() as u32,
        ..Settings::default()
    };
    let mut image = shape.program(target, settings.image_base + PAGE, PAGE, random)?;
    (machine.add_fields)(&mut image)?;
    if case % 5 < 2 {
        let address = image.sections[2].end().next_multiple_of(PAGE);
        image.sections.push(Section::new(".sbat", SectionKind::ReadOnly, address, 1, &b"sbat,1,SBAT Version\n"[..]));
    }
    let load_address = PAGE * (1 + random.below(1 << 18)) + if target.is_64() { 1 << 33 } else { 0 };
    let fields = vec![
        ("target", Value::text(target)),
        ("subsystem", Value::text(settings.subsystem.name())),
        ("image_base", Value::Hex(settings.image_base)),
        ("entry", Value::Hex(PAGE)),
        ("nx_compat", Value::Bool(settings.nx_compat)),
        ("build_date", Value::Number(settings.build_date.into())),
    ];
    let shift = load_address.wrapping_sub(settings.image_base) as i64;
    let (memory, relocations) = (sketch::memory(&image, shift)?, sketch::relocations(&image, shift));
    let plan = write::plan(&image, settings.clone())?;
    let (name, bytes) = (format!("{target}-{}", shape.name), pipeline(image, plan)?);
    Ok(Sample { name, case: shape.name, bytes, target: Some(target), fields, memory, relocations, ..Sample::default() })
}

/// Every flaw clears the checksum, which is not where it lies.
pub const MENDED: Range<usize> = SIGNATURE + CHECKSUM_FIELD..SIGNATURE + CHECKSUM_FIELD + 4;

// Offsets in the first valid case: x86-64, with .text, .data, .sbat and .reloc.
const SIGNATURE: usize = 0x80;
const OPTIONAL: usize = SIGNATURE + 24;
const TEXT: usize = OPTIONAL + 240;
const SBAT: usize = TEXT + 80;
const RELOC: usize = TEXT + 120;

/// Clears the checksum too, so that it is not a second fault.
fn put(file: &mut [u8], at: usize, size: usize, value: u64) {
    Endian::Little.write(&mut file[at..][..size], value);
    file[SIGNATURE + CHECKSUM_FIELD..][..4].fill(0);
}

fn put_in_block(file: &mut [u8], at: usize, size: usize, value: u64) {
    let block = Endian::Little.read(&file[RELOC + 20..][..4]) as usize;
    put(file, block + at, size, value);
}

pub const FLAWS: &[Flaw] = &[
    ("magic", |file| put(file, 1, 1, 0)),
    ("headers", |file| put(file, SIGNATURE, 2, 0)),
    ("machine", |file| put(file, SIGNATURE + 4, 2, 0x1234)),
    ("width", |file| {
        put(file, SIGNATURE + 4, 2, 0x14c);
        // The relocations would be of the wrong type as well.
        put(file, OPTIONAL + 152, 8, 0);
    }),
    ("truncated", |file| put(file, SBAT + 20, 4, 1 << 24)),
    ("subsystem", |file| put(file, OPTIONAL + 68, 2, 3)),
    ("imports", |file| put(file, OPTIONAL + 120, 8, 40 << 32 | 0x2000)),
    ("alignment", |file| put(file, OPTIONAL + 36, 4, 500)),
    ("headers-size", |file| put(file, OPTIONAL + 60, 4, 0x100)),
    ("section-order", |file| put(file, SBAT + 12, 4, 0x2000)),
    ("section-address", |file| put(file, SBAT + 12, 4, 0x3001)),
    ("image-size", |file| put(file, OPTIONAL + 56, 4, 0x4000)),
    ("entry", |file| put(file, OPTIONAL + 16, 4, 0x2000)),
    ("no-execute", |file| put(file, TEXT + 36, 4, 0xe000_0020)),
    ("relocation-block", |file| put_in_block(file, 4, 4, 4)),
    ("relocation-type", |file| put_in_block(file, 8, 2, 0x6000)),
    ("relocation-place", |file| put_in_block(file, 0, 4, 0x10_0000)),
    ("relocation-overlap", |file| put_in_block(file, 10, 2, 0xa004)),
];
