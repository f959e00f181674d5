//! `flatlink size`, `--max-ram` and `--max-file`.

#[path = "../support/mod.rs"]
mod support;

use serde_json::Value;
use support::{Board, Case, Route, Scratch};

#[track_caller]
fn report(scratch: &Scratch, arguments: &str) -> Value {
    serde_json::from_str(&scratch.flatlink(&format!("size --json {arguments}")).ok().stdout).unwrap()
}

/// A part's bytes in the file and in RAM.
#[track_caller]
fn part(report: &Value, name: &str) -> (u64, u64) {
    let part = report["parts"].as_array().unwrap().iter().find(|part| part["name"] == name);
    let part = part.unwrap_or_else(|| panic!("no {name} in {report:#}"));
    (part["file"].as_u64().unwrap(), part["ram"].as_u64().unwrap())
}

#[test]
fn the_parts_add_up_to_the_file_and_to_the_block_of_ram() {
    let scratch = Scratch::new();
    for make in [
        "link fixtures/probe-arm.o",
        "link fixtures/probe-riscv64.o --xip",
        "convert fixtures/golden/m68k-xip.elf --debug-file out.gdb",
        "convert fixtures/probe-arm-movw.elf --debug-file out.gdb",
    ] {
        scratch.flatlink(&format!("{make} -o out")).ok();
        let facts = scratch.inspect("out");
        for by in ["symbol", "object", "section"] {
            let found = report(&scratch, &format!("out --by {by}"));
            for (key, fact) in [("file", "file_size"), ("ram", "ram_at_exec")] {
                let sum: u64 = found["parts"].as_array().unwrap().iter().map(|part| part[key].as_u64().unwrap()).sum();
                assert_eq!((&found[key], &facts[fact]), (&sum.into(), &sum.into()), "{make}, by {by}");
            }
        }
    }
}

#[test]
fn a_comparison_shows_only_what_has_changed() {
    let scratch = Scratch::new();
    scratch.flatlink("link fixtures/probe-arm.o -o old").ok();
    scratch.flatlink("link fixtures/probe-arm.o -o new --stack 12K").ok();
    let found = report(&scratch, "new --against old");
    let stack = serde_json::json!({ "name": "(stack)", "file": 0, "ram": 12288, "old_file": 0, "old_ram": 4096 });
    assert_eq!(found["parts"], Value::Array(vec![stack]));
    let text = scratch.flatlink("size old --against new").ok().stdout;
    assert!(text.contains("-8192  ----------------  (stack)"), "{text}");
    scratch.flatlink("size new --against old.gdb").fails(2, &["two bFLT files"]);
}

#[test]
fn a_debug_file_must_be_that_of_the_image() {
    let scratch = Scratch::new();
    scratch.flatlink("link fixtures/probe-arm.o -o out").ok();
    scratch.flatlink("edit out --stack 8K --compress all").ok();
    assert_eq!(report(&scratch, "out")["file"], scratch.read("out").len());
    scratch.flatlink("convert fixtures/probe-arm-movw.elf -o out").ok();
    scratch.flatlink("size out").fails(1, &["not that of the image"]);
    scratch.flatlink("size fixtures/probe-arm.elf --by archive").fails(1, &["flatlink link", "--by object"]);
}

#[test]
fn a_limit_holds_to_the_byte_and_leaves_no_output() {
    let scratch = Scratch::new();
    for make in ["link fixtures/probe-riscv64.o", "convert fixtures/probe-arm.elf"] {
        scratch.flatlink(&format!("{make} -o free")).ok();
        for (key, fact, largest) in
            [("max-file", "file_size", "probe"), ("max-ram", "ram_at_exec", "(stack) takes 4096")]
        {
            let size = scratch.inspect("free")[fact].as_u64().unwrap();
            scratch.flatlink(&format!("{make} -o fits --{key} {size}")).ok();
            assert_eq!(scratch.read("fits"), scratch.read("free"));
            scratch.write("m.toml", format!("[bflt]\n{key} = {}", size - 1));
            let words = [&format!("{size} bytes, which is 1 more than --{key} allows"), largest];
            scratch.flatlink(&format!("{make} -o out --manifest m.toml")).fails(1, &words);
            assert!(!scratch.path("out").exists() && !scratch.path("out.gdb").exists());
        }
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn bytes_go_to_their_symbol_object_and_archive() {
    let case = Case::on(Board::Riscv32).in_place();
    case.main("a.o", "", "extern char zeros[], table[]; int probe(void) { return zeros[1] + table[1]; }");
    case.c("b.o", "", "char zeros[5000], values[300] = {1};");
    case.c("c.o", "", "const char table[700] = {1};");
    case.run("riscv64-linux-gnu-ar rcs libx.a b.o c.o").ok();
    case.make(Route::Link, "a.o ./libx.a").ok();
    let symbols = report(&case, "out");
    assert_eq!(["zeros", "values", "table"].map(|name| part(&symbols, name)), [(0, 5000), (300, 300), (700, 0)]);
    assert_eq!(part(&report(&case, "out --by object"), "libx.a(b.o)"), (300, 5300));
    assert_eq!(part(&report(&case, "out --by archive"), "libx.a"), (1000, 5300));

    let case = case.in_ram();
    case.refuses(Route::Link, "a.o libx.a --max-ram 8K", &["zeros takes 5000", "table takes 700", "--xip"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn names_cannot_drive_the_terminal() {
    let case = Case::on(Board::Riscv32);
    let name = "\"a\u{1b}\u{9b}b\"";
    case.assemble("a.o", &format!(".globl _start; _start: call {name}; .type {name}, @function; {name}: addi sp, sp, -16; j .; .size {name}, 4"));
    case.make(Route::Link, "a.o").ok();
    for command in ["size out", "size out --json", "stack out", "stack out --json", "stack out --frames"] {
        let text = case.flatlink(command).ok().stdout;
        assert!(text.contains("a\\u") && !text.contains(['\u{1b}', '\u{9b}']), "{text}");
    }
}
