//! Counts the instructions that programs execute, without the kernel's.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::boot::boot_in;
use crate::kernel::Kernel;
use crate::{Board, Outcome, cached, run};

/// The start of a RISC-V board's RAM, where the kernel is. Programs are loaded above it.
const KERNEL_ADDRESS: u64 = 0x8000_0000;

/// As [`boot`](crate::boot()) on a RISC-V board, and also returns how many instructions ran outside the kernel.
pub fn boot_and_count(board: Board, init: &[u8], files: &[(&str, &[u8])]) -> Result<(Outcome, u64)> {
    ensure!(board.is_riscv(), "only the RISC-V boards count instructions");
    let kernel_end = KERNEL_ADDRESS + fs::metadata(Kernel::unpack(board)?.image())?.len();
    let scratch = tempfile::tempdir()?;
    let plugin = format!("{},from={kernel_end}", plugin()?.display());
    let outcome = boot_in(scratch.path(), &["-plugin", &plugin], board, init, files)?;
    let count = fs::read(scratch.path().join("count"))?;
    let count = u64::from_ne_bytes(*count.first_chunk().context("QEMU's plugin left no count")?);
    ensure!(count > 0, "no instruction ran above the kernel\n{}", outcome.log);
    Ok((outcome, count))
}

fn plugin() -> Result<PathBuf> {
    let source = include_str!("counter.c");
    let folder = cached("counter", source, |folder| {
        fs::write(folder.join("counter.c"), source)?;
        let arguments = ["-O2", "-shared", "-fPIC", "counter.c", "-o", "counter.so"];
        run(Command::new("gcc").args(arguments).current_dir(folder)).map(drop)
    })?;
    Ok(folder.join("counter.so"))
}
