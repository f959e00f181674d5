//! Stands between Cargo and rustc, to give a package's programs their arguments for linking.
//!
//! `cargo rustc` can add arguments to only one program, so we would have to choose the programs for Cargo. Rustflags
//! would replace the user's and rebuild every library. So, like clippy, this program is Cargo's
//! `RUSTC_WORKSPACE_WRAPPER`: Cargo starts it with rustc's command line, and a variable tells it what to add.
//!
//! Cargo keeps what a wrapper builds apart from what plain `cargo build` does. It cannot see our arguments, so the
//! wrapper lists that variable among the program's dependencies, and Cargo links again when it changes.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, fs};

use serde::{Deserialize, Serialize};

use super::{definition, exit_code, failed, runner};
use crate::error::{Error, Result};

const VARIABLE: &str = "FLATLINK_RUSTC";
const OWN_NAME: &str = "cargo-flatlink";

#[derive(Serialize, Deserialize)]
pub struct Request {
    /// That of the package whose programs get the arguments.
    pub folder: PathBuf,
    pub arguments: Vec<String>,
    /// The user's own wrapper, which we take the place of and so must call.
    pub inner: Option<PathBuf>,
}

/// Makes Cargo call us.
pub fn install(cargo: &mut Command, mut request: Request) -> Result<()> {
    // A build script may have started us.
    request.inner.take_if(|path| path.file_stem().is_some_and(|name| name == OWN_NAME));
    let json = serde_json::to_string(&request).map_err(|error| failed("cannot instruct rustc", &error))?;
    cargo.env(VARIABLE, json).env("RUSTC_WORKSPACE_WRAPPER", shortest_name()?);
    Ok(())
}

/// Cargo mixes the wrapper's name into every symbol. With a path, an image would depend on where we are installed.
fn shortest_name() -> Result<PathBuf> {
    let own = runner::this_program()?;
    let file = format!("{OWN_NAME}{}", env::consts::EXE_SUFFIX);
    let search = env::var_os("PATH").unwrap_or_default();
    let first = env::split_paths(&search).map(|folder| folder.join(&file)).find(|path| path.is_file());
    let is_ours = first.is_some_and(|path| path.is_absolute() && path.canonicalize().ok() == own.canonicalize().ok());
    Ok(if is_ours { OWN_NAME.into() } else { own })
}

/// The variable's value, if we have been started as the wrapper. The first argument is then the compiler.
pub fn request(arguments: &[OsString]) -> Option<String> {
    let request = env::var(VARIABLE).ok()?;
    let first = arguments.get(1)?;
    let is_option = first.as_encoded_bytes().starts_with(b"-");
    let is_ours = is_option || first == "flatlink" || first == "help" || definition().find_subcommand(first).is_some();
    (!is_ours).then_some(request)
}

pub fn compile(json: &str, own_arguments: &[OsString]) -> Result<ExitCode> {
    let request: Request = serde_json::from_str(json)
        .map_err(|error| failed(format!("cannot understand {VARIABLE}"), &error).help("unset it"))?;
    let mut words: Vec<OsString> = request.inner.iter().map(OsString::from).collect();
    words.extend(own_arguments.iter().skip(1).cloned());

    let dependencies = dependency_file_of_program(&expand(&words));
    let is_in_package = env::var_os("CARGO_MANIFEST_DIR").is_some_and(|folder| request.folder == Path::new(&folder));
    if dependencies.is_some() && is_in_package {
        // Later arguments win. Here ours follow the profile's, and the user's rustflags follow ours.
        let libraries = words.iter().position(|word| word.as_encoded_bytes().starts_with(b"dependency="));
        let place = libraries.map_or(words.len(), |index| index + 1);
        words.splice(place..place, request.arguments.iter().map(OsString::from));
    }

    let (program, arguments) = words.split_first().ok_or_else(|| Error::internal("the wrapper has no compiler"))?;
    let status = Command::new(program).args(arguments).status();
    let status = status.map_err(|error| Error::io("start", Path::new(program), &error))?;
    if let Some(path) = dependencies.filter(|_| status.success()) {
        let line = format!("\n# env-dep:{VARIABLE}={}\n", json.replace('\\', "\\\\"));
        let written =
            fs::OpenOptions::new().append(true).open(&path).and_then(|mut file| file.write_all(line.as_bytes()));
        written.map_err(|error| Error::io("write", &path, &error))?;
    }
    Ok(exit_code(status))
}

/// Cargo puts a command line that is too long in a file, a word to a line, and passes `@FILE`.
fn expand(words: &[OsString]) -> Vec<OsString> {
    let mut expanded = Vec::new();
    for word in words {
        match word.to_str().and_then(|word| fs::read_to_string(word.strip_prefix('@')?).ok()) {
            Some(text) => expanded.extend(text.lines().map(OsString::from)),
            None => expanded.push(word.clone()),
        }
    }
    expanded
}

/// Where rustc lists what a program is made from. None for a library, for a build script, and for a mere question.
fn dependency_file_of_program(words: &[OsString]) -> Option<PathBuf> {
    let after = |flag: &'static str| words.windows(2).filter(move |pair| pair[0] == flag).map(|pair| &*pair[1]);
    let with_prefix = |prefix: &str| words.iter().find_map(|word| word.to_str()?.strip_prefix(prefix));
    // A test is given no crate type.
    let is_program = after("--crate-type").next().is_none() || after("--crate-type").any(|kind| kind == "bin");
    if !is_program || after("--target").next().is_none() || with_prefix("--emit=dep-info").is_none() {
        return None;
    }
    let name = after("--crate-name").next().and_then(OsStr::to_str)?;
    let file = format!("{name}{}.d", with_prefix("extra-filename=").unwrap_or_default());
    Some(Path::new(after("--out-dir").next()?).join(file))
}
