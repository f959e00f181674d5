//! For the same ELF file, our output is elf2flt's.

use crate::support::Scratch;

pub const PAIRS: [(&str, &str); 6] = [
    ("arm-ram", "--ram"),
    ("arm-xip", "--xip"),
    ("m68k-ram", "--ram"),
    ("m68k-xip", "--xip"),
    ("riscv32-got", "--ram"),
    ("riscv64-got", "--ram"),
];

pub fn word(file: &[u8], index: usize) -> usize {
    u32::from_be_bytes(file[4 * index..][..4].try_into().unwrap()) as usize
}

/// Without the date, the padding after text, and the order of the table.
fn canonical(mut file: Vec<u8>, text_size: usize) -> Vec<u8> {
    let (data_start, table) = (word(&file, 3), word(&file, 7));
    file[40..44].fill(0);
    file[64 + text_size..data_start].fill(0);
    file[table..].as_chunks_mut::<4>().0.sort();
    file
}

#[test]
fn equals_elf2flt() {
    let scratch = Scratch::new();
    for (name, option) in PAIRS {
        let elf = scratch.read(&format!("fixtures/golden/{name}.elf"));
        let text_size = goblin::elf::Elf::parse(&elf).unwrap().section_headers[1].sh_size as usize;
        let theirs = canonical(scratch.read(&format!("fixtures/golden/{name}.bflt")), text_size);
        // With no option, the choice is the same, but for RISC-V, which elf2flt cannot leave in place.
        for option in [option, if name.starts_with("riscv") { option } else { "" }] {
            let run = scratch.flatlink(&format!("convert fixtures/golden/{name}.elf -o ours {option}")).ok();
            assert_eq!(run.stdout + &run.stderr, "");
            assert_eq!(canonical(scratch.read("ours"), text_size), theirs, "{name} {option}");
        }
    }
}

#[test]
fn options_reach_the_header() {
    let scratch = Scratch::new();
    scratch.flatlink("convert fixtures/golden/arm-xip.elf -o a").ok();
    assert_eq!([6, 9, 10].map(|index| word(&scratch.read("a"), index)), [4096, 2, 0]);

    let mut command = scratch.command(crate::support::FLATLINK);
    command.args("convert fixtures/golden/arm-xip.elf -o a --stack 16K --ram --ktrace --compress data".split(' '));
    crate::support::Run::of(command.env("SOURCE_DATE_EPOCH", "1700000000")).ok();
    assert_eq!([6, 9, 10].map(|index| word(&scratch.read("a"), index)), [16384, 0x1b, 1_700_000_000]);
    crate::support::Run::of(command.env("SOURCE_DATE_EPOCH", "yesterday")).fails(2, &["SOURCE_DATE_EPOCH"]);
}

#[test]
fn flags_override_a_manifest() {
    let scratch = Scratch::new();
    scratch.write("m.toml", "[bflt]\nstack = \"8K\"\nktrace = true\n");
    scratch.flatlink("convert fixtures/golden/arm-xip.elf -o a --manifest m.toml").ok();
    assert_eq!([6, 9].map(|index| word(&scratch.read("a"), index)), [8192, 0x12]);
    scratch.flatlink("convert fixtures/golden/arm-xip.elf -o a --manifest m.toml --stack 0x300").ok();
    assert_eq!([6, 9].map(|index| word(&scratch.read("a"), index)), [0x300, 0x12]);
}
