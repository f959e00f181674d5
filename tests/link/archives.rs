//! Regular and thin archives, in any order.

use crate::support::{Board, Scratch, gcc};
use crate::{compile, symbols};

/// `main.o` needs `one`, which needs `two`, which needs `three`, which is beside `one`.
fn objects() -> Scratch {
    let scratch = Scratch::new();
    let sources = [
        (
            "main.c",
            "int one(void); extern int spare __attribute__((weak)); int probe(void) { return one() + (&spare != 0); }",
        ),
        ("one.c", "int two(void); int one(void) { return two() + 2; }"),
        ("two.c", "int three(void); int two(void) { return three() * 4; }"),
        ("three.c", "int three(void) { return 10; }"),
        ("a_member_with_a_long_name.c", "int spare = 1;"),
    ];
    compile(&scratch, gcc(Board::Arm), &sources);
    scratch
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn of_each_kind_in_each_order() {
    let scratch = objects();
    // Regular, thin, without an index, and BSD's.
    for archiver in
        ["arm-none-eabi-ar rc", "arm-none-eabi-ar rcT", "arm-none-eabi-ar rcS", "llvm-ar-19 --format=bsd rc"]
    {
        scratch.run("rm -rf lib").ok();
        scratch.run("mkdir lib").ok();
        scratch.run(&format!("{archiver} lib/libodd.a a_member_with_a_long_name.o three.o one.o")).ok();
        scratch.run(&format!("{archiver} lib/libeven.a two.o")).ok();
        for inputs in [
            "main.o -Llib -lodd -leven",
            "-leven -l:libodd.a main.o -L lib",
            "--start-group lib/libeven.a main.o lib/libodd.a --end-group",
        ] {
            scratch.flatlink(&format!("link {inputs} -o a")).ok();
            assert!(!symbols(&scratch).contains_key("spare"), "a weak reference takes no member");
        }
        scratch.boots(Board::Arm, "a", "");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn whole_archives_and_wanted_symbols() {
    let scratch = objects();
    scratch.run("arm-none-eabi-ar rc all.a one.o two.o three.o a_member_with_a_long_name.o").ok();
    for options in
        ["--whole-archive all.a --no-whole-archive", "all.a -u spare", "all.a --require-defined=spare --gc-sections"]
    {
        scratch.flatlink(&format!("link main.o {options} -o a")).ok();
        assert!(symbols(&scratch).contains_key("spare"), "{options}");
    }
    scratch.flatlink("link main.o all.a -u missing -o a").ok();
    scratch.flatlink("link main.o all.a --require-defined missing -o a").fails(1, &["`missing`"]);
    scratch.flatlink("link main.o -lnothing -o a").fails(1, &["libnothing.a", "-L"]);
}

#[test]
fn an_index_that_does_not_match_the_members() {
    let scratch = Scratch::new();
    let object = scratch.read("fixtures/probe-arm.o");
    let header = |name: &str, size: usize| format!("{name:<48}{size:<10}`\n").into_bytes();
    let archive = |offsets: [u32; 2]| {
        let index = [[2, offsets[0], offsets[1]].map(u32::to_be_bytes).as_flattened(), b"_start\0more\0"].concat();
        [b"!<arch>\n".into(), header("/", index.len()), index, header("probe.o/", object.len()), object.clone()]
            .concat()
    };
    const MEMBER: u32 = 8 + 60 + 24;
    scratch.write("lib.a", archive([MEMBER, MEMBER]));
    scratch.flatlink("link lib.a -o a").ok();
    // No member starts there; one starts inside another.
    for offsets in [[MEMBER + 2, MEMBER], [MEMBER, MEMBER + 100]] {
        scratch.write("lib.a", archive(offsets));
        scratch.flatlink("link lib.a -o a").fails(1, &["lib.a", "out of date", "ranlib"]);
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn a_passed_archive_does_not_replace_the_linkers_symbol_in_silence() {
    let scratch = Scratch::new();
    let main = "extern char end[]; int probe(void) { return end[0]; }";
    compile(&scratch, gcc(Board::Arm), &[("main.c", main), ("end.c", "int end = 3;")]);
    scratch.run("arm-none-eabi-ar rc lib.a end.o").ok();
    let warning = "`end` is taken from lib.a(end.o), and GNU ld would have defined it itself";
    assert!(scratch.flatlink("link lib.a main.o -o a").ok().stderr.contains(warning));
    assert_eq!(scratch.flatlink("link main.o lib.a -o a").ok().stderr, "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn defsym_and_default_versions_take_the_members_that_gnu_ld_takes() {
    use crate::support::{Case, Route};
    let case = Case::on(Board::Arm);
    let library = |name: &str, source: &str| {
        case.assemble(&format!("{name}.o"), &format!(".data\n{source}"));
        case.run(&format!("arm-none-eabi-ar rc {name}.a {name}.o")).ok();
    };
    library("versioned", ".globl x, other; x: .long 42; .symver x, v@@V1; other: .long 7");
    library("first", ".globl b; b: .long 1");
    library("second", ".globl b, beside; b: .long 1; beside: .long 42");
    library("replaced", ".globl x, other; x: .long 1; .symver x, v@@V1; other: .long 42");

    case.main("common.o", "-fcommon", "int v; int probe(void) { return v; }");
    case.runs(Route::Link, "common.o versioned.a");
    case.main("old.o", "", r#"extern int old; __asm__(".symver old, v@V1"); int probe(void) { return old; }"#);
    case.runs(Route::Link, "old.o replaced.o --defsym v=other");
    case.main(
        "weak.o",
        "",
        "extern int beside __attribute__((weak)); int probe(void) { return &beside ? beside : 1; }",
    );
    case.runs(Route::Link, "-u b --defsym b=probe weak.o second.a");
    case.main("b.o", "", "extern int b __attribute__((weak)); int probe(void) { return b; }");
    case.c("own.o", "", "int b = 42;");
    case.runs(Route::Link, "b.o --defsym a=b first.a own.o");
    let beside =
        r#"int v; __attribute__((weak)) int old = 7; __asm__(".symver old, v@V1"); int probe(void) { return v + 42; }"#;
    case.main("both.o", "-fcommon", beside);
    case.runs(Route::Link, "both.o versioned.a");
    case.c("again.o", "-fcommon", "int b;");
    case.main("alone.o", "", "extern int beside __attribute__((weak)); int probe(void) { return &beside ? 1 : 42; }");
    case.runs(Route::Link, "--defsym b=probe alone.o own.o again.o second.a");
    let run = case.make(Route::Link, "weak.o first.a --defsym a=b second.a").ok();
    assert!(run.stderr.contains("GNU ld would have taken it from second.a"));
}
