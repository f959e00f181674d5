//! `cargo flatlink`.

#[path = "../support/mod.rs"]
mod support;

mod bflt_example;
mod building;
mod flags;
mod mistakes;
mod new_crate;
mod running;
mod x86_examples;

use std::path::{Path, PathBuf};
use std::process::Command;

use support::{Run, Scratch};

const CARGO_FLATLINK: &str = env!("CARGO_BIN_EXE_cargo-flatlink");
const THUMB: &str = "thumbv7m-none-eabi";
const RISCV32: &str = "riscv32imac-unknown-none-elf";

/// `cargo flatlink ARGUMENTS`, through Cargo, with nothing of this build's settings.
fn command(scratch: &Scratch, arguments: &str) -> Command {
    let path = std::env::var_os("PATH").unwrap();
    let folders = Path::new(CARGO_FLATLINK).parent().map(PathBuf::from).into_iter().chain(std::env::split_paths(&path));
    let mut command = scratch.command(env!("CARGO"));
    command.env("PATH", std::env::join_paths(folders).unwrap()).env("CARGO_TARGET_DIR", scratch.path("target"));
    command.env_remove("RUSTFLAGS").env_remove("CARGO_ENCODED_RUSTFLAGS").env_remove("CARGO_BUILD_TARGET");
    command.arg("flatlink").args(arguments.split_whitespace());
    command
}

/// A program that needs nothing, for any ARM target.
const PROGRAM: &str = "#![no_std]\n#![no_main]\n#[panic_handler]\nfn panic(_: &core::panic::PanicInfo) -> ! { loop {} }\n\
    #[unsafe(no_mangle)]\nextern \"C\" fn _start() -> ! { loop {} }\n";

/// Writes a package with one program. `rest` follows the `[package]` table's three keys, from line 5.
fn package(scratch: &Scratch, folder: &str, name: &str, rest: &str) {
    std::fs::create_dir_all(scratch.path(format!("{folder}/src/bin"))).unwrap();
    let manifest = format!("[package]\nname = \"{name}\"\nversion = \"1.2.3\"\nedition = \"2024\"\n{rest}\n");
    scratch.write(&format!("{folder}/Cargo.toml"), manifest);
    scratch.write(&format!("{folder}/src/main.rs"), PROGRAM);
}

/// Runs `cargo flatlink` with a compiler that has `THUMB`. Its rustflags must arrive for that.
fn with_thumb(scratch: &Scratch, arguments: &str) -> Run {
    Run::of(with_targets(&mut command(scratch, arguments), &[THUMB]))
}

fn with_targets<'a>(command: &'a mut Command, targets: &[&str]) -> &'a mut Command {
    command.env("CARGO_ENCODED_RUSTFLAGS", flatlink_rig::rust::rustflags(targets).unwrap().join("\x1f"))
}

/// Builds one of the examples for these targets, which it must name itself or have among the arguments.
fn example(scratch: &Scratch, name: &str, targets: &[&str], arguments: &str) -> Run {
    let manifest = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(name).join("Cargo.toml");
    let mut command = command(scratch, &format!("build --locked {arguments}"));
    Run::of(with_targets(&mut command, targets).arg("--manifest-path").arg(manifest))
}
