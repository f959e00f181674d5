//! Settles everything about each image, so that a mistake shows before anything is compiled.

use std::path::PathBuf;

use cargo_config2::Config;
use cargo_config2::cfg::{TargetArch, TargetEndian};

use super::metadata::Metadata;
use super::select::Program;
use super::{Build, failed};
use crate::cpus::RUST_NAMES;
use crate::error::{Error, Result};
use crate::format::settings::Package;
use crate::format::{Needs, Options};
use crate::image::loader::Undefined;
use crate::image::{Loader, Target};

/// One image to make.
pub struct Job {
    pub program: Program,
    pub triple: String,
    pub target: Target,
    pub options: Options,
    /// All but the script.
    pub linker_arguments: Vec<String>,
    pub runner: Option<(Vec<String>, PathBuf)>,
    pub target_folder: PathBuf,
}

pub fn plan(build: &Build, config: &Config, to_run: bool) -> Result<Vec<Job>> {
    let workspace = build.cargo.metadata()?;
    let mut jobs = Vec::new();
    for program in build.selection.programs(&workspace, &build.cargo, to_run)? {
        let root = workspace.workspace_root.join("Cargo.toml");
        let metadata = Metadata::read(program.package.manifest_path.as_ref(), root.as_ref())?;
        let format = build.writing.format.map_or_else(|| metadata.format(), Ok)?;
        let mut options = build.writing.apply(metadata.apply(Options::new(format)))?.relocations_kept(true);
        let cargo_files = [&program.package.manifest_path, &root, &root.with_extension("lock")];
        options.files.extend(cargo_files.map(PathBuf::from));
        describe(&program, &mut options)?;
        let needs = format.backend().needs(&options);
        for triple in triples(&build.selection.target, &metadata, config)? {
            let target = target(&triple, config)?;
            let loader = format.backend().loader(target, &options)?;
            jobs.push(Job {
                program: program.clone(),
                triple,
                target,
                linker_arguments: linker_arguments(&needs, &loader),
                options: options.clone(),
                runner: metadata.runner(),
                target_folder: build
                    .cargo
                    .target_dir
                    .clone()
                    .unwrap_or_else(|| workspace.target_directory.clone().into()),
            });
        }
    }
    Ok(jobs)
}

/// Takes from `[package]` what the format has a place for, and the options leave out.
fn describe(Program { package, name, .. }: &Program, options: &mut Options) -> Result<()> {
    let web_site = package.homepage.as_deref().or(package.repository.as_deref());
    let package = Package { name, version: &package.version, license: package.license.as_deref(), web_site };
    let format = options.format;
    format.backend().describe(&package, &mut options.tables).map_err(|message| {
        Error::usage(format!("[{format}]: {message}"))
            .help(format!("that comes from [package]: give another value in [package.metadata.flatlink.{format}]"))
    })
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
    let triples = config.build_target_for_cli(chosen).map_err(|error| failed("cannot find the target", &error))?;
    if triples.is_empty() {
        return Err(Error::usage("no target is named").help(
            "pass --target, or add a line such as `target = \"thumbv7m-none-eabi\"` to [package.metadata.flatlink]",
        ));
    }
    Ok(triples)
}

/// The CPU of a Rust target.
fn target(triple: &str, config: &Config) -> Result<Target> {
    let unknown = |error| {
        failed(format!("rustc cannot describe the target `{triple}`"), &error)
            .help("`rustc --print target-list` lists the targets")
    };
    let arch = config.cfg::<TargetArch, _>(triple).map_err(unknown)?;
    let endian = config.cfg::<TargetEndian, _>(triple).map_err(unknown)?;
    let renamed = RUST_NAMES.iter().find(|known| (known.0, known.1) == (arch.as_str(), endian.as_str()));
    let name = renamed.map_or(arch.as_str(), |known| known.2);
    name.parse().map_err(|_| {
        Error::refused(format!("`{triple}` is for {name}, a CPU that flatlink does not know"))
            .help("choose another target")
    })
}
