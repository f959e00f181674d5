//! An output is whole or as it was, whatever happens and whatever it is called.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::process::Stdio;

use crate::shell;
use crate::support::{FLATLINK, Run, Scratch};

/// Both set the stack's size to 16 KiB.
const EDITS: [&str; 2] = ["flatlink edit --stack 16K", "./flthdr -s 16384"];
const CONVERT: &str = "flatlink convert fixtures/probe-arm.elf";
const LINK: &str = "flatlink link fixtures/probe-arm.o";

/// A folder with `flthdr`, and a bFLT `a` of more than 2 KiB.
fn folder() -> Scratch {
    let scratch = Scratch::new();
    symlink(FLATLINK, scratch.path("flthdr")).unwrap();
    scratch.write("far.toml", "bflt.data-address = 2048");
    shell(&scratch, &format!("{CONVERT} --manifest far.toml -o a && rm far.toml")).ok();
    scratch
}

/// A limit on the size of files stops a write half-way: by a fatal signal, or if that is ignored as a full disk does.
#[test]
fn an_interrupted_write_leaves_the_old_file_and_no_other() {
    const KILLED: i32 = 128 + 25;
    let scratch = folder();
    let old = scratch.read("a");
    for command in EDITS.into_iter().chain(["cat a | flatlink extract /dev/stdin -o", &format!("{LINK} -o")]) {
        shell(&scratch, &format!("trap '' XFSZ; ulimit -f 1; {command} a")).fails(1, &["cannot write a", "too large"]);
        shell(&scratch, &format!("ulimit -c 0 -f 1; {command} a; exit $?")).fails(KILLED, &[]);
        assert_eq!(scratch.names(), ["a", "flthdr"], "{command}");
        assert_eq!(scratch.read("a"), old, "{command}");
    }
}

#[test]
fn an_edit_keeps_the_mode_and_the_owner() {
    for (command, mode) in EDITS.into_iter().flat_map(|command| [0o4750, 0o444].map(|mode| (command, mode))) {
        let scratch = folder();
        let path = scratch.path("a");
        // Only root may give a file away.
        let _ = std::os::unix::fs::chown(&path, Some(1), Some(2));
        fs::set_permissions(&path, fs::Permissions::from_mode(mode)).unwrap();
        let facts = || path.metadata().map(|file| (file.mode(), file.uid(), file.gid())).unwrap();
        let before = facts();
        shell(&scratch, &format!("umask 077; {command} a")).ok();
        assert_eq!((facts(), scratch.read("a")[24..28].to_vec()), (before, vec![0, 0, 0x40, 0]), "{command}");
    }
}

#[test]
fn an_edit_follows_symbolic_links() {
    for command in EDITS {
        let scratch = folder();
        shell(&scratch, &format!("mkdir d; ln -s ../a d/b; ln -s d/b c; {command} c; test -L c -a -L d/b")).ok();
        assert_eq!(scratch.read("a")[24..28], [0, 0, 0x40, 0], "{command}");
    }
    shell(&folder(), &format!("ln -s loop loop; {CONVERT} -o loop")).fails(1, &["cannot write loop", "symbolic links"]);
}

#[test]
fn devices_and_descriptors() {
    let scratch = folder();
    for command in [CONVERT, LINK, "flatlink edit a --ktrace", "./flthdr -k a", "flatlink extract a"] {
        let script = format!(
            "set -e -o pipefail
            {command} -o expected; rm -f expected.gdb
            {command} -o /dev/null; test -c /dev/null
            {command} -o /dev/stdout | cmp - expected
            {command} -o /dev/fd/3 3> out; cmp out expected
            {command} -o /proc/self/cwd/out; cmp out expected; rm -f out.gdb
            {{ echo before; {command} -o /dev/stdout; echo after; }} > out
            {{ echo before; cat expected; echo after; }} | cmp - out"
        );
        shell(&scratch, &script).ok();
        assert_eq!(scratch.names(), ["a", "expected", "flthdr", "out"]);
    }
}

#[test]
fn a_closed_pipe() {
    let scratch = folder();
    let closed = || Stdio::from(std::io::pipe().unwrap().1);
    let run = |program: &str, arguments: &str| {
        Run::of(scratch.command(scratch.path(program)).args(arguments.split(' ')).stdout(closed()).stderr(closed()))
    };
    for arguments in ["inspect a", "verify a", "script arm", "--help", "link --help", "link fixtures/probe-arm.o -M"] {
        run(FLATLINK, arguments).ok();
    }
    run("flthdr", "-P a").ok();
    run(FLATLINK, "inspect missing").fails(1, &[]);
    run(FLATLINK, "inspect --unknown").fails(2, &[]);
    // Whoever reads an image needs all of it.
    run(FLATLINK, "convert fixtures/probe-arm.elf -o /dev/stdout").fails(1, &[]);
}

#[test]
fn paths_with_spaces_and_bytes_that_are_not_utf8() {
    let script = r#"set -e
        d=$'a folder\xff'; n="$d/"$'caf\xe9 1'
        mkdir "$d"; cp fixtures/probe-arm.elf "$n.elf"; cp fixtures/probe-arm.o "$n.o"; echo 'bflt.stack = 8' > "$n.toml"
        flatlink convert "$n.elf" -o "$n" --manifest "$n.toml"
        flatlink edit "$n" --ktrace; ./flthdr -K "$n"; flatlink verify "$n"; flatlink inspect "$n"
        flatlink extract "$n" -o "$n.back"; flatlink convert "$n.back" -o again; cmp "$n" again
        flatlink link fixtures/probe-arm.o -o expected
        flatlink link "$n.o" -o "$n" -Map="$n.map"; cmp "$n" expected; test -s "$n.gdb" -a -s "$n.map"
        echo "'-L$d' '-l:${n#*/}.o' '--output=$n.2'" > "$n.rsp"; flatlink link "@$n.rsp"; cmp "$n.2" expected"#;
    shell(&folder(), script).ok();
}
