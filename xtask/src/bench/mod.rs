//! `cargo xtask bench`

mod growth;
mod inputs;
mod large;
mod measure;
mod peers;
mod shapes;

use std::fs;
use std::path::{self, Path, PathBuf};

use anyhow::{Context, Result};
use flatlink_rig::{Board, Placement};

use self::inputs::Input;
use self::measure::{Cost, race};
use self::peers::Peer;
use crate::programs::program::Program;
use crate::programs::{busybox, sqlite};
use crate::support::board_parser;
use crate::{dist, kernels, packages};

const BOARDS: [Board; 3] = [Board::Arm, Board::M68k, Board::Riscv64];
const PROGRAMS: [(&str, &Program); 3] =
    [("BusyBox", &busybox::BUSYBOX), ("SQLite", &sqlite::SQLITE), ("C++", &large::LARGE)];

/// Time flatlink beside its peers, and print the tables of docs/performance.md.
#[derive(clap::Args)]
pub struct Args {
    /// Print only this table.
    #[arg(long)]
    only: Option<Table>,
    /// Use only this board, for `link` and `convert`.
    #[arg(long, value_parser = board_parser())]
    board: Option<Board>,
    /// Use only the inputs whose names contain this.
    #[arg(long, value_name = "TEXT", default_value = "")]
    input: String,
    /// The flatlink to time, in place of a new build of the released binary.
    #[arg(long, value_name = "PATH")]
    flatlink: Option<PathBuf>,
    /// An elf2flt for ARM, to time as well.
    #[arg(long, value_name = "PATH")]
    elf2flt: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Table {
    /// `link` beside other linkers.
    Link,
    /// `convert` beside `cp` and elf2flt.
    Convert,
    /// The cost of ten times the input.
    Growth,
}

impl Args {
    pub fn run(self) -> Result<()> {
        packages::install(&["time"])?;
        kernels::provide(&self.boards())?;
        let flatlink = self.flatlink.as_ref().map_or_else(dist::build_for_host, |path| Ok(path::absolute(path)?))?;
        let wants = |table: Table| self.only.is_none_or(|only| only == table);
        if wants(Table::Link) {
            self.print_links(&flatlink)?;
        }
        if wants(Table::Convert) {
            self.print_conversions(&flatlink)?;
        }
        if wants(Table::Growth) {
            growth::print(&flatlink, &self.input)?;
        }
        Ok(())
    }

    fn boards(&self) -> Vec<Board> {
        self.board.map_or(BOARDS.to_vec(), |board| vec![board])
    }

    fn inputs(&self, flatlink: &Path, programs: &[(&'static str, &'static Program)]) -> Result<Vec<(String, Input)>> {
        let mut inputs = Vec::new();
        for &(title, program) in programs.iter().filter(|(title, _)| title.contains(&self.input)) {
            for board in self.boards() {
                for (placement, words) in [(Placement::Ram, "in RAM"), (Placement::Xip, "in place")] {
                    let title = format!("{title}, {}, {words}", board.name());
                    inputs.push((title, Input::new(flatlink, program, board, placement)?));
                }
            }
        }
        Ok(inputs)
    }

    fn print_links(&self, flatlink: &Path) -> Result<()> {
        let inputs = self.inputs(flatlink, &PROGRAMS)?;
        let names = Peer::ALL.map(Peer::name).join(" | ");
        println!(
            "| Input | flatlink | {names} | Speed over the fastest |\n|---|{}",
            "--:|".repeat(Peer::ALL.len() + 2)
        );
        for (title, input) in inputs {
            let mut jobs = vec![Some(input.job(flatlink, &format!("link {} @link.rsp -o ours", input.options())))];
            for peer in Peer::ALL {
                jobs.push(peer.link(&input)?);
            }
            let costs = race_present(jobs)?;
            let ours = costs[0].context("flatlink did not run")?;
            let fastest = costs[1..].iter().flatten().map(|cost| cost.seconds).fold(f64::INFINITY, f64::min);
            println!("| {title} | {} | {:.1} |", cells(&costs), fastest / ours.seconds);
        }
        println!();
        Ok(())
    }

    fn print_conversions(&self, flatlink: &Path) -> Result<()> {
        let elf2flt = self.elf2flt.as_ref().map(path::absolute).transpose()?;
        let inputs = self.inputs(flatlink, &PROGRAMS[..2])?;
        println!("| Input | flatlink | `cp` | elf2flt | Time over `cp`'s |\n|---|--:|--:|--:|--:|");
        let mut compressed = Vec::new();
        // Debian's libgcc for m68k holds addresses in its code, and only `link` and the wrapper rewrite those.
        for (title, input) in
            inputs.into_iter().filter(|(_, it)| (it.board, it.placement) != (Board::M68k, Placement::Xip))
        {
            input.link_to_elf()?;
            let is_for_elf2flt = (input.board, input.placement) == (Board::Arm, Placement::Ram);
            let elf2flt = elf2flt.as_deref().filter(|_| is_for_elf2flt);
            let costs = race_present(vec![
                Some(input.job(flatlink, &format!("convert {} in.elf -o ours", input.options()))),
                Some(input.job(Path::new("cp"), "in.elf copy")),
                elf2flt.map(|elf2flt| input.job(elf2flt, "-a -r -o theirs in.elf")),
            ])?;
            let (ours, copy) = costs[0].zip(costs[1]).context("a job did not run")?;
            println!("| {title} | {} | {:.1} |", cells(&costs), ours.seconds / copy.seconds);
            if is_for_elf2flt {
                compressed.push(format!("| {title} | {} |", compress(flatlink, elf2flt, &input)?));
            }
        }
        println!("\n| Compressed | `--compress all` | `--compress-level max` | elf2flt `-z` |\n|---|--:|--:|--:|");
        println!("{}\n", compressed.join("\n"));
        Ok(())
    }
}

/// The cells that give the size of each compressed image, and its time.
fn compress(flatlink: &Path, elf2flt: Option<&Path>, input: &Input) -> Result<String> {
    let outputs = ["default", "max", "theirs"];
    let ours = |level: &str| {
        let options = input.options();
        input.job(flatlink, &format!("convert {options} in.elf -o {level} --compress all --compress-level {level}"))
    };
    let theirs = elf2flt.map(|elf2flt| input.job(elf2flt, "-a -r -z -o theirs in.elf"));
    let mut cells = Vec::new();
    for (cost, output) in race_present(vec![Some(ours("default")), Some(ours("max")), theirs])?.iter().zip(outputs) {
        cells.push(match cost {
            Some(cost) => {
                format!("{} bytes, {:.0} ms", fs::metadata(input.folder.join(output))?.len(), cost.seconds * 1e3)
            }
            None => String::new(),
        });
    }
    Ok(cells.join(" | "))
}

/// A cost for each job that there is.
fn race_present(jobs: Vec<Option<measure::Job>>) -> Result<Vec<Option<Cost>>> {
    let mut costs = race(&jobs.iter().flatten().cloned().collect::<Vec<_>>())?.into_iter();
    Ok(jobs.iter().map(|job| job.as_ref().and_then(|_| costs.next())).collect())
}

fn cells(costs: &[Option<Cost>]) -> String {
    costs.iter().map(|cost| cost.map_or(String::new(), |cost| cost.to_string())).collect::<Vec<_>>().join(" | ")
}
