//! The members of a thin archive, which holds headers alone.
//!
//! A header's name is the member's path, or as a rule `/N` for the path at offset N in the table of names. When `ar` is
//! given a regular archive, it lists each of that one's members as `/N:M`, where M is the offset of its header in that file.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use object::archive::{Header, THIN_MAGIC};
use object::pod;
use rustc_hash::FxHashMap;

use super::Contents;
use crate::error::{Error, Result};

pub struct Thin {
    pub members: Vec<Member>,
    pub files: Vec<NamedFile>,
}

pub struct Member {
    /// The offset of its header in the thin archive.
    pub header: u64,
    /// An index in [`Thin::files`].
    pub file: usize,
    /// The offset of its header in that file, if that is an archive.
    pub inner: Option<u64>,
}

pub struct NamedFile {
    pub path: PathBuf,
    contents: OnceLock<Contents>,
}

impl Thin {
    /// None if the archive is damaged. `path` is its own, from which the others count.
    pub fn parse(path: &Path, data: &[u8]) -> Option<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        let mut thin = Self { members: Vec::new(), files: Vec::new() };
        let mut file_at: FxHashMap<&[u8], usize> = FxHashMap::default();
        let mut names: &[u8] = &[];
        let mut rest = data.strip_prefix(&THIN_MAGIC)?;
        while !rest.is_empty() {
            let offset = (data.len() - rest.len()) as u64;
            let (header, after) = pod::from_bytes::<Header>(rest).ok()?;
            let name = header.name.trim_ascii_end();
            rest = after;
            // Only the index and the table of names have contents here.
            if matches!(name, b"/" | b"//" | b"/SYM64/") {
                let size = number(&header.size)?;
                if name == b"//" {
                    names = rest.get(..size)?;
                }
                rest = rest.get(size..)?;
                rest = rest.get(size % 2..).unwrap_or_default();
                continue;
            }
            let (name, inner) = match name.strip_prefix(b"/") {
                None => (name.strip_suffix(b"/").unwrap_or(name), None),
                Some(numbers) => {
                    let mut numbers = numbers.splitn(2, |&byte| byte == b':');
                    let name = name_at(names, number(numbers.next()?)?)?;
                    match numbers.next() {
                        Some(digits) => (name, Some(number(digits)? as u64)),
                        None => (name, None),
                    }
                }
            };
            let file = *file_at.entry(name).or_insert(thin.files.len());
            if file == thin.files.len() {
                let path = folder.join(super::os_string(name.to_vec()));
                thin.files.push(NamedFile { path, contents: OnceLock::new() });
            }
            thin.members.push(Member { header: offset, file, inner });
        }
        Some(thin)
    }
}

impl NamedFile {
    /// Opens the file the first time that it is needed.
    pub fn contents(&self) -> Result<&[u8]> {
        if let Some(contents) = self.contents.get() {
            return Ok(contents);
        }
        // Opening a pipe could wait for ever.
        if self.path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Err(Error::malformed(format!("a thin archive names {}, which is not a file", self.path.display())));
        }
        let contents = Contents::open(&self.path)?;
        Ok(self.contents.get_or_init(|| contents))
    }
}

/// A decimal number. GNU ar may leave the end of a member's earlier name after the spaces that follow it.
fn number(field: &[u8]) -> Option<usize> {
    str::from_utf8(field.split(|&byte| byte == b' ' || byte == b'/').next()?).ok()?.parse().ok()
}

fn name_at(names: &[u8], start: usize) -> Option<&[u8]> {
    /// Linux's limit on a path.
    const LONGEST: usize = 4096;
    let rest = names.get(start..)?;
    let name = &rest[..rest.iter().take(LONGEST).position(|&byte| byte == b'\n' || byte == 0)?];
    Some(name.strip_suffix(b"/").unwrap_or(name))
}
