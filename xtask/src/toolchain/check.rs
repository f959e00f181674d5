//! Builds programs with a finished toolchain as a user would, and boots them.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Result, ensure};
use flatlink_rig::toolchain::Target;
use flatlink_rig::{Board, boot, run};

use super::build_systems::{CMAKE_FILE, MESON_FILE};
use super::install::{DEFAULT_STACK, tool};
use super::musl;
use crate::kernels;
use crate::programs::image::{STACK_OFFSET, header_word};
use crate::programs::program::{Program, check_outcome, own_source};
use crate::programs::report::Report;
use crate::programs::{busybox, lua, own};

/// Builds a program in an empty folder, boots it, and returns it.
type Check = fn(&Toolchain, &Path) -> Result<Vec<u8>>;

const CHECKS: [(&str, Check); 9] = [
    ("hello", hello),
    ("hello with its own stack size", hello_with_stack),
    ("threads", threads),
    ("exception", exception),
    ("libstdc++", libstdcxx),
    ("lua with -fPIC", lua),
    ("busybox", busybox),
    ("meson", meson),
    ("cmake", cmake),
];

const PROJECT_PRINTS: &str = include_str!("../../programs/project.expected");

pub fn run_all(target: &Target, root: &Path) -> Result<()> {
    kernels::provide(&[target.board])?;
    let toolchain = Toolchain { target, root };
    toolchain.uses_only_its_own_files()?;

    let mut report = Report::default();
    report.table("Programs that the toolchain has built", &["program", "bytes"]);
    for (name, check) in CHECKS {
        eprintln!("{name}");
        let result = match check(&toolchain, tempfile::tempdir()?.path()) {
            Ok(image) => image.len().to_string(),
            Err(error) => report.failure("FAILED", &error.context(name)),
        };
        report.row(vec![name.to_owned(), result]);
    }
    if target.board == Board::Riscv32 {
        musl::check_riscv64(&root.join("bin/flatlink"), &mut report)?;
    }
    report.finish()
}

struct Toolchain<'a> {
    target: &'a Target,
    root: &'a Path,
}

impl Toolchain<'_> {
    /// The tools were first installed in the cache. A path that still led there would work, but only on this machine.
    fn uses_only_its_own_files(&self) -> Result<()> {
        let ask = |options: &[&str]| run(Command::new(tool(self.target, self.root, "g++")).args(options));
        let mut paths = Vec::new();
        for program in ["cc1", "cc1plus", "as", "ld"] {
            paths.push(ask(&[&format!("-print-prog-name={program}")])?);
        }
        for file in ["specs", "crt1.o", "libc.a", "libgcc.a", "libstdc++.a"] {
            paths.push(ask(&[&format!("-print-file-name={file}")])?);
        }
        let headers = ask(&["-M", "-include", "iostream", "-xc++", "/dev/null"])?;
        ensure!(headers.contains("/stdio.h"), "g++ names no header of the C library:\n{headers}");
        // This is a rule for make: `null.o: /dev/null HEADER...`, with a backslash before a line's end or a space.
        let headers = headers.replace("\\\n", "").replace("\\ ", "\0");
        paths.extend(headers.split_whitespace().skip(2).map(|path| path.replace('\0', " ")));
        for path in paths {
            let inside = fs::canonicalize(path.trim_end()).is_ok_and(|real| real.starts_with(self.root));
            ensure!(inside, "g++ uses {}, which is not in {}", path.trim_end(), self.root.display());
        }
        Ok(())
    }

    /// `program`, set to run in `folder` with the toolchain on its `PATH`, and with no flags from the environment.
    fn command(&self, program: &str, folder: &Path) -> Result<Command> {
        let mut path: Vec<PathBuf> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
        path.insert(0, self.root.join("bin"));
        let mut command = Command::new(program);
        command.current_dir(folder).env("PATH", env::join_paths(path)?);
        for variable in ["CFLAGS", "CXXFLAGS", "CPPFLAGS", "LDFLAGS", "FLTFLAGS"] {
            command.env_remove(variable);
        }
        Ok(command)
    }

    /// Compiles and links in one command, and returns the image.
    fn compile(&self, driver: &str, sources: &[PathBuf], flags: &[&str], folder: &Path) -> Result<Vec<u8>> {
        let mut compiler = self.command(&format!("{}-{driver}", self.target.triple), folder)?;
        run(compiler.args(sources).args(flags).args(["-o", "program"]))?;
        Ok(fs::read(folder.join("program"))?)
    }

    /// Boots `image` as `program` is booted, and holds it to the same output.
    fn boot_as(&self, program: &Program, image: Vec<u8>) -> Result<Vec<u8>> {
        program.check(&program.boot_with(boot, self.target.board, &image)?)?;
        Ok(image)
    }

    fn boot_as_init(&self, image: Vec<u8>, expected: &str) -> Result<Vec<u8>> {
        check_outcome(&boot(self.target.board, &image, &[])?, expected)?;
        Ok(image)
    }
}

