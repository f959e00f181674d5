//! What real builds pass to the wrapper.

use crate::buildroot::{Buildroot, PROBE};
use crate::support::{ARM_XIP, Board, Run};
use crate::{GOTPIC, RAM, header};

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn buildroot() {
    let lines = [
        ("-Wl,-elf2flt", false, 4096),
        ("-Wl,-elf2flt=-r", true, 4096),
        ("-Wl,-elf2flt=-s16384", false, 16384),
        ("-Wl,-elf2flt=-r -s16384", true, 16384),
    ];
    // Each board's flags, and whether its code then executes in place.
    let boards = [
        (Board::Arm, "", false),
        (Board::Arm, ARM_XIP, true),
        (Board::M68k, "", false),
        (Board::M68k, "-msep-data", true),
        (Board::Riscv32, "-fPIC", true),
        (Board::Riscv64, "-fPIC", true),
    ];
    for (board, flags, in_place) in boards {
        let toolchain = Buildroot::new(board);
        toolchain.gcc(&format!("{flags} -c {PROBE}")).ok();
        for (line, ram, stack) in lines {
            let run = Run::of(toolchain.gcc_command("-static probe.o").arg(line)).ok();
            assert_eq!(run.stderr, "");
            let header = header(&toolchain, "a.out");
            assert_eq!((header.flags & RAM != 0, header.stack), (ram || !in_place, stack), "{board:?} {flags} {line}");
            assert_eq!(header.flags & GOTPIC != 0, !flags.is_empty(), "{board:?} {flags} {line}");
            toolchain.probe_boots();
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn gcc_for_arm_uclinux() {
    let toolchain = Buildroot::around(Board::Arm, "arm-linux-gnueabi-gcc -mthumb -mcpu=cortex-m3");
    let line = "-Wl,-m,armelf_linux_eabi,-elf2flt,--pic-veneer,--target2=abs -fuse-linker-plugin";
    toolchain.gcc(&format!("{PROBE} {line} -Wl,--verbose")).fails(0, &["ld.real -plugin ", " -plugin-opt="]);
    toolchain.probe_boots();
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn busybox() {
    for board in [Board::Arm, Board::M68k, Board::Riscv64] {
        let toolchain = Buildroot::new(board);
        toolchain.gcc(&format!("{PROBE} -c -ffunction-sections -fdata-sections")).ok();
        toolchain.run("ar rcs lib.a probe.o").ok();
        let line = "-static -Wl,-elf2flt=-s8192 -Wl,--sort-common -Wl,--sort-section,alignment -Wl,--gc-sections \
                    -Wl,--start-group lib.a -Wl,--end-group -Wl,--warn-common -Wl,-Map,a.map -Wl,--verbose";
        let run = Run::of(toolchain.gcc_command(line).env("FLTFLAGS", "-s 20000")).ok();
        assert_eq!(run.stdout.matches("attempt to open lib.a succeeded").count(), 1, "{}", run.stdout);
        assert!(String::from_utf8_lossy(&toolchain.read("a.map")).contains("lib.a(probe.o)"));
        assert_eq!(header(&toolchain, "a.out").stack, 20000);
        toolchain.probe_boots();
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn small_riscv_emulators() {
    for board in [Board::Riscv32, Board::Riscv64] {
        let toolchain = Buildroot::new(board);
        for flags in ["-fPIE -pie -static -s", "-fPIE -pie -static -s -flto -Wl,-u,probe"] {
            Run::of(&mut toolchain.gcc_command(&format!("{PROBE} {flags} -Wl,-elf2flt=-r"))).ok();
            assert!(toolchain.symbol("a.out.gdb", "_start").is_some());
            toolchain.probe_boots();
        }
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn options_that_elf2flt_cannot_take() {
    for board in Board::ALL {
        let toolchain = Buildroot::new(board);
        let line = "-fPIE -pie -Wl,-export-dynamic,--build-id=sha1,--relax,--fatal-warnings,-elf2flt";
        Run::of(&mut toolchain.gcc_command(&format!("{PROBE} {line}"))).ok();
        toolchain.probe_boots();
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn riscv_relaxation_near_address_zero() {
    let cases = [
        (Board::Riscv64, "-mexplicit-relocs"),
        (Board::Riscv32, "-mcmodel=medlow"),
        // The filler puts variables out of gp's reach, and where `lui` is shortened to `c.lui`.
        (Board::Riscv32, "-mcmodel=medlow -msmall-data-limit=0 filler.s"),
    ];
    for (board, inputs) in cases {
        let toolchain = Buildroot::new(board);
        toolchain.write("filler.s", ".text\n.skip 0x3000\n.data\n.skip 0x3000\n");
        let run = toolchain.gcc(&format!("-O2 fixtures/src/low-addresses.c {inputs} -Wl,-elf2flt=-r,--verbose")).ok();
        assert!(run.stderr.contains(" --no-relax "), "{inputs} needed no second link");
        toolchain.probe_boots();

        // In place, the code stays relaxed.
        let run = toolchain.gcc(&format!("-O2 fixtures/src/low-addresses.c {inputs} -Wl,-elf2flt,--verbose")).ok();
        assert!(!run.stderr.contains(" --no-relax ") && header(&toolchain, "a.out").flags & RAM == 0, "{inputs}");
        toolchain.probe_boots();
    }
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn a_partial_link_and_then_ld_itself_with_only_a_library() {
    for (board, emulation) in
        [(Board::Arm, ""), (Board::M68k, ""), (Board::Riscv32, "-m elf32lriscv"), (Board::Riscv64, "")]
    {
        let toolchain = Buildroot::new(board);
        toolchain.gcc(&format!("{PROBE} -r -s -Wl,-elf2flt -o whole.o")).ok();
        toolchain.run("ar rcs libwhole.a whole.o").ok();
        toolchain.ld(&format!("{emulation} -elf2flt -L. -lwhole")).ok();
        toolchain.probe_boots();
    }
}
