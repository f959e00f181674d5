//! SQLite, with debug information: the largest link.

use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;
use flatlink_rig::{cached, make, run, source};

use super::program::{Program, Start, Workshop, objects_then, own_source};

pub const SQLITE: Program = Program {
    name: "sqlite",
    compile,
    stack: 64 << 10,
    uses_fltflags: false,
    start: Start::Init(&[("/query.sql", include_bytes!("../../programs/sqlite.sql"))]),
    expected: include_str!("../../programs/sqlite.expected"),
};

const FLAGS: &str = "-Os -g -ffunction-sections -fdata-sections -DSQLITE_THREADSAFE=0 -DSQLITE_OMIT_LOAD_EXTENSION -c";

fn compile(workshop: &Workshop) -> Result<Vec<OsString>> {
    let main = own_source("query.c");
    let folder = workshop.objects(&format!("{FLAGS}\n{}", fs::read_to_string(&main)?), |folder| {
        let sources = amalgamation()?;
        let mut gcc = workshop.gcc();
        gcc.args(FLAGS.split(' ')).arg("-I").arg(&sources).arg(sources.join("sqlite3.c")).arg(&main);
        run(gcc.current_dir(folder)).map(drop)
    })?;
    objects_then(&folder, &["-lm", "-Wl,--gc-sections"])
}

/// The folder that holds `sqlite3.c` and `sqlite3.h`, which are generated.
fn amalgamation() -> Result<PathBuf> {
    cached("sources/sqlite3-amalgamation", "sqlite3.c", |folder| {
        let configure = source::debian("sqlite3")?.join("configure");
        run(Command::new("sh").arg(configure).arg("--disable-tcl").current_dir(folder))?;
        run(make(folder).arg("sqlite3.c")).map(drop)
    })
}
