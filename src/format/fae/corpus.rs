//! Generated FAE files for testing loaders and disassemblers.

use std::ops::Range;

use super::file::{self, DATA_ADDRESS, DEFINE, HEADER_SIZE, KINDS, Kind, RECORD_HEAD, RESERVE, Record};
use super::instruction::{Encoding, JMP, WIDE_REGISTERS, opcodes, register_size};
use crate::error::Result;
use crate::format::report::Value;
use crate::format::sample::{Random, Region, Sample};
use crate::format::sketch::Flaw;
use crate::image::Endian;

/// `jmp` past the end of any file.
const EXIT: [u8; 6] = [JMP, 4, 0x7f, 0xff, 0xff, 0xff];

/// Each ends at its first instruction. Every opcode follows, with random operands.
pub fn valid(case: usize, random: &mut Random) -> Result<Sample> {
    let encoding = [Encoding::Tools, Encoding::Specification][case % 2];
    let (name, counts): (&'static str, Vec<(Kind, u64)>) = match case / 2 % 5 {
        0 => ("every-record", KINDS.iter().map(|&kind| (kind, 1 + random.below(8))).collect()),
        1 => ("no-data", Vec::new()),
        2 => ("empty-records", KINDS.iter().map(|&kind| (kind, 0)).collect()),
        3 => ("default-memory", vec![(DEFINE, 21), (RESERVE, 100)]),
        _ => ("large-records", vec![(DEFINE, 256), (RESERVE, 1 << 24), (DEFINE, 1)]),
    };
    let (mut memory, mut address) = (Vec::new(), DATA_ADDRESS);
    for &(kind, count) in &counts {
        let size = count * kind.element_size;
        let bytes = random.bytes(if kind.defines { size as usize } else { 0 });
        memory.push(Region { name: "data", address, zeroed: size - bytes.len() as u64, bytes });
        address += size;
    }
    let records = counts.iter().zip(&memory);
    let records: Vec<Record<'_>> = records
        .map(|(&(kind, count), at)| Record { kind, size: count * kind.element_size, bytes: &at.bytes })
        .collect();
    let text_address = HEADER_SIZE + memory.iter().map(|at| RECORD_HEAD + at.bytes.len() as u64).sum::<u64>();

    let mut text = Text { bytes: EXIT.to_vec(), encoding, random };
    for (opcode, mnemonic, form) in opcodes() {
        text.bytes.push(opcode);
        if form == "C" && !matches!(mnemonic, "int" | "push") {
            text.bytes.push(4);
            Endian::Big.push(&mut text.bytes, text_address, 4);
        } else {
            for kind in form.chars() {
                text.operand(kind);
            }
        }
    }
    let version = u8::from(case % 3 == 2);
    let fields = vec![
        ("version", Value::Number(version.into())),
        ("encoding", Value::text(encoding.name())),
        ("text_address", Value::Hex(text_address)),
        ("text_size", Value::Size(text.bytes.len() as u64)),
        ("data_end", Value::Hex(address)),
    ];
    let bytes = [file::start(version, &records, text.bytes.len() as u64), text.bytes].concat();
    memory.retain(|region| !region.bytes.is_empty() || region.zeroed > 0);
    Ok(Sample { name: format!("{}-{name}", encoding.name()), case: name, bytes, fields, memory, ..Sample::default() })
}

struct Text<'r> {
    bytes: Vec<u8>,
    encoding: Encoding,
    random: &'r mut Random,
}

impl Text<'_> {
    fn operand(&mut self, kind: char) {
        let is_tools = self.encoding == Encoding::Tools;
        if kind == 'R' {
            let number = self.random.below(WIDE_REGISTERS.end.into()) as u8;
            return self.bytes.extend(is_tools.then_some(register_size(number)).into_iter().chain([number]));
        }
        let size = 1 << self.random.below(3);
        self.bytes.push(size);
        if kind == 'C' {
            return self.bytes.extend(self.random.bytes(size.into()));
        }
        let [left, operator, right] = [(); 3].map(|()| self.random.below(2) as u8);
        let (bias, is_alone) = (u8::from(is_tools), is_tools && self.random.below(5) == 0);
        self.bytes.push((left + bias) << 5 | if is_alone { 0 } else { (operator + bias) << 3 | (right + bias) });
        for &term in &[left, right][..if is_alone { 1 } else { 2 }] {
            match term {
                0 if is_tools => self.bytes.extend(self.random.bytes(4)),
                0 => self.operand('C'),
                _ => self.bytes.push(WIDE_REGISTERS.start + self.random.below(WIDE_REGISTERS.len() as u64) as u8),
            }
        }
    }
}

fn append_text(file: &mut Vec<u8>, code: &[u8]) {
    let size = Endian::Big.read(&file[13..17]) + code.len() as u64;
    Endian::Big.write(&mut file[13..17], size);
    file.extend(code);
}

/// The size of the text, which grows with a faulty instruction.
pub const MENDED: Range<usize> = 13..17;

pub const FLAWS: &[Flaw] = &[
    ("magic", |file| file[3] = b'!'),
    ("header-size", |file| file.truncate(16)),
    ("truncated", |file| file.truncate(file.len() - 1)),
    ("header-information", |file| *file = [&file[..5], &[0, 0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 6, 1, 2], &EXIT].concat()),
    ("trailing-bytes", |file| file.push(0)),
    ("record-tag", |file| file[17] = 0x32),
    // The first record reserves, and the second defines.
    ("record-size", |file| file[23] = 1),
    ("size-limit", |file| file[18..22].fill(0xff)),
    ("opcode", |file| append_text(file, &[0x01])),
    ("operand-size", |file| append_text(file, &[0xac, 3, 0, 0, 0])),
    ("register", |file| append_text(file, &[0xaf, 4, 18])),
    ("address-mode", |file| append_text(file, &[0xae, 4, 0x48, 12])),
    ("instruction-size", |file| append_text(file, &EXIT[..5])),
    ("jump-target", |file| append_text(file, &[JMP, 1, 16])),
];
