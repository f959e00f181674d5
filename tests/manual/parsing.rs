//! Every command of ours, in a block, a table or a sentence, has arguments that the program takes. Those of
//! `cargo xtask` are parsed in xtask's own tests.

use std::process::Command;

use crate::commands::{Call, calls, parse};
use crate::pages;
use crate::support::{FLATLINK, Run};

/// Checks each call that `check` knows, and of which there must be at least `least`.
fn check_all(least: usize, check: impl Fn(&Call) -> Option<Result<(), String>>) {
    let results: Vec<_> = pages().iter().flat_map(calls).filter_map(|call| check(&call)).collect();
    println!("{} calls", results.len());
    assert!(results.len() >= least, "only {} calls were found", results.len());
    let errors: Vec<String> = results.into_iter().filter_map(Result::err).collect();
    assert!(errors.is_empty(), "{}", errors.join("\n"));
}

#[test]
fn flatlink() {
    let definition = flatlink::cli::definition();
    check_all(100, |call| {
        // A sentence may leave the program's name out, as in `inspect --relocations`.
        let has_option = call.words.iter().any(|word| word.starts_with("--") && word != "--");
        let mut arguments = call.words.clone();
        if call.is_inline && has_option && definition.find_subcommand(&arguments[0]).is_some() {
            arguments.insert(0, "flatlink".into());
        }
        if arguments[0] != "flatlink" && !arguments[0].ends_with("/bin/flatlink") {
            return None;
        }
        if arguments.get(1).is_some_and(|word| word == "link") {
            return Some(link(call, &arguments[1..]));
        }
        Some(parse(definition.clone(), call, &arguments))
    });
}

/// clap does not know GNU ld's options. So this links in an empty folder, where it must get as far as its files.
fn link(call: &Call, arguments: &[String]) -> Result<(), String> {
    let empty = tempfile::tempdir().unwrap();
    let run = Run::of(Command::new(FLATLINK).args(arguments).current_dir(empty.path()));
    let lacks_files =
        ["cannot read", "cannot find", "there are no inputs"].iter().any(|text| run.stderr.contains(text));
    if run.status == 0 || lacks_files { Ok(()) } else { Err(format!("{}: {run:?}", call.place)) }
}

#[test]
fn cargo_flatlink() {
    check_all(10, |call| {
        let is_ours = call.words.starts_with(&["cargo".into(), "flatlink".into()]);
        is_ours.then(|| parse(flatlink::cli::cargo::definition(), call, &call.words[1..]))
    });
}

/// Cargo refuses an unknown option that comes before `--help`.
#[test]
fn cargo() {
    check_all(5, |call| {
        let [program, task, ..] = &call.words[..] else { return None };
        if program != "cargo" || !["build", "doc", "install", "run", "test"].contains(&&**task) {
            return None;
        }
        let own = call.words[1..].iter().take_while(|word| *word != "--");
        let run = Run::of(Command::new(env!("CARGO")).args(own).arg("--help"));
        Some(if run.status == 0 { Ok(()) } else { Err(format!("{}: {run:?}", call.place)) })
    });
}
