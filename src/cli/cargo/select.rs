//! Which packages are meant, and which of the flags for programs concern each.
//!
//! Cargo does the choosing. It resolves each package that is not given by its plain name. It is then called once for
//! each package with that package's share of `--bin` and the like, and it decides what has its `required-features`.

use cargo_metadata::{Metadata, Package, Target};
use clap::Args;

use super::compile::Cargo;
use crate::error::{Error, Result};

#[derive(Args)]
pub struct Selection {
    /// A package of the workspace: a name, NAME@VERSION or a glob
    #[arg(short, long, value_name = "SPEC")]
    package: Vec<String>,
    /// Every package that has [package.metadata.flatlink]
    #[arg(long, alias = "all")]
    workspace: bool,
    /// Leave this package out of --workspace
    #[arg(long, value_name = "SPEC", requires = "workspace")]
    exclude: Vec<String>,
    /// The library
    #[arg(long)]
    lib: bool,
    /// This binary, or those that match a glob
    #[arg(long, value_name = "NAME")]
    bin: Vec<String>,
    /// Every binary
    #[arg(long)]
    bins: bool,
    /// This example, or those that match a glob
    #[arg(long, value_name = "NAME")]
    example: Vec<String>,
    /// Every example
    #[arg(long)]
    examples: bool,
    /// This test program, or those that match a glob
    #[arg(long, value_name = "NAME")]
    test: Vec<String>,
    /// Everything that has `test = true`
    #[arg(long)]
    tests: bool,
    /// This benchmark, or those that match a glob
    #[arg(long, value_name = "NAME")]
    bench: Vec<String>,
    /// Everything that has `bench = true`
    #[arg(long)]
    benches: bool,
    /// --lib, --bins, --examples, --tests and --benches
    #[arg(long)]
    all_targets: bool,
    /// A Rust target, such as thumbv7m-none-eabi. May be repeated
    #[arg(long, value_name = "TRIPLE")]
    pub target: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Build,
    Run,
    Test,
}

pub struct Packages<'a> {
    /// Those that Cargo would build.
    pub selected: Vec<&'a Package>,
    /// Those of them that get images.
    pub packaged: Vec<&'a Package>,
}

/// What is asked of one package. With no arguments, Cargo chooses.
#[derive(Clone, Default)]
pub struct Choice {
    pub arguments: Vec<String>,
    /// The binaries and the examples among it, and whatever is named.
    pub programs: Vec<Program>,
}

#[derive(Clone)]
pub struct Program {
    pub name: String,
    /// Cargo will build it or fail. It passes over one that lacks its `required-features`, unless that is named.
    pub is_certain: bool,
}

impl Selection {
    pub fn packages<'a>(&self, workspace: &'a Metadata, cargo: &Cargo) -> Result<Packages<'a>> {
        let members = workspace.workspace_packages();
        let mut groups = Vec::new();
        if self.workspace && self.exclude.is_empty() {
            groups.push(members.clone());
        } else if self.workspace {
            let mut arguments = vec!["--workspace".to_owned()];
            arguments.extend(self.exclude.iter().map(|spec| format!("--exclude={spec}")));
            groups.push(cargo.resolve(&arguments, &members)?);
        } else if self.package.is_empty() {
            groups.push(workspace.workspace_default_packages());
        }
        for spec in &self.package {
            let group = find_packages(spec, &members, cargo)?;
            if !self.workspace {
                groups.push(group);
            }
        }

        // The others are libraries, or tools for the host such as an xtask.
        let is_configured = |package: &Package| package.metadata.get("flatlink").is_some();
        let mut packages = Packages { selected: groups.concat(), packaged: Vec::new() };
        for group in groups {
            let rivals = if self.workspace { &members } else { &group };
            let some_are = rivals.iter().any(|package| is_configured(package));
            for &package in &group {
                if (is_configured(package) || !some_are) && !packages.packaged.contains(&package) {
                    packages.packaged.push(package);
                }
            }
        }
        Ok(packages)
    }

    /// Each kind of program, the names that are given for it, and whether all are asked for.
    fn kinds(&self) -> [(&'static str, &[String], bool); 4] {
        [
            ("bin", &self.bin, self.bins),
            ("example", &self.example, self.examples),
            ("test", &self.test, self.tests),
            ("bench", &self.bench, self.benches),
        ]
    }

    /// Fails if a name matches in no package.
    pub fn check_names(&self, packages: &[&Package]) -> Result<()> {
        for (kind, patterns, _) in self.kinds() {
            let all: Vec<_> = packages.iter().flat_map(|package| targets_of(package, kind)).collect();
            for pattern in patterns {
                let mut matching = all.iter().filter(|target| matches(pattern, &target.name)).peekable();
                if matching.peek().is_none() {
                    return Err(unknown(kind, pattern, all.iter().map(|target| target.name.as_str())));
                }
                if !matching.any(|target| is_executable(target)) {
                    return Err(
                        Error::refused(format!("`{pattern}` is not an executable")).help("remove its `crate-type`")
                    );
                }
            }
        }
        Ok(())
    }

    /// None if nothing is asked of this package.
    pub fn choice(&self, package: &Package, purpose: Purpose) -> Option<Choice> {
        let has_kinds = self.kinds().iter().any(|(_, patterns, all)| *all || !patterns.is_empty());
        if !has_kinds && !self.lib && !self.all_targets {
            return default_choice(package, purpose);
        }
        let mut choice = Choice::default();
        for (kind, patterns, all) in self.kinds() {
            for target in targets_of(package, kind) {
                if patterns.iter().any(|pattern| matches(pattern, &target.name)) {
                    choice.add_named(kind, target);
                } else if (all || self.all_targets) && is_executable(target) && ["bin", "example"].contains(&kind) {
                    choice.add_unnamed(target);
                }
            }
        }
        let has = |kind| targets_of(package, kind).next().is_some();
        let has_library = package.targets.iter().any(is_library);
        let flags = [
            (self.lib && has_library, "--lib"),
            (self.bins && has("bin"), "--bins"),
            (self.examples && has("example"), "--examples"),
            (self.tests, "--tests"),
            (self.benches, "--benches"),
            (self.all_targets, "--all-targets"),
        ];
        choice.arguments.extend(super::compile::given(flags).map(str::to_owned));
        (!choice.arguments.is_empty()).then_some(choice)
    }
}

