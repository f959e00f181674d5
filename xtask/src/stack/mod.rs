//! `cargo xtask stack`

use anyhow::{Result, bail};

/// Hold `flatlink stack` against gcc and against measured runs.
#[derive(clap::Args)]
pub struct Args {}

impl Args {
    pub fn run(self) -> Result<()> {
        bail!("this task is not built yet")
    }
}
