//! `verify` on a root file system.

use std::fs;
use std::os::unix::fs::symlink;

use serde_json::{Value, json};

use crate::support::Scratch;

/// Two sound images, and five things that are not images.
fn root() -> Scratch {
    let scratch = Scratch::new();
    fs::create_dir_all(scratch.path("root/usr/bin")).unwrap();
    scratch.write("root/init", scratch.read("fixtures/golden/arm-ram.bflt"));
    scratch.write("root/usr/bin/app", scratch.read("fixtures/golden/arm-xip.bflt"));
    scratch.write("root/usr/bin/app.gdb", scratch.read("fixtures/golden/arm-xip.elf"));
    scratch.write("root/countries", "MZ Mozambique\n");
    scratch.write("root/empty", "");
    symlink("/missing", scratch.path("root/usr/bin/sh")).unwrap();
    symlink("..", scratch.path("root/usr/up")).unwrap();
    scratch
}

#[test]
fn ends_with_one_table_and_skips_other_files() {
    let run = root().flatlink("verify root").ok();
    let table = "\
file              format  target  result  rules
root/init         bflt    arm     ok
root/usr/bin/app  bflt    arm     ok

2 checked, 0 failed, 5 skipped
";
    assert_eq!(run.stdout, table);
    assert_eq!(run.stderr.lines().count(), 1, "one note covers all the guesses: {}", run.stderr);
}

#[test]
fn one_damaged_image_fails_it_and_its_name_is_escaped() {
    let scratch = root();
    scratch.write("root/a\x1b[2J", &scratch.read("root/init")[..100]);
    let run = scratch.flatlink("verify root --target arm").fails(1, &["[truncated]"]);
    assert!(run.stdout.contains("error   truncated") && run.stdout.ends_with("3 checked, 1 failed, 5 skipped\n"));
    assert!(!(run.stdout + &run.stderr).contains('\x1b'));
}

#[test]
fn json_has_every_finding_and_is_all_that_is_printed() {
    let scratch = root();
    scratch.write("root/stray", scratch.read("fixtures/golden/riscv64-got.bflt"));
    let run = scratch.flatlink("verify root missing --target arm --json").fails(1, &[]);
    assert_eq!(run.stderr, "");
    let report: Value = serde_json::from_str(&run.stdout).unwrap();
    let files = &report["files"];
    assert_eq!(
        files[0],
        json!({"path": "root/init", "format": "bflt", "target": "arm", "result": "ok", "findings": []})
    );
    let message = "--target says arm, but the code looks like riscv64";
    assert_eq!(files[1]["findings"][0], json!({"rule": "other-target", "severity": "note", "message": message}));
    assert_eq!((&files[3]["path"], &files[3]["findings"][0]["rule"]), (&json!("missing"), &json!("unreadable")));
    assert_eq!((&report["checked"], &report["skipped"]), (&json!(4), &json!(5)));
}

#[test]
fn a_format_chooses_the_files_and_finding_none_draws_a_warning() {
    let scratch = root();
    scratch.flatlink("verify root -f lm04").fails(0, &["no image was found"]);
    scratch.flatlink("verify root -f lm04 --json").fails(0, &["no image was found"]);
    assert!(scratch.flatlink("verify root -f pe").fails(1, &["countries"]).stdout.contains("1 checked, 1 failed"));
}
