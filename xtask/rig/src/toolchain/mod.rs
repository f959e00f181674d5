//! Builds binutils, gcc, g++ and a C library for a board. The result has GNU ld, and nothing of flatlink.
//!
//! gcc is built only once. A static C library needs nothing but the compiler, and gcc's own libraries come after it.

mod sources;
mod stages;
mod target;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::Result;

use self::stages::Stages;
pub use self::target::Target;
use crate::libc::{self, musl, uclibc};
use crate::{Placement, cache, lock, make, run};

const COMMON_OPTIONS: &str = "--disable-nls --disable-werror --disable-multilib --disable-shared \
                              --disable-dependency-tracking --with-system-zlib --without-zstd";
const BINUTILS_OPTIONS: &str = "--disable-gprof --disable-gprofng --disable-gold --disable-libctf --without-debuginfod \
                                --enable-deterministic-archives";
const GCC_OPTIONS: &str = "--enable-languages=c,c++ --enable-threads=posix --enable-checking=no --without-isl \
                           --disable-analyzer --disable-plugin --disable-gcov --disable-fixincludes \
                           --disable-fixed-point --disable-decimal-float --disable-tm-clone-registry \
                           --disable-libcc1 --disable-libgomp --disable-libitm --disable-libquadmath \
                           --disable-libsanitizer --disable-libssp --disable-libvtv \
                           --disable-libstdcxx-pch --disable-libstdcxx-filesystem-ts";
const UCLIBC_OPTIONS: &str = "HAS_NO_THREADS=n UCLIBC_HAS_LINUXTHREADS=y";
/// Its dead code calls functions that are not declared, which gcc 14 takes for an error.
const UCLIBC_FLAGS: &str = "-fpermissive";

/// The folder in the cache where the toolchain is installed. A copy of it works anywhere.
///
/// The first call for a target takes from several minutes to an hour. After a failure, the next call goes on from there.
pub fn build(target: &Target) -> Result<PathBuf> {
    let name = format!("toolchains/{}", target.board.name());
    let _lock = lock(&cache().join(&name))?;
    let root = cache().join(&name).join("root");
    let sysroot = root.join(target.triple).join("sysroot");
    let mut builder = Builder { target, root, sysroot, stages: Stages::new(&name) };
    builder.binutils()?;
    let gcc_tree = builder.compiler()?;
    builder.c_library()?;
    for library in ["libgcc", "libstdc++-v3", "libatomic"] {
        builder.gcc_library(&gcc_tree, library)?;
    }
    Ok(builder.root)
}

struct Builder<'a> {
    target: &'a Target,
    root: PathBuf,
    /// Where the C library goes. gcc and ld find it after a move because it is inside `root`.
    sysroot: PathBuf,
    stages: Stages,
}

impl Builder<'_> {
    fn binutils(&mut self) -> Result<()> {
        let mut configure = self.configure(&sources::binutils()?, BINUTILS_OPTIONS);
        self.stages.run("binutils", &recipe(&sources::binutils_recipe(), &configure), |folder| {
            run(configure.current_dir(folder))?;
            make_goal(folder, "all")?;
            make_goal(folder, "install-strip")
        })?;
        Ok(())
    }

    /// Returns the folder where gcc is built.
    fn compiler(&mut self) -> Result<PathBuf> {
        let mut configure = self.configure(&sources::gcc()?, &format!("{GCC_OPTIONS} {}", self.target.gcc_options));
        for variable in ["CFLAGS_FOR_TARGET", "CXXFLAGS_FOR_TARGET"] {
            configure.arg(format!("{variable}=-Os {}", self.target.library_flags));
        }
        let folder = self.stages.run("gcc-tree", &recipe(&sources::gcc_recipe(), &configure), |folder| {
            run(configure.current_dir(folder)).map(drop)
        })?;
        self.stages.run("gcc", "", |_| {
            // gcc's `limits.h` includes the C library's only if there is one by now. The real one replaces this.
            let headers = self.sysroot.join("usr/include");
            fs::create_dir_all(&headers)?;
            fs::write(headers.join("limits.h"), "")?;
            make_goal(&folder, "all-gcc")?;
            make_goal(&folder, "install-strip-gcc")
        })?;
        Ok(folder)
    }

    /// The library that the board's tests use, but built by the new compiler, and always with threads.
    fn c_library(&mut self) -> Result<()> {
        let Target { board, triple, library_flags, .. } = *self.target;
        let usual = libc::target::Target::of(board, Placement::Ram);
        let prefix = format!("{}/bin/{triple}-", self.root.display());
        let options = format!("{} {UCLIBC_OPTIONS}", usual.uclibc_options);
        let recipe =
            if usual.has_musl() { musl::recipe() } else { format!("{} {options} {UCLIBC_FLAGS}", uclibc::OPTIONS) };
        self.stages.run("libc", &recipe, |folder| {
            libc::link_kernel_headers(&usual, &folder.join("kernel-headers"))?;
            if usual.has_musl() {
                musl::build(board, &prefix, library_flags, folder)?;
            } else {
                uclibc::build(&prefix, &format!("{library_flags} {UCLIBC_FLAGS}"), &options, folder)?;
            }
            fs::remove_dir_all(&self.sysroot)?;
            copy_contents(&folder.join("kernel-headers"), &self.sysroot.join("usr/include"))?;
            copy_contents(&folder.join("include"), &self.sysroot.join("usr/include"))?;
            copy_contents(&folder.join("lib"), &self.sysroot.join("usr/lib"))
        })?;
        Ok(())
    }

    /// Its `configure` links test programs with GNU ld, which takes `-elf2flt` for an entry point and only warns.
    fn gcc_library(&mut self, gcc_tree: &Path, library: &str) -> Result<()> {
        self.stages.run(library, "", |_| {
            // What an earlier build has left may be for another C library.
            let objects = gcc_tree.join(self.target.triple).join(library);
            if objects.exists() {
                fs::remove_dir_all(objects)?;
            }
            make_goal(gcc_tree, &format!("all-target-{library}"))?;
            make_goal(gcc_tree, &format!("install-target-{library}"))
        })?;
        Ok(())
    }

    fn configure(&self, sources: &Path, options: &str) -> Command {
        let mut configure = Command::new(sources.join("configure"));
        configure.arg(format!("--target={}", self.target.triple));
        configure.arg(format!("--prefix={}", self.root.display()));
        configure.arg(format!("--with-sysroot={}", self.sysroot.display()));
        configure.args(COMMON_OPTIONS.split_whitespace()).args(options.split_whitespace());
        // The flags of the host's programs change only how fast those are, so they are no part of a recipe.
        for variable in ["CFLAGS", "CXXFLAGS"] {
            configure.env(variable, env::var_os(variable).unwrap_or_else(|| "-O2".into()));
        }
        // Much of the time goes on shell scripts, and `sh` starts faster than the bash they would pick.
        configure.env("CONFIG_SHELL", "/bin/sh");
        configure
    }
}

fn recipe(sources: &str, configure: &Command) -> String {
    format!("{sources} {:?}", Vec::from_iter(configure.get_args()))
}

fn make_goal(folder: &Path, goal: &str) -> Result<()> {
    run(make(folder).args(["MAKEINFO=true", goal])).map(drop)
}

/// Copies what is in `from` into `to`. A link becomes a copy of what it leads to.
fn copy_contents(from: &Path, to: &Path) -> Result<()> {
    fs::create_dir_all(to)?;
    run(Command::new("cp").args(["--recursive", "--dereference"]).arg(from.join(".")).arg(to)).map(drop)
}
