//! `cargo flatlink new`, the runtime that it writes, and `run` and `test` with no runner.

use std::fs;
use std::path::Path;

use crate::support::{Board, Run, Scratch, gcc};
use crate::{RISCV32, THUMB, command, with_targets};

fn new(scratch: &Scratch, arguments: &str) -> Run {
    Run::of(&mut command(scratch, &format!("new {arguments}")))
}

/// Runs `cargo flatlink` in the new crate `a`.
fn in_crate(scratch: &Scratch, arguments: &str) -> Run {
    let mut command = command(scratch, arguments);
    Run::of(with_targets(&mut command, &[THUMB, RISCV32]).current_dir(scratch.path("a")))
}

#[test]
#[ignore = "needs Rust's library for other targets, and QEMU"]
fn it_greets_and_passes_its_tests_on_both_cpus() {
    let scratch = Scratch::new();
    new(&scratch, "a").ok();
    let run = in_crate(&scratch, "run --offline").ok();
    assert_eq!(run.stdout, "Hello, world!\n");
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    assert_eq!(in_crate(&scratch, &format!("run --target {RISCV32} -- --help")).ok().stdout, "Hello, --help!\n");
    let run = in_crate(&scratch, &format!("test --target {THUMB} --target {RISCV32}")).ok();
    assert_eq!(run.stdout.matches("test numbers_are_formatted ... ok").count(), 2, "{run:?}");
}

#[test]
#[ignore = "needs Rust's library for other targets, and QEMU"]
fn a_failing_test_fails_the_command() {
    let scratch = Scratch::new();
    new(&scratch, "a").ok();
    let manifest = String::from_utf8(scratch.read("a/Cargo.toml")).unwrap();
    scratch.write("a/Cargo.toml", format!("{manifest}[[test]]\nname = \"a_first\"\nharness = false\n"));
    let tests = "fn good() {}\nfn error() -> Result<(), u8> { Err(3) }\nfn panics() { assert_eq!(1, 2) }";
    scratch.write(
        "a/tests/a_first.rs",
        format!("#![no_std]\n#![no_main]\nflatlink_rt::tests![good, error, panics];\n{tests}"),
    );

    let run = in_crate(&scratch, "test").fails(101, &["Error: 3", "left: 1", "`a_first` failed"]);
    assert_eq!(run.stdout, "test good ... ok\ntest error ... FAILED\ntest panics ... ");
    let run = in_crate(&scratch, "test --no-fail-fast r").fails(101, &[]);
    assert!(run.stdout.contains("0 passed; 1 failed; 2 filtered out") && run.stdout.contains("formatted ... ok"));
    assert!(in_crate(&scratch, "test --test a_* -- --exact good").ok().stdout.contains("1 passed; 0 failed"));
    assert_eq!(in_crate(&scratch, "test --no-run").ok().stdout, "");
    let folder = scratch.path("a").canonicalize().unwrap();
    scratch.write("show", "pwd");
    let mut from_outside = command(&scratch, "test --manifest-path a/Cargo.toml --test basics --runner");
    let run = Run::of(with_targets(from_outside.arg("sh ../show"), &[THUMB, RISCV32])).ok();
    assert_eq!(Path::new(run.stdout.trim_end()), folder);

    scratch.write("a/Cargo.toml", manifest.replace("test = false", ""));
    in_crate(&scratch, "test --bins").fails(1, &["can't find crate for `test`", "`test = false`"]);
}

#[test]
#[ignore = "needs Rust's library for other targets, gcc, QEMU and the kernels"]
fn the_runtime_works_on_linux() {
    let scratch = Scratch::new();
    new(&scratch, "a").ok();
    scratch.write("a/src/main.rs", include_str!("probe/main.rs"));
    scratch.write("lists.c", include_str!("probe/lists.c"));
    let object = scratch.path("lists.o");
    scratch.write("a/build.rs", format!("fn main() {{ println!(\"cargo::rustc-link-arg={}\") }}", object.display()));
    for (board, triple) in [(Board::Arm, THUMB), (Board::Riscv32, RISCV32)] {
        scratch.run(&format!("{} -O1 -fno-pie -c lists.c", gcc(board))).ok();
        in_crate(&scratch, &format!("build --target {triple} -o ../probe")).ok();
        scratch.boots(board, "probe", include_str!("probe/expected"));
        let greedy = flatlink_rig::boot(board, b"#!/probe greedy\n", &[("/probe", &scratch.read("probe"))]).unwrap();
        assert_eq!(greedy.status, 7, "{}", greedy.log);
        let run = scratch.flatlink("run probe fail").fails(1, &["Error: Errno(9)"]);
        assert!(run.stdout.ends_with("destructor 200\n"));
        let run = scratch.flatlink("run probe panic").fails(101, &["panicked at src/main.rs", "as asked"]);
        assert!(run.stdout.ends_with("\nconstructor\n"));
    }
}

#[test]
fn a_refusal_leaves_nothing_behind() {
    let scratch = Scratch::new();
    new(&scratch, "1a").fails(2, &["`1a` cannot be", "--name"]);
    new(&scratch, "flatlink-rt").fails(2, &["is taken"]);
    new(&scratch, "a --target x86_64-unknown-none").fails(2, &["does not run on", THUMB]);
    new(&scratch, "a --std --target riscv32gc-unknown-linux-musl").fails(2, &["does not run on", "riscv64gc"]);
    assert_eq!(scratch.names(), [""; 0]);

    new(&scratch, &format!("1a --name a --target {RISCV32}")).ok();
    new(&scratch, "1a --name b").fails(2, &["exists already"]);
    let manifest = String::from_utf8(scratch.read("1a/Cargo.toml")).unwrap();
    assert!(manifest.contains("name = \"a\"") && manifest.contains(RISCV32), "{manifest}");
    assert_eq!(scratch.names(), ["1a"]);
}

/// `cargo xtask rust` builds such a crate.
#[test]
fn a_std_crate_says_that_it_needs_a_nightly_compiler() {
    let scratch = Scratch::new();
    new(&scratch, "a --std").ok();
    let mut build = command(&scratch, "build");
    Run::of(build.current_dir(scratch.path("a")).env("RUSTC_BOOTSTRAP", "-1")).fails(1, &["needs a nightly compiler"]);
}

#[test]
fn flatlinks_package_holds_all_that_new_writes() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut cargo = Scratch::new().command(env!("CARGO"));
    cargo.current_dir(root).args(["package", "--list", "--allow-dirty", "--offline", "--package=flatlink"]);
    let listed = Run::of(&mut cargo).ok().stdout;
    for folder in ["src", "std", "std/src", "templates/no_std", "templates/std"] {
        for entry in fs::read_dir(root.join("runtime").join(folder)).unwrap().map(Result::unwrap) {
            let file = format!("runtime/{folder}/{}", entry.file_name().display());
            assert!(entry.path().is_dir() || listed.lines().any(|line| line == file), "{file} is not packaged");
        }
    }
}

#[test]
fn the_runtimes_two_manifests_agree() {
    let mut own: toml::Table = include_str!("../../runtime/flatlink-rt/Cargo.toml").parse().unwrap();
    own["lib"].as_table_mut().unwrap().remove("path");
    assert_eq!(own, include_str!("../../runtime/templates/no_std/flatlink-rt.toml").parse().unwrap());
}
