//! Holds what a command did with a file against the file's labels. `docs/corpus.md` has the rules.

use serde::Deserialize;
use serde_json::{Map, Value};

use super::attempt::{Attempt, End};
use super::index::{Entry, Memory};

/// What a bFLT exits with when it finds nothing wrong though it is invalid, and when it finds a wrong word.
const RAN: [i32; 2] = [42, 100];
/// How programs and shells say that they failed. From a file that can run, any other status is the file's own.
const FAILURES: [i32; 6] = [1, 2, 125, 126, 127, 255];
/// A shell adds this to the number of the signal that killed its command.
const SIGNALLED: i32 = 128;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Score {
    Right,
    WronglyAccepted,
    WronglyRejected,
    WrongResult,
    Crashed,
    Hung,
}

impl Score {
    pub const ALL: [Self; 6] =
        [Self::Right, Self::WronglyAccepted, Self::WronglyRejected, Self::WrongResult, Self::Crashed, Self::Hung];

    /// As in JSON.
    pub fn key(self) -> &'static str {
        match self {
            Self::Right => "right",
            Self::WronglyAccepted => "wrongly_accepted",
            Self::WronglyRejected => "wrongly_rejected",
            Self::WrongResult => "wrong_result",
            Self::Crashed => "crashed",
            Self::Hung => "hung",
        }
    }
}

/// What a command may print, to have more than its status checked.
#[derive(Deserialize)]
struct Findings {
    #[serde(default)]
    fields: Map<String, Value>,
    memory: Option<Vec<Memory>>,
}

/// The score, and what happened. With `runs`, the command must run the file.
pub fn judge(entry: &Entry, attempt: &Attempt, runs: bool) -> (Score, String) {
    // Once such a file is running, its own fault may do anything.
    let is_excused = runs && entry.must_reject == Some(false);
    let failure = |score: Score, detail: String| (if is_excused { Score::Right } else { score }, detail);
    let status = match attempt.end {
        End::TimedOut => return failure(Score::Hung, "no end".to_owned()),
        End::Signal(signal) => return failure(Score::Crashed, format!("signal {signal}")),
        End::Status(status) if (1..32).contains(&(status - SIGNALLED)) => {
            return failure(Score::Crashed, format!("signal {}", status - SIGNALLED));
        }
        End::Status(status) => status,
    };
    let detail = format!("status {status}");
    if !entry.valid {
        let is_wrong = entry.must_reject != Some(false) && (status == 0 || RAN.contains(&status));
        return (if is_wrong { Score::WronglyAccepted } else { Score::Right }, detail);
    }
    if Some(status) == entry.exit_status || status == 0 && !runs {
        return match difference(entry, &attempt.stdout) {
            Some(difference) => (Score::WrongResult, difference),
            None => (Score::Right, detail),
        };
    }
    match entry.exit_status.filter(|_| !FAILURES.contains(&status)) {
        Some(expected) => (Score::WrongResult, format!("{detail}, not {expected}")),
        None => (Score::WronglyRejected, detail),
    }
}

/// The first thing in which a command's JSON differs from the labels. Other output is not looked at.
fn difference(entry: &Entry, stdout: &[u8]) -> Option<String> {
    let json = serde_json::from_slice(stdout).ok().filter(Value::is_object)?;
    let findings: Findings = match serde_json::from_value(json) {
        Ok(findings) => findings,
        Err(error) => return Some(format!("its JSON has another shape than the index: {error}")),
    };
    for (key, found) in &findings.fields {
        if let Some(expected) = entry.fields.get(key).filter(|&expected| expected != found) {
            return Some(format!("{key} is {found}, not {expected}"));
        }
    }
    let found = findings.memory?;
    entry.memory.iter().find_map(|expected| difference_in_memory(expected, &found))
}

/// Zeroed bytes need not be reported, but must be zero if they are.
fn difference_in_memory(expected: &Memory, found: &[Memory]) -> Option<String> {
    let byte_at = |address: u64| {
        found.iter().find_map(|region| {
            let (offset, stored) = (address.checked_sub(region.address)?, &region.bytes.0);
            let is_zeroed = offset.checked_sub(stored.len() as u64).is_some_and(|past| past < region.zeroed);
            stored.get(usize::try_from(offset).ok()?).copied().or(is_zeroed.then_some(0))
        })
    };
    let describe = |address: u64, what: String| format!("{} at {address:#x} {what}", expected.name);
    for (offset, &byte) in (0..).zip(&expected.bytes.0) {
        let address = expected.address.wrapping_add(offset);
        match byte_at(address) {
            None => return Some(describe(address, "is missing".to_owned())),
            Some(other) if other != byte => {
                return Some(describe(address, format!("is {other:#04x}, not {byte:#04x}")));
            }
            Some(_) => {}
        }
    }
    let start = expected.address.saturating_add(expected.bytes.0.len() as u64);
    let zeroed = start..start.saturating_add(expected.zeroed);
    let stored =
        found.iter().flat_map(|it| (0..).zip(&it.bytes.0).map(|(at, &byte)| (it.address.wrapping_add(at), byte)));
    let (address, byte) = stored.into_iter().find(|&(address, byte)| byte != 0 && zeroed.contains(&address))?;
    Some(describe(address, format!("is {byte:#04x}, not zero")))
}
