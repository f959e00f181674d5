//! The sources of binutils and gcc, and the few edits that they need.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};

use crate::source::{self, Upstream};
use crate::{cached, run};

const BINUTILS: Upstream = Upstream {
    release: "trixie",
    package: "binutils",
    tarball: "binutils_2.44.orig.tar.xz",
    sha256: "c41a0272424f41bb01bf828e7ffef1b2d59d1788064fd6b5f1d971717e9320b8",
};
const GCC: Upstream = Upstream {
    release: "trixie",
    package: "gcc-14",
    tarball: "gcc-14_14.2.0.orig.tar.gz",
    sha256: "e162a5ef3f0077ecae598c6556908d2ab80841532df3398072a96a6df6e6aa29",
};

/// A file, and a script for `sed`.
type Edit = (&'static str, &'static str);

/// Neither project knows uClinux on RISC-V. This makes that name an alias, which the programs are still called by.
const RISCV_ALIAS: Edit =
    ("config.sub", "1a case $1 in riscv32-unknown-uclinux) echo riscv32-unknown-linux-musl; exit;; esac");
/// Debian leaves gcc's manual out, and this rule compares a part of it with the source.
const NO_MANUAL: Edit = ("gcc/Makefile.in", r"s/^s-tm-texi: build.genhooks.*/s-tm-texi:\n\ttouch $@\nunused-tm-texi:/");
/// With uClibc-ng, gcc's libraries refer to pthreads weakly, so a static link would leave those functions out.
const THREADS_IN_LIBGCC: Edit = ("libgcc/config.host", r"s/^\*-\*-musl\*)$/*-*-musl* | *-*-uclinux*)/");
const THREADS_IN_LIBSTDCXX: Edit =
    ("libstdc++-v3/config/os/uclibc/os_defines.h", "/^#define __NO_CTYPE/a #define _GLIBCXX_GTHREAD_USE_WEAK 0");

const BINUTILS_EDITS: &[Edit] = &[RISCV_ALIAS];
const GCC_EDITS: &[Edit] = &[RISCV_ALIAS, NO_MANUAL, THREADS_IN_LIBGCC, THREADS_IN_LIBSTDCXX];

pub fn binutils_recipe() -> String {
    format!("{} {BINUTILS_EDITS:?}", BINUTILS.sha256)
}

pub fn gcc_recipe() -> String {
    format!("{} {GCC_EDITS:?}", GCC.sha256)
}

/// The tree of binutils, in the cache. Do not build in it.
pub fn binutils() -> Result<PathBuf> {
    cached("toolchains/sources/binutils", &binutils_recipe(), |folder| {
        source::unpack(&BINUTILS.fetch()?, folder, &[])?;
        apply(BINUTILS_EDITS, folder)
    })
}

/// The tree of gcc, in the cache. Do not build in it.
pub fn gcc() -> Result<PathBuf> {
    cached("toolchains/sources/gcc", &gcc_recipe(), |folder| {
        // Debian's tarball holds gcc's own.
        source::unpack(&GCC.fetch()?, folder, &["*/gcc-*.tar.xz"])?;
        let inner = source::find(folder, "gcc-", ".tar.xz")?;
        source::unpack(&inner, folder, &[])?;
        fs::remove_file(inner)?;
        apply(GCC_EDITS, folder)
    })
}

fn apply(edits: &[Edit], tree: &Path) -> Result<()> {
    for (file, script) in edits {
        let path = tree.join(file);
        let before = fs::read(&path)?;
        run(Command::new("sed").args(["-i", script]).arg(&path))?;
        ensure!(fs::read(&path)? != before, "`{script}` changes nothing in {}", path.display());
    }
    Ok(())
}
