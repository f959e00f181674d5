//! The Lua 5.4 interpreter.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Result;
use flatlink_rig::{run, source};

use super::program::{Program, Start, Workshop, objects_then};

pub const LUA: Program = Program {
    name: "lua",
    compile,
    stack: 64 << 10,
    uses_fltflags: false,
    start: Start::Script(include_str!("../../programs/lua.lua")),
    expected: include_str!("../../programs/lua.expected"),
};

const FLAGS: [&str; 3] = ["-O2", "-I.", "-c"];

fn compile(workshop: &Workshop) -> Result<Vec<OsString>> {
    let flags = [&FLAGS, workshop.medlow_flags()].concat();
    let folder = workshop.objects(&flags.join(" "), |folder| {
        run(workshop.gcc().args(&flags).args(prepare(folder)?).current_dir(folder)).map(drop)
    })?;
    objects_then(&folder, &["-lm"])
}

/// Returns the interpreter's source files, and puts a header that they need in `folder`.
pub fn prepare(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut sources = source::list(source::debian("lua5.4")?.join("src"), "", ".c")?;
    sources.retain(|path| !path.ends_with("luac.c"));
    // Debian's patches take a part of the module path from this header.
    fs::write(folder.join("lua5.4-deb-multiarch.h"), "#define DEB_HOST_MULTIARCH \"uclinux\"\n")?;
    Ok(sources)
}
