//! Shortened instructions are known by their bytes, whatever type the linker gives their relocations.

use goblin::elf::reloc::{R_RISCV_GPREL_I, R_RISCV_GPREL_S, R_RISCV_LO12_I, R_RISCV_LO12_S};

use crate::Linked;
use crate::support::{Board, Case, Route};

/// The types for a load and a store of several releases of GNU ld, and of a later one.
const GNU_TYPES: [(u8, u8); 5] = [(49, 50), (63, 64), (64, 65), (68, 69), (200, 201)];
/// What a 32-bit file keeps of lld's types for the zero register.
const LLD_TYPES: [(u8, u8); 1] = [(2, 3)];

fn gives_the_same_image(case: &Case, standard: (u32, u32), private: &[(u8, u8)]) {
    let image = case.read("out");
    for &(load, store) in private {
        let mut linked = Linked::of(case);
        linked.retype(standard.0, load);
        linked.retype(standard.1, store);
        linked.convert().ok();
        assert!(case.read("out") == image, "types {load} and {store} give another image");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn through_gp() {
    let case = Case::on(Board::Riscv32);
    case.main(
        "a.o",
        "",
        "int before[1] = {1}; volatile int value, after; int probe(void) { value = 42; return value; }",
    );
    case.runs(Route::Convert, "a.o");
    gives_the_same_image(&case, (R_RISCV_GPREL_I, R_RISCV_GPREL_S), &GNU_TYPES);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_undefined_weak_variable() {
    let case = Case::on(Board::Riscv32);
    case.main(
        "a.o",
        "",
        "extern int absent __attribute__((weak)); int probe(void) { return &absent ? absent = 1 : 42; }",
    );
    case.runs(Route::Convert, "a.o");
    gives_the_same_image(&case, (R_RISCV_LO12_I, R_RISCV_LO12_S), &[&GNU_TYPES[..], &LLD_TYPES].concat());
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn lld_through_gp() {
    for (board, flags) in [(Board::Riscv32, ""), (Board::Riscv64, "-mcmodel=medlow -fno-jump-tables")] {
        let case = Case::on(board);
        case.main("a.o", flags, "volatile int value = 1; int probe(void) { value = 42; return value; }");
        case.runs(Route::Lld, "--relax-gp a.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn lld_aligns_code_without_recording_it() {
    let source = r#"volatile int value = 42; __asm__(".text\nnop\n.p2align 4\nnop\n.p2align 4"); int probe(void) { return value; }"#;
    let case = Case::on(Board::Riscv32);
    for flags in ["-mcmodel=medany", "-fPIC"] {
        case.main("a.o", flags, source);
        case.runs(Route::Lld, "--no-relax a.o");
    }
    case.main("a.o", "", source);
    case.refuses(Route::Lld, "--no-relax a.o", &["without --no-relax"]);
    case.runs(Route::Lld, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_addend_on_a_low_part_outlives_a_move() {
    let case = Case::on(Board::Riscv32);
    let start = ".globl _start\n_start: auipc a0,%pcrel_hi(x)\nlw a0,%pcrel_lo(_start+4)(a0)\nli a7,93\necall";
    case.assemble("a.o", &format!("{start}\n.data\n.p2align 3\nx: .word 1,42"));
    case.runs(Route::DefaultScript, "a.o --no-relax");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_addend_on_the_low_part_of_a_fixed_address_may_carry() {
    let case = Case::on(Board::Riscv64);
    let with = |more: &str| {
        let start = ".globl _start\n_start: j 1f\n.space 0x40\n1: auipc a2,%pcrel_hi(k)\naddi a0,a2,%pcrel_lo(1b+8)";
        let check = "li a1,0x10000804\nsub a0,a0,a1\nsnez a0,a0\naddi a0,a0,42\nli a7,93\necall";
        case.assemble("a.o", &format!("{start}\n{more}\n{check}"));
    };
    with("");
    case.runs(Route::Convert, "a.o --defsym k=0x100007fc");
    with("addi a3,a2,%pcrel_lo(1b)");
    case.refuses(Route::Convert, "a.o --defsym k=0x100007fc", &["an `auipc` of its own"]);
}

/// A program that exits with 42 if `code` leaves 0 in a1. `x` lies in the first 2 KiB.
fn leaves_zero(code: &str) -> Case {
    let case = Case::on(Board::Riscv32);
    let end = "li a0, 42\nbeqz a1, 1f\nli a0, 1\n1: li a7, 93\necall\n.data\nx: .word 0";
    case.assemble("a.o", &format!(".option norelax\n.globl _start\n_start: {code}\n{end}"));
    case
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_part_of_an_address_that_stands_alone_is_right_by_itself() {
    let high = "lui a1, %hi(x); slli a1, a1, 20";
    let low = "lui a2, %hi(_start); addi a2, a2, %lo(_start); li a1, 0; addi a1, a1, %lo(x); lla a0, x; sub a1, a0, a1; slli a1, a1, 20";
    for code in [high, low] {
        let case = leaves_zero(code);
        for route in [Route::Link, Route::Convert, Route::Wrapper] {
            let is_doubted = case.runs(route, "a.o").stderr.contains("and no high part");
            assert_eq!(is_doubted, code == low && route != Route::Link);
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_low_part_that_was_written_on_the_zero_register_stays_a_low_part() {
    let case = leaves_zero("lui a0, %hi(x); addi a1, zero, %lo(x); add a0, a0, a1; lla a1, x; sub a1, a0, a1");
    case.runs(Route::Link, "a.o");
    case.runs(Route::Convert, "a.o");
    // At address 0, it cannot be told from one that a linker has made whole.
    case.refuses(Route::DefaultScript, "-Ttext=0 -Tdata=0x100 a.o", &["`x`"]);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_wrapper_does_not_keep_half_a_pair_that_was_relaxed_near_zero() {
    let case = Case::on(Board::Riscv32);
    case.main("a.o", "", "extern char x[]; char *get(void); int probe(void) { return get() == x ? 42 : 1; }");
    let pair = "li a0, 0x4000\nlui a0, %hi(x)\n.option norelax\naddi a0, a0, %lo(x)";
    case.assemble("b.o", &format!(".globl get, x\nget: {pair}\nret\n.data\nx: .word 0"));
    case.runs(Route::Wrapper, "a.o b.o");
}

#[test]
#[ignore = "needs cross compilers"]
fn an_address_that_addiw_takes_from_gp() {
    let case = Case::on(Board::Riscv64);
    case.main("start.o", "", "");
    case.assemble(
        "a.o",
        ".globl probe; probe: lui a0, %hi(v); addiw a0, a0, %lo(v); lw a0, 0(a0); ret
         .section .sdata, \"aw\"; .skip 64; v: .word 42",
    );
    for route in [Route::Link, Route::Convert] {
        case.refuses(route, "start.o a.o", &["`addiw`", "use `addi`"]);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn code_in_a_section_of_its_own_can_be_copied() {
    let case = Case::on(Board::Riscv32).in_ram();
    let source = r#"volatile int y[2000] = {[1500] = 42}; extern char __start_fast[], __stop_fast[], room[];
        __attribute__((section("fast"), used)) int f(void) { return y[1500]; }
        int probe(void) {
            volatile char *to = room;
            for (char *p = __start_fast; p < __stop_fast;) *to++ = *p++;
            __asm__ volatile("fence.i" ::: "memory");
            return ((int (*)(void))room)();
        }"#;
    case.main("a.o", "-mcmodel=medlow -march=rv32imac_zifencei", source);
    case.assemble("room.o", ".bss; .balign 4; .globl room; room: .space 64");
    for route in [Route::Link, Route::Convert] {
        case.runs(route, "a.o room.o --no-relax");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn lld_forgets_what_the_pointers_of_a_pie_belong_to() {
    let case = Case::on(Board::Riscv64);
    case.assemble("start.o", ".globl _start; _start: call probe; li a7, 93; ecall");
    let source = "extern int none __attribute__((weak));
        int a[8] = {1, 2, 3, 42}, *p = a - 1, *null = &none; int probe(void) { return null ? 1 : p[4]; }";
    case.c("a.o", "-fPIE", source);
    case.run("ld.lld-19 -pie -q start.o a.o -o a.elf").ok();
    case.flatlink("convert a.elf -o out").fails(0, &["the pointers in .data", "--apply-dynamic-relocs"]);
    case.run("ld.lld-19 -pie -q start.o a.o --apply-dynamic-relocs -o a.elf").ok();
    assert_eq!(case.flatlink("convert a.elf -o out").ok().stderr, "");
    case.boots(case.board, "out", "");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_plt_whose_slots_lie_among_data_is_refused() {
    let case = Case::on(Board::Riscv64);
    case.main("a.o", "-fPIC", "int f(void); int probe(void) { return f() + 1; }");
    case.c("b.o", "-fPIC", "int f(void) { return 41; }");
    case.refuses(Route::Convert, "-shared a.o b.o", &["through the PLT", "-Bsymbolic"]);
    case.runs(Route::Convert, "-shared -Bsymbolic a.o b.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_advice_for_a_shortened_lui_works() {
    let case = Case::on(Board::Riscv32);
    case.main("a.o", "", "int big[3000] = {42}; int probe(void) { return big[0]; }");
    case.refuses(Route::DefaultScript, "a.o", &["`big`", "at an address that", "--no-relax"]);
    case.runs(Route::DefaultScript, "a.o --no-relax");
    case.runs(Route::Convert, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn added_code_is_warned_of_where_the_cpu_has_16_registers() {
    for (case, gains_code) in [(Case::on(Board::Riscv32), true), (Case::on(Board::Riscv32).in_ram(), false)] {
        case.write("a.s", ".option norelax; .globl _start; _start: lw a0, x; li t0, 93; ecall; .data; x: .word 42\n");
        case.run("riscv64-linux-gnu-as -march=rv32e -mabi=ilp32e a.s -o a.o").ok();
        for route in [Route::Link, Route::Convert, Route::Wrapper] {
            let said = case.make(route, "a.o").ok().stderr;
            assert_eq!(said.contains("needs more registers"), gains_code, "{said}");
        }
    }
}
