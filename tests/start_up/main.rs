//! What the prologue makes possible: alignment up to a page, an auxiliary vector, and thread-local data.

#[path = "../support/mod.rs"]
mod support;

mod alignment;
mod threads;
mod vector;

use support::{ARM_XIP, Board, Case};

/// Each board in RAM and in place, with the compiler flags for that.
fn placements() -> impl Iterator<Item = (Case, &'static str)> {
    Board::ALL.into_iter().flat_map(|board| {
        let flags = match board {
            Board::Arm => ARM_XIP,
            Board::M68k => "-msep-data",
            Board::Riscv32 | Board::Riscv64 => "",
        };
        [(Case::on(board).in_ram(), ""), (Case::on(board).in_place(), flags)]
    })
}

fn has_ram_flag(case: &Case) -> bool {
    case.read("out")[39] & 1 != 0
}

fn has_prologue(case: &Case) -> bool {
    case.read("out.gdb").windows(18).any(|name| name == b".flatlink.prologue")
}
