//! What an ELF file says of itself: its marks, and whether objects can be parts of one program.

#[path = "../support/mod.rs"]
mod support;

mod fdpic;
mod foreign;
mod like_gnu_ld;
mod marks;
mod mixes;
mod notices;

use support::{Run, Scratch};

const PROBE: &str = "int f(void); int probe(void) { return f(); }";
const F: &str = "int f(void) { return 42; }";

/// Asserts success with exactly one warning, which has each of `words`.
#[track_caller]
fn warns(run: Run, words: &[&str]) {
    let run = run.fails(0, words);
    assert_eq!(run.stderr.lines().filter(|line| line.starts_with("warning: ")).count(), 1, "{}", run.stderr);
}

#[track_caller]
fn is_silent(run: Run) {
    assert_eq!(run.ok().stderr, "");
}

/// Copies `from` to `to` with other bytes at an offset.
fn patch(scratch: &Scratch, from: &str, to: &str, offset: usize, bytes: &[u8]) {
    let mut file = scratch.read(from);
    file[offset..][..bytes.len()].copy_from_slice(bytes);
    scratch.write(to, file);
}
