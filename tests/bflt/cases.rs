//! Each program in `fixtures/cases` ends as its first comment says.

use crate::support::{Board, Scratch, fixture, gcc};

fn run_cases(board: Board) {
    let scratch = Scratch::new();
    let mut count = 0;
    for entry in std::fs::read_dir(fixture("cases")).unwrap() {
        let path = entry.unwrap().path();
        let source = std::fs::read_to_string(&path).unwrap();
        let (ending, rest) = source.lines().next().unwrap().split_once(" targets: ").unwrap();
        let (targets, flags) = rest.split_once(". flags: ").unwrap();
        if !targets.split(' ').any(|target| target == board.name()) {
            continue;
        }
        count += 1;
        println!("{}", path.display());
        scratch.build(
            gcc(board),
            board.name(),
            &format!("{flags} fixtures/cases/{}", path.file_name().unwrap().display()),
        );
        let run = scratch.flatlink("convert a.elf -o case");
        if !ending.contains("Runs") {
            run.fails(1, &[&format!("`{}`", ending.split('`').nth(1).unwrap()), "help: "]);
        } else {
            run.ok();
            scratch.boots(board, "case", "");
        }
    }
    assert!(count >= 9);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn arm() {
    run_cases(Board::Arm);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn m68k() {
    run_cases(Board::M68k);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn riscv32() {
    run_cases(Board::Riscv32);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn riscv64() {
    run_cases(Board::Riscv64);
}
