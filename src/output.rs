//! A finished image, and writing files so that a failure leaves the old one whole.

mod draft;
mod overlap;
mod pieces;

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use self::draft::Draft;
pub(crate) use self::overlap::Outputs;
pub(crate) use self::pieces::Pieces;
use crate::error::{Diagnostic, Error, Result};

/// The longest chain of symbolic links that is followed, as in Linux.
const MAX_LINKS: usize = 40;

/// A finished image.
#[derive(Debug, Clone)]
pub struct Output {
    pub(crate) bytes: Vec<u8>,
    pub(crate) warnings: Vec<Diagnostic>,
    /// Lowering has added code to the program.
    pub(crate) has_added_code: bool,
    /// That does not count this.
    pub(crate) has_prologue: bool,
    /// Some section is not at the address that it was linked for.
    pub(crate) has_moved: bool,
    /// Over-aligned sections lie at addresses that no linker would give them.
    pub(crate) is_skewed: bool,
}

impl Output {
    pub(crate) fn new(bytes: Vec<u8>) -> Self {
        Self {
            bytes,
            warnings: Vec::new(),
            has_added_code: false,
            has_prologue: false,
            has_moved: false,
            is_skewed: false,
        }
    }

    /// The contents of the file.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// What the image's user should know, though it is correct.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Writes the image as an executable file, following a symbolic link.
    ///
    /// # Errors
    ///
    /// If it cannot be written whole. An existing file is then left as it was.
    pub fn write_to(&self, path: impl AsRef<Path>) -> Result<()> {
        write(path.as_ref(), &self.bytes, Mode::Executable)
    }
}

/// The permissions of a written file.
#[derive(Debug, Clone)]
pub(crate) enum Mode {
    Executable,
    Plain,
    /// Those of another file, and its owner if we may.
    Like(fs::Metadata),
}

impl Mode {
    /// Those of an existing file.
    pub(crate) fn of(path: &Path) -> Self {
        fs::metadata(path).ok().filter(fs::Metadata::is_file).map_or(Self::Executable, Self::Like)
    }
}

pub(crate) fn write(path: &Path, bytes: &[u8], mode: Mode) -> Result<()> {
    stage(path, &[bytes], mode)?.commit()
}

/// A file that has been written in full and does not have its name yet. Dropping it removes it.
pub(crate) struct Staged {
    path: PathBuf,
    /// None for a device or pipe, which is written directly.
    draft: Option<Draft>,
}

/// Does all of [`write`] that can run out of space, so that several files can appear together or not at all.
pub(crate) fn stage(path: &Path, parts: &[&[u8]], mode: Mode) -> Result<Staged> {
    let draft = match destination(path) {
        Destination::File(name) => Draft::new(name, parts, &mode).map(Some),
        Destination::Stdout => write_parts(io::stdout(), parts).map(|()| None),
        Destination::Stream => {
            fs::OpenOptions::new().append(true).open(path).and_then(|file| write_parts(file, parts)).map(|()| None)
        }
    };
    Ok(Staged { path: path.to_owned(), draft: draft.map_err(|error| Error::io("write", path, &error))? })
}

fn write_parts(mut to: impl Write, parts: &[&[u8]]) -> io::Result<()> {
    for part in parts.iter() {
        to.write_all(part)?;
    }
    to.flush()
}

impl Staged {
    pub(crate) fn commit(self) -> Result<()> {
        self.draft.map_or(Ok(()), Draft::commit).map_err(|error| Error::io("write", &self.path, &error))
    }
}

enum Destination {
    /// The name to replace, which need not exist yet.
    File(PathBuf),
    /// Opening it anew would fail for a socket, and leave a file's position behind for whoever writes next.
    Stdout,
    /// A device, a pipe or another open descriptor; or a folder or a loop of links, which opening reports.
    Stream,
}

/// The debug file that goes with an image.
pub(crate) fn debug_file_of(image: &Path) -> PathBuf {
    let mut name = image.as_os_str().to_owned();
    name.push(".gdb");
    name.into()
}

/// Whether this names something other than a file to replace.
pub(crate) fn is_special(path: &Path) -> bool {
    !matches!(destination(path), Destination::File(_))
}

fn destination(path: &Path) -> Destination {
    let mut path = path.to_owned();
    for _ in 0..=MAX_LINKS {
        let folder = path.parent().unwrap_or(Path::new(""));
        let is_ours = folder == Path::new("/dev/fd") || folder == Path::new("/proc/self/fd");
        if is_ours || folder.starts_with("/proc") && folder.ends_with("fd") {
            return if is_ours && path.ends_with("1") { Destination::Stdout } else { Destination::Stream };
        }
        match fs::symlink_metadata(&path) {
            Ok(found) if !found.is_file() => match fs::read_link(&path) {
                Ok(target) => path = folder.join(target),
                Err(_) => break,
            },
            _ => return Destination::File(path),
        }
    }
    Destination::Stream
}
