//! The RAM that one more BusyBox process takes, as the booted kernel counts it.

use anyhow::{Result, bail, ensure};
use flatlink_rig::{Placement, boot};

use super::busybox::BUSYBOX;
use super::image::Image;
use super::report::Report;

const SCRIPT: &str = include_str!("../../programs/memory.sh");
/// How many processes the script adds.
const ADDED: u32 = 10;
/// What a process that executes in place may take, besides its stack.
const LIMIT_KIB: u32 = 48;

pub fn measure(images: &[Image], report: &mut Report) {
    let stack = BUSYBOX.stack >> 10;
    let limit = LIMIT_KIB + stack;
    let title = format!("RAM for one more BusyBox process, with {stack} KiB of stack (in place, at most {limit} KiB)");
    report.table(&title, &["board", "placement", "linker", "KiB"]);
    for image in images.iter().filter(|image| image.program.name == BUSYBOX.name) {
        let cell = match kib_per_process(image) {
            Ok(kib) => report.limited(format!("{kib:.1}"), image.placement == Placement::Ram || kib <= limit.into()),
            Err(error) => report.failure("FAILED", &error),
        };
        report.row(vec![image.board.name().into(), image.placement.name().into(), image.linker.name().into(), cell]);
    }
}

fn kib_per_process(image: &Image) -> Result<f64> {
    let outcome = boot(image.board, SCRIPT.as_bytes(), &[("/bin/busybox", &image.bytes)])?;
    let numbers: Result<Vec<u32>, _> = outcome.output.lines().map(str::parse).collect();
    let (0, Ok(&[free_before, processes_before, free, processes])) = (outcome.status, numbers.as_deref()) else {
        bail!("the measurement ended with status {} and printed\n{}", outcome.status, outcome.output);
    };
    ensure!(processes == processes_before + ADDED, "{processes_before} processes became {processes}, not {ADDED} more");
    ensure!(free < free_before, "free memory did not fall: {free_before} KiB became {free} KiB");
    Ok(f64::from(free_before - free) / f64::from(ADDED))
}
