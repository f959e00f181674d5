//! One way to hand a kit's files to a linker.

use flatlink_rig::Board;

use super::kit::Kit;
use crate::differential::dice::Dice;

/// Options that must not change what a program does, with the percentage of links that have each.
const HARMLESS: &[(&str, i32)] = &[
    ("--gc-sections", 35),
    ("--sort-common", 10),
    ("--sort-common=ascending", 3),
    ("--no-relax", 10),
    ("-static", 10),
    ("-O1", 4),
    ("-X", 4),
    ("-e _start", 4),
    ("--build-id", 4),
    ("--eh-frame-hdr", 4),
    ("--as-needed", 4),
    ("--no-undefined", 4),
    ("--warn-common", 4),
    ("--hash-style=gnu", 4),
    ("--export-dynamic", 2),
    ("-Map link.map", 4),
    ("-z noexecstack", 4),
    ("--icf=safe", 10),
];

/// The files that a kit was built into.
#[derive(Default)]
pub struct Files {
    pub first: String,
    pub last: Option<String>,
    pub loose: Vec<String>,
    /// Each is `libNAME.a`.
    pub archives: Vec<String>,
    /// A symbol of each member.
    pub anchors: Vec<String>,
}

pub fn choose(kit: &Kit, files: &Files, dice: &Dice) -> Vec<String> {
    let mut phrases = vec!["-L.".to_owned(), files.first.clone()];
    let mut inputs = dice.shuffled(files.loose.clone());
    // Now and then an archive comes before an object that needs it.
    let early = if dice.chance(20) { dice.roll(1..=inputs.len() as i32) } else { 0 };
    let late = inputs.split_off(inputs.len() - early as usize);
    phrases.extend(inputs);
    phrases.extend(archives(files, dice));
    phrases.extend(late);
    if early > 0 && dice.chance(80) {
        phrases.extend(files.archives.iter().map(|name| format!("-l{name}")));
    }
    phrases.extend(files.last.clone());

    // GNU ld looks for the symbol of a `--defsym` only in archives that follow it.
    let mut line = options(kit, files, dice);
    line.extend(phrases);
    line.iter().flat_map(|phrase| phrase.split(' ')).map(str::to_owned).collect()
}

fn archives(files: &Files, dice: &Dice) -> Vec<String> {
    let mention = |name: &String| dice.pick(&[format!("lib{name}.a"), format!("-l{name}"), format!("-l:lib{name}.a")]);
    let mut phrases = Vec::new();
    for name in dice.shuffled(&files.archives) {
        phrases.push(match dice.roll(1..=20) {
            1 => format!("--whole-archive {} --no-whole-archive", mention(name)),
            2 => format!("--push-state --whole-archive {} --pop-state", mention(name)),
            3 => format!(
                "--whole-archive --push-state --no-whole-archive {} --pop-state --no-whole-archive",
                mention(name)
            ),
            _ => mention(name),
        });
    }
    match dice.roll(1..=10) {
        _ if phrases.is_empty() => {}
        1..=5 => {
            let (open, close) = dice.pick(&[("--start-group", "--end-group"), ("-(", "-)")]);
            phrases.insert(0, open.to_owned());
            phrases.push(close.to_owned());
        }
        6..=8 => phrases.extend(dice.shuffled(&files.archives).into_iter().map(mention)),
        _ => {}
    }
    phrases
}

fn options(kit: &Kit, files: &Files, dice: &Dice) -> Vec<String> {
    let mut options = kit.options.clone();
    for option in &kit.possible_options {
        if dice.chance(50) {
            options.push(option.clone());
        }
    }
    for &(option, percent) in HARMLESS {
        if dice.chance(percent) {
            options.push(option.to_owned());
        }
    }
    for anchor in &files.anchors {
        if dice.chance(12) {
            options.push(format!("{}{anchor}", dice.pick(&["-u ", "--undefined=", "--require-defined="])));
        }
    }
    if !kit.needs_input_order && dice.chance(15) {
        options.push(format!("--sort-section={}", dice.pick(&["name", "alignment"])));
    }
    if !kit.compares_functions && dice.chance(15) {
        options.push("--icf=all".to_owned());
    }
    if kit.cpu.board == Board::Arm && dice.chance(5) {
        options.push(dice.pick(&["--pic-veneer", "--target1-abs", "--no-fix-cortex-a8"]).to_owned());
    }
    dice.shuffled(options)
}
