//! Undefined and duplicate symbols, and what `link` does not do.

use crate::support::{Board, Scratch, gcc};
use crate::{compile, link};

#[test]
#[ignore = "needs cross compilers"]
fn undefined_symbols_are_demangled_with_their_users_and_a_near_spelling() {
    let main = "int read_sensr(void), hidden(void), start(void);\nint probe(void) { return read_sensr() + hidden() + start(); }";
    let cxx = "namespace net { int send(const char *); }\nint reset();\nextern \"C\" int start() { return net::send(0) + reset(); }";
    let other = "int read_sensor(void) { return 1; } int reset(void) { return 1; } __attribute__((used)) static int hidden(void) { return 1; }";
    let (scratch, run) = link("-g -fno-exceptions", &[("main.c", main), ("net.cc", cxx), ("other.c", other)], "");
    run.fails(
        1,
        &[
            "`read_sensr` is undefined",
            "main.c:3 in `probe` (main.o, .text, R_ARM_THM_CALL)",
            "did you mean `read_sensor`?",
            "other.o has one, but it is `static`",
            "`net::send(char const*)` is undefined",
            "net.cc:3 in `start`",
            "did you mean `reset`? C++ code must declare",
        ],
    );
    assert!(!scratch.path("a").exists() && !scratch.path("a.gdb").exists());
}

#[test]
#[ignore = "needs cross compilers"]
fn duplicates_name_both_files() {
    let twice = "namespace app { int level(int x) { return x; } }";
    let sources = [("main.c", "int probe(void) { return 1; }"), ("a.cc", twice), ("b.cc", twice)];
    link("-fno-exceptions", &sources, "").1.fails(1, &["`app::level(int)` is defined twice", "--> a.o", "--> b.o"]);
    link("-fno-exceptions", &sources, "--allow-multiple-definition").1.ok();
}

#[test]
#[ignore = "needs cross compilers"]
fn other_kinds_of_input_are_refused_by_name() {
    let scratch = Scratch::new();
    let source = "int f(void) { return 1; }";
    compile(&scratch, &format!("{} -flto", gcc(Board::Arm)), &[("gcc.c", source)]);
    compile(&scratch, "clang-19 --target=thumbv7m-none-eabi -flto", &[("llvm.c", source)]);
    compile(&scratch, "clang-19 --target=x86_64-windows-gnu", &[("coff.c", source)]);
    compile(&scratch, gcc(Board::M68k), &[("m68k.c", source)]);
    compile(&scratch, "xtensa-lx106-elf-gcc -O1", &[("xtensa.c", source)]);
    scratch.write("libc.a", "GROUP(libc.so.6)\n");
    for (input, words) in [
        ("gcc.o", ["link-time optimisation", "wrapper"]),
        ("llvm.o", ["LLVM bitcode", "wrapper"]),
        ("coff.o", ["COFF", "coff.o"]),
        ("m68k.o", ["m68k.o is for m68k", "is for arm"]),
        ("xtensa.o", ["does not link for xtensa", "wrapper"]),
        ("libc.a", ["cannot find libc.so.6", "libc.a:1"]),
        ("fixtures/probe-arm.elf", ["already linked", "flatlink convert"]),
    ] {
        scratch.flatlink(&format!("link fixtures/probe-arm.o {input} -o a")).fails(1, &words);
    }
}

#[test]
fn options_that_it_lacks_are_refused_by_name() {
    let scratch = Scratch::new();
    let link = |options: &str| scratch.flatlink(&format!("link fixtures/probe-arm.o -o a {options}"));
    link("-Ttext=0x100").fails(1, &["choice of layout", "wrapper"]);
    link("-c x.mri").fails(1, &["MRI scripts", "wrapper"]);
    link("-r").fails(1, &["relocatable"]);
    link("-shared").fails(1, &["shared libraries"]);
    link("--no-such-thing").fails(2, &["--no-such-thing"]);
    link("-export-all").fails(2, &["error"]);
    link("--icf=some").fails(2, &["none or safe or all"]);
    link("-e begin").fails(1, &["entry point `begin`"]);
    link("-L").fails(2, &["-L needs a value"]);
    assert!(scratch.names().is_empty());
}