fn hello(toolchain: &Toolchain, folder: &Path) -> Result<Vec<u8>> {
    let image = toolchain.compile("gcc", &[own_source("hello.c")], &[], folder)?;
    check_stack(&image, DEFAULT_STACK)?;
    toolchain.boot_as(&own::HELLO, image)
}

fn hello_with_stack(toolchain: &Toolchain, folder: &Path) -> Result<Vec<u8>> {
    let sources = [own_source("hello.c")];
    check_stack(&toolchain.compile("gcc", &sources, &["-Wl,-elf2flt=-s20000,--fatal-warnings"], folder)?, 20000)?;
    let image = toolchain.compile("gcc", &sources, &["-Wl,-z,stack-size=16384"], folder)?;
    check_stack(&image, 16384)?;
    toolchain.boot_as(&own::HELLO, image)
}

fn check_stack(image: &[u8], expected: u32) -> Result<()> {
    let stack = header_word(image, STACK_OFFSET)?;
    ensure!(stack == expected, "its stack has {stack} bytes, not {expected}");
    Ok(())
}

fn threads(toolchain: &Toolchain, folder: &Path) -> Result<Vec<u8>> {
    let image = toolchain.compile("gcc", &[own_source("threads.c")], &["-O2", "-pthread"], folder)?;
    toolchain.boot_as(&own::THREADS, image)
}

fn exception(toolchain: &Toolchain, folder: &Path) -> Result<Vec<u8>> {
    toolchain.boot_as(&own::EXCEPTION, toolchain.compile("g++", &[own_source("exception.cc")], &["-O2"], folder)?)
}

fn libstdcxx(toolchain: &Toolchain, folder: &Path) -> Result<Vec<u8>> {
    let image = toolchain.compile("g++", &[own_source("library.cc")], &["-O2", "-pthread", "-latomic"], folder)?;
    toolchain.boot_as_init(image, include_str!("../../programs/library.expected"))
}

fn lua(toolchain: &Toolchain, folder: &Path) -> Result<Vec<u8>> {
    let image = toolchain.compile("gcc", &lua::prepare(folder)?, &["-O2", "-fPIC", "-I.", "-lm"], folder)?;
    toolchain.boot_as(&lua::LUA, image)
}

/// By its own makefile to the end. `strip` cannot read a bFLT.
fn busybox(toolchain: &Toolchain, folder: &Path) -> Result<Vec<u8>> {
    let prefix = tool(toolchain.target, toolchain.root, "");
    let variables = [format!("CROSS_COMPILE={}", prefix.display()), "SKIP_STRIP=y".to_owned()];
    run(busybox::prepare(folder, &variables)?.arg("busybox"))?;
    toolchain.boot_as(&busybox::BUSYBOX, fs::read(folder.join("busybox"))?)
}

fn meson(toolchain: &Toolchain, folder: &Path) -> Result<Vec<u8>> {
    let mut setup = toolchain.command("meson", folder)?;
    setup.args(["setup", "--cross-file"]).arg(toolchain.root.join(MESON_FILE));
    run(setup.arg(".").arg(own_source("project")))?;
    run(&mut toolchain.command("ninja", folder)?)?;
    toolchain.boot_as_init(fs::read(folder.join("project"))?, PROJECT_PRINTS)
}

fn cmake(toolchain: &Toolchain, folder: &Path) -> Result<Vec<u8>> {
    let mut setup = toolchain.command("cmake", folder)?;
    run(setup.args(["-GNinja", "--toolchain"]).arg(toolchain.root.join(CMAKE_FILE)).arg(own_source("project")))?;
    run(&mut toolchain.command("ninja", folder)?)?;
    toolchain.boot_as_init(fs::read(folder.join("project"))?, PROJECT_PRINTS)
}
