//! Each refusal names its cause, and following its `help:` line gives a program that runs.

use crate::support::{Board, FREESTANDING, Run, Scratch, gcc};

/// The compiler flags that a refusal offers.
fn offered(run: &Run) -> String {
    let help = run.stderr.lines().find_map(|line| line.strip_prefix("help: compile with ")).unwrap();
    help.split(' ')
        .map(|word| word.trim_end_matches(','))
        .take_while(|word| word.starts_with('-'))
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn names_the_function_the_variable_and_the_line() {
    let run = Scratch::new().flatlink("convert fixtures/probe-arm-movw.elf -o a --xip");
    let lines: Vec<&str> = run.stderr.lines().collect();
    assert_eq!((run.status, lines.len()), (1, 5), "{}", run.stderr);
    assert_eq!(
        lines[0],
        "error: `pick` holds the address of `counter` inside an instruction, and --xip code cannot be patched"
    );
    assert!(
        lines[1].contains("src/probe.c:22 (.text+0x") && lines[1].contains("R_ARM_THM_MOVW_ABS_NC), and "),
        "{}",
        lines[1]
    );
    assert!(lines[2].starts_with("help: compile with -fPIC"));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn the_offered_flags_work() {
    let scratch = Scratch::new();
    for (board, flags, options) in [
        (Board::Arm, "", "--xip"),
        (Board::Arm, "-fPIC", "--xip"),
        (Board::M68k, "", "--xip"),
        (Board::M68k, "-fPIC", "--xip"),
        (Board::Riscv64, "-mcmodel=medlow", ""),
    ] {
        scratch.build(gcc(board), board.name(), &format!("-O2 -g {flags} fixtures/src/probe.c"));
        let run = scratch
            .flatlink(&format!("convert a.elf -o a {options}"))
            .fails(1, &["probe.c:", "`pick`", "more in that file"]);
        assert_eq!(run.stderr.matches("error:").count(), 1, "{}", run.stderr);
        scratch.build(gcc(board), board.name(), &format!("-O2 {flags} {} fixtures/src/probe.c", offered(&run)));
        scratch.flatlink(&format!("convert a.elf -o a {options}")).ok();
        scratch.boots(board, "a", "probe ok\n");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn pic_on_sh() {
    let scratch = Scratch::new();
    scratch.build("sh4-linux-gnu-gcc", "sh", "-O2 -fPIC -Wl,--defsym=uart=0x40004000 fixtures/src/device-in-code.c");
    let run = scratch.flatlink("convert a.elf -o a --loader qemu-user").fails(1, &["changes that distance"]);
    scratch.build("sh4-linux-gnu-gcc", "sh", &format!("-O2 -fPIC {} fixtures/src/probe.c", offered(&run)));
    scratch.flatlink("convert a.elf -o a --loader qemu-user").ok();
    assert_eq!(scratch.run("qemu-sh4 a").status, 42);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn thread_local_and_over_aligned_data() {
    let (scratch, board) = (Scratch::new(), Board::Arm);
    scratch.build(gcc(board), "arm", "-O2 -D__thread= fixtures/cases/thread-local.c");
    scratch.flatlink("convert a.elf -o a").ok();
    scratch.boots(board, "a", "");

    let source = String::from_utf8(scratch.read("fixtures/cases/over-aligned.c")).unwrap();
    for board in Board::ALL {
        scratch.write("aligned.c", source.replace("1024", "32").replace("../src", "fixtures/src"));
        scratch.build(gcc(board), board.name(), "-O2 aligned.c");
        scratch.flatlink("convert a.elf -o a").ok();
        scratch.boots(board, "a", "");
    }
    // Without our script's symbol, and wherever data happens to start, too much alignment is still seen.
    let script = scratch.flatlink("script m68k").ok().stdout.replace("__flatlink_data_alignment", "other");
    for padding in [0, 32, 64, 96] {
        scratch.write("other.ld", script.replace("LONG(0)\n    _stext", &format!(". += {padding}; LONG(0) _stext")));
        scratch
            .run(&format!(
                "{} {FREESTANDING} -O2 fixtures/cases/over-aligned.c -Wl,-q -T other.ld -o a.elf",
                gcc(Board::M68k)
            ))
            .ok();
        scratch.flatlink("convert a.elf -o a").ok();
        scratch.boots(Board::M68k, "a", "");
    }
    scratch.build(gcc(board), "arm", "-O2 aligned.c");
    scratch.flatlink("convert a.elf -o a --loader qemu-user").fails(1, &["`descriptors`", "keeps only 16"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn inputs_that_tell_too_little() {
    let scratch = Scratch::new();
    let link = |flags: &str| {
        scratch.run(&format!("{} {FREESTANDING} -O2 fixtures/src/probe.c {flags} -o a.elf", gcc(Board::M68k))).ok();
        scratch.flatlink("convert a.elf -o a")
    };
    link("").fails(1, &["no relocations", "-Wl,-q"]);
    link("-s").fails(1, &["stripped", "without -s"]);
    link("-c").fails(1, &["object file", "flatlink link"]);
    scratch
        .write("at.ld", "SECTIONS { .text 0x1000 : { *(.text*) } .data 0x20000 : AT(0x2000) { *(.data* .rodata*) } }");
    link("-Wl,-q -T at.ld").fails(1, &["another address", "AT"]);
    link("-Wl,-q,-e,0x7000000").fails(1, &["no entry point", "_start"]);
    link("-Dsys_write=missing -Wl,-q,--unresolved-symbols=ignore-all").fails(1, &["`missing` is undefined"]);
    assert!(!scratch.path("a").exists());
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_program_that_needs_no_relocations() {
    let scratch = Scratch::new();
    scratch.write("exit.s", ".global _start\n_start: moveq #42,%d1\nmoveq #1,%d0\ntrap #0\n");
    scratch.build(gcc(Board::M68k), "m68k", "exit.s");
    scratch.flatlink("convert a.elf -o a").fails(1, &["--relocations-kept"]);
    scratch.flatlink("convert a.elf -o a --relocations-kept").ok();
    scratch.boots(Board::M68k, "a", "");
}

#[test]
#[ignore = "needs cross compilers"]
fn a_dynamic_executable() {
    let scratch = Scratch::new();
    scratch.write("library.c", "int answer(void) { return 42; }");
    scratch.write("main.c", "int answer(void); int _start(void) { return answer(); }");
    scratch.run("m68k-linux-gnu-gcc -nostdlib -shared -fPIC library.c -o libanswer.so").ok();
    scratch.run("m68k-linux-gnu-gcc -nostdlib -Wl,-q main.c -L. -lanswer -o a.elf").ok();
    scratch.flatlink("convert a.elf -o a").fails(1, &["dynamic executable", "libanswer.so", "-static"]);
}

#[test]
#[ignore = "needs cross compilers"]
fn limits_of_the_header() {
    let scratch = Scratch::new();
    let convert = |source: &str| {
        scratch.write("a.s", source);
        scratch.build(gcc(Board::M68k), "m68k", "a.s");
        scratch.flatlink("convert a.elf -o a --relocations-kept")
    };
    convert(".skip 0x1000000\n.global _start\n_start: rts\n").fails(1, &["entry point", "16 MiB"]);
    convert(".global _start\n_start: rts\n.bss\n.skip 0x10000000\n").fails(1, &["bss", "256 MiB"]);
    convert("rts\n").fails(1, &["entry point", "_start"]);
    scratch.flatlink("convert fixtures/probe-arm.elf -o a --stack 256M").fails(1, &["stack", "256 MiB"]);
}

#[test]
fn an_unknown_relocation_type() {
    let scratch = Scratch::new();
    let mut file = scratch.read("fixtures/golden/arm-ram.elf");
    let table = goblin::elf::Elf::parse(&file).unwrap().section_headers[2].sh_offset as usize;
    file[table + 4] = 200;
    scratch.write("a.elf", &file);
    scratch.flatlink("convert a.elf -o a").fails(1, &["R_ARM_<200>"]);
    file[table + 4] = 163;
    scratch.write("a.elf", &file);
    scratch.flatlink("convert a.elf -o a").fails(1, &["R_ARM_FUNCDESC", "FDPIC"]);
}

#[test]
fn contradictory_options() {
    let scratch = Scratch::new();
    scratch.flatlink("convert fixtures/golden/arm-xip.elf -o a --xip --compress all").fails(2, &["--compress data"]);
    scratch.flatlink("convert fixtures/golden/arm-xip.elf -o a --xip --ram").fails(2, &["--ram"]);
    scratch
        .flatlink("convert fixtures/golden/riscv64-got.elf -o a --xip --library-id 0")
        .fails(1, &["RISC-V", "drop --xip"]);
    scratch
        .flatlink("convert fixtures/golden/riscv64-got.elf -o a --loader qemu-user")
        .fails(1, &["qemu-user", "riscv64"]);
}
