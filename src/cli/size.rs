//! `flatlink size`

use std::collections::BTreeMap;
use std::path::PathBuf;

use serde_json::json;

use super::{render, terminal};
use crate::analyse::size::{Breakdown, Bytes};
use crate::api::analysis::{Grouping, Subject};
use crate::error::{Error, Escaped, Result};

const BAR_WIDTH: u128 = 16;

#[derive(clap::Args)]
pub struct Size {
    /// A bFLT with its FILE.gdb beside it, a debug file, or a linked ELF file
    file: PathBuf,
    /// Show what has changed since this earlier build
    #[arg(long, value_name = "OLD")]
    against: Option<PathBuf>,
    /// What the parts are
    #[arg(long, value_name = "PART", default_value = "symbol")]
    by: Grouping,
    /// How many parts to show; 0 shows all, as JSON does
    #[arg(long, value_name = "N", default_value_t = 20, conflicts_with = "json")]
    top: usize,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// A part, or the whole.
#[derive(Default)]
struct Row {
    name: String,
    now: Bytes,
    /// Nothing, unless there is an earlier build.
    before: Bytes,
}

impl Row {
    /// In the file, and in RAM.
    fn changes(&self) -> [i128; 2] {
        [(self.now.file, self.before.file), (self.now.ram, self.before.ram)]
            .map(|(now, was)| i128::from(now) - i128::from(was))
    }

    fn weight(&self) -> u128 {
        let [file, ram] = self.changes();
        file.unsigned_abs().max(ram.unsigned_abs())
    }
}

impl Size {
    pub fn run(self) -> Result<()> {
        let subject = Subject::open(&self.file)?;
        let (now, notes) = subject.size(self.by)?;
        let mut before = Breakdown { total: Bytes::default(), parts: BTreeMap::new() };
        if let Some(path) = &self.against {
            let old = Subject::open(path)?;
            if old.given_stack()?.is_some() != subject.given_stack()?.is_some() {
                return Err(Error::usage("a bFLT and an ELF file count different things")
                    .help("name two bFLT files, or two ELF files"));
            }
            before = old.size(self.by)?.0;
        }
        let total = Row { name: "total".to_owned(), now: now.total, before: before.total };
        let mut rows = Vec::new();
        for (name, now) in now.parts {
            rows.push(Row { before: before.parts.remove(&name).unwrap_or_default(), name, now });
        }
        rows.extend(before.parts.into_iter().map(|(name, before)| Row { name, before, ..Row::default() }));
        rows.retain(|row| row.weight() > 0);
        rows.sort_by_key(|row| u128::MAX - row.weight());
        terminal::print(if self.json { self.as_json(&total, &rows, &notes) } else { self.as_text(total, rows, &notes) })
    }

    fn as_json(&self, total: &Row, rows: &[Row], notes: &[&str]) -> String {
        let figures = |mut object: serde_json::Value, row: &Row| {
            (object["file"], object["ram"]) = (json!(row.now.file), json!(row.now.ram));
            if self.against.is_some() {
                (object["old_file"], object["old_ram"]) = (json!(row.before.file), json!(row.before.ram));
            }
            object
        };
        let mut whole = figures(json!({}), total);
        whole["parts"] = rows.iter().map(|row| figures(json!({ "name": row.name }), row)).collect();
        whole["notes"] = json!(notes);
        render::json_text(&whole)
    }

    fn as_text(&self, total: Row, mut rows: Vec<Row>, notes: &[&str]) -> String {
        let longest = rows.first().map_or(1, Row::weight);
        let hidden = rows.split_off(if self.top == 0 { rows.len() } else { self.top.min(rows.len()) });
        let cells = |name: &str, changes: [i128; 2], has_bars: bool| {
            let mut cells = Vec::new();
            for change in changes {
                let length = if has_bars { (change.unsigned_abs() * BAR_WIDTH).div_ceil(longest) as usize } else { 0 };
                cells.push(if self.against.is_some() { format!("{change:+8}") } else { format!("{change:8}") });
                cells.push(if change < 0 { "-" } else { "#" }.repeat(length));
            }
            cells.push(Escaped(name).to_string());
            cells
        };
        let mut lines = vec![["    file", "", "     RAM", "", ""].map(str::to_owned).to_vec()];
        lines.extend(rows.iter().map(|row| cells(&row.name, row.changes(), true)));
        if !hidden.is_empty() {
            let sum = |column: usize| hidden.iter().map(|row| row.changes()[column]).sum();
            lines.push(cells(&format!("{} more", hidden.len()), [sum(0), sum(1)], false));
        }
        let name = match self.against {
            Some(_) => format!("total, now {} in the file and {} in RAM", total.now.file, total.now.ram),
            None => total.name.clone(),
        };
        lines.push(cells(&name, total.changes(), false));
        let mut text = render::columns(lines.into_iter());
        text.extend(notes.iter().map(|note| format!("note: {note}\n")));
        text
    }
}
