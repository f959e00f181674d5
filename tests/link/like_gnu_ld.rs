//! Which definitions and archive members a link takes, and in what order.

use crate::support::{Board, Case, Route};

const BOTH: [Route; 2] = [Route::Link, Route::Convert];

fn archive(case: &Case, line: &str) {
    case.run(&format!("arm-none-eabi-ar {line}")).ok();
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_common_symbol_takes_the_member_that_gives_it_a_value() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "-fcommon", "int setting, other, weak, call; int probe(void) { return setting + other + weak; }");
    case.c("value.o", "", "int setting = 42;");
    // Taking any of these would define `probe` twice.
    case.c("common.o", "-fcommon", "int other; int probe(void) { return 1; }");
    case.c("weak.o", "", "__attribute__((weak)) int weak = 1; int probe(void) { return 1; }");
    case.c("function.o", "", "void call(void) {} int probe(void) { return 1; }");
    archive(&case, "rcs lib.a common.o weak.o function.o value.o");
    for route in BOTH {
        case.runs(route, "a.o lib.a");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_definition_that_is_less_than_its_common_symbol_draws_a_warning() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "-fcommon", "int table[8], same; int probe(void) { return table[7] + same; }");
    case.c("b.o", "", "int table[2] = {1}, same = 1;");
    let said = case.make(Route::Link, "a.o b.o").ok().stderr;
    assert!(said.contains("`table` has 8 bytes") && said.contains("b.o") && !said.contains("`same`"), "{said}");
    assert!(case.make(Route::Link, "a.o b.o --warn-common").ok().stderr.contains("`same`"));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_default_version_defines_the_plain_name_too() {
    let case = Case::on(Board::Arm);
    let caller = r#"int f(void), old(void), new(void), g(void);
        __asm__(".symver old,f@V1\n.symver new,f@V2");
        int probe(void) { return f() + old() + new() + g(); }"#;
    case.main("a.o", "", caller);
    case.c("old.o", "", r#"int f_1(void) { return 1; } __asm__(".symver f_1,f@V1");"#);
    case.c("new.o", "", r#"int f_2(void) { return 20; } __asm__(".symver f_2,f@@V2");"#);
    case.c("same.o", "", r#"int g(void) { return 1; } __asm__(".symver g,g@@V1");"#);
    archive(&case, "rcs lib.a old.o new.o same.o");
    case.runs(Route::Link, "a.o lib.a");
    case.runs(Route::Link, "new.o same.o old.o a.o --gc-sections");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_thin_archive_may_hold_other_archives() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "int f(void), g(void); int probe(void) { return f() + g(); }");
    case.c("f.o", "", "int f(void) { return 40; }");
    case.c("a_long_name_for_g.o", "", "int h(void); int g(void) { return h(); }");
    case.c("h.o", "", "int h(void) { return 2; }");
    archive(&case, "rc regular.a f.o a_long_name_for_g.o");
    archive(&case, "rcT thin.a h.o");
    case.run("mkdir lib").ok();
    archive(&case, "rcT lib/all.a regular.a thin.a");
    case.runs(Route::Link, "a.o lib/all.a");
    case.runs(Route::Link, "a.o --whole-archive lib/all.a");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn members_are_taken_in_the_order_of_the_index() {
    let case = Case::on(Board::Arm);
    case.main(
        "a.o",
        "",
        "int first(void), second(void); extern int choice; int probe(void) { return second() + first() + choice; }",
    );
    case.c("one.o", "", "__attribute__((weak)) int choice = 40; int first(void) { return 0; }");
    case.c("early.o", "", "int twice(void) { return 9; }");
    case.c("two.o", "", "__attribute__((weak)) int choice = 1; int twice(void); int second(void) { return twice(); }");
    case.c("late.o", "", "int twice(void) { return 2; }");
    archive(&case, "rcs lib.a one.o early.o two.o late.o");
    for route in BOTH {
        assert_eq!(case.runs(route, "a.o lib.a").stderr, "");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn taking_another_archives_member_than_gnu_ld_draws_a_warning() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "int f(void); int probe(void) { return f(); }");
    case.c("one.o", "", "int f(void) { return 1; }");
    case.c("right.o", "", "int f(void) { return 42; }");
    archive(&case, "rcs first.a one.o");
    archive(&case, "rcs second.a right.o");
    let said = case.make(Route::Link, "first.a a.o second.a").ok().stderr;
    assert!(said.contains("first.a(one.o), and GNU ld would have taken it from second.a(right.o)"), "{said}");
    // The two fixes, a library that is named twice, and an object that GNU ld would prefer.
    for inputs in [
        "second.a first.a a.o second.a",
        "first.a a.o right.o second.a",
        "second.a a.o ./second.a",
        "first.a a.o right.o",
    ] {
        assert_eq!(case.runs(Route::Link, inputs).stderr, "", "{inputs}");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_member_that_only_dropped_code_needs_draws_a_warning_if_it_stays() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "-ffunction-sections", "void f(void); void dead(void) { f(); } int probe(void) { return 42; }");
    case.c("b.o", "", "volatile int n; __attribute__((constructor)) void f(void) { n++; }");
    archive(&case, "rcs lib.a b.o");
    assert!(case.make(Route::Link, "lib.a a.o --gc-sections").ok().stderr.contains("GNU ld would have left it out"));
    assert_eq!(case.make(Route::Link, "lib.a a.o").ok().stderr, "");
}
