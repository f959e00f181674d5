//! A fault is reported with its cause and its function.

use crate::build;
use crate::support::{Board, FREESTANDING, Scratch, gcc};

const FAULTY: &str = "const int constant = 1;
int start(long *sp) {
    switch (*arguments(sp)[1]) {
    case 'n': return *(volatile int *)8;
    case 'g': return *(volatile int *)0x7f000000;
    case 'w': *(volatile char *)start = 0;
    case 'a': call(KILL, call(GETPID, 0, 0, 0, 0), 6, 0, 0);
    }
}";

#[test]
#[ignore = "needs cross compilers and qemu-user"]
fn each_has_its_signal_and_its_cause() {
    for board in Board::ALL {
        let scratch = build(board, FAULTY, "--xip");
        scratch.flatlink("run a null").fails(139, &["SIGSEGV in `start`", "no memory at 0x8", "a.c:5"]);
        // That is in the stack's guard, but far from the stack pointer.
        scratch.flatlink("run a guard").fails(139, &["no memory at 0x7f000000"]);
        scratch.flatlink("run a write").fails(139, &["in text that executes in place", "--ram"]);
        scratch.flatlink("run --measure-stack a abort").fails(134, &["SIGABRT in `call`", "bytes used"]);
        assert_eq!(scratch.names(), ["a", "a.c", "a.gdb", "a.o", "start.h"], "no core file is left");
    }
}

#[test]
#[ignore = "needs cross compilers and qemu-user"]
fn code_for_another_model_runs_with_the_option_that_the_message_gives() {
    // `rol.w #8,d0`, which ColdFire lacks
    let scratch = build(Board::M68k, r#"int start() { __asm__(".word 0xe158" ::: "d0"); return 42; }"#, "");
    scratch.flatlink("run a").fails(132, &["SIGILL in `start`", "--cpu m68040"]);
    scratch.flatlink("run --cpu m68040 a").fails(42, &[]);
    scratch.flatlink("run --cpu unheard-of a").fails(1, &["ended before the program started", "--cpu"]);
    scratch.flatlink("run --measure-stack --cpu unheard-of a").fails(1, &["ended before the program started"]);
}

#[test]
#[ignore = "needs cross compilers and qemu-user"]
fn division_is_right_on_coldfire_and_on_the_68020_whose_opcodes_collide() {
    let source = r#"#include "fixtures/src/sys.h"
        volatile int a = 47, b = 5;
        int probe(void) { int x = a, y = b; __asm__("" ::: "d2", "d3", "d4", "d5"); return x / y * 4 + x % y * 3; }"#;
    let scratch = Scratch::new();
    scratch.write("a.c", source);
    for model in ["5208", "68020"] {
        scratch.run(&format!("m68k-linux-gnu-gcc -mcpu={model} {FREESTANDING} -O1 -c a.c")).ok();
        scratch.flatlink("link a.o -o a").ok();
        scratch.flatlink("run a").fails(42, &[]);
        // Without a debug file, the way in which it saves registers tells.
        scratch.write("alone", scratch.read("a"));
        scratch.flatlink("run alone").fails(42, &[]);
    }
}

#[test]
#[ignore = "needs cross compilers and qemu-user"]
fn memory_that_is_mapped_is_not_called_missing() {
    let source = "char pages[8192];
    int start(long *sp) {
        char *page = (char *)((long)pages + 4095 & -4096), what = *arguments(sp)[1];
        call(MPROTECT, (long)page, 4096, 1, 0);
        if (what == 'j') return ((int (*)(void))page)();
        if (what == 'w') return *(volatile char *)page = 1;
        return *(volatile char *)(call(BRK, 0, 0, 0, 0) + 4095 & -4096);
    }";
    for board in Board::ALL {
        let scratch = build(board, source, "--ram");
        scratch.flatlink("run a jump").fails(139, &["is not executable", "PROT_EXEC"]);
        scratch.flatlink("run a write").fails(139, &["does not allow that access"]);
        scratch.flatlink("run a past").fails(139, &["no memory at"]);
    }
}

#[test]
#[ignore = "needs cross compilers and qemu-user"]
fn a_weak_guess_at_the_cpu_is_not_silent() {
    let scratch = Scratch::new();
    for (code, status) in [("li a0,42; li a7,93; ecall", 42), ("li a0,42; li a7,93; unimp; ecall", 132)] {
        scratch.write("a.c", format!(r#"int d = 1; void _start(void) {{ __asm__("{code}"); }}"#));
        scratch.run(&format!("{} {FREESTANDING} -O2 -c a.c", gcc(Board::Riscv64))).ok();
        scratch.flatlink("link a.o -o a --no-debug-file").ok();
        let run = scratch.flatlink("run a").fails(status, &["could be for", "riscv64", "--target"]);
        assert_eq!(run.stderr.contains("if it is not, pass --target"), status == 132, "{}", run.stderr);
        assert!(!scratch.flatlink("run --target riscv64 a").fails(status, &[]).stderr.contains("--target"));
    }
}
