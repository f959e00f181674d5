//! The command that `run` and `test` hand an image to.

use std::env;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, ExitStatus};

use clap::Args;

use super::config::Config;
use super::plan::Job;
use crate::error::{Error, Result};
use crate::format::Format;

/// Started under this name, `cargo-flatlink` is `flatlink`. So the default runner needs no other program.
pub const FLATLINK: &str = "flatlink";

#[derive(Args)]
pub struct Runners {
    /// The command that runs an image, split at spaces [default: flatlink run]
    #[arg(long, value_name = "COMMAND")]
    runner: Option<String>,
}

impl Runners {
    /// The one given with `--runner`, or else in Cargo.toml, or else in Cargo's configuration, or else `flatlink run`.
    pub fn find(&self, job: &Job, config: &Config) -> Result<Command> {
        self.find_in(Path::new(""), job, config)
    }

    /// The same, for starting in another folder.
    pub fn find_from_anywhere(&self, job: &Job, config: &Config) -> Result<Command> {
        self.find_in(&config.folder, job, config)
    }

    /// A relative path in `--runner` starts at `here`.
    fn find_in(&self, here: &Path, job: &Job, config: &Config) -> Result<Command> {
        let missing = || {
            Error::usage(format!("no runner is configured for {}, and `flatlink run` takes only bFLT", job.triple))
                .help(
                    "pass --runner, or add a line such as `runner = \"./run-on-board\"` to [package.metadata.flatlink]",
                )
        };
        let given =
            self.runner.as_ref().map(|line| (line.split_whitespace().map(str::to_owned).collect(), here.into()));
        if let Some((words, folder)) = given.or_else(|| job.runner.clone()) {
            return command(&words, &folder);
        }
        match config.runner(&job.triple)? {
            Some(runner) => Ok(runner),
            None if job.options.format == Format::Bflt => flatlink_run(),
            None => Err(missing()),
        }
    }
}

/// A program and its arguments. A relative path to the program starts at `folder`.
pub fn command(words: &[String], folder: &Path) -> Result<Command> {
    let empty = || Error::usage("the runner is empty").help("name a program, or remove the setting");
    let (program, arguments) = words.split_first().ok_or_else(empty)?;
    let mut command = Command::new(locate(program, folder));
    command.args(arguments);
    Ok(command)
}

/// As in Cargo, a name without a slash is looked for on the `PATH`.
pub fn locate(program: &str, folder: &Path) -> PathBuf {
    if program.contains('/') { folder.join(program) } else { program.into() }
}

pub fn this_program() -> Result<PathBuf> {
    env::current_exe().map_err(|error| Error::io("find", Path::new("cargo-flatlink"), &error))
}

fn flatlink_run() -> Result<Command> {
    #[cfg(unix)]
    let mut command = Command::new(this_program()?);
    #[cfg(unix)]
    std::os::unix::process::CommandExt::arg0(&mut command, FLATLINK);
    #[cfg(not(unix))]
    let mut command = Command::new(FLATLINK);
    command.arg("run");
    Ok(command)
}

/// Becomes the runner where the system allows it, so that signals and the exit status are its own.
pub fn hand_over(command: &mut Command) -> Result<ExitCode> {
    #[cfg(unix)]
    {
        let error = std::os::unix::process::CommandExt::exec(command);
        Err(cannot_start(command, &error))
    }
    #[cfg(not(unix))]
    wait_for(command).map(super::exit_code)
}

pub fn wait_for(command: &mut Command) -> Result<ExitStatus> {
    command.status().map_err(|error| cannot_start(command, &error))
}

fn cannot_start(command: &Command, error: &std::io::Error) -> Error {
    Error::io("start the runner", Path::new(command.get_program()), error)
}
