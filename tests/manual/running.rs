//! Follows each page's plan: runs its blocks in order, and compares what they print.

use std::fs;

use crate::commands::{self, Command};
use crate::markdown::{Block, Page};
use crate::pages;
use crate::plans::{self, Step};
use crate::shell::Shell;
use crate::support::Board;

#[test]
fn every_block_is_in_a_plan() {
    for page in pages() {
        let mut starts = plans::of(&page.name).iter().filter_map(Step::start);
        for block in &page.blocks {
            let is_planned = starts.next().is_some_and(|start| block.text.trim_start().starts_with(start));
            assert!(is_planned, "{}: say in tests/manual/plans.rs how to test this block\n{}", block.place, block.text);
        }
        assert_eq!(starts.next(), None, "{} has no block for this step", page.name);
    }
}

#[test]
#[ignore = "needs cross compilers, Rust's library for other targets, QEMU and the kernels"]
fn every_page_does_what_it_says() {
    let mut failed = Vec::new();
    for page in pages() {
        if std::panic::catch_unwind(|| follow(&page)).is_err() {
            failed.push(page.name);
        }
    }
    assert_eq!(failed, [""; 0]);
}

fn follow(page: &Page) {
    let mut shell = Shell::new();
    let mut blocks = page.blocks.iter();
    for step in plans::of(&page.name) {
        let mut block = || blocks.next().expect("the plan has more blocks than the page");
        match *step {
            Step::Shell(command) => shell.must(command),
            Step::RustTarget(target) => {
                let flags = flatlink_rig::rust::rustflags(&[target]).unwrap().join("\x1f");
                shell.must(&format!("export CARGO_NET_OFFLINE=true CARGO_ENCODED_RUSTFLAGS='{flags}'"));
            }
            Step::Run(_) => run(&mut shell, block(), false),
            Step::RunWarned(_) => run(&mut shell, block(), true),
            Step::Boot(_) => boot(&shell, block()),
            Step::Save(_, name) => fs::write(shell.path(name), &block().text).unwrap(),
            Step::Check(_, check) => check(&shell, block()),
            Step::NotRun(_, reason) => println!("{} is not run: {reason}", block().place),
        }
    }
}

fn run(shell: &mut Shell, block: &Block, may_warn: bool) {
    let commands = commands::of_block(block);
    for (index, Command { text, shown }) in commands.iter().enumerate() {
        // A page shows an input by printing it.
        if let (Some(name), Some(shown)) = (text.strip_prefix("cat "), shown) {
            fs::write(shell.path(name), shown).unwrap();
        }
        let (status, output) = shell.run(text);
        let context = format!("{}: `{text}` ended with {status}, and printed\n{output}", block.place);
        let shows_status = commands.get(index + 1).is_some_and(|next| next.text == "echo $?");
        let shows_error = shown.as_ref().is_some_and(|shown| shown.starts_with("error:"));
        assert!(shows_status || shows_error == (status != 0), "{context}");
        match shown {
            Some(shown) => assert!(is_as_shown(&output, shown), "{context}"),
            None => assert!(may_warn || !output.contains("warning:"), "{context}"),
        }
    }
}

/// Does what `cargo xtask boot arm FILE` does, which saves building xtask.
fn boot(shell: &Shell, block: &Block) {
    for Command { text, shown } in commands::of_block(block) {
        let rest = text.strip_prefix("cargo xtask boot arm ").unwrap_or_else(|| panic!("{}: {text}", block.place));
        let file = rest.trim_end_matches("; echo $?");
        let mut outcome = flatlink_rig::boot(Board::Arm, &fs::read(shell.path(file)).unwrap(), &[]).unwrap();
        if file == rest {
            assert_eq!(outcome.status, 0, "{}: {text}\n{}", block.place, outcome.log);
        } else {
            outcome.output += &format!("{}\n", outcome.status);
        }
        assert_eq!(Some(outcome.output), shown, "{}: {text}", block.place);
    }
}

/// A line of `...` stands for any lines, and `...` within a line for any part of it.
pub fn is_as_shown(output: &str, shown: &str) -> bool {
    let Some((before, after)) = shown.split_once("...") else { return output == shown };
    let Some(output) = output.strip_prefix(before) else { return false };
    let is_whole_line = (before.is_empty() || before.ends_with('\n')) && after.starts_with('\n');
    if is_whole_line {
        let mut starts = [0].into_iter().chain(output.match_indices('\n').map(|(at, _)| at + 1));
        return starts.any(|at| is_as_shown(&output[at..], &after[1..]));
    }
    let end = output.find('\n').unwrap_or(output.len());
    (0..=end).any(|at| output.get(at..).is_some_and(|rest| is_as_shown(rest, after)))
}

#[test]
fn dots_stand_only_for_what_they_should() {
    assert!(is_as_shown("a\nb\nc\n", "a\n...\n") && is_as_shown("a\nc\n", "a\n...\nc\n"));
    assert!(is_as_shown("stack: 8 of 16\n", "stack: ... of 16\n"));
    assert!(!is_as_shown("stack: 8\n of 16\n", "stack: ... of 16\n"));
    assert!(!is_as_shown("a\nbc\n", "a\n...\nc\n") && !is_as_shown("a\nb\n", "a\n"));
}
