//! Finds the input section that has an address, as to name the objects that a refusal is about.
//!
//! A linked ELF file does not record which object supplied which bytes. A linker's map does, with a line for each input
//! section, so the wrapper has one written when it needs to know.

use std::ops::Range;

use crate::error::Diagnostic;

/// A refusal names no more files than this, unless it lists all.
const MAX_FILES: usize = 5;

/// In order of address.
pub struct Origins(Vec<Piece>);

/// An input section.
pub struct Piece {
    addresses: Range<u64>,
    /// Its object, or its archive with the member in parentheses.
    pub file: String,
    pub name: String,
}

impl Origins {
    /// Reads a map of GNU ld's or lld's. Sections that are not loaded have addresses too, from 0, so `is_loaded` must
    /// tell an output section by its name.
    pub fn from_map(map: &str, is_loaded: impl Fn(&str) -> bool) -> Self {
        let is_lld = map.split_whitespace().next() == Some("VMA");
        let mut pieces = Vec::new();
        // In GNU ld's, a long name has a line to itself.
        let (mut in_loaded, mut line_before) = (false, "");
        for line in map.lines() {
            match if is_lld { lld_line(line) } else { gnu_line(line) } {
                Some(Line::Output(name)) => in_loaded = is_loaded(name),
                Some(Line::Input { address, size, file, name }) if in_loaded && size > 0 => {
                    let (file, name) = (file.to_owned(), name.unwrap_or(line_before.trim()).to_owned());
                    pieces.push(Piece { addresses: address..address.saturating_add(size), file, name });
                }
                _ => {}
            }
            line_before = line;
        }
        pieces.sort_by_key(|piece| piece.addresses.start);
        Self(pieces)
    }

    pub fn piece_at(&self, address: u64) -> Option<&Piece> {
        let after = self.0.partition_point(|piece| piece.addresses.start <= address);
        self.0[..after].last().filter(|piece| piece.addresses.contains(&address))
    }

    fn file_at(&self, address: u64) -> Option<&str> {
        self.piece_at(address).map(|piece| piece.file.as_str())
    }

    /// Adds a location for each file that holds some of a diagnostic's sites.
    pub fn name_in(&self, diagnostic: &mut Diagnostic) {
        let mut counts: Vec<(&str, usize)> = Vec::new();
        for file in diagnostic.addresses.iter().filter_map(|&address| self.file_at(address)) {
            match counts.iter_mut().find(|(known, _)| *known == file) {
                Some((_, count)) => *count += 1,
                None => counts.push((file, 1)),
            }
        }
        let describe = |&(file, count): &(&str, usize)| match count {
            1 => format!("in {file}"),
            _ => format!("in {file} ({count} places)"),
        };
        let files: Vec<String> = counts.iter().map(describe).collect();
        if diagnostic.all_locations.is_empty() {
            diagnostic.all_locations.clone_from(&diagnostic.locations);
        }
        diagnostic.all_locations.extend_from_slice(&files);
        diagnostic.locations.extend(files.iter().take(MAX_FILES).cloned());
        if files.len() > MAX_FILES {
            let rest: Vec<&str> = counts[MAX_FILES..].iter().map(|&(file, _)| file).collect();
            diagnostic.locations.push(format!("and in {}", diagnostic.more_files(&rest)));
        }
    }
}

enum Line<'a> {
    /// An output section starts.
    Output(&'a str),
    Input {
        address: u64,
        size: u64,
        file: &'a str,
        name: Option<&'a str>,
    },
}

/// ```text
/// .text           0x00000000      0x120
///  .text          0x00000000       0x1c libc.a(crt1.o)
///  .text.a_long_name
///                 0x0000001c       0x40 main.o
/// ```
fn gnu_line(line: &str) -> Option<Line<'_>> {
    let (first, rest) = split_word(line)?;
    if !line.starts_with(' ') {
        return Some(Line::Output(first));
    }
    let name = Some(first).filter(|word| !word.starts_with("0x"));
    let (address, rest) = if name.is_none() { (first, rest) } else { split_word(rest)? };
    let (size, file) = split_word(rest)?;
    let (address, size) = (hex(address.strip_prefix("0x")?)?, hex(size.strip_prefix("0x")?)?);
    // Padding, and data that the script stores, come from no file.
    let is_data = ["BYTE ", "SHORT ", "LONG ", "QUAD ", "SQUAD "].iter().any(|word| file.starts_with(word));
    (first != "*fill*" && !file.is_empty() && !is_data).then_some(Line::Input { address, size, file, name })
}

/// ```text
///      VMA      LMA     Size Align Out     In      Symbol
///        0        0      120     4 .text
///        0        0       1c     4         libc.a(crt1.o):(.text)
/// ```
fn lld_line(line: &str) -> Option<Line<'_>> {
    let (address, rest) = split_word(line)?;
    let (_load_address, rest) = split_word(rest)?;
    let (size, rest) = split_word(rest)?;
    let (_alignment, name) = rest.split_once(' ')?;
    if !name.starts_with(' ') {
        return Some(Line::Output(name));
    }
    let (file, section) = name.trim_start().rsplit_once(":(")?;
    Some(Line::Input { address: hex(address)?, size: hex(size)?, file, name: section.strip_suffix(')') })
}

/// The first word, and what follows the spaces after it.
fn split_word(text: &str) -> Option<(&str, &str)> {
    let text = text.trim();
    let (word, rest) = text.split_once(' ').unwrap_or((text, ""));
    (!word.is_empty()).then_some((word, rest.trim_start()))
}

fn hex(digits: &str) -> Option<u64> {
    u64::from_str_radix(digits, 16).ok()
}
