//! `cargo xtask hosted`

use anyhow::{Result, bail};

/// Run real programs under `flatlink run`.
#[derive(clap::Args)]
pub struct Args {}

impl Args {
    pub fn run(self) -> Result<()> {
        bail!("this task is not built yet")
    }
}
