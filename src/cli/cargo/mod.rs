//! `cargo flatlink`: builds a crate and packages it.
//!
//! Cargo builds each program with the `rust-lld` that comes with the compiler, told to keep its relocations, and the
//! result is converted. So a changed setting needs no new link.

mod compile;
mod metadata;
mod plan;
mod runner;
mod select;

use std::ffi::OsString;
use std::fmt::Display;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser};

use self::plan::Job;
use super::flags::Writing;
use super::{finish, memory, reporting, terminal};
use crate::api;
use crate::error::{Error, Result};

/// Builds Rust programs as bFLT and the other executable formats of small systems
#[derive(Parser)]
#[command(name = "cargo-flatlink", bin_name = "cargo flatlink", version)]
enum Command {
    /// Build programs, and package them as [package.metadata.flatlink] says
    #[command(visible_alias = "b")]
    Build(Build),
    /// Build and package one program, and hand the image to a runner
    #[command(visible_alias = "r")]
    Run(Run),
}

#[derive(Args)]
struct Build {
    /// Write the image here, instead of beside the ELF file
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    reporting: reporting::Flags,
    #[command(flatten)]
    writing: Writing,
    #[command(flatten, next_help_heading = "What to build")]
    selection: select::Selection,
    #[command(flatten, next_help_heading = "Cargo options")]
    cargo: compile::Cargo,
}

#[derive(Args)]
struct Run {
    /// The command that runs the image, split at spaces
    #[arg(long, value_name = "COMMAND")]
    runner: Option<String>,
    /// Arguments that follow the image's path
    #[arg(trailing_var_arg = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
    #[command(flatten)]
    build: Build,
}

/// The command line's definition, for manual pages.
pub fn definition() -> clap::Command {
    <Command as clap::CommandFactory>::command()
}

/// Runs `cargo flatlink` with the process's arguments.
pub fn main() -> ExitCode {
    memory::exit_when_exhausted();
    // Cargo passes the subcommand's name, and someone who calls `cargo-flatlink` does not.
    let arguments = std::env::args_os().enumerate().filter(|(index, word)| *index != 1 || word != "flatlink");
    match Command::parse_from(arguments.map(|(_, word)| word)) {
        Command::Build(command) => finish(command.run()),
        Command::Run(command) => command.run().unwrap_or_else(|error| finish(Err(error))),
    }
}

impl Build {
    fn run(self) -> Result<()> {
        let jobs = plan::plan(&self, &config()?, false)?;
        if self.output.is_some() {
            only(&jobs, "-o names one file")?;
        }
        for job in jobs.iter() {
            self.package(job)?;
        }
        Ok(())
    }

    /// Returns the image's path.
    fn package(&self, job: &Job) -> Result<PathBuf> {
        let elf = self.cargo.build(job)?;
        let image = self.output.clone().unwrap_or_else(|| {
            let mut name = elf.clone().into_os_string();
            name.push(format!(".{}", job.options.format));
            name.into()
        });
        let reporting = self.reporting.reporting();
        let mut options = job.options.clone();
        options.fatal_warnings = reporting.is_fatal();
        options.files.extend(compile::sources(&elf));
        let converted = api::convert_to(&elf, &api::Paths::new(&image, true, None), &options);
        reporting.warn(&converted.map_err(|error| reporting.prepare(error))?)?;
        if !self.cargo.quiet {
            terminal::note(&format!("wrote {}", image.display()));
        }
        Ok(image)
    }
}

impl Run {
    fn run(self) -> Result<ExitCode> {
        let config = config()?;
        let jobs = plan::plan(&self.build, &config, true)?;
        let job = only(&jobs, "`run` starts one image")?;
        let mut runner = runner::find(self.runner, job, &config)?;
        runner::start(runner.arg(self.build.package(job)?).args(self.arguments))
    }
}

fn only<'a>(jobs: &'a [Job], why: &str) -> Result<&'a Job> {
    let [job] = jobs else {
        let names: Vec<_> = jobs.iter().map(|job| format!("`{}` for {}", job.program.name, job.triple)).collect();
        return Err(Error::usage(format!("{why}, and there are {}: {}", jobs.len(), names.join(", ")))
            .help("choose with --package, --bin and --target"));
    };
    Ok(job)
}

/// `.cargo/config.toml` and Cargo's environment variables.
fn config() -> Result<cargo_config2::Config> {
    cargo_config2::Config::load().map_err(|error| failed("cannot read Cargo's configuration", &error))
}

/// Another crate's error, with its causes, a line each.
fn failed(action: impl Display, error: &(dyn std::error::Error + 'static)) -> Error {
    let causes = std::iter::successors(Some(error), |error| error.source()).map(ToString::to_string);
    let text = causes.collect::<Vec<_>>().join("\n");
    text.lines().filter(|line| !line.trim().is_empty()).fold(Error::malformed(action.to_string()), Error::at)
}
