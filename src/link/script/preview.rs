//! The commands that act as soon as a script is read: `SEARCH_DIR`, `EXTERN` and `ENTRY`.
//!
//! GNU ld reads a whole script before it opens a file that the script names, and reads those of `-T` and `-dT` before
//! it opens any input. So a `SEARCH_DIR` serves even a library that is named before it. We read each script once
//! beforehand, for these commands alone.

use std::ffi::OsString;
use std::path::PathBuf;

use rustc_hash::FxHashMap;

use super::load::Loader;
use super::{Line, Script};
use crate::error::Result;
use crate::image::Cpu;
use crate::input::archive::File;
use crate::link::{Input, Request};

/// What the scripts of `-T` and `-dT` settle.
pub struct Preview {
    /// Those of `-L` and of `SEARCH_DIR`, in order.
    pub folders: Vec<PathBuf>,
    pub findings: Findings,
    /// The script of `-dT`, if it counts.
    pub default_script: Option<File>,
}

#[derive(Default)]
pub struct Findings {
    /// Where among the folders the next `SEARCH_DIR` goes.
    pub next_folder: usize,
    /// The files that are named as inputs, each with whether `--whole-archive` applies.
    pub named: FxHashMap<OsString, bool>,
    pub entry: Option<(String, Line)>,
    /// The symbols of `EXTERN`.
    pub wanted: Vec<(String, Line)>,
}

/// `opened` has a file for each input that the folders of `-L` lead to. Each script is found again among all folders.
pub fn read(given: &Request, opened: &mut [Result<File>], cpu: Option<Cpu>) -> Result<Preview> {
    let mut loader = Loader::new(given, cpu);
    let mut counts = given.folders_before_scripts.iter();
    for (file, (input, is_whole_archive)) in opened.iter_mut().zip(&given.inputs) {
        let added = loader.request.search_paths.len() - given.search_paths.len();
        let findings = loader.findings.get_or_insert_default();
        match input {
            Input::Path(path) => {
                findings.named.entry(path.into()).or_insert(*is_whole_archive);
            }
            Input::Script(path) => {
                findings.next_folder = counts.next().copied().unwrap_or(given.search_paths.len()) + added;
                if added > 0 && !path.exists() {
                    *file = loader.request.open_one(input);
                }
                loader.is_whole_archive = *is_whole_archive;
                loader.add_option_script(file.as_ref().map_err(Clone::clone)?)?;
            }
            Input::Library(_) | Input::Bytes(..) => {}
        }
    }
    let mut default_script = None;
    if let Some(path) = given.default_script.as_ref().filter(|_| !loader.script.is_whole()) {
        let file = loader.request.open_one(&Input::Script(path.clone()))?;
        loader.findings.get_or_insert_default().next_folder = loader.request.search_paths.len();
        loader.add_option_script(&file)?;
        default_script = Some(file);
    }
    Ok(Preview { folders: loader.request.search_paths, findings: loader.findings.unwrap_or_default(), default_script })
}

impl Loader<'_> {
    /// Previews a script that is named as an input. Its folders come after all others.
    pub(super) fn preview(&mut self, file: &File) -> Result<Findings> {
        let scratch = Script { regions: self.script.regions.clone(), ..Script::default() };
        let (script, bytes_read) = (std::mem::replace(&mut self.script, scratch), self.bytes_read);
        let groups = self.request.in_group.len();
        self.findings = Some(Findings { next_folder: self.request.search_paths.len(), ..Findings::default() });
        self.read_commands(file)?;
        (self.script, self.bytes_read) = (script, bytes_read);
        self.request.in_group.truncate(groups);
        Ok(self.findings.take().unwrap_or_default())
    }

    /// `SEARCH_DIR`
    pub(super) fn add_folder(&mut self, folder: &str) {
        if let Some(findings) = self.findings.as_mut().filter(|_| !self.request.ignores_script_folders) {
            self.request.search_paths.insert(findings.next_folder, folder.replacen("$SYSROOT", "=", 1).into());
            findings.next_folder += 1;
        }
    }
}
