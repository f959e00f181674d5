//! `cargo flatlink test`: `cargo test --no-run` builds the test programs, and each is packaged and run.
//!
//! As under Cargo, a test runs in its package's folder, and the first one that fails gives the exit status.

use std::ffi::OsString;
use std::path;
use std::process::{ExitCode, ExitStatus};

use clap::Args;

use super::build::{Builder, Image};
use super::exit_code;
use super::plan::{self, Plan};
use super::runner::{self, Runners};
use super::select::Purpose;
use crate::cli::terminal;
use crate::error::{Diagnostic, Error, Result};

#[derive(Args)]
pub struct Test {
    /// Run only the tests whose names contain this
    #[arg(value_name = "TESTNAME")]
    name: Option<OsString>,
    /// Arguments for each test program
    #[arg(last = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
    /// Make the images, and run none
    #[arg(long)]
    no_run: bool,
    /// Run the other test programs after one has failed
    #[arg(long)]
    no_fail_fast: bool,
    #[command(flatten)]
    runners: Runners,
    #[command(flatten)]
    builder: Builder,
}

impl Test {
    pub fn run(self) -> Result<ExitCode> {
        let plan = plan::plan(&self.builder, Purpose::Test)?;
        if !self.no_run {
            for job in &plan.jobs {
                self.runners.find(job, &plan.config)?;
            }
        }
        let images = self.builder.all_images(&plan)?;
        if images.is_empty() {
            terminal::warnings(&[Diagnostic::new("there are no tests").help("add a [[test]] with `harness = false`")]);
        }
        if self.no_run {
            return Ok(ExitCode::SUCCESS);
        }

        let mut first_failure = None;
        for image in &images {
            let status = self.run_one(&plan, image)?;
            if status.success() {
                continue;
            }
            let Image { job, name, .. } = image;
            terminal::errors(&Error::refused(format!("`{name}` failed on {} ({status})", job.triple)));
            first_failure.get_or_insert(status);
            if !self.no_fail_fast {
                break;
            }
        }
        Ok(first_failure.map_or(ExitCode::SUCCESS, exit_code))
    }

    fn run_one(&self, plan: &Plan, image: &Image<'_>) -> Result<ExitStatus> {
        let package = &image.job.package;
        let path = path::absolute(&image.path).map_err(|error| Error::io("find", &image.path, &error))?;
        if !self.builder.cargo.quiet {
            terminal::note(&format!("running `{}` on {}", image.name, image.job.triple));
        }
        let mut runner = self.runners.find_from_anywhere(image.job, &plan.config)?;
        runner.arg(path).args(&self.name).args(&self.arguments);
        if let Some(folder) = package.manifest_path.parent() {
            runner.current_dir(folder).env("CARGO_MANIFEST_DIR", folder);
        }
        runner.env("CARGO_PKG_NAME", package.name.as_str()).env("CARGO_PKG_VERSION", package.version.to_string());
        runner::wait_for(&mut runner)
    }
}
