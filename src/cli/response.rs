//! Response files: an argument `@FILE` stands for the arguments in FILE, quoted as for GNU ld.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::format::manifest;
use crate::input::Contents;
pub use crate::input::os_string as from_bytes;

/// Response files nest no deeper than this.
const MAX_DEPTH: usize = 16;
/// No more response files than this are read for one command.
const MAX_FILES: usize = 1000;
/// They hold no more than this in all.
const MAX_SIZE: usize = 16 << 20;

#[derive(Default)]
pub struct Expanded {
    pub arguments: Vec<OsString>,
    /// The response files that were read.
    pub files: Vec<PathBuf>,
}

/// The arguments with each response file replaced by its contents.
pub fn expand(arguments: impl IntoIterator<Item = OsString>) -> Result<Expanded> {
    expand_with(arguments, Contents::open)
}

/// The same, with the files that `open` gives.
pub fn expand_with(
    arguments: impl IntoIterator<Item = OsString>,
    open: impl Fn(&Path) -> Result<Contents>,
) -> Result<Expanded> {
    let mut pending: Vec<(OsString, usize)> = arguments.into_iter().map(|argument| (argument, 0)).collect();
    pending.reverse();
    let (mut expanded, mut size) = (Expanded::default(), 0);
    while let Some((argument, depth)) = pending.pop() {
        let Some(name) = argument.as_encoded_bytes().strip_prefix(b"@").map(|name| from_bytes(name.to_vec())) else {
            expanded.arguments.push(argument);
            continue;
        };
        let path = Path::new(&name);
        let contents = open(path)?;
        expanded.files.push(path.to_owned());
        size += contents.len();
        if depth == MAX_DEPTH || expanded.files.len() > MAX_FILES || size > MAX_SIZE {
            let limits = format!("{MAX_DEPTH} deep, {MAX_FILES} files and {} MiB", MAX_SIZE >> 20);
            return Err(Error::malformed(format!("the response files go past the limits of {limits}"))
                .at(path.display().to_string())
                .help("check that none names itself"));
        }
        // Paths need not be Unicode, but Windows tools write UTF-16 and byte order marks.
        let unmarked = contents.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&contents);
        let text = manifest::decode(unmarked).map_or_else(|_| unmarked.to_vec(), String::into_bytes);
        let words = split(&text).map_err(|error| error.in_file(path.display()))?;
        pending.extend(words.into_iter().rev().map(|word| (word, depth + 1)));
    }
    Ok(expanded)
}

/// Splits at white space. Single and double quotes group, and a backslash takes the next byte as it is.
pub fn split(text: &[u8]) -> Result<Vec<OsString>> {
    let (mut words, mut word, mut quote) = (Vec::new(), None::<Vec<u8>>, None);
    let mut bytes = text.iter().copied();
    while let Some(byte) = bytes.next() {
        match byte {
            0 => return Err(Error::malformed("a response file holds a zero byte")),
            b'\\' => word.get_or_insert_default().extend(bytes.next()),
            _ if quote == Some(byte) => quote = None,
            b'\'' | b'"' if quote.is_none() => {
                quote = Some(byte);
                word.get_or_insert_default();
            }
            _ if quote.is_none() && byte.is_ascii_whitespace() => words.extend(word.take().map(from_bytes)),
            _ => word.get_or_insert_default().push(byte),
        }
    }
    if quote.is_some() {
        return Err(Error::malformed("a quote in a response file is never closed")
            .help("close it, or put a backslash before it"));
    }
    words.extend(word.map(from_bytes));
    Ok(words)
}
