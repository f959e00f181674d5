//! The commands that make one file from another: `convert`, `edit` and `extract`.

use std::path::PathBuf;

use clap::Args;

use super::flags::{Assumptions, Writing};
use super::{reporting, terminal};
use crate::error::{Error, Result};
use crate::format::bflt::settings::Level;
use crate::format::manifest::parse_size;
use crate::format::{Format, bflt};
use crate::input::Contents;
use crate::output::{self, Mode, Outputs};
use crate::{Executable, api};

#[derive(Args)]
pub struct Convert {
    /// An ELF program, linked with its relocations kept (ld -q)
    input: PathBuf,
    /// The image to write
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Also write an ELF file for debuggers, with the addresses that the image has
    #[arg(long, value_name = "PATH")]
    debug_file: Option<PathBuf>,
    /// The input was linked with -q, so having no relocations means that it needs none
    #[arg(long)]
    relocations_kept: bool,
    #[command(flatten)]
    reporting: reporting::Flags,
    #[command(flatten)]
    writing: Writing,
}

impl Convert {
    pub fn run(self) -> Result<()> {
        let reporting = self.reporting.reporting();
        let mut options = self.writing.options()?.relocations_kept(self.relocations_kept);
        options.fatal_warnings = reporting.is_fatal();
        let paths = api::Paths { debug_file: self.debug_file, ..api::Paths::new(&self.output, false, None) };
        let converted = api::convert_to(&self.input, &paths, &options);
        reporting.warn(&converted.map_err(|error| reporting.prepare(error))?)
    }
}

#[derive(Args)]
pub struct Edit {
    /// A bFLT
    file: PathBuf,
    /// Write the result here instead of changing FILE
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// The stack's size, such as 16384 or 16K
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    stack: Option<u32>,
    /// Have the loader copy text to RAM
    #[arg(long, conflicts_with = "xip")]
    ram: bool,
    /// Execute text in place
    #[arg(long)]
    xip: bool,
    /// What to compress
    #[arg(long, value_name = "PART")]
    compress: Option<crate::Compression>,
    /// How hard to compress
    #[arg(long, value_name = "LEVEL", default_value = "default", requires = "compress")]
    compress_level: Level,
    /// Have Linux log where it loads the program
    #[arg(long, conflicts_with = "no_ktrace")]
    ktrace: bool,
    /// Undo --ktrace
    #[arg(long)]
    no_ktrace: bool,
    /// Put the stack in Blackfin's L1 scratch memory
    #[arg(long, conflicts_with = "no_l1_stack")]
    l1_stack: bool,
    /// Undo --l1-stack
    #[arg(long)]
    no_l1_stack: bool,
    #[command(flatten)]
    assumptions: Assumptions,
}

impl Edit {
    pub fn run(self) -> Result<()> {
        let choice = |on: bool, off: bool| (on || off).then_some(on);
        let edit = bflt::edit::Edit {
            stack: self.stack,
            ram: choice(self.ram, self.xip),
            ktrace: choice(self.ktrace, self.no_ktrace),
            l1_stack: choice(self.l1_stack, self.no_l1_stack),
            compression: self.compress,
            level: self.compress_level,
        };
        let file = Contents::open(&self.file)?;
        let mut image = Executable::of_format(&file, Format::Bflt);
        image.reading = self.assumptions.reading();
        let edited =
            image.edit_noting(crate::Edit(edit), terminal::note).map_err(|error| error.in_file(self.file.display()))?;
        terminal::warnings(edited.warnings());
        output::write(self.output.as_ref().unwrap_or(&self.file), edited.bytes(), Mode::of(&self.file))
    }
}

#[derive(Args)]
pub struct Extract {
    /// An image of any format
    file: PathBuf,
    /// The ELF file to write
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    assumptions: Assumptions,
}

impl Extract {
    pub fn run(self) -> Result<()> {
        Outputs::one(&self.output)?.spare([&self.file])?;
        let file = Contents::open(&self.file)?;
        let in_file = |error: Error| error.in_file(self.file.display());
        let mut image = Executable::new(&file).map_err(in_file)?;
        image.reading = self.assumptions.reading();
        let elf = image.extract().map_err(in_file)?;
        for guess in elf.warnings() {
            terminal::note(&guess.message);
        }
        elf.write_to(&self.output)
    }
}
