//! Which linker script the wrapper uses, and what it does to it.

use std::fs;

use crate::buildroot::{Buildroot, PROBE, TRIPLE};
use crate::stand_in::{self, text};
use crate::support::Board;

/// A script in the manner of elf2flt's.
pub const TAGGED: &str = "ENTRY (_start)
MEMORY { all : ORIGIN = 0x0, LENGTH = 0xffffff }
SECTIONS {
  .text 0x0 : { LONG(0) *(.text*)
W_RODAT: *(.rodata*)
  } > all
  .data ALIGN(. + 8, 32) : { _sdata = .; *(.got.plt) *(.got) . = ALIGN(32); LONG(-1)
RISCV_GP: __global_pointer$ = . + 0x800;
R_RODAT: *(.rodata*)
TOR: lists = .;
SINGLE_LINK: tagged = .;
    *(.data*) *(.sdata*) *(.srodata*)
  } > all
  .bss : { *(.sbss*) *(.bss*) } > all
}
";

#[test]
fn the_users_comes_before_the_toolchains_and_that_before_ours() {
    let scratch = stand_in::toolchain();
    let used = |options: &str| {
        scratch.run(&format!("bin/ld -elf2flt a.o {options}")).ok();
        text(&scratch, "script")
    };
    let ours = scratch.flatlink("script arm").ok().stdout;
    // One in the current folder counts only if it is named.
    assert_eq!(used("-T elf2flt.ld"), ours);
    scratch.write("elf2flt.ld", "here");
    assert_eq!(used(""), ours);

    fs::create_dir_all(scratch.path("lib/ldscripts")).unwrap();
    fs::create_dir(scratch.path("folder")).unwrap();
    for name in ["lib/elf2flt.ld", "lib/ldscripts/a.ld", "folder/b.ld"] {
        scratch.write(name, name);
    }
    let cases = [
        ("", "lib/elf2flt.ld"),
        ("-Telf2flt.ld", "here"),
        ("-c a.ld", "lib/ldscripts/a.ld"),
        ("--script=b.ld -L folder", "folder/b.ld"),
    ];
    for (options, script) in cases {
        assert_eq!(used(options), script);
    }
    scratch.run("bin/ld -elf2flt a.o -T a.ld -T elf2flt.ld").fails(0, &["a.ld is ignored"]);
}

#[test]
fn only_a_script_with_a_data_section_is_asked_for_its_alignment() {
    let scratch = stand_in::toolchain();
    let cases = [
        (TAGGED, true),
        ("SECTIONS{.text:{*(.text)}.data:{*(.data)}}", true),
        ("SECTIONS { /* .data : ( */ .all : { KEEP(*( .text .data )) } }", false),
        ("SECTIONS { .more : { *(.more) } } INSERT AFTER .data;", false),
    ];
    for (script, has_data) in cases {
        scratch.write("a.ld", script);
        scratch.run("bin/ld -elf2flt a.o -T a.ld").ok();
        assert_eq!(text(&scratch, "script").contains("ALIGNOF(.data)"), has_data, "{script}");
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_toolchains_tagged_script_works() {
    for (board, flags) in
        [(Board::Arm, ""), (Board::Arm, "-mslow-flash-data"), (Board::M68k, "-msep-data"), (Board::Riscv64, "-fPIC")]
    {
        let toolchain = Buildroot::new(board);
        toolchain.write(&format!("host/{TRIPLE}/lib/elf2flt.ld"), TAGGED);
        toolchain.gcc(&format!("-c {PROBE} {flags}")).ok();
        toolchain.ld("-elf2flt probe.o").ok();
        let defined =
            ["tagged", "lists", "__global_pointer$"].map(|name| toolchain.symbol("a.out.gdb", name).is_some());
        assert_eq!(defined, [true, false, board == Board::Riscv64]);
        toolchain.probe_boots();
        toolchain.gcc("-O2 fixtures/cases/over-aligned.c -Wl,-elf2flt").ok();
        toolchain.boots(board, "a.out", "");
    }
}

/// ld drops index entries that repeat the one before. Outside a section of its own, their relocations stay.
#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_script_may_put_arms_unwind_index_in_text() {
    let toolchain = Buildroot::new(Board::Arm);
    let leaves: String = (0..20).map(|n| format!("int leaf{n}(void) {{ return {n}; }}\n")).collect();
    let finder = r#"
        #include "fixtures/src/sys.h"
        extern const int __exidx_start[], __exidx_end[];
        void __aeabi_unwind_cpp_pr0(void) {}
        void __aeabi_unwind_cpp_pr1(void) {}
        int probe(void) {
            put("probe ok\n");
            for (const int *entry = __exidx_start; entry < __exidx_end; entry += 2)
                if ((long)entry + (*entry << 1 >> 1) == ((long)probe & ~1)) return 42;
            return 1;
        }"#;
    toolchain.write("a.c", leaves + finder);
    let index = "*(.ARM.extab*) . = ALIGN(4); __exidx_start = .; *(.ARM.exidx*) __exidx_end = .;";
    let link_with_index_after = |part: &str| {
        toolchain.write("a.ld", TAGGED.replace(part, &format!("{part} {index}")));
        toolchain.gcc("-O2 -funwind-tables a.c -T a.ld -Wl,-elf2flt")
    };
    link_with_index_after("*(.text*)").ok();
    toolchain.probe_boots();
    link_with_index_after("*(.srodata*)").fails(1, &["by its distance"]);
}
