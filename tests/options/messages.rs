//! `--fatal-warnings`, `-w` and `--list-all`.

use crate::support::{Board, Case, Route, Run, Scratch};
use crate::{link, wrap};

#[test]
fn a_fatal_warning_about_an_option_leaves_no_output() {
    let scratch = Scratch::new();
    link(&scratch, "--fix-cortex-a8 --fatal-warnings").fails(1, &["warning: `--fix-cortex-a8`", "error:"]);
    assert!(scratch.names().is_empty());
    link(&scratch, "--fix-cortex-a8 --fatal-warnings --no-fatal-warnings").fails(0, &["warning"]);
    assert_eq!(link(&scratch, "--fix-cortex-a8 --fatal-warnings -w").ok().stderr, "");
}

#[test]
fn a_warning_is_shown_when_the_link_then_fails() {
    link(&Scratch::new(), "--fix-cortex-a8 -lnothing").fails(1, &["warning: `--fix-cortex-a8`", "libnothing.a"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn a_fatal_warning_about_the_image_leaves_no_output() {
    // Linux cannot give a program this much memory in one block.
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "volatile char big[8 << 20]; int probe(void) { return big[0]; }");
    for route in [Route::Link, Route::Wrapper] {
        case.refuses(route, "a.o --fatal-warnings", &["warning:", "--fatal-warnings"]);
        assert_eq!(case.make(route, "a.o -w").ok().stderr, "");
    }
    case.make(Route::Convert, "a.o").fails(0, &["warning:"]);
    case.flatlink("convert in.elf -o other --fatal-warnings").fails(1, &["warning:", "--fatal-warnings"]);
    assert!(!case.path("other").exists());
}

#[test]
#[ignore = "needs cross compilers"]
fn the_wrappers_own_warnings_are_fatal_too() {
    let scratch = Scratch::new();
    for (fltflags, option) in [("stray", ""), ("", "-Tdata=0x10000"), ("", "-z unheard-of")] {
        let arguments = format!("fixtures/probe-arm.o -o out {option}");
        wrap(&scratch, fltflags, &arguments).fails(0, &["warning"]);
        wrap(&scratch, fltflags, &format!("{arguments} --fatal-warnings")).fails(1, &["warning"]);
        assert!(!scratch.path("out").exists());
    }
}

/// Eight members of `liba.a` that each hold three addresses which no loader can patch.
fn many_sites() -> Case {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "int probe(void) { return 42; }");
    for n in 0..8 {
        case.assemble(&format!("m{n}.o"), ".section .data.a_long_section_name,\"aw\"\n.short probe, probe, probe");
        case.run(&format!("ar rc liba.a m{n}.o")).ok();
    }
    case
}

#[test]
#[ignore = "needs cross compilers"]
fn the_wrapper_names_the_archive_members() {
    let case = many_sites();
    let arguments = "a.o --whole-archive liba.a";
    let short = case.refuses(Route::Wrapper, arguments, &["in liba.a(m0.o) (3 places)", "pass --list-all"]);
    assert!(!short.stderr.contains("m7.o"), "{}", short.stderr);
    for option in ["--list-all", "--error-limit=0"] {
        let long = case.refuses(Route::Wrapper, &format!("{arguments} {option}"), &["in liba.a(m7.o) (3 places)"]);
        assert!(!long.stderr.contains("--list-all"), "{}", long.stderr);
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn so_does_the_wrapper_around_lld() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "int probe(void) { return 42; }");
    case.assemble("m1.o", ".data\n.word absent, absent, absent");
    case.run("ar rc liba.a m1.o").ok();
    let mut wrapper = case.command(case.path("ld-elf2flt"));
    wrapper.env("FLATLINK_LD", "ld.lld-19").args(["-elf2flt", "a.o", "--whole-archive", "liba.a"]);
    Run::of(wrapper.args(["--unresolved-symbols=ignore-all", "--error-limit=0"]))
        .fails(1, &["in liba.a(m1.o) (3 places)"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn list_all_lists_every_place() {
    let case = many_sites();
    let places = |said: &str| said.matches("R_ARM_ABS16").count();
    let short = case.refuses(Route::Link, "a.o --whole-archive liba.a", &["pass --list-all"]);
    let long = case.refuses(Route::Link, "a.o --whole-archive liba.a --list-all", &[]);
    assert!(places(&short.stderr) < 24 && places(&long.stderr) >= 24, "{}", long.stderr);
    case.refuses(Route::Convert, "a.o --whole-archive liba.a", &["pass --list-all"]);
    assert!(places(&case.flatlink("convert in.elf -o out --list-all").fails(1, &[]).stderr) >= 24);
}
