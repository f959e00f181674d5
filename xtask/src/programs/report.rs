//! The tables that a run ends with, and its count of failures.

use anyhow::{Error, Result, ensure};

#[derive(Default)]
pub struct Report {
    tables: Vec<Table>,
    failures: usize,
}

struct Table {
    title: String,
    heads: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Report {
    /// Starts a table. It is printed only if it gets a row.
    pub fn table(&mut self, title: &str, heads: &[&str]) {
        let heads = heads.iter().map(|&head| head.to_owned()).collect();
        self.tables.push(Table { title: title.to_owned(), heads, rows: Vec::new() });
    }

    pub fn row(&mut self, cells: Vec<String>) {
        self.tables.last_mut().expect("a table comes before its rows").rows.push(cells);
    }

    /// Prints `error` and makes the run fail. Returns `verdict`, for the cell.
    pub fn failure(&mut self, verdict: &str, error: &Error) -> String {
        eprintln!("{error:#}");
        self.failures += 1;
        verdict.to_owned()
    }

    /// Returns `figure`, for the cell. Unless it is `within_limit`, it is marked and makes the run fail.
    pub fn limited(&mut self, figure: String, within_limit: bool) -> String {
        if within_limit {
            return figure;
        }
        self.failures += 1;
        format!("TOO MUCH: {figure}")
    }

    pub fn finish(self) -> Result<()> {
        for table in self.tables.iter().filter(|table| !table.rows.is_empty()) {
            table.print();
        }
        ensure!(self.failures == 0, "{} failed", self.failures);
        Ok(())
    }
}

impl Table {
    fn print(&self) {
        println!("\n{}", self.title);
        let lines = || [&self.heads].into_iter().chain(&self.rows);
        let width = |column: usize| lines().map(|line| line[column].len()).max().unwrap_or_default();
        for line in lines() {
            let cells = line.iter().enumerate().map(|(column, cell)| format!("  {cell:>0$}", width(column)));
            println!("{}", cells.collect::<String>());
        }
    }
}
