//! A sound file that flatlink cannot use is not called corrupt.

use crate::patch;
use crate::support::{Board, Case, Route, Run, Scratch};

#[track_caller]
fn is_sound_but_refused(run: Run, words: &[&str]) {
    let run = run.fails(1, words);
    assert!(!run.stderr.contains("corrupt"), "{}", run.stderr);
}

#[test]
#[ignore = "needs clang and a cross compiler"]
fn another_machine_is_named_in_words() {
    let scratch = Scratch::new();
    scratch.write("a.c", "int f(void) { return 1; }");
    for (target, name) in [
        ("aarch64_be-linux-gnu", "big-endian AArch64"),
        ("x86_64-linux-gnux32", "x32"),
        ("mips-linux-gnu", "MIPS"),
        ("sparcel-unknown-elf", "little-endian SPARC"),
    ] {
        scratch.run(&format!("clang-19 --target={target} -fintegrated-as -c a.c")).ok();
        is_sound_but_refused(scratch.flatlink("link a.o -o out"), &[name, "a.o"]);
    }
    scratch.run("aarch64-linux-gnu-gcc -mabi=ilp32 -c a.c").ok();
    is_sound_but_refused(scratch.flatlink("link a.o -o out"), &["ILP32", "-mabi=lp64"]);
}

#[test]
fn another_version_of_elf() {
    let scratch = Scratch::new();
    for offset in [6, 20] {
        patch(&scratch, "fixtures/probe-arm.elf", "in", offset, &[2]);
        is_sound_but_refused(scratch.flatlink("convert in -o out"), &["version 2 of ELF"]);
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn an_alignment_above_the_limit() {
    let case = Case::on(Board::Arm);
    case.assemble("a.o", ".global _start\n_start: nop\n.section .bss.big,\"aw\",%nobits\n.p2align 31\n.space 4");
    is_sound_but_refused(case.make(Route::Link, "a.o"), &[".bss.big", "2048 MiB", "a.o"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn an_unknown_compression() {
    let case = Case::on(Board::Arm);
    let source = "int probe(void) { return 42; }";
    case.main("a.o", "-g -gz=zlib", source);
    let file = case.read("a.o");
    let sections = goblin::elf::Elf::parse(&file).unwrap().section_headers;
    let compressed = sections.iter().find(|section| section.sh_flags & 0x800 != 0).unwrap();
    patch(&case, "a.o", "b.o", compressed.sh_offset as usize, &[9]);
    is_sound_but_refused(case.make(Route::Link, "b.o"), &["compressed", "b.o", "-gz=zlib"]);
    case.make(Route::Link, "a.o").ok();
}
