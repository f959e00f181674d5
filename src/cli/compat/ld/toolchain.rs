//! The toolchain around the wrapper. It may have been moved, so all is found from the name that we were called by.
//!
//! ```text
//! ROOT/bin/TRIPLE-ld        ROOT/TRIPLE/bin/ld           the wrapper
//! ROOT/bin/TRIPLE-ld.real   ROOT/TRIPLE/bin/ld.real      the real linker
//!                           ROOT/TRIPLE/lib/elf2flt.ld   the script, if there is one
//!
//! ROOT/bin/TRIPLE-ld.built-in and ROOT/TRIPLE/bin/ld.built-in, if they exist, choose the built-in linker.
//! ```

use std::env::{self, consts::EXE_SUFFIX};
use std::ffi::OsString;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, ExitStatus, Output, Stdio};

use crate::cli::compat::recognise;
use crate::error::{Error, Result};

/// The longest chain of symbolic links that is followed, as in Linux.
const MAX_LINKS: usize = 40;
/// A longer command line goes in a response file. Windows takes the least.
const MAX_COMMAND_LINE: usize = 30_000;

/// The name, after any prefix, of the file that `install-links --built-in` leaves beside `ld`.
pub const BUILT_IN: &str = "ld.built-in";

pub struct Toolchain {
    /// `flatlink link` has the first try.
    pub has_built_in: bool,
    pub linker: PathBuf,
    /// Where the toolchain may keep linker scripts.
    pub script_folders: Vec<PathBuf>,
}

impl Toolchain {
    /// `program` may be a link to a link, as `arm-linux-ld` is in Buildroot. Each name on the way is tried.
    pub fn find(program: &Path) -> Result<Self> {
        let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
        let (mut linkers, mut script_folders, mut has_built_in) = (Vec::new(), Vec::new(), false);
        let called = search_path(program).or_else(|| env::current_exe().ok());
        for path in std::iter::successors(called, follow).take(MAX_LINKS) {
            let (Some(folder), Some((prefix, _))) = (path.parent(), recognise(&path)) else { continue };
            let root = folder.join("..").join(prefix.trim_end_matches('-'));
            let real = format!("ld.real{EXE_SUFFIX}");
            if !prefix.is_empty() {
                linkers.extend([root.join("bin").join(&real), folder.join(format!("{prefix}{real}"))]);
            }
            linkers.push(folder.join(real));
            has_built_in |= folder.join(format!("{prefix}{BUILT_IN}")).exists();
            script_folders.push(root.join("lib"));
        }
        let linker = match env::var_os("FLATLINK_LD").filter(|name| !name.is_empty()) {
            Some(name) => search_path(name.as_ref()).unwrap_or_else(|| name.into()),
            None => linkers.iter().find(|path| path.is_file()).cloned().ok_or_else(|| {
                let error = Error::refused("the wrapper cannot find the real linker");
                let error = linkers.iter().fold(error, |error, path| error.at(format!("no {}", path.display())));
                error.help("put GNU ld there, or name it in FLATLINK_LD")
            })?,
        };
        let itself = env::current_exe().and_then(fs::canonicalize).ok();
        if itself.is_some() && fs::canonicalize(&linker).ok() == itself {
            return Err(Error::refused(format!("the real linker, {}, is the wrapper itself", linker.display()))
                .help("make ld.real or FLATLINK_LD lead to GNU ld"));
        }
        Ok(Self { has_built_in, linker, script_folders })
    }

    /// Leaves the whole job to the real linker.
    pub fn hand_over(&self, arguments: &[OsString]) -> Result<ExitCode> {
        self.exit_code(self.run(arguments, Stdio::inherit)?.status)
    }

    /// Runs the real linker, and keeps what it prints.
    pub fn capture(&self, arguments: &[OsString]) -> Result<Output> {
        self.run(arguments, Stdio::piped)
    }

    /// Its name need not tell, so it is asked.
    pub fn is_lld(&self) -> bool {
        self.capture(&["--version".into()]).is_ok_and(|answer| String::from_utf8_lossy(&answer.stdout).contains("LLD"))
    }

    pub fn exit_code(&self, status: ExitStatus) -> Result<ExitCode> {
        let killed = || Error::refused(format!("{} ended with {status}", self.linker.display()));
        Ok(u8::try_from(status.code().ok_or_else(killed)?).map_or(ExitCode::FAILURE, ExitCode::from))
    }

    fn run(&self, arguments: &[OsString], stream: fn() -> Stdio) -> Result<Output> {
        let run = || {
            let mut command = Command::new(&self.linker);
            command.stdin(Stdio::inherit()).stdout(stream()).stderr(stream());
            if arguments.iter().map(|argument| argument.len() + 1).sum::<usize>() <= MAX_COMMAND_LINE {
                return command.args(arguments).output();
            }
            let mut file = tempfile::NamedTempFile::new()?;
            file.write_all(&quote(arguments))?;
            command.arg(OsString::from_iter(["@".as_ref(), file.path().as_os_str()])).output()
        };
        run().map_err(|error| Error::io("run", &self.linker, &error))
    }
}

/// The file that a shell would run for this name.
fn search_path(name: &Path) -> Option<PathBuf> {
    if name.components().count() > 1 {
        return Some(name.to_owned());
    }
    env::split_paths(&env::var_os("PATH")?)
        .map(|folder| Path::new(".").join(folder).join(name))
        .find(|path| is_executable(path))
}

fn is_executable(path: &Path) -> bool {
    #[cfg(unix)]
    return fs::metadata(path)
        .is_ok_and(|file| file.is_file() && std::os::unix::fs::MetadataExt::mode(&file) & 0o111 != 0);
    #[cfg(not(unix))]
    return path.is_file();
}

/// The contents of a response file.
fn quote(arguments: &[OsString]) -> Vec<u8> {
    let mut text = Vec::new();
    for argument in arguments {
        text.push(b'"');
        for &byte in argument.as_encoded_bytes() {
            text.extend(b"\"\\".contains(&byte).then_some(b'\\').into_iter().chain([byte]));
        }
        text.extend(b"\"\n");
    }
    text
}
