//! `cargo flatlink new`: writes a crate from a template, with its own copy of the runtime.
//!
//! The crate is written under another name and then renamed, so that it is whole or absent.

use std::path::{Path, PathBuf};
use std::{fs, io};

use clap::Args;

use super::config::Config;
use super::cpus::{NO_STD, STD, Template};
use crate::cli::terminal;
use crate::error::{Error, Result};

/// Cargo has folders with the first four names beside a binary. The crate depends on the others.
const RESERVED: [&str; 6] = ["build", "deps", "examples", "incremental", "flatlink_rt", "flatlink_std"];

#[derive(Args)]
pub struct New {
    /// The folder to make
    path: PathBuf,
    /// The package's name [default: the folder's]
    #[arg(long)]
    name: Option<String>,
    /// The Rust target [default: one that is installed, or else thumbv7m-none-eabi]
    #[arg(long, value_name = "TRIPLE")]
    target: Option<String>,
    /// Use std and a C library, instead of no_std and flatlink-rt
    #[arg(long)]
    std: bool,
    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
}

impl New {
    pub fn run(self) -> Result<()> {
        if self.path.symlink_metadata().is_ok() {
            return Err(Error::usage(format!("{} exists already", self.path.display())).help("name a new folder"));
        }
        let folder_name = self.path.file_name().unwrap_or_default().to_string_lossy();
        let name = self.name.as_deref().unwrap_or(&folder_name);
        check_name(name)?;
        let template = if self.std { &STD } else { &NO_STD };
        let installed = installed_targets(template);
        let target = self.target(template, &installed)?;

        write(&self.path, template, name, target).map_err(|error| Error::io("create", &self.path, &error))?;
        if !self.quiet {
            let first = if self.std {
                "set TARGET_CC to the board's C compiler, use nightly Rust or set RUSTC_BOOTSTRAP=1, and then "
                    .to_owned()
            } else if installed.contains(&target) {
                String::new()
            } else {
                format!("run `rustup target add {target}`, and then ")
            };
            terminal::note(&format!(
                "made {} for {target}: there, {first}try `cargo flatlink run`",
                self.path.display()
            ));
        }
        Ok(())
    }

    fn target(&self, template: &Template, installed: &[&'static str]) -> Result<&'static str> {
        let Some(given) = &self.target else {
            let usable = if self.std { None } else { installed.first() };
            return usable.or(template.targets.first()).copied().ok_or_else(|| Error::internal("no target is listed"));
        };
        let found = template.targets.iter().find(|known| *known == given || known.strip_suffix(".json") == Some(given));
        found.copied().ok_or_else(|| {
            let kind = if self.std { "std" } else { "flatlink-rt" };
            Error::usage(format!("{kind} does not run on `{given}`"))
                .help(format!("choose from {}", template.targets.join(", ")))
        })
    }
}

fn check_name(name: &str) -> Result<()> {
    let is_word = name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
        && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
    if !is_word {
        return Err(Error::usage(format!("`{name}` cannot be a package's name"))
            .help("pass --name with letters, digits, `-` and `_`, and start it with a letter"));
    }
    if RESERVED.contains(&name.replace('-', "_").as_str()) {
        return Err(Error::usage(format!("the name `{name}` is taken")).help("pass --name with another"));
    }
    Ok(())
}

/// None if there is no compiler to ask.
fn installed_targets(template: &Template) -> Vec<&'static str> {
    let answer = Config::load(&[]).ok().and_then(|config| config.rustc().arg("--print=sysroot").output().ok());
    let Some(answer) = answer.filter(|answer| answer.status.success()) else { return Vec::new() };
    let targets = Path::new(String::from_utf8_lossy(&answer.stdout).trim_end()).join("lib/rustlib");
    template.targets.iter().copied().filter(|target| targets.join(target).is_dir()).collect()
}

fn write(path: &Path, template: &Template, name: &str, target: &str) -> io::Result<()> {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."));
    fs::create_dir_all(parent)?;
    let hidden = tempfile::tempdir_in(parent)?;
    let draft = hidden.path().join("crate");
    let add = |file: &str, text: &str| {
        let file = draft.join(file);
        fs::create_dir_all(file.parent().unwrap_or(&draft))?;
        fs::write(file, text)
    };
    for (file, text) in template.own {
        add(file, &text.replace("{name}", name).replace("{target}", target))?;
    }
    for (file, text) in template.runtime {
        add(file, text)?;
    }
    add(".gitignore", "/target\n")?;
    fs::rename(draft, path)
}
