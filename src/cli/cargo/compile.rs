//! Calls Cargo: to describe the workspace, to resolve the names of packages, and to build.

use std::io::{BufRead, BufReader};
use std::path::{self, Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use cargo_metadata::{Message, Metadata, Package};
use clap::{ArgAction, Args};

use super::messages::Messages;
use super::plan::{Job, Plan};
use super::select::Purpose;
use super::{failed, wrapper};
use crate::cli::script::Choices;
use crate::cli::terminal;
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
    pub features: Vec<String>,
    /// Enable every feature
    #[arg(long)]
    all_features: bool,
    /// Do not enable the `default` feature
    #[arg(long)]
    no_default_features: bool,
    /// The path of Cargo.toml
    #[arg(long, value_name = "PATH")]
    manifest_path: Option<PathBuf>,
    /// The folder for what is built
    #[arg(long, value_name = "DIR")]
    pub target_dir: Option<PathBuf>,
    /// The number of parallel jobs
    #[arg(short, long, value_name = "N", allow_negative_numbers = true)]
    jobs: Option<String>,
    /// Build as much as possible after an error
    #[arg(long)]
    pub keep_going: bool,
    /// Build packages that ask for a newer Rust
    #[arg(long)]
    ignore_rust_version: bool,
    /// Write a report of how long each crate took
    #[arg(long)]
    timings: bool,
    /// Report code that a future Rust will refuse
    #[arg(long)]
    future_incompat_report: bool,
    /// Override a value of Cargo's configuration
    #[arg(long, value_name = "KEY=VALUE|PATH")]
    pub config: Vec<String>,
    #[command(flatten)]
    pub messages: Messages,
    /// When Cargo is to use colour
    #[arg(long, value_name = "WHEN", value_parser = ["auto", "always", "never"])]
    color: Option<String>,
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

/// A program that Cargo has built.
pub struct Executable {
    pub name: String,
    pub elf: PathBuf,
}

impl Cargo {
    pub fn metadata(&self) -> Result<Metadata> {
        let mut command = self.question("metadata");
        let json = output_of(command.args(["--format-version=1", "--no-deps"]), "Cargo could not read the workspace")?;
        serde_json::from_str(&json).map_err(|error| failed("cannot understand `cargo metadata`", &error))
    }

    /// The members that `--package` or `--exclude` select. Of Cargo's commands, `tree` can tell without building.
    pub fn resolve<'a>(&self, arguments: &[String], members: &[&'a Package]) -> Result<Vec<&'a Package>> {
        let mut command = self.question("tree");
        command.args(arguments).args(["--depth=0", "--prefix=none", "--format={p}"]);
        let tree = output_of(&mut command, "Cargo could not find the packages")?;
        let is_listed = |package: &&Package| {
            let start = format!("{} v{} (", package.name, package.version);
            tree.lines().any(|line| line.starts_with(&start))
        };
        Ok(members.iter().copied().filter(is_listed).collect())
    }

    /// Builds one package for one target, and returns the programs that are to have images.
    pub fn build(&self, plan: &Plan, job: &Job) -> Result<Vec<Executable>> {
        let mut command = self.build_command(plan, job)?;
        let cargo = PathBuf::from(command.get_program());
        let mut child = command.stdout(Stdio::piped()).spawn().map_err(|error| Error::io("start", &cargo, &error))?;
        let built = child.stdout.take().map_or(Ok(Vec::new()), |pipe| self.follow(BufReader::new(pipe), plan, job));
        let status = child.wait().map_err(|error| Error::io("wait for", &cargo, &error))?;
        let mut built = built?;
        if !status.success() {
            let error = Error::refused(format!("Cargo could not build `{}`", job.package.name));
            return Err(if plan.purpose == Purpose::Test { error.help(NO_HARNESS) } else { error });
        }
        // Cargo reports them as they are finished.
        built.sort_by(|one, other| one.elf.cmp(&other.elf));
        Ok(built)
    }

    fn build_command(&self, plan: &Plan, job: &Job) -> Result<Command> {
        let is_test = plan.purpose == Purpose::Test;
        let mut command = self.command(if is_test { "test" } else { "build" });
        command.arg("--manifest-path").arg(&job.package.manifest_path).arg(format!("--package={}", job.package.id));
        command.args(&job.choice.arguments).args(&job.feature_arguments);
        command.arg(format!("--target={}", job.triple)).arg(self.messages.argument());
        command.arg("--target-dir").arg(&plan.target_folder);
        command.args(self.profile.iter().map(|name| format!("--profile={name}")));
        command.args(self.jobs.iter().map(|count| format!("--jobs={count}")));
        command.args(given([
            (is_test, "--no-run"),
            (self.release, "--release"),
            (self.all_features, "--all-features"),
            (self.no_default_features, "--no-default-features"),
            (self.keep_going && !is_test, "--keep-going"),
            (self.ignore_rust_version, "--ignore-rust-version"),
            (self.timings, "--timings"),
            (self.future_incompat_report, "--future-incompat-report"),
        ]));

        let mut arguments = Vec::from(RUSTC_ARGUMENTS.map(str::to_owned));
        arguments.extend(job.linker_arguments.iter().map(|argument| format!("-Clink-arg={argument}")));
        if job.options.format == Format::Bflt {
            arguments.push(format!("-Clink-arg=--script={}", write_script(job, &plan.target_folder)?.display()));
        }
        let folder = job.package.manifest_path.parent().map(PathBuf::from).unwrap_or_default();
        wrapper::install(&mut command, wrapper::Request { folder, arguments, inner: plan.config.workspace_wrapper() })?;
        Ok(command)
    }

    /// Reads Cargo's messages as they come.
    fn follow(&self, output: impl BufRead, plan: &Plan, job: &Job) -> Result<Vec<Executable>> {
        let mut built = Vec::new();
        for line in output.split(b'\n') {
            let line = line.map_err(|error| Error::io("read", Path::new("Cargo's output"), &error))?;
            match serde_json::from_slice(&line) {
                Ok(Message::BuildFinished(_)) => continue,
                Ok(Message::CompilerArtifact(artifact)) if artifact.package_id == job.package.id => {
                    let is_asked_for = plan.purpose != Purpose::Test && job.choice.has(&artifact.target.name);
                    if let Some(elf) = artifact.executable.filter(|_| artifact.profile.test || is_asked_for) {
                        built.push(Executable { name: artifact.target.name, elf: elf.into() });
                    }
                }
                _ => {}
            }
            if self.messages.are_json() {
                terminal::print([&line[..], b"\n"].concat())?;
            }
        }
        Ok(built)
    }

    /// A command about the whole workspace.
    fn question(&self, subcommand: &str) -> Command {
        let mut command = self.command(subcommand);
        command.args(self.manifest_path.iter().flat_map(|path| ["--manifest-path".as_ref(), path.as_os_str()]));
        command
    }

    fn command(&self, subcommand: &str) -> Command {
        let mut command = Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
        command.arg(subcommand).args(self.unstable.iter().map(|flag| format!("-Z{flag}")));
        command.args(self.config.iter().map(|value| format!("--config={value}")));
        command.args(self.color.iter().map(|when| format!("--color={when}")));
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

pub fn given<const N: usize>(flags: [(bool, &str); N]) -> impl Iterator<Item = &str> {
    flags.into_iter().filter_map(|(given, flag)| given.then_some(flag))
}

/// Returns a command's standard output. It explains its own failures.
pub fn output_of(command: &mut Command, failure: &str) -> Result<String> {
    let output = command.stderr(Stdio::inherit()).output();
    let output = output.map_err(|error| Error::io("start", Path::new(command.get_program()), &error))?;
    if !output.status.success() {
        return Err(Error::refused(failure));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

const NO_HARNESS: &str = "if rustc cannot find the crate `test`, Rust's test harness is not built for this target: \
    in Cargo.toml give each [[test]] `harness = false`, and each [[bin]] and the [lib] `test = false`";

/// A target for Linux would otherwise link a position-independent program through the host's C compiler, and a
/// profile's `strip` would take the symbols that the relocations need. The image holds none anyway.
const RUSTC_ARGUMENTS: [&str; 4] =
    ["-Clinker=rust-lld", "-Clinker-flavor=ld.lld", "-Crelocation-model=static", "-Cstrip=none"];

/// The name tells the contents, because Cargo links again when an argument changes and not when a file does.
fn write_script(job: &Job, target_folder: &Path) -> Result<PathBuf> {
    let library_id = job.options.tables.bflt().library_id.unwrap_or(0);
    let script = Choices { library_id, ..Choices::new(job.target) }.script()?;
    let folder = target_folder.join("flatlink");
    let folder = fs::create_dir_all(&folder)
        .and_then(|()| path::absolute(&folder))
        .map_err(|error| Error::io("create", &folder, &error))?;
    let path = folder.join(format!("{}-{:08x}.ld", job.target, crc32fast::hash(script.as_bytes())));
    output::write(&path, script.as_bytes(), Mode::Plain)?;
    Ok(path)
}
