//! bFLT on RISC-V.

use super::{Guess, Port, USUAL, sign};
use crate::format::bflt::BfltLoader;
use crate::format::bflt::file::File;
use crate::format::bflt::header::{ENTRY_LIMIT, Header};
use crate::format::bflt::kinds::{Entries, Kind, PLAIN};
use crate::format::bflt::loaders::DATA_ALIGN;
use crate::format::bflt::table::Dialect;
use crate::format::bflt::verify::size_in_entry;
use crate::format::report::Finding;
use crate::image::field::{WORD32, WORD64};
use crate::image::{Cpu, Endian, Target};

pub static RV32: Port = Port {
    data_follows_text: true,
    skips_reserved_slots: true,
    refine_guess: Some(guess_width),
    check_header,
    signs: &[
        sign(2, 2, 0xffff, 0x8082),           // c.ret
        sign(4, 2, 0xffff_ffff, 0x0000_8067), // ret
        sign(4, 2, 0xffff_ffff, 0x05d0_0893), // li a7, exit
    ],
    ..USUAL
};

pub static RV64: Port = Port { entries: &ENTRIES, ..RV32 };

/// Of a 64-bit word, the loader fixes the low half.
static ENTRIES: Entries =
    Entries { kinds: &[Kind { field: &WORD64, ..Kind::new(0, &WORD32) }, Kind::new(0, &WORD32)], ..PLAIN };

fn check_header(header: &Header, size_in_entry: Option<u64>) -> Vec<Finding> {
    let mut findings = Vec::new();
    if let Some(expected) = size_in_entry {
        let size = (u64::from(header.data_size()) + u64::from(header.bss_size())).next_multiple_of(4);
        if size != expected {
            let message = format!("the code counts on {expected} bytes of data and bss, and the header gives {size}");
            findings.push(Finding::error("riscv-data-size", message));
        }
        return findings;
    }
    if !header.loads_text() {
        let message = "RISC-V code that was not built for --xip needs its data to follow it, which takes the RAM flag";
        findings.push(Finding::error("riscv-ram", message));
    }
    if !u64::from(header.data_start).is_multiple_of(DATA_ALIGN) {
        let message = "RISC-V code needs its data to follow it, and Linux moves data to a multiple of 32";
        findings.push(Finding::error("riscv-data-start", message));
    }
    findings
}

/// Tells RV64 from RV32, by the best evidence that there is.
fn guess_width(file: &File<'_>, text: &[u8]) -> Guess {
    let guess = |is_64: bool, is_sure: bool| Guess {
        target: Target::new(if is_64 { Cpu::Riscv64 } else { Cpu::Riscv32 }, Endian::Little),
        is_sure,
    };
    let (wide, narrow) = (count_saves(text, DOUBLE), count_saves(text, SINGLE));
    if wide != narrow {
        return guess(wide > narrow, wide.min(narrow) * 4 < wide.max(narrow));
    }
    // No function calls another, so the program is small. Its code lies before its last return or system call.
    let mut code = instructions(own_code(file, text));
    code.truncate(code.iter().rposition(|unit| ENDINGS.contains(unit)).unwrap_or_default());
    if code.iter().any(|&unit| is_only_in_rv64(unit)) {
        return guess(true, true);
    }
    // RV64 loads a pointer as a double word, so code that loads only words has 32-bit pointers.
    let loads_words = code.iter().any(|&unit| unit & 0x707f == 0x2003 || unit & 0xe003 == 0x4000);
    let is_spaced = file.table().len() > 1 && file.table().iter().all(|entry| entry[3] % 8 == 0);
    guess(is_spaced && !loads_words, false)
}

/// No more than `text` of the program's code, from the start of an instruction.
fn own_code<'f>(file: &'f File<'_>, text: &'f [u8]) -> &'f [u8] {
    let entry = (u64::from(file.header.entry) % ENTRY_LIMIT) as usize;
    let from_entry = file.bytes.get(entry..file.header.data_start as usize).unwrap_or_default();
    // The entry code of a program in place is the same in both widths, and follows all the rest.
    let either = Dialect::new(file, Target::new(Cpu::Riscv32, Endian::Little), BfltLoader::Linux);
    if size_in_entry(file, either).is_some() {
        let padding = text.chunks_exact(2).take_while(|half| *half == [0, 0]).count();
        return &text[2 * padding..];
    }
    &from_entry[..from_entry.len().min(text.len())]
}

/// The width in a load or store.
const SINGLE: u32 = 2;
const DOUBLE: u32 = 3;

/// `c.ret`, `ret` and `ecall`
const ENDINGS: [u32; 3] = [0x8082, 0x0000_8067, 0x0000_0073];

/// Splits code into instructions, up to the zeros that pad it.
fn instructions(mut code: &[u8]) -> Vec<u32> {
    let mut units = Vec::new();
    while let Some((unit, rest)) = code.first().and_then(|low| code.split_at_checked(if low & 3 == 3 { 4 } else { 2 }))
    {
        match Endian::Little.read(unit) as u32 {
            0 => break,
            unit => units.push(unit),
        }
        code = rest;
    }
    units
}

fn is_only_in_rv64(unit: u32) -> bool {
    if unit & 3 == 3 {
        // The operations on words, such as `addiw` and `subw`; then `ld`, `lwu` and `sd`.
        matches!(unit & 0x7f, 0x1b | 0x3b) || matches!(unit & 0x707f, 0x3003 | 0x6003 | 0x3023)
    } else {
        // `c.subw` and `c.addw`; then `c.ld` and `c.sd`, which on RV32 would need an FPU.
        unit & 0xfc43 == 0x9c01 || unit & 0x6003 == 0x6000
    }
}

/// How often the return address is saved with this width, soon after the stack has grown. Constants seldom look so.
fn count_saves(text: &[u8], width: u32) -> usize {
    /// In half words.
    const SOON: usize = 16;
    let (mut count, mut grown_at) = (0, None);
    for (index, bytes) in text.windows(4).step_by(2).enumerate() {
        let unit = Endian::Little.read(bytes) as u32;
        // `addi sp, sp, -N`, and its two short forms
        if unit & 0x800f_ffff == 0x8001_0113 || matches!(unit & 0xff83, 0x1101 | 0x7101) {
            grown_at = Some(index);
        }
        // `sw ra, N(sp)` or `sd`, and their short forms
        let saves = unit & 0x01ff_f07f == 0x0011_0023 | width << 12 || unit & 0xe07f == 0x8006 | width << 13;
        if saves && grown_at.is_some_and(|at| index - at <= SOON) {
            count += 1;
        }
    }
    count
}
