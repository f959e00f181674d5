//! A report as text for people, or as JSON.

use serde_json::{Map, json};

use crate::error::Escaped;
use crate::format::Format;
use crate::format::report::{Report, Table, Value};

const BAR_WIDTH: u64 = 48;

/// JSON, ending with a line break. What could drive a terminal is written as an escape, which reads back the same.
pub fn json_text(value: &serde_json::Value) -> String {
    let mut text = String::new();
    for c in format!("{value:#}\n").chars() {
        match c {
            '\u{7f}'..='\u{9f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                text += &format!("\\u{:04x}", u32::from(c));
            }
            _ => text.push(c),
        }
    }
    text
}

pub fn text(format: Format, report: &Report) -> String {
    let shown = report.facts.iter().filter(|(_, value)| *value != Value::List(Vec::new()));
    let facts = shown.map(|(key, value)| vec![label(key), show(value)]);
    let mut parts = vec![columns(std::iter::once(vec!["format".to_owned(), format.to_string()]).chain(facts))];
    if !report.layout.is_empty() {
        parts.push(bars(&report.layout));
    }
    parts.extend(report.tables.iter().filter(|table| !table.rows.is_empty()).map(table));
    parts.extend(report.notes.iter().map(|note| format!("note: {}\n", Escaped(note))));
    parts.join("\n")
}

pub fn json(format: Format, report: &Report) -> String {
    let mut object = Map::from_iter([("format".to_owned(), json!(format.name()))]);
    object.extend(report.facts.iter().map(|(key, value)| (key.to_string(), json_value(value))));
    let layout = report.layout.iter().map(|(name, size)| json!({ "name": name, "size": size }));
    object.insert("layout".into(), layout.collect());
    for table in &report.tables {
        let row = |row: &Vec<Value>| {
            Map::from_iter(table.columns.iter().map(|key| key.to_string()).zip(row.iter().map(json_value)))
        };
        object.insert(table.key.into(), table.rows.iter().map(row).collect());
    }
    object.insert("notes".into(), json!(report.notes));
    json_text(&serde_json::Value::Object(object))
}

pub fn json_value(value: &Value) -> serde_json::Value {
    match value {
        Value::Number(number) | Value::Hex(number) | Value::Size(number) => json!(number),
        Value::Bool(truth) => json!(truth),
        Value::Text(text) => json!(text),
        Value::List(items) => json!(items),
    }
}

fn label(key: &str) -> String {
    key.replace('_', " ")
}

fn show(value: &Value) -> String {
    match value {
        Value::Number(number) => number.to_string(),
        Value::Hex(number) => format!("{number:#x}"),
        Value::Size(size @ 0..1024) => format!("{size} bytes"),
        Value::Size(size) => format!("{size} bytes ({:.1} KiB)", *size as f64 / 1024.0),
        Value::Bool(truth) => if *truth { "yes" } else { "no" }.to_owned(),
        Value::Text(text) => Escaped(text).to_string(),
        Value::List(items) => Escaped(&items.join(", ")).to_string(),
    }
}

/// Each part as a bar that starts where the one before it ends.
fn bars(layout: &[(String, u64)]) -> String {
    let total = layout.iter().map(|&(_, size)| u128::from(size)).sum::<u128>().max(1);
    let mut before = 0;
    columns(layout.iter().map(|(name, size)| {
        let column = |bytes: u128| (bytes * u128::from(BAR_WIDTH) / total) as usize;
        let start = column(before).min(BAR_WIDTH as usize - 1);
        before += u128::from(*size);
        let width = (column(before) - start).max(usize::from(*size > 0));
        let bar = format!("|{:<1$}|", " ".repeat(start) + &"#".repeat(width), BAR_WIDTH as usize);
        vec![Escaped(name).to_string(), bar, show(&Value::Size(*size))]
    }))
}

fn table(table: &Table) -> String {
    let heading = table.columns.iter().map(|key| label(key)).collect();
    let rows = table.rows.iter().map(|row| row.iter().map(show).collect());
    format!("{}:\n{}", label(table.key), columns(std::iter::once(heading).chain(rows)))
}

/// Lines of cells, each column as wide as its widest cell.
pub fn columns(rows: impl Iterator<Item = Vec<String>>) -> String {
    const WIDEST: usize = 80;
    let rows: Vec<Vec<String>> = rows.collect();
    let mut widths = vec![0; rows.iter().map(Vec::len).max().unwrap_or(0)];
    for (column, cell) in rows.iter().flat_map(|row| row.iter().enumerate()) {
        widths[column] = cell.chars().count().clamp(widths[column], WIDEST);
    }
    let line = |row: &Vec<String>| {
        let cells: Vec<String> = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        cells.join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
