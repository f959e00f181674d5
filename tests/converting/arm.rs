//! ARM keeps no addends, so its addresses are put together from the instructions.

use crate::support::{ARM_XIP, Board, Case, Route};

const THUMB: &str = ".syntax unified\n.thumb\n.globl probe, table\n.type probe, %function\n";

fn with_start(source: &str) -> Case {
    let case = Case::on(Board::Arm);
    case.main("start.o", "", "");
    case.assemble("a.o", &format!("{THUMB}{source}"));
    case
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_address_in_four_bytes() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "-mcpu=cortex-m0 -mpure-code", "volatile int value = 42; int probe(void) { return value; }");
    case.runs(Route::Convert, "a.o");
    case.runs(Route::Lld, "a.o");
    case.c("a.o", "-mcpu=cortex-m0 -mpure-code", "#include \"fixtures/src/carry.c\"");
    case.runs(Route::Convert, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_high_half_that_could_go_with_either_low_half() {
    let case = with_start(
        "probe: movw r0, #:lower16:table; b 1f
         2: movw r0, #:lower16:table+30000; b 3f
         1: movt r0, #:upper16:table; ldr r0, [r0]; bx lr
         3: movt r0, #:upper16:table+30000; bx lr
         .data; table: .word 42",
    );
    case.refuses(Route::Convert, "start.o a.o", &["`table`", "flatlink link"]);
    case.runs(Route::Link, "start.o a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_branch_past_the_end_of_its_symbol() {
    let case = with_start("probe: b.w first+4");
    let functions =
        ".globl first\n.type first, %function\nfirst: movs r0, #1; bx lr\n.size first, 4\nmovs r0, #42; bx lr";
    case.assemble("b.o", &format!(".syntax unified\n.thumb\n{functions}"));
    case.runs(Route::Convert, "start.o a.o b.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn lld_makes_code_that_executes_in_place() {
    let case = Case::on(Board::Arm);
    case.main("a.o", ARM_XIP, "volatile int value = 42; int probe(void) { return value; }");
    case.runs(Route::Lld, "a.o");
    case.flatlink("convert in.elf -o out --xip").ok();
    case.boots(Board::Arm, "out", "");
}