fn default_choice(package: &Package, purpose: Purpose) -> Option<Choice> {
    let mut choice = Choice::default();
    if purpose == Purpose::Test {
        return Some(choice);
    }
    if let Some(name) = package.default_run.as_ref().filter(|_| purpose == Purpose::Run) {
        let target = targets_of(package, "bin").find(|target| target.name == *name)?;
        // In a workspace, another package's program runs if this one lacks its features.
        if target.required_features.is_empty() {
            choice.add_named("bin", target);
            return Some(choice);
        }
    }
    choice.arguments.push("--bins".to_owned());
    for target in targets_of(package, "bin").filter(|target| is_wanted(package, &target.name, purpose)) {
        choice.add_unnamed(target);
    }
    (!choice.programs.is_empty()).then_some(choice)
}

fn is_wanted(package: &Package, name: &str, purpose: Purpose) -> bool {
    purpose != Purpose::Run || package.default_run.as_ref().is_none_or(|default| default == name)
}

impl Choice {
    fn add_named(&mut self, kind: &str, target: &Target) {
        self.arguments.push(format!("--{kind}={}", target.name));
        if is_executable(target) {
            self.programs.push(Program { name: target.name.clone(), is_certain: true });
        }
    }

    fn add_unnamed(&mut self, target: &Target) {
        self.programs.push(Program { name: target.name.clone(), is_certain: target.required_features.is_empty() });
    }

    /// Whether every program has `required-features`.
    pub fn may_be_nothing(&self) -> bool {
        !self.programs.is_empty() && self.programs.iter().all(|program| !program.is_certain)
    }

    /// Whether a binary that Cargo has built was asked for. It also builds binaries for a test's use.
    pub fn has(&self, name: &str) -> bool {
        self.programs.iter().any(|program| program.name == name)
    }
}

fn find_packages<'a>(spec: &str, members: &[&'a Package], cargo: &Cargo) -> Result<Vec<&'a Package>> {
    if let Some(package) = members.iter().find(|package| package.name.as_str() == spec) {
        return Ok(vec![package]);
    }
    let is_name = spec.chars().all(|c| c.is_alphanumeric() || c == '-' || c == '_');
    let found = if is_name { Vec::new() } else { cargo.resolve(&[format!("--package={spec}")], members)? };
    if found.is_empty() {
        return Err(unknown("package", spec, members.iter().map(|package| package.name.as_str())));
    }
    Ok(found)
}

fn targets_of<'a>(package: &'a Package, kind: &'static str) -> impl Iterator<Item = &'a Target> {
    package.targets.iter().filter(move |target| target.is_kind(kind.into()))
}

fn is_executable(target: &Target) -> bool {
    target.crate_types.contains(&"bin".into())
}

fn is_library(target: &Target) -> bool {
    !is_executable(target) && !target.is_example()
}

/// By the rules and the crate that Cargo uses.
fn matches(pattern: &str, name: &str) -> bool {
    pattern == name || glob::Pattern::new(pattern).is_ok_and(|glob| glob.matches(name))
}

fn unknown<'a>(kind: &str, name: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let (error, known) = (Error::usage(format!("there is no {kind} named `{name}`")), known.collect::<Vec<_>>());
    if known.is_empty() { error } else { error.help(format!("choose from {}", known.join(", "))) }
}
