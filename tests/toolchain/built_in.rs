//! `install-links --ld --built-in`

use crate::buildroot::{Buildroot, PROBE, TRIPLE};
use crate::support::{Board, Run};
use crate::{RAM, header};

const RAN: &str = "linked with the built-in linker";

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn it_links_without_the_real_linker() {
    for board in Board::ALL {
        let toolchain = Buildroot::built_in(board);
        let mut gcc = toolchain.gcc_command(&format!("-fno-pie -no-pie {PROBE} -Wl,-elf2flt=-r,-elf2flt=-s8192"));
        assert_eq!(Run::of(gcc.env("FLATLINK_LD", "false")).ok().stderr, "");
        toolchain.probe_boots();
        let header = header(&toolchain, "a.out");
        assert_eq!((header.stack, header.flags & RAM), (8192, RAM));
        assert!(toolchain.symbol("a.out.gdb", "_start").is_some());
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn what_it_lacks_goes_to_the_real_linker_unseen() {
    let toolchain = Buildroot::built_in(Board::Arm);
    assert!(toolchain.gcc(&format!("{PROBE} -Wl,-elf2flt,--verbose")).ok().stderr.contains(RAN));
    for (flags, reason) in [
        ("-flto -Wl,-u,probe", "link-time optimisation"),
        ("-flto -ffat-lto-objects -Wl,-u,probe", "link-time optimisation"),
        ("-Wl,--gc-keep-exported", "--gc-keep-exported"),
        ("-Wl,--fix-arm1176", "erratum"),
        ("-Wl,--defsym=eight=2*4", "--defsym"),
    ] {
        let quiet = toolchain.gcc(&format!("{PROBE} {flags} -Wl,-elf2flt,-y,_start")).ok();
        assert!(quiet.stderr.contains("definition of _start") && !quiet.stderr.contains("note:"), "{quiet:?}");
        toolchain.probe_boots();
        let said = toolchain.gcc(&format!("{PROBE} {flags} -Wl,-elf2flt,--verbose")).ok().stderr;
        let note = said.lines().find(|line| line.contains("handing over to")).expect(&said);
        assert!(note.contains("ld.real") && note.contains(reason) && !said.contains(RAN), "{said}");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn elf_output_and_questions_are_the_real_linkers() {
    let toolchain = Buildroot::built_in(Board::Arm);
    for (options, reason) in [("", "ELF"), ("-elf2flt -r --stack 8K", "partial link")] {
        let said = toolchain.ld(&format!("fixtures/probe-arm.o -o out --verbose {options}")).ok().stderr;
        assert!(said.contains(reason), "{said}");
        assert!(toolchain.read("out").starts_with(b"\x7fELF"));
    }
    assert!(toolchain.ld("-elf2flt --version").ok().stdout.starts_with("GNU ld"));
}

#[test]
#[ignore = "needs cross compilers"]
fn another_cpu_is_the_real_linkers() {
    let toolchain = Buildroot::around(Board::Arm, "xtensa-lx106-elf-gcc");
    toolchain.flatlink(&format!("install-links --ld --built-in host/{TRIPLE}/bin")).ok();
    toolchain.write("a.c", "int count; void _start(void) { for (;;) count++; }");
    let said = toolchain.gcc("a.c -Wl,-elf2flt,--verbose").ok().stderr;
    assert!(said.contains("does not link for xtensa"), "{said}");
    header(&toolchain, "a.out");
}

#[test]
#[ignore = "needs cross compilers"]
fn its_own_refusal_stands_and_removes_the_old_image() {
    let toolchain = Buildroot::built_in(Board::Arm);
    toolchain.write("a.out", "old");
    toolchain.write("a.c", "void missing(void); void _start(void) { missing(); }");
    let said = toolchain.gcc("a.c -Wl,-elf2flt").fails(1, &["error:", "`missing`"]).stderr;
    assert!(!said.contains("ld.real") && !toolchain.path("a.out").exists(), "{said}");
}

#[test]
#[ignore = "needs cross compilers"]
fn installing_without_the_option_goes_back_to_the_wrapper() {
    let toolchain = Buildroot::built_in(Board::Arm);
    let link = || toolchain.ld("-elf2flt fixtures/probe-arm.o --verbose").ok().stderr;
    assert!(link().contains(RAN));
    toolchain.flatlink(&format!("install-links --ld host/bin --prefix {TRIPLE}-")).ok();
    assert!(link().contains("running") && !link().contains("built-in"));
    toolchain.flatlink("install-links --built-in bin").fails(2, &["--ld"]);
}
