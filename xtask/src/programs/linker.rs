//! The two ways in which gcc can have flatlink make a bFLT.

use std::ffi::OsString;
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;

use anyhow::Result;
use flatlink_rig::{Placement, cache, lock, run};

use super::image::Image;
use super::program::Workshop;

/// An `ld` that only writes its arguments to a response file.
const RECORDER: &str = r#"printf '%s\n' "$@" | sed 's/[^[:alnum:]_.,=+/-]/\\&/g' >link.rsp"#;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Linker {
    /// GNU ld, behind flatlink as the elf2flt wrapper.
    Wrapper,
    /// `flatlink link` alone.
    Flatlink,
}

impl Linker {
    pub fn name(self) -> &'static str {
        match self {
            Linker::Wrapper => "wrapper",
            Linker::Flatlink => "flatlink",
        }
    }

    /// Links `inputs` and returns the bFLT. It stays in the cache, beside all that is needed to repeat the link.
    pub fn link(self, flatlink: &Path, workshop: &Workshop, inputs: &[OsString]) -> Result<Image> {
        let &Workshop { program, board, placement, .. } = workshop;
        let folder = cache().join("programs").join(board.name()).join(program.name);
        let folder = folder.join(format!("{}-{}", self.name(), placement.name()));
        let _lock = lock(&folder)?;
        if folder.exists() {
            fs::remove_dir_all(&folder)?;
        }
        self.link_in(&folder, flatlink, workshop, inputs)
    }

    /// The same, in a folder that is empty or missing.
    pub fn link_in(self, folder: &Path, flatlink: &Path, workshop: &Workshop, inputs: &[OsString]) -> Result<Image> {
        let &Workshop { program, board, placement, .. } = workshop;
        let bin = folder.join("bin");
        fs::create_dir_all(&bin)?;

        let mut gcc = workshop.libc.link(&bin);
        gcc.current_dir(folder).env_remove("FLTFLAGS").args(["-o", program.name]).args(inputs);
        if self == Linker::Wrapper {
            gcc.args::<&[_], _>(match placement {
                Placement::Ram => &["-Wl,-elf2flt=-r"],
                Placement::Xip => &["-Wl,-elf2flt", "-Wl,--xip"],
            });
            if program.uses_fltflags {
                gcc.env("FLTFLAGS", format!("-s {}", program.stack));
            } else {
                gcc.arg(format!("-Wl,-elf2flt=-s{}", program.stack));
            }
        }

        let ld = bin.join("ld");
        write_script(&ld, RECORDER)?;
        run(&mut gcc)?;
        fs::remove_file(&ld)?;

        match self {
            Linker::Wrapper => {
                symlink(flatlink, &ld)?;
                symlink(workshop.libc.gnu_ld()?, bin.join("ld.real"))?;
            }
            Linker::Flatlink => {
                let quoted = flatlink.to_string_lossy().replace('\'', r"'\''");
                let options = format!("--{} --stack {}", placement.name(), program.stack);
                write_script(&ld, &format!(r#"exec '{quoted}' link {options} "$@""#))?;
            }
        }
        run(&mut gcc)?;
        let file = folder.join(program.name);
        Ok(Image {
            program,
            board,
            placement,
            linker: self,
            bytes: fs::read(&file)?,
            debug_file: file.with_extension("gdb"),
        })
    }
}

fn write_script(path: &Path, line: &str) -> Result<()> {
    fs::write(path, format!("#!/bin/sh\n{line}\n"))?;
    Ok(fs::set_permissions(path, fs::Permissions::from_mode(0o755))?)
}
