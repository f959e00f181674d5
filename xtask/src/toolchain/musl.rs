//! musl on riscv64, which has no toolchain of ours. Debian's compiler builds the library and the program.

use std::path::Path;

use anyhow::Result;
use clap::ValueEnum;
use flatlink_rig::libc::Libc;
use flatlink_rig::{Board, Placement};

use crate::kernels;
use crate::programs::linker::Linker;
use crate::programs::own::THREADS;
use crate::programs::program::Workshop;
use crate::programs::report::Report;

/// Boots the program with threads from both linkers, in both placements.
pub fn check_riscv64(flatlink: &Path, report: &mut Report) -> Result<()> {
    let board = Board::Riscv64;
    kernels::provide(&[board])?;
    report.table("Threads with musl on riscv64", &["linker", "placement", "bytes"]);
    for placement in Placement::ALL {
        let libc = Libc::riscv64_musl()?;
        let workshop = Workshop { program: &THREADS, board, placement, libc, reports_frames: false };
        let inputs = (THREADS.compile)(&workshop)?;
        for &linker in Linker::value_variants() {
            let name = format!("riscv64 {} {}", linker.name(), placement.name());
            eprintln!("{name}");
            let image = linker.link(flatlink, &workshop, &inputs);
            let result = match image.and_then(|image| image.check().map(|()| image)) {
                Ok(image) => image.bytes.len().to_string(),
                Err(error) => report.failure("FAILED", &error.context(name)),
            };
            report.row(vec![linker.name().to_owned(), placement.name().to_owned(), result]);
        }
    }
    Ok(())
}
