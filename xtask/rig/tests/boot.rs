//! Boots every board with bFLTs that are put together here, so that nothing depends on flatlink.

use std::fs;
use std::process::Command;
use std::time::Instant;

use anyhow::Result;
use flatlink_rig::{Board, boot, boot_and_count, run};

const LINE: &str = "0123456789abcde\n";

/// A program that writes [`LINE`] `count` times and exits with 42.
fn printer(board: Board, count: usize) -> Result<Vec<u8>> {
    let code = match board {
        Board::Arm => format!(
            ".syntax unified; movw r4, #{count}
             1: movs r0, #1; adr r1, line; movs r2, #16; movs r7, #4; svc 0; subs r4, #1; bne 1b
             movs r0, #42; movs r7, #1; svc 0"
        ),
        Board::M68k => format!(
            "move.l #{count},%d4
             1: moveq #1,%d1; lea (line,%pc),%a0; move.l %a0,%d2; moveq #16,%d3; moveq #4,%d0; trap #0
             subq.l #1,%d4; bne 1b
             moveq #42,%d1; moveq #1,%d0; trap #0"
        ),
        Board::Riscv32 | Board::Riscv64 => format!(
            ".option norelax; li s0, {count}
             1: li a0, 1; lla a1, line; li a2, 16; li a7, 64; ecall; addi s0, s0, -1; bnez s0, 1b
             li a0, 42; li a7, 93; ecall"
        ),
    };
    assemble(board, &format!("{code}\n.balign 4\nline: .ascii {LINE:?}"))
}

/// A bFLT that holds only the position-independent `code`.
fn assemble(board: Board, code: &str) -> Result<Vec<u8>> {
    let (prefix, flags) = match board {
        Board::Arm => ("arm-none-eabi", "-Wa,-mthumb -mcpu=cortex-m3"),
        Board::M68k => ("m68k-linux-gnu", "-mcpu=5208"),
        Board::Riscv32 => ("riscv64-linux-gnu", "-march=rv32i -mabi=ilp32"),
        Board::Riscv64 => ("riscv64-linux-gnu", "-march=rv64i -mabi=lp64"),
    };
    let folder = tempfile::tempdir()?;
    fs::write(folder.path().join("code.s"), format!(".globl _start\n_start: {code}\n"))?;
    let tool = |name: &str, arguments: &str| {
        run(Command::new(format!("{prefix}-{name}")).args(arguments.split(' ')).current_dir(&folder))
    };
    tool("gcc", &format!("{flags} -nostdlib -static code.s -o code"))?;
    tool("objcopy", "-O binary -j .text code")?;
    let mut text = fs::read(folder.path().join("code"))?;
    text.resize(text.len().next_multiple_of(32), 0);

    let entry = 64 + u32::from(board == Board::Arm);
    let end = 64 + u32::try_from(text.len())?;
    // Revision, entry, data start and end, bss end, stack, relocation table and count, the RAM flag.
    let fields = [4, entry, end, end, end, 4096, end, 0, 1];
    let mut image = [b"bFLT".to_vec(), fields.map(u32::to_be_bytes).concat()].concat();
    image.resize(64, 0);
    image.extend(text);
    Ok(image)
}

#[test]
#[ignore = "needs QEMU and cross compilers"]
fn long_output_and_the_exit_status_arrive_whole() -> Result<()> {
    for board in Board::ALL {
        let outcome = boot(board, &printer(board, 5000)?, &[])?;
        assert_eq!(outcome.status, 42, "{board:?}\n{}", outcome.log);
        assert!(outcome.output == LINE.repeat(5000), "{board:?} printed {} bytes", outcome.output.len());
    }
    Ok(())
}

#[test]
#[ignore = "needs QEMU and cross compilers"]
fn init_can_be_a_script_for_another_file() -> Result<()> {
    for board in Board::ALL {
        let outcome = boot(board, b"#!/usr/bin/printer\n", &[("/usr/bin/printer", &printer(board, 1)?)])?;
        assert_eq!((outcome.output.as_str(), outcome.status), (LINE, 42), "{board:?}\n{}", outcome.log);
    }
    Ok(())
}

#[test]
#[ignore = "needs QEMU and cross compilers"]
fn an_illegal_instruction_gives_the_status_of_its_signal() -> Result<()> {
    const SIGILL: i32 = 4;
    for (board, code) in [(Board::M68k, "illegal"), (Board::Riscv32, "unimp"), (Board::Riscv64, "unimp")] {
        let outcome = boot(board, &assemble(board, code)?, &[])?;
        assert_eq!(outcome.status, 128 + SIGILL, "{board:?}\n{}", outcome.log);
    }
    Ok(())
}

#[test]
#[ignore = "needs QEMU and cross compilers"]
fn a_fault_on_arm_is_reported_without_waiting_for_the_time_limit() -> Result<()> {
    let start = Instant::now();
    let outcome = boot(Board::Arm, &assemble(Board::Arm, "udf #0")?, &[])?;
    assert_eq!(outcome.status, 124);
    assert!(outcome.output.contains("Unhandled exception"), "{}", outcome.log);
    assert!(start.elapsed().as_secs() < 100);
    Ok(())
}

#[test]
#[ignore = "needs QEMU"]
fn a_file_that_linux_will_not_start_gives_125() -> Result<()> {
    for board in Board::ALL {
        assert_eq!(boot(board, b"no program", &[])?.status, 125, "{board:?}");
    }
    Ok(())
}

#[test]
#[ignore = "needs a kernel"]
fn files_that_overflow_the_slot_are_refused() {
    let error = boot(Board::M68k, &vec![0; 4 << 20], &[]).unwrap_err();
    assert_eq!(error.to_string(), "this board takes at most 4 MiB of files");
}

#[test]
#[ignore = "needs QEMU and cross compilers"]
fn only_the_instructions_of_the_program_are_counted() -> Result<()> {
    for board in [Board::Riscv32, Board::Riscv64] {
        let (outcome, count) = boot_and_count(board, &printer(board, 100)?, &[])?;
        // One instruction comes before the loop, 8 are in it, and 3 follow.
        assert_eq!((outcome.status, count), (42, 1 + 100 * 8 + 3), "{board:?}");
    }
    Ok(())
}
