//! Standard output and standard error. Neither panics when it is closed or full.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;

use crate::error::{Diagnostic, Error, Escaped, Result};

/// Writes to standard output. A reader that has gone away is not a failure.
pub fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(text.as_ref()).and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::io("write", Path::new("standard output"), &error))
        }
        _ => Ok(()),
    }
}

pub fn errors(error: &Error) {
    warnings(&error.warnings);
    for diagnostic in error.diagnostics().iter() {
        labelled("error", 31, diagnostic);
    }
}

pub fn warnings(warnings: &[Diagnostic]) {
    for warning in warnings {
        labelled("warning", 33, warning);
    }
}

pub fn note(note: &str) {
    labelled("note", 36, Escaped(note));
}

/// A figure that was asked for, where standard output belongs to another program.
pub fn measure(name: &str, figure: &str) {
    labelled(name, 36, figure);
}

fn labelled(label: &str, colour: u8, text: impl Display) {
    let in_colour = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let label = if in_colour { format!("\x1b[1;{colour}m{label}:\x1b[0m") } else { format!("{label}:") };
    // With standard error gone, the exit status is all that is left to tell.
    let _ = io::stderr().write_all(format!("{label} {text}\n").as_bytes());
}
