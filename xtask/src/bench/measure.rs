//! Times whole processes side by side.

use std::ffi::OsString;
use std::fmt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

/// The rivals take turns until they have had this long, or this many turns.
const BUDGET: Duration = Duration::from_secs(2);
const MAX_TURNS: usize = 300;
const MIN_TURNS: usize = 5;
/// A job that takes this long is run only once.
const SLOW: Duration = Duration::from_secs(5);

/// Commands that run one after the other, in a folder.
#[derive(Clone)]
pub struct Job {
    folder: PathBuf,
    steps: Vec<Vec<OsString>>,
    /// The status that each must end with.
    status: i32,
}

#[derive(Clone, Copy)]
pub struct Cost {
    /// The median wall time.
    pub seconds: f64,
    /// The peak resident set of the largest step.
    pub kibibytes: u64,
}

impl Job {
    pub fn new(folder: &Path) -> Self {
        Self { folder: folder.to_owned(), steps: Vec::new(), status: 0 }
    }

    /// For the cost of a refusal.
    pub fn refusing(self) -> Self {
        Self { status: 1, ..self }
    }

    /// Adds a step. Its arguments are split at spaces.
    pub fn then(mut self, program: impl Into<OsString>, arguments: &str) -> Self {
        self.steps.push([program.into()].into_iter().chain(arguments.split_whitespace().map(Into::into)).collect());
        self
    }

    pub fn time(&self) -> Result<Duration> {
        let start = Instant::now();
        for step in &self.steps {
            self.run(Command::new(&step[0]).args(&step[1..]))?;
        }
        Ok(start.elapsed())
    }

    fn peak(&self) -> Result<u64> {
        let mut most = 0;
        for step in &self.steps {
            self.run(Command::new("/usr/bin/time").args(["--quiet", "-f", "%M", "-o", "peak"]).args(step))?;
            most = most.max(std::fs::read_to_string(self.folder.join("peak"))?.trim().parse()?);
        }
        Ok(most)
    }

    fn run(&self, command: &mut Command) -> Result<()> {
        command.current_dir(&self.folder).stdout(Stdio::null()).stderr(Stdio::null());
        let status = command.status().with_context(|| format!("cannot start {command:?}"))?;
        ensure!(status.code() == Some(self.status), "{command:?} ended with {status}");
        Ok(())
    }
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (milliseconds, mebibytes) = (self.seconds * 1e3, self.kibibytes as f64 / 1024.0);
        write!(f, "{milliseconds:.*} ms, {mebibytes:.0} MiB", usize::from(milliseconds < 100.0))
    }
}

/// The cost of each job. The first run of each warms the caches and measures memory.
pub fn race(jobs: &[Job]) -> Result<Vec<Cost>> {
    let mut costs = vec![Cost { seconds: 0.0, kibibytes: 0 }; jobs.len()];
    let mut times: Vec<Vec<Duration>> = vec![Vec::new(); jobs.len()];
    for ((job, cost), times) in jobs.iter().zip(&mut costs).zip(&mut times) {
        let start = Instant::now();
        cost.kibibytes = job.peak()?;
        times.extend(Some(start.elapsed()).filter(|&time| time > SLOW));
    }
    let start = Instant::now();
    for _ in (0..MAX_TURNS).take_while(|&turn| turn < MIN_TURNS || start.elapsed() < BUDGET) {
        for (job, times) in
            jobs.iter().zip(&mut times).filter(|(_, times)| times.first().is_none_or(|&time| time <= SLOW))
        {
            times.push(job.time()?);
        }
    }
    for (cost, times) in costs.iter_mut().zip(&mut times) {
        times.sort();
        cost.seconds = times[times.len() / 2].as_secs_f64();
    }
    Ok(costs)
}
