//! The commands that only read: `inspect`, and in its own files `verify`.

mod find;
mod summary;
mod verify;

use std::path::PathBuf;

use clap::Args;

pub use self::verify::Verify;
use super::flags::Assumptions;
use super::{render, terminal};
use crate::error::{Error, Result};
use crate::format::{Format, Reading};
use crate::input::Contents;

#[derive(Args)]
pub struct Inspect {
    /// An image of any format
    file: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// List every relocation
    #[arg(short, long)]
    relocations: bool,
    #[command(flatten)]
    assumptions: Assumptions,
}

impl Inspect {
    pub fn run(self) -> Result<()> {
        let file = Contents::open(&self.file)?;
        let reading = Reading { relocations: self.relocations, ..self.assumptions.reading() };
        let in_file = |error: Error| error.in_file(self.file.display());
        let format = Format::of(&file).map_err(in_file)?;
        let report = format.backend().inspect(&file, &reading).map_err(in_file)?;
        terminal::print(if self.json { render::json(format, &report) } else { render::text(format, &report) })
    }
}
