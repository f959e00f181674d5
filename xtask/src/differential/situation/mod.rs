//! Random link situations.
//!
//! A *feature* is one thing that a linker can get wrong. It writes assembly into a few objects, with code that prints
//! what came of it: a value, an alignment or an order, and never an address. A *kit* is the objects and archives of a
//! few features; only a few, so that one refusal does not hide the rest. A *situation* is a kit and a command line.
//! Assembling costs more than linking, so several situations share a kit.

mod addresses;
mod arm;
mod command_line;
mod cpu;
mod kit;
mod riscv;
mod sections;
mod symbols;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use flatlink_rig::{Board, run};

use self::command_line::Files;
use self::cpu::{Cpu, lines};
use self::kit::{FIRST, Kit, LAST, MEMBERS, SITES};
use super::dice::Dice;
use super::tools::Tools;
use super::trial::{Round, Route, Trial};

const SITUATIONS_OF_A_KIT: usize = 5;

const ALL: &[Board] = &Board::ALL;
const ARM: &[Board] = &[Board::Arm];
const RISCV: &[Board] = &[Board::Riscv32, Board::Riscv64];

type Feature = (&'static str, &'static [Board], fn(&mut Kit));

const FEATURES: &[Feature] = &[
    ("variables", ALL, addresses::variables),
    ("far-addends", ALL, addresses::far_addends),
    ("pointers", ALL, addresses::pointers),
    ("calls", ALL, addresses::calls),
    ("label-differences", ALL, addresses::label_differences),
    ("weak", ALL, symbols::weak),
    ("undefined-weak", ALL, symbols::undefined_weak),
    ("common", ALL, symbols::common),
    ("versions", ALL, symbols::versions),
    ("archives", ALL, symbols::archives),
    ("comdat", ALL, symbols::comdat),
    ("duplicates", ALL, symbols::duplicates),
    ("defsym", ALL, symbols::defsym),
    ("absolute", ALL, symbols::absolute),
    ("wrap", ALL, symbols::wrap),
    ("odd-names", ALL, sections::odd_names),
    ("notes", ALL, sections::notes),
    ("start-stop", ALL, sections::start_stop),
    ("merging", ALL, sections::merging),
    ("pasted-function", ALL, sections::pasted_function),
    ("constructors", ALL, sections::constructors),
    ("old-constructors", ALL, sections::old_constructors),
    ("boundaries", ALL, sections::boundaries),
    ("twins", ALL, sections::twins),
    ("garbage", ALL, sections::garbage),
    ("thumb-bit", ARM, arm::thumb_bit),
    ("short-references", ARM, arm::short_references),
    ("pure-code", ARM, arm::pure_code),
    ("unwind-entries", ARM, arm::unwind_entries),
    ("global-pointer", RISCV, riscv::global_pointer),
    ("pcrel-lo-addend", RISCV, riscv::pcrel_lo_addend),
    ("shared-auipc", RISCV, riscv::shared_auipc),
    ("shared-lui", &[Board::Riscv32], riscv::shared_lui),
    ("mixed-code", RISCV, riscv::mixed_code),
];

/// The kits go round the boards.
pub fn board_of(situation: usize) -> Board {
    Board::ALL[situation / SITUATIONS_OF_A_KIT % Board::ALL.len()]
}

pub fn feature_names() -> Vec<&'static str> {
    FEATURES.iter().map(|&(name, ..)| name).collect()
}

pub fn has_feature(board: Board, feature: &str) -> bool {
    FEATURES.iter().any(|&(name, boards, _)| name == feature && boards.contains(&board))
}

pub struct Situations<'a> {
    tools: &'a Tools,
    seed: u64,
    /// The one feature that every kit has, in place of a random few.
    feature: Option<&'a str>,
    /// The object of `observe.c`.
    runtime: PathBuf,
}

impl<'a> Situations<'a> {
    pub fn new(tools: &'a Tools, seed: u64, feature: Option<&'a str>) -> Result<Self> {
        let runtime = tools.compile_own("observe.c", &[&format!("-DSITES={SITES}")], "observe.o")?;
        Ok(Situations { tools, seed, feature, runtime })
    }

