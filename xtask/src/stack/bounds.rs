//! The bounds of GCC's run tests, against the stack that they use on Linux.
//!
//! The measure owes nothing to flatlink: `paint.S` fills the stack before a test starts, and `report.c` sees how much has
//! changed when it exits. A frame that is never written to does not show, so the measure can only be too low.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};
use flatlink_rig::{Board, run, workspace};
use rayon::prelude::*;

use super::{Job, percent};
use crate::differential::batch::Driver;
use crate::differential::dice::Dice;
use crate::differential::tools::Tools;
use crate::differential::torture::Torture;

const SEED: u64 = 0;
const GOAL: f64 = 80.0;
const SECONDS: u32 = 4;

/// Painting takes time, so a test gets much only if its bound is over an eighth of the little.
const LITTLE: u64 = 32 << 10;
const MUCH: u64 = 472 << 10;

enum Outcome {
    /// It does not compile or link.
    Skipped,
    /// The kind of the first reason, and its words.
    Unbounded(String, String),
    Bounded(u64, Vec<u8>),
}

#[derive(Default)]
struct Tally {
    linked: usize,
    bounded: usize,
    too_low: Vec<String>,
    /// Of the bound to the measure, for each test that has run to its end.
    ratios: Vec<f64>,
    reasons: BTreeMap<String, usize>,
}

pub fn compare(job: &Job<'_>, count: usize) -> Result<Vec<String>> {
    let tallies = job.boards.par_iter().map(|&board| try_board(job, board, count)).collect::<Result<Vec<_>>>()?;
    println!("board     tests  bounded  share  measured  too low  median ratio  no bound because");
    let mut misses = Vec::new();
    for (board, mut tally) in job.boards.iter().zip(tallies) {
        tally.ratios.sort_by(f64::total_cmp);
        let median = tally.ratios.get(tally.ratios.len() / 2).context("no test has run")?;
        let Tally { linked, bounded, .. } = tally;
        let (share, measured, low) = (percent(bounded, linked), tally.ratios.len(), tally.too_low.len());
        let reasons: Vec<String> = tally.reasons.iter().map(|(kind, count)| format!("{kind} {count}")).collect();
        let (name, reasons) = (board.name(), reasons.join(", "));
        println!("{name:9} {linked:5} {bounded:8} {share:5.1}% {measured:9} {low:8} {median:13.2}  {reasons}");
        misses.extend(tally.too_low);
        misses.extend((share < GOAL).then(|| format!("fewer than {GOAL}% of the tests have a bound on {name}")));
    }
    println!();
    Ok(misses)
}

fn try_board(job: &Job<'_>, board: Board, count: usize) -> Result<Tally> {
    let tools = Tools::new(board, job.flatlink, job.folder, false)?;
    let torture = Torture::new(&tools, SEED)?;
    let bench = Bench { job, little: painter(&tools, LITTLE)?, much: painter(&tools, MUCH)?, tools: &tools, torture };
    let (mut tally, mut bounds, mut images) = (Tally::default(), Vec::new(), Vec::new());
    for name in bench.torture.names()?.into_iter().take(count) {
        match bench.prepare(&name)? {
            Outcome::Skipped => continue,
            Outcome::Unbounded(kind, message) => {
                *tally.reasons.entry(kind).or_default() += 1;
                if job.is_verbose {
                    eprintln!("{name} on {}: {message}", board.name());
                }
            }
            Outcome::Bounded(bytes, image) => {
                bounds.push((name, bytes));
                images.push(image);
            }
        }
        tally.linked += 1;
    }
    tally.bounded = bounds.len();
    let images: Vec<&[u8]> = images.iter().map(Vec::as_slice).collect();
    for ((name, bound), ending) in bounds.into_iter().zip(Driver::build(&tools, SECONDS)?.run(&images)?) {
        let Some(used) = ending.output.rsplit_once("\n@").and_then(|(_, hex)| u64::from_str_radix(hex, 16).ok()) else {
            eprintln!("{name} on {} has no measure: it ended with status {}", board.name(), ending.status);
            continue;
        };
        tally.ratios.push(bound as f64 / used as f64);
        if used > bound {
            tally.too_low.push(format!("{name} on {} uses {used} bytes, and its bound is {bound}", board.name()));
        }
    }
    Ok(tally)
}

/// The objects that paint so many bytes and report on them.
fn painter(tools: &Tools, bytes: u64) -> Result<Vec<PathBuf>> {
    let compile = |source: &str| {
        let object = tools.folder.join(format!("{source}-{bytes}.o"));
        let mut gcc = tools.gcc();
        gcc.args(["-O2", "-ffreestanding", "-DPAINT=0x5ac3a53c", "-DBOTTOM=0x6b0770a1", &format!("-DPAINTED={bytes}")]);
        run(gcc.arg(workspace().join("xtask/stack").join(source)).arg("-o").arg(&object))?;
        Ok(object)
    };
    ["paint.S", "report.c"].into_iter().map(compile).collect()
}

struct Bench<'a> {
    job: &'a Job<'a>,
    tools: &'a Tools,
    torture: Torture<'a>,
    little: Vec<PathBuf>,
    much: Vec<PathBuf>,
}

impl Bench<'_> {
    /// Links a test with the flags that the comparison with GNU ld gives it, and finds its bound.
    fn prepare(&self, name: &str) -> Result<Outcome> {
        let (torture, image) = (&self.torture, self.tools.folder.join("test"));
        let dice = Dice::new(SEED, &format!("{name} on {}", self.tools.board.name()));
        let (flags, uses_base) = torture.choose_flags(&dice);
        let Some(object) = torture.compile(name, &flags)? else { return Ok(Outcome::Skipped) };
        let libc = if uses_base { &torture.libc_with_base } else { &torture.libc };
        let options = [dice.chance(50).then_some("--gc-sections"), dice.chance(25).then_some("--ram")];
        let link = |painter: &[PathBuf], painted: u64| -> Result<bool> {
            let mut flatlink = Command::new(self.job.flatlink);
            flatlink.args(["link", "--threads=1", "--entry=paint_then_start", &format!("--stack={}", painted + 4096)]);
            flatlink.args(options.iter().flatten()).args(painter).args([
                &torture.start,
                &object,
                libc,
                &torture.libgcc,
            ]);
            Ok(flatlink.arg("-o").arg(&image).env_remove("FLTFLAGS").output()?.status.success())
        };
        if !link(&self.little, LITTLE)? {
            return Ok(Outcome::Skipped);
        }
        let mut report = self.job.analyse(&image, &[])?;
        if report["bytes"].as_u64() > Some(LITTLE / 8) && link(&self.much, MUCH)? {
            report = self.job.analyse(&image, &[])?;
        }
        let (reason, bytes) =
            (&report["unbounded_because"][0], report["bytes"].as_u64().context("there are no bytes")?);
        Ok(match reason["kind"].as_str().zip(reason["message"].as_str()) {
            Some((kind, message)) => Outcome::Unbounded(kind.to_owned(), message.to_owned()),
            None => Outcome::Bounded(bytes, fs::read(&image)?),
        })
    }
}
