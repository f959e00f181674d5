//! `flatlink stack`

use crate::error::{Error, Result};

#[derive(clap::Args)]
pub struct Stack {}

impl Stack {
    pub fn run(self) -> Result<()> {
        Err(Error::usage("this command is not built yet"))
    }
}
