//! What is built, where it goes, and which setting wins.

use crate::support::{Run, Scratch};
use crate::{PROGRAM, THUMB, command, package, with_thumb};

/// The images in a folder under the target's.
fn images(scratch: &Scratch, folder: &str) -> Vec<String> {
    let found = flatlink_rig::source::list(scratch.path(format!("target/{THUMB}/{folder}")), "", ".bflt").unwrap();
    found.iter().map(|path| path.file_stem().unwrap().display().to_string()).collect()
}

#[test]
#[ignore = "needs Rust's library for other targets"]
fn flags_beat_the_package_which_beats_the_workspace() {
    let scratch = Scratch::new();
    let shared = format!("target = \"{THUMB}\"\nbflt = {{ stack = 1000, ktrace = true }}");
    scratch.write("Cargo.toml", format!("[workspace]\nmembers = [\"*-*\"]\n[workspace.metadata.flatlink]\n{shared}"));
    package(&scratch, "a-a", "plain", "[package.metadata.flatlink]");
    package(&scratch, "b-b", "roomy", "[package.metadata.flatlink.bflt]\nstack = 2000");
    package(&scratch, "c-c", "tool", "");
    scratch.write("c-c/src/main.rs", "fn main() {}");
    let header = |name: &str| scratch.inspect(&format!("--target arm target/{THUMB}/debug/{name}.bflt"));

    let run = with_thumb(&scratch, "build --workspace").ok();
    assert!(run.stderr.contains("debug/roomy.bflt"), "{}", run.stderr);
    assert_eq!(images(&scratch, "debug"), ["plain", "roomy"]);
    assert_eq!([&header("plain")["stack_size"], &header("roomy")["stack_size"]], [1000, 2000]);
    assert!(header("roomy")["flags"].to_string().contains("KTRACE"));

    let run = with_thumb(&scratch, "build -p roomy --stack 3000").ok();
    assert!(!run.stderr.contains("Compiling"), "{}", run.stderr);
    assert_eq!([&header("plain")["stack_size"], &header("roomy")["stack_size"]], [1000, 3000]);
}

#[test]
#[ignore = "needs Rust's library for other targets"]
fn profiles_binaries_examples_and_features() {
    let scratch = Scratch::new();
    let extra = "[[bin]]\nname = \"extra\"\nrequired-features = [\"more\"]\n[features]\nmore = []\nmost = [\"more\"]";
    package(&scratch, ".", "app", &format!("{extra}\n[profile.tiny]\ninherits = \"release\"\nstrip = true"));
    std::fs::create_dir(scratch.path("examples")).unwrap();
    ["src/bin/extra.rs", "src/bin/other.rs", "examples/demo.rs"].iter().for_each(|path| scratch.write(path, PROGRAM));
    let build = |arguments: &str| with_thumb(&scratch, &format!("build --target {THUMB} {arguments}")).ok();

    build("--profile tiny");
    assert_eq!(images(&scratch, "tiny"), ["app", "other"]);
    build("--profile tiny -F most");
    assert_eq!(images(&scratch, "tiny"), ["app", "extra", "other"]);
    build("--release --bin other --example demo");
    assert_eq!([images(&scratch, "release"), images(&scratch, "release/examples")], [["other"], ["demo"]]);
    assert_eq!(build("--release --bin other -q -o image").stderr, "");
    assert_eq!(scratch.read("image"), scratch.read(&format!("target/{THUMB}/release/other.bflt")));
}

#[test]
#[ignore = "needs Rust's library for other targets"]
fn cargos_configuration_gives_the_target_and_keeps_its_rustflags() {
    let scratch = Scratch::new();
    package(&scratch, ".", "app", "");
    scratch.write("src/main.rs", format!("{PROGRAM}#[cfg(not(mine))]\ncompile_error!(\"no rustflags\");"));
    let mut rustflags = flatlink_rig::rust::rustflags(&[THUMB]).unwrap();
    rustflags.push("--cfg=mine".into());
    std::fs::create_dir(scratch.path(".cargo")).unwrap();
    scratch.write(".cargo/config.toml", format!("[build]\ntarget = \"{THUMB}\"\nrustflags = {rustflags:?}"));
    Run::of(&mut command(&scratch, "build")).ok();
    assert_eq!(images(&scratch, "debug"), ["app"]);

    // The variable replaces the configured flags.
    with_thumb(&scratch, "build --release").fails(1, &["no rustflags", "could not build `app`"]);
    assert!(images(&scratch, "release").is_empty());
}

#[test]
#[ignore = "needs Rust's library for other targets"]
fn the_image_replaces_no_source() {
    let scratch = Scratch::new();
    package(&scratch, ".", "app", "");
    for source in ["Cargo.toml", "src/main.rs"] {
        let before = scratch.read(source);
        with_thumb(&scratch, &format!("build --target {THUMB} -o {source}")).fails(2, &["would replace the input"]);
        assert_eq!(scratch.read(source), before);
    }
}
