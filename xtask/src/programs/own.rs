//! The project's own small programs.

use std::ffi::OsString;
use std::fs;

use anyhow::Result;
use flatlink_rig::libc::exception_support;
use flatlink_rig::{Board, Placement, run};

use super::program::{Program, Start, Workshop, objects_then, own_source};
use crate::packages;

pub const HELLO: Program = Program {
    name: "hello",
    compile: |workshop| compile(workshop, "hello.c"),
    stack: 16 << 10,
    uses_fltflags: false,
    start: Start::Init(&[]),
    expected: include_str!("../../programs/hello.expected"),
};

pub const PROCESS: Program = Program {
    name: "process",
    compile: |workshop| compile(workshop, "process.c"),
    stack: 16 << 10,
    uses_fltflags: false,
    start: Start::Init(&[]),
    expected: include_str!("../../programs/process.expected"),
};

pub const EXCEPTION: Program = Program {
    name: "exception",
    compile: compile_exception,
    stack: 16 << 10,
    uses_fltflags: false,
    start: Start::Init(&[]),
    expected: include_str!("../../programs/exception.expected"),
};

/// It needs a C library with pthreads, so it is not among [`PROGRAMS`](super::PROGRAMS).
pub const THREADS: Program = Program {
    name: "threads",
    compile: |workshop| compile(workshop, "threads.c"),
    stack: 16 << 10,
    uses_fltflags: false,
    start: Start::Init(&[]),
    expected: include_str!("../../programs/threads.expected"),
};

pub const CXX_COMPILERS: [&str; 2] = ["g++-m68k-linux-gnu", "g++-riscv64-linux-gnu"];

const FLAGS: [&str; 3] = ["-O2", "-g", "-c"];

fn compile(workshop: &Workshop, file: &str) -> Result<Vec<OsString>> {
    let source = own_source(file);
    let flags = [&FLAGS, workshop.medlow_flags()].concat();
    let folder = workshop.objects(&format!("{flags:?}\n{}", fs::read_to_string(&source)?), |folder| {
        run(workshop.gcc().args(&flags).arg(&source).current_dir(folder)).map(drop)
    })?;
    objects_then(&folder, &[])
}

fn compile_exception(workshop: &Workshop) -> Result<Vec<OsString>> {
    packages::install(&CXX_COMPILERS)?;
    with_exceptions(workshop, compile(workshop, "exception.cc")?)
}

/// Adds what a C++ program needs to throw and catch.
pub fn with_exceptions(workshop: &Workshop, mut inputs: Vec<OsString>) -> Result<Vec<OsString>> {
    if workshop.board == Board::Arm {
        // The run time reads the type references in unwind tables as PC-relative.
        inputs.push("-Wl,--target2=rel".into());
        // The bare-metal toolchain's own needs neither glibc nor threads, but holds addresses in its code.
        if workshop.placement == Placement::Ram {
            inputs.push("-lsupc++".into());
            return Ok(inputs);
        }
    }
    let support = exception_support(&workshop.libc)?;
    inputs.insert(0, support.join("crtbegin.o").into());
    inputs.extend(["libsupc++.a", "libgcc_eh.a"].map(|archive| support.join(archive).into()));
    // `crtend.o` ends `.eh_frame`, so it follows every library.
    inputs.extend(["-Wl,--start-group", "-lc", "-lgcc", "-Wl,--end-group"].map(OsString::from));
    inputs.push(support.join("crtend.o").into());
    Ok(inputs)
}
