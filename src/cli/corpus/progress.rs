//! A bar on standard error, if that is a terminal.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_millis(100);
const WIDTH: usize = 30;

/// Dropping it wipes it.
pub struct Progress {
    total: usize,
    on_terminal: bool,
    shown: Option<Instant>,
}

impl Progress {
    pub fn new(total: usize) -> Self {
        Self { total, on_terminal: io::stderr().is_terminal(), shown: None }
    }

    pub fn show(&mut self, done: usize) {
        if self.on_terminal && self.shown.is_none_or(|shown| shown.elapsed() >= INTERVAL) {
            self.shown = Some(Instant::now());
            let bar = "#".repeat(done * WIDTH / self.total.max(1));
            let _ = write!(io::stderr(), "\r{done} of {} files [{bar:WIDTH$}]", self.total);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.shown.is_some() {
            let _ = write!(io::stderr(), "\r\x1b[K");
        }
    }
}
