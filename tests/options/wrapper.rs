//! Options that would make a wrong image, or be lost, if the wrapper only passed them on.

use crate::support::{Board, Case, Route, Scratch};
use crate::wrap;

#[test]
#[ignore = "needs cross compilers"]
fn no_option_lets_an_undefined_symbol_into_an_image() {
    let case = Case::on(Board::Arm);
    case.main("call.o", "", "int absent(void); int probe(void) { return absent() + 1; }");
    case.main("load.o", "", "extern int absent; int probe(void) { return absent; }");
    for option in [
        "--unresolved-symbols=ignore-all",
        "--warn-unresolved-symbols",
        "--noinhibit-exec",
        "-z undefs",
        "--ignore-unresolved-symbol absent",
    ] {
        for object in ["call.o", "load.o"] {
            case.refuses(Route::Wrapper, &format!("{object} {option}"), &["absent"]);
        }
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn another_output_format_is_refused() {
    wrap(&Scratch::new(), "", "fixtures/probe-arm.o --oformat binary").fails(1, &["--oformat binary"]);
    wrap(&Scratch::new(), "", "fixtures/probe-arm.o --oformat elf32-littlearm").ok();
}

#[test]
#[ignore = "needs cross compilers"]
fn letters_that_name_files_are_warned_of() {
    wrap(&Scratch::new(), "-o x -p y", "fixtures/probe-arm.o").fails(0, &["`-o x`", "`-p y`"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn a_default_script_is_used() {
    let scratch = Scratch::new();
    scratch.write("mine.ld", scratch.flatlink("script arm").ok().stdout + "ASSERT(0, \"this is mine\")");
    wrap(&scratch, "", "fixtures/probe-arm.o -dT mine.ld").fails(1, &["this is mine"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn an_abbreviated_option_that_strips_is_dropped() {
    wrap(&Scratch::new(), "", "fixtures/probe-arm.o --strip-a").ok();
}

#[test]
#[ignore = "needs cross compilers"]
fn the_dependency_file_names_the_image_and_no_temporary_file() {
    let scratch = Scratch::new();
    wrap(&scratch, "", "fixtures/probe-arm.o -o out --dependency-file=rule").ok();
    let rule = String::from_utf8(scratch.read("rule")).unwrap();
    assert!(rule.starts_with("out:") && rule.contains("probe-arm.o") && !rule.contains("elf2flt.ld"), "{rule}");
}

#[test]
#[ignore = "needs cross compilers and Linux"]
fn a_got_that_the_loader_could_not_find_is_not_made() {
    let case = Case::on(Board::M68k);
    case.main("a.o", "-msep-data", "volatile int a = 40, b = 1, c = 1; int probe(void) { return a + b + c; }");
    case.runs(Route::Wrapper, "a.o --got=negative").fails(0, &["`--got=negative` is ignored"]);
    case.refuses(Route::Convert, "a.o --got=negative", &["link without --got=negative"]);
}
