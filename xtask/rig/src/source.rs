//! Third-party source code, as Debian ships it.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::{cached, run};

/// The entries of `folder` named `prefix*suffix`, sorted.
pub fn list(folder: impl AsRef<Path>, prefix: &str, suffix: &str) -> Result<Vec<PathBuf>> {
    let folder = folder.as_ref();
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).with_context(|| format!("cannot list {}", folder.display()))? {
        let entry = entry?;
        if entry.file_name().to_str().is_some_and(|name| name.starts_with(prefix) && name.ends_with(suffix)) {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

/// The last entry that [`list`] gives, such as a tarball of unknown version.
pub fn find(folder: impl AsRef<Path>, prefix: &str, suffix: &str) -> Result<PathBuf> {
    let folder = folder.as_ref();
    list(folder, prefix, suffix)?.pop().with_context(|| format!("cannot find {}/{prefix}*{suffix}", folder.display()))
}

/// Unpacks what lies in the top folder of `tarball` into `folder`: all of it, or only what matches `patterns`.
pub fn unpack(tarball: &Path, folder: &Path, patterns: &[&str]) -> Result<()> {
    fs::create_dir_all(folder)?;
    let mut tar = Command::new("tar");
    tar.arg("-xf").arg(tarball).arg("-C").arg(folder);
    run(tar.args(["--strip-components=1", "--no-same-owner", "--wildcards"]).args(patterns)).map(drop)
}

/// The unpacked and patched tree of a Debian source package, in the cache. Do not build in it.
pub fn debian(package: &str) -> Result<PathBuf> {
    let folder = cached(&format!("sources/{package}"), package, |folder| {
        download(package, "apt", &source_list("$(RELEASE)")?, folder)?;
        run(Command::new("dpkg-source").arg("-x").arg(find(folder, package, ".dsc")?).arg(folder.join("tree")))?;
        Ok(())
    })?;
    Ok(folder.join("tree"))
}

/// One exact upstream tarball, from a source package of another Debian release. Debian's revisions of the package come
/// and go, and this file stays the same.
pub(crate) struct Upstream {
    pub release: &'static str,
    pub package: &'static str,
    pub tarball: &'static str,
    pub sha256: &'static str,
}

impl Upstream {
    /// The path of the tarball, in the cache.
    pub fn fetch(&self) -> Result<PathBuf> {
        let folder = cached(&format!("sources/{}", self.package), self.sha256, |folder| {
            download(self.package, &format!("apt-{}", self.release), &source_list(self.release)?, folder)?;
            let sum = run(Command::new("sha256sum").arg(self.tarball).current_dir(folder))?;
            ensure!(sum.starts_with(self.sha256), "the SHA-256 should be {}, and is {sum}", self.sha256);
            Ok(())
        })?;
        Ok(folder.join(self.tarball))
    }
}

/// The parts of GCC's source that tests use: its run-time libraries, and the run tests.
pub fn gcc() -> Result<PathBuf> {
    let wanted = [
        "gcc-*/libgcc",
        "gcc-*/libstdc++-v3/libsupc++",
        "gcc-*/include/ansidecl.h",
        "gcc-*/include/dwarf2.*",
        "gcc-*/include/longlong.h",
        "gcc-*/gcc/tsystem.h",
        "gcc-*/gcc/testsuite/gcc.c-torture/execute",
    ];
    cached("sources/gcc-parts", &wanted.join(" "), |folder| {
        unpack(&find(debian("gcc-12")?, "gcc-12", ".tar.xz")?, folder, &wanted)
    })
}

/// Puts the files of a source package in `folder`. The cache entry `lists` keeps apt's index of `source_list`.
fn download(package: &str, lists: &str, source_list: &str, folder: &Path) -> Result<()> {
    let apt = cached(lists, source_list, |apt| {
        fs::create_dir_all(apt.join("lists/partial"))?;
        fs::write(apt.join("sources.list"), source_list)?;
        run(apt_get(apt).args(["--error-on=any", "update"])).map(drop)
    })?;
    run(apt_get(&apt).args(["source", "--download-only", "--only-source", package]).current_dir(folder))
        .with_context(|| format!("if the package lists are out of date, delete {}", apt.display()))?;
    Ok(())
}

/// A `deb-src` line for `release` in each Debian archive that the system uses. `$(RELEASE)` is the system's own.
fn source_list(release: &str) -> Result<String> {
    let format = format!("deb-src $(REPO_URI) {release} main");
    let lines = run(Command::new("apt-get").args(["indextargets", "--format", &format, "Label: Debian"]))?;
    ensure!(!lines.is_empty(), "apt knows no Debian archive: run `apt-get update`");
    Ok(BTreeSet::from_iter(lines.lines()).into_iter().flat_map(|line| [line, "\n"]).collect())
}

/// `apt-get` with its sources and lists in `private`, which leaves the system's alone and needs no root.
fn apt_get(private: &Path) -> Command {
    let mut apt = Command::new("apt-get");
    for (option, name) in [
        ("Dir::Etc::SourceList", "sources.list"),
        ("Dir::Etc::SourceParts", "sources.list.d"),
        ("Dir::State::Lists", "lists"),
        ("Dir::Cache", "."),
    ] {
        apt.arg("-o").arg(format!("{option}={}", private.join(name).display()));
    }
    apt
}
