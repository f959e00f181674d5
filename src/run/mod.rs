//! Runs a bFLT on the host, under QEMU's user mode.
//!
//! QEMU's own bFLT loader lacks RISC-V and differs from Linux's, so it is not used. `memory` loads and relocates the
//! image as Linux would, and `stack` lays out its arguments. `launcher` adds a little code that finishes the job from
//! inside the emulator, and `elf` wraps it all in a file that QEMU takes. `process` starts QEMU, and afterwards learns
//! of any `fault`, and through `watch` how much of the stack was used. `keeper` cleans up if we are killed.
#![cfg(target_os = "linux")]

mod cpus;
mod elf;
mod fault;
mod keeper;
mod launcher;
mod memory;
mod process;
mod stack;
mod watch;

use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;

pub use self::fault::{Cause, Fault};
pub use self::keeper::keep;
pub use self::memory::Bases;
pub use self::process::Process;
use crate::image::Target;

/// How a program is to be started.
pub struct Request {
    /// The image's path, as `exec` would be given it.
    pub path: OsString,
    /// All of `argv`.
    pub arguments: Vec<OsString>,
    /// Each is `NAME=VALUE`.
    pub environment: Vec<OsString>,
    pub measures_stack: bool,
    /// The program's absolute paths are first looked for in this folder.
    pub root: Option<PathBuf>,
    /// QEMU's `-cpu`.
    pub model: Option<String>,
    /// The `e_flags` of the image's debug file, which may tell the model.
    pub elf_flags: Option<u32>,
    /// Makes a command that calls [`keep`] with one more argument.
    pub keeper: fn() -> Command,
}

/// Those whose programs can be run.
pub fn targets() -> impl Iterator<Item = Target> {
    Target::all().filter(|&target| cpus::Guest::of(target).is_ok())
}

const PAGE_SIZE: u64 = 4096;
