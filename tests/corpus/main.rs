//! `flatlink corpus`.

#[path = "../support/mod.rs"]
mod support;

#[allow(dead_code)]
#[path = "../cpus/loader.rs"]
mod other_cpus;

mod bflt_memory;
mod bflt_runs;
mod index;
mod labels;
mod scoring;

use serde_json::Value;
use support::Scratch;

/// Writes a corpus into the folder `c`, and returns the entries of its index.
fn corpus(scratch: &Scratch, arguments: &str) -> Vec<Value> {
    scratch.corpus("c", arguments)
}

fn path(file: &Value) -> String {
    format!("c/{}", file["path"].as_str().unwrap())
}

fn target(file: &Value) -> &str {
    file["target"].as_str().unwrap()
}

/// A bFLT's name without its number and target.
fn case(file: &Value) -> &str {
    let (_, name) = file["path"].as_str().unwrap().split_once('-').unwrap();
    name.rsplit_once('-').unwrap().0
}
