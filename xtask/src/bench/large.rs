//! A C++ program of 100 MB of objects, most of which is debug information and repeated templates.

use std::ffi::OsString;
use std::fs;
use std::path::Path;

use anyhow::Result;
use flatlink_rig::libc::with_cxx_headers;
use flatlink_rig::{Board, Placement, run};

use crate::packages;
use crate::programs::own::{CXX_COMPILERS, with_exceptions};
use crate::programs::program::{Program, Start, Workshop, objects_then, own_source};

pub const LARGE: Program = Program {
    name: "large",
    compile,
    stack: 16 << 10,
    uses_fltflags: false,
    start: Start::Init(&[]),
    expected: include_str!("../../programs/large.expected"),
};

const TOTAL_SIZE: usize = 100_000_000;
const FLAGS: [&str; 6] = ["-Os", "-g", "-ffunction-sections", "-fdata-sections", "-c", "-Wno-psabi"];
/// The unit's namespace in the source.
const NAMESPACE: &[u8] = b"unit0000";

fn compile(workshop: &Workshop) -> Result<Vec<OsString>> {
    packages::install(&CXX_COMPILERS)?;
    let source = own_source("large.cc");
    // The GOT outgrows ColdFire's 16-bit offsets.
    let has_large_got = (workshop.board, workshop.placement) == (Board::M68k, Placement::Xip);
    let flags: Vec<&str> = FLAGS.into_iter().chain(has_large_got.then_some("-mxgot")).collect();
    let folder = workshop.objects(&format!("{flags:?} {TOTAL_SIZE}\n{}", fs::read_to_string(&source)?), |folder| {
        for arguments in [["-UUNIT", "-omain.o"], ["-DUNIT", "-ounit0000.o"]] {
            run(with_cxx_headers(&workshop.libc)?.args(&flags).args(arguments).arg(&source).current_dir(folder))?;
        }
        copy_units(folder)
    })?;
    with_exceptions(workshop, objects_then(&folder, &["-Wl,--gc-sections"])?)
}

/// Changing the namespace in the object saves compiling each unit.
fn copy_units(folder: &Path) -> Result<()> {
    let mut object = fs::read(folder.join("unit0000.o"))?;
    let places: Vec<usize> = (0..object.len()).filter(|&at| object[at..].starts_with(NAMESPACE)).collect();
    for unit in 1..TOTAL_SIZE.div_ceil(object.len()) {
        let name = format!("unit{unit:04}");
        for &at in &places {
            object[at..at + NAMESPACE.len()].copy_from_slice(name.as_bytes());
        }
        fs::write(folder.join(name).with_extension("o"), &object)?;
    }
    Ok(())
}
