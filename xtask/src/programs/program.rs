//! What a test program is: how it is compiled and started, and what it must print.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use flatlink_rig::libc::Libc;
use flatlink_rig::{Board, Outcome, Placement, cached, source, workspace};

pub struct Program {
    pub name: &'static str,
    /// Compiles whatever is not yet in the cache, and returns gcc's arguments for the link.
    pub compile: fn(&Workshop) -> Result<Vec<OsString>>,
    /// The stack's size in bytes.
    pub stack: u32,
    /// Whether its own build gives the stack's size in `FLTFLAGS`, rather than on the command line.
    pub uses_fltflags: bool,
    pub start: Start,
    pub expected: &'static str,
}

/// How a program comes to run.
pub enum Start {
    /// It is init, and may read these files.
    Init(&'static [(&'static str, &'static [u8])]),
    /// It is `/bin/NAME`, and this script is init.
    Script(&'static str),
}

/// Something that boots a board with an init and further files.
type Boot<T> = fn(Board, &[u8], &[(&str, &[u8])]) -> Result<T>;

impl Program {
    /// Has `boot` start `image`, which is a build of this program.
    pub fn boot_with<T>(&self, boot: Boot<T>, board: Board, image: &[u8]) -> Result<T> {
        match self.start {
            Start::Init(files) => boot(board, image, files),
            Start::Script(script) => boot(board, script.as_bytes(), &[(&format!("/bin/{}", self.name), image)]),
        }
    }

    pub fn check(&self, outcome: &Outcome) -> Result<()> {
        check_outcome(outcome, self.expected)
    }
}

/// A program must have printed exactly what is expected, and exited with 0.
pub fn check_outcome(outcome: &Outcome, expected: &str) -> Result<()> {
    ensure!(
        outcome.status == 0 && outcome.output == expected,
        "it ended with status {} and printed\n{}\nwhere it should end with 0 and print\n{expected}",
        outcome.status,
        outcome.output
    );
    Ok(())
}

/// Where one program is built for one board and placement.
pub struct Workshop {
    pub program: &'static Program,
    pub board: Board,
    pub placement: Placement,
    pub libc: Libc,
    /// gcc is to write each function's frame to a `.su` file beside its object.
    pub reports_frames: bool,
}

impl Workshop {
    pub fn new(program: &'static Program, board: Board, placement: Placement) -> Result<Workshop> {
        Ok(Workshop { program, board, placement, libc: Libc::for_placement(board, placement)?, reports_frames: false })
    }

    /// gcc, set to compile the program.
    pub fn gcc(&self) -> Command {
        let mut gcc = self.libc.compile();
        gcc.args(self.reports_frames.then_some("-fstack-usage"));
        gcc
    }

    /// The name in the cache of the folder of objects.
    pub fn entry(&self) -> String {
        let kind = if self.reports_frames { "objects-with-frames" } else { "objects" };
        format!("programs/{}/{}/{kind}", self.libc.name(), self.program.name)
    }

    /// Flags that give riscv32 the code model that gcc has by default, `medlow`, in place of the library's `-fPIC`.
    pub fn medlow_flags(&self) -> &'static [&'static str] {
        if self.board == Board::Riscv32 { &["-fno-pic"] } else { &[] }
    }

    /// The folder of objects, which `build` fills anew when `recipe` or the C library has changed.
    pub fn objects(&self, recipe: &str, build: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
        cached(&self.entry(), &format!("{}\n{recipe}", self.libc.recipe()), build)
    }
}

/// The path of a file in `xtask/programs`.
pub fn own_source(name: &str) -> PathBuf {
    workspace().join("xtask/programs").join(name)
}

/// Link arguments: the objects in `folder` by name, then `flags`.
pub fn objects_then(folder: &Path, flags: &[&str]) -> Result<Vec<OsString>> {
    let objects = source::list(folder, "", ".o")?.into_iter().map(OsString::from);
    Ok(objects.chain(flags.iter().map(OsString::from)).collect())
}
