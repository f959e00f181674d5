//! What `inspect` and `verify` find, in a form that every format shares and `cli` renders.

use crate::error::Error;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Value {
    Number(u64),
    /// A number that people read in hexadecimal.
    Hex(u64),
    /// A number of bytes.
    Size(u64),
    Bool(bool),
    Text(String),
    List(Vec<String>),
}

impl Value {
    pub fn text(text: impl ToString) -> Self {
        Self::Text(text.to_string())
    }
}

/// Keys are in snake case. They are the keys in JSON, and the labels on a terminal.
#[derive(Debug, Default)]
pub struct Report {
    pub facts: Vec<(&'static str, Value)>,
    /// The parts of the program in memory, and their sizes.
    pub layout: Vec<(String, u64)>,
    pub tables: Vec<Table>,
    /// What had to be guessed.
    pub notes: Vec<String>,
}

#[derive(Debug)]
pub struct Table {
    pub key: &'static str,
    pub columns: &'static [&'static str],
    pub rows: Vec<Vec<Value>>,
}

/// How much a [`Finding`] matters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Severity {
    /// The loader would reject the file, or the program would go wrong.
    Error,
    /// It works, but perhaps not everywhere.
    Warning,
    /// What had to be guessed.
    Note,
}

/// A rule that a file breaks.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Finding {
    /// A stable name in kebab case.
    pub rule: &'static str,
    /// How much it matters.
    pub severity: Severity,
    /// It may hold text from the file as it was found.
    pub message: String,
}

impl Finding {
    pub(crate) fn error(rule: &'static str, message: impl Into<String>) -> Self {
        Self { rule, severity: Severity::Error, message: message.into() }
    }

    pub(crate) fn warning(rule: &'static str, message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(rule, message) }
    }

    pub(crate) fn note(rule: &'static str, message: impl Into<String>) -> Self {
        Self { severity: Severity::Note, ..Self::error(rule, message) }
    }
}

/// Fails with the first finding that is an error.
pub fn require_sound(findings: Vec<Finding>) -> Result<(), Finding> {
    findings.into_iter().find(|finding| finding.severity == Severity::Error).map_or(Ok(()), Err)
}

impl From<Finding> for Error {
    fn from(finding: Finding) -> Self {
        Self::malformed(format!("{} [{}]", finding.message, finding.rule))
    }
}

/// Collects findings, and keeps one of each rule with a count of the rest.
#[derive(Debug, Default)]
pub struct Findings(Vec<(Finding, usize)>);

impl Findings {
    pub fn push(&mut self, finding: Finding) {
        match self.0.iter_mut().find(|(first, _)| first.rule == finding.rule) {
            Some((_, more)) => *more += 1,
            None => self.0.push((finding, 0)),
        }
    }

    pub fn finish(self) -> Vec<Finding> {
        let counted = |(first, more): (Finding, usize)| match more {
            0 => first,
            _ => Finding { message: format!("{}, and {more} more like it", first.message), ..first },
        };
        self.0.into_iter().map(counted).collect()
    }
}
