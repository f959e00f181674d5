//! A mistake is explained before anything is compiled.

use crate::support::{Run, Scratch};
use crate::{THUMB, command, package};

#[track_caller]
fn refused(rest: &str, arguments: &str, status: i32, words: &[&str]) {
    let scratch = Scratch::new();
    package(&scratch, ".", "app", rest);
    Run::of(&mut command(&scratch, arguments)).fails(status, words);
    assert!(!scratch.path("target").exists());
}

#[test]
fn in_cargo_toml_it_has_its_line() {
    let table = "[package.metadata.flatlink]";
    refused(&format!("{table}\n\nbflt.stak = 1"), "build", 1, &["Cargo.toml:7: bflt.stak", "nearest is `stack`"]);
    refused(&format!("{table}\nbflt.stack = \"1X\""), "build", 1, &["Cargo.toml:6", "not a size"]);
    refused("[package.metadata.flatlink.blft]", "build", 1, &["Cargo.toml:5", "nearest is `bflt`"]);
    refused(&format!("{table}\nruner = \"x\""), "build", 1, &["Cargo.toml:6", "nearest is `runner`"]);
    refused(&format!("{table}\nstack = 1"), "build", 1, &["Cargo.toml:6", "[package.metadata.flatlink.bflt]"]);
    refused(&format!("{table}\nformat = \"bfl\""), "build", 1, &["Cargo.toml:6", "nearest is `bflt`"]);
    refused(&format!("{table}\ntarget = 3"), "build", 1, &["Cargo.toml:6", "list of strings"]);
    refused("[package.metadata]\nflatlink = 3", "build", 1, &["Cargo.toml:6", "a table"]);
    refused("[workspace.metadata.flatlink.bflt]\nstak = 1", "build", 1, &["Cargo.toml:6", "nearest is `stack`"]);
    refused("[[", "build", 1, &["Cargo.toml:5", "could not read the workspace"]);
}

#[test]
fn in_the_target() {
    refused("", "build", 2, &["no target", "--target"]);
    refused("", "build --target thumb7", 1, &["`thumb7`", "target-list"]);
    refused("", "build --target loongarch64-unknown-none", 1, &["loongarch64, a CPU"]);
    refused("", "build --target x86_64-unknown-none", 1, &["does not load bFLT files for x86-64"]);
}

#[test]
fn in_the_choice() {
    refused("", "build --bin ap", 2, &["no bin named `ap`", "choose from app"]);
    refused("", "build -p ap", 2, &["no package named `ap`", "choose from app"]);
    refused("[package.metadata.flatlink]\nbflt = {}\nbcos = {}", "build", 2, &["both", "pass -f"]);
    let two = format!("--target {THUMB} --target thumbv6m-none-eabi");
    refused("", &format!("build -o x {two}"), 2, &["-o names one file", "there are 2"]);
    refused("", &format!("run --runner true {two}"), 2, &["starts one image", "there are 2"]);
    refused("", "run -f bcos --target x86_64-unknown-none", 2, &["no runner", "--runner"]);
}
