//! Something must put the GOT's address in the register that code expects it in.

use crate::support::{ARM_XIP, Board, Case, Route};
use crate::{ARM_R9, PROBE, arm_start, function};

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn r9_is_refused_and_each_cure_works() {
    let case = Case::on(Board::Arm);
    case.main("a.o", ARM_R9, PROBE);
    for route in [Route::Link, Route::Convert, Route::Wrapper] {
        case.refuses(route, "a.o", &["`probe`", "in r9", "in r10", "-mno-single-pic-base", "-mpic-register=r10"]);
    }
    case.refuses(Route::Link, "a.o", &["--> a.o"]);
    for cure in ["-mno-single-pic-base", "-mpic-register=r10"] {
        case.main("a.o", &format!("{ARM_R9} {cure}"), PROBE);
        case.runs(Route::Link, "a.o");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn the_register_is_found_in_every_instruction_set() {
    let case = Case::on(Board::Arm);
    for cpu in ["-mcpu=cortex-m0", "-mcpu=cortex-a7 -marm", "-mcpu=arm7tdmi -marm", "-mcpu=arm7tdmi"] {
        for level in ["-O0", "-Os"] {
            case.main("a.o", &format!("{ARM_R9} {cpu} {level}"), PROBE);
            case.refuses(Route::Link, "a.o", &["in r9"]);
            case.main("a.o", &format!("{ARM_XIP} {cpu} {level}"), PROBE);
            case.make(Route::Link, "a.o").ok();
        }
    }
    case.main("a.o", &format!("{ARM_R9} -mpic-register=r8"), PROBE);
    case.refuses(Route::Link, "a.o", &["in r8"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn start_up_code_may_set_it() {
    let case = Case::on(Board::Arm);
    case.c("a.o", ARM_R9, PROBE);
    let helper = function("setup", "mov r9, r10; bx lr");
    for setup in ["mov r9, r10", "ldr r0, =_sdata; mov r9, r0", "bl setup"] {
        case.assemble("start.o", &format!("{helper}{}", arm_start(setup)));
        case.runs(Route::Convert, "start.o a.o");
    }
    for setup in ["mov r9, r11", "ldr r9, =_sdata + 4", "bl probe; mov r9, r10"] {
        case.assemble("start.o", &arm_start(setup));
        case.refuses(Route::Convert, "start.o a.o", &["in r9"]);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn plain_pic_does_not_hide_its_neighbour() {
    let case = Case::on(Board::Arm);
    let source = "int value = 42, more[9] = {1}; int other(void); int probe(void) { return value + other(); }";
    case.c("b.o", "-fPIC", "int zero; int other(void) { return zero; }");
    case.main("a.o", ARM_R9, source);
    assert!(!case.refuses(Route::Link, "a.o b.o", &["a.o", "in r9"]).stderr.contains("b.o"));
    case.main("a.o", ARM_XIP, source);
    case.runs(Route::Convert, "a.o b.o");
    // GNU ld's own script puts the table before data, unless there is something to put before that.
    case.c("c.o", "", "__attribute__((constructor)) void early(void) { __asm__(\"\"); }");
    case.refuses(Route::DefaultScript, "a.o b.o c.o", &["global offset table"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn code_that_cannot_run_expects_nothing() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", PROBE);
    case.c("b.o", ARM_R9, "int unused; int never(void) { return unused; }");
    case.runs(Route::Convert, "a.o b.o");
    case.c("c.o", "", "int never(void); int (*handler)(void) = never;");
    case.refuses(Route::Convert, "a.o b.o c.o", &["`never`", "in r9"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn other_loaders_set_no_register() {
    let case = Case::on(Board::Arm);
    for loader in ["--loader ndless", "-f pe"] {
        case.main("a.o", ARM_XIP, PROBE);
        case.refuses(Route::Link, &format!("a.o {loader}"), &["in r10", "sets no register", "-mno-single-pic-base"]);
        case.main("a.o", &format!("{ARM_XIP} -mno-single-pic-base"), PROBE);
        case.make(Route::Link, &format!("a.o {loader}")).ok();
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn m68k_start_up_code_must_copy_d5() {
    let case = Case::on(Board::M68k);
    let start =
        |setup: &str| format!(".global _start\n_start: {setup}\nbsr.w probe\nmove.l %d0,%d1\nmoveq #1,%d0\ntrap #0");
    for flags in ["-msep-data", "-msep-data -mxgot", "-msep-data -O0"] {
        case.c("a.o", flags, PROBE);
        case.assemble("start.o", &start("nop"));
        case.refuses(Route::Link, "start.o a.o", &["a.o", "in a5", "move.l %d5,%a5"]);
    }
    case.assemble("start.o", &start("move.l %d5,%a5"));
    case.runs(Route::Link, "start.o a.o");
    case.refuses(Route::Link, "start.o a.o --loader qemu-user", &["in a5", "-msep-data"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_68000_s_pic_cannot_reach_its_table() {
    let case = Case::on(Board::M68k);
    case.main("a.o", "-mcpu=68000 -fPIC", PROBE);
    for route in [Route::Link, Route::Convert] {
        case.refuses(route, "a.o", &["`probe`", "-fno-pic"]);
    }
    case.main("a.o", "-mcpu=68000 -fPIC -fno-pic", PROBE);
    case.runs(Route::Link, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_start_up_routine_keeps_the_register() {
    for (board, flags) in [(Board::Arm, ARM_XIP), (Board::M68k, "-msep-data")] {
        let case = Case::on(board);
        case.main("a.o", flags, "int array[2] = {42}, *far = array - 9000; int probe(void) { return far[9000]; }");
        // The routine moves data, which must still start with the GOT whatever the length of text.
        for padding in [0, 4] {
            case.assemble("pad.o", &format!(".text; .global pad; pad: .fill {padding}"));
            case.runs(Route::Link, "a.o pad.o -u pad --xip");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn code_for_a_shared_library_must_look_in_a_slot_that_the_loader_fills() {
    let case = Case::on(Board::M68k);
    case.assemble("start.o", ".globl _start\n_start: move.l %d5,%a5\njsr probe\nmove.l %d0,%d1\nmoveq #1,%d0\ntrap #0");
    case.c("a.o", "-mid-shared-library", PROBE);
    case.runs(Route::Link, "start.o a.o --library-id 0");
    case.refuses(Route::Link, "start.o a.o -f aout", &["undefined"]);
    case.c("a.o", "-mid-shared-library -mshared-library-id=1", PROBE);
    case.refuses(Route::Link, "start.o a.o", &["a5"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn flags_for_xip_are_not_advised_where_the_loader_sets_no_register() {
    for (board, loader) in [(Board::Arm, "ndless"), (Board::M68k, "qemu-user")] {
        let case = Case::on(board);
        case.main("a.o", "", PROBE);
        let run = case.refuses(Route::Link, &format!("a.o --xip --loader {loader}"), &["help: drop --xip"]);
        assert!(!run.stderr.contains("compile with"), "{}", run.stderr);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_offset_that_is_not_followed_still_needs_the_got_first() {
    let case = Case::on(Board::M68k);
    let code = "movel %d5,%a5; movew #x@GOT,%a0; movel (%a5,%a0:l),%a0; movel (%a0),%d1; moveq #1,%d0; trap #0";
    let data = ".data; x: .long 42; .section .data.rel.ro,\"aw\"; .space 32";
    case.assemble("a.o", &format!(".globl _start; _start: {code}; {data}"));
    case.runs(Route::Link, "a.o");
    case.refuses(Route::DefaultScript, "a.o", &["global offset table, which is elsewhere"]);
}
