//! bFLT on RISC-V.

use super::{Port, USUAL, sign};
use crate::format::bflt::file::File;
use crate::format::bflt::header::Header;
use crate::format::bflt::kinds::{Entries, Kind, PLAIN};
use crate::format::bflt::loaders::DATA_ALIGN;
use crate::format::report::Finding;
use crate::image::field::{WORD32, WORD64};
use crate::image::{Cpu, Endian, Target};

pub static RV32: Port = Port {
    data_follows_text: true,
    skips_reserved_slots: true,
    refine_guess: Some(|file, text| is_rv64(file, text).then_some(Target::new(Cpu::Riscv64, Endian::Little))),
    check_header,
    signs: &[
        sign(2, 2, 0xffff, 0x8082),           // c.ret
        sign(4, 2, 0xffff_ffff, 0x0000_8067), // ret
        sign(4, 2, 0xffff_ffff, 0x05d0_0893), // li a7, exit
    ],
    ..USUAL
};

pub static RV64: Port = Port { entries: &ENTRIES, signs: &[], refine_guess: None, ..RV32 };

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

/// RV64 saves the return address as a double word, and has no pointer that is not a multiple of 8 from the next.
fn is_rv64(file: &File<'_>, text: &[u8]) -> bool {
    let units = || text.chunks_exact(2).map(|unit| Endian::Little.read(unit));
    let saves = |compressed: u64, width: u64| {
        let full = text
            .windows(4)
            .step_by(2)
            .filter(|word| Endian::Little.read(word) & 0x01ff_f07f == 0x0011_0023 | width << 12);
        units().filter(|unit| unit & 0xe07f == compressed).count() + full.count()
    };
    let is_spaced = || file.table().iter().all(|entry| entry[3] % 8 == 0) && file.table().len() > 1;
    match saves(0xe006, 3).cmp(&saves(0xc006, 2)) {
        std::cmp::Ordering::Equal => is_spaced(),
        order => order.is_gt(),
    }
}
