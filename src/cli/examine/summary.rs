//! The table or the JSON that `verify` ends with.

use std::path::Path;

use serde_json::json;

use super::find::Search;
use crate::cli::render;
use crate::error::Escaped;
use crate::format::report::{Finding, Severity, Value};
use crate::format::{Format, Reading};

pub struct Summary<'a> {
    rows: Vec<Row<'a>>,
    skipped: usize,
}

struct Row<'a> {
    path: &'a Path,
    /// None if the file could not be read.
    format: Option<Format>,
    target: Option<String>,
    findings: Vec<Finding>,
}

impl Row<'_> {
    fn has(&self, severity: Severity) -> bool {
        self.findings.iter().any(|finding| finding.severity == severity)
    }

    fn result(&self) -> &'static str {
        [Severity::Error, Severity::Warning].into_iter().find(|&severity| self.has(severity)).map_or("ok", name)
    }

    fn cells(&self) -> Vec<String> {
        let broken = self.findings.iter().filter(|finding| finding.severity != Severity::Note);
        vec![
            Escaped(&self.path.to_string_lossy()).to_string(),
            self.format.map_or("-", Format::name).to_owned(),
            Escaped(self.target.as_deref().unwrap_or("-")).to_string(),
            self.result().to_owned(),
            broken.map(|finding| finding.rule).collect::<Vec<_>>().join(", "),
        ]
    }

    fn json(&self) -> serde_json::Value {
        let finding = |finding: &Finding| json!({ "rule": finding.rule, "severity": name(finding.severity), "message": finding.message });
        json!({
            "path": self.path.to_string_lossy(),
            "format": self.format.map(Format::name),
            "target": self.target,
            "result": self.result(),
            "findings": self.findings.iter().map(finding).collect::<Vec<_>>(),
        })
    }
}

fn name(severity: Severity) -> &'static str {
    match severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
        Severity::Note => "note",
    }
}

impl<'a> Summary<'a> {
    pub fn new(search: &'a Search, findings: &[(usize, Finding)], reading: &Reading) -> Self {
        let mut rows = Vec::new();
        for image in &search.images {
            let facts = image.format.backend().inspect(&image.bytes, reading).map(|report| report.facts);
            let target = facts.into_iter().flatten().find_map(|fact| match fact {
                ("target", Value::Text(target)) => Some(target),
                _ => None,
            });
            rows.push(Row { path: &image.path, format: Some(image.format), target, findings: Vec::new() });
        }
        for (index, finding) in findings {
            rows[*index].findings.push(finding.clone());
        }
        for (path, error) in &search.failures {
            let findings = error.diagnostics().iter().map(|cause| Finding::error("unreadable", &cause.message));
            rows.push(Row { path, format: None, target: None, findings: findings.collect() });
        }
        Self { rows, skipped: search.skipped }
    }

    fn failed(&self) -> usize {
        self.rows.iter().filter(|row| row.has(Severity::Error)).count()
    }

    pub fn table(&self) -> String {
        let heading = ["file", "format", "target", "result", "rules"].map(str::to_owned).to_vec();
        let table = render::columns(std::iter::once(heading).chain(self.rows.iter().map(Row::cells)));
        format!("{table}\n{} checked, {} failed, {} skipped\n", self.rows.len(), self.failed(), self.skipped)
    }

    pub fn json(&self) -> String {
        let files: Vec<_> = self.rows.iter().map(Row::json).collect();
        let all =
            json!({ "files": files, "checked": self.rows.len(), "failed": self.failed(), "skipped": self.skipped });
        format!("{all:#}\n")
    }
}
