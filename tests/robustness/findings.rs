//! What the fuzzers found.

use goblin::elf::reloc::R_ARM_ABS32;
use goblin::elf::section_header::SHT_REL;

use crate::elf::{self, DATA, Section};
use crate::support::Scratch;

/// Data that is section 4, with the address of symbol 1 at each of `offsets`.
fn pointers(address: u32, offsets: [u32; 2]) -> [Section; 2] {
    let entries = offsets.into_iter().flat_map(|offset| [address + offset, 1 << 8 | R_ARM_ABS32]);
    let table = Section { kind: SHT_REL, link: 2, info: 4, ..Section::new(".rel.data", 0, 0, elf::words(entries)) };
    [Section::new(".data", DATA, address, vec![0; 8]), table]
}

#[test]
fn addresses_that_overlap() {
    let scratch = Scratch::new();
    for (offsets, status) in [([0, 4], 0), ([0, 2], 1), ([3, 0], 1)] {
        scratch.write("object", elf::object(pointers(0, offsets)));
        let start = [Section::text()].into_iter().chain(elf::symbols(2, b"\0_start\0", &[(1, 5, 1)]));
        scratch.write("program", elf::program(start.chain(pointers(32, offsets))));
        for command in ["link object", "convert program", "link -f pe object", "convert -f pe program"] {
            let cause = if command.starts_with("link") { "shares its bytes" } else { "overlaps another" };
            let words: &[&str] = if status == 0 { &[] } else { &["`_start`", cause] };
            scratch.flatlink(&format!("{command} -o out")).fails(status, words);
        }
    }
}
