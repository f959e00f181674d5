//! A few lines of C or assembly for one board, made into a bFLT by each of the ways there are.

use std::ops::Deref;

use super::{Board, FLATLINK, Run, Scratch, gcc};

/// A way from objects to the image `out`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Route {
    /// `flatlink link`
    Link,
    /// GNU ld with our script, then `flatlink convert`
    Convert,
    /// The same with GNU ld's own script
    DefaultScript,
    /// lld with our script, then `flatlink convert`
    Lld,
    /// GNU ld behind the wrapper
    Wrapper,
}

pub struct Case {
    pub board: Board,
    /// `--ram`, `--xip` or nothing.
    placement: &'static str,
    scratch: Scratch,
}

impl Deref for Case {
    type Target = Scratch;

    fn deref(&self) -> &Scratch {
        &self.scratch
    }
}

impl Case {
    pub fn on(board: Board) -> Self {
        let scratch = Scratch::new();
        scratch.write("script.ld", scratch.flatlink(&format!("script {}", board.name())).ok().stdout);
        std::os::unix::fs::symlink(FLATLINK, scratch.path("ld-elf2flt")).unwrap();
        Self { board, placement: "", scratch }
    }

    pub fn in_ram(self) -> Self {
        Self { placement: "--ram", ..self }
    }

    pub fn in_place(self) -> Self {
        Self { placement: "--xip", ..self }
    }

    /// Compiles C to `object`.
    #[track_caller]
    pub fn c(&self, object: &str, flags: &str, source: &str) {
        const PLAIN: &str = "-w -O2 -fno-pie -ffreestanding -fno-stack-protector -fno-asynchronous-unwind-tables";
        let file = object.replace(".o", ".c");
        self.write(&file, format!("{source}\n"));
        self.run(&format!("{} {PLAIN} {flags} -c {file} -o {object}", gcc(self.board))).ok();
    }

    /// The same, with a `_start` that calls `probe` and exits with its result.
    #[track_caller]
    pub fn main(&self, object: &str, flags: &str, source: &str) {
        self.c(object, &format!("-include fixtures/src/sys.h {flags}"), source);
    }

    #[track_caller]
    pub fn assemble(&self, object: &str, source: &str) {
        let file = object.replace(".o", ".s");
        self.write(&file, format!("{source}\n"));
        self.run(&format!("{} -c {file} -o {object}", gcc(self.board))).ok();
    }

    /// GNU ld, and the options that choose the board's CPU.
    pub fn ld(&self) -> (&'static str, &'static str) {
        match self.board {
            Board::Arm => ("arm-none-eabi-ld", ""),
            Board::M68k => ("m68k-linux-gnu-ld", ""),
            Board::Riscv32 => ("riscv64-linux-gnu-ld", "-melf32lriscv"),
            Board::Riscv64 => ("riscv64-linux-gnu-ld", ""),
        }
    }

    /// Tries to make `out` from a linker's arguments, and returns flatlink's run.
    #[track_caller]
    pub fn make(&self, route: Route, arguments: &str) -> Run {
        let _ = std::fs::remove_file(self.path("out"));
        let ((ld, cpu), placement) = (self.ld(), self.placement);
        let linker = match route {
            Route::Link => return self.flatlink(&format!("link {arguments} {placement} -o out")),
            Route::Wrapper => {
                let line = format!("-elf2flt {} {cpu} {arguments} -o out", placement.replace("--ram", "-elf2flt=-r"));
                let mut wrapper = self.command(self.path("ld-elf2flt"));
                return Run::of(wrapper.env("FLATLINK_LD", ld).args(line.split_whitespace()));
            }
            Route::Convert => format!("{ld} {cpu} -T script.ld"),
            Route::DefaultScript => format!("{ld} {cpu}"),
            Route::Lld => "ld.lld-19 -T script.ld".to_owned(),
        };
        self.run(&format!("{linker} -q {arguments} -o in.elf")).ok();
        self.flatlink(&format!("convert in.elf {placement} -o out"))
    }

    /// Asserts that the image is made, and that on Linux it exits with 42.
    #[track_caller]
    pub fn runs(&self, route: Route, arguments: &str) -> Run {
        let run = self.make(route, arguments).ok();
        self.boots(self.board, "out", "");
        run
    }

    /// Asserts that there is no image, and that the refusal has each of `words`.
    #[track_caller]
    pub fn refuses(&self, route: Route, arguments: &str, words: &[&str]) -> Run {
        let run = self.make(route, arguments).fails(1, words);
        assert!(!self.path("out").exists());
        run
    }
}
