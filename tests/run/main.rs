//! `flatlink run`.

#[path = "../support/mod.rs"]
mod support;

mod faults;
mod launchers;
mod like_linux;
mod logs;
mod process;
mod refusals;
mod stack;

use support::{Board, FREESTANDING, Scratch, gcc};

/// Links `a` from a source that defines `int start(long *sp, char *data)`. `start.h` says what it may use.
#[track_caller]
fn build(board: Board, source: &str, options: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("start.h", include_str!("start.h"));
    scratch.write("a.c", format!("#include \"start.h\"\n{source}\n"));
    let flags = match (board, options.contains("--xip")) {
        (Board::Arm, true) => support::ARM_XIP,
        (Board::M68k, true) => "-msep-data",
        _ => "",
    };
    scratch.run(&format!("{} {FREESTANDING} {flags} -O1 -g -w -c a.c", gcc(board))).ok();
    scratch.flatlink(&format!("link a.o -o a {options}")).ok();
    scratch
}

/// The number that follows `words` in a message.
#[track_caller]
fn number_after(words: &str, message: &str) -> u64 {
    let rest = message.split_once(words).unwrap_or_else(|| panic!("no {words:?} in {message}")).1;
    rest.split(' ').next().unwrap().parse().unwrap()
}
