//! The distance to an undefined weak symbol. A jump there is never taken, but any other use must find null.

use crate::support::{Board, Case, Route, Scratch};

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn through_a_plt_relocation_outside_a_call() {
    let case = Case::on(Board::M68k);
    let source = ".weak absent\n.globl _start
_start: move.l #absent@PLTPC, %a0
    lea (-6, %pc, %a0), %a0
    moveq #42, %d1
    move.l %a0, %d0
    jeq 1f
    bsr.w absent@PLTPC
1:  moveq #1, %d0
    trap #0";
    case.assemble("a.o", source);
    for route in [Route::Link, Route::Convert, Route::Wrapper] {
        case.runs(route, "a.o");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn data_is_no_call_whatever_lies_before_it() {
    for (rest, is_call) in [
        ("call absent; jne absent; jmp absent@PLT", true),
        (".data; .long 0xe8000000; .long absent - .", false),
        (".data; .long 0; .long absent@PLT", false),
    ] {
        let scratch = Scratch::new();
        scratch.write("a.s", format!(".weak absent\n.globl _start\n_start: ret\n{rest}\n"));
        scratch.run("as --32 a.s -o a.o").ok();
        scratch.run("ld -melf_i386 -q a.o -o a.elf").ok();
        for command in ["link a.o", "convert a.elf"] {
            let run = scratch.flatlink(&format!("{command} -f pe -o out"));
            if is_call {
                run.ok()
            } else {
                run.fails(1, &["`absent`"])
            };
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn on_arm_lld_makes_it_zero_and_gnu_ld_the_distance_to_null() {
    for (route, plus_place) in [(Route::Lld, ""), (Route::Convert, "adds r2, r1"), (Route::Link, "adds r2, r1")] {
        let case = Case::on(Board::Arm);
        let source = format!(
            ".syntax unified\n.thumb\n.weak absent\n.globl _start\n.type _start, %function
_start: ldr r1, =word
    ldr r2, [r1]
    {plus_place}
    movs r0, #42
    cbz r2, 1f
    movs r0, #1
1:  movs r7, #1
    svc 0
.data
.word 7
word: .word absent - ."
        );
        case.assemble("a.o", &source);
        case.runs(route, "a.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_offset_that_gnu_ld_cuts_short_on_riscv() {
    let source =
        "extern int w[] __attribute__((weak)); int probe(void) { int *volatile p = w + 2000; return (long)p - 7958; }";
    for case in [Case::on(Board::Riscv32).in_ram(), Case::on(Board::Riscv32)] {
        case.main("a.o", "", source);
        case.refuses(Route::Convert, "a.o", &["`w`", "--no-relax"]);
        case.runs(Route::Convert, "a.o --no-relax");
        case.runs(Route::Wrapper, "a.o");
    }
}
