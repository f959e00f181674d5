//! `inspect`, `verify`, `edit` and `extract` on libraries and their programs.

use serde_json::json;

use crate::build::{ARM, Build, M68K, PARTS};
use crate::support::Scratch;

/// A file as elf2flt writes it for m68k, whose data is one relocated word.
fn file(id: u32, date: u32, value: u32) -> Vec<u8> {
    let header = [0x6246_4c54, 4, id << 24 | 0x44, 0x60, 0x64, 0x80, 4096, 0x64, 1, 1, date, 0, 0, 0, 0, 0];
    let words = header.into_iter().chain([0, 0x4e75_4e75, 0, 0, 0, 0, 0, 0, value, id << 24 | 0x20]);
    words.flat_map(u32::to_be_bytes).collect()
}

#[test]
fn inspect_names_the_libraries() {
    let scratch = Scratch::new();
    scratch.write("library", file(2, 0, 0x0100_0004));
    let report = scratch.inspect("library --relocations");
    assert_eq!((&report["library_id"], &report["needs_libraries"]), (&json!(2), &json!(["1"])));
    assert_eq!(report["relocations"][0]["points_to"], "library 1");
}

#[test]
fn verify_warns_of_what_linux_would_not_load() {
    let scratch = Scratch::new();
    for (name, contents) in [
        ("one", file(1, 200, 0x0100_0004)),
        ("four", file(4, 0, 0x0400_0004)),
        ("new", file(0, 200, 0x0100_0040)),
        ("old", file(0, 199, 0x0100_0040)),
        ("undated", file(0, 0, 0x0100_0040)),
        ("past", file(0, 200, 0x0100_0041)),
        ("device", file(0, 0, 0x4002_0000)),
        ("outside", file(1, 0, 0x0100_0041)),
    ] {
        scratch.write(name, contents);
    }
    let rules = |files: &str| {
        let run = scratch.flatlink(&format!("verify --target m68k {files}"));
        let rules = run.stderr.lines().filter_map(|line| Some(line.rsplit_once('[')?.1.trim_end_matches(']')));
        (run.status, rules.filter(|&rule| rule != "shared-libraries").collect::<Vec<_>>().join(" "))
    };
    scratch.flatlink("verify new").fails(0, &["before 5.19"]);
    for (files, status, expected) in [
        ("one new undated", 0, ""),
        ("one old", 0, "library-date"),
        ("four", 0, "library-id"),
        ("four new", 0, "library-id library-missing"),
        ("one one", 1, "library-twice"),
        ("one past", 1, "library-range"),
        ("device", 1, "relocation-value"),
        ("outside", 1, "relocation-value"),
    ] {
        assert_eq!(rules(files), (status, expected.to_owned()), "{files}");
    }
}

#[test]
#[ignore = "needs cross compilers"]
fn convert_warns_too() {
    let build = Build { ids: [4, 3, 0], ..Build::new(ARM, "linux") };
    build.link(0, "");
    build.convert(0, "").fails(0, &["before 5.19", "library 4 has too high an id"]);
    assert!(!Build { loader: "ndless", ..build }.convert(0, "").ok().stderr.contains("Linux"));
}

#[test]
#[ignore = "needs cross compilers and QEMU"]
fn they_survive_extract_and_edit() {
    for (compiler, loader) in [(ARM, "linux"), (ARM, "ndless"), (&format!("{M68K} -mid-shared-library"), "linux")] {
        let build = Build::new(compiler, loader).all();
        let scratch = &build.scratch;
        scratch.flatlink(&format!("verify first second program --loader {loader}")).ok();
        for (name, ..) in PARTS {
            scratch.flatlink(&format!("extract {name} -o a.elf --loader {loader}")).ok();
            scratch.flatlink("convert a.elf -o again").ok();
            assert_eq!(scratch.read("again"), scratch.read(name), "{name} for {loader}");
            scratch.flatlink(&format!("edit {name} --stack 8K --ram --loader {loader}")).ok();
        }
        build.runs();
    }
}
