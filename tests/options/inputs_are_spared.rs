//! No output replaces an input, or another output.

use flatlink::{ErrorKind, Format, Linker, Options};

use crate::support::{FLATLINK, Run, Scratch};
use crate::wrap;

/// A folder with an input of each kind.
fn inputs() -> Scratch {
    let scratch = Scratch::new();
    for name in ["a.o", "member.o", "b.gdb"] {
        scratch.write(name, scratch.read("fixtures/probe-arm.o"));
    }
    scratch.write("a.elf", scratch.read("fixtures/probe-arm.elf"));
    scratch.write("m.toml", "bflt.stack = 100");
    scratch.write("list", "a.o");
    for line in
        ["ln a.o hard", "ln -s a.o soft", "ln -s out to-out", "mkdir dir", "ar rc liba.a a.o", "ar rcT thin.a member.o"]
    {
        scratch.run(line).ok();
    }
    scratch.flatlink("convert a.elf -o image").ok();
    scratch
}

/// Asserts that a command fails with these words, and changes no file.
#[track_caller]
fn changes_nothing(scratch: &Scratch, words: &str, command: impl FnOnce() -> Run) {
    let files = || {
        let names = scratch.names().into_iter().filter(|name| name != "ld-elf2flt");
        names.map(|name| (std::fs::read(scratch.path(&name)).ok(), name)).collect::<Vec<_>>()
    };
    let (before, run) = (files(), command());
    assert!(run.status != 0 && run.stderr.contains(words) && files() == before, "{run:?}");
}

const OVER_AN_INPUT: [&str; 13] = [
    "a.o -o a.o",
    "a.o -o dir/../a.o",
    "a.o -o hard",
    "a.o -o soft",
    "soft -o a.o",
    "b.gdb -o b",
    "a.o -Map a.o",
    "-L. -la -u _start -o liba.a",
    "thin.a -u _start -o member.o",
    "@list -o list",
    "a.o --version-script list -o list",
    "a.o --dynamic-list list -o list",
    "a.o --retain-symbols-file list -o list",
];

const OVER_AN_OUTPUT: [&str; 3] = ["a.o -o out -Map ./out", "a.o -o out -Map out.gdb", "a.o -o out -Map to-out"];

#[test]
#[ignore = "needs ar"]
fn by_link() {
    let scratch = inputs();
    for arguments in OVER_AN_INPUT.iter().chain(&["a.o --manifest m.toml -o m.toml"]) {
        changes_nothing(&scratch, "would replace the input", || scratch.flatlink(&format!("link {arguments}")));
    }
    for arguments in OVER_AN_OUTPUT {
        changes_nothing(&scratch, "are the same file", || scratch.flatlink(&format!("link {arguments}")));
    }
    scratch.flatlink("link a.o -o /dev/null -Map /dev/null").ok();
    scratch.flatlink("link b.gdb -o b --no-debug-file").ok();
}

#[test]
#[ignore = "needs cross compilers"]
fn by_the_wrapper() {
    let scratch = inputs();
    scratch.write("outer.ld", "INCLUDE inner.ld");
    scratch.write("inner.ld", "/* INPUT(image) */ GROUP(AS_NEEDED(-la), member.o)");
    let through_scripts =
        ["outer.ld", "inner.ld", "member.o", "liba.a"].map(|name| format!("-L. -T outer.ld -o {name}"));
    for arguments in OVER_AN_INPUT.into_iter().chain(through_scripts.iter().map(String::as_str)) {
        changes_nothing(&scratch, "would replace the input", || wrap(&scratch, "", arguments));
    }
    for arguments in OVER_AN_OUTPUT {
        changes_nothing(&scratch, "are the same file", || wrap(&scratch, "", arguments));
    }
    wrap(&scratch, "", "-L. inner.ld -z muldefs -o image").ok();
}

#[test]
#[ignore = "needs ar"]
fn by_the_other_commands() {
    let scratch = inputs();
    scratch.flatlink("install-links dir").ok();
    for arguments in ["convert a.elf -o ./a.elf", "convert a.elf --manifest m.toml -o m.toml", "extract image -o image"]
    {
        changes_nothing(&scratch, "would replace the input", || scratch.flatlink(arguments));
    }
    for line in ["dir/elf2flt -a a.elf -o a.elf", "dir/elf2flt -p a.elf a.o -o a.elf"] {
        changes_nothing(&scratch, "would replace the input", || scratch.run(line));
    }
}

#[test]
#[ignore = "needs ar"]
fn an_editor_may_be_told_to_write_to_the_file_that_it_edits() {
    let scratch = inputs();
    scratch.flatlink("install-links dir").ok();
    scratch.flatlink("edit image --stack 100 -o image").ok();
    assert_eq!(scratch.inspect("image")["stack_size"], 100);
    scratch.run("dir/flthdr -s 200 -o image image").ok();
    assert_eq!(scratch.inspect("image")["stack_size"], 200);
}

#[test]
#[ignore = "needs ar"]
fn by_the_library() {
    let (scratch, options) = (inputs(), Options::new(Format::Bflt));
    let converted = flatlink::convert_file(scratch.path("a.elf"), scratch.path("a.elf"), &options);
    let linked = Linker::new().input(scratch.path("b.gdb")).link_to(scratch.path("b"), &options);
    assert_eq!([converted.unwrap_err().kind(), linked.unwrap_err().kind()], [ErrorKind::Usage; 2]);
    // This name is only for messages.
    Linker::new()
        .input_bytes(scratch.path("image"), scratch.read("a.o"))
        .link_to(scratch.path("image"), &options)
        .unwrap();
}

#[test]
fn by_install_links() {
    let scratch = Scratch::new();
    scratch.write("ld", "the real linker");
    scratch.run("ln -s ld ld.real").ok();
    changes_nothing(&scratch, "ld.real leads to", || scratch.flatlink("install-links . --ld"));

    Run::of(scratch.command("cp").args([FLATLINK, "flthdr"])).ok();
    scratch.run("ln -s flthdr flatlink").ok();
    scratch.run("./flatlink install-links .").fails(1, &["would replace this program"]);
    scratch.run("./flatlink install-links . --copy").ok();
}
