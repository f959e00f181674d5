//! Names the objects that a refusal is about.
//!
//! A linked ELF file does not record which object supplied which bytes. A linker's map does, with a line for each input
//! section, so after a refusal the wrapper has one written.

use std::ops::Range;

use crate::error::Diagnostic;

/// A refusal names no more files than this, unless it lists all.
const MAX_FILES: usize = 5;

/// The addresses of each input section, and its object or archive member.
pub struct Origins(Vec<(Range<u64>, String)>);

impl Origins {
    /// Reads a map of GNU ld's or lld's. Sections that are not loaded have addresses too, from 0, so `is_loaded` must
    /// tell an output section by its name.
    pub fn from_map(map: &str, is_loaded: impl Fn(&str) -> bool) -> Self {
        let is_lld = map.split_whitespace().next() == Some("VMA");
        let mut pieces = Vec::new();
        let mut in_loaded = false;
        for line in map.lines() {
            match if is_lld { lld_line(line) } else { gnu_line(line) } {
                Some(Line::Output(name)) => in_loaded = is_loaded(name),
                Some(Line::Input { address, size, file }) if in_loaded && size > 0 => {
                    pieces.push((address..address.saturating_add(size), file.to_owned()));
                }
                _ => {}
            }
        }
        pieces.sort_by_key(|(range, _)| range.start);
        Self(pieces)
    }

    fn file_at(&self, address: u64) -> Option<&str> {
        let after = self.0.partition_point(|(range, _)| range.start <= address);
        let (range, file) = self.0[..after].last()?;
        range.contains(&address).then_some(file)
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
            diagnostic.locations.push(format!("and in {} more files", files.len() - MAX_FILES));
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
    let (address, rest) = if first.starts_with("0x") { (first, rest) } else { split_word(rest)? };
    let (size, file) = split_word(rest)?;
    let (address, size) = (hex(address.strip_prefix("0x")?)?, hex(size.strip_prefix("0x")?)?);
    // Padding, and data that the script stores, come from no file.
    let is_data = ["BYTE ", "SHORT ", "LONG ", "QUAD ", "SQUAD "].iter().any(|word| file.starts_with(word));
    (first != "*fill*" && !file.is_empty() && !is_data).then_some(Line::Input { address, size, file })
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
    let (file, _section) = name.trim_start().rsplit_once(":(")?;
    Some(Line::Input { address: hex(address)?, size: hex(size)?, file })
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
