//! `cargo xtask differential`

pub mod batch;
pub mod dice;
mod report;
mod situation;
pub mod tools;
pub mod torture;
mod trial;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::builder::PossibleValuesParser;
use flatlink_rig::{Board, workspace};
use rayon::prelude::*;

use self::batch::Driver;
use self::report::Part;
use self::situation::Situations;
use self::tools::Tools;
use self::torture::Torture;
use self::trial::{Finding, Round};
use crate::support::{Profile, board_parser, flatlink_to_test};
use crate::{kernels, packages};

/// Enough to make the boot a small part of a round, and few enough to keep every core busy.
const TRIALS_IN_A_ROUND: usize = 125;
const SECONDS_FOR_A_SITUATION: u32 = 1;
const SECONDS_FOR_A_TEST: u32 = 20;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Inputs {
    /// Random link situations.
    Situations,
    /// GCC's run tests.
    Gcc,
}

/// Link the same inputs with GNU ld and with flatlink, run both, and report every difference.
#[derive(clap::Args)]
pub struct Args {
    /// The flatlink to test, in place of a new build.
    #[arg(long, value_name = "PATH")]
    flatlink: Option<PathBuf>,
    /// Use only this board.
    #[arg(long, value_parser = board_parser())]
    board: Option<Board>,
    /// Use only these inputs.
    #[arg(long, value_name = "INPUTS")]
    only: Option<Inputs>,
    /// How many situations, over all boards [default: 20000, or 600 with --quick]
    #[arg(long, value_name = "N")]
    situations: Option<usize>,
    /// How many of GCC's tests on each board [default: all, or 40 with --quick]
    #[arg(long, value_name = "N")]
    tests: Option<usize>,
    /// Chooses the situations, and the flags of GCC's tests.
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Run only situations, each made of this one feature.
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(situation::feature_names()))]
    #[arg(conflicts_with_all = ["only", "test"])]
    feature: Option<String>,
    /// Make every image with --xip.
    #[arg(long)]
    xip: bool,
    /// Run a slice that takes about a minute.
    #[arg(long)]
    quick: bool,
    /// Repeat this situation, print its commands and keep its files.
    #[arg(long, value_name = "NUMBER", conflicts_with_all = ["board", "only", "situations", "test"])]
    repeat: Option<usize>,
    /// The same for one of GCC's tests.
    #[arg(long, value_name = "NAME", requires = "board", conflicts_with_all = ["only", "tests"])]
    test: Option<String>,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let mut boards = match self.repeat.map(situation::board_of).or(self.board) {
            Some(board) => vec![board],
            None => Board::ALL.to_vec(),
        };
        if let Some(feature) = &self.feature {
            boards.retain(|&board| situation::has_feature(board, feature));
            ensure!(!boards.is_empty(), "that board does not have the feature {feature}");
        }
        packages::install(&[])?;
        kernels::provide(&boards)?;
        let profile = if self.quick || self.is_single() { Profile::Debug } else { Profile::Release };
        let flatlink = flatlink_to_test(self.flatlink.as_deref(), profile)?;

        let scratch = tempfile::tempdir()?;
        let root = if self.is_single() { empty_kept_folder()? } else { scratch.path().to_owned() };
        let start = Instant::now();
        let by_board: Vec<Vec<Part>> = boards
            .par_iter()
            .map(|&board| self.try_board(&Tools::new(board, &flatlink, &root, self.xip)?, &boards))
            .collect::<Result<_>>()?;
        let mut parts: Vec<Part> = by_board.into_iter().flatten().collect();
        parts.sort_by_key(|part| part.inputs);

        report::print(&parts);
        println!("seed {}, {} s", self.seed, start.elapsed().as_secs());
        if self.is_single() {
            println!("the files are in {}", root.join(boards[0].name()).display());
        }
        report::check_nothing_is_wrong(&parts)?;
        report::check_enough_ran(&parts)
    }

    fn is_single(&self) -> bool {
        self.repeat.is_some() || self.test.is_some()
    }

    fn try_board(&self, tools: &Tools, boards: &[Board]) -> Result<Vec<Part>> {
        let board = tools.board;
        let mut parts = Vec::new();
        // The assembly of situations holds addresses of data, which only RISC-V's can keep in place.
        let has_situations = !self.xip || tools.is_riscv();
        if has_situations && self.only != Some(Inputs::Gcc) && self.test.is_none() {
            let driver = Driver::build(tools, SECONDS_FOR_A_SITUATION)?;
            let situations = Situations::new(tools, self.seed, self.feature.as_deref())?;
            let numbers = self.situation_numbers(board, boards);
            let findings = self.in_rounds(tools, &driver, &numbers, |round, numbers, folder| {
                situations.add(round, numbers, folder, self.is_single())
            })?;
            parts.push(Part { inputs: "situations", board, findings });
        }
        if self.only != Some(Inputs::Situations) && self.repeat.is_none() && self.feature.is_none() {
            let driver = Driver::build(tools, SECONDS_FOR_A_TEST)?;
            let torture = Torture::new(tools, self.seed)?;
            let mut names = torture.names()?;
            if let Some(test) = &self.test {
                ensure!(names.contains(test), "GCC has no run test named {test}");
                names = vec![test.clone()];
            }
            names.truncate(self.tests.unwrap_or(if self.quick { 40 } else { usize::MAX }));
            let findings = self.in_rounds(tools, &driver, &names, |round, names, folder| {
                for name in names.iter() {
                    torture.add(round, name, folder, self.is_single())?;
                }
                Ok(())
            })?;
            parts.push(Part { inputs: "gcc", board, findings });
        }
        Ok(parts)
    }

    /// This board's share of the first situations that are for one of `boards`.
    fn situation_numbers(&self, board: Board, boards: &[Board]) -> Vec<usize> {
        if let Some(number) = self.repeat {
            return vec![number];
        }
        let count = self.situations.unwrap_or(if self.quick { 600 } else { 20_000 });
        let chosen = (0..).filter(|&number| boards.contains(&situation::board_of(number))).take(count);
        chosen.filter(|&number| situation::board_of(number) == board).collect()
    }

    /// Splits `items` into rounds, has `fill` add the trials of each in a folder of its own, and runs them.
    fn in_rounds<T: Sync>(
        &self,
        tools: &Tools,
        driver: &Driver,
        items: &[T],
        fill: impl Fn(&mut Round, &[T], &Path) -> Result<()> + Sync,
    ) -> Result<Vec<Finding>> {
        let run_round = |items: &[T]| {
            let scratch = tempfile::tempdir()?;
            let mut round = Round::new(tools, driver, self.is_single());
            fill(&mut round, items, if self.is_single() { &tools.folder } else { scratch.path() })?;
            round.finish()
        };
        let rounds: Vec<Vec<Finding>> = items.par_chunks(TRIALS_IN_A_ROUND).map(run_round).collect::<Result<_>>()?;
        Ok(rounds.into_iter().flatten().collect())
    }
}

fn empty_kept_folder() -> Result<PathBuf> {
    let folder = workspace().join("target/differential");
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    Ok(folder)
}
