//! What several tasks share.

use std::path::{self, Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use flatlink_rig::{Board, workspace};

/// Parses a board's name on the command line.
pub fn board_parser() -> impl TypedValueParser<Value = Board> {
    PossibleValuesParser::new(Board::ALL.map(Board::name))
        .try_map(|name| Board::from_name(&name).ok_or("no such board"))
}

/// The cargo that started this task, in the root of the repository.
pub fn cargo() -> Command {
    let mut cargo = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.current_dir(workspace());
    cargo
}

/// How flatlink is built.
#[derive(Clone, Copy)]
pub enum Profile {
    Debug,
    Release,
}

/// The flatlink that the user has named, or else a new build.
pub fn flatlink_to_test(named: Option<&Path>, profile: Profile) -> Result<PathBuf> {
    if let Some(path) = named {
        fs::metadata(path).with_context(|| format!("cannot find {}", path.display()))?;
        return Ok(path::absolute(path)?);
    }
    let (name, folder) = match profile {
        Profile::Debug => ("dev", "debug"),
        Profile::Release => ("release", "release"),
    };
    run_visibly(cargo().args(["build", "--quiet", "--package", "flatlink", "--bin", "flatlink", "--profile", name]))?;
    let this_task = env::current_exe()?;
    let target = this_task.ancestors().nth(2).context("this task is not in cargo's target folder")?;
    Ok(target.join(folder).join("flatlink"))
}

/// Runs `command` with its output on the terminal.
pub fn run_visibly(command: &mut Command) -> Result<()> {
    let status = command.status().with_context(|| format!("cannot start {command:?}"))?;
    ensure!(status.success(), "{command:?} failed ({status})");
    Ok(())
}
