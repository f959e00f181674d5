//! `cargo xtask stack`

mod bounds;
mod frames;
mod speed;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use flatlink_rig::{Board, run};

use crate::programs::PROGRAMS;
use crate::support::{Profile, board_parser, flatlink_to_test};
use crate::{kernels, packages};

/// Hold `flatlink stack` against gcc and against measured runs.
#[derive(clap::Args)]
pub struct Args {
    /// Make only this measurement.
    #[arg(long)]
    only: Option<Part>,
    /// Use only this board.
    #[arg(long, value_parser = board_parser())]
    board: Option<Board>,
    /// Compare the frames of only these programs.
    #[arg(long, value_name = "NAME", value_parser = PROGRAMS.map(|program| program.name))]
    program: Vec<String>,
    /// How many of GCC's tests to run on each board [default: all]
    #[arg(long, value_name = "N")]
    tests: Option<usize>,
    /// Name each test that has no bound, and each frame that is far from gcc's.
    #[arg(short, long)]
    verbose: bool,
    /// The flatlink to test, in place of a new release build.
    #[arg(long, value_name = "PATH")]
    flatlink: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// The frames of the real programs, against gcc's -fstack-usage.
    Frames,
    /// The bounds of GCC's run tests, against the stack that they are seen to use.
    Bounds,
    /// The time that BusyBox takes.
    Speed,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let boards = self.board.map_or(Board::ALL.to_vec(), |board| vec![board]);
        packages::install(&[])?;
        let flatlink = flatlink_to_test(self.flatlink.as_deref(), Profile::Release)?;
        let scratch = tempfile::tempdir()?;
        let job = Job { flatlink: &flatlink, folder: scratch.path(), boards: &boards, is_verbose: self.verbose };
        let wants = |part| self.only.is_none_or(|only| only == part);
        let mut misses = Vec::new();
        if wants(Part::Frames) {
            misses.extend(frames::compare(&job, &self.program)?);
        }
        if wants(Part::Bounds) {
            kernels::provide(&boards)?;
            misses.extend(bounds::compare(&job, self.tests.unwrap_or(usize::MAX))?);
        }
        if wants(Part::Speed) {
            misses.extend(speed::measure(&job)?);
        }
        ensure!(misses.is_empty(), "{}", misses.join("\n"));
        Ok(())
    }
}

/// What the measurements share. Each prints a table, and returns the goals that it has missed.
struct Job<'a> {
    flatlink: &'a Path,
    folder: &'a Path,
    boards: &'a [Board],
    is_verbose: bool,
}

impl Job<'_> {
    /// What `flatlink stack --json` says.
    fn analyse(&self, image: &Path, options: &[&str]) -> Result<serde_json::Value> {
        let arguments = [OsStr::new("stack"), OsStr::new("--json"), image.as_os_str()];
        Ok(serde_json::from_str(&run(Command::new(self.flatlink).args(arguments).args(options))?)?)
    }
}

fn percent(part: usize, whole: usize) -> f64 {
    100.0 * part as f64 / whole.max(1) as f64
}
