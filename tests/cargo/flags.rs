//! Flags mean what they mean to Cargo.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::Value;

use crate::support::{Run, Scratch};
use crate::{PROGRAM, THUMB, command, package, with_targets, with_thumb};

/// `one` uses `near`, which uses `far`. Its binary `gated` needs a feature of `near`. `two` uses nothing.
fn workspace() -> Scratch {
    let scratch = Scratch::new();
    let members = "members = [\"one\", \"two\", \"near\", \"far\"]\nresolver = \"3\"";
    scratch.write("Cargo.toml", format!("[workspace]\n{members}\n[workspace.metadata.flatlink]\ntarget = \"{THUMB}\""));
    let gated = "[[bin]]\nname = \"gated\"\nrequired-features = [\"near/x\"]";
    let near = "[dependencies]\nnear.path = \"../near\"\n[features]\nmine = [\"near/x\"]";
    package(&scratch, "one", "one", &format!("[package.metadata.flatlink]\n{near}\n{gated}"));
    scratch.write("one/src/bin/gated.rs", PROGRAM);
    package(&scratch, "two", "two", "[package.metadata.flatlink]");
    let far = "[features]\nx = []\n[dependencies]\nfar.path = \"../far\"";
    for (name, rest) in [("near", far), ("far", "[features]\ndeep = []")] {
        package(&scratch, name, name, rest);
        fs::remove_file(scratch.path(format!("{name}/src/main.rs"))).unwrap();
        scratch.write(&format!("{name}/src/lib.rs"), "#![no_std]");
    }
    scratch
}

