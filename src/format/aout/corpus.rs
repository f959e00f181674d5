//! Generated a.out files for testing loaders.

use super::cpus::MACHINES;
use super::header::{Magic, PAGE};
use super::{Settings, write};
use crate::error::Result;
use crate::format::Pipeline;
use crate::format::report::Value;
use crate::format::sample::{Random, Sample};
use crate::format::sketch::{self, Flaw, Shape};
use crate::image::Endian;

/// Files with relocations have their memory given for a load elsewhere.
pub fn valid(case: usize, random: &mut Random, pipeline: Pipeline) -> Result<Sample> {
    let (target, magic) = (MACHINES[case % 2].0, Magic::ALL[case / 2 % 4]);
    let shape = Shape::nth(case / 8, random);
    let settings = Settings { magic, relocations: case.is_multiple_of(3), symbols: case % 7 != 6 };
    let image = shape.program(target, magic.code_address(), magic.data_alignment(), random)?;
    let fields = vec![
        ("target", Value::text(target)),
        ("magic", Value::Text(magic.name())),
        ("entry", Value::Hex(magic.code_address())),
        ("data_address", Value::Hex(image.sections[1].address)),
        ("relocation_count", Value::Number(if settings.relocations { image.fixups.len() as u64 } else { 0 })),
    ];
    let shift = if settings.relocations { PAGE * (1 + random.below(1 << 18)) } else { 0 };
    let memory = sketch::memory(&image, shift as i64)?;
    let relocations = if settings.relocations { sketch::relocations(&image, shift as i64) } else { Vec::new() };
    let name = format!("{target}-{}-{}", magic.name().to_lowercase(), shape.name);
    let plan = write::plan(&image, settings.clone())?;
    let bytes = pipeline(image, plan)?;
    Ok(Sample { name, case: shape.name, bytes, target: Some(target), fields, memory, relocations, ..Sample::default() })
}

// The first valid case is an i386 OMAGIC with relocations. These are the indexes of its header's words.
const TEXT: usize = 1;
const DATA: usize = 2;
const BSS: usize = 3;
const SYMBOLS: usize = 4;
const ENTRY: usize = 5;
const TEXT_RELOCATIONS: usize = 6;
const DATA_RELOCATIONS: usize = 7;

fn word(file: &[u8], index: usize) -> u64 {
    Endian::Little.read(&file[4 * index..][..4])
}

fn put(file: &mut [u8], index: usize, value: u64) {
    Endian::Little.write(&mut file[4 * index..][..4], value);
}

/// Sets a word that lies `index` words past the parts with these sizes.
fn put_after(file: &mut [u8], parts: &[usize], index: usize, value: u64) {
    let words = parts.iter().map(|&part| word(file, part) as usize / 4).sum::<usize>();
    put(file, 8 + words + index, value);
}

pub const FLAWS: &[Flaw] = &[
    ("magic", |file| file[0] = 0),
    ("machine", |file| file[2] = 99),
    ("header-size", |file| file.truncate(31)),
    ("table-size", |file| file[4 * SYMBOLS] -= 1),
    ("truncated", |file| file.truncate(40)),
    ("entry", |file| file.copy_within(4 * TEXT..4 * TEXT + 4, 4 * ENTRY)),
    ("size-limit", |file| put(file, BSS, 0xffff_fffc)),
    ("text-size", |file| Endian::Little.write(&mut file[..2], Magic::Nmagic as u64)),
    ("relocation-size", |file| put_after(file, &[TEXT, DATA], 1, 0x0600_0004)),
    ("relocation-place", |file| put_after(file, &[TEXT, DATA], 0, 0x10_0000)),
    ("relocation-external", |file| put_after(file, &[TEXT, DATA], 1, 0x0c00_0000)),
    ("relocation-segment", |file| put_after(file, &[TEXT, DATA], 1, 0x0400_000a)),
    ("relocation-overlap", |file| put_after(file, &[TEXT, DATA], 2, 2)),
    ("symbol-name", |file| put_after(file, &[TEXT, DATA, TEXT_RELOCATIONS, DATA_RELOCATIONS], 0, 0x10_0000)),
];
