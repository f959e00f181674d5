//! Scripts that name files, and the options that name scripts.

use crate::support::{Board, Case, Route, Scratch};
use crate::symbols;

const LINK: &str = "link fixtures/probe-arm.o -o out";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_library_may_be_a_script_that_names_others() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "int f(void); int probe(void) { return f(); }");
    case.c("f.o", "", "int g(void); int f(void) { return g(); }");
    case.c("g.o", "", "extern char answer[]; int g(void) { return (int)answer; }");
    case.c("extra.o", "", "int extra;");
    case.run("mkdir lib deep").ok();
    case.run("arm-none-eabi-ar rcs lib/first.a f.o extra.o").ok();
    case.run("arm-none-eabi-ar rcs deep/libsecond.a g.o").ok();
    let script = "OUTPUT_FORMAT(elf32-littlearm) SEARCH_DIR(deep) GROUP(AS_NEEDED(-lsecond), first.a) INCLUDE more.ld";
    case.write("lib/libboth.a", script);
    case.write("lib/more.ld", "EXTERN(extra) answer = 6 * 7;");
    case.runs(Route::Link, "a.o -Llib -lboth --gc-sections --dependency-file rule");
    assert!(symbols(&case, "out.gdb").contains_key("extra"));
    let rule = String::from_utf8(case.read("rule")).unwrap();
    for file in ["lib/libboth.a", "lib/more.ld", "lib/first.a", "deep/libsecond.a"] {
        assert!(rule.contains(file), "{rule}");
    }
}

#[test]
fn a_script_of_symbols_leaves_the_layout_alone() {
    let scratch = Scratch::new();
    scratch.flatlink(LINK).ok();
    let plain = scratch.read("out");
    scratch.write(
        "s.ld",
        "INPUT(fixtures/probe-arm.o) HIDDEN(secret = 1); data_size = SIZEOF(.data); whole = counter - probe;",
    );
    scratch.flatlink("link s.ld -o out").ok();
    assert_eq!(scratch.read("out"), plain);
    let symbols = symbols(&scratch, "out.gdb");
    assert!(symbols["data_size"] > 0 && !symbols.contains_key("secret") && !symbols.contains_key("whole"));
}

#[test]
fn a_default_script_gives_way_to_a_layout_and_takes_an_insert() {
    let scratch = Scratch::new();
    let layout = |name: &str| format!("SECTIONS {{ .text : {{ *(.text*) }} .data : {{ {name} = .; *(.data*) }} }}");
    scratch.write("default.ld", layout("default"));
    scratch.write("own.ld", layout("own"));
    scratch.write("insert.ld", "SECTIONS { .more : { INCLUDE inner.ld } } INSERT AFTER .data");
    scratch.write("inner.ld", "more = .; LONG(1)");
    scratch.flatlink(&format!("{LINK} -dT default.ld -Town.ld")).ok();
    let found = symbols(&scratch, "out.gdb");
    assert!(found.contains_key("own") && !found.contains_key("default"));
    scratch.flatlink(&format!("{LINK} -dT default.ld --script=insert.ld")).ok();
    let found = symbols(&scratch, "out.gdb");
    assert!(found["more"] > found["default"]);
}

#[test]
fn the_entry_point_is_the_scripts_unless_an_option_names_one() {
    let scratch = Scratch::new();
    scratch.write("s.ld", "ENTRY(missing)");
    scratch.flatlink(&format!("{LINK} s.ld")).fails(1, &["entry point `missing`"]);
    scratch.flatlink(&format!("{LINK} s.ld -e _start")).ok();
}

#[test]
fn no_output_replaces_a_script() {
    let scratch = Scratch::new();
    scratch.write("outer.ld", "INCLUDE inner.ld");
    scratch.write("inner.ld", "x = 1;");
    for options in ["-T outer.ld -o outer.ld", "outer.ld -o inner.ld", "-dT outer.ld -Map inner.ld"] {
        assert_ne!(scratch.flatlink(&format!("{LINK} {options}")).status, 0, "{options}");
        assert_eq!([scratch.read("outer.ld"), scratch.read("inner.ld")], [&b"INCLUDE inner.ld"[..], b"x = 1;"]);
    }
}

#[test]
fn every_script_that_flatlink_prints_is_understood() {
    let scratch = Scratch::new();
    for (target, object) in [("arm", "probe-arm.o"), ("riscv64", "probe-riscv64.o")] {
        for option in ["", "--move-rodata"] {
            scratch.write("s.ld", scratch.flatlink(&format!("script {target} {option}")).ok().stdout);
            assert_eq!(scratch.flatlink(&format!("link fixtures/{object} -T s.ld -o out")).ok().stderr, "");
            scratch.flatlink(&format!("verify --target {target} out")).ok();
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn provide_counts_from_its_place_among_the_scripts_inputs() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "int hook(void); int fallback(void) { return 1; } int probe(void) { return hook(); }");
    case.c("hook.o", "", "int hook(void) { return 2; }");
    case.run("arm-none-eabi-ar rcs libhook.a hook.o").ok();
    for (script, inputs, falls_back) in [
        ("GROUP(libhook.a) PROVIDE(hook = fallback);", "a.o s.ld", false),
        ("PROVIDE(hook = fallback); GROUP(libhook.a)", "a.o s.ld", true),
        ("INPUT(a.o) PROVIDE(hook = fallback);", "s.ld libhook.a", true),
    ] {
        case.write("s.ld", script);
        case.run(&format!("arm-none-eabi-ld {inputs} -o reference")).ok();
        case.flatlink(&format!("link {inputs} -o out")).ok();
        for file in ["reference", "out.gdb"] {
            let symbols = symbols(&case, file);
            assert_eq!(symbols["hook"] == symbols["fallback"], falls_back, "{script} {file}");
        }
    }
}
