//! Settles everything about each image, so that a mistake shows before anything is compiled.

use std::path::PathBuf;

use cargo_metadata::Package;

use super::build::Builder;
use super::config::Config;
use super::features;
use super::metadata::Metadata;
use super::select::{Choice, Purpose};
use crate::cli::terminal;
use crate::cpus::RUST_NAMES;
use crate::error::{Error, Result};
use crate::format::{Needs, Options, settings};
use crate::image::loader::Undefined;
use crate::image::{Loader, Target};

pub struct Plan {
    pub purpose: Purpose,
    pub jobs: Vec<Job>,
    pub config: Config,
    pub target_folder: PathBuf,
}

/// One package for one target, which is one call of Cargo.
pub struct Job {
    pub package: Package,
    pub choice: Choice,
    pub feature_arguments: Vec<String>,
    pub triple: String,
    pub target: Target,
    /// Without what [`describe`] adds for each program.
    pub options: Options,
    /// All but the script.
    pub linker_arguments: Vec<String>,
    pub runner: Option<(Vec<String>, PathBuf)>,
}

pub fn plan(builder: &Builder, purpose: Purpose) -> Result<Plan> {
    let Builder { writing, selection, cargo, .. } = builder;
    let workspace = cargo.metadata()?;
    let config = Config::load(&cargo.config)?;
    let (root, members) = (workspace.workspace_root.join("Cargo.toml"), workspace.workspace_packages());
    let packages = selection.packages(&workspace, cargo)?;
    selection.check_names(&packages.packaged)?;

    let mut jobs = Vec::new();
    for &package in &packages.packaged {
        let Some(choice) = selection.choice(package, purpose) else { continue };
        let metadata = Metadata::read(package.manifest_path.as_ref(), root.as_ref())?;
        let format = writing.format.map_or_else(|| metadata.format(), Ok)?;
        let mut options = writing.apply(metadata.apply(Options::new(format)))?.relocations_kept(true);
        options.files.extend([&package.manifest_path, &root, &root.with_extension("lock")].map(PathBuf::from));
        // Nothing that the link needs depends on a program's name.
        let name = choice.programs.first().map_or(package.name.as_str(), |program| &program.name);
        let described = describe(package, name, &options)?;
        let needs = format.backend().needs(&described);

        let triples = triples(&selection.target, &metadata, &config)?;
        if triples.is_empty() {
            if packages.packaged.len() == 1 || !choice.may_be_nothing() {
                return Err(no_target());
            }
            terminal::note(&format!("`{}` names no target, and is left out", package.name));
        }
        for triple in triples {
            let target = target(&triple, &config)?;
            let loader = format.backend().loader(target, &described)?;
            jobs.push(Job {
                package: package.clone(),
                choice: choice.clone(),
                feature_arguments: features::arguments(&cargo.features, package, &packages.selected, &members),
                triple,
                target,
                linker_arguments: linker_arguments(&needs, &loader),
                options: options.clone(),
                runner: metadata.runner(),
            });
        }
    }
    let target_folder = cargo.target_dir.clone().unwrap_or_else(|| workspace.target_directory.clone().into());
    Ok(Plan { purpose, jobs, config, target_folder })
}

/// Takes from `[package]` what the format has a place for, and the options leave out.
pub fn describe(package: &Package, name: &str, options: &Options) -> Result<Options> {
    let web_site = package.homepage.as_deref().or(package.repository.as_deref());
    let package = settings::Package { name, version: &package.version, license: package.license.as_deref(), web_site };
    let (format, mut options) = (options.format, options.clone());
    format.backend().describe(&package, &mut options.tables).map_err(|message| {
        Error::usage(format!("[{format}]: {message}"))
            .help(format!("that comes from [package]: give another value in [package.metadata.flatlink.{format}]"))
    })?;
    Ok(options)
}

fn linker_arguments(needs: &Needs, loader: &Loader) -> Vec<String> {
    let mut arguments = vec!["--emit-relocs".to_owned()];
    arguments.extend(needs.roots.iter().map(|symbol| format!("--undefined={symbol}")));
    let entry = needs.entry.as_deref().or(needs.is_library.then_some("0"));
    arguments.extend(entry.map(|entry| format!("--entry={entry}")));
    // The format's writer refuses those that are not imports.
    if loader.undefined == Undefined::Imported {
        arguments.push("--unresolved-symbols=ignore-all".to_owned());
    }
    arguments
}

fn triples(given: &[String], metadata: &Metadata, config: &Config) -> Result<Vec<String>> {
    let chosen = metadata.targets().filter(|_| given.is_empty()).unwrap_or_else(|| given.to_vec());
    let mut triples = Vec::new();
    for triple in if chosen.is_empty() { config.targets()? } else { chosen } {
        if !triples.contains(&triple) {
            triples.push(triple);
        }
    }
    Ok(triples)
}

fn no_target() -> Error {
    Error::usage("no target is named")
        .help("pass --target, or add a line such as `target = \"thumbv7m-none-eabi\"` to [package.metadata.flatlink]")
}

/// The CPU of a Rust target.
fn target(triple: &str, config: &Config) -> Result<Target> {
    let (arch, endian) = config.cpu(triple)?;
    let renamed = RUST_NAMES.iter().find(|known| (known.0, known.1) == (arch.as_str(), endian.as_str()));
    let name = renamed.map_or(arch.as_str(), |known| known.2);
    name.parse().map_err(|_| {
        Error::refused(format!("`{triple}` is for {name}, a CPU that flatlink does not know"))
            .help("choose another target")
    })
}
