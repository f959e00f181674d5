//! The invalid files. Each is a sound program with one fault.

use super::cpus::kinds::KINDS;
use super::cpus::{APART, COMMON, TOGETHER_IN_PLACE, TOGETHER_UNALIGNED, WITH_SPARE_TAGS};
use super::program::{Pointer, Program};
use super::shape::Shape;
use crate::format::bflt::header::{self, GOTPIC, GZIP, Header, RAM};
use crate::image::Target;

pub struct Case {
    /// As `verify` names it.
    pub rule: &'static str,
    pub name: &'static str,
    pub targets: &'static [Target],
    /// The fault goes into the shape, the program or the bytes of the file.
    pub prepare: fn(&mut Shape),
    pub damage: fn(&mut Program),
    pub corrupt: fn(&mut Vec<u8>, &Header),
    /// Its offset, where that is not the first byte to differ from the sound file.
    pub fault: Option<fn(&Header) -> u32>,
}

pub const fn case(rule: &'static str, name: &'static str) -> Case {
    Case { rule, name, targets: COMMON, prepare: |_| (), damage: |_| (), corrupt: |_, _| (), fault: None }
}

const fn compressed(name: &'static str) -> Case {
    case("gzip", name).prepare(|shape| _ = shape.with(GZIP))
}

impl Case {
    pub const fn on(self, targets: &'static [Target]) -> Self {
        Self { targets, ..self }
    }

    pub const fn prepare(self, prepare: fn(&mut Shape)) -> Self {
        Self { prepare, ..self }
    }

    pub const fn at(self, fault: fn(&Header) -> u32) -> Self {
        Self { fault: Some(fault), ..self }
    }

    const fn damage(self, damage: fn(&mut Program)) -> Self {
        Self { damage, ..self }
    }

    const fn corrupt(self, corrupt: fn(&mut Vec<u8>, &Header)) -> Self {
        Self { corrupt, ..self }
    }
}

/// Offsets in the header.
pub const DATA_START_FIELD: u32 = 12;
const STACK_FIELD: u32 = 24;
pub const FLAGS_FIELD: u32 = 36;

fn last_entry(header: &Header) -> u32 {
    header.reloc_start + 4 * (header.reloc_count - 1)
}

const STREAM: usize = header::SIZE as usize;

pub const CASES: &[Case] = &[
    case("magic", "bad-magic").corrupt(|file, _| file[0] = b'B'),
    case("header-size", "short-header").corrupt(|file, _| file.truncate(header::SIZE as usize - 1)),
    case("revision", "revision-5").damage(|program| program.header.revision = 5),
    case("segment-order", "bss-ends-before-data")
        .damage(|program| program.header.bss_end = program.header.data_end - 4),
    case("size-limit", "stack-of-256-mib").prepare(|shape| shape.header.stack_size = 1 << 28).at(|_| STACK_FIELD),
    case("table-position", "gap-before-table")
        .damage(|program| program.header.reloc_start += 4)
        .corrupt(|file, header| _ = file.splice(header.data_end as usize..header.data_end as usize, [0; 4])),
    case("truncated", "table-cut-short").corrupt(|file, _| file.truncate(file.len() - 4)),
    compressed("gzip-magic").corrupt(|file, _| file[STREAM] = 0),
    case("entry", "entry-in-data").damage(|program| {
        program.header.entry = program.header.data_start + program.header.entry % 2;
    }),
    case("relocation-place", "place-past-bss").at(last_entry).damage(|program| list(program, program.ends.bss + 4)),
    case("relocation-value", "value-past-bss").damage(|program| program.table[0].value = program.ends.bss + 1),
    case("relocation-overlap", "listed-twice").at(last_entry).damage(|program| {
        program.table.push(program.table[0]);
        program.header.reloc_count += 1;
    }),
    case("relocation-in-place", "text-relocated-in-place").on(APART).damage(|program| program.header.flags &= !RAM),
    case("got-value", "slot-past-bss")
        .prepare(|shape| _ = shape.with(GOTPIC))
        .damage(|program| program.got[0].value = program.ends.bss + 1),
    case("got-end", "endless-got").prepare(|shape| _ = shape.with(GOTPIC)).damage(|program| {
        for byte in program.image[program.ends.text as usize..].iter_mut().filter(|byte| **byte == 0xff) {
            *byte = 0;
        }
    }),
    TOGETHER_IN_PLACE,
    TOGETHER_UNALIGNED,
    case("relocation-type", "unknown-type").on(WITH_SPARE_TAGS).prepare(tagged_words).corrupt(|file, header| {
        file[header.reloc_start as usize] = 3 << 4;
    }),
    case("revision", "revision-3").damage(|program| program.header.revision = 3),
    case("size-limit", "bss-of-256-mib").damage(|program| program.header.bss_end = program.header.data_end + (1 << 28)),
    case("truncated", "data-cut-short")
        .prepare(|shape| _ = shape.without_pointers())
        .corrupt(|file, header| file.truncate(header.data_start as usize + 4)),
    case("entry", "entry-past-16-mib").damage(|program| program.header.entry += 1 << 24),
    case("relocation-place", "place-in-bss").at(last_entry).damage(|program| list(program, program.ends.bss - 4)),
    compressed("gzip-reserved-flag").corrupt(|file, _| file[STREAM + 3] = 0x80),
    compressed("gzip-checksum").corrupt(|file, _| {
        let checksum = file.len() - 8;
        file[checksum] ^= 1;
    }),
    compressed("gzip-cut-short").corrupt(|file, _| file.truncate(file.len() - 16)),
    compressed("gzip-holds-too-little").damage(|program| program.header.reloc_count += 1),
    compressed("gzip-holds-too-much").damage(|program| program.table.push(program.table[0])),
];

fn tagged_words(shape: &mut Shape) {
    shape.kind = KINDS.iter().find(|kind| kind.cpu == shape.target.cpu);
}

/// Adds a table entry for a word that is not in the file.
fn list(program: &mut Program, place: u32) {
    program.table.push(Pointer { place, value: 0 });
    program.header.reloc_count += 1;
}
