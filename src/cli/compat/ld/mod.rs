//! The `ld` wrapper. With `-elf2flt` it has the real linker make `OUTPUT.gdb`, and converts that to `OUTPUT`.
//!
//! If it was installed with `--built-in`, `flatlink link` has the first try.

pub mod arguments;
mod built_in;
mod expression;
mod files;
mod library;
mod link;
mod origins;
mod script;
mod sums;
mod target;
pub(super) mod toolchain;
mod unrecorded;

use std::ffi::OsString;
use std::fs;
use std::path::Path;
use std::process::ExitCode;

use self::arguments::Arguments;
use self::toolchain::Toolchain;
use crate::cli::response::{self, Expanded};
use crate::error::{ErrorKind, Result};
use crate::output;

pub fn run(program: &Path, given: &[OsString]) -> Result<ExitCode> {
    let toolchain = Toolchain::find(program)?;
    let expanded = match response::expand(given.iter().cloned()) {
        // To ld, an `@` that names no file is an ordinary character.
        Err(error) if error.kind() == ErrorKind::Io => Expanded { arguments: given.to_vec(), files: Vec::new() },
        expanded => expanded?,
    };
    if !expanded.arguments.iter().any(|argument| arguments::is_elf2flt(argument)) {
        if toolchain.has_built_in && expanded.arguments.iter().any(|argument| built_in::is_verbose(argument)) {
            built_in::tell(&toolchain, "without -elf2flt the output is ELF");
        }
        return toolchain.hand_over(given);
    }
    let arguments = Arguments::parse(&expanded.arguments)?;
    if !arguments.makes_program {
        if toolchain.has_built_in && arguments.verbose {
            built_in::tell(&toolchain, "this is a partial link or a question, and makes no image");
        }
        return toolchain.hand_over(&arguments.without_ours);
    }
    files::spare_inputs(&toolchain, &arguments, &expanded.files)?;
    let done = built_in::run(&toolchain, &arguments, &expanded).unwrap_or_else(|| link::run(&toolchain, &arguments));
    if !done.as_ref().is_ok_and(|&status| status == ExitCode::SUCCESS) {
        remove_stale(&arguments.output);
    }
    done.map_err(|error| arguments.reporting.prepare(error))
}

/// Removes an earlier link's file, so that nobody takes it for this one's. Devices stay.
fn remove_stale(path: &Path) {
    if !output::is_special(path) {
        // There may be none. Where one cannot be removed, writing the new one fails too, and that is reported.
        let _ = fs::remove_file(path);
    }
}
