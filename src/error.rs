//! Refusals and warnings: what is wrong, where, and what to change.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

/// The result of every fallible operation in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What sort of failure an [`Error`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file could not be read or written.
    Io,
    /// An input is damaged, or is not the kind of file that was expected.
    Malformed,
    /// The input is sound, but no image of it would run correctly.
    Refused,
    /// The options are invalid or contradict each other.
    Usage,
    /// flatlink has broken one of its own rules. That is a bug, whatever the input.
    Internal,
}

/// One finding: a sentence, where it applies, and how to fix it.
///
/// The fields hold text from the input as it was found. [`Display`](fmt::Display) escapes control characters.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// What is wrong.
    pub message: String,
    /// Where: source lines, sections, files.
    pub locations: Vec<String>,
    /// What to change, a line each.
    pub help: Vec<String>,
    /// Every place that it applies to, when `locations` only sums them up.
    pub(crate) all_locations: Vec<String>,
    /// The address of each such place in the linked ELF, by which a linker's map tells the object that supplied it.
    pub(crate) addresses: Vec<u64>,
    /// Each file that it applies to must be rebuilt, so each object and archive is named, however many there are.
    pub(crate) names_every_file: bool,
}

impl Diagnostic {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            locations: Vec::new(),
            help: Vec::new(),
            all_locations: Vec::new(),
            addresses: Vec::new(),
            names_every_file: false,
        }
    }

    pub(crate) fn at(mut self, location: impl Into<String>) -> Self {
        self.locations.push(location.into());
        self
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.help.push(help.into());
        self
    }

    /// Sums up the `files` that have no location of their own, each an object or `ARCHIVE(MEMBER)`.
    pub(crate) fn more_files(&self, files: &[&str]) -> String {
        let count = format!("{} more files", files.len());
        if !self.names_every_file {
            return count;
        }
        let mut members: BTreeMap<&str, usize> = BTreeMap::new();
        for file in files {
            let archive = file.strip_suffix(')').and_then(|file| file.rsplit_once('(')).map(|(archive, _)| archive);
            *members.entry(archive.unwrap_or(file)).or_default() += usize::from(archive.is_some());
        }
        let name =
            |(file, count): (&str, usize)| if count == 0 { file.to_owned() } else { format!("{count} in {file}") };
        format!("{count}: {}", members.into_iter().map(name).collect::<Vec<_>>().join(", "))
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", Escaped(&self.message))?;
        for location in &self.locations {
            write!(f, "\n  --> {}", Escaped(location))?;
        }
        for help in &self.help {
            write!(f, "\nhelp: {}", Escaped(help))?;
        }
        Ok(())
    }
}

/// Why there is no output.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    diagnostics: Vec<Diagnostic>,
    /// Those that were found before the failure, and may explain it.
    pub(crate) warnings: Vec<Diagnostic>,
    /// Other options are not to be tried in silence.
    pub(crate) is_final: bool,
    /// `link` lacks something that GNU ld has. As a toolchain's `ld`, it then hands the job over.
    pub(crate) is_lacking: bool,
    /// The program would be accepted if it were linked with its data here.
    pub(crate) data_address: Option<u64>,
}

impl Error {
    /// What sort of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Each distinct cause. There is at least one.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    pub(crate) fn new(kind: ErrorKind, diagnostics: Vec<Diagnostic>) -> Self {
        Self { kind, diagnostics, warnings: Vec::new(), is_final: false, is_lacking: false, data_address: None }
    }

    /// Marks it as the fault of `link` alone.
    pub(crate) fn lacking(mut self) -> Self {
        self.is_lacking = true;
        self
    }

    /// The failure that `--fatal-warnings` makes of these.
    pub(crate) fn fatal_warnings(warnings: &[Diagnostic]) -> Self {
        Self::refused("there is no output, because --fatal-warnings makes a warning an error")
            .help("fix what the warnings say, or drop that option")
            .after(warnings)
    }

    /// Adds the warnings that came before it. Those that it has are not repeated.
    pub(crate) fn after(mut self, warnings: &[Diagnostic]) -> Self {
        self.warnings.retain(|warning| !warnings.contains(warning));
        self.warnings.splice(..0, warnings.iter().cloned());
        self
    }

    pub(crate) fn diagnostics_mut(&mut self) -> &mut [Diagnostic] {
        &mut self.diagnostics
    }

    pub(crate) fn io(action: &str, path: &Path, error: &std::io::Error) -> Self {
        Self::new(ErrorKind::Io, vec![Diagnostic::new(format!("cannot {action} {}: {error}", path.display()))])
    }

    pub(crate) fn malformed(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Malformed, vec![Diagnostic::new(message)])
    }

    pub(crate) fn refused(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Refused, vec![Diagnostic::new(message)])
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Usage, vec![Diagnostic::new(message)])
    }

    pub(crate) fn internal(detail: impl fmt::Display) -> Self {
        let diagnostic = Diagnostic::new(format!("internal error: {detail}"));
        Self::new(ErrorKind::Internal, vec![diagnostic.help("report it to flatlink, with the inputs if you can")])
    }

    /// Adds a location to the last diagnostic.
    pub(crate) fn at(mut self, location: impl Into<String>) -> Self {
        if let Some(last) = self.diagnostics.last_mut() {
            last.locations.push(location.into());
        }
        self
    }

    /// Adds a fix to the last diagnostic.
    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        if let Some(last) = self.diagnostics.last_mut() {
            last.help.push(help.into());
        }
        self
    }

    /// Names the file in each diagnostic that has no location yet.
    pub(crate) fn in_file(mut self, name: impl fmt::Display) -> Self {
        if matches!(self.kind, ErrorKind::Malformed | ErrorKind::Refused) {
            for diagnostic in self.diagnostics.iter_mut().filter(|d| d.locations.is_empty()) {
                diagnostic.locations.push(name.to_string());
            }
        }
        self
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, diagnostic) in self.diagnostics.iter().enumerate() {
            write!(f, "{}{diagnostic}", if index == 0 { "" } else { "\n" })?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}

impl From<object::read::Error> for Error {
    fn from(error: object::read::Error) -> Self {
        Self::malformed(format!("the file is truncated or corrupt: {error}")).help("build it again")
    }
}

/// Shows text from an input without letting it drive the terminal.
pub(crate) struct Escaped<'a>(pub &'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A map has thousands of names, and nearly all are plain.
        if self.0.bytes().all(|byte| matches!(byte, b' '..=b'~')) {
            return f.write_str(self.0);
        }
        for c in self.0.chars() {
            let reorders_text = matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
            if c.is_control() || reorders_text { write!(f, "{}", c.escape_default())? } else { write!(f, "{c}")? }
        }
        Ok(())
    }
}
