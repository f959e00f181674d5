//! What a link prints when it is asked to, and the rule for `make`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use rustc_hash::FxHashSet;

use crate::api::budget;
use crate::cli::terminal;
use crate::error::Result;
use crate::image::Target;
use crate::link::{self, Placed};
use crate::{Format, Options, Output};

/// Those that the command line asks for.
#[derive(Default)]
pub struct Reports {
    pub map: bool,
    pub removed: bool,
    pub files: bool,
    pub cross_reference: bool,
    pub usage: bool,
    /// elf2flt's `-v`
    pub sizes: bool,
    /// The symbols of `-y`.
    pub traced: Vec<String>,
}

/// Their text. It is shown after a refusal too, whose cause it may help to find.
#[derive(Default)]
pub struct Printed {
    reports: String,
    pub map: String,
    traces: Vec<String>,
}

impl Reports {
    pub fn of_link(&self, placed: &Placed<'_>, why_live: &[String], has_map_file: bool) -> Result<Printed> {
        let mut reports = if self.files { link::files(placed) } else { String::new() };
        for symbol in why_live {
            reports += &link::why_live(placed, symbol)?;
        }
        if self.removed {
            reports += &link::removed(placed);
        }
        if self.cross_reference && !has_map_file && !self.map {
            reports += &link::cross_reference(placed);
        }
        Ok(Printed { reports, map: String::new(), traces: link::traces(placed, &self.traced) })
    }
}

impl Printed {
    pub fn show(&self) -> Result<()> {
        for trace in &self.traces {
            terminal::note(trace);
        }
        terminal::print([&*self.reports, &self.map].concat())
    }
}

/// `--print-memory-usage`, in GNU ld's columns. The regions are the file and, for a bFLT, the block of RAM at exec.
pub fn usage(output: &Output, target: Target, options: &Options) -> Result<String> {
    let mut regions = vec![("file", output.bytes().len() as u64, None)];
    if options.format == Format::Bflt {
        let settings = options.tables.bflt();
        let total = budget::container(output.bytes(), target, settings.loader)?.total;
        regions = vec![("file", total.file, settings.max_file), ("RAM", total.ram, settings.max_ram)];
    }
    let mut text = "Memory region         Used Size  Region Size  %age Used\n".to_owned();
    for (name, used, limit) in regions {
        text += &format!("{name:>16}: {used:>11} B");
        if let Some(limit) = limit {
            text += &format!(" {limit:>10} B {:>9.2}%", 100.0 * used as f64 / f64::from(limit));
        }
        text += "\n";
    }
    Ok(text)
}

/// Each file also gets an empty rule, so that `make` goes on when one has been removed.
pub fn rule(image: &Path, read: &[PathBuf]) -> Vec<u8> {
    let mut seen = FxHashSet::default();
    let read: Vec<Vec<u8>> = read.iter().filter(|&path| seen.insert(path)).map(|path| for_make(path)).collect();
    let mut text = [&for_make(image)[..], b":"].concat();
    for file in &read {
        text.extend([b" \\\n  ", &file[..]].concat());
    }
    text.push(b'\n');
    for file in &read {
        text.extend([b"\n", &file[..], b":\n"].concat());
    }
    text
}

fn for_make(path: &Path) -> Vec<u8> {
    let mut escaped = Vec::new();
    for &byte in path.as_os_str().as_encoded_bytes() {
        match byte {
            b'$' => escaped.extend(b"$$"),
            b' ' | b'\t' | b'#' | b':' => escaped.extend([b'\\', byte]),
            // A rule cannot spell these, and a pattern does.
            b'\n' | b'\r' | b';' | b'=' => escaped.push(b'?'),
            _ => escaped.push(byte),
        }
    }
    escaped
}

/// For `--time`.
pub fn show_times(laps: &[(&str, Duration)]) {
    let total = ("in all", laps.iter().map(|&(_, time)| time).sum());
    for (phase, time) in laps.iter().chain([&total]) {
        terminal::measure("time", &format!("{:8.2} ms  {phase}", time.as_secs_f64() * 1e3));
    }
}
