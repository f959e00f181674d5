//! Arguments, the environment, the standard streams and signals pass through.

use std::io::{Read, Write};
use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::build;
use crate::support::{Board, FLATLINK, Run};

#[test]
#[ignore = "needs cross compilers and qemu-user"]
fn all_that_follows_the_image_is_the_programs() {
    let source = r#"int start(long *sp) {
        char **word = arguments(sp);
        for (int i = 0; i <= sp[0] || word[i]; i++) put(word[i] ? word[i] : "-"), put("|");
        call(WRITE, 2, (long)"!", 1, 0);
        return 200;
    }"#;
    let scratch = build(Board::Riscv64, source, "");
    let mut command = scratch.command(FLATLINK);
    command.args(["run", "a", "--help", "--", "", "a b", "--measure-stack"]).env_clear().env("KEY", "x,y=z");
    let run = Run::of(&mut command).fails(200, &[]);
    assert_eq!((&*run.stdout, &*run.stderr), ("a|--help|--||a b|--measure-stack|-|KEY=x,y=z|", "!"));
}

#[test]
#[ignore = "needs cross compilers and qemu-user"]
fn a_signal_reaches_the_program_and_no_file_is_left() {
    let source = "int start() { char c; while (call(READ, 0, (long)&c, 1, 0)) call(WRITE, 1, (long)&c, 1, 0); }";
    let scratch = build(Board::Arm, source, "");
    std::fs::create_dir(scratch.path("tmp")).unwrap();
    for (signal, status) in
        [("TERM", Some(143)), ("USR1", Some(138)), ("ALRM", Some(142)), ("KILL", None), ("PROF", None)]
    {
        let mut command = scratch.command(FLATLINK);
        command.args(["run", "a"]).env("TMPDIR", scratch.path("tmp")).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let (mut input, mut echo) = (child.stdin.take().unwrap(), [0; 2]);
        input.write_all(b"hi").unwrap();
        child.stdout.as_mut().unwrap().read_exact(&mut echo).unwrap();
        assert_eq!(&echo, b"hi");
        // The program may get this far before the command has begun to catch signals.
        eventually("signals are caught", || catches_sigalrm(child.id()));
        Run::of(scratch.command("sh").args(["-c", &format!("kill -{signal} {}", child.id())])).ok();
        assert_eq!(child.wait().unwrap().code(), status, "{signal}");
        eventually("the program has ended", || input.write_all(b"?").is_err());
        eventually("the folder is gone", || std::fs::read_dir(scratch.path("tmp")).unwrap().count() == 0);
    }
}

#[track_caller]
fn eventually(what: &str, mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < Duration::from_secs(30), "it is never so that {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// That is the last to be caught.
fn catches_sigalrm(pid: u32) -> bool {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let caught = status.lines().find_map(|line| line.strip_prefix("SigCgt:")).unwrap();
    u64::from_str_radix(caught.trim(), 16).unwrap() & 1 << 13 != 0
}
