//! In place, gp is the linker's.

use crate::support::{Board, Case, Route};
use crate::{OUR_LAYOUT, is_in_place};

const PROBE: &str = "volatile int zeroed[4000], a = 40; int probe(void) { zeroed[3000] = 2; return a + zeroed[3000]; }";

fn starting_with(board: Board, setup: &str) -> Case {
    let case = Case::on(board);
    case.c("a.o", "", PROBE);
    let start = format!(".global _start; .type _start, @function; _start: .option push; .option norelax; {setup}");
    case.assemble("start.o", &format!("{start}; .option pop; call probe; li a7, 93; ecall; .size _start, . - _start"));
    case
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_program_may_load_it_or_leave_it() {
    for setup in [
        "nop",
        "lla gp, __global_pointer$",
        ".option pic; la gp, __global_pointer$",
        "lui gp, %hi(__global_pointer$); addi gp, gp, %lo(__global_pointer$)",
        ".option relax; lla gp, __global_pointer$",
        "sw gp, -4(sp); j 1f; .word 0x00100193; 1:",
    ] {
        let case = starting_with(Board::Riscv32, setup).in_place();
        for route in OUR_LAYOUT {
            assert_eq!(case.runs(route, "start.o a.o").stderr, "", "{setup}");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn any_other_write_is_refused_by_name_or_goes_to_ram() {
    for setup in [
        "mv gp, sp",
        "li gp, 0; lla gp, __global_pointer$",
        "lla gp, __global_pointer$ + 16",
        "lla gp, a",
        "sd gp, -8(sp); ld gp, -8(sp)",
        "lla a0, 1f; jr a0; 1: li gp, 5",
        "j 1f; .half 0x13; 1: li gp, 5",
        "nop; .4byte 0x00500193",
        "j 1f; .half 0; 1: .4byte 0x00500193",
    ] {
        let case = starting_with(Board::Riscv64, setup);
        for route in [Route::Link, Route::Wrapper] {
            case.runs(route, "start.o a.o --no-relax");
            assert!(!is_in_place(&case), "{setup}");
        }
        let case = case.in_place();
        for route in OUR_LAYOUT {
            case.refuses(route, "start.o a.o", &["`_start` uses gp for itself", "drop --xip"]);
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_entry_point_gets_the_stack_and_a0_as_linux_left_them() {
    let check = "lw t0, 0(sp); addi t0, t0, -1; or t0, t0, a0; beqz t0, 1f; ebreak; 1:";
    let case = starting_with(Board::Riscv32, check).in_place();
    // This pointer brings in the start-up routine too.
    case.c("b.o", "", "extern int a; int *volatile outside = &a - 9000;");
    case.runs(Route::Link, "start.o a.o b.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_script_may_put_it_outside_data() {
    let case = starting_with(Board::Riscv64, "lla gp, __global_pointer$").in_place();
    case.write(
        "script.ld",
        "SECTIONS { .text 0x400000 : { __global_pointer$ = .; *(.text*) } .data : { *(.*data*) } }",
    );
    case.runs(Route::Convert, "start.o a.o --no-relax");

    // As lld leaves it: among constants that lie before the code, and that the image has after it.
    case.assemble("b.o", ".section .rodata; .skip 9000");
    let rest = ".text : { *(.text*) } .data : { *(.*data*) }";
    case.write(
        "script.ld",
        format!("SECTIONS {{ .rodata 0x400000 : {{ __global_pointer$ = .; b.o(.rodata) }} {rest} }}"),
    );
    case.runs(Route::Convert, "start.o a.o b.o --no-relax");

    // Or in a note, which the image leaves out.
    let note = ".note.gnu.build-id 0x400000 : { *(.note.gnu.build-id) __global_pointer$ = . + 0x800; }";
    case.write("script.ld", format!("SECTIONS {{ {note} .rodata : {{ b.o(.rodata) }} {rest} }}"));
    case.runs(Route::Convert, "start.o a.o b.o --no-relax --build-id");

    // With no data, nothing needs it.
    case.c("a.o", "", "int probe(void) { return 42; }");
    case.runs(Route::DefaultScript, "start.o a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn code_after_the_end_of_a_function_counts() {
    let case = starting_with(Board::Riscv64, "jal later");
    let later = |code: &str| {
        format!(".globl later; .type f, @function; f: ret; .size f, . - f; .set later, .L1; .L1: {code}; ret")
    };
    case.assemble("later.o", &later("li gp, 5"));
    case.runs(Route::Link, "start.o a.o later.o --no-relax");
    assert!(!is_in_place(&case));

    // Where there is no .sdata, lld's own script puts the symbol in text.
    case.c("a.o", "-msmall-data-limit=0", PROBE);
    case.assemble("later.o", &later(".option norelax; lla gp, __global_pointer$"));
    case.run("ld.lld-19 -q start.o a.o later.o -o in.elf").ok();
    case.flatlink("convert in.elf --xip -o out").ok();
    case.boots(case.board, "out", "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_program_that_counts_from_a_global_pointer_in_text_goes_to_ram() {
    let case = Case::on(Board::Riscv64);
    let code =
        ".option norelax; lla gp, __global_pointer$; lw a0, offset; add a0, a0, gp; lw a0, 0(a0); li a7, 93; ecall";
    case.assemble(
        "a.o",
        &format!(".globl _start; _start: {code}; .data; offset: .word y - __global_pointer$; y: .word 42"),
    );
    case.run("ld.lld-19 -q a.o -o a.elf").ok();
    case.flatlink("convert a.elf --xip -o out").fails(1, &["`_start` counts from `__global_pointer$`"]);
    case.flatlink("convert a.elf -o out").ok();
    case.boots(case.board, "out", "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_global_pointer_that_lld_gives_to_a_note() {
    let case = Case::on(Board::Riscv64);
    let source = r#"const char *const names[] = {"a", "*"}; volatile int i = 1; int probe(void) { return *names[i]; }"#;
    case.main("a.o", "-msmall-data-limit=0", source);
    case.run("ld.lld-19 -q --build-id a.o -o a.elf").ok();
    case.flatlink("convert a.elf --xip -o out").ok();
    case.boots(case.board, "out", "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_long_instruction_hides_no_write() {
    let case = starting_with(Board::Riscv32, "j 1f; .insn 6, 0x00130000001f; 1: li gp, 0");
    case.runs(Route::Link, "start.o a.o --no-relax");
    assert!(!is_in_place(&case));
}
