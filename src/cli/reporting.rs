//! How a command shows its warnings and errors: `--fatal-warnings`, `-w` and `--list-all`.

use std::ffi::OsStr;

use super::ld_options::Report;
use super::{compat, terminal};
use crate::error::{Diagnostic, Error, Result};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Warnings {
    #[default]
    Shown,
    Fatal,
    Hidden,
}

#[derive(Clone, Copy, Default)]
pub struct Reporting {
    pub warnings: Warnings,
    pub lists_all: bool,
    /// A compiler is likely to have started us, and needs `-Wl,` before our options.
    pub is_linker: bool,
}

/// The same choices, for the commands that do not take ld's options.
#[derive(clap::Args)]
pub struct Flags {
    /// Write nothing if there is a warning
    #[arg(long)]
    fatal_warnings: bool,
    /// List every place that a message applies to
    #[arg(long)]
    list_all: bool,
}

impl Flags {
    pub fn reporting(&self) -> Reporting {
        let warnings = if self.fatal_warnings { Warnings::Fatal } else { Warnings::Shown };
        Reporting { warnings, lists_all: self.list_all, is_linker: false }
    }
}

impl Reporting {
    /// Takes one of ld's options.
    pub fn set(&mut self, option: Report, value: &OsStr) {
        match option {
            Report::FatalWarnings => self.warnings = Warnings::Fatal,
            Report::NoFatalWarnings if self.is_fatal() => self.warnings = Warnings::Shown,
            Report::NoFatalWarnings => {}
            Report::NoWarnings => self.warnings = Warnings::Hidden,
            Report::ListAll => self.lists_all = true,
            Report::ErrorLimit => self.lists_all |= compat::getopt::number(value) == Some(0),
        }
    }

    pub fn is_fatal(self) -> bool {
        self.warnings == Warnings::Fatal
    }

    /// Shows warnings, or fails with them.
    pub fn warn(self, warnings: &[Diagnostic]) -> Result<()> {
        match self.warnings {
            Warnings::Fatal if !warnings.is_empty() => return Err(Error::fatal_warnings(warnings)),
            Warnings::Fatal | Warnings::Hidden => {}
            Warnings::Shown => {
                let mut warnings = warnings.to_vec();
                self.choose_locations(&mut warnings);
                terminal::warnings(&warnings);
            }
        }
        Ok(())
    }

    /// An error as it is to be shown.
    pub fn prepare(self, mut error: Error) -> Error {
        if self.warnings == Warnings::Hidden {
            error.warnings.clear();
        }
        self.choose_locations(&mut error.warnings);
        self.choose_locations(error.diagnostics_mut());
        error
    }

    fn choose_locations(self, diagnostics: &mut [Diagnostic]) {
        for diagnostic in diagnostics {
            let all = std::mem::take(&mut diagnostic.all_locations);
            if all.is_empty() || all == diagnostic.locations {
                continue;
            }
            if self.lists_all {
                diagnostic.locations = all;
            } else {
                let through_compiler = if self.is_linker { ", or to a compiler -Wl,--list-all" } else { "" };
                diagnostic.help.push(format!("to list every place, pass --list-all{through_compiler}"));
            }
        }
    }
}
