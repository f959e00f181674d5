//! A static no-MMU C library, and compiler commands that use it. It is musl on riscv32, and elsewhere uClibc-ng.
//!
//! ```no_run
//! # use flatlink_rig::{Board, libc::Libc, run};
//! let libc = Libc::get(Board::Riscv64)?;
//! run(libc.compile().args(["-O2", "-c", "hello.c"]))?;
//! run(libc.link("folder/with/ld".as_ref()).args(["-Wl,-elf2flt", "hello.o", "-o", "hello"]))?;
//! # anyhow::Ok(())
//! ```

mod exceptions;
mod libgcc;
pub(crate) mod musl;
pub(crate) mod target;
pub(crate) mod uclibc;

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

pub use self::exceptions::{exception_support, with_cxx_headers};
pub use self::libgcc::own_libgcc;
use self::target::{Target, placement_flags};
use crate::{Board, Placement, cached, run};

/// The boards that have a C library.
pub const BOARDS: [Board; 4] = Board::ALL;

/// One board's C library in the cache.
#[derive(Debug)]
pub struct Libc {
    board: Board,
    name: String,
    target: Target,
    folder: PathBuf,
    /// Where the compiler keeps its own headers, such as `stddef.h`.
    compiler_folder: PathBuf,
    /// The folder of a libgcc that replaces the compiler's own.
    libgcc: Option<PathBuf>,
}

impl Libc {
    /// The C library of one of [`BOARDS`]. The first call for a board builds it, which takes a minute or two.
    pub fn get(board: Board) -> Result<Libc> {
        Libc::for_placement(board, Placement::Ram)
    }

    /// As [`get`](Self::get), with the compiler flags that `placement` needs. On RISC-V it needs none.
    pub fn for_placement(board: Board, placement: Placement) -> Result<Libc> {
        let name = match placement_flags(board, placement) {
            Some(_) => format!("{}-{}", board.name(), placement.name()),
            None => board.name().to_owned(),
        };
        Libc::build(board, name, Target::of(board, placement))
    }

    /// musl for `riscv64`, whose usual library has no threads. It serves both placements.
    pub fn riscv64_musl() -> Result<Libc> {
        let target = Target { uclibc_options: "", ..Target::of(Board::Riscv64, Placement::Ram) };
        Libc::build(Board::Riscv64, "riscv64-musl".into(), target)
    }

    fn build(board: Board, name: String, target: Target) -> Result<Libc> {
        let folder = cached(&format!("libc/{name}"), &recipe(&target), |folder| {
            link_kernel_headers(&target, &folder.join("kernel-headers"))?;
            if target.has_musl() {
                musl::build(board, target.prefix, &target.compile_flags, folder)?;
            } else {
                uclibc::build(target.prefix, &target.compile_flags, target.uclibc_options, folder)?;
            }
            Ok(fs::write(folder.join("specs"), specs(&folder.join("lib")))?)
        })?;
        let mut compiler_folder = PathBuf::from(run(target.gcc().arg("-print-file-name=include"))?.trim_end());
        compiler_folder.pop();
        let libgcc = own_libgcc(board)?;
        Ok(Libc { board, name, target, folder, compiler_folder, libgcc })
    }

    /// The board's name, followed by the placement's if that has flags of its own: `arm`, `arm-xip`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Text that changes when the library or its flags do, for the cache entries of what is compiled against it.
    pub fn recipe(&self) -> String {
        recipe(&self.target)
    }

    /// What goes before `gcc`, `ar` or `ld` to name the board's cross tool.
    pub fn prefix(&self) -> &'static str {
        self.target.prefix
    }

    /// The path of the board's GNU ld.
    pub fn gnu_ld(&self) -> Result<PathBuf> {
        Ok(fs::canonicalize(run(self.target.gcc().arg("-print-prog-name=ld"))?.trim_end())?)
    }

    /// gcc, set to use this library and no other. Add `-c` to compile; without it GNU ld links a plain ELF.
    pub fn compile(&self) -> Command {
        let mut gcc = self.target.gcc();
        gcc.arg("-nostdinc");
        let ours = ["include", "kernel-headers"].map(|name| self.folder.join(name));
        let compilers = ["include", "include-fixed"].map(|name| self.compiler_folder.join(name));
        for headers in ours.iter().chain(&compilers) {
            gcc.arg("-isystem").arg(headers);
        }
        gcc.args(["-static", "-no-pie"]).args(self.target.link_flags.split_whitespace());
        gcc.arg(format!("-specs={}", self.folder.join("specs").display()));
        for libraries in self.libgcc.iter().chain([&self.folder.join("lib")]) {
            gcc.arg(format!("-L{}", libraries.display()));
        }
        gcc
    }

    /// As [`compile`](Self::compile), but linking with the program named `ld` in `linker_folder`.
    pub fn link(&self, linker_folder: &Path) -> Command {
        let mut gcc = self.compile();
        gcc.arg(format!("-B{}/", linker_folder.display()));
        gcc
    }
}

/// The tarball of musl's release.
pub fn musl_source() -> Result<PathBuf> {
    musl::SOURCE.fetch()
}

fn recipe(target: &Target) -> String {
    if target.has_musl() { format!("{target:?} {}", musl::recipe()) } else { format!("{target:?} {}", uclibc::OPTIONS) }
}

/// The kernel's headers share a folder with glibc's, which must stay out of sight.
pub(crate) fn link_kernel_headers(target: &Target, headers: &Path) -> Result<()> {
    fs::create_dir(headers)?;
    for name in ["asm", "asm-generic", "linux", "mtd"] {
        symlink(Path::new(target.kernel_headers).join(name), headers.join(name))?;
    }
    Ok(())
}

/// A gcc spec file that replaces the start files and default libraries of Debian's toolchain with those in `lib`.
fn specs(lib: &Path) -> String {
    let lib = lib.display();
    format!(
        "*startfile:\n{lib}/crt1.o {lib}/crti.o\n\n\
         *endfile:\n{lib}/crtn.o\n\n\
         *link_gcc_c_sequence:\n--start-group -lc -lgcc --end-group\n\n"
    )
}
