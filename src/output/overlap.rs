//! Keeps an output from replacing an input, or another output.
//!
//! One file has many names: `a.o`, `./a.o`, a symbolic link, a hard link. So files are compared, and not their names.

use std::fs;
use std::path::{Path, PathBuf};

use super::{Destination, destination};
use crate::error::{Error, Result};

/// The files that a command is about to write.
#[derive(Default)]
pub(crate) struct Outputs(Vec<Planned>);

struct Planned {
    /// Such as "the map".
    role: &'static str,
    path: PathBuf,
    identity: Identity,
}

#[derive(PartialEq, Eq)]
enum Identity {
    Existing(FileId),
    /// The one spelling of a name that has no file yet.
    New(PathBuf),
}

impl Outputs {
    /// For a command with one output.
    pub(crate) fn one(path: &Path) -> Result<Self> {
        let mut outputs = Self::default();
        outputs.add("the output", path)?;
        Ok(outputs)
    }

    /// Fails if it is the same file as an earlier one. A device or a pipe may be named twice.
    pub(crate) fn add(&mut self, role: &'static str, path: &Path) -> Result<()> {
        let Some(identity) = identity(path) else { return Ok(()) };
        if let Some(other) = self.0.iter().find(|other| other.identity == identity) {
            let (first, second) = (other.path.display(), path.display());
            let message = format!("{}, {first}, and {role}, {second}, are the same file", other.role);
            return Err(Error::usage(message).help("give one of them another name"));
        }
        self.0.push(Planned { role, path: path.to_owned(), identity });
        Ok(())
    }

    /// If none exists yet, none is an input, and there is no need to list the inputs.
    pub(crate) fn any_exists(&self) -> bool {
        self.0.iter().any(|output| matches!(output.identity, Identity::Existing(_)))
    }

    /// Fails if an output is one of these files.
    pub(crate) fn spare(&self, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<()> {
        if !self.any_exists() {
            return Ok(());
        }
        for input in inputs {
            let input = input.as_ref();
            let Some(identity) = file_id(input).map(Identity::Existing) else { continue };
            if let Some(Planned { role, path, .. }) = self.0.iter().find(|output| output.identity == identity) {
                let message = format!("{role}, {}, would replace the input {}", path.display(), input.display());
                return Err(Error::usage(message).help("give the output another name"));
            }
        }
        Ok(())
    }
}

/// None for what is not a file, and for a name in a folder that is missing, which writing reports.
fn identity(path: &Path) -> Option<Identity> {
    if let Some(id) = file_id(path) {
        return Some(Identity::Existing(id));
    }
    let Destination::File(name) = destination(path) else { return None };
    let folder = fs::canonicalize(Path::new(".").join(name.parent()?)).ok()?;
    Some(Identity::New(folder.join(name.file_name()?)))
}

/// A device and an inode.
#[cfg(unix)]
type FileId = (u64, u64);

#[cfg(unix)]
fn file_id(path: &Path) -> Option<FileId> {
    use std::os::unix::fs::MetadataExt;
    let file = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
    Some((file.dev(), file.ino()))
}

/// This misses a hard link, whose other name keeps its contents all the same.
#[cfg(not(unix))]
type FileId = PathBuf;

#[cfg(not(unix))]
fn file_id(path: &Path) -> Option<FileId> {
    fs::canonicalize(path).ok().filter(|path| path.is_file())
}
