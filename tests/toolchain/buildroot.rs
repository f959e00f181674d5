//! A toolchain laid out as Buildroot's is, around Debian's compiler and linker.

use std::fs;
use std::ops::Deref;
use std::os::unix::fs::symlink;

use crate::support::{self, Board, Run, Scratch};

pub const TRIPLE: &str = "cpu-buildroot-uclinux-uclibc";
pub const PROBE: &str = "-O2 fixtures/src/probe.c";

pub struct Buildroot {
    scratch: Scratch,
    board: Board,
    gcc: &'static str,
}

impl Buildroot {
    pub fn new(board: Board) -> Self {
        Self::around(board, support::gcc(board))
    }

    /// With `flatlink link` as its linker.
    pub fn built_in(board: Board) -> Self {
        let toolchain = Self::new(board);
        toolchain.flatlink(&format!("install-links --ld --built-in host/bin --prefix {TRIPLE}-")).ok();
        toolchain.flatlink(&format!("install-links --ld --built-in host/{TRIPLE}/bin")).ok();
        toolchain
    }

    pub fn around(board: Board, gcc: &'static str) -> Self {
        let scratch = Scratch::new();
        let ld = fs::canonicalize(scratch.run(&format!("{gcc} -print-prog-name=ld")).ok().stdout.trim()).unwrap();
        for folder in ["bin", &format!("{TRIPLE}/bin"), &format!("{TRIPLE}/lib")] {
            fs::create_dir_all(scratch.path("host").join(folder)).unwrap();
        }
        symlink(&ld, scratch.path(format!("host/bin/{TRIPLE}-ld"))).unwrap();
        symlink(&ld, scratch.path(format!("host/{TRIPLE}/bin/ld"))).unwrap();
        symlink(format!("{TRIPLE}-ld"), scratch.path("host/bin/cpu-linux-ld")).unwrap();
        scratch.flatlink(&format!("install-links --ld host/bin --prefix {TRIPLE}-")).ok();
        scratch.flatlink(&format!("install-links --ld host/{TRIPLE}/bin")).ok();
        Self { scratch, board, gcc }
    }

    /// The compiler, which makes `a.out` through the wrapper.
    pub fn gcc_command(&self, arguments: &str) -> std::process::Command {
        let line =
            format!("{} -Bhost/{TRIPLE}/bin/ -ffreestanding -fno-stack-protector -nostdlib {arguments}", self.gcc);
        let mut words = line.split_whitespace();
        let mut command = self.command(words.next().unwrap());
        command.args(words);
        command
    }

    /// Without PIE, as Buildroot's compiler is and Debian's is not.
    pub fn gcc(&self, arguments: &str) -> Run {
        Run::of(&mut self.gcc_command(&format!("-fno-pie -no-pie -static {arguments}")))
    }

    pub fn ld(&self, arguments: &str) -> Run {
        self.run(&format!("host/bin/cpu-linux-ld {arguments}"))
    }

    #[track_caller]
    pub fn probe_boots(&self) {
        self.boots(self.board, "a.out", "probe ok\n");
    }

    /// The symbol of this name in an ELF file.
    pub fn symbol(&self, file: &str, name: &str) -> Option<goblin::elf::Sym> {
        let file = self.read(file);
        let elf = goblin::elf::Elf::parse(&file).unwrap();
        elf.syms.iter().find(|symbol| elf.strtab.get_at(symbol.st_name) == Some(name))
    }
}

impl Deref for Buildroot {
    type Target = Scratch;

    fn deref(&self) -> &Scratch {
        &self.scratch
    }
}
