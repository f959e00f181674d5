//! Overflows, and the high-water mark.

use crate::support::Board;
use crate::{build, number_after};

const DEEP: &str = "__attribute__((noinline)) int deep(void) {
    volatile char frame[12288];
    for (int i = 0; i < sizeof frame; i++) frame[i] = 42;
    return frame[9];
}
int start(long *sp, char *data) { return deep() | 2; }";

#[test]
#[ignore = "needs cross compilers and qemu-user"]
fn an_overflow_names_its_function_and_the_measured_size_is_just_enough() {
    for board in Board::ALL {
        for placement in ["--ram", "--xip"] {
            let scratch = build(board, DEEP, &format!("{placement} --stack 4096"));
            let run =
                scratch.flatlink("run a").fails(139, &["stack overflow in `deep`", "has 4096", "a.c:4", "--stack"]);
            assert!(number_after("at least ", &run.stderr) >= 12288, "{}", run.stderr);
            assert_eq!(run.stderr.contains("called from"), board != Board::M68k, "{}", run.stderr);
            assert!(!run.stderr.contains("qemu"), "{}", run.stderr);

            scratch.flatlink("edit a --stack 64K").ok();
            let run = scratch.flatlink("run --measure-stack a").fails(42, &["of 65536 bytes"]);
            let used = number_after("stack: ", &run.stderr);
            assert!((12288..12288 + 64).contains(&used), "{}", run.stderr);
            scratch.flatlink(&format!("edit a --stack {used}")).ok();
            scratch.flatlink("run a").fails(42, &[]);
            scratch.flatlink(&format!("edit a --stack {}", used - 16)).ok();
            let run = scratch.flatlink("run --measure-stack a").fails(139, &["stack overflow"]);
            assert!(!run.stderr.contains("bytes used"), "{}", run.stderr);
        }
    }
}

#[test]
#[ignore = "needs cross compilers and qemu-user"]
fn recursion_without_end_and_a_huge_frame_are_overflows() {
    let endless = "int down(volatile int n) { return down(n + 1) + n; }\nint start() { return down(0); }";
    let huge = "int start() { volatile char frame[8 << 20]; frame[0] = 1; return frame[0]; }";
    for board in Board::ALL {
        build(board, endless, "--stack 4096").flatlink("run a").fails(139, &["stack overflow in `down`"]);
        build(board, huge, "--stack 4096").flatlink("run a").fails(139, &["stack overflow in `start`"]);
    }
}

#[test]
#[ignore = "needs cross compilers and qemu-user"]
fn without_its_debug_file_an_overflow_has_an_address_for_locate() {
    let scratch = build(Board::Arm, DEEP, "--stack 4096");
    std::fs::rename(scratch.path("a.gdb"), scratch.path("kept")).unwrap();
    let said = scratch.flatlink("run a").fails(139, &["stack overflow at 0x", "--debug-file"]).stderr;
    let address = |words: &str| &said.split_once(words).unwrap().1[..10];
    let found = scratch.flatlink(&format!("locate kept {} --text {}", address("overflow at "), address("text is at ")));
    assert!(found.ok().stdout.contains(": deep+0x"));
    scratch.flatlink("run --debug-file kept a").fails(139, &["in `deep`"]);

    scratch.write("a.gdb", scratch.read("fixtures/probe-arm.elf"));
    scratch.flatlink("run a").fails(139, &["stack overflow at 0x", "a.gdb is not of this program"]);
    scratch.flatlink("run --debug-file a.gdb a").fails(1, &["a.gdb is not of this program"]);
}

#[test]
#[ignore = "needs cross compilers and qemu-user"]
fn a_child_has_a_stack_of_its_own_and_its_fault_is_not_the_programs() {
    let source = DEEP.replace("int start(", "int unused(")
        + "int start() {
            int info[32];
            if (call(CLONE, 17, 0, 0, 0) == 0) *(volatile int *)8 = deep();
            call(WAITID, 0, 0, (long)info, 4);
            return info[sizeof(long) == 8 ? 6 : 5];
        }";
    for board in Board::ALL {
        let run = build(board, &source, "--stack 64K").flatlink("run --measure-stack a").fails(11, &[]);
        assert!(run.stderr.starts_with("stack: ") && number_after("stack: ", &run.stderr) < 1024, "{}", run.stderr);
    }
}
