//! Generated bFLT files for testing loaders, as Linux reads them.
//!
//! The labels follow from how a file was made. Nothing here uses the reader, so that each can test the other.

mod cpus;
mod invalid;
pub mod ndless;
mod program;
mod shape;
mod valid;

use self::program::Program;
use self::shape::Shape;
use super::BfltLoader;
use super::header::{FLAGS, GZDATA, GZIP, Header};
use crate::error::Result;
use crate::format::report::Value;
use crate::format::sample::{Random, Sample};
use crate::image::Endian;

/// Every third file is invalid.
const PERIOD: usize = 3;
/// What an invalid file exits with, if a loader takes it and the damage does not show.
const UNHARMED: u8 = 42;

pub fn sample(index: usize, random: &mut Random) -> Result<Sample> {
    let invalid_before = index / PERIOD;
    if index % PERIOD == PERIOD - 1 { invalid(invalid_before, random) } else { valid(index - invalid_before, random) }
}

fn valid(index: usize, random: &mut Random) -> Result<Sample> {
    let cases = valid::cases();
    let (number, round) = (index % cases.len(), index / cases.len());
    let valid::Case { name, targets, kind, vary } = &cases[number];
    let target = targets[(number + round) % targets.len()];
    let mut shape = Shape { kind: *kind, ..Shape::random(target, random) };
    vary(&mut shape);
    let program = Program::new(&shape, random);
    Ok(Sample {
        name: format!("{name}-{target}"),
        bytes: program.file()?,
        case: name,
        loaders: loaders(&shape, name),
        relocations: program.relocations(),
        target: Some(target),
        exit_status: shape.is_runnable().then_some(shape.exit_status),
        fields: fields(&program.header),
        memory: program.memory(),
        ..Sample::default()
    })
}

fn invalid(index: usize, random: &mut Random) -> Result<Sample> {
    let (number, round) = (index % invalid::CASES.len(), index / invalid::CASES.len());
    let case = &invalid::CASES[number];
    let target = case.targets[(number + round) % case.targets.len()];
    let mut shape = Shape { exit_status: UNHARMED, ..Shape::random(target, random) };
    (case.prepare)(&mut shape);
    let mut program = Program::new(&shape, random);
    let sound = program.file()?;
    (case.damage)(&mut program);
    let mut bytes = program.file()?;
    (case.corrupt)(&mut bytes, &program.header);
    let found = Sample::damaged(case.rule, &sound, bytes, &[]);
    Ok(Sample {
        name: format!("{}-{target}", case.name),
        case: case.name,
        fault_offset: case.fault.map(|fault| fault(&program.header) as usize).or(found.fault_offset),
        target: Some(target),
        loaders: loaders(&shape, case.name),
        ..found
    })
}

/// qemu-user has no gzip, revision 2 or libraries, and swaps the words of a big-endian CPU. It keeps the arguments in
/// the stack's own room.
fn loaders(shape: &Shape, case: &str) -> Vec<BfltLoader> {
    let is_plain = shape.header.flags & (GZIP | GZDATA) == 0 && !shape.is_old() && shape.library_id == 0;
    let has_cpu = BfltLoader::QemuUser.runs(shape.target.cpu) && shape.target.endian == Endian::Little;
    let suits_qemu = is_plain && has_cpu && shape.kind.is_none() && case != "no-stack";
    [BfltLoader::Linux].into_iter().chain(suits_qemu.then_some(BfltLoader::QemuUser)).collect()
}

fn fields(header: &Header) -> Vec<(&'static str, Value)> {
    let number = |word: u32| Value::Number(word.into());
    let flags = FLAGS.iter().filter(|&&(flag, _)| header.flags & flag != 0).map(|&(_, name)| name.to_owned());
    vec![
        ("revision", number(header.revision)),
        ("entry", number(header.entry)),
        ("data_start", number(header.data_start)),
        ("data_end", number(header.data_end)),
        ("bss_end", number(header.bss_end)),
        ("stack_size", number(header.stack_size)),
        ("reloc_start", number(header.reloc_start)),
        ("reloc_count", number(header.reloc_count)),
        ("flags", number(header.flags)),
        ("flag_names", Value::List(flags.collect())),
        ("build_date", number(header.build_date)),
    ]
}
