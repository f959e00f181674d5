//! The targets that read what a board or a loader has printed, and the index of a corpus.

use super::{Choices, assert_printable, parts, shown};
use crate::cli::corpus::attempt::{Attempt, End};
use crate::cli::corpus::index::Index;
use crate::cli::corpus::score::judge;
use crate::cli::locate::Locate;
use crate::cli::locate::debug_file::DebugFile;
use crate::cli::locate::log::Log;

/// `locate` on a kernel's log.
pub fn log(input: &[u8]) {
    let (mut choices, text) = Choices::split(input);
    let debug_file = DebugFile::parse(include_bytes!("../../fixtures/probe-arm.elf")).unwrap();
    let mut log = Log::parse(&String::from_utf8_lossy(text));
    if choices.flag() {
        log.ask_for(&[0x2120_005e, u64::MAX]);
    }
    let locate = Locate { text: choices.pick(&[None, Some(0x2120_0040), Some(u64::MAX)]), ..Locate::default() };
    shown(locate.explain_crash(&debug_file, &log)).inspect(|text| assert_printable(text));
}

/// `corpus run`. The input's parts are `index.json`, and what the loader prints.
pub fn index(input: &[u8]) {
    let (mut choices, rest) = Choices::split(input);
    let mut parts = parts(rest);
    let Some(index) = parts.next().and_then(|json| shown(Index::parse(json))) else { return };
    let end = End::Status(choices.pick(&[0, 1, 42, 139, i32::MAX]));
    let attempt = Attempt { end, stdout: parts.next().unwrap_or_default().to_vec(), stderr: Vec::new() };
    for entry in &index.files {
        judge(entry, &attempt, choices.flag());
    }
}
