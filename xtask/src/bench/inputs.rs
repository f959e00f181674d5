//! Real programs, ready to be linked by any linker.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use flatlink_rig::{Board, Placement, cache, workspace};

use super::measure::Job;
use crate::programs::linker::Linker;
use crate::programs::program::{Program, Workshop};

/// Options that gcc or BusyBox passed which are no part of linking, or which not every linker has.
const DROPPED: [&str; 6] =
    ["-plugin-opt=", "--target2=rel", "--verbose", "--no-enum-size-warning", "--warn-common", "--sort-common"];
const DROPPED_WITH_VALUE: [&str; 4] = ["-plugin", "-o", "-Map", "--sort-section"];

pub struct Input {
    pub program: &'static Program,
    pub board: Board,
    pub placement: Placement,
    /// It has `link.rsp`, the arguments of the link.
    pub folder: PathBuf,
    pub gnu_ld: PathBuf,
}

impl Input {
    /// Compiles a program, and boots what `flatlink` makes of it. The time of a wrong link would mean nothing.
    pub fn new(flatlink: &Path, program: &'static Program, board: Board, placement: Placement) -> Result<Self> {
        let name = format!("{}-{}-{}", program.name, board.name(), placement.name());
        let folder = empty_folder(&name)?;
        let workshop = Workshop::new(program, board, placement)?;
        let image = Linker::Flatlink.link_in(&folder, flatlink, &workshop, &(program.compile)(&workshop)?);
        image.and_then(|image| image.check()).context(name)?;

        let recorded = fs::read_to_string(folder.join("link.rsp"))?;
        let (mut lines, mut kept) = (recorded.lines(), String::new());
        while let Some(line) = lines.next() {
            if DROPPED_WITH_VALUE.contains(&line) {
                lines.next();
            } else if !DROPPED.iter().any(|option| line.starts_with(option)) {
                writeln!(kept, "{line}")?;
            }
        }
        fs::write(folder.join("link.rsp"), kept)?;
        Ok(Self { program, board, placement, folder, gnu_ld: workshop.libc.gnu_ld()? })
    }

    pub fn job(&self, program: &Path, arguments: &str) -> Job {
        Job::new(&self.folder).then(program, arguments)
    }

    /// flatlink's options for the image.
    pub fn options(&self) -> String {
        format!("--{} --stack {}", self.placement.name(), self.program.stack)
    }

    /// Has GNU ld write `in.elf`, for `convert`.
    pub fn link_to_elf(&self) -> Result<()> {
        let mut script = fs::read_to_string(workspace().join(format!("linker-scripts/{}.ld", self.board.name())))?;
        if self.board == Board::Arm {
            script = with_tables_in_text(&script)?;
        }
        fs::write(self.folder.join("bflt.ld"), script)?;
        self.job(&self.gnu_ld, "@link.rsp -q -T bflt.ld -o in.elf").time().map(drop)
    }
}

pub fn empty_folder(name: &str) -> Result<PathBuf> {
    let folder = cache().join("bench").join(name);
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    fs::create_dir_all(&folder)?;
    Ok(folder)
}

/// elf2flt crashes when ARM's unwind tables have sections of their own.
fn with_tables_in_text(script: &str) -> Result<String> {
    let (text, rest) = script.split_once("} :text").context("the script has no text segment")?;
    let (_, rest) = rest.split_once("_etext").context("the script has no _etext")?;
    Ok(format!("{text} *(.ARM.extab*) __exidx_start = .; *(.ARM.exidx*) __exidx_end = .; }} :text _etext{rest}"))
}
