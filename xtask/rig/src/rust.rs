//! Rust's `core` and `alloc` for other targets, where rustup has not installed them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::{cached, run, source};

const LIBRARY: &str = "lib/rustlib/src/rust/library";

/// The rustflags with which the stable compiler builds `no_std` crates for `targets`.
///
/// There are none if it has those targets. Otherwise they name a sysroot in the cache, which stands in for what
/// `rustup target add` installs and takes about half a minute a target to build.
pub fn rustflags(targets: &[&str]) -> Result<Vec<String>> {
    let own = PathBuf::from(rustc("--print=sysroot")?);
    if targets.iter().all(|target| own.join(libraries(target)).is_dir()) {
        return Ok(Vec::new());
    }
    let version = rustc("--version")?;
    let sysroot = cached("rust/sysroot", &version, |_| Ok(()))?;
    for target in targets {
        let build = |folder: &Path| build(&library_source(&own, &version)?, target, folder);
        cached(&format!("rust/sysroot/{}", libraries(target)), &version, build)
            .with_context(|| format!("`rustup target add {target}` makes this unnecessary"))?;
    }
    Ok(vec![format!("--sysroot={}", sysroot.display())])
}

/// Lets the stable compiler that `cargo` starts use `-Z build-std`, whether or not it has `rust-src`.
pub fn allow_build_std(cargo: &mut Command) -> Result<()> {
    let library = library_source(Path::new(&rustc("--print=sysroot")?), &rustc("--version")?)?;
    cargo.env("RUSTC_BOOTSTRAP", "1").env("__CARGO_TESTS_ONLY_SRC_ROOT", library);
    Ok(())
}

fn libraries(target: &str) -> String {
    format!("lib/rustlib/{target}/lib")
}

fn rustc(question: &str) -> Result<String> {
    Ok(run(Command::new("rustc").arg(question))?.trim().to_owned())
}

/// The toolchain's `rust-src`, or else conda-forge's.
fn library_source(sysroot: &Path, version: &str) -> Result<PathBuf> {
    if sysroot.join(LIBRARY).is_dir() {
        return Ok(sysroot.join(LIBRARY));
    }
    let package = format!("rust-src={}", version.split(' ').nth(1).context("rustc names no version")?);
    let folder = cached("rust/source", &package, |folder| {
        let mut micromamba = Command::new("micromamba");
        micromamba.args(["create", "--yes", "--no-deps", "--override-channels", "--channel", "conda-forge"]);
        run(micromamba.arg("--prefix").arg(folder.join("prefix")).arg(&package)).map(drop)
    })?;
    Ok(folder.join("prefix").join(LIBRARY))
}

fn build(library: &Path, target: &str, folder: &Path) -> Result<()> {
    let work = tempfile::tempdir()?;
    let mut cargo = Command::new("cargo");
    cargo.args(["build", "--release", "--package=alloc", "--target", target]);
    cargo.arg("--manifest-path").arg(library.join("Cargo.toml")).arg("--target-dir").arg(work.path());
    cargo.env("RUSTC_BOOTSTRAP", "1").env_remove("CARGO_ENCODED_RUSTFLAGS");
    run(cargo.env("RUSTFLAGS", "-Zforce-unstable-if-unmarked -Cembed-bitcode=yes"))?;
    let built = work.path().join(target).join("release/deps");
    for file in [source::list(&built, "lib", ".rlib")?, source::list(&built, "lib", ".rmeta")?].concat() {
        fs::copy(&file, folder.join(file.file_name().context("a library has no name")?))?;
    }
    Ok(())
}
