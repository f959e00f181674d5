//! Mach-O.

#[path = "../aout/expected.rs"]
mod expected;
#[path = "../aout/process.rs"]
#[allow(dead_code)]
mod process;
#[path = "../support/mod.rs"]
mod support;

mod aarch64;
mod corpus;
mod loader;
mod readers;
mod runs;
mod settings;

use support::{FREESTANDING, Run, Scratch};

const COMPILERS: [&str; 4] = ["gcc", "gcc -m32", "arm-none-eabi-gcc -mthumb -march=armv7-a", "aarch64-linux-gnu-gcc"];
const KINDS: [&str; 2] = ["executable", "preload"];

/// Makes `probe.o`, and `a.elf` of it with the linker's own script.
fn build(scratch: &Scratch, compiler: &str) {
    for step in ["-c fixtures/src/probe.c", "probe.o -o a.elf"] {
        scratch.run(&format!("{compiler} {FREESTANDING} -O2 -Wl,-q {step}")).ok();
    }
}

/// Makes `a` by a command such as `convert a.elf`.
fn make(scratch: &Scratch, command: &str, keys: &str) -> Run {
    scratch.write("m.toml", format!("[macho]\n{keys}"));
    scratch.flatlink(&format!("{command} -f macho -o a --manifest m.toml"))
}
