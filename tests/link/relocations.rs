//! Relocation types and addends that hand-written assembly has, and compilers seldom.

use crate::support::{Board, Case, Route, Scratch};

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_thumb_bit_is_ored_in_after_the_addend() {
    let case = Case::on(Board::Arm);
    let source = ".syntax unified\n.thumb\n.globl in_pair\n.type in_pair,%function
        in_pair: movw r0,#:lower16:answer+1\nmovt r0,#:upper16:answer+1\nbx lr
        .data\n.globl words\nwords: .word answer+1, answer+1-., alias\n.reloc .,R_ARM_ABS32_NOI,answer\n.word 0";
    case.assemble("b.o", source);
    let caller = "int answer(void) { return 42; } long in_pair(void); extern long words[];
        int probe(void) {
            long f = (long)answer;
            if (words[0] != f || in_pair() != f || words[2] != f) return 1;
            return words[1] + (long)&words[1] != f ? 2 : words[3] != f - 1 ? 3 : answer();
        }";
    case.main("a.o", "", caller);
    case.runs(Route::Link, "a.o b.o --defsym alias=answer+1");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_cortex_m0_builds_addresses_from_bytes() {
    let case = Case::on(Board::Arm);
    let source = "volatile int table[300] = {[200] = 40}; static int two(void) { return 2; } int (*volatile f)(void);
        int probe(void) { f = two; return table[200] + f(); }";
    case.main("a.o", "-mcpu=cortex-m0 -mpure-code", source);
    case.runs(Route::Link, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn adr_and_literal_loads_reach_other_sections() {
    let case = Case::on(Board::Arm);
    // Each instruction is tried at a word and between two.
    let source = ".syntax unified\n.thumb
        .section .text.a,\"ax\"\n.balign 4\n.globl before\nbefore: .word 1
        .section .text.b,\"ax\"\n.balign 4\n.globl sum\n.type sum,%function\nsum: movs r0,#0
        .rept 2
        ldr.w r1,before\nadd r0,r1\nldr.w r1,after\nadd r0,r1\nldr.n r1,after\nadd r0,r1
        adr.w r1,before\nldr r1,[r1]\nadd r0,r1\nadr.w r1,after+4\nldr r1,[r1]\nadd r0,r1
        adr.n r1,after\nldr r1,[r1]\nadd r0,r1
        .endr\nbx lr
        .section .text.c,\"ax\"\n.balign 4\n.globl after\nafter: .word 4, 7";
    case.write("b.s", format!("{source}\n"));
    case.run("clang-19 --target=thumbv7m-none-eabi -c b.s -o b.o").ok();
    case.main("a.o", "", "int sum(void); int probe(void) { return sum(); }");
    case.runs(Route::Link, "a.o b.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn so_do_those_of_a32() {
    let scratch = Scratch::new();
    let source = ".section .text.a,\"ax\"\n.balign 8\n.globl before\nbefore: .word 1, 2
        .section .text.b,\"ax\"\n.globl _start\n_start: ldr r0,before\nldrd r2,r3,after\nadd r0,r2\nadd r0,r3
        adr r1,before+4\nldr r1,[r1]\nadd r0,r1\nadr r1,after\nldr r1,[r1]\nadd r0,r1\nmov r7,#1\nsvc 0
        .section .text.c,\"ax\"\n.balign 8\n.globl after\nafter: .word 10, 19\n";
    scratch.write("a.s", source);
    scratch.run("clang-19 --target=armv7a-none-eabi -c a.s -o a.o").ok();
    scratch.flatlink("link a.o -o a --loader qemu-user").ok();
    assert_eq!(scratch.run("qemu-arm a").status, 42);
}

#[test]
#[ignore = "needs a C compiler"]
fn an_i386_got_operand_without_a_base_is_the_address_of_its_slot() {
    let scratch = Scratch::new();
    scratch.write("a.s", ".globl _start\n_start: pushl _start@GOT\n");
    scratch.run("gcc -m32 -c a.s -o a.o").ok();
    scratch.flatlink("link -f macho a.o -o a").ok();
    let file = scratch.read("a.gdb");
    let elf = goblin::elf::Elf::parse(&file).unwrap();
    let word_at = |address: u64| {
        let section =
            elf.section_headers.iter().find(|s| s.is_alloc() && s.vm_range().contains(&(address as usize))).unwrap();
        u64::from(u32::from_le_bytes(
            file[(section.sh_offset + address - section.sh_addr) as usize..][..4].try_into().unwrap(),
        ))
    };
    assert_eq!(word_at(word_at(elf.entry + 2)), elf.entry);
}

const SET_GP: &str = ".option push\n.option norelax\nlla gp,__global_pointer$\n.option pop";
const EXIT: &str = "li a7,93\necall";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_call_does_not_shrink_to_two_bytes_before_padding_in_words() {
    let case = Case::on(Board::Riscv64);
    let source =
        ".balign 8\n.globl mixed, wide\nmixed: c.li a0,20\nc.addi a0,1\n.option norvc\nadd a0,a0,a0\ntail after
        .balign 8\nwide: .8byte 7\nafter: ret";
    case.assemble("b.o", source);
    let caller = "int mixed(void); extern const char wide[];
        int probe(void) { const char *volatile p = wide; return (long)p & 7 ? 1 : *p != 7 ? 2 : mixed(); }";
    case.main("a.o", "", caller);
    case.runs(Route::Link, "a.o b.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn nothing_counts_on_gp_before_it_is_loaded() {
    let load = "lla a1,x\nlw a0,0(a1)";
    let starts = [
        format!("lla gp,__global_pointer$\n{load}"),
        format!("{load}\n{SET_GP}"),
        format!("call early\n{SET_GP}"),
        format!("beqz zero,1f\n{SET_GP}\n1: {load}"),
        format!("lla t0,__global_pointer$\n{load}"),
    ];
    for start in starts {
        let case = Case::on(Board::Riscv32);
        case.assemble(
            "a.o",
            &format!(".globl _start\n_start: {start}\n{EXIT}\nearly: {load}\nret\n.data\n.space 64\nx: .word 42"),
        );
        case.runs(Route::Link, "a.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn with_no_relax_gp_the_program_may_use_gp_for_itself() {
    let case = Case::on(Board::Riscv32);
    let source = r#"int value = 42; char other[8192];
        int probe(void) { __asm__ volatile("mv gp,%0" :: "r"(other + 4096) : "memory"); return value; }"#;
    case.main("a.o", "-mcmodel=medany", source);
    case.runs(Route::Link, "--no-relax-gp a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_lui_stays_while_any_low_part_is_out_of_the_reach_of_gp() {
    for start in [3900, 4000, 4064] {
        let case = Case::on(Board::Riscv32);
        let data = format!(".section .sdata,\"aw\"\n.p2align 5\n.space {start}\nx: .space 120\n.word 42\n.space 256");
        let code = "lui a1,%hi(x)\nlw a2,%lo(x)(a1)\nlw a0,%lo(x+120)(a1)";
        case.assemble("a.o", &format!(".globl _start\n_start: {SET_GP}\n{code}\n{EXIT}\n{data}"));
        case.runs(Route::Link, "a.o");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn an_addend_on_a_low_part_may_carry_unless_the_auipc_is_shared() {
    let case = Case::on(Board::Riscv32);
    let program = |code: &str| {
        let data = ".data\n.p2align 2\nx: .space 0x7fc\n.word 42";
        case.assemble(
            "a.o",
            &format!(".option norelax\n.globl _start\n_start: auipc a1,%pcrel_hi(x)\n{code}\n{EXIT}\n{data}"),
        );
    };
    program("lw a0,%pcrel_lo(_start+0x7fc)(a1)");
    case.runs(Route::Link, "a.o");
    program("lw a2,%pcrel_lo(_start)(a1)\nlw a0,%pcrel_lo(_start+0x7fc)(a1)");
    case.refuses(Route::Link, "a.o", &["%pcrel_lo", "an `auipc` of its own"]);
    program("lw a2,%pcrel_lo(_start)(a1)\n1: auipc a1,%pcrel_hi(x+0x7fc)\nlw a0,%pcrel_lo(1b)(a1)");
    case.runs(Route::Link, "a.o");
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn slots_that_short_offsets_name_come_first_in_a_large_got() {
    let case = Case::on(Board::M68k).in_place();
    let many: String = (0..9000).map(|n| format!(".comm v{n},4,4\nmove.l #v{n}@GOT,%d0\n")).collect();
    case.assemble("many.o", &many);
    case.main("a.o", "-msep-data", "extern int v8999; int answer = 42; int probe(void) { return answer + v8999; }");
    case.runs(Route::Link, "many.o a.o");
}
