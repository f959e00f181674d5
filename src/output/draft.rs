//! A file that takes its name only when it is whole.
//!
//! On Linux it has no name at all until then, so nothing is left of it if the process is killed. Elsewhere, and on
//! file systems that cannot do that, it has a temporary one.

use std::fs::{File, Metadata};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use tempfile::{Builder, TempPath};

use super::{Mode, write_parts};

pub struct Draft {
    file: File,
    temporary: Option<TempPath>,
    name: PathBuf,
}

impl Draft {
    pub fn new(name: PathBuf, parts: &[&[u8]], mode: &Mode) -> io::Result<Self> {
        let draft = Self::empty(name, mode)?;
        draft.reserve(parts.iter().map(|part| part.len() as u64).sum());
        write_parts(&draft.file, parts)?;
        if let Mode::Like(model) = mode {
            imitate(&draft.file, model)?;
            // An edited file cannot be built again, and some file systems find out only now that they are full.
            draft.file.sync_all()?;
        }
        Ok(draft)
    }

    pub fn empty(name: PathBuf, mode: &Mode) -> io::Result<Self> {
        let bits = match mode {
            Mode::Executable => 0o777,
            Mode::Plain => 0o666,
            Mode::Like(_) => 0o600,
        };
        let (file, temporary) = match nameless::create(folder(&name), bits) {
            Some(file) => (file, None),
            None => beside(&name, |path| create(path, bits)).map(|(file, path)| (file, Some(path)))?,
        };
        Ok(Self { file, temporary, name })
    }

    /// Only for speed: ext4 stalls a rename over an old file until the new one has its blocks.
    #[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
    pub fn reserve(&self, size: u64) {
        #[cfg(target_os = "linux")]
        let _ = rustix::fs::fallocate(&self.file, rustix::fs::FallocateFlags::KEEP_SIZE, 0, size);
    }

    pub fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.file.seek(SeekFrom::Start(offset))?;
        self.file.write_all(bytes)
    }

    pub fn commit(self) -> io::Result<()> {
        let Self { file, temporary, name } = self;
        let temporary = match temporary {
            Some(temporary) => temporary,
            // A link cannot replace a file; a rename can.
            None => match nameless::link(&file, &name) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
                    beside(&name, |path| nameless::link(&file, path))?.1
                }
                linked => return linked,
            },
        };
        // Nothing can run a file that is open for writing.
        drop(file);
        temporary.persist(name).map_err(|failure| failure.error)
    }
}

fn folder(name: &Path) -> &Path {
    name.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Has `make` create something under an unused name in the same folder.
fn beside<T>(name: &Path, make: impl FnMut(&Path) -> io::Result<T>) -> io::Result<(T, TempPath)> {
    Ok(Builder::new().prefix(".flatlink-").make_in(folder(name), make)?.into_parts())
}

#[cfg_attr(not(unix), allow(unused_variables))]
fn create(path: &Path, bits: u32) -> io::Result<File> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, bits);
    options.write(true).create_new(true).open(path)
}

#[cfg(unix)]
fn imitate(file: &File, model: &Metadata) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
    // Set-user-ID and set-group-ID must not pass to another owner.
    let lost = |given: io::Result<()>, bit: u32| if given.is_ok() { 0 } else { bit };
    let lost =
        lost(fchown(file, None, Some(model.gid())), 0o2000) | lost(fchown(file, Some(model.uid()), None), 0o4000);
    file.set_permissions(PermissionsExt::from_mode(model.mode() & !lost))
}

#[cfg(not(unix))]
fn imitate(file: &File, model: &Metadata) -> io::Result<()> {
    file.set_permissions(model.permissions())
}

#[cfg(target_os = "linux")]
mod nameless {
    use std::os::fd::AsRawFd;

    use rustix::fs::{Access, AtFlags, CWD, OFlags};

    use super::{File, Path, io};

    pub fn create(folder: &Path, bits: u32) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, bits.into()).ok()?);
        // A chroot may have no /proc.
        rustix::fs::access(in_proc(&file), Access::EXISTS).is_ok().then_some(file)
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, in_proc(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }

    fn in_proc(file: &File) -> String {
        format!("/proc/self/fd/{}", file.as_raw_fd())
    }
}

#[cfg(not(target_os = "linux"))]
mod nameless {
    use super::{File, Path, io};

    pub fn create(_: &Path, _: u32) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
