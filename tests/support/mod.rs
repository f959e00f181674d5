//! What every test needs: a scratch folder, the `flatlink` command, and cross compilers.
#![allow(dead_code)]

mod case;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

#[allow(unused_imports)]
pub use case::{Case, Route};
pub use flatlink_rig::Board;

pub const FLATLINK: &str = env!("CARGO_BIN_EXE_flatlink");
pub const FREESTANDING: &str = "-fno-pie -no-pie -ffreestanding -fno-stack-protector -nostdlib -static";
pub const ARM_XIP: &str = "-fPIC -msingle-pic-base -mpic-register=r10 -mno-pic-data-is-text-relative";

/// The path of a file under `fixtures`.
pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures").join(name)
}

/// The gcc, with its flags, for a board.
pub fn gcc(board: Board) -> &'static str {
    match board {
        Board::Arm => "arm-none-eabi-gcc -mthumb -mcpu=cortex-m3",
        Board::M68k => "m68k-linux-gnu-gcc -mcpu=5208",
        Board::Riscv32 => "riscv64-linux-gnu-gcc -march=rv32imac -mabi=ilp32",
        Board::Riscv64 => "riscv64-linux-gnu-gcc -march=rv64imac -mabi=lp64 -mcmodel=medany",
    }
}

/// A finished command.
#[derive(Debug)]
pub struct Run {
    pub command: String,
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let status = output.status.code().unwrap_or(-1);
        Self { command: format!("{command:?}"), status, stdout: text(&output.stdout), stderr: text(&output.stderr) }
    }

    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.status, 0, "{}\n{}{}", self.command, self.stdout, self.stderr);
        self
    }

    /// Asserts the exit status, and that standard error has each of `words`.
    #[track_caller]
    pub fn fails(self, status: i32, words: &[&str]) -> Self {
        assert_eq!(self.status, status, "{}\n{}", self.command, self.stderr);
        words.iter().for_each(|word| assert!(self.stderr.contains(word), "no {word:?} in\n{}", self.stderr));
        self
    }
}

/// A folder that commands run in. `fixtures` in it leads to the fixtures.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        std::os::unix::fs::symlink(fixture(""), scratch.path("fixtures")).unwrap();
        scratch
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    #[track_caller]
    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap_or_else(|error| panic!("cannot read {name}: {error}"))
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// The names in the folder, but for `fixtures`.
    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<String> = entries.map(|entry| entry.unwrap().file_name().display().to_string()).collect();
        names.retain(|name| name != "fixtures");
        names.sort();
        names
    }

    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path()).env_remove("SOURCE_DATE_EPOCH").env_remove("FLTFLAGS");
        command
    }

    /// Runs a command line that is split at spaces.
    pub fn run(&self, line: &str) -> Run {
        let mut words = line.split_whitespace();
        Run::of(self.command(words.next().unwrap()).args(words))
    }

    pub fn flatlink(&self, arguments: &str) -> Run {
        Run::of(self.command(FLATLINK).args(arguments.split_whitespace()))
    }

    /// What `inspect --json` says.
    #[track_caller]
    pub fn inspect(&self, arguments: &str) -> serde_json::Value {
        serde_json::from_str(&self.flatlink(&format!("inspect --json {arguments}")).ok().stdout).unwrap()
    }

    /// Writes a corpus into `folder`, and returns the entries of its index.
    #[track_caller]
    pub fn corpus(&self, folder: &str, arguments: &str) -> Vec<serde_json::Value> {
        let run = self.flatlink(&format!("corpus -o {folder} {arguments}")).ok();
        assert_eq!(run.stdout + &run.stderr, "", "progress is for a terminal");
        let mut index: serde_json::Value = serde_json::from_slice(&self.read(&format!("{folder}/index.json"))).unwrap();
        assert_eq!(index["version"], 1);
        serde_json::from_value(index["files"].take()).unwrap()
    }

    /// Compiles and links `a.elf` with our script for `target`.
    #[track_caller]
    pub fn build(&self, compiler: &str, target: &str, arguments: &str) {
        self.write("bflt.ld", self.flatlink(&format!("script {target}")).ok().stdout);
        self.run(&format!("{compiler} {FREESTANDING} {arguments} -Wl,-q -T bflt.ld -o a.elf")).ok();
    }

    /// Asserts that an image passes `verify`, and that on Linux it prints `output` and exits with 42.
    #[track_caller]
    pub fn boots(&self, board: Board, image: &str, output: &str) {
        self.flatlink(&format!("verify --target {} {image}", board.name())).ok();
        let outcome = flatlink_rig::boot(board, &self.read(image), &[]).unwrap();
        assert_eq!(
            (outcome.status, outcome.output.as_str()),
            (42, output),
            "status {} on {board:?}:\n{}",
            outcome.status,
            outcome.log
        );
    }
}
