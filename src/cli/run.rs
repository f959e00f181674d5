//! `flatlink run`

use crate::error::Error;

#[derive(clap::Args)]
pub struct Run {}

impl Run {
    pub fn run(self) -> std::process::ExitCode {
        super::finish(Err(Error::usage("this command is not built yet")))
    }
}
