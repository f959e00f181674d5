//! `locate` reads a kernel log.

use std::fs::File;

use crate::support::{Board, FLATLINK, Run, Scratch, gcc};
use crate::{compile, symbols};

/// Links `a`, and returns the line that Linux would log on loading it at `text`, with its data elsewhere.
fn load_line(scratch: &Scratch, text: u64, more_text: u64) -> String {
    scratch.flatlink("link fixtures/probe-arm.o -o a").ok();
    let facts = scratch.inspect("a");
    let [start, end, bss_end] = ["data_start", "data_end", "bss_end"].map(|key| facts[key].as_u64().unwrap());
    let (text_end, data) = (text + start - 64 + more_text, text + 0x10_0000);
    let (bss, top) = (data + end - start, (data + bss_end - start).next_multiple_of(4));
    format!(
        "[  1.5] binfmt_flat: Load /bin/a: TEXT={text:x}-{text_end:x} DATA={data:x}-{bss:x} BSS={bss:x}-{top:x}\r\n"
    )
}

fn paste(scratch: &Scratch, log: &str, options: &[&str]) -> Run {
    scratch.write("log", log);
    let log = File::open(scratch.path("log")).unwrap();
    Run::of(scratch.command(FLATLINK).args(["locate", "a.gdb"]).args(options).stdin(log))
}

#[test]
fn each_crash_goes_with_the_last_program_that_was_loaded_there() {
    let scratch = Scratch::new();
    let (ours, other) = (load_line(&scratch, 0x2000_0040, 0), load_line(&scratch, 0x2000_0040, 32));
    let pc = 0x2000_0040 + (symbols(&scratch)["probe"] & !1) + 4;
    let crash = format!("> PC is at {pc:#x}\n> pc : [<{pc:08x}>]    lr : [<fffffffd>]    psr: 01000000\n");
    let found = paste(&scratch, &format!("{other}{crash}{ours}noise \x1b\n{crash}"), &[]).ok().stdout;
    let lines: Vec<&str> = found.lines().filter(|line| !line.starts_with(' ')).collect();
    assert_eq!(lines[0], format!("pc {pc:#x}: in another program"));
    assert!(lines[1].starts_with(&format!("pc {pc:#x}: probe+0x4 ")), "{found}");
    assert_eq!(lines.len(), 2, "lr holds no address: {found}");

    let found = scratch.flatlink(&format!("locate a.gdb --log log {pc:x}")).ok().stdout;
    assert!(found.starts_with(&format!("{pc:#x}: probe+0x4 ")), "{found}");
}

#[test]
fn a_debug_file_of_other_sizes_is_refused() {
    let scratch = Scratch::new();
    let ours = load_line(&scratch, 0x2000_0040, 0);
    let more_bss = format!("{}-20109000\n", ours.rsplit_once('-').unwrap().0);
    for line in [load_line(&scratch, 0x2000_0040, 32), more_bss] {
        let run = paste(&scratch, &format!("{line}PC: 20000050\n"), &[]);
        assert_eq!(run.fails(1, &["a.gdb is not of this program", "the log has", "the same build"]).stdout, "");
    }
}

#[test]
fn a_log_that_lacks_something_says_what() {
    let scratch = Scratch::new();
    let line = load_line(&scratch, 0x2000_0040, 0);
    paste(&scratch, "", &[]).fails(2, &["no address was given"]);
    paste(&scratch, &line, &[]).fails(2, &["no registers"]);
    paste(&scratch, &format!("{line}epc : 0000000090000000"), &[]).fails(1, &["0x90000000 is in neither"]);
    paste(&scratch, "PC: 20000050", &[]).fails(1, &["`TEXT=`", "--ktrace"]);
    assert!(paste(&scratch, "PC: 20000050", &["--text", "20000040"]).ok().stdout.contains("(0x10 in .text)"));
}

/// On m68k, Linux prints no registers when a program faults.
#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_real_kernels_log_leads_to_the_line() {
    let source = "int calls = 1;\n__attribute__((noinline)) void crash(void) {\ncalls++;\n__asm__(BAD);\n}\nint probe(void) {\ncrash();\nreturn calls;\n}";
    for (board, bad) in [(Board::Arm, "udf"), (Board::Riscv32, "unimp"), (Board::Riscv64, "unimp")] {
        let scratch = Scratch::new();
        compile(&scratch, &format!("{} -g -DBAD=\"{bad}\"", gcc(board)), &[("a.c", source)]);
        scratch.flatlink("link a.o -o a --ktrace").ok();
        let log = flatlink_rig::boot(board, &scratch.read("a"), &[]).unwrap().log;
        let run = paste(&scratch, &log, &[]);
        let has = |words: &str| run.stdout.contains(words);
        assert!(
            has(": crash+0x") && has("a.c:5") && has("after the call at probe+0x") && has("a.c:8"),
            "{run:?}\n{log}"
        );
    }
}
