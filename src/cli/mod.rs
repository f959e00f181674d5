//! The command line: arguments, and the rendering of errors and reports. Nothing else in the crate prints.

pub mod cargo;
pub(crate) mod compat;
mod convert;
pub(crate) mod corpus;
mod examine;
mod flags;
mod ld_options;
pub(crate) mod link;
pub(crate) mod locate;
mod memory;
pub(crate) mod render;
mod reporting;
pub(crate) mod response;
mod run;
mod script;
mod size;
mod stack;
mod terminal;

use std::process::ExitCode;

use clap::Parser;

use crate::error::{Error, ErrorKind, Result};

/// Turns ELF into the executable formats of small systems
#[derive(Parser)]
#[command(name = "flatlink", version)]
enum Command {
    /// Convert a linked ELF file to an image
    Convert(convert::Convert),
    /// Link objects and archives to an image
    Link(link::Link),
    /// List what `link` and the ld wrapper do with each option of GNU ld
    LdOptions,
    /// Print the GNU ld and lld script for a target
    Script(script::Script),
    /// Print the GNU as macros that assemble Flex code for FAE
    FlexMacros,
    /// Explain an image of any format
    Inspect(examine::Inspect),
    /// Check that a loader would accept images
    Verify(examine::Verify),
    /// Change a bFLT's flags, stack or compression
    Edit(convert::Edit),
    /// Turn an image back into ELF, for objdump and gdb
    Extract(convert::Extract),
    /// Turn an address from a board into a function and a source line
    Locate(locate::Locate),
    /// Find the deepest call chain, and a bound on the stack
    Stack(stack::Stack),
    /// Show what takes room in the file and in RAM
    Size(size::Size),
    /// Run a bFLT on this computer, under qemu-user
    Run(run::Run),
    /// Generate labelled files for testing loaders, or score a loader on them
    Corpus(corpus::Corpus),
    /// Make elf2flt, flthdr and ld-elf2flt lead to this program
    InstallLinks(compat::InstallLinks),
}

/// The command line's definition, for manual pages and completions.
pub fn definition() -> clap::Command {
    <Command as clap::CommandFactory>::command()
}

/// The text of `docs/ld-options.md`.
pub fn ld_options_page() -> String {
    ld_options::page::text()
}

/// Runs the command that the process's arguments give.
pub fn main() -> ExitCode {
    memory::exit_when_exhausted();
    let arguments: Vec<_> = std::env::args_os().collect();
    if let Some(status) = compat::dispatch(&arguments) {
        return status;
    }
    if let Some(arguments) = link::arguments(&arguments) {
        return finish(link::run(arguments));
    }
    let done = match Command::parse_from(&arguments) {
        // Links were recognised above; this variant only describes them.
        Command::Link(_) => link::run(&arguments[2..]),
        Command::Locate(command) => command.run(),
        Command::Convert(command) => command.run(),
        Command::Script(command) => command.run(),
        Command::LdOptions => terminal::print(ld_options::listing::text()),
        Command::FlexMacros => terminal::print(crate::format::fae::MACROS),
        Command::Inspect(command) => command.run(),
        Command::Verify(command) => return command.run(),
        Command::Edit(command) => command.run(),
        Command::Extract(command) => command.run(),
        Command::Stack(command) => command.run(),
        Command::Size(command) => command.run(),
        Command::Run(command) => return command.run(),
        Command::Corpus(command) => return command.run(),
        Command::InstallLinks(command) => command.run(),
    };
    finish(done)
}

/// Reports a failure, and gives the exit status: 1 for bad input, 2 for bad usage.
fn finish(done: Result<()>) -> ExitCode {
    let status = |error: Error| {
        terminal::errors(&error);
        ExitCode::from(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
    };
    done.map_or_else(status, |()| ExitCode::SUCCESS)
}
