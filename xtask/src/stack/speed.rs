//! How long `flatlink stack` takes on BusyBox, and what the warning about the default stack adds to a conversion.

use std::fs;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use flatlink_rig::{Placement, run};
use object::{Object, ObjectSection, SectionKind};

use super::{Job, frames};
use crate::programs::PROGRAMS;
use crate::programs::program::Workshop;

const GOAL: Duration = Duration::from_millis(100);
const RUNS: usize = 15;

pub fn measure(job: &Job<'_>) -> Result<Vec<String>> {
    println!("BusyBox   KiB of code  stack, ms  the warning, ms  the same for a MiB");
    let busybox = PROGRAMS.iter().find(|program| program.name == "busybox").context("BusyBox is not a program")?;
    let mut misses = Vec::new();
    for &board in job.boards {
        let workshop = Workshop::new(busybox, board, Placement::Ram)?;
        let inputs = (busybox.compile)(&workshop)?;
        let image = frames::link(job, &workshop, &inputs)?;
        let analysis = fastest(Command::new(job.flatlink).arg("stack").arg(&image))?;

        // The `ld` that the link has left gives a stack, so it is not checked.
        let ld = image.with_file_name("ld");
        let mut gcc = workshop.libc.link(image.parent().context("the image has no folder")?);
        gcc.current_dir(job.folder).env("FLATLINK", job.flatlink).env_remove("FLTFLAGS").args(&inputs);
        let unchecked = fastest(&mut gcc)?;
        fs::write(&ld, fs::read_to_string(&ld)?.replace(&format!("--stack {}", busybox.stack), ""))?;
        let warning = fastest(&mut gcc)?.saturating_sub(unchecked);

        let debug_file = fs::read(image.with_extension("gdb"))?;
        let elf = object::File::parse(&*debug_file)?;
        let code: u64 = elf.sections().filter(|it| it.kind() == SectionKind::Text).map(|it| it.size()).sum();
        let [whole, added] = [analysis, warning].map(|time| time.as_secs_f64() * 1000.0);
        let scaled = added * f64::from(1 << 20) / code as f64;
        println!("{:9} {:11} {whole:10.1} {added:16.1} {scaled:19.1}", board.name(), code >> 10);
        misses.extend((analysis >= GOAL).then(|| format!("BusyBox for {} takes over {GOAL:?}", board.name())));
    }
    Ok(misses)
}

/// The quickest run is the one that other work on the computer has disturbed least.
fn fastest(command: &mut Command) -> Result<Duration> {
    let mut best = Duration::MAX;
    for _ in 0..RUNS {
        let start = Instant::now();
        run(command)?;
        best = best.min(start.elapsed());
    }
    Ok(best)
}
