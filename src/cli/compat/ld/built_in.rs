//! `flatlink link` as a toolchain's linker. What it lacks goes to the real linker, and the user sees no sign of the try.

use std::ffi::{OsStr, OsString};
use std::process::ExitCode;

use super::arguments::Arguments;
use super::script;
use super::toolchain::Toolchain;
use crate::cli::compat::elf2flt::Flags;
use crate::cli::ld_options::{self, InWrapper, Meaning, Token};
use crate::cli::response::Expanded;
use crate::cli::{link, terminal};
use crate::error::Result;

/// None if the real linker is to do the job.
pub fn run(toolchain: &Toolchain, arguments: &Arguments, expanded: &Expanded) -> Option<Result<ExitCode>> {
    // The wrapper is the stricter about elf2flt's options, and has the words for a mistake in them.
    if !toolchain.has_built_in || Flags::parse(&arguments.elf2flt).is_err() {
        return None;
    }
    let line = with_script(toolchain, arguments, &expanded.arguments);
    match line.and_then(|line| link::run_built_in(&line, &expanded.files, arguments.verbose)) {
        Err(error) if error.is_lacking => {
            if let Some(cause) = error.diagnostics().first().filter(|_| arguments.verbose) {
                tell(toolchain, &[&cause.locations[..], std::slice::from_ref(&cause.message)].concat().join(": "));
            }
            None
        }
        Err(error) if arguments.verbose => {
            terminal::note("the built-in linker ran, and the real one would not cure what it found");
            Some(Err(error))
        }
        done => Some(done.map(|()| ExitCode::SUCCESS)),
    }
}

/// The command line, with the script that the wrapper would use. `link` does not know of a toolchain's folders.
fn with_script(toolchain: &Toolchain, arguments: &Arguments, given: &[OsString]) -> Result<Vec<OsString>> {
    let mut line = Vec::new();
    for token in ld_options::tokenise(given, &Arguments::own_options())? {
        match token {
            Token::Input(word) | Token::Unknown(word) => line.push(word.clone()),
            Token::Own(words) => line.extend(words),
            Token::Option(option) => match (option.row.wrapper, &option.value) {
                (InWrapper::Takes(Meaning::Script | Meaning::DefaultScript, _), Some(name)) => {
                    match script::find(toolchain, arguments, name.as_ref()) {
                        Some(path) => line.extend([option.name.into(), path.into()]),
                        None if name == script::DEFAULT => {}
                        None => line.extend_from_slice(option.written),
                    }
                }
                _ => line.extend_from_slice(option.written),
            },
        }
    }
    if let Some(path) = script::path(toolchain, arguments).filter(|_| arguments.script().is_none()) {
        line.extend(["-T".into(), path.into()]);
    }
    Ok(line)
}

pub fn is_verbose(argument: &OsStr) -> bool {
    matches!(argument.to_str().and_then(|text| text.split('=').next()), Some("--verbose" | "-verbose"))
}

pub fn tell(toolchain: &Toolchain, reason: &str) {
    terminal::note(&format!("handing over to {}: {reason}", toolchain.linker.display()));
}
