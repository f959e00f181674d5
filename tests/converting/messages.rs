//! A refusal says what is really the matter, and where.

use crate::support::{Board, Case, Route, Scratch};

#[test]
#[ignore = "needs gcc and glibc"]
fn glibc_is_named() {
    let scratch = Scratch::new();
    scratch.write("a.c", "int main(void) { return 0; }");
    scratch.run("gcc -static -Wl,-q a.c -o a.elf").ok();
    scratch.flatlink("convert -f pe a.elf -o a").fails(1, &["glibc", "uClibc-ng or musl"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn the_source_file_is_named() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "");
    case.assemble(
        "b.o",
        ".file \"sensor.s\"\n.syntax unified\n.thumb\n.globl probe\nprobe: movt r0, #:upper16:probe\n.size probe, 4",
    );
    case.refuses(Route::Convert, "a.o b.o", &["sensor.s (.text+"]);
}

#[test]
#[ignore = "needs gcc"]
fn a_valid_file_is_not_called_corrupt() {
    let scratch = Scratch::new();
    scratch.write("a.s", ".globl _start\n_start: ret\n.bss\n.skip 0x100000000\n");
    scratch.run("gcc -nostdlib -static -Wl,-q a.s -o a.elf").ok();
    let run = scratch.flatlink("convert -f pe a.elf -o a").fails(1, &[".bss", "4 GiB"]);
    assert!(!run.stderr.contains("corrupt"));
}
