//! What the loader cannot do is done by detours or by the start-up routine.

use crate::support::{ARM_XIP, Board, FREESTANDING, Scratch, gcc};

fn converts_and_boots(scratch: &Scratch, board: Board, options: &str, output: &str) {
    scratch.flatlink(&format!("convert a.elf -o a {options}")).ok();
    scratch.boots(board, "a", output);
}

/// How many bytes of text the conversion added.
fn growth(scratch: &Scratch) -> u64 {
    let elf = scratch.read("a.elf");
    let elf = goblin::elf::Elf::parse(&elf).unwrap();
    let address =
        |name| elf.section_headers.iter().find(|s| elf.shdr_strtab.get_at(s.sh_name) == Some(name)).unwrap().sh_addr;
    scratch.inspect("a")["data_start"].as_u64().unwrap() - 64 - (address(".data") - address(".text"))
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn low_halves_carry_into_high_ones() {
    let scratch = Scratch::new();
    for (board, compiler, flags) in [
        (Board::Arm, gcc(Board::Arm), "-mslow-flash-data"),
        (Board::Arm, "arm-none-eabi-gcc -mthumb -mcpu=cortex-m3 -Wl,-x", "-mpure-code"),
        (Board::Arm, "clang-19 --target=thumbv7m-none-eabi -fuse-ld=lld", ""),
        (Board::Riscv32, gcc(Board::Riscv32), ""),
        (Board::Riscv32, gcc(Board::Riscv32), "-DFILL"),
        (Board::Riscv32, "clang-19 --target=riscv32-none-elf -march=rv32imac -fuse-ld=lld", ""),
    ] {
        println!("{compiler} {flags}");
        scratch.build(compiler, board.name(), &format!("-O2 {flags} fixtures/src/carry.c"));
        converts_and_boots(&scratch, board, "", "");
        converts_and_boots(&scratch, board, "--ram", "");
        assert!(growth(&scratch) > 0);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn costs_nothing_when_not_needed() {
    let scratch = Scratch::new();
    for board in [Board::Arm, Board::M68k, Board::Riscv64] {
        scratch.build(gcc(board), board.name(), "-O2 fixtures/src/probe.c");
        scratch.flatlink("convert a.elf -o a --ram").ok();
        assert_eq!(growth(&scratch), 0);
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn riscv_relaxed_to_the_zero_register() {
    let scratch = Scratch::new();
    for board in [Board::Riscv32, Board::Riscv64] {
        let script = scratch.flatlink(&format!("script {}", board.name())).ok().stdout;
        scratch.write("zero.ld", script.replace("0x400000", "0"));
        for source in ["low-addresses.c -mcmodel=medany -mexplicit-relocs", "probe.c -fPIC"] {
            scratch
                .run(&format!("{} {FREESTANDING} -O2 fixtures/src/{source} -Wl,-q -T zero.ld -o a.elf", gcc(board)))
                .ok();
            // Everything lies below 2 KiB, so ld prefers the zero register to gp.
            assert!(scratch.run("readelf -r a.elf").ok().stdout.contains("R_RISCV_GPREL_I"));
            converts_and_boots(&scratch, board, "", "probe ok\n");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn fixed_addresses_in_code_stay_fixed() {
    let scratch = Scratch::new();
    for board in Board::ALL {
        let riscv = "-mcmodel=medany -Wl,--no-relax";
        for flags in [
            "",
            "-fPIC",
            if board == Board::Arm {
                "-mslow-flash-data"
            } else if board == Board::M68k {
                "-msep-data"
            } else {
                riscv
            },
        ] {
            scratch.build(
                gcc(board),
                board.name(),
                &format!("-O2 {flags} -Wl,--defsym=uart=0x40004000 fixtures/src/device-in-code.c"),
            );
            converts_and_boots(&scratch, board, "", "");
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn data_is_patched_while_text_stays_in_place() {
    let scratch = Scratch::new();
    for (board, flags) in [(Board::Arm, ARM_XIP), (Board::M68k, "-msep-data")] {
        for case in ["before-the-start", "past-the-end"] {
            scratch.build(gcc(board), board.name(), &format!("-O2 {flags} fixtures/cases/{case}.c"));
            converts_and_boots(&scratch, board, "--xip", "");
            assert_eq!(scratch.inspect("a")["executes_in_place"], true);
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn unwind_tables_are_corrected_only_if_they_can_be_found() {
    let scratch = Scratch::new();
    let board = Board::M68k;
    scratch.build(gcc(board), "m68k", "-O2 -funwind-tables fixtures/src/find-unwind-table.c");
    converts_and_boots(&scratch, board, "", "");
    assert!(growth(&scratch) > 0);
    scratch.build(gcc(board), "m68k", "-O2 -funwind-tables fixtures/src/probe.c");
    converts_and_boots(&scratch, board, "", "probe ok\n");
    assert_eq!(growth(&scratch), 0);
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn pointers_to_both_ends_of_text() {
    let scratch = Scratch::new();
    let script = "SECTIONS { .text 0 : { text_start = .; *(.text*) . = 512; text_end = .; } .data : { *(.data* .sdata*) __global_pointer$ = .; } }";
    scratch.write("tight.ld", script);
    for board in Board::ALL {
        let flags =
            "-O2 -DTEXT_SIZE=512 -Wl,-q,-e,_start,--no-relax,--build-id=none -T tight.ld fixtures/src/text-ends.c";
        scratch.run(&format!("{} {FREESTANDING} {flags} -o a.elf", gcc(board))).ok();
        converts_and_boots(&scratch, board, "", "");
    }
}
