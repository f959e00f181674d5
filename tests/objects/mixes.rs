//! Objects that cannot be parts of one program, and what the user is told.

use crate::support::{Board, Case, Route};
use crate::{F, PROBE, is_silent, warns};

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_refusal_names_both_objects_and_the_flag() {
    for (board, flags, words) in [
        (Board::M68k, "-mcpu=68000", ["a.o: ColdFire", "libb.a(b.o): 68000", "same -mcpu"]),
        (Board::Arm, "-mcpu=cortex-a9", ["a.o: the M profile", "libb.a(b.o): the A profile", "same -mcpu"]),
        (Board::Riscv64, "-march=rv64gc -mabi=lp64d", ["a.o: -mabi=lp64", "libb.a(b.o): -mabi=lp64d", "same -mabi"]),
    ] {
        let case = Case::on(board);
        case.main("a.o", "", PROBE);
        case.c("b.o", flags, F);
        case.run("ar rc libb.a b.o").ok();
        case.refuses(Route::Link, "a.o libb.a", &words);
        is_silent(case.make(Route::Link, "a.o libb.a --no-warn-mismatch"));
        case.c("b.o", "", F);
        case.runs(Route::Link, "a.o b.o");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn sizes_of_types_are_warned_of_once() {
    let case = Case::on(Board::Arm);
    case.main("a.o", "", PROBE);
    for (flag, word, silencer) in [
        ("-fshort-wchar", "wchar_t", "--no-wchar-size-warning"),
        ("-fno-short-enums", "enums", "--no-enum-size-warning"),
    ] {
        case.c("b.o", flag, F);
        case.c("c.o", &format!("{flag} -Os"), "int g(void) { return 1; }");
        warns(case.make(Route::Link, "a.o b.o c.o"), &["a.o and b.o", word, silencer]);
        is_silent(case.make(Route::Link, &format!("a.o b.o c.o {silencer}")));
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn bytes_from_objcopy_suit_any_program() {
    for (board, objcopy) in [
        (Board::Arm, "arm-none-eabi-objcopy -O elf32-littlearm"),
        (Board::M68k, "m68k-linux-gnu-objcopy -O elf32-m68k"),
        (Board::Riscv64, "riscv64-linux-gnu-objcopy -O elf64-littleriscv"),
    ] {
        let case = Case::on(board);
        let flags = if board == Board::Riscv64 { "-march=rv64gc -mabi=lp64d" } else { "" };
        case.main("a.o", flags, "extern char _binary_blob_start[]; int probe(void) { return *_binary_blob_start; }");
        case.write("blob", "*");
        case.run(&format!("{objcopy} -I binary blob b.o")).ok();
        is_silent(case.make(Route::Link, "a.o b.o"));
        is_silent(case.make(Route::Link, "b.o a.o"));
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn data_counts_only_where_the_abis_lay_it_out_differently() {
    const DATA: &str = "struct { int a; long long b; } data = { 1, 2 };";
    let case = Case::on(Board::Arm);
    case.main("a.o", "", "int probe(void) { return 42; }");
    case.c("b.o", "-marm -mcpu=arm926ej-s -mabi=apcs-gnu", DATA);
    case.refuses(Route::Link, "a.o b.o", &["a.o and b.o", "before the EABI"]);

    let case = Case::on(Board::Riscv64);
    case.main("a.o", "", "int probe(void) { return 42; }");
    case.c("b.o", "-march=rv64gc -mabi=lp64d", DATA);
    is_silent(case.make(Route::Link, "a.o b.o"));
}

/// GNU ld 2.40 is older than these rules of the psABI.
#[test]
#[ignore = "needs cross compilers"]
fn riscv_extensions_atomics_and_gp() {
    let case = Case::on(Board::Riscv32);
    for (first, second, refusal) in [
        ("arch, \"rv32if\"", "arch, \"rv32i_zfinx\"", Some("`zfinx`")),
        ("14, 1", "14, 3", Some("A7")),
        ("14, 1", "14, 2", None),
        ("14, 3", "14, 2", None),
        ("16, 1", "16, 2", Some("shadow stack")),
        ("16, 3", "16, 1", Some("temporary")),
        ("16, 2", "6, 1", None),
    ] {
        case.assemble("a.o", &format!(".attribute {first}\n.global _start\n_start: nop"));
        case.assemble("b.o", &format!(".attribute {second}\nnop"));
        match refusal {
            Some(word) => drop(case.refuses(Route::Link, "a.o b.o", &["a.o and b.o", word])),
            None => is_silent(case.make(Route::Link, "a.o b.o")),
        }
    }
}
