//! `flatlink stack`, `--stack auto`, and the warning about the default stack.

#[path = "../support/mod.rs"]
mod support;

mod assembly;
mod calls;
mod command;
mod settings;

use serde_json::Value;
use support::{Board, Case, Route, Scratch};

const BOARDS: [Board; 4] = Board::ALL;

/// `BIG(f, N)` defines a function with a frame of a little over N bytes.
const PRELUDE: &str = "
    #define KEEP __attribute__((noipa))
    #define BIG(name, size) KEEP int name(int n) { volatile char room[size]; room[0] = n; return room[0]; }
";

/// Compiles `a.o`, whose `_start` calls `probe`.
fn compile(case: &Case, flags: &str, source: &str) {
    case.main("a.o", flags, &format!("{PRELUDE}{source}"));
}

/// The same, linked to `out`.
fn linked(board: Board, flags: &str, source: &str) -> Case {
    let case = Case::on(board);
    compile(&case, flags, source);
    case.make(Route::Link, "a.o --stack 64K").ok();
    case
}

#[track_caller]
fn report(scratch: &Scratch, arguments: &str) -> Value {
    serde_json::from_str(&scratch.flatlink(&format!("stack --json {arguments}")).ok().stdout).unwrap()
}

fn chain(report: &Value) -> Vec<&str> {
    report["chain"].as_array().unwrap().iter().map(|link| link["function"].as_str().unwrap()).collect()
}

/// Asserts a bound of `least` or a little more, by a chain that ends with `last`.
#[track_caller]
fn assert_bound(report: &Value, least: u64, last: &str) {
    assert_eq!((&report["bounded"], chain(report).last()), (&true.into(), Some(&last)), "{report:#}");
    assert!((least..least + 400).contains(&report["bytes"].as_u64().unwrap()), "{report:#}");
}

#[track_caller]
fn assert_unbounded(report: &Value, kind: &str, function: &str) {
    let reason = &report["unbounded_because"][0];
    assert_eq!(report["bounded"], false, "{report:#}");
    assert_eq!((reason["kind"].as_str(), reason["function"].as_str()), (Some(kind), Some(function)), "{report:#}");
}
