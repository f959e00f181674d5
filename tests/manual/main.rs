//! README.md and the pages in `docs` are true: their commands are taken from the pages themselves, and run.

#[path = "../support/mod.rs"]
mod support;

mod checks;
mod commands;
mod cpus;
mod help;
mod links;
mod markdown;
mod parsing;
mod plans;
mod running;
mod shell;

use std::path::Path;

use markdown::Page;

fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn pages() -> Vec<Page> {
    Page::all(project())
}
