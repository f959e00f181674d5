//! Each launcher is numbers, with its instructions in comments. The two must agree.

use std::fs;
use std::path::Path;

use crate::support::Scratch;

/// `encode` gives the bytes of one of the numbers.
fn agrees(cpu: &str, assembler: &str, head: &str, encode: fn(u32) -> Vec<u8>) {
    let source =
        fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("src/run/cpus/{cpu}.rs"))).unwrap();
    let body = source.split_once("const LAUNCHER: [").unwrap().1;
    let (mut bytes, mut assembly) = (Vec::new(), format!("{head}\n"));
    for line in body.lines().skip(1).take_while(|line| *line != "];") {
        let (numbers, instruction) = line.split_once("//").unwrap();
        for number in numbers.split([',', ' ']).filter_map(|number| number.strip_prefix("0x")) {
            bytes.extend(encode(u32::from_str_radix(number, 16).unwrap()));
        }
        assembly += &format!("{instruction}\n");
    }
    let scratch = Scratch::new();
    scratch.write("a.s", assembly + "table:\n");
    scratch.run(&format!("{assembler} a.s -o a.o")).ok();
    let file = scratch.read("a.o");
    let elf = goblin::elf::Elf::parse(&file).unwrap();
    let text = elf.section_headers.iter().find(|section| section.is_executable()).unwrap();
    assert!(!bytes.is_empty());
    assert_eq!(file[text.file_range().unwrap()], bytes, "{assembler}");
}

#[test]
#[ignore = "needs cross assemblers and LLVM"]
fn the_numbers_are_the_instructions() {
    let thumb = ".syntax unified\n.thumb\n.balign 4";
    agrees("arm", "arm-none-eabi-as -march=armv7-m", thumb, |unit| (unit as u16).to_le_bytes().to_vec());
    for model in ["68000", "5208"] {
        let assembler = format!("m68k-linux-gnu-as --register-prefix-optional -mcpu={model}");
        agrees("m68k", &assembler, "", |unit| (unit as u16).to_be_bytes().to_vec());
    }
    for cpu in ["riscv32", "riscv64"] {
        agrees("riscv", &format!("llvm-mc-19 -filetype=obj -triple={cpu}"), "", |unit| unit.to_le_bytes().to_vec());
    }
}
