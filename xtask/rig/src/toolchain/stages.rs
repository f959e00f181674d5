//! A long build as a chain of cache entries, so that a failure costs only one of them.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::Result;

use crate::cached;

pub struct Stages {
    /// The folder in the cache that holds the entries.
    name: String,
    /// The recipes of the stages so far. A change to one thus repeats all that follow.
    recipe: String,
}

impl Stages {
    pub fn new(name: &str) -> Stages {
        Stages { name: name.to_owned(), recipe: String::new() }
    }

    /// Runs `build` in an empty folder unless that has been done, and returns the folder.
    pub fn run(&mut self, stage: &str, recipe: &str, build: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
        self.recipe += &format!("{stage}: {recipe}\n");
        let entry = format!("{}/{stage}", self.name);
        cached(&entry, &self.recipe, |folder| {
            eprintln!("building {entry}");
            let start = Instant::now();
            build(folder)?;
            eprintln!("  that took {} s", start.elapsed().as_secs());
            Ok(())
        })
    }
}
