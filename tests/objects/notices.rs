//! What objects ask the linker to tell the user.

use crate::support::{Board, Case, Route, Scratch};
use crate::{F, PROBE, is_silent, warns};

fn with_warning(section: &str, text: &str) -> String {
    format!("{F} const char note[] __attribute__((section(\"{section}\"))) = \"{text}\";")
}

#[test]
#[ignore = "needs cross compilers"]
fn a_warning_about_a_symbol_names_who_refers_to_it() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", PROBE);
    case.c("b.o", "", &with_warning(".gnu.warning.f", "f is unsafe\\033[2J"));
    warns(case.make(Route::Link, "a.o b.o"), &["`f`", "f is unsafe\\u{1b}[2J", "--> a.o"]);
    assert!(!case.read("out").windows(6).any(|bytes| bytes == b"unsafe"));

    case.main("a.o", "", "int probe(void) { return 42; }");
    is_silent(case.make(Route::Link, "a.o b.o"));
}

#[test]
#[ignore = "needs cross compilers"]
fn a_warning_about_an_object_is_given_if_it_is_linked() {
    let case = Case::on(Board::M68k);
    case.main("a.o", "", PROBE);
    case.c("b.o", "", &with_warning(".gnu.warning", "only a stub"));
    case.run("ar rc libb.a b.o").ok();
    warns(case.make(Route::Link, "a.o libb.a"), &["only a stub", "--> libb.a(b.o)"]);

    case.c("c.o", "", F);
    is_silent(case.make(Route::Link, "a.o c.o libb.a"));
}

#[test]
#[ignore = "needs cross compilers"]
fn an_executable_stack_is_warned_of_where_the_loader_may_forbid_it() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "-Wa,--execstack", "int probe(void) { return 42; }");
    is_silent(case.make(Route::Link, "a.o"));

    let scratch = Scratch::new();
    scratch.write("a.s", ".global _start\n_start: ret\n");
    scratch.run("gcc -Wa,--execstack -c a.s").ok();
    warns(scratch.flatlink("link a.o -f pe -e _start -o out"), &["code on the stack", "UEFI", "a.o"]);
    scratch.run("gcc -c a.s").ok();
    is_silent(scratch.flatlink("link a.o -f pe -e _start -o out"));
}
