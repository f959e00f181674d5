//! RISC-V's gp, in RAM. `tests/in_place` has the rules for the other placement.

use crate::support::{Board, Case, Route};

const PROBE: &str = "volatile int zeroed[256], a = 40; int probe(void) { zeroed[100] = 2; return a + zeroed[100]; }";
const LOAD: &str = ".option push; .option norelax; lla gp, __global_pointer$; .option pop";

fn case(board: Board, setup: &str) -> Case {
    let case = Case::on(board).in_ram();
    case.c("a.o", "", PROBE);
    start_with(&case, setup);
    case
}

fn start_with(case: &Case, setup: &str) {
    case.assemble("start.o", &format!(".global _start\n_start: {setup}\ncall probe\nli a7, 93\necall"));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn it_must_be_set_and_each_cure_works() {
    let case = case(Board::Riscv64, "nop");
    for route in [Route::Convert, Route::DefaultScript] {
        case.refuses(route, "start.o a.o", &["`probe`", "through gp", "--no-relax", LOAD]);
    }
    case.runs(Route::Convert, "start.o a.o --no-relax");
    start_with(&case, LOAD);
    case.runs(Route::Convert, "start.o a.o");
}

#[test]
#[ignore = "needs cross compilers"]
fn a_load_that_the_linker_shortened_sets_nothing() {
    let case = case(Board::Riscv32, "lla gp, __global_pointer$");
    case.refuses(Route::Convert, "start.o a.o", &["`_start`", "mv gp, gp", "norelax"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_load_must_run_before_the_first_access() {
    let case = case(Board::Riscv32, &format!("j 1f; unused: {LOAD}; 1:"));
    case.refuses(Route::Convert, "start.o a.o", &["nothing sets"]);
    start_with(&case, &format!("call probe; {LOAD}"));
    case.refuses(Route::Convert, "start.o a.o", &["nothing sets"]);
    start_with(&case, &format!("j 1f; load: {LOAD}; ret; 1: call load"));
    case.runs(Route::Convert, "start.o a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_program_may_have_gp_unless_the_linker_uses_it() {
    let case = case(Board::Riscv64, &format!("{LOAD}; call own"));
    case.assemble("own.o", ".global own\n.type own, @function\nown: mv gp, sp\nld a0, 8(gp)\nret\n.size own, . - own");
    case.refuses(Route::Convert, "start.o a.o own.o", &["`own` uses gp for itself", "--no-relax"]);
    case.refuses(Route::Link, "start.o a.o own.o", &["own.o"]);
    for route in [Route::Convert, Route::Link] {
        case.runs(route, "start.o a.o own.o --no-relax");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_variable_in_gp_is_refused_if_the_linker_loads_it_through_gp() {
    let case = case(Board::Riscv64, "nop");
    let source = r#"register volatile int *mine __asm__("gp"); volatile int zeroed[256];
        __attribute__((noinline)) void choose(void) { mine = zeroed + 100; }
        int probe(void) { choose(); mine[1] = 42; return mine[1]; }"#;
    case.c("a.o", "", source);
    case.refuses(Route::Convert, "start.o a.o", &["`choose` uses gp for itself", "--no-relax"]);
    case.runs(Route::Convert, "start.o a.o --no-relax");
    case.runs(Route::Link, "start.o a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn saving_it_and_data_that_looks_like_a_write_are_sound() {
    // The word would be `li gp, 1`.
    let case = case(Board::Riscv64, &format!("{LOAD}; sd gp, -8(sp); ld gp, -8(sp); j 1f; .word 0x00100193; 1:"));
    case.runs(Route::Convert, "start.o a.o");
}

#[test]
#[ignore = "needs cross compilers"]
fn a_write_just_after_the_load_is_no_part_of_it() {
    for write in ["lw gp, 0(sp)", "addi gp, gp, 16"] {
        let case = case(Board::Riscv32, &format!("{LOAD}; {write}"));
        case.refuses(Route::Link, "start.o a.o", &["`_start` uses gp for itself"]);
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn every_path_to_an_access_must_set_it() {
    let case = case(Board::Riscv32, &format!("lla t0, probe; jalr t0; {LOAD}"));
    case.refuses(Route::Convert, "start.o a.o", &["nothing sets"]);
    start_with(&case, &format!("lw t0, 0(sp); bnez t0, 1f; {LOAD}; 1:"));
    assert!(case.make(Route::Convert, "start.o a.o").ok().stderr.contains("on some path nothing sets that first"));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn it_may_be_loaded_from_a_word_or_through_another_register() {
    let word = ".pushsection .data; word: .word __global_pointer$; .popsection; lw gp, word";
    for load in [word, "lla t0, __global_pointer$; mv gp, t0"] {
        let case = case(Board::Riscv32, &format!(".option push; .option norelax; {load}; .option pop"));
        assert_eq!(case.runs(Route::Convert, "start.o a.o").stderr, "");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_program_that_owns_gp_may_look_down_from_it() {
    let case = Case::on(Board::Riscv64);
    case.c("a.o", "", &PROBE.replace("256", "4000"));
    start_with(&case, "lla gp, own + 8; sd zero, -8(gp); .pushsection .bss; .balign 8; own: .space 8; .popsection");
    for route in [Route::Link, Route::Convert, Route::Wrapper] {
        case.runs(route, "start.o a.o --no-relax");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn start_up_code_may_clear_it_first() {
    case(Board::Riscv32, &format!("li gp, 0; li tp, 0; {LOAD}")).runs(Route::Convert, "start.o a.o");
}
