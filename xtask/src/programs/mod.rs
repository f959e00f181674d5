//! `cargo xtask programs`

mod busybox;
mod linker;
mod lua;
mod own;
mod program;
mod sqlite;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::ValueEnum;
use flatlink_rig::Board;
use flatlink_rig::libc::Libc;

use self::linker::Linker;
use self::program::{Program, Workshop};
use crate::support::{Profile, board_parser, flatlink_to_test};
use crate::{kernels, packages};

const PROGRAMS: [Program; 5] = [own::HELLO, own::EXCEPTION, lua::LUA, busybox::BUSYBOX, sqlite::SQLITE];

/// Link real programs with flatlink, boot them, check what they print and report their sizes.
#[derive(clap::Args)]
pub struct Args {
    /// Use only this linker.
    #[arg(long)]
    linker: Option<Linker>,
    /// Use only this board.
    #[arg(long, value_parser = board_parser())]
    board: Option<Board>,
    /// Use only this program.
    #[arg(long, value_name = "NAME", value_parser = PROGRAMS.map(|program| program.name))]
    only: Option<String>,
    /// The flatlink to test, in place of a new debug build.
    #[arg(long, value_name = "PATH")]
    flatlink: Option<PathBuf>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let selection = self.selection();
        ensure!(!selection.is_empty(), "no such program is built for that board");
        let linkers = self.linker.as_ref().map_or(Linker::value_variants(), std::slice::from_ref);
        packages::install(&[])?;
        let flatlink = flatlink_to_test(self.flatlink.as_deref(), Profile::Debug)?;

        let mut table = row("program", "board", linkers.iter().map(|linker| linker.name().to_owned()));
        let mut failures = 0;
        for (program, board) in selection {
            eprintln!("{} on {}", program.name, board.name());
            kernels::provide(&[board])?;
            let workshop = Workshop { name: program.name, board, libc: Libc::get(board)? };
            let inputs = (program.compile)(&workshop)?;
            let cells = linkers.iter().map(|linker| {
                let image = linker.link(&flatlink, program, &workshop, &inputs).map_err(|error| ("NO LINK", error));
                let size = image.and_then(|image| match program.check(board, &image) {
                    Ok(()) => Ok(image.len()),
                    Err(error) => Err(("WRONG", error)),
                });
                size.map(|size| format!("ok {size:>8}")).unwrap_or_else(|(verdict, error)| {
                    eprintln!("with --linker {}: {error:#}", linker.name());
                    failures += 1;
                    verdict.to_owned()
                })
            });
            table += &row(program.name, board.name(), cells);
        }
        print!("{table}");
        ensure!(failures == 0, "{failures} failed");
        Ok(())
    }

    fn selection(&self) -> Vec<(&'static Program, Board)> {
        PROGRAMS
            .iter()
            .filter(|program| self.only.as_ref().is_none_or(|only| only == program.name))
            .flat_map(|program| program.boards.iter().map(move |&board| (program, board)))
            .filter(|&(_, board)| self.board.is_none_or(|only| only == board))
            .collect()
    }
}

fn row(program: &str, board: &str, cells: impl Iterator<Item = String>) -> String {
    let cells: Vec<_> = cells.map(|cell| format!("{cell:>14}")).collect();
    format!("{program:<11}{board:<8}{}\n", cells.concat())
}
