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

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_unwind_index_has_the_code_of_a_section_without_a_dot() {
    let case = Case::on(Board::Arm);
    let source = r#"extern int __exidx_start[], __exidx_end[];
        void __aeabi_unwind_cpp_pr0(void) {} void __aeabi_unwind_cpp_pr1(void) {} void _Unwind_VRS_Get(void) {}
        __attribute__((section("own"), noipa)) int mine(int (*f)(void)) { return f() + 1; }
        int probe(void) {
            for (int *entry = __exidx_start; entry < __exidx_end; entry += 2)
                if ((int)entry + (*entry << 1 >> 1) == ((int)mine & ~1) && entry[1] != 1) return 42;
            return 1;
        }"#;
    case.main("a.o", "-funwind-tables", source);
    for route in [Route::Link, Route::Convert, Route::Wrapper] {
        assert!(!case.runs(route, "a.o").stderr.contains("exceptions"));
    }
    let script = String::from_utf8(case.read("script.ld")).unwrap();
    case.write("script.ld", script.replace(".ARM.exidx*", ".ARM.exidx .ARM.exidx.*"));
    assert!(case.make(Route::Convert, "a.o").ok().stderr.contains("exceptions cannot pass"));
}
