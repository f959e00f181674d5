//! `flatlink size`

use crate::error::{Error, Result};

#[derive(clap::Args)]
pub struct Size {}

impl Size {
    pub fn run(self) -> Result<()> {
        Err(Error::usage("this command is not built yet"))
    }
}
