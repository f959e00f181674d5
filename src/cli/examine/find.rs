//! Finds the images among the files and folders that `verify` is given.

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::format::{Format, Reading};
use crate::input::Contents;

pub struct Found {
    pub path: PathBuf,
    pub format: Format,
    pub bytes: Contents,
}

#[derive(Default)]
pub struct Search {
    pub images: Vec<Found>,
    /// What could not be read, and named files that are not images.
    pub failures: Vec<(PathBuf, Error)>,
    /// How many entries of folders were neither images nor folders.
    pub skipped: usize,
    pub has_folder: bool,
}

impl Search {
    /// With `format`, a named file is held to it, and in a folder the other formats are skipped.
    pub fn new(paths: &[PathBuf], format: Option<Format>) -> Self {
        let mut search = Self::default();
        for path in paths {
            if path.is_dir() {
                search.has_folder = true;
                search.walk(path, format);
            } else if let Err(error) = search.add_named(path, format) {
                search.failures.push((path.clone(), error.in_file(path.display())));
            }
        }
        search
    }

    fn add_named(&mut self, path: &Path, format: Option<Format>) -> Result<()> {
        let bytes = Contents::open(path)?;
        let format = format.map_or_else(|| Format::of(&bytes), Ok)?;
        self.images.push(Found { path: path.to_owned(), format, bytes });
        Ok(())
    }

    /// Visits everything under `folder`, in order of name.
    fn walk(&mut self, folder: &Path, format: Option<Format>) {
        let mut pending = Vec::new();
        if let Err(error) = push_entries(folder, &mut pending) {
            self.failures.push((folder.to_owned(), error));
        }
        while let Some(path) = pending.pop() {
            if let Err(error) = self.visit(&path, format, &mut pending) {
                self.failures.push((path, error));
            }
        }
    }

    fn visit(&mut self, path: &Path, wanted: Option<Format>, pending: &mut Vec<PathBuf>) -> Result<()> {
        // A link in a root file system is meant for the board. Here it could lead out of the folder, or in a circle.
        let kind = fs::symlink_metadata(path).map_err(|error| Error::io("read", path, &error))?.file_type();
        if kind.is_dir() {
            return push_entries(path, pending);
        }
        if kind.is_file() {
            let bytes = Contents::open(path)?;
            if let Some(format) = format_of(&bytes, wanted) {
                self.images.push(Found { path: path.to_owned(), format, bytes });
                return Ok(());
            }
        }
        self.skipped += 1;
        Ok(())
    }
}

/// The format of a file that was found in a folder, unless it is to be skipped.
fn format_of(bytes: &[u8], wanted: Option<Format>) -> Option<Format> {
    let format = Format::of(bytes).ok()?;
    let is_image = match (wanted, format) {
        (Some(wanted), _) => wanted == format,
        // Their magic numbers have two bytes, which other files start with by chance.
        (None, Format::Aout | Format::Pe) => format.backend().inspect(bytes, &Reading::default()).is_ok(),
        (None, _) => true,
    };
    is_image.then_some(format)
}

/// Adds them so that the first by name is popped first.
fn push_entries(folder: &Path, pending: &mut Vec<PathBuf>) -> Result<()> {
    let list = || fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<std::io::Result<Vec<_>>>();
    let mut entries = list().map_err(|error| Error::io("read", folder, &error))?;
    entries.sort();
    pending.extend(entries.into_iter().rev());
    Ok(())
}