fn messages(scratch: &Scratch, arguments: &str) -> Vec<Value> {
    let run = with_thumb(scratch, &format!("build --message-format json {arguments}")).ok();
    run.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// The names of the images that a build makes.
fn built(scratch: &Scratch, arguments: &str) -> String {
    let messages = messages(scratch, arguments);
    let images = messages.iter().filter(|message| message["reason"] == "flatlink-image");
    let mut names: Vec<_> = images.map(|image| image["name"].as_str().unwrap()).collect();
    names.sort();
    names.join(" ")
}

#[test]
#[ignore = "needs Rust's library for other targets"]
fn a_feature_goes_to_the_packages_that_have_it() {
    let scratch = workspace();
    assert_eq!(built(&scratch, "--workspace"), "one two");
    assert!(with_thumb(&scratch, "build").ok().stderr.contains("`gated` lacks its required-features"));
    for features in ["mine", "one/mine", "near/x", "x"] {
        assert_eq!(built(&scratch, &format!("--workspace --features {features}")), "gated one two");
    }
    assert_eq!(built(&scratch, "-p one --all-features"), "gated one");
    let deep = messages(&scratch, "--workspace -F deep");
    assert!(deep.iter().any(|message| message["target"]["name"] == "far" && message["features"][0] == "deep"));
    with_thumb(&scratch, "build --workspace -F typo").fails(1, &["typo"]);
    with_thumb(&scratch, "build --bin gated").fails(1, &["requires the features"]);

    assert!(with_thumb(&scratch, "run -p one --runner echo").ok().stdout.ends_with("/one.bflt\n"));
    with_thumb(&scratch, "build -p one -F mine -o image").fails(2, &["there are 2"]);
    assert!(!scratch.path("image").exists());
}

#[test]
#[ignore = "needs Rust's library for other targets"]
fn packages_and_programs_by_version_and_by_glob() {
    let scratch = workspace();
    assert_eq!(built(&scratch, "-p two@1.2.3"), "two");
    assert_eq!(built(&scratch, "-p t*"), "two");
    assert_eq!(built(&scratch, "-p * -p two"), "one two");
    assert_eq!(built(&scratch, "--workspace --exclude o?e"), "two");
    assert_eq!(built(&scratch, "--bin [gt]* -F mine"), "gated two");
    assert_eq!(built(&scratch, "--all --bins --examples"), "one two");
    with_thumb(&scratch, "build -p two@2").fails(1, &["two@2"]);
    with_thumb(&scratch, "build --bin z*").fails(2, &["no bin named `z*`"]);
}

#[test]
#[ignore = "needs Rust's library for other targets"]
fn messages_are_one_build_in_the_format_asked_for() {
    let scratch = workspace();
    let all = messages(&scratch, "--workspace");
    let finished = all.iter().position(|message| message["reason"] == "build-finished");
    assert_eq!((finished, &all[all.len() - 1]["success"]), (Some(all.len() - 1), &true.into()));
    assert!(fs::read(all[all.len() - 2]["image"].as_str().unwrap()).unwrap().starts_with(b"bFLT"));

    scratch.write("one/src/main.rs", format!("{PROGRAM}compile_error!(\"broken\");"));
    let run = with_thumb(&scratch, "build --keep-going --message-format=json").fails(1, &["could not build `one`"]);
    assert!(run.stdout.contains("compiler-message") && run.stdout.contains("two.bflt"), "{}", run.stdout);
    assert!(run.stdout.ends_with("\"success\":false}\n"));
    let run = with_thumb(&scratch, "build --message-format short").fails(1, &["one/src/main.rs:7:1: error: broken"]);
    assert_eq!(run.stdout, "");
}

#[test]
#[ignore = "needs Rust's library for other targets"]
fn config_gives_the_target_the_runner_and_the_rest() {
    let scratch = Scratch::new();
    package(&scratch, ".", "app", "");
    scratch.write("src/main.rs", format!("{PROGRAM}const _: &str = env!(\"GIVEN\");"));
    fs::create_dir(scratch.path("settings")).unwrap();
    let runner = "[target.'cfg(target_os = \"none\")']\nrunner = \"echo by cfg\"";
    scratch.write("settings/board.toml", format!("env.GIVEN = \"\"\nbuild.target = \"{THUMB}\"\n{runner}"));
    let run = |more: &str| with_thumb(&scratch, &format!("run --config settings/board.toml {more}"));
    assert!(run("").ok().stdout.starts_with("by cfg /"));
    assert!(run(&format!("--config target.{THUMB}.runner=['echo','by','name']")).ok().stdout.starts_with("by name /"));
    run("--config build.target='thumb7'").fails(1, &["`thumb7`"]);
    run("--config nonsense").fails(1, &["nonsense"]);
}

#[test]
#[ignore = "needs Rust's library for other targets"]
fn a_program_is_linked_again_only_when_its_arguments_change() {
    let scratch = Scratch::new();
    package(&scratch, ".", "app", &format!("[package.metadata.flatlink]\ntarget = \"{THUMB}\""));
    // A plain build leaves an ELF file with no relocations in the same place.
    let mut plain = scratch.command(env!("CARGO"));
    Run::of(with_targets(&mut plain, &[THUMB]).args(["build", "--target-dir=target", "--target", THUMB])).ok();
    let compiles = |arguments: &str| with_thumb(&scratch, arguments).stderr.contains("Compiling");
    assert_eq!(["build", "build --stack 8K", "build --library-id 1", "build"].map(compiles), [true, false, true, true]);
}

#[test]
#[ignore = "needs Rust's library for other targets"]
fn the_users_own_wrapper_and_rustflags_still_count() {
    let scratch = Scratch::new();
    package(&scratch, ".", "app", "");
    scratch.write("wrap", "#!/bin/sh\necho \"$@\" >> \"$0.log\"\nexec \"$@\"\n");
    fs::set_permissions(scratch.path("wrap"), fs::Permissions::from_mode(0o755)).unwrap();
    let mut rustflags = flatlink_rig::rust::rustflags(&[THUMB]).unwrap();
    rustflags.push("-Clinker=my-linker".into());
    let mut build = command(&scratch, &format!("build --target {THUMB}"));
    build.env("RUSTC_WORKSPACE_WRAPPER", scratch.path("wrap")).env("CARGO_ENCODED_RUSTFLAGS", rustflags.join("\x1f"));
    Run::of(&mut build).fails(1, &["`my-linker` not found"]);
    assert!(String::from_utf8(scratch.read("wrap.log")).unwrap().contains("--emit-relocs"));
}

#[test]
#[ignore = "needs Rust's library for other targets"]
fn two_programs_of_one_name_are_refused() {
    let scratch = workspace();
    scratch.write("two/src/bin/one.rs", PROGRAM);
    with_thumb(&scratch, "build --workspace").fails(2, &["`one` and `two` both have a program named `one`"]);
    assert_eq!(built(&scratch, "-p two"), "one two");
}
