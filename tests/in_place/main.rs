//! Code is rewritten so that its text can execute in place, or it is refused.
//!
//! Linux loads the data of such an image far from its text, so an address that was missed makes the program fail.

#[path = "../support/mod.rs"]
mod support;

mod arm;
mod m68k;
mod riscv;
mod riscv_gp;
mod tools;

use support::{Case, Route};

const OUR_LAYOUT: [Route; 3] = [Route::Link, Route::Convert, Route::Wrapper];

fn is_in_place(case: &Case) -> bool {
    case.inspect(&format!("--target {} out", case.board.name()))["executes_in_place"].as_bool().unwrap()
}

/// The bytes of data that each process gets from the file.
fn data_size(case: &Case) -> u64 {
    let facts = case.inspect("out");
    facts["data_end"].as_u64().unwrap() - facts["data_start"].as_u64().unwrap()
}

/// The size of a section of `out.gdb`, or 0.
fn section_size(case: &Case, name: &str) -> u64 {
    let file = case.read("out.gdb");
    let elf = goblin::elf::Elf::parse(&file).unwrap();
    elf.section_headers.iter().find(|section| &elf.shdr_strtab[section.sh_name] == name).map_or(0, |it| it.sh_size)
}
