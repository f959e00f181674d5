//! `cargo xtask rust`: the checks of `cargo flatlink new` that are too slow for every change, since each needs Rust's
//! library built for one more target.
//!
//! Each makes a crate as a user would, gives it a program with some C code, and boots that on Linux.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use flatlink_rig::libc::{Libc, musl_source};
use flatlink_rig::{Board, boot, cached, make, run, rust, source, workspace};

use crate::packages;
use crate::support::{board_parser, cargo, run_visibly};

/// Each board's targets without `std` and with it, and how the program with `std` ends there.
const BOARDS: [(Board, &str, &str, &str); 2] = [
    (Board::Arm, "thumbv6m-none-eabi", "thumbv7m-unknown-linux-uclibceabi", "no threads\nno child\n"),
    (
        Board::Riscv64,
        "riscv64imac-unknown-none-elf",
        "riscv64gc-unknown-linux-musl",
        "a thread has 1, and main 2\nfrom a child\n",
    ),
];

const BUILD: &[&str] = &["build", "-o", "image"];
const WORDS: &[u8] = b"to be or not to be\n";
const STD_OUTPUT: &str = "19 bytes, 4 words, `to` 2 times\n[\"words\", \"words.copy\"]\n0.1499 42\n";

/// Boot Rust programs with std on Cortex-M and RV64, and with flatlink-rt on the CPUs that the tests leave out.
#[derive(clap::Args)]
pub struct Args {
    /// Use only this board.
    #[arg(long, value_parser = board_parser())]
    board: Option<Board>,
    /// Build with the dev profile, in place of release.
    #[arg(long)]
    debug: bool,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let boards: Vec<_> = BOARDS.into_iter().filter(|row| self.board.is_none_or(|only| only == row.0)).collect();
        ensure!(!boards.is_empty(), "this task is for the boards arm and riscv64");
        packages::install(&[])?;
        run_visibly(cargo().args(["build", "--quiet", "--package=flatlink", "--bin=cargo-flatlink"]))?;
        for (board, no_std, std, ending) in boards {
            self.check_no_std(board, no_std)?;
            self.check_std(board, std, ending)?;
        }
        Ok(())
    }

    fn check_no_std(&self, board: Board, target: &str) -> Result<()> {
        let probe = workspace().join("tests/cargo/probe");
        let folder = new_crate(target, &[], &probe.join("main.rs"), &probe.join("lists.c"))?;
        let mut build = self.command(&folder, BUILD)?;
        build.env("CARGO_ENCODED_RUSTFLAGS", rust::rustflags(&[target])?.join("\x1f"));
        if board == Board::Riscv64 {
            build.env("TARGET_CC", "riscv64-linux-gnu-gcc");
        }
        run_visibly(&mut build)?;
        check(board, &folder, 42, &fs::read_to_string(probe.join("expected"))?)
    }

    fn check_std(&self, board: Board, target: &str, ending: &str) -> Result<()> {
        let sources = workspace().join("xtask/rust");
        let folder = new_crate(target, &["--std"], &sources.join("std.rs"), &sources.join("from_c.c"))?;
        let compiler = if board == Board::Arm { compiler_with_uclibc()? } else { compiler_with_musl()? };
        let (program, flags) = compiler.split_once(' ').context("the compiler has no flags")?;
        for arguments in [BUILD, &["test"]] {
            let mut command = self.command(&folder, arguments)?;
            rust::allow_build_std(&mut command)?;
            run_visibly(command.env("TARGET_CC", program).env("TARGET_CFLAGS", flags))?;
        }
        check(board, &folder, 0, &format!("{STD_OUTPUT}{ending}"))
    }

    fn command(&self, folder: &Path, arguments: &[&str]) -> Result<Command> {
        let mut command = cargo_flatlink()?;
        command.args(arguments).args(["--quiet", "--fatal-warnings", "--target-dir=../target"]);
        command.args((!self.debug).then_some("--release")).current_dir(folder);
        Ok(command)
    }
}

fn cargo_flatlink() -> Result<Command> {
    let this_task = env::current_exe()?;
    let target = this_task.ancestors().nth(2).context("this task is not in cargo's target folder")?;
    Ok(Command::new(target.join("debug/cargo-flatlink")))
}

/// Its C code is linked as docs/cargo.md says.
fn new_crate(target: &str, options: &[&str], main: &Path, c_code: &Path) -> Result<PathBuf> {
    let folder = workspace().join("target/rust").join(target);
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    run(cargo_flatlink()?.args(["new", "--name=probe", "--target", target]).args(options).arg(&folder))?;
    fs::copy(main, folder.join("src/main.rs"))?;
    fs::copy(c_code, folder.join("src/code.c"))?;
    fs::copy(workspace().join("xtask/rust/build.rs"), folder.join("build.rs"))?;
    let manifest = folder.join("Cargo.toml");
    fs::write(&manifest, fs::read_to_string(&manifest)? + "\n[build-dependencies]\ncc = \"1\"\n")?;
    Ok(folder)
}

fn check(board: Board, folder: &Path, status: i32, output: &str) -> Result<()> {
    let image = fs::read(folder.join("image"))?;
    let outcome = boot(board, &image, &[("/data/words", WORDS)])?;
    let name = folder.file_name().unwrap_or_default().display();
    let is_right = outcome.status == status && outcome.output == output;
    ensure!(is_right, "{name} ended with {}, and printed:\n{}\n{}", outcome.status, outcome.output, outcome.log);
    println!("{name}: ok, {} bytes", image.len());
    Ok(())
}

/// A command line for Cortex-M. `-B` makes gcc tell of the library's start files, as a real toolchain does.
fn compiler_with_uclibc() -> Result<String> {
    let gcc = Libc::get(Board::Arm)?.compile();
    let mut words = vec![gcc.get_program().display().to_string()];
    words.extend(gcc.get_args().map(|word| word.display().to_string()));
    Ok(words.join(" ").replace(" -L", " -B"))
}

/// A command line for RV64, with musl as it was released.
fn compiler_with_musl() -> Result<String> {
    const OPTIONS: &str = "--target=riscv64 --disable-shared --disable-wrapper CROSS_COMPILE=riscv64-linux-gnu-";
    let tarball = musl_source()?;
    let folder = cached("rust/musl", &format!("{:?} {OPTIONS}", tarball.file_name()), |folder| {
        let tree = folder.join("tree");
        source::unpack(&tarball, &tree, &[])?;
        let mut configure = Command::new("sh");
        configure.arg("./configure").args(OPTIONS.split(' ')).arg(format!("--prefix={}", folder.display()));
        run(configure.current_dir(&tree))?;
        run(make(&tree).arg("install"))?;
        Ok(fs::remove_dir_all(tree)?)
    })?;
    Ok(format!("riscv64-linux-gnu-gcc -nostdinc -isystem {0}/include -B{0}/lib", folder.display()))
}
