//! RISC-V's relaxations and alignment.

use crate::support::{Board, Case, Route, Scratch, gcc};
use crate::{compile, symbols};

const MAIN: &str = "extern int small; int near(int), far(int), aligned(void);
    int probe(void) { small += near(1); return small + far(2) + aligned(); }";
const NEAR: &str =
    "int small = 30; int far(int); int leaf(int x) { return x; } int near(int x) { return leaf(x + 1); }";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn shortens_what_is_safe() {
    let scratch = Scratch::new();
    // It runs through its own padding, which shortening the call before it changes.
    let aligned = ".global aligned, spot\naligned: mv t2, ra\nli a0, 3\ncall leaf\n.balign 32\nspot: addi a0, a0, 1\n.balign 8\njr t2";
    let sources = [
        ("main.c", MAIN),
        ("near.c", NEAR),
        ("aligned.s", aligned),
        ("gap.s", ".skip 1100000"),
        ("far.c", "int far(int x) { return 3 * x; }"),
    ];
    for (board, flags) in
        [(Board::Riscv32, ""), (Board::Riscv32, "-fPIC"), (Board::Riscv64, "-fPIC"), (Board::Riscv64, "")]
    {
        let objects = compile(&scratch, &format!("{} -O2 -fno-inline {flags}", gcc(board)), &sources);
        scratch.flatlink(&format!("link {objects} -o a --ram")).ok();
        scratch.boots(board, "a", "");
        assert_eq!(symbols(&scratch)["spot"] % 32, 0);
        let code = scratch.run("riscv64-linux-gnu-objdump -d -Mno-aliases a.gdb").ok().stdout;
        // Only the global pointer's set-up and the far call keep an upper instruction.
        assert_eq!(code.matches("auipc").count() + code.matches("lui").count(), 2, "{flags}\n{code}");
        assert!(code.contains(",gp,") || code.contains("(gp)"));
        assert!(code.lines().any(|line| line.contains("c.j\t") && line.contains("<leaf>")), "{code}");

        let relaxed = scratch.read("a").len();
        scratch.flatlink(&format!("link {objects} -o a --no-relax")).ok();
        scratch.boots(board, "a", "");
        assert!(symbols(&scratch)["spot"].is_multiple_of(32) && scratch.read("a").len() >= relaxed);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn leaves_gp_alone_unless_the_program_sets_it() {
    let scratch = Scratch::new();
    let source =
        ".global _start\n_start: lw a0, value\nli a7, 93\necall\n.section .sdata,\"aw\"\n.skip 64\nvalue: .word 42";
    compile(&scratch, gcc(Board::Riscv64), &[("a.s", source)]);
    scratch.flatlink("link a.o -o a -u __global_pointer$").ok();
    scratch.boots(Board::Riscv64, "a", "");
}

#[test]
#[ignore = "needs cross compilers"]
fn mismatched_calling_conventions_are_refused() {
    let scratch = Scratch::new();
    compile(&scratch, gcc(Board::Riscv64), &[("soft.c", "int probe(void) { return 1; }")]);
    compile(&scratch, "riscv64-linux-gnu-gcc -mabi=lp64d", &[("hard.c", "float f(float x) { return x; }")]);
    scratch.flatlink("link soft.o hard.o -o a").fails(1, &["soft.o and hard.o", "-mabi"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_defsym_counts_in_the_shortened_code() {
    let case = Case::on(Board::Riscv64);
    let source = ".globl _start, table, last
_start: lla a0, third; lla a1, also_third; bne a0, a1, one; jr a0
table: tail one; tail one; tail good
last: tail one
one: li a0, 1; j out
good: li a0, 42
out: li a7, 93; ecall";
    case.assemble("a.o", source);
    case.runs(Route::Link, "a.o --defsym second=table+2 --defsym third=second+2 --defsym also_third=last-2");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn padding_of_an_odd_size_leaves_what_follows_it_alone() {
    let case = Case::on(Board::Riscv64);
    for text in ["hi", "four", "sixsix"] {
        let code = "_start: lbu a0, value; li a7, 93; ecall";
        case.assemble("a.o", &format!(".globl _start; {code}; .asciz \"{text}\"; .balign 8; value: .word 42"));
        case.runs(Route::Link, "a.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_lui_stays_for_another_label_in_its_aligned_block() {
    let case = Case::on(Board::Riscv32);
    let source = ".globl _start, __global_pointer$
        _start: .option push; .option norelax; lla gp, __global_pointer$; .option pop
        lui a1, %hi(low); lw a0, %lo(low)(a1); lw a2, %lo(high)(a1); add a0, a0, a2; li a7, 93; ecall
        .data; .balign 16; .space 4096; low: .word 40; high: .word 2; .set __global_pointer$, low - 2044";
    case.assemble("a.o", source);
    case.runs(Route::Link, "a.o");
    case.runs(Route::Link, "a.o --ram");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_difference_may_subtract_first() {
    let case = Case::on(Board::Riscv32);
    let source = ".option norelax; .globl _start; _start: lw a0, d; li a7, 93; ecall
        .data; d: .reloc ., R_RISCV_SUB32, from; .reloc ., R_RISCV_ADD32, to; .word 0; from: .space 42; to:";
    case.assemble("a.o", source);
    case.refuses(Route::Convert, "a.o", &["`flatlink link`"]);
    case.runs(Route::Link, "a.o");
}

#[test]
#[ignore = "needs cross compilers"]
fn the_bounds_of_a_thread_local_section_are_refused() {
    let case = Case::on(Board::Riscv32);
    let source = r#"__thread int one __attribute__((section("own"), used)) = 1;
        extern int __stop_own[]; int probe(void) { return (int)__stop_own; }"#;
    case.main("a.o", "", source);
    case.refuses(Route::Link, "a.o --auxv", &["`__stop_own` marks thread-local data", "a.o"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_load_sees_what_the_program_has_stored_in_a_got_slot() {
    let case = Case::on(Board::Riscv64);
    let source = ".option norelax; .globl _start, x
        _start: 1: auipc a1, %got_pcrel_hi(x); lla a2, y; sd a2, %pcrel_lo(1b)(a1); call read; li a7, 93; ecall
        .section .text.read; read: 2: auipc a0, %got_pcrel_hi(x); ld a0, %pcrel_lo(2b)(a0); lw a0, 0(a0); ret
        .data; x: .word 21; y: .word 42";
    case.assemble("a.o", source);
    case.runs(Route::Link, "a.o");
    case.runs(Route::Link, "a.o --ram");
}
