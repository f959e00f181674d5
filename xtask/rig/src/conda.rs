//! Current releases of other linkers and compilers, from conda-forge. Debian 12's are years older than what users run.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::{cached, run};

const LLVM: &[&str] = &["lld=22.1.6", "clang-22=22.1.5"];
const MOLD: &[&str] = &["mold=2.40.4"];
/// conda-forge has no binutils for 32-bit ARM or m68k.
const RISCV_BINUTILS: &[&str] = &["binutils_impl_linux-riscv64=2.45.1"];

/// The path of clang.
pub fn clang() -> Result<PathBuf> {
    Ok(install("llvm", LLVM)?.join("clang-22"))
}

/// The path of lld.
pub fn lld() -> Result<PathBuf> {
    Ok(install("llvm", LLVM)?.join("ld.lld"))
}

/// The path of mold.
pub fn mold() -> Result<PathBuf> {
    Ok(install("mold", MOLD)?.join("mold"))
}

/// The path of GNU ld for RISC-V.
pub fn riscv_ld() -> Result<PathBuf> {
    Ok(install("riscv-binutils", RISCV_BINUTILS)?.join("riscv64-conda-linux-gnu-ld"))
}

/// Installs `packages` into the cache, and returns the folder of their programs.
fn install(name: &str, packages: &[&str]) -> Result<PathBuf> {
    let folder = cached(&format!("conda/{name}"), &packages.join(" "), |folder| {
        let mut micromamba = Command::new("micromamba");
        micromamba.args(["create", "--yes", "--quiet", "--override-channels", "--channel", "conda-forge"]);
        run(micromamba.arg("--prefix").arg(folder.join("prefix")).args(packages))
            .context("these tools come from conda-forge, through `micromamba`")?;
        Ok(())
    })?;
    Ok(folder.join("prefix/bin"))
}
