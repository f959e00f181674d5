//! Alignment that a loader does not keep, or cannot do without.

use crate::support::{Board, Case, Route};

#[test]
#[ignore = "needs cross compilers"]
fn only_the_variable_that_asks_for_too_much_is_named() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "extern int guilty; int first = 1; int probe(void) { return first + guilty; }");
    case.c("b.o", "-fno-toplevel-reorder", "int innocent = 1; int guilty __attribute__((aligned(8192))) = 2;");
    let said = case.refuses(Route::Link, "a.o b.o", &["`guilty` must be aligned to 8192", "--> b.o"]).stderr;
    assert!(!said.contains("`first`") && !said.contains("`innocent`"), "{said}");
}

#[test]
#[ignore = "needs cross compilers"]
fn ndless_corrects_only_aligned_words() {
    let case = Case::on(Board::Arm);
    let source =
        "int value; struct PACKED { char tag; int *pointer; } holder __attribute__((aligned(4))) = {1, &value};
        int probe(void) { return *holder.pointer; }";
    case.main("a.o", "-DPACKED=__attribute__((packed))", source);
    case.refuses(Route::Link, "a.o --loader ndless", &["`holder`", "multiple of 4", "do not pack"]);
    case.main("a.o", "-DPACKED=", source);
    case.make(Route::Link, "a.o --loader ndless").ok();
}
