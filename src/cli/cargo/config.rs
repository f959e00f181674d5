//! The little that we need of Cargo's configuration: the default target, the runner and the wrapper of rustc.
//!
//! Stable Cargo cannot print its configuration. `cargo_config2` reads the files and the environment as Cargo does, and
//! here the values of `--config` are laid over those.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use cargo_config2::cfg::{TargetArch, TargetEndian};
use cargo_metadata::cargo_platform::{Cfg, Platform};
use serde::Deserialize;

use super::metadata::Words;
use super::{compile, failed, runner};
use crate::error::{Error, Result};

/// Cargo refuses a file that includes itself, so no real chain is this long.
const MAX_INCLUDES: usize = 32;

pub struct Config {
    /// Where the command was started.
    pub folder: PathBuf,
    files: cargo_config2::Config,
    /// Later ones win.
    overrides: Vec<Override>,
}

/// One `--config`.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Override {
    include: Vec<Include>,
    build: BuildTable,
    target: BTreeMap<String, TargetTable>,
    /// Where its relative paths start.
    #[serde(skip)]
    folder: PathBuf,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Include {
    Path(PathBuf),
    Table { path: PathBuf },
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct BuildTable {
    target: Option<Words>,
    rustc_workspace_wrapper: Option<String>,
}

#[derive(Deserialize)]
struct TargetTable {
    runner: Option<Words>,
}

impl Config {
    /// Cargo must have accepted the values already, since it explains a mistake better.
    pub fn load(values: &[String]) -> Result<Self> {
        let files =
            cargo_config2::Config::load().map_err(|error| failed("cannot read Cargo's configuration", &error))?;
        let mut config = Self { folder: files.current_dir().to_owned(), files, overrides: Vec::new() };
        let here = config.folder.clone();
        for value in values {
            if here.join(value).is_file() {
                config.add_file(&here.join(value), 0)?;
            } else {
                config.add(value, &here, &here, 0)?;
            }
        }
        Ok(config)
    }

    /// Paths in a file start at the folder above its own, as if it were in `.cargo`.
    fn add_file(&mut self, path: &Path, depth: usize) -> Result<()> {
        let text = fs::read_to_string(path).map_err(|error| Error::io("read", path, &error))?;
        let own = path.parent().unwrap_or(path);
        self.add(&text, own.parent().unwrap_or(own), own, depth)
    }

    fn add(&mut self, text: &str, folder: &Path, includes_from: &Path, depth: usize) -> Result<()> {
        let found: Override = toml::from_str(text).map_err(|error| failed("cannot understand --config", &error))?;
        for Include::Path(path) | Include::Table { path } in &found.include {
            // One that is missing is optional, or Cargo would have refused it.
            if includes_from.join(path).is_file() && depth < MAX_INCLUDES {
                self.add_file(&includes_from.join(path), depth + 1)?;
            }
        }
        self.overrides.push(Override { folder: folder.to_owned(), ..found });
        Ok(())
    }

    /// `build.target`. A string replaces what came before, and a list adds to it.
    pub fn targets(&self) -> Result<Vec<String>> {
        let targets = self.files.build_target_for_cli([""; 0]);
        let mut targets = targets.map_err(|error| failed("cannot find the target", &error))?;
        for Override { build, folder, .. } in &self.overrides {
            let resolve = |name: &String| {
                if name.ends_with(".json") { folder.join(name).display().to_string() } else { name.clone() }
            };
            match &build.target {
                Some(Words::Line(name)) => targets = vec![resolve(name)],
                Some(Words::List(names)) => targets.extend(names.iter().map(resolve)),
                None => {}
            }
        }
        Ok(targets)
    }

    pub fn workspace_wrapper(&self) -> Option<PathBuf> {
        let mut wrapper = self.files.build.rustc_workspace_wrapper.clone();
        // Unlike the other variables, this one beats `--config`.
        if env::var_os("RUSTC_WORKSPACE_WRAPPER").is_none() {
            for Override { build, folder, .. } in &self.overrides {
                wrapper = build.rustc_workspace_wrapper.as_ref().map(|name| runner::locate(name, folder)).or(wrapper);
            }
        }
        wrapper.filter(|path| !path.as_os_str().is_empty())
    }

    /// A runner for the target by name beats one for a `cfg(…)`, wherever each is set.
    pub fn runner(&self, triple: &str) -> Result<Option<Command>> {
        let name = triple.strip_suffix(".json").map_or(triple, |path| path.rsplit('/').next().unwrap_or(path));
        let mut by_cfg = None;
        for Override { target, folder, .. } in self.overrides.iter().rev() {
            for (key, table) in target {
                let Some(words) = &table.runner else { continue };
                if key == name {
                    return runner::command(&words.split(), folder).map(Some);
                }
                if by_cfg.is_none() && key.starts_with("cfg(") && self.matches(key, triple)? {
                    by_cfg = Some(runner::command(&words.split(), folder)?);
                }
            }
        }
        if by_cfg.is_some() && !has_runner_by_name(name)? {
            return Ok(by_cfg);
        }
        let runner = self.files.runner(triple).map_err(|error| failed("cannot find the runner", &error))?;
        Ok(runner.map(Command::from))
    }

    fn matches(&self, expression: &str, triple: &str) -> Result<bool> {
        let platform: Platform = expression.parse().map_err(|error| failed("cannot understand --config", &error))?;
        let mut rustc = self.rustc();
        rustc.args(["--print=cfg", "--target", triple]).args(triple.ends_with(".json").then_some("-Zunstable-options"));
        let lines = compile::output_of(&mut rustc, &format!("rustc cannot describe the target `{triple}`"))?;
        let facts: Vec<Cfg> = lines.lines().filter_map(|line| line.parse().ok()).collect();
        Ok(platform.matches(triple, &facts))
    }

    pub fn rustc(&self) -> Command {
        self.files.rustc().into()
    }

    /// Rust's names for a target's CPU and byte order.
    pub fn cpu(&self, triple: &str) -> Result<(TargetArch, TargetEndian)> {
        let unknown = |error| {
            let help = if triple.ends_with(".json") {
                "a target in a file needs a nightly compiler, or RUSTC_BOOTSTRAP=1 in the environment"
            } else {
                "`rustc --print target-list` lists the targets"
            };
            failed(format!("rustc cannot describe the target `{triple}`"), &error).help(help)
        };
        let arch = self.files.cfg::<TargetArch, _>(triple).map_err(unknown)?;
        Ok((arch, self.files.cfg::<TargetEndian, _>(triple).map_err(unknown)?))
    }
}

/// Whether a file or the environment has `target.NAME.runner`.
fn has_runner_by_name(name: &str) -> Result<bool> {
    let variable = format!("CARGO_TARGET_{}_RUNNER", name.to_uppercase().replace(['-', '.'], "_"));
    let files =
        cargo_config2::de::Config::load().map_err(|error| failed("cannot read Cargo's configuration", &error))?;
    Ok(env::var_os(variable).is_some() || files.target.get(name).is_some_and(|table| table.runner.is_some()))
}
