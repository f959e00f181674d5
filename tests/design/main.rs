//! The source is as DESIGN.md and its own comments say.

#[path = "../support/mod.rs"]
mod support;

mod cpu_names;
mod imports;
mod routines;

use std::path::{Path, PathBuf};

fn project(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(name)
}
