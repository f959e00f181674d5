//! `cargo xtask dist`

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use clap_complete::Shell;
use flatlink_rig::{run, workspace};

use crate::support::{cargo, run_visibly};

const PROGRAMS: [&str; 2] = ["flatlink", "cargo-flatlink"];

const VENDORED: &str =
    "\n[source.crates-io]\nreplace-with = \"vendored\"\n\n[source.vendored]\ndirectory = \"VENDOR\"\n";

/// Each shell, the folder under `share` where it looks, and the name that it looks for.
const COMPLETIONS: [(Shell, &str, &str); 3] = [
    (Shell::Bash, "bash-completion/completions", "flatlink"),
    (Shell::Fish, "fish/vendor_completions.d", "flatlink.fish"),
    (Shell::Zsh, "zsh/site-functions", "_flatlink"),
];

/// Build an archive in target/dist of the release binaries, manual pages, shell completions and documents.
#[derive(clap::Args)]
pub struct Args {
    /// The Rust target. The default is the host.
    #[arg(long, value_name = "TRIPLE")]
    target: Option<String>,
    /// Pack the source and the crates that it needs instead, for a build with no network.
    #[arg(long, conflicts_with = "target")]
    source: bool,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let version = flatlink::cli::definition().get_version().context("flatlink has no version")?.to_owned();
        if self.source {
            return pack(&format!("flatlink-{version}"), write_source);
        }
        let (triple, target) = (self.target.map_or_else(host, Ok)?, workspace().join("target"));
        build(&triple, &target)?;
        pack(&format!("flatlink-{version}-{triple}"), |root| {
            for program in PROGRAMS {
                let file = format!("{program}{}", if triple.contains("windows") { ".exe" } else { "" });
                copy(&target.join(&triple).join("release").join(file), &root.join("bin"))?;
            }
            write_share(&root.join("share"))
        })
    }
}

/// Makes `NAME.tar.gz` of the folder that `fill` writes.
fn pack(name: &str, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
    let dist = workspace().join("target/dist");
    let (root, archive) = (dist.join(name), dist.join(format!("{name}.tar.gz")));
    if root.exists() {
        fs::remove_dir_all(&root)?;
    }
    fill(&root)?;
    run(Command::new("tar").arg("-czf").arg(&archive).arg("-C").arg(&dist).arg(name))?;
    println!("{}", archive.display());
    Ok(())
}

/// Buildroot downloads no crates for an archive that has a folder named `VENDOR`.
fn write_source(root: &Path) -> Result<()> {
    let files = run(Command::new("git").args(["ls-files", "-z"]).current_dir(workspace()))?;
    for file in files.split_terminator('\0').map(Path::new) {
        copy(&workspace().join(file), &root.join(file.parent().unwrap_or(Path::new(""))))?;
    }
    run(cargo().args(["vendor", "--locked", "--respect-source-config"]).arg(root.join("VENDOR")))?;
    let config = root.join(".cargo/config.toml");
    Ok(fs::write(&config, fs::read_to_string(&config)? + VENDORED)?)
}

/// Builds the release binary for this machine, and returns its path.
pub fn build_for_host() -> Result<PathBuf> {
    let (triple, target) = (host()?, workspace().join("target"));
    build(&triple, &target)?;
    Ok(target.join(triple).join("release/flatlink"))
}

fn host() -> Result<String> {
    Ok(run(Command::new("rustc").arg("--print=host-tuple"))?.trim().to_owned())
}

fn build(triple: &str, target: &Path) -> Result<()> {
    let mut cargo = cargo();
    cargo.args(["build", "--release", "--locked", "--package=flatlink", "--target", triple]);
    cargo.arg("--target-dir").arg(target).arg("--config=profile.release.strip=true");
    // macOS has no static C library.
    if !triple.contains("apple") {
        let given = std::env::var("RUSTFLAGS").unwrap_or_default();
        // A binary that need not relocate itself starts sooner.
        let fixed = if triple.contains("linux") { "-Crelocation-model=static" } else { "" };
        cargo.env("RUSTFLAGS", format!("{given} -Ctarget-feature=+crt-static {fixed}"));
    }
    run_visibly(&mut cargo)
}

fn write_share(share: &Path) -> Result<()> {
    let manual = share.join("man/man1");
    fs::create_dir_all(&manual)?;
    for command in [flatlink::cli::definition(), flatlink::cli::cargo::definition()] {
        clap_mangen::generate_to(command, &manual)?;
    }
    for (shell, folder, name) in COMPLETIONS {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut flatlink::cli::definition(), "flatlink", &mut script);
        fs::create_dir_all(share.join(folder))?;
        fs::write(share.join(folder).join(name), script)?;
    }
    let documents = share.join("doc/flatlink");
    for (folder, prefix, suffix) in [("", "LICENSE-", ""), ("", "", ".md"), ("docs", "", ".md")] {
        for file in flatlink_rig::source::list(workspace().join(folder), prefix, suffix)? {
            copy(&file, &documents.join(folder))?;
        }
    }
    for (folder, name) in [("", "add-package"), ("flatlink", "flatlink.mk"), ("flatlink-bin", "flatlink-bin.mk")] {
        copy(&workspace().join("buildroot").join(folder).join(name), &share.join("flatlink/buildroot").join(folder))?;
    }
    Ok(())
}

fn copy(file: &Path, folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)?;
    let name = file.file_name().context("a file has no name")?;
    fs::copy(file, folder.join(name)).map(drop).with_context(|| format!("cannot copy {}", file.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_has_a_page_and_completions() {
        let share = tempfile::tempdir().unwrap();
        write_share(share.path()).unwrap();
        let read = |path: String| fs::read_to_string(share.path().join(&path)).expect(&path);
        for command in flatlink::cli::definition().get_subcommands().map(clap::Command::get_name) {
            assert!(read(format!("man/man1/flatlink-{command}.1")).contains(".SH SYNOPSIS"));
            assert!(COMPLETIONS.iter().all(|(_, folder, name)| read(format!("{folder}/{name}")).contains(command)));
        }
        assert!(read("man/man1/cargo-flatlink-run.1".into()).contains("runner"));
        assert!(read("flatlink/buildroot/flatlink-bin/flatlink-bin.mk".into()).contains("host-generic-package"));
        assert!(read("doc/flatlink/LICENSE-MIT".into()).contains("Permission"));
    }
}
