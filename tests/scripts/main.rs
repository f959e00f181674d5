//! Linker scripts in `flatlink link`.

#[path = "../support/mod.rs"]
mod support;

mod command_line;
mod files;
mod like_gnu_ld;
mod refusals;
mod running;

use std::collections::BTreeMap;

use support::{ARM_XIP, Board, Case, Scratch};

/// A board in RAM and in place, each with the compiler's flags.
fn placements(board: Board) -> [(Case, &'static str); 2] {
    let in_place = match board {
        Board::Arm => ARM_XIP,
        Board::M68k => "-msep-data",
        Board::Riscv32 | Board::Riscv64 => "",
    };
    [(Case::on(board).in_ram(), ""), (Case::on(board).in_place(), in_place)]
}

/// The value of each global in an ELF file.
#[track_caller]
fn symbols(scratch: &Scratch, file: &str) -> BTreeMap<String, u64> {
    let file = scratch.read(file);
    let elf = goblin::elf::Elf::parse(&file).unwrap();
    let defined = elf.syms.iter().filter(|symbol| symbol.st_shndx != 0 && symbol.st_bind() != 0);
    defined.map(|symbol| (elf.strtab.get_at(symbol.st_name).unwrap().to_owned(), symbol.st_value)).collect()
}

/// Edits a script, in which `old` must occur.
#[track_caller]
fn edited(script: &str, old: &str, new: &str) -> String {
    assert!(script.contains(old), "no {old:?} in\n{script}");
    script.replacen(old, new, 1)
}
