//! What the scripts of `-T` and `-dT` settle before any input is opened.
//!
//! GNU ld reads those with the options, and opens the inputs afterwards. So a `SEARCH_DIR` in one has its place among
//! the `-L`s, and serves even a library that is named before it. We read them once for that alone.

use std::ffi::OsString;
use std::path::PathBuf;

use rustc_hash::FxHashMap;

use super::load::Loader;
use crate::error::Result;
use crate::image::Cpu;
use crate::input::archive::File;
use crate::link::{Input, Request};

#[derive(Default)]
pub struct Preview {
    /// Those of `-L` and of `SEARCH_DIR`, in order.
    pub folders: Vec<PathBuf>,
    /// The files that the command line and these scripts name, each with whether `--whole-archive` applies.
    pub named: FxHashMap<OsString, bool>,
    /// The script of `-dT`, if it counts.
    pub default_script: Option<File>,
}

/// What the first reading has found so far.
#[derive(Default)]
pub struct Findings {
    /// Where among the folders the next `SEARCH_DIR` goes.
    pub next_folder: usize,
    pub named: FxHashMap<OsString, bool>,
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
    let named = loader.findings.unwrap_or_default().named;
    Ok(Preview { folders: loader.request.search_paths, named, default_script })
}
