//! `cargo flatlink run`: builds one image, and hands it to a runner.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Args;

use super::build::Build;
use super::plan;
use super::runner::{self, Runners};
use super::select::Purpose;
use crate::error::Result;

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    runners: Runners,
    /// Arguments that follow the image's path
    #[arg(trailing_var_arg = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
    #[command(flatten)]
    build: Build,
}

impl Run {
    pub fn run(self) -> Result<ExitCode> {
        let Build { output, builder } = &self.build;
        let plan = plan::plan(builder, Purpose::Run)?;
        // A job that may turn out to have no program needs no runner yet.
        if let [job] = &plan.jobs[..] {
            self.runners.find(job, &plan.config)?;
        }
        let image = builder.one_image(&plan, output.as_deref(), "`run` starts one image")?;
        let mut runner = self.runners.find(image.job, &plan.config)?;
        runner::hand_over(runner.arg(image.path).args(self.arguments))
    }
}
