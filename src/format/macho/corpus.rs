//! Generated Mach-O files for testing loaders.

use super::cpus::MACHINES;
use super::settings::Kind;
use super::{PAGE, Settings, write};
use crate::error::Result;
use crate::format::Pipeline;
use crate::format::report::Value;
use crate::format::sample::{Random, Sample};
use crate::format::sketch::{self, Flaw, Shape};
use crate::image::Endian;

pub fn valid(case: usize, random: &mut Random, pipeline: Pipeline) -> Result<Sample> {
    let (target, kind) = (MACHINES[case % 3].target, Kind::ALL[case / 3 % 2]);
    let shape = Shape::nth(case / 6, random);
    let lowest = if kind == Kind::Executable { PAGE } else { 0 };
    let high = if target.is_64() { 1 << 32 } else { 1 << 31 };
    let address = [0x1_0000, lowest, high, PAGE * (1 + random.below(1 << 18))][case % 4];
    let settings = Settings { kind, address, cpu_subtype: None, symbols: case % 7 != 6 };
    let entry = address + lowest;
    let image = shape.program(target, entry, PAGE, random)?;
    let fields =
        vec![("target", Value::text(target)), ("kind", Value::text(kind.name())), ("entry", Value::Hex(entry))];
    let (name, memory) = (format!("{target}-{}-{}", kind.name(), shape.name), sketch::memory(&image, 0)?);
    let plan = write::plan(&image, settings.clone())?;
    let bytes = pipeline(image, plan)?;
    Ok(Sample { name, case: shape.name, bytes, target: Some(target), fields, memory, ..Sample::default() })
}

// The offsets of the load commands in the first valid case, an x86-64 executable with three sections.
const PAGEZERO: usize = 32;
const TEXT: usize = PAGEZERO + 72;
const DATA: usize = TEXT + 72 + 80;
const LINKEDIT: usize = DATA + 72 + 160;
const SYMTAB: usize = LINKEDIT + 72;
const THREAD: usize = SYMTAB + 24;

fn put(file: &mut [u8], at: usize, value: u64) {
    Endian::Little.write(&mut file[at..][..4], value);
}

pub const FLAWS: &[Flaw] = &[
    ("magic", |file| file[0] = 0),
    ("header-size", |file| file.truncate(31)),
    ("cpu", |file| put(file, 4, 7)),
    ("file-type", |file| put(file, 12, 1)),
    ("load-commands", |file| put(file, THREAD + 4, 0x1000)),
    ("symbols", |file| put(file, SYMTAB + 12, 0x10_0000)),
    ("dynamic", |file| {
        // One more command: LC_LOAD_DYLINKER, whose path is "/d".
        let end = THREAD + 184;
        for (at, word) in [(16, 7), (20, end as u64 - 16), (end, 0xe), (end + 4, 16), (end + 8, 12), (end + 12, 0x642f)]
        {
            put(file, at, word);
        }
    }),
    ("header-segment", |file| put(file, TEXT + 60, 4)),
    ("page-zero", |file| put(file, PAGEZERO + 32, 0)),
    ("segment-alignment", |file| file[LINKEDIT + 24] = 8),
    ("segment-size", |file| put(file, LINKEDIT + 32, 8)),
    ("segment-overlap", |file| put(file, PAGEZERO + 32, 0x1_1000)),
    ("truncated", |file| put(file, LINKEDIT + 48, 0x1000)),
    ("section-place", |file| put(file, DATA + 72 + 48, 0x1000)),
    ("thread", |file| put(file, THREAD, 4)),
    ("thread-state", |file| put(file, THREAD + 8, 1)),
    ("entry", |file| put(file, THREAD + 16 + 128, 0x1_2000)),
];
