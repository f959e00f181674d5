//! GNU ld's options in `link` and in the wrapper, and what every command keeps to: its inputs are spared, and running
//! out of memory is an error.

#[path = "../support/mod.rs"]
mod support;

mod inputs_are_spared;
mod link;
mod memory;
mod messages;
mod reports;
mod shared;
mod stack;
mod table;
mod wrapper;

use support::{FLATLINK, Run, Scratch};

/// Links the ARM probe to `out`.
fn link(scratch: &Scratch, options: &str) -> Run {
    scratch.flatlink(&format!("link fixtures/probe-arm.o -o out {options}"))
}

/// The same, with a variable set.
fn link_with(scratch: &Scratch, (name, value): (&str, &str), options: &str) -> Run {
    let line = format!("link fixtures/probe-arm.o -o out {options}");
    Run::of(scratch.command(FLATLINK).env(name, value).args(line.split_whitespace()))
}

/// Runs the wrapper around ARM's GNU ld.
fn wrap(scratch: &Scratch, fltflags: &str, arguments: &str) -> Run {
    let wrapper = scratch.path("ld-elf2flt");
    if !wrapper.exists() {
        std::os::unix::fs::symlink(FLATLINK, &wrapper).unwrap();
    }
    let mut command = scratch.command(wrapper);
    command.env("FLATLINK_LD", "arm-none-eabi-ld").env("FLTFLAGS", fltflags);
    Run::of(command.arg("-elf2flt").args(arguments.split_whitespace()))
}

/// The stack's size and the flags in the header of `out`.
fn stack_and_flags(scratch: &Scratch) -> (u32, u32) {
    let file = scratch.read("out");
    let word = |index: usize| u32::from_be_bytes(file.as_chunks().0[index]);
    (word(6), word(9))
}
