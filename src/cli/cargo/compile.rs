//! Calls Cargo.

use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use cargo_metadata::{Message, Metadata, Package};
use clap::{ArgAction, Args};

use super::failed;
use super::plan::Job;
use crate::cli::script::Choices;
use crate::error::{Error, Result};
use crate::format::Format;
use crate::output::{self, Mode};

/// Options that mean what they mean to `cargo build`.
#[derive(Args)]
pub struct Cargo {
    /// Build with the release profile
    #[arg(short, long, conflicts_with = "profile")]
    release: bool,
    /// Build with this profile
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    /// Features to enable, separated by spaces or commas
    #[arg(short = 'F', long)]
    features: Vec<String>,
    /// Enable every feature
    #[arg(long)]
    pub all_features: bool,
    /// Do not enable the `default` feature
    #[arg(long)]
    pub no_default_features: bool,
    /// The path of Cargo.toml
    #[arg(long, value_name = "PATH")]
    manifest_path: Option<PathBuf>,
    /// The folder for what is built
    #[arg(long, value_name = "DIR")]
    pub target_dir: Option<PathBuf>,
    /// The number of parallel jobs
    #[arg(short, long, value_name = "N", allow_negative_numbers = true)]
    jobs: Option<String>,
    /// Fail if Cargo.lock would change
    #[arg(long)]
    locked: bool,
    /// Do not use the network
    #[arg(long)]
    offline: bool,
    /// Both --locked and --offline
    #[arg(long)]
    frozen: bool,
    /// An unstable flag for Cargo, such as build-std=core,alloc
    #[arg(short = 'Z', value_name = "FLAG")]
    unstable: Vec<String>,
    /// Print only warnings and errors
    #[arg(short, long, conflicts_with = "verbose")]
    pub quiet: bool,
    /// Show the commands that Cargo runs
    #[arg(short, long, action = ArgAction::Count)]
    verbose: u8,
}

impl Cargo {
    pub fn metadata(&self) -> Result<Metadata> {
        let mut command = self.command("metadata");
        command.args(["--format-version=1", "--no-deps"]);
        command.args(self.manifest_path.iter().flat_map(|path| ["--manifest-path".as_ref(), path.as_os_str()]));
        let json = run(&mut command, "read the workspace")?;
        serde_json::from_slice(&json).map_err(|error| failed("cannot understand `cargo metadata`", &error))
    }

    /// The features that are asked of a package, where `PACKAGE/FEATURE` is one of its own.
    pub fn features_of(&self, package: &Package) -> Vec<&str> {
        let features = self.features.iter().flat_map(|list| list.split([' ', ','])).filter(|name| !name.is_empty());
        let own = format!("{}/", package.name);
        features.map(|feature| feature.strip_prefix(&own).unwrap_or(feature)).collect()
    }

    /// Builds one program, and returns the path of its ELF file.
    ///
    /// What follows `--` reaches only the last crate, so rustflags stay the user's and no library is rebuilt.
    pub fn build(&self, job: &Job) -> Result<PathBuf> {
        let program = &job.program;
        let mut command = self.command("rustc");
        command.arg("--manifest-path").arg(&program.package.manifest_path);
        command.args([&format!("--package={}", program.package.id), &format!("--{}={}", program.kind, program.name)]);
        command.args([&format!("--target={}", job.triple), "--message-format=json-render-diagnostics"]);
        command.arg("--target-dir").arg(&job.target_folder);
        command.args(self.profile.iter().map(|name| format!("--profile={name}")));
        command.args(self.jobs.iter().map(|count| format!("--jobs={count}")));
        command.args(self.features_of(&program.package).iter().map(|name| format!("--features={name}")));
        command.args(given([
            (self.release, "--release"),
            (self.all_features, "--all-features"),
            (self.no_default_features, "--no-default-features"),
        ]));
        command.arg("--").args(RUSTC_ARGUMENTS);
        command.args(job.linker_arguments.iter().map(|argument| format!("-Clink-arg={argument}")));
        if job.options.format == Format::Bflt {
            command.arg(format!("-Clink-arg=--script={}", write_script(job)?.display()));
        }

        let messages = run(&mut command, &format!("build `{}`", program.name))?;
        let executables = Message::parse_stream(&messages[..]).filter_map(|message| match message {
            Ok(Message::CompilerArtifact(artifact)) => artifact.executable,
            _ => None,
        });
        executables.last().map(PathBuf::from).ok_or_else(|| {
            Error::refused(format!("`{}` is not an executable", program.name)).help("remove its `crate-type`")
        })
    }

    fn command(&self, subcommand: &str) -> Command {
        let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
        command.arg(subcommand).args(self.unstable.iter().map(|flag| format!("-Z{flag}")));
        command.args(std::iter::repeat_n("--verbose", self.verbose.into()));
        command.args(given([
            (self.locked, "--locked"),
            (self.offline, "--offline"),
            (self.frozen, "--frozen"),
            (self.quiet, "--quiet"),
        ]));
        command
    }
}

/// The files that a program was built from. Cargo lists them beside it, as a rule for `make`.
pub fn sources(elf: &Path) -> Vec<PathBuf> {
    let rule = fs::read_to_string(elf.with_extension("d")).unwrap_or_default();
    // No path holds a zero byte, so one can stand in for a space that is part of a path.
    let rule = rule.replace("\\ ", "\0");
    rule.split_whitespace().skip(1).map(|path| path.replace('\0', " ").into()).collect()
}

fn given<const N: usize>(flags: [(bool, &str); N]) -> impl Iterator<Item = &str> {
    flags.into_iter().filter_map(|(given, flag)| given.then_some(flag))
}

/// Returns Cargo's standard output. It explains its own failures.
fn run(command: &mut Command, purpose: &str) -> Result<Vec<u8>> {
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.map_err(|error| Error::io("start", Path::new(command.get_program()), &error))?;
    output.status.success().then_some(output.stdout).ok_or_else(|| Error::refused(format!("Cargo could not {purpose}")))
}

/// A target for Linux would otherwise link a position-independent program through the host's C compiler, and a
/// profile's `strip` would take the symbols that the relocations need. The image holds none anyway.
const RUSTC_ARGUMENTS: [&str; 4] =
    ["-Clinker=rust-lld", "-Clinker-flavor=ld.lld", "-Crelocation-model=static", "-Cstrip=none"];

/// The name tells the contents, because Cargo links again when an argument changes and not when a file does.
fn write_script(job: &Job) -> Result<PathBuf> {
    let library_id = job.options.tables.bflt().library_id.unwrap_or(0);
    let script = Choices { library_id, ..Choices::new(job.target) }.script()?;
    let folder = job.target_folder.join("flatlink");
    let folder = fs::create_dir_all(&folder)
        .and_then(|()| path::absolute(&folder))
        .map_err(|error| Error::io("create", &folder, &error))?;
    let path = folder.join(format!("{}-{:08x}.ld", job.target, crc32fast::hash(script.as_bytes())));
    output::write(&path, script.as_bytes(), Mode::Plain)?;
    Ok(path)
}
