//! Files for Ndless, which reads the same header in another way. They are loaded and compared, but not run.

use super::cpus::CALCULATOR;
use super::fields;
use crate::error::Result;
use crate::format::Pipeline;
use crate::format::bflt::header::Header;
use crate::format::bflt::loaders::DATA_ALIGN;
use crate::format::bflt::{BfltLoader, Settings, write};
use crate::format::sample::{Random, Sample};
use crate::format::sketch::{self, Shape};

/// The shapes after these are too large for it.
const SHAPES: usize = 4;
const LOAD_ADDRESS: i64 = 0x1100_0040;

type Damage = fn(&mut Vec<u8>);

/// A rule, a case, and the change to a file that has relocations.
const FLAWS: &[(&str, &str, Damage)] = &[
    ("magic", "bad-magic", |file| file[0] = b'B'),
    ("header-size", "short-header", |file| file.truncate(63)),
    ("revision", "revision-5", |file| file[7] = 5),
    ("segment-order", "bss-ends-before-data", |file| file.copy_within(12..16, 20)),
    ("truncated", "table-cut-short", |file| file.truncate(file.len() - 4)),
    ("relocation-place", "place-past-bss", |file| *file = [&file[..file.len() - 4], &[0, 0x10, 0, 0]].concat()),
];

/// In turn a valid file and an invalid one.
pub fn sample(index: usize, random: &mut Random, pipeline: Pipeline) -> Result<Sample> {
    if index.is_multiple_of(2) {
        return valid(index / 2, random, pipeline);
    }
    let ((rule, case, damage), sound) = (FLAWS[index / 2 % FLAWS.len()], valid(0, random, pipeline)?);
    let mut bytes = sound.bytes.clone();
    damage(&mut bytes);
    let (target, loaders) = (sound.target, sound.loaders);
    Ok(Sample {
        name: format!("{case}-ndless"),
        case,
        target,
        loaders,
        ..Sample::damaged(rule, &sound.bytes, bytes, &[])
    })
}

fn valid(index: usize, random: &mut Random, pipeline: Pipeline) -> Result<Sample> {
    let shape = Shape::nth(index % SHAPES, random);
    let mut image = shape.program(CALCULATOR, 0, DATA_ALIGN, random)?;
    let (memory, relocations) = (sketch::memory(&image, LOAD_ADDRESS)?, sketch::relocations(&image, LOAD_ADDRESS));
    let plan = write::plan(&mut image, Settings { loader: BfltLoader::Ndless, ..Settings::default() })?;
    let bytes = pipeline(image, plan)?;
    Ok(Sample {
        name: format!("{}-ndless", shape.name),
        case: shape.name,
        target: Some(CALCULATOR),
        loaders: vec![BfltLoader::Ndless],
        fields: fields(&Header::parse(&bytes)?),
        memory,
        relocations,
        bytes,
        ..Sample::default()
    })
}
