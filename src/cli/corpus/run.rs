//! `flatlink corpus run`

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rayon::prelude::*;
use serde_json::{Map, Value, json};

use super::Filters;
use super::attempt::{self, End};
use super::index::{Entry, Index};
use super::progress::Progress;
use super::score::{Score, judge};
use crate::cli::{link, render, terminal};
use crate::error::{Error, Escaped, Result};

/// No more of a command's last complaint is shown.
const MAX_SAID: usize = 120;
/// The status of a program that was interrupted.
const INTERRUPTED: u8 = 130;

#[derive(clap::Args)]
pub struct Run {
    /// A folder that `flatlink corpus` wrote
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The command runs each file, so its status must be the file's. Valid files that cannot run are left out
    #[arg(long)]
    runs: bool,
    /// How long the command may take on one file
    #[arg(long, value_name = "SECONDS", default_value = "10", value_parser = parse_seconds)]
    timeout: Duration,
    /// How many to run at once [default: one for each CPU]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    filters: Filters,
    /// The loader or parser. It gets the file's path as its last argument
    #[arg(last = true, required = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds| seconds > 0.0);
    seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).ok_or("give a number above 0")
}

struct Scored<'i> {
    entry: &'i Entry,
    score: Score,
    end: End,
    detail: String,
    /// The last line of its standard error.
    said: String,
}

impl Run {
    pub fn run(&self) -> Result<ExitCode> {
        let index = Index::open(&self.folder)?;
        let entries = self.choose(&index)?;
        link::start_threads(self.jobs)?;
        let is_interrupted = Arc::new(AtomicBool::new(false));
        // Each command has a process group of its own, which the terminal's signals do not reach.
        #[cfg(unix)]
        for signal in [signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM, signal_hook::consts::SIGHUP] {
            signal_hook::flag::register(signal, is_interrupted.clone()).map_err(Error::internal)?;
        }
        let progress = Mutex::new((Progress::new(entries.len()), 0));
        let scored =
            entries.par_iter().with_max_len(1).filter(|_| !is_interrupted.load(Ordering::Relaxed)).map(|entry| {
                if let Ok((progress, started)) = progress.lock().as_deref_mut() {
                    progress.show(*started);
                    *started += 1;
                }
                self.score(entry, &is_interrupted)
            });
        let scored = scored.collect::<Result<Vec<_>>>();
        drop(progress);
        if is_interrupted.load(Ordering::Relaxed) {
            return Ok(INTERRUPTED.into());
        }
        let scored = scored?;
        terminal::print(if self.json { json(&scored) } else { table(&scored) })?;
        Ok(u8::from(scored.iter().any(|file| file.score != Score::Right)).into())
    }

    /// A score of no files would pass for a good one.
    fn choose<'i>(&self, index: &'i Index) -> Result<Vec<&'i Entry>> {
        let filter = self.filters.filter();
        if filter.loader.is_some() && !index.is_bflt() {
            return Err(Error::usage("--loader applies only to a corpus of bFLT files").help("drop it"));
        }
        let is_wanted = |entry: &&Entry| {
            let target = entry.target.as_ref().and_then(|name| name.parse().ok());
            let can_be_judged = !(self.runs && entry.valid && entry.exit_status.is_none());
            filter.takes(entry.valid, target, &entry.loaders) && can_be_judged
        };
        let entries: Vec<&Entry> = index.files.iter().filter(is_wanted).collect();
        if entries.is_empty() {
            return Err(Error::refused("no file of the corpus passes these filters")
                .help("drop one, or make the corpus again with the same filters"));
        }
        match entries.iter().map(|entry| self.folder.join(&entry.path)).find(|path| !path.is_file()) {
            Some(path) => Err(Error::refused(format!("{} is missing", path.display())).help("make the corpus again")),
            None => Ok(entries),
        }
    }

    fn score<'i>(&self, entry: &'i Entry, is_interrupted: &AtomicBool) -> Result<Scored<'i>> {
        let (program, arguments) = self.command.split_first().ok_or_else(|| Error::usage("there is no command"))?;
        let addresses: Vec<String> = entry.memory.iter().map(|it| format!("{}={:#x}", it.name, it.address)).collect();
        let mut command = Command::new(program);
        // The dot keeps a folder's name from passing for an option.
        command.args(arguments).arg(Path::new(".").join(&self.folder).join(&entry.path));
        command.env("FLATLINK_TARGET", entry.target.as_deref().unwrap_or_default());
        command.env("FLATLINK_ADDRESSES", addresses.join(" "));
        let attempt = attempt::run(&mut command, self.timeout, is_interrupted);
        let attempt = attempt.map_err(|error| Error::io("run", program.as_ref(), &error))?;
        let (score, detail) = judge(entry, &attempt, self.runs);
        let stderr = String::from_utf8_lossy(&attempt.stderr);
        let said = stderr.trim_end().lines().next_back().unwrap_or_default().chars().take(MAX_SAID).collect();
        Ok(Scored { entry, score, end: attempt.end, detail, said })
    }
}

fn count(scored: &[Scored<'_>], score: Score) -> usize {
    scored.iter().filter(|file| file.score == score).count()
}

fn table(scored: &[Scored<'_>]) -> String {
    let label = |score: Score| score.key().replace('_', " ");
    let row = |file: &Scored<'_>| {
        let what = if file.said.is_empty() { file.detail.clone() } else { format!("{}: {}", file.detail, file.said) };
        vec![Escaped(&file.entry.path).to_string(), label(file.score), Escaped(&what).to_string()]
    };
    let failures = render::columns(scored.iter().filter(|file| file.score != Score::Right).map(row));
    let totals = render::columns(Score::ALL.into_iter().map(|it| vec![label(it), count(scored, it).to_string()]));
    if failures.is_empty() { totals } else { format!("{failures}\n{totals}") }
}

fn json(scored: &[Scored<'_>]) -> String {
    let file = |file: &Scored<'_>| {
        let status = if let End::Status(status) = file.end { Some(status) } else { None };
        json!({
            "path": file.entry.path,
            "description": file.entry.description,
            "score": file.score.key(),
            "status": status,
            "detail": file.detail,
            "said": file.said,
        })
    };
    let mut object = Map::from_iter([("checked".to_owned(), json!(scored.len()))]);
    object.extend(Score::ALL.map(|score| (score.key().to_owned(), json!(count(scored, score)))));
    object.insert("files".into(), scored.iter().map(file).collect());
    render::json_text(&Value::Object(object))
}
