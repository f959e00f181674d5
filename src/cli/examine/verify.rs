//! `flatlink verify`

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::find::{Found, Search};
use super::summary::Summary;
use crate::cli::flags::{Assumptions, format_parser};
use crate::cli::{finish, terminal};
use crate::error::{Diagnostic, Error};
use crate::format::report::{Finding, Severity};
use crate::format::{Format, Reading};

/// The rule of the note that a CPU was guessed.
const GUESSED: &str = "target";

#[derive(Args)]
pub struct Verify {
    /// Images of any format, or folders to search for them. Libraries and modules are also checked against each other
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Hold the files to this format, whatever they start with. In a folder, skip the other formats
    #[arg(short, long, value_parser = format_parser())]
    format: Option<Format>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    assumptions: Assumptions,
}

impl Verify {
    pub fn run(self) -> ExitCode {
        let reading = self.assumptions.reading();
        let search = Search::new(&self.files, self.format);
        let findings = check(&search.images, &reading);
        let is_wrong = findings.iter().any(|(_, finding)| finding.severity == Severity::Error);
        if !self.json {
            show(&search, &findings);
        }
        if search.has_folder && search.images.is_empty() {
            terminal::warnings(&[Diagnostic::new("no image was found, so nothing was checked")]);
        }
        if self.json || search.has_folder {
            let summary = Summary::new(&search, &findings, &reading);
            if let Err(error) = terminal::print(if self.json { summary.json() } else { summary.table() }) {
                return finish(Err(error));
            }
        }
        ExitCode::from(u8::from(is_wrong || !search.failures.is_empty()))
    }
}

/// Each finding, with the index of its image.
fn check(images: &[Found], reading: &Reading) -> Vec<(usize, Finding)> {
    let mut findings = Vec::new();
    for &format in Format::ALL {
        let indexes: Vec<usize> = (0..images.len()).filter(|&index| images[index].format == format).collect();
        let files: Vec<&[u8]> = indexes.iter().map(|&index| &images[index].bytes[..]).collect();
        let backend = format.backend();
        for (&index, file) in indexes.iter().zip(&files) {
            findings.extend(backend.verify(file, reading).into_iter().map(|finding| (index, finding)));
        }
        if files.len() > 1 {
            let together = backend.verify_together(&files, reading);
            findings.extend(together.into_iter().map(|(position, finding)| (indexes[position], finding)));
        }
    }
    findings
}

fn show(search: &Search, findings: &[(usize, Finding)]) {
    for (_, error) in &search.failures {
        terminal::errors(error);
    }
    for (index, Finding { rule, severity, message }) in findings {
        let name = search.images[*index].path.display();
        match severity {
            Severity::Error => terminal::errors(&Error::malformed(format!("{name}: {message} [{rule}]"))),
            Severity::Warning => terminal::warnings(&[Diagnostic::new(format!("{name}: {message} [{rule}]"))]),
            // The table has each file's CPU.
            Severity::Note if search.has_folder && *rule == GUESSED => {}
            Severity::Note => terminal::note(&format!("{name}: {message}")),
        }
    }
    if search.has_folder && findings.iter().any(|(_, finding)| finding.rule == GUESSED) {
        terminal::note("a bFLT names no CPU, so the table has guesses; if one is wrong, pass --target");
    }
}
