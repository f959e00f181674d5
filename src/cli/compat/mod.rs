//! The faces of elf2flt's three programs. `docs/elf2flt.md` is their reference.

pub mod elf2flt;
pub mod flthdr;
pub mod getopt;
mod install;
pub mod ld;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

pub use self::install::InstallLinks;

use super::terminal;

#[derive(Clone, Copy)]
enum Tool {
    Elf2flt,
    Flthdr,
    Ld,
}

/// `ld-elf2flt` comes first, or it would be `elf2flt` with a prefix.
const NAMES: [(&str, Tool); 5] = [
    ("ld-elf2flt", Tool::Ld),
    ("ld", Tool::Ld),
    ("ld.bfd", Tool::Ld),
    ("elf2flt", Tool::Elf2flt),
    ("flthdr", Tool::Flthdr),
];

/// Acts as the program that the first argument names, if that is one of elf2flt's. They all fail with status 1.
pub fn dispatch(arguments: &[OsString]) -> Option<ExitCode> {
    let (program, arguments) = arguments.split_first()?;
    let program = Path::new(program);
    let done = match recognise(program)? {
        (_, Tool::Elf2flt) => elf2flt::run(arguments).map(|()| ExitCode::SUCCESS),
        (prefix, Tool::Flthdr) => flthdr::run(prefix, arguments),
        (_, Tool::Ld) => ld::run(program, arguments),
    };
    Some(done.unwrap_or_else(|error| {
        terminal::errors(&error);
        ExitCode::FAILURE
    }))
}

/// The tool that a path names, after its prefix: nothing, or a target and a dash.
fn recognise(program: &Path) -> Option<(&str, Tool)> {
    let name = program.file_name()?.to_str()?;
    let name = name.strip_suffix(".exe").unwrap_or(name);
    let mut endings = NAMES.iter().filter_map(|&(ending, tool)| Some((name.strip_suffix(ending)?, tool)));
    endings.find(|(prefix, _)| prefix.is_empty() || prefix.ends_with('-'))
}

/// A path with more at the end of its name.
fn with_suffix(path: &Path, suffix: &str) -> std::path::PathBuf {
    let mut path = path.as_os_str().to_owned();
    path.push(suffix);
    path.into()
}
