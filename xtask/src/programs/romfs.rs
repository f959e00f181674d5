//! `cargo xtask romfs`

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use flatlink_rig::{Board, Outcome, Placement, ROM_ADDRESSES, boot_from_rom, run};

use super::busybox::{self, BUSYBOX};
use super::linker::Linker;
use super::program::Workshop;
use crate::support::{Profile, flatlink_to_test};
use crate::{kernels, packages};

const BOARD: Board = Board::Riscv64;
const INIT: &str = include_str!("../../programs/romfs.sh");

/// Boot BusyBox for riscv64 from a romfs in flash, and check that it executes there. This builds one more kernel.
#[derive(clap::Args)]
pub struct Args {
    /// The flatlink to test, in place of a new debug build.
    #[arg(long, value_name = "PATH")]
    flatlink: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        packages::install(&["genromfs"])?;
        let flatlink = flatlink_to_test(self.flatlink.as_deref(), Profile::Debug)?;
        let workshop = Workshop::new(&BUSYBOX, BOARD, Placement::Xip)?;
        let image = Linker::Flatlink.link(&flatlink, &workshop, &(BUSYBOX.compile)(&workshop)?)?;
        let scratch = tempfile::tempdir()?;
        let romfs = pack(&image.bytes, scratch.path())?;

        let outcome = boot_from_rom(BOARD, &kernels::with_romfs(BOARD)?, &romfs)?;
        let (mapping, output) = outcome.output.split_once('\n').unwrap_or_default();
        let start = mapping.split_once('-').and_then(|(start, _)| u64::from_str_radix(start, 16).ok());
        let start = start.with_context(|| format!("BusyBox has no mapping of its file\n{}", outcome.log))?;
        ensure!(ROM_ADDRESSES.contains(&start), "BusyBox was copied out of the flash: {mapping}");
        BUSYBOX.check(&Outcome { output: output.to_owned(), ..outcome.clone() })?;
        println!("BusyBox ran its script from the flash at {ROM_ADDRESSES:#x?}:\n{mapping}");
        Ok(())
    }
}

/// Writes the root file system into `scratch`, and returns its path.
fn pack(busybox: &[u8], scratch: &Path) -> Result<PathBuf> {
    let (root, romfs) = (scratch.join("root"), scratch.join("romfs"));
    for folder in ["bin", "dev", "proc", "tmp"] {
        fs::create_dir_all(root.join(folder))?;
    }
    // genromfs turns a file with such a name into a device.
    fs::write(root.join("dev/@null,c,1,3"), "")?;
    for (name, bytes) in [("init", INIT.as_bytes()), ("busybox", busybox), ("busybox.sh", busybox::SCRIPT.as_bytes())] {
        fs::write(root.join(name), bytes)?;
        fs::set_permissions(root.join(name), fs::Permissions::from_mode(0o755))?;
    }
    // Text is only as aligned as its file, and flatlink counts on 64 bytes.
    run(Command::new("genromfs").args(["-a", "64", "-d"]).arg(root).arg("-f").arg(&romfs))?;
    Ok(romfs)
}
