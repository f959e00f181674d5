//! The command that `cargo flatlink run` hands an image to.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use cargo_config2::Config;

use super::failed;
use super::plan::Job;
use crate::error::{Error, Result};

/// The one given with `--runner`, or else in Cargo.toml, or else in Cargo's configuration.
pub fn find(given: Option<String>, job: &Job, config: &Config) -> Result<Command> {
    let missing = || {
        Error::usage(format!("no runner is configured for {}", job.triple))
            .help("pass --runner, or add a line such as `runner = \"./run-on-board\"` to [package.metadata.flatlink]")
    };
    let given = given.map(|line| (line.split_whitespace().map(str::to_owned).collect(), PathBuf::new()));
    let Some((words, folder)) = given.or_else(|| job.runner.clone()) else {
        let runner = config.runner(&job.triple).map_err(|error| failed("cannot find the runner", &error))?;
        return runner.map(Command::from).ok_or_else(missing);
    };
    let (program, arguments) = words.split_first().ok_or_else(missing)?;
    let mut command = Command::new(if program.contains('/') { folder.join(program) } else { program.into() });
    command.args(arguments);
    Ok(command)
}

/// Becomes the runner where the system allows it, so that signals and the exit status are its own.
pub fn start(command: &mut Command) -> Result<ExitCode> {
    #[cfg(unix)]
    let ended: std::io::Result<std::process::ExitStatus> = Err(std::os::unix::process::CommandExt::exec(command));
    #[cfg(not(unix))]
    let ended = command.status();
    let status = ended.map_err(|error| Error::io("start the runner", Path::new(command.get_program()), &error))?;
    Ok(status.code().and_then(|code| u8::try_from(code).ok()).map_or(ExitCode::FAILURE, ExitCode::from))
}
