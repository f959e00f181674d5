//! The start-up routines and veneers are numbers, each with its instruction in a comment. The two must agree.

use std::fs;

use crate::project;
use crate::support::Scratch;

/// The numbers of a constant array, and the assembly in its comments.
fn listing(file: &str, name: &str) -> (Vec<u32>, String) {
    let source = fs::read_to_string(project(file)).unwrap();
    let body = source.split_once(&format!("const {name}: [")).unwrap().1.split_once('\n').unwrap().1;
    let (mut units, mut assembly) = (Vec::new(), String::new());
    for line in body.lines().take_while(|line| *line != "];") {
        let (numbers, instruction) = line.split_once("//").unwrap_or((line, ""));
        for number in numbers.split(',').map(str::trim).filter(|number| !number.is_empty()) {
            units.push(u32::from_str_radix(&number[2..].replace('_', ""), 16).unwrap());
        }
        assembly += &format!("{instruction}\n");
    }
    assert!(!units.is_empty());
    (units, assembly)
}

/// What an assembler makes of the instructions, with the label `table` after them, as units of `size` bytes.
fn assemble(assembler: &str, head: &str, assembly: &str, size: usize, is_big_endian: bool) -> Vec<u32> {
    let scratch = Scratch::new();
    scratch.write("a.s", format!("{head}\n{assembly}table:\n"));
    scratch.run(&format!("{assembler} a.s -o a.o")).ok();
    let file = scratch.read("a.o");
    let elf = goblin::elf::Elf::parse(&file).unwrap();
    let text = elf.section_headers.iter().find(|section| section.is_executable()).unwrap();
    let number = |bytes: &[u8]| {
        let push = |number: u32, &byte: &u8| number << 8 | u32::from(byte);
        if is_big_endian { bytes.iter().fold(0, push) } else { bytes.iter().rev().fold(0, push) }
    };
    file[text.file_range().unwrap()].chunks(size).map(number).collect()
}

#[test]
#[ignore = "needs cross assemblers"]
fn arm() {
    const ROUTINES: &str = "src/arch/arm.rs";
    const GUARD: &str = "src/lower/in_place/arm/guard.rs";
    const PROLOGUE: &str = "src/arch/prologue/arm.rs";
    const VENEERS: &str = "src/link/cpu/arm/veneers.rs";
    let thumb = |cpu: &str, assembly: &str| {
        assemble(&format!("arm-none-eabi-as -march={cpu}"), ".syntax unified\n.thumb\n.balign 4", assembly, 2, false)
    };
    let a32 = |assembly: &str| assemble("arm-none-eabi-as -march=armv4t", ".syntax unified", assembly, 4, false);
    for (file, name, cpu) in [
        (ROUTINES, "THUMB_STARTUP", "armv4t"),
        (GUARD, "THUMB_GUARD", "armv4t"),
        (PROLOGUE, "THUMB_PROLOGUE", "armv4t"),
        (VENEERS, "THUMB2_VENEER", "armv7-m"),
        (VENEERS, "THUMB_VENEER", "armv4t"),
    ] {
        let (units, assembly) = listing(file, name);
        assert_eq!(thumb(cpu, &assembly), units, "{name}");
    }
    let (units, assembly) = listing(VENEERS, "A32_VENEER");
    assert_eq!(a32(&assembly), units);
    // An A32 routine is the Thumb one, but for the padding at its end.
    for (file, name) in [(ROUTINES, "STARTUP"), (GUARD, "GUARD"), (PROLOGUE, "PROLOGUE")] {
        assert_eq!(a32(&listing(file, &format!("THUMB_{name}")).1.replace("nop", "")), listing(file, name).0);
    }
}

#[test]
#[ignore = "needs cross assemblers"]
fn m68k_for_the_68000_and_for_coldfire() {
    for (file, name) in [("src/arch/m68k.rs", "STARTUP"), ("src/arch/prologue/m68k.rs", "PROLOGUE")] {
        let (units, assembly) = listing(file, name);
        for cpu in ["68000", "5208"] {
            let assembler = format!("m68k-linux-gnu-as --register-prefix-optional -mcpu={cpu}");
            assert_eq!(assemble(&assembler, "", &assembly, 2, true), units);
        }
    }
}

#[test]
#[ignore = "needs LLVM"]
fn riscv_in_both_widths() {
    for (file, name) in [
        ("riscv/mod", "STARTUP"),
        ("riscv/in_place", "STARTUP"),
        ("riscv/in_place", "SET_GP"),
        ("prologue/riscv", "PROLOGUE"),
    ] {
        let (units, assembly) = listing(&format!("src/arch/{file}.rs"), name);
        for cpu in ["riscv32", "riscv64"] {
            assert_eq!(assemble(&format!("llvm-mc-19 -filetype=obj -triple={cpu}"), "", &assembly, 4, false), units);
        }
    }
}
