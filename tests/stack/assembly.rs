//! Code that no compiler writes.

use serde_json::Value;

use crate::support::{Board, Case, Route};
use crate::{assert_unbounded, chain, report};

fn analyse(board: Board, source: &str) -> Value {
    let case = Case::on(board);
    let head = if board == Board::Arm { ".syntax unified; .thumb; .thumb_func" } else { "" };
    case.assemble("a.o", &format!(".text; .globl _start; {head}\n{source}"));
    case.make(Route::Link, "a.o --stack 64K").ok();
    report(&case, "out")
}

#[test]
#[ignore = "needs cross compilers"]
fn plain_labels_and_code_that_runs_on_are_counted_exactly() {
    for (board, bytes, source) in [
        (Board::Arm, 112 + 36, "_start: push {r4, lr}; bl first; b .; first: push {r0}; second: sub sp, #100; b ."),
        (Board::M68k, 116, "_start: pea 1; jsr first; bra .; first: pea 2; second: lea -100(%sp), %sp; bra ."),
        (
            Board::Riscv32,
            132,
            "_start: addi sp, sp, -16; call first; j .; first: addi sp, sp, -16; second: addi sp, sp, -100; j .",
        ),
    ] {
        let found = analyse(board, source);
        assert_eq!((&found["bytes"], &found["bounded"]), (&bytes.into(), &true.into()), "{found:#}");
        assert_eq!(chain(&found).last(), Some(&"first"));
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn what_cannot_be_followed_leaves_no_bound() {
    let pushing = analyse(Board::Arm, "_start: push {r0}; subs r0, #1; bne _start; b .");
    assert_unbounded(&pushing, "alloca", "_start");
    let switching = analyse(Board::Riscv64, "_start: ld sp, 0(a0); call work; j .; work: ret");
    assert_unbounded(&switching, "other_stack", "_start");
    assert_unbounded(&analyse(Board::M68k, "_start: nop; .short 0xa000; bra ."), "unknown_code", "_start");
    assert_unbounded(&analyse(Board::M68k, "_start: jsr 0x40000000; bra ."), "unknown_code", "_start");
}

#[test]
#[ignore = "needs cross compilers"]
fn a_veneer_leads_to_its_function() {
    let case = Case::on(Board::Arm);
    let head = ".syntax unified; .thumb; .text";
    case.assemble("a.o", &format!("{head}; .globl _start; .thumb_func; _start: push {{r4, lr}}; bl far; b ."));
    case.assemble(
        "b.o",
        &format!("{head}; .globl far; .arch armv7-a; .arm; .type far, %function; far: sub sp, #512; b ."),
    );
    case.assemble("c.o", &format!("{head}; .globl _start; .thumb_func; _start: push {{r4, lr}}; b.w far"));
    for object in ["a", "c"] {
        case.run(&format!("arm-none-eabi-as -march=armv7-a {object}.s -o {object}.o")).ok();
        case.make(Route::Link, &format!("{object}.o b.o")).ok();
        assert_eq!(report(&case, "out")["bytes"], 520 + 36);
    }
}
