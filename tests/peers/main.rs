//! The probe and the cases run when current releases of GNU ld, lld and clang build them.
//!
//! Each release of a linker leaves different relocations behind, so Debian's alone prove too little.

#[path = "../support/mod.rs"]
mod support;

use std::fs;
use std::process::Command;

use flatlink_rig::conda;
use support::{ARM_XIP, Board, Case, Run, fixture, gcc};

#[derive(Clone, Copy)]
enum Compiler {
    /// Debian's
    Gcc,
    Clang,
}

#[derive(Clone, Copy)]
enum Linker {
    GnuLd,
    Lld,
    Flatlink,
}

struct Toolchain {
    case: Case,
    compiler: Compiler,
    linker: Linker,
}

impl Toolchain {
    fn compiler(&self) -> Command {
        let (mut command, flags) = match (self.compiler, self.case.board) {
            (Compiler::Gcc, board) => {
                let (program, flags) = gcc(board).split_once(' ').unwrap();
                (self.case.command(program), flags)
            }
            (Compiler::Clang, board) => (self.case.command(conda::clang().unwrap()), clang_flags(board)),
        };
        command.args(flags.split(' ')).args(["-c", "-fno-pie", "-ffreestanding", "-fno-stack-protector"]);
        command
    }

    /// Tries to make `out` from a file under `fixtures`, and returns the last run. `flags` are as gcc takes them.
    fn make(&self, source: &str, flags: &str, options: &str) -> Run {
        println!("{source} {flags} {options}");
        let mut compiler = self.compiler();
        let mut arguments = String::from("a.o");
        for flag in flags.split_whitespace() {
            if let Some(argument) = flag.strip_prefix("-Wl,") {
                arguments += &format!(" {argument}");
            } else {
                compiler.arg(flag);
            }
        }
        Run::of(compiler.arg(fixture(source)).args(["-o", "a.o"])).ok();

        let program = match self.linker {
            Linker::Flatlink => return self.case.flatlink(&format!("link {arguments} -o out {options}")),
            Linker::GnuLd => conda::riscv_ld(),
            Linker::Lld => conda::lld(),
        };
        let line = format!("{} -q -T script.ld {arguments} -o a.elf", self.case.ld().1);
        let linked = Run::of(self.case.command(program.unwrap()).args(line.split_whitespace()));
        if linked.status != 0 {
            return linked;
        }
        self.case.flatlink(&format!("convert a.elf -o out {options}"))
    }

    fn run_the_probe(&self) {
        let mut builds = vec![("-O0", ""), ("-O2", ""), ("-Os -fPIC", ""), ("-O2 -fPIC -g -ffunction-sections", "")];
        let in_place = format!("-O2 {ARM_XIP}");
        if let (Compiler::Gcc, Board::Arm) = (self.compiler, self.case.board) {
            builds.push((&in_place, "--xip"));
        }
        for (flags, options) in builds {
            self.make("src/probe.c", flags, options).ok();
            self.case.boots(self.case.board, "out", "probe ok\n");
        }
    }

    /// Each ends as its first comment says.
    fn run_the_cases(&self) {
        let mut count = 0;
        for entry in fs::read_dir(fixture("cases")).unwrap() {
            let entry = entry.unwrap();
            let source = fs::read_to_string(entry.path()).unwrap();
            let (ending, rest) = source.lines().next().unwrap().split_once(" targets: ").unwrap();
            let (targets, flags) = rest.split_once(". flags: ").unwrap();
            if !targets.split(' ').any(|target| target == self.case.board.name()) {
                continue;
            }
            count += 1;
            let name = entry.file_name().display().to_string();
            let run = self.make(&format!("cases/{name}"), flags, "");
            if !ending.contains("Runs") {
                run.fails(1, &[&format!("`{}`", ending.split('`').nth(1).unwrap()), "help: "]);
            } else {
                run.ok();
                self.case.boots(self.case.board, "out", "");
            }
        }
        assert!(count >= 9);
    }
}

fn clang_flags(board: Board) -> &'static str {
    match board {
        Board::Arm => "--target=thumbv7m-none-eabi",
        Board::Riscv32 => "--target=riscv32-linux-gnu -march=rv32imac -mabi=ilp32",
        Board::Riscv64 => "--target=riscv64-linux-gnu -march=rv64imac -mabi=lp64 -mcmodel=medany",
        Board::M68k => panic!("clang has no ColdFire"),
    }
}

macro_rules! toolchains {
    ($($name:ident: $compiler:ident, $linker:ident, $board:ident;)*) => {$(
        mod $name {
            use super::*;

            fn toolchain() -> Toolchain {
                Toolchain { case: Case::on(Board::$board), compiler: Compiler::$compiler, linker: Linker::$linker }
            }

            #[test]
            #[ignore = "needs micromamba, cross compilers and QEMU"]
            fn the_probe_runs() {
                toolchain().run_the_probe();
            }

            #[test]
            #[ignore = "needs micromamba, cross compilers and QEMU"]
            fn the_cases_end_as_they_say() {
                toolchain().run_the_cases();
            }
        }
    )*};
}

toolchains! {
    gcc_and_gnu_ld_on_riscv32: Gcc, GnuLd, Riscv32;
    gcc_and_gnu_ld_on_riscv64: Gcc, GnuLd, Riscv64;
    gcc_and_lld_on_arm: Gcc, Lld, Arm;
    gcc_and_lld_on_riscv32: Gcc, Lld, Riscv32;
    clang_and_gnu_ld_on_riscv64: Clang, GnuLd, Riscv64;
    clang_and_lld_on_arm: Clang, Lld, Arm;
    clang_and_lld_on_riscv32: Clang, Lld, Riscv32;
    clang_and_lld_on_riscv64: Clang, Lld, Riscv64;
    clang_and_link_on_arm: Clang, Flatlink, Arm;
    clang_and_link_on_riscv32: Clang, Flatlink, Riscv32;
    clang_and_link_on_riscv64: Clang, Flatlink, Riscv64;
}
