//! `flatlink corpus run`

use serde_json::{Value, json};

use crate::support::{FLATLINK, Run, Scratch, fixture};
use crate::{corpus, path};

/// Scores a shell command, which has the file as `$0`.
fn score(scratch: &Scratch, options: &str, command: &str) -> (i32, Value) {
    let mut flatlink = scratch.command(FLATLINK);
    flatlink.args(["corpus", "run", "c", "--json"]).args(options.split_whitespace()).args(["--", "sh", "-c", command]);
    let run = Run::of(flatlink.env("FLATLINK", FLATLINK));
    (run.status, serde_json::from_str(&run.stdout).unwrap_or_else(|_| panic!("{run:?}")))
}

/// Right, wrongly accepted, wrongly rejected, wrong result, crashed and hung.
fn counts(report: &Value) -> [u64; 6] {
    ["right", "wrongly_accepted", "wrongly_rejected", "wrong_result", "crashed", "hung"]
        .map(|it| report[it].as_u64().unwrap())
}

#[test]
fn verify_gets_everything_right() {
    let scratch = Scratch::new();
    corpus(&scratch, "--count 30");
    let (status, report) = score(&scratch, "", r#""$FLATLINK" verify -f bflt --target "$FLATLINK_TARGET" "$0""#);
    assert_eq!((status, counts(&report)), (0, [30, 0, 0, 0, 0, 0]));
}

#[test]
fn each_way_to_be_wrong_is_told_apart() {
    let scratch = Scratch::new();
    // Ten are valid, and of the five others the one with a large stack may be accepted.
    corpus(&scratch, "--count 15");
    for (options, command, expected) in [
        ("", "exit 0", [11, 4, 0, 0, 0, 0]),
        ("", "exit 1", [5, 0, 10, 0, 0, 0]),
        ("", "exit 100", [1, 4, 0, 10, 0, 0]),
        ("", "kill -SEGV $$", [0, 0, 0, 0, 15, 0]),
        ("", "exit 139", [0, 0, 0, 0, 15, 0]),
        ("--runs", "exit 0", [1, 4, 0, 10, 0, 0]),
        ("--runs", "kill -SEGV $$", [1, 0, 0, 0, 14, 0]),
        ("--only invalid --timeout 0.05", "sleep 60; true", [0, 0, 0, 0, 0, 5]),
    ] {
        let (status, report) = score(&scratch, options, command);
        assert_eq!((status, counts(&report)), (1, expected), "{options} {command}");
    }
}

#[test]
fn a_parsers_fields_and_memory_are_compared() {
    let scratch = Scratch::new();
    let file = corpus(&scratch, "--count 1").remove(0);
    let detail = |findings: Value| {
        scratch.write("findings.json", findings.to_string());
        score(&scratch, "", "cat findings.json").1["files"][0]["detail"].as_str().unwrap().to_owned()
    };
    assert_eq!(detail(json!({ "fields": { "revision": 4, "own": 1 }, "memory": file["memory"] })), "status 0");
    assert_eq!(detail(json!({ "fields": { "revision": 3 } })), "revision is 3, not 4");
    assert!(detail(json!({ "memory": [file["memory"][0]] })).ends_with("is missing"));
    let mut memory = file["memory"].clone();
    memory[1]["bytes"] = (memory[1]["bytes"].as_str().unwrap().to_owned() + "07").into();
    assert!(detail(json!({ "memory": memory })).ends_with("is 0x07, not zero"));

    let addresses = format!("text={:#x} ", file["memory"][0]["address"].as_u64().unwrap());
    let said = &score(&scratch, "", "echo $FLATLINK_ADDRESSES >&2").1["files"][0]["said"];
    assert!(said.as_str().unwrap().starts_with(&addresses), "{said}");
}

#[test]
fn the_table_names_each_failure() {
    let scratch = Scratch::new();
    let files = corpus(&scratch, "--count 3");
    let run = scratch.flatlink("corpus run c -- true");
    let expected = format!("{}  wrongly accepted  status 0\n\nright             2\n", &path(&files[2])[2..]);
    assert!(run.status == 1 && run.stdout.starts_with(&expected), "{run:?}");
}

#[test]
fn a_released_index_still_opens() {
    let scratch = Scratch::new();
    corpus(&scratch, "--count 6");
    std::fs::copy(fixture("released/corpus-index.json"), scratch.path("c/index.json")).unwrap();
    let (_, report) = score(&scratch, "--loader linux", "true");
    assert_eq!(counts(&report), [4, 2, 0, 0, 0, 0]);
    assert_eq!(report["files"][2]["description"], "The magic number is wrong.");
}

#[test]
fn there_is_no_score_without_files_or_a_command() {
    let scratch = Scratch::new();
    scratch.flatlink("corpus run c -- true").fails(1, &["index.json", "makes a corpus"]);
    let files = corpus(&scratch, "--count 2");
    scratch.flatlink("corpus run c -- no-such-loader").fails(1, &["cannot run no-such-loader"]);
    scratch.flatlink("corpus run c --only invalid -- true").fails(1, &["no file"]);
    std::fs::remove_file(scratch.path(path(&files[1]))).unwrap();
    scratch.flatlink("corpus run c -- true").fails(1, &["is missing"]);
    for (index, words) in [
        (json!({ "version": 2 }), "version 2"),
        (json!({ "version": 1, "format": "bflt" }), "damaged"),
        (json!({ "version": 1, "format": "bflt", "files": [{ "path": "../x", "valid": true }] }), "not in its folder"),
    ] {
        scratch.write("c/index.json", index.to_string());
        scratch.flatlink("corpus run c -- true").fails(1, &[words]);
    }
}

#[test]
#[ignore = "needs QEMU"]
fn qemu_user_runs_every_valid_file_that_is_labelled_for_it() {
    let scratch = Scratch::new();
    corpus(&scratch, "--loader qemu-user --only valid --count 30");
    let (status, report) = score(&scratch, "--runs", r#"exec qemu-$(echo $FLATLINK_TARGET | sed s/^sh$/sh4/) "$0""#);
    assert!(status == 0 && counts(&report)[0] > 20, "{report:#}");
}
