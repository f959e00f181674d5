//! `cargo xtask hosted`

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use clap::ValueEnum;
use flatlink_rig::{Board, Outcome, Placement};

use crate::packages;
use crate::programs::PROGRAMS;
use crate::programs::image::Image;
use crate::programs::linker::Linker;
use crate::programs::program::{Start, Workshop};
use crate::programs::report::Report;
use crate::support::{Profile, board_parser, flatlink_to_test};

const NAMES: [&str; 3] = ["hello", "lua", "sqlite"];

/// The file that Lua's script writes. It is made under the root, so that the host's is left alone.
const SCRATCH_FILE: &str = "/tmp/flatlink-lua";

/// Run real programs under `flatlink run`, check what they print and measure their stacks.
#[derive(clap::Args)]
pub struct Args {
    /// Use only this linker.
    #[arg(long)]
    linker: Option<Linker>,
    /// Use only this board's CPU.
    #[arg(long, value_parser = board_parser())]
    board: Option<Board>,
    /// Use only this program.
    #[arg(long, value_name = "NAME", value_parser = NAMES)]
    only: Option<String>,
    /// The flatlink to test, in place of a new debug build.
    #[arg(long, value_name = "PATH")]
    flatlink: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        packages::install(&[])?;
        let flatlink = flatlink_to_test(self.flatlink.as_deref(), Profile::Debug)?;
        let linkers = self.linker.map_or_else(|| Linker::value_variants().to_vec(), |linker| vec![linker]);
        let boards = self.board.map_or_else(|| Board::ALL.to_vec(), |board| vec![board]);
        let is_chosen = |name: &str| NAMES.contains(&name) && self.only.as_ref().is_none_or(|only| only == name);

        let mut report = Report::default();
        let names: Vec<_> = linkers.iter().map(|linker| linker.name()).collect();
        report.table("Bytes of stack used", &[&["program", "board", "placement"], &*names].concat());
        for program in PROGRAMS.iter().filter(|program| is_chosen(program.name)) {
            for &board in &boards {
                for placement in Placement::ALL {
                    report_on(&Workshop::new(program, board, placement)?, &linkers, &flatlink, &mut report)?;
                }
            }
        }
        report.finish()
    }
}

fn report_on(workshop: &Workshop, linkers: &[Linker], flatlink: &Path, report: &mut Report) -> Result<()> {
    let mut row = [workshop.program.name, workshop.board.name(), workshop.placement.name()].map(String::from).to_vec();
    eprintln!("{}", row.join(" "));
    let inputs = (workshop.program.compile)(workshop)?;
    for &linker in linkers {
        let folder = tempfile::tempdir()?;
        row.push(match linker.link_in(folder.path(), flatlink, workshop, &inputs) {
            Err(error) => report.failure("NO LINK", &error.context(linker.name())),
            Ok(image) => match check(&image, flatlink, &folder.path().join("root")) {
                Err(error) => report.failure("WRONG", &error.context(linker.name())),
                Ok(used) => used.to_string(),
            },
        });
    }
    report.row(row);
    Ok(())
}

/// Runs the image plainly and then to measure it, with the files that it has on a board. Returns the measure.
fn check(image: &Image, flatlink: &Path, root: &Path) -> Result<u64> {
    let put = |path: &str, bytes: &[u8]| {
        let path = root.join(path.trim_start_matches('/'));
        fs::create_dir_all(path.parent().unwrap_or(root))?;
        fs::write(&path, bytes).map(|()| path)
    };
    put(SCRATCH_FILE, b"")?;
    // With no debug file beside it, the image's CPU has to be guessed.
    let path = put("/image", &image.bytes)?;
    let mut arguments = Vec::new();
    match image.program.start {
        Start::Init(files) => {
            for (name, bytes) in files {
                put(name, bytes)?;
            }
        }
        Start::Script(script) => arguments.push(put("/init", script.as_bytes())?),
    }
    let run = |options: &[&str]| {
        let mut command = Command::new(flatlink);
        command.args(["run", "--argv0", "/init", "--root"]).arg(root).args(options).arg(&path).args(&arguments);
        let ended = command.stdin(Stdio::null()).output().with_context(|| format!("cannot start {command:?}"))?;
        let outcome = Outcome {
            output: String::from_utf8_lossy(&ended.stdout).into_owned(),
            status: ended.status.code().context("flatlink was killed")?,
            log: String::from_utf8_lossy(&ended.stderr).into_owned(),
        };
        image.program.check(&outcome).with_context(|| outcome.log.clone())?;
        anyhow::Ok(outcome.log)
    };
    run(&[])?;
    let log = run(&["--measure-stack"])?;
    let used = log.strip_prefix("stack: ").and_then(|rest| rest.split(' ').next()?.parse().ok());
    used.with_context(|| format!("there is no measure in {log:?}"))
}
