//! A relocation that the bytes contradict is refused.

use goblin::elf::reloc::*;

use crate::Linked;
use crate::support::{Board, Case, Route};

const PROGRAM: &str = "
    volatile int value = 40, *volatile pointer = &value;
    __attribute__((noinline)) int two(void) { return value / 20; }
    int probe(void) { return *pointer + two(); }";

/// Flips bits in one byte of the first field of each type.
fn spoil(board: Board, flags: &str, fields: &[(u32, usize, u8)]) {
    let case = Case::on(board);
    case.main("a.o", flags, PROGRAM);
    case.runs(Route::Convert, "a.o --no-relax");
    for &(kind, byte, bits) in fields {
        let mut linked = Linked::of(&case);
        let at = linked.sites(kind)[0].field + byte;
        linked.bytes[at] ^= bits;
        linked.convert().fails(1, &["linker wrote it"]);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn riscv_words_calls_and_pairs() {
    spoil(
        Board::Riscv32,
        "",
        &[(R_RISCV_32, 0, 4), (R_RISCV_CALL_PLT, 6, 0x40), (R_RISCV_HI20, 2, 1), (R_RISCV_LO12_I, 2, 0x40)],
    );
    spoil(Board::Riscv32, "-mcmodel=medany", &[(R_RISCV_PCREL_HI20, 2, 1), (R_RISCV_PCREL_LO12_I, 2, 0x40)]);
    spoil(Board::Riscv32, "-fPIC", &[(R_RISCV_GOT_HI20, 2, 1)]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn m68k_words_and_distances() {
    const WORD: u32 = 1;
    const DISTANCE_TO_GOT: u32 = 7;
    spoil(Board::M68k, "", &[(WORD, 3, 4)]);
    spoil(Board::M68k, "-fPIC", &[(DISTANCE_TO_GOT, 3, 4)]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn arm_opcodes() {
    spoil(Board::Arm, "-mslow-flash-data", &[(R_ARM_THM_MOVW_ABS_NC, 1, 0x80), (R_ARM_THM_MOVT_ABS, 1, 0x80)]);
}

#[test]
#[ignore = "needs cross compilers, mold and QEMU"]
fn mold_does_not_record_shortened_code() {
    let case = Case::on(Board::Riscv32);
    case.main("a.o", "-mcmodel=medany", PROGRAM);
    case.run("mold -m elf32lriscv -static -q a.o -o in.elf").ok();
    case.flatlink("convert in.elf -o out").fails(1, &["mold", "GNU ld or lld", "flatlink link"]);
    for route in [Route::Convert, Route::Lld, Route::Link] {
        case.runs(route, "a.o");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn several_relocations_on_one_word() {
    for (board, relocations) in [
        (Board::Arm, &["R_ARM_ABS32, x", "R_ARM_ABS32, y"][..]),
        (Board::Riscv32, &["R_RISCV_ADD32, x", "R_RISCV_ADD32, y"]),
        (Board::Riscv32, &["R_RISCV_32, y", "R_RISCV_SUB32, x"]),
        (Board::Riscv32, &["R_RISCV_32, x", "R_RISCV_ADD32, y", "R_RISCV_SUB32, x"]),
    ] {
        let case = Case::on(board);
        let stack: String = relocations.iter().map(|relocation| format!(".reloc word, {relocation}\n")).collect();
        let source = ".globl _start, x, y, word\n_start: nop\n.data\nx: .word 1, 2\ny: .word 3\nword: .word 0";
        case.assemble("a.o", &format!("{source}\n{stack}"));
        case.refuses(Route::Link, "a.o", &["shares its bytes"]);
        case.refuses(Route::Convert, "a.o", &[]);
    }
}

#[test]
#[ignore = "needs cross compilers and clang"]
fn compact_relocations_that_the_linker_passed_over() {
    let case = Case::on(Board::Riscv32);
    case.write("a.c", "int x = 42, *p = &x; int _start(void) { return *p; }");
    case.run("clang-19 --target=riscv32 -O2 -mno-relax -Wa,--crel,--allow-experimental-crel -c a.c").ok();
    case.refuses(Route::Convert, "a.o", &["CREL", "has not applied them"]);
    case.make(Route::Lld, "a.o").ok();
}

#[test]
#[ignore = "needs cross compilers, lld and QEMU"]
fn an_address_whose_symbol_lld_has_lost() {
    let case = Case::on(Board::Arm);
    let strings = ".section .rodata.str1.1, \"aMS\", %progbits, 1\n.globl first, second\nfirst: .asciz \"one\"\nsecond: .asciz \"*\"";
    case.assemble("strings.o", strings);
    for flags in ["", "-mslow-flash-data"] {
        case.main("a.o", flags, "extern char alias[]; int probe(void) { return *alias; }");
        let arguments = "a.o strings.o --defsym alias=second";
        case.refuses(Route::Lld, &format!("{arguments} --gc-sections"), &["has lost its symbol"]);
        case.runs(Route::Lld, arguments);
        case.runs(Route::Link, &format!("{arguments} --gc-sections"));
    }
}
