//! `cargo flatlink`: builds a crate and packages it.
//!
//! Cargo builds each program with the `rust-lld` that comes with the compiler, told to keep its relocations, and the
//! result is converted. So a changed setting needs no new link.
//!
//! `select` finds the packages, `plan` makes a job of each for each target, `compile` has Cargo do a job, and `build`
//! makes the images.

mod build;
mod compile;
mod config;
mod cpus;
mod features;
mod messages;
mod metadata;
mod new;
mod plan;
mod run;
mod runner;
mod select;
mod test;
mod wrapper;

use std::ffi::OsString;
use std::fmt::Display;
use std::process::{ExitCode, ExitStatus};

use clap::Parser;

use super::{finish, memory};
use crate::error::Error;

/// Builds Rust programs as bFLT and the other executable formats of small systems
#[derive(Parser)]
#[command(name = "cargo-flatlink", bin_name = "cargo flatlink", version)]
enum Command {
    /// Make a crate for no-MMU Linux that is ready to run
    New(new::New),
    /// Build programs, and package them as [package.metadata.flatlink] says
    #[command(visible_alias = "b")]
    Build(build::Build),
    /// Build and package one program, and run the image
    #[command(visible_alias = "r")]
    Run(run::Run),
    /// Build and package the tests, and run each image
    #[command(visible_alias = "t")]
    Test(test::Test),
}

/// The command line's definition, for manual pages.
pub fn definition() -> clap::Command {
    <Command as clap::CommandFactory>::command()
}

/// Runs `cargo flatlink` with the process's arguments.
pub fn main() -> ExitCode {
    let mut arguments: Vec<OsString> = std::env::args_os().collect();
    if arguments.first().is_some_and(|name| name == runner::FLATLINK) {
        return super::main();
    }
    memory::exit_when_exhausted();
    let status = if let Some(request) = wrapper::request(&arguments) {
        wrapper::compile(&request, &arguments)
    } else {
        // Cargo passes the subcommand's name, and someone who calls `cargo-flatlink` does not.
        if arguments.get(1).is_some_and(|word| word == "flatlink") {
            arguments.remove(1);
        }
        match Command::parse_from(arguments) {
            Command::New(command) => command.run().map(|()| ExitCode::SUCCESS),
            Command::Build(command) => command.run().map(|()| ExitCode::SUCCESS),
            Command::Run(command) => command.run(),
            Command::Test(command) => command.run(),
        }
    };
    status.unwrap_or_else(|error| finish(Err(error)))
}

/// Another program's status, as our own.
fn exit_code(status: ExitStatus) -> ExitCode {
    status.code().and_then(|code| u8::try_from(code).ok()).map_or(ExitCode::FAILURE, ExitCode::from)
}

/// Another crate's error, with its causes, a line each.
fn failed(action: impl Display, error: &(dyn std::error::Error + 'static)) -> Error {
    let causes = std::iter::successors(Some(error), |error| error.source()).map(ToString::to_string);
    let text = causes.collect::<Vec<_>>().join("\n");
    text.lines().filter(|line| !line.trim().is_empty()).fold(Error::malformed(action.to_string()), Error::at)
}
