//! No mark that is in no table passes in silence.

use goblin::elf::Elf;

use crate::support::{Board, Case, Route, Run, Scratch};
use crate::{is_silent, patch, warns};

const OBJECT: &str = "fixtures/probe-arm.o";
const PROGRAM: &str = "fixtures/probe-arm.elf";
const START: &str = ".global _start\n_start: nop\n";

fn link(scratch: &Scratch, offset: usize, bytes: &[u8]) -> Run {
    patch(scratch, OBJECT, "in.o", offset, bytes);
    scratch.flatlink("link in.o -o out")
}

fn convert(scratch: &Scratch, offset: usize, bytes: &[u8]) -> Run {
    patch(scratch, PROGRAM, "in.elf", offset, bytes);
    scratch.flatlink("convert in.elf -o out")
}

/// The offset of `_start`'s entry in the table of symbols.
fn start_symbol(scratch: &Scratch, file: &str) -> usize {
    let file = scratch.read(file);
    let elf = Elf::parse(&file).unwrap();
    let table = elf.section_headers.iter().find(|section| section.sh_type == 2).unwrap();
    let index = elf.syms.iter().position(|symbol| &elf.strtab[symbol.st_name] == "_start").unwrap();
    table.sh_offset as usize + 16 * index
}

fn assembled(board: Board, source: &str) -> Run {
    let case = Case::on(board);
    case.assemble("a.o", &format!("{START}{source}"));
    case.make(Route::Link, "a.o")
}

#[test]
fn the_header() {
    let scratch = Scratch::new();
    for make in [link, convert] {
        is_silent(make(&scratch, 7, &[3]));
        warns(make(&scratch, 7, &[9]), &["other than Linux"]);
        make(&scratch, 7, &[200]).fails(1, &["OS/ABI 200", "--> in."]);
        warns(make(&scratch, 8, &[1]), &["ABI version 1"]);
        make(&scratch, 38, &[1]).fails(1, &["0x10000 in e_flags"]);
        make(&scratch, 39, &[6]).fails(1, &["EABI version 6"]);
    }
}

#[test]
fn flags_of_the_cpus_that_only_convert_takes() {
    let scratch = Scratch::new();
    for (program, flags, status, word) in [
        ("nios2-packed", 1, 1, "R2"),
        ("microblaze", 1, 1, "e_flags"),
        ("h8300", 1, 1, "e_flags"),
        ("bfin", 0x10, 0, "L1 memory"),
    ] {
        patch(&scratch, &format!("fixtures/cpus/{program}.elf"), "in", 36, &[flags]);
        scratch.flatlink("convert in -o out").fails(status, &[word]);
    }
}

#[test]
fn symbols() {
    let scratch = Scratch::new();
    let (in_object, in_program) = (start_symbol(&scratch, OBJECT), start_symbol(&scratch, PROGRAM));
    for (field, bytes, mark) in [
        (12, &[0x1c][..], "symbol type 12"),
        (12, &[0xd2], "binding 13"),
        (13, &[0x40], "0x40 in st_other"),
        (14, &[0x03, 0xff], "0xff03"),
    ] {
        let run = link(&scratch, in_object + field, bytes).fails(1, &["`_start`", mark, "in.o"]);
        assert!(!run.stderr.contains("corrupt"), "{}", run.stderr);
        warns(convert(&scratch, in_program + field, bytes), &["`_start`", mark]);
    }
}

#[test]
#[ignore = "needs gcc"]
fn a_large_common_is_a_common() {
    let scratch = Scratch::new();
    scratch.write("a.s", format!("{START}lea big(%rip), %rax\n.largecomm big, 4096, 32\n"));
    scratch.run("gcc -c a.s").ok();
    is_silent(scratch.flatlink("link a.o -f pe -e _start -o out"));
    assert!(scratch.run("nm -S out.gdb").ok().stdout.contains("0000000000001000 B big"));
}

#[test]
#[ignore = "needs cross compilers"]
fn section_types_and_flags() {
    let section =
        |flags: &str, kind: &str| assembled(Board::Arm, &format!(".section .odd,\"{flags}\",%{kind}\n.long 1"));
    section("a", "0x70000055").fails(1, &[".odd", "type 0x70000055", "a.o"]);
    section("", "0x55").fails(1, &[".odd", "type 0x55"]);
    section("0x102", "0x60000055").fails(1, &[".odd", "type 0x60000055"]);
    section("0x40000002", "progbits").fails(1, &[".odd", "flag 0x40000000"]);
    warns(section("a", "0x60000055"), &[".odd", "type 0x60000055"]);
    warns(section("0x00400002", "progbits"), &[".odd", "flag 0x400000"]);
    is_silent(section("", "0x80000055"));
    is_silent(section("e", "0x70000055"));
    is_silent(section("0x20000006", "progbits"));
}

#[test]
#[ignore = "needs cross compilers"]
fn group_flags() {
    let case = Case::on(Board::Arm);
    case.assemble("a.o", &format!("{START}.section .text.g,\"axG\",%progbits,g,comdat\nnop"));
    is_silent(case.make(Route::Link, "a.o"));
    let group = Elf::parse(&case.read("a.o")).unwrap().section_headers[1].sh_offset;
    patch(&case, "a.o", "b.o", group as usize, &[3]);
    case.refuses(Route::Link, "b.o", &["group flag 0x2"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn gnu_properties() {
    let property = |kind: u32| {
        let note = format!(".long 4, 12, 5\n.asciz \"GNU\"\n.long {kind}, 4, 1");
        assembled(Board::Riscv32, &format!(".section .note.gnu.property,\"a\",%note\n.balign 4\n{note}"))
    };
    is_silent(property(0xc000_0000));
    warns(property(1), &["size of stack"]);
    warns(property(0xc000_1234), &["GNU property 0xc0001234", "a.o"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn attributes() {
    assembled(Board::Arm, ".eabi_attribute 62, 1").fails(1, &["mandatory build attribute 62", "a.o"]);
    assembled(Board::Arm, ".eabi_attribute 32, 1, \"acme\"").fails(1, &["`acme`"]);
    assembled(Board::Arm, ".eabi_attribute 6, 40").fails(1, &["architecture 40"]);
    assembled(Board::Riscv64, ".attribute 60, 1").fails(1, &["mandatory build attribute 60"]);
    warns(assembled(Board::Arm, ".eabi_attribute 101, \"text\""), &["build attribute 101"]);
    warns(assembled(Board::M68k, ".gnu_attribute 8, 1"), &["GNU attribute 8"]);
}
