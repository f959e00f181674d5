//! Changes a finished file's flags, stack and compression.

use super::file::{self, File};
use super::header::{KTRACE, L1STK, OLD_REVISION, RAM};
use super::settings::Level;
use super::{Compression, block, guess, verify};
use crate::error::{Diagnostic, Error, Result};
use crate::format::Reading;
use crate::format::report::{Finding, Severity};

/// What to change. None keeps what the file has.
#[derive(Debug, Clone, Copy, Default)]
pub struct Edit {
    pub stack: Option<u32>,
    pub ram: Option<bool>,
    pub ktrace: Option<bool>,
    pub l1_stack: Option<bool>,
    pub compression: Option<Compression>,
    pub level: Level,
}

pub struct Edited {
    pub bytes: Vec<u8>,
    /// The ways in which the edit breaks a file that worked.
    pub harms: Vec<Diagnostic>,
    pub warnings: Vec<Diagnostic>,
    /// What had to be guessed in order to judge that.
    pub note: Option<String>,
}

pub fn edit(bytes: &[u8], edit: &Edit, reading: &Reading) -> Result<Edited> {
    let mut file = File::parse(bytes)?;
    let (old, (dialect, note)) = (file.header, guess::dialect(&file, reading));
    let errors = |file: &File<'_>| -> Vec<Finding> {
        let findings = file::check(&file.header).err().into_iter().chain(verify::check(file, dialect));
        findings.filter(|finding| finding.severity == Severity::Error).collect()
    };
    let before = errors(&file);

    let header = &mut file.header;
    header.stack_size = edit.stack.unwrap_or(header.stack_size);
    for (flag, on) in [(RAM, edit.ram), (KTRACE, edit.ktrace), (L1STK, edit.l1_stack)] {
        if let Some(on) = on {
            header.set(flag, on);
        }
    }
    if let Some(compression) = edit.compression {
        header.set_compression(compression);
    }
    if old.revision == OLD_REVISION && (header.flags ^ old.flags) & !RAM != 0 {
        return Err(Error::refused("a revision 2 file has no flag but RAM, and cannot be compressed")
            .help("bring it to revision 4 first, with `flatlink extract` and `flatlink convert`"));
    }

    let is_new = |finding: &Finding| !before.iter().any(|old| old.rule == finding.rule);
    let harms = errors(&file).into_iter().filter(is_new).map(|finding| finding.message);
    let leaves_ram = old.loads_text() && !file.header.loads_text();
    let fix =
        if leaves_ram { "keep the RAM flag, or build the program for --xip" } else { "leave that setting as it is" };
    let harms = harms.map(|harm| Diagnostic::new(format!("this edit breaks the image: {harm}")).help(fix));
    let harms: Vec<Diagnostic> = harms.collect();

    let warnings =
        block::warning(&file.header, dialect).filter(|_| block::warning(&old, dialect).is_none()).into_iter().collect();

    let bytes = if edit.compression.is_none()
        || edit.level == Level::Default && old.compression() == file.header.compression()
    {
        [&file.header.to_bytes()[..], &bytes[super::header::SIZE as usize..]].concat()
    } else {
        file.into_bytes(edit.level)?
    };
    Ok(Edited { bytes, harms, warnings, note: note.filter(|_| leaves_ram) })
}
