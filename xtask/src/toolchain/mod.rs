//! `cargo xtask toolchain`

mod build_systems;
mod check;
mod install;
mod musl;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use flatlink_rig::Board;
use flatlink_rig::toolchain::{self, Target};

use crate::packages;
use crate::support::{Profile, board_parser, flatlink_to_test};

const GCC_NEEDS: [&str; 3] = ["libgmp-dev", "libmpc-dev", "libmpfr-dev"];
const CHECK_NEEDS: [&str; 3] = ["cmake", "meson", "ninja-build"];

/// Build gcc, g++ and a C library that make bFLT programs, with flatlink as their linker.
#[derive(clap::Args)]
pub struct Args {
    /// arm or riscv32.
    #[arg(value_parser = board_parser(), hide_possible_values = true)]
    board: Board,
    /// The toolchain's folder, which must be new or empty. It can be moved afterwards.
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Then build programs with the toolchain, and boot them.
    #[arg(long)]
    check: bool,
    /// The flatlink to put in it, in place of a new release build.
    #[arg(long, value_name = "PATH")]
    flatlink: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let target = Target::of(self.board)?;
        let output = empty_folder(&self.output)?;
        packages::install(&GCC_NEEDS)?;
        let flatlink = flatlink_to_test(self.flatlink.as_deref(), Profile::Release)?;
        let built = toolchain::build(target)?;

        // It is put together under another name and then moved, so the check is of a toolchain that has moved.
        let scratch = tempfile::tempdir_in(output.parent().context("the output has no parent folder")?)?;
        let unmoved = scratch.path().join("toolchain");
        install::install(target, &built, &flatlink, &unmoved)?;
        fs::rename(&unmoved, &output).with_context(|| format!("cannot move the toolchain to {}", output.display()))?;
        scratch.close()?;
        eprintln!("the compiler is {}/bin/{}-gcc", output.display(), target.triple);

        if self.check {
            packages::install(&CHECK_NEEDS)?;
            check::run_all(target, &output)?;
        }
        Ok(())
    }
}

/// Makes `folder` if it is missing, and returns its real path. This fails before the long build, not after it.
fn empty_folder(folder: &Path) -> Result<PathBuf> {
    fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))?;
    ensure!(fs::read_dir(folder)?.next().is_none(), "{} is not empty: remove it, or name another", folder.display());
    Ok(fs::canonicalize(folder)?)
}
