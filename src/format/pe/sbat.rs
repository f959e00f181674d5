//! SBAT, the list by which shim refuses a signed image that has a known flaw.
//!
//! It is the text of the section `.sbat`. Each line names a component, gives its generation, and has four more fields
//! for people. The first line does so for the format itself. Under Secure Boot, shim starts no image without it.

use serde::{Deserialize, Serialize};

use super::file::File;
use crate::format::report::{Finding, Findings};

pub const SECTION: &str = ".sbat";

const FIELDS: usize = 6;
const MAX_SIZE: usize = 1 << 20;

/// A list that shim can read.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Sbat(String);

impl Sbat {
    pub fn bytes(&self) -> &[u8] {
        self.0.as_bytes()
    }
}

impl TryFrom<String> for Sbat {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if text.len() > MAX_SIZE {
            return Err("the SBAT list is larger than 1 MiB".to_owned());
        }
        check_text(&text).map(|()| Self(text))
    }
}

/// Firmware does not read the section, so what is wrong with it is only a warning.
pub fn check(file: &File<'_>, findings: &mut Findings) {
    let mut sections = file.sections.iter().filter(|section| section.name == SECTION.as_bytes());
    let Some(section) = sections.next() else { return };
    let outcome = if sections.next().is_some() {
        Err(format!("there are several sections named {SECTION}"))
    } else if (section.bytes.len() as u64) < section.size {
        Err(format!("the file stores only a part of {SECTION}"))
    } else {
        check_text(&String::from_utf8_lossy(section.bytes))
    };
    if let Err(fault) = outcome {
        findings.push(Finding::warning("sbat", format!("shim may refuse the image: {fault}")));
    }
}

/// As in shim, a byte order mark, empty lines and zeros at the end do not count.
fn check_text(text: &str) -> Result<(), String> {
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\0');
    let mut is_empty = true;
    for (number, line) in (1..).zip(text.lines()).filter(|(_, line)| !line.is_empty()) {
        let fields: Vec<&str> = line.splitn(FIELDS + 1, ',').take(FIELDS).collect();
        let fault = match fields[..] {
            _ if line.contains('\0') => "has a zero byte, which hides what follows it",
            _ if fields.len() < FIELDS || fields.contains(&"") => {
                "lacks one of its six fields: component, generation, vendor, package, version and URL"
            }
            [_, generation, ..] if generation.parse::<u16>().is_err() => "has a generation that is not a number",
            [component, ..] if is_empty && component != "sbat" => "comes first, and does not start with `sbat,1,`",
            _ => "",
        };
        if !fault.is_empty() {
            return Err(format!("line {number} of the SBAT list {fault}"));
        }
        is_empty = false;
    }
    if is_empty { Err("the SBAT list is empty".to_owned()) } else { Ok(()) }
}
