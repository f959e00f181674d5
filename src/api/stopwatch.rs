//! How long each phase of a link takes.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

pub struct Stopwatch {
    last: Cell<Instant>,
    laps: RefCell<Vec<(&'static str, Duration)>>,
}

impl Stopwatch {
    pub fn start() -> Self {
        Self { last: Cell::new(Instant::now()), laps: RefCell::default() }
    }

    /// Gives a name to the time since the last call.
    pub fn lap(&self, phase: &'static str) {
        let now = Instant::now();
        self.laps.borrow_mut().push((phase, now - self.last.replace(now)));
    }

    /// In order. A link that is tried again has its phases twice.
    #[cfg(feature = "cli")]
    pub fn laps(&self) -> Vec<(&'static str, Duration)> {
        self.laps.borrow().clone()
    }
}