    pub fn add(&self, round: &mut Round, numbers: &[usize], folder: &Path, every_route: bool) -> Result<()> {
        for numbers in numbers.chunk_by(|a, b| a / SITUATIONS_OF_A_KIT == b / SITUATIONS_OF_A_KIT) {
            let dice = Dice::new(self.seed, &format!("kit {}", numbers[0] / SITUATIONS_OF_A_KIT));
            let mut kit = Kit::new(Cpu { board: self.tools.board, dice: &dice });
            let summary = self.write_features(&mut kit);
            let folder = folder.join(format!("situation-{}", numbers[0]));
            let files = match self.build(&mut kit, &folder) {
                Ok(files) => files,
                Err(error) => {
                    let reason = format!("does not assemble: {}", error.to_string().lines().last().unwrap_or_default());
                    for &number in numbers {
                        round.skip(&Trial { name: self.name(number), ..Trial::default() }, &reason);
                    }
                    continue;
                }
            };
            for &number in numbers {
                let dice = Dice::new(self.seed, &format!("situation {number}"));
                let arguments = command_line::choose(&kit, &files, &dice);
                let image_options = dice.pick(&["", "", "", "", "", "--ram", "--ram", "--compress=all"]);
                let mut routes = vec![Route::Link];
                for (turn, route) in Route::THROUGH_GNU_LD.into_iter().enumerate() {
                    if every_route || number % SITUATIONS_OF_A_KIT == turn {
                        routes.push(route);
                    }
                }
                round.add(&Trial {
                    name: self.name(number),
                    summary: format!("{}: {summary}", self.tools.board.name()),
                    folder: folder.clone(),
                    arguments,
                    reference_arguments: Vec::new(),
                    image_options: image_options.split_whitespace().map(str::to_owned).collect(),
                    stack: 4096,
                    routes,
                    doubtful_symbols: kit.doubtful_symbols.clone(),
                    sites: kit.sites.clone(),
                })?;
            }
        }
        Ok(())
    }

    /// The options that repeat a situation.
    fn name(&self, number: usize) -> String {
        match self.feature {
            Some(feature) => format!("--feature {feature} --repeat {number}"),
            None => format!("--repeat {number}"),
        }
    }

    /// Returns the names of those that it chose.
    fn write_features(&self, kit: &mut Kit) -> String {
        if self.tools.is_riscv() {
            kit.start_up = lines(riscv::SET_GP);
        }
        let possible = FEATURES.iter().filter(|&&(name, boards, _)| {
            boards.contains(&self.tools.board) && self.feature.is_none_or(|only| only == name)
        });
        let mut names = Vec::new();
        for &(name, _, write) in kit.dice.some(1..=5, possible) {
            kit.feature = name;
            write(kit);
            names.push(name);
        }
        names.join(" ")
    }

    /// Assembles the objects and makes the archives.
    fn build(&self, kit: &mut Kit, folder: &Path) -> Result<Files> {
        fs::create_dir(folder)?;
        let mut files = Files { loose: vec!["observe.o".to_owned()], ..Files::default() };
        fs::copy(&self.runtime, folder.join("observe.o"))?;
        let mut members = Vec::new();
        for (id, text) in kit.finish() {
            let (source, object) = (format!("{}.s", id.name()), format!("{}.o", id.name()));
            fs::write(folder.join(&source), text)?;
            let mut assembler = Command::new(self.tools.cross("as"));
            if self.tools.board == Board::Arm {
                assembler.arg("-meabi=5");
            }
            run(assembler.args(self.tools.cpu_flags()).args([&source, "-o", &object]).current_dir(folder))?;
            match id {
                FIRST => files.first = object,
                LAST => files.last = Some(object),
                _ if MEMBERS.contains(&id) => {
                    members.push(object);
                    files.anchors.push(id.anchor());
                }
                _ => files.loose.push(object),
            }
        }

        let ar = |mode: &str, archive: &str, members: &[String]| {
            run(self.tools.ar().args([mode, archive]).args(members).current_dir(folder))
        };
        let members = kit.dice.shuffled(members);
        for (members, name) in members.chunks(kit.dice.roll(2..=3) as usize).zip(["x", "y", "z"]) {
            let archive = format!("lib{name}.a");
            match kit.dice.roll(1..=10) {
                1 | 2 => ar("rcsT", &archive, members)?,
                3 => {
                    let inner = format!("inner-{name}.a");
                    ar(kit.dice.pick(&["rcs", "rcs", "rcsT"]), &inner, members)?;
                    ar("rcsT", &archive, &[inner])?
                }
                _ => ar("rcs", &archive, members)?,
            };
            files.archives.push(name.to_owned());
        }
        Ok(files)
    }
}
