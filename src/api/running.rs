//! Running an image on the host.
#![cfg(target_os = "linux")]

use crate::error::{Error, Result};
use crate::format::bflt::file::File;
use crate::format::bflt::header::OLD_REVISION;
use crate::format::bflt::library::Module;
use crate::format::bflt::table::Dialect;
use crate::format::bflt::{guess, verify};
use crate::format::report::require_sound;
use crate::format::{Format, Reading};
use crate::image::Target;
use crate::run::{self, Process, Request};

/// An image that Linux would start.
pub struct Program<'a> {
    pub file: File<'a>,
    dialect: Dialect,
}

/// Reads a file as far as its header and contents.
pub fn parse(image: &[u8]) -> Result<File<'_>> {
    match Format::of(image)? {
        Format::Bflt => Ok(File::parse(image)?),
        other => Err(Error::refused(format!("`run` takes a bFLT, and this file is {other}"))
            .help("link or convert the program with -f bflt")),
    }
}

impl<'a> Program<'a> {
    /// Refuses what Linux would reject or get wrong. Without `target`, the CPU is guessed.
    pub fn new(file: File<'a>, target: Option<Target>) -> Result<Self> {
        let (dialect, guess) = guess::dialect(&file, &Reading { target, ..Reading::default() });
        if let Err(finding) = require_sound(verify::check(&file, dialect)) {
            let error = Error::from(finding).help("`run` loads as Linux does; `flatlink verify` lists every fault");
            return Err(guess.into_iter().fold(error, Error::help));
        }
        if file.header.revision == OLD_REVISION {
            return Err(Error::refused("the file is of revision 2, which few kernels load")
                .help("link or convert the program again"));
        }
        let module = Module::new(&file, dialect);
        if module.id != 0 || !module.needed().is_empty() {
            return Err(Error::refused("the file is a shared library or uses one, and Linux no longer loads those")
                .help("link one static program"));
        }
        Ok(Self { file, dialect })
    }

    pub fn target(&self) -> Target {
        self.dialect.target
    }

    /// Why the code seems to be for another CPU.
    pub fn doubt(&self) -> Option<String> {
        guess::contradiction(&self.file, self.dialect.target)
    }

    /// The other CPUs that can be run, and that the code does not rule out.
    pub fn rivals(&self) -> Vec<Target> {
        let others = run::targets().filter(|other| other.cpu != self.dialect.target.cpu);
        others.filter(|&other| guess::contradiction(&self.file, other).is_none()).collect()
    }

    pub fn start(&self, request: &Request) -> Result<Process> {
        Process::start(&self.file, self.dialect, request)
    }
}
