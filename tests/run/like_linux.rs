//! A program finds what it would on Linux.

use crate::build;
use crate::support::{Board, FLATLINK, FREESTANDING, Run, Scratch, gcc};

/// Prints all that it starts with, as distances that do not depend on where it is loaded.
const SURVEY: &str = r#"
int variable = 1;
char last[5];
int start(long *sp, char *data) {
    char **argv = arguments(sp), **envp = argv + sp[0] + 1, **word;
    show("argc", sp[0]);
    show("argv", (char *)argv - (char *)sp);
    for (word = argv; word < envp || *word; word++) {
        show(*word ? *word : "null", *word ? *word - (char *)sp : 0);
    }
    show("break", call(BRK, 0, 0, 0, 0) - (long)last);
    show("data in its line", (long)&variable % 32 & 31);
    show("text in its page", (long)start & 4095);
    if (data) {
        show("envp", sp[2] - (long)sp);
        show("data register", (char *)&variable - data);
        show("word below data", ((char **)data)[-1] - data);
    }
    if (IN_RAM) show("data from text", (long)&variable - (long)start);
    return 42;
}"#;

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_layout_registers_and_stack_are_the_kernels() {
    for board in Board::ALL {
        for (placement, in_ram) in [("--ram", 1), ("--xip", 0)] {
            let scratch = build(board, &format!("#define IN_RAM {in_ram}{SURVEY}"), placement);
            let linux = flatlink_rig::boot(board, &scratch.read("a"), &[]).unwrap();
            assert_eq!(linux.status, 42, "{}", linux.log);
            // The path is on the stack too, and this one is as long as `/init`.
            scratch.write("image", scratch.read("a"));
            let mut command = scratch.command(FLATLINK);
            command.args(["run", "--argv0", "/init", "image"]).env_clear().env("HOME", "/").env("TERM", "linux");
            assert_eq!(Run::of(&mut command).fails(42, &[]).stdout, linux.output, "{board:?} {placement}");
        }
    }
}

#[test]
#[ignore = "needs qemu-user"]
fn what_elf2flt_wrote_runs() {
    let scratch = Scratch::new();
    for name in ["arm-ram", "arm-xip", "m68k-ram", "m68k-xip", "riscv32-got", "riscv64-got"] {
        let run = scratch.flatlink(&format!("run fixtures/golden/{name}.bflt")).fails(42, &[]);
        assert_eq!((run.stdout.as_str(), run.stderr.as_str()), ("probe ok\n", ""), "{name}");
    }
}

#[test]
#[ignore = "needs qemu-user"]
fn a_start_up_routine_can_patch_text() {
    let scratch = Scratch::new();
    scratch.flatlink("convert fixtures/probe-arm-movw.elf -o a --ram --compress all").ok();
    assert_eq!(scratch.flatlink("run a").fails(42, &[]).stdout, "probe ok\n");
}

/// Each of these compares its own memory with what Linux would have made of it.
#[test]
#[ignore = "needs qemu-user"]
fn the_corpus_is_loaded_as_its_labels_say() {
    let scratch = Scratch::new();
    let mut count = 0;
    for file in scratch.corpus("corpus", "-f bflt --count 120 --seed 1") {
        let target = file["target"].as_str().filter(|name| Board::from_name(name).is_some());
        let (Some(target), Some(status)) = (target, file["exit_status"].as_i64()) else { continue };
        scratch
            .flatlink(&format!("run --target {target} corpus/{}", file["path"].as_str().unwrap()))
            .fails(status as i32, &[]);
        count += 1;
    }
    assert!(count > 40, "{count}");
}

#[test]
#[ignore = "needs cross compilers and qemu-user"]
fn a_program_needs_neither_data_nor_bss() {
    let scratch = Scratch::new();
    for (board, code) in [
        (Board::Arm, "movs r0,#42; movs r7,#1; svc 0"),
        (Board::M68k, "moveq #42,%d1; moveq #1,%d0; trap #0"),
        (Board::Riscv32, "li a0,42; li a7,93; ecall"),
        (Board::Riscv64, "li a0,42; li a7,93; ecall"),
    ] {
        scratch.write("a.c", format!(r#"void _start(void) {{ __asm__("{code}"); }}"#));
        scratch.run(&format!("{} {FREESTANDING} -O2 -c a.c", gcc(board))).ok();
        for placement in ["--ram", "--xip"] {
            scratch.flatlink(&format!("link a.o -o a {placement}")).ok();
            scratch.flatlink("run a").fails(42, &[]);
        }
    }
}
