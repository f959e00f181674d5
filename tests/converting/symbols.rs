//! Symbols that are numbers, and those that only look so.

use crate::support::{Board, Case, Route};

const SECOND: &str = "int table[] = {1, 42}; extern int second; int probe(void) { return second; }";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_sum_that_gnu_ld_makes_absolute_is_warned_of() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", SECOND);
    let line = "a.o --defsym second=table+4";
    let warning = case.make(Route::Convert, line).ok().stderr;
    assert!(warning.contains("warning: `second`") && warning.contains("LD_FEATURE(\"SANE_EXPR\")"), "{warning}");
    assert_eq!(case.runs(Route::Lld, line).stderr, "");
    case.write("script.ld", [b"LD_FEATURE(\"SANE_EXPR\")\n".to_vec(), case.read("script.ld")].concat());
    assert_eq!(case.runs(Route::Convert, line).stderr, "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_wrapper_tells_a_sum_from_a_number() {
    let case = Case::on(Board::Arm);
    case.main(
        "a.o",
        "",
        "int table[] = {1, 2}; extern int second, forty; int probe(void) { return second + (int)&forty; }",
    );
    let run = case.runs(Route::Wrapper, "a.o --defsym second=table+4 --defsym forty=40");
    assert!(!run.stderr.contains("will stay"), "{}", run.stderr);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn numbers_keep_their_values() {
    let case = Case::on(Board::Arm);
    case.main(
        "a.o",
        "",
        "extern char buffer_size[], uart[]; int probe(void) { return (int)buffer_size + (int)uart - 0x40004000; }",
    );
    for route in [Route::Convert, Route::Wrapper] {
        let run = case.runs(route, "a.o --defsym buffer_size=42 --defsym uart=0x40004000");
        assert!(!run.stderr.contains("will stay"), "{}", run.stderr);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_label_in_a_section_without_an_address_is_a_number() {
    let case = Case::on(Board::Arm);
    case.assemble("b.o", ".globl message\n.section .messages, \"\"\n.space 42\nmessage: .byte 0");
    case.main("a.o", "", "extern char message[]; int probe(void) { return (int)message == 42 ? 42 : 1; }");
    case.runs(Route::Convert, "a.o b.o");
}
