//! Descriptions of input sections, such as `KEEP(*libc.a:*(SORT(.table.*)))`: reading them, and what they match.
//!
//! A description has a pattern for files, and patterns for the names of their sections. Patterns are the shell's, but
//! `*` also matches a slash. A file goes by its path as it was given, and an archive's member by its own name alone.
//! In a thin archive, that name is a path too.
//!
//! As in GNU ld, a comma that touches a pattern is a part of it.

use std::path::Path;

use object::elf::{self, SectionFlags};

use super::Line;
use super::glob::matches;
use super::scanner::Scanner;
use crate::error::{Diagnostic, Result};

pub struct Inputs {
    pub line: Line,
    /// The name of the output section that it is in.
    pub output: String,
    /// `KEEP`: garbage collection spares what it matches.
    pub is_kept: bool,
    pub sorts_files: bool,
    file: String,
    excluded: Vec<String>,
    /// `INPUT_SECTION_FLAGS`: each flag, and whether a section must have it or must not.
    flags: Vec<(SectionFlags, bool)>,
    pub patterns: Vec<Pattern>,
}

pub struct Pattern {
    name: String,
    /// The files that it does not apply to.
    excluded: Vec<String>,
    pub sort: Sort,
}

/// What all that a pattern matches has in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Literals<'a> {
    /// The end of the name of the file, or of the member.
    pub file_end: &'a [u8],
    pub section_start: &'a [u8],
    pub section_end: &'a [u8],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    /// As linked, unless `--sort-section` asks for another order.
    Unsaid,
    Never,
    Name,
    /// The most aligned first.
    Alignment,
    NameThenAlignment,
    AlignmentThenName,
    /// By the number that ends the name.
    Priority,
}

const FLAGS: [(&str, SectionFlags); 9] = [
    ("SHF_WRITE", elf::SHF_WRITE),
    ("SHF_ALLOC", elf::SHF_ALLOC),
    ("SHF_EXECINSTR", elf::SHF_EXECINSTR),
    ("SHF_MERGE", elf::SHF_MERGE),
    ("SHF_STRINGS", elf::SHF_STRINGS),
    ("SHF_LINK_ORDER", elf::SHF_LINK_ORDER),
    ("SHF_GROUP", elf::SHF_GROUP),
    ("SHF_TLS", elf::SHF_TLS),
    ("SHF_EXCLUDE", elf::SHF_EXCLUDE),
];

impl Sort {
    /// This order, and `inner` among what it leaves equal. None if GNU ld has no such order.
    pub fn then(self, inner: Self) -> Option<Self> {
        match (self, inner) {
            (_, Self::Unsaid) => Some(self),
            (Self::Unsaid, _) | (Self::Name, Self::Name) | (Self::Alignment, Self::Alignment) => Some(inner),
            (Self::Name, Self::Alignment) => Some(Self::NameThenAlignment),
            (Self::Alignment, Self::Name) => Some(Self::AlignmentThenName),
            _ => None,
        }
    }

    /// Goes past a keyword that sorts and its opening parenthesis, if they are next.
    fn parse(scanner: &mut Scanner<'_>) -> Result<Option<Self>> {
        let sort = match scanner.peek() {
            "SORT" | "SORT_BY_NAME" => Self::Name,
            "SORT_BY_ALIGNMENT" => Self::Alignment,
            "SORT_BY_INIT_PRIORITY" => Self::Priority,
            "SORT_NONE" => Self::Never,
            "REVERSE" => return Err(scanner.line().lacks("REVERSE", "list the sections in the order that is meant")),
            _ => return Ok(None),
        };
        scanner.name("a keyword")?;
        scanner.expect("(")?;
        Ok(Some(sort))
    }
}

impl Inputs {
    /// Whether it picks out some files, whose sections the script may so put in an order.
    pub fn names_files(&self) -> bool {
        self.file != "*"
    }

    /// None for `CONSTRUCTORS`, which stands for nothing in ELF.
    pub(super) fn parse(scanner: &mut Scanner<'_>, output: &str) -> Result<Option<Self>> {
        let line = scanner.line();
        let is_kept = scanner.eat_keyword("KEEP")?;
        if is_kept {
            scanner.expect("(")?;
        }
        let flags = if scanner.eat_keyword("INPUT_SECTION_FLAGS")? { parse_flags(scanner)? } else { Vec::new() };
        let Pattern { name: file, excluded, sort } = Pattern::parse(scanner)?;
        if !matches!(sort, Sort::Unsaid | Sort::Never | Sort::Name) {
            return Err(line.refuse("the linker script sorts files by other than their names", "use SORT_BY_NAME"));
        }
        let mut patterns = Vec::new();
        if scanner.eat("(")? {
            while patterns.is_empty() || !scanner.eat(")")? {
                patterns.push(Pattern::parse(scanner)?);
                if scanner.peek_pattern() == "," {
                    scanner.expect(",")?;
                }
            }
        } else {
            patterns.push(Pattern { name: "*".to_owned(), excluded: Vec::new(), sort: Sort::Unsaid });
        }
        if is_kept {
            scanner.expect(")")?;
        }
        let (output, sorts_files) = (output.to_owned(), sort == Sort::Name);
        let inputs = Self { line, output, is_kept, sorts_files, file, excluded, flags, patterns };
        Ok(Some(inputs).filter(|inputs| inputs.file != "CONSTRUCTORS"))
    }

    /// The file that it names outright. GNU ld would link that even if the command line does not.
    pub fn named_file(&self) -> Option<&str> {
        Some(&*self.file).filter(|file| !file.contains(['*', '?', '[', ':']))
    }

    pub fn names_commons(&self) -> bool {
        self.patterns.iter().any(|pattern| pattern.name == "COMMON")
    }

    pub(super) fn warning_of_comma(&self) -> Option<Diagnostic> {
        let name = &self.patterns.iter().find(|pattern| pattern.name.contains(','))?.name;
        let message = format!("the comma in `{name}` is a part of that pattern, as it is to GNU ld");
        Some(self.line.warning(message, "put only spaces between patterns"))
    }

    pub fn literals(&self, pattern: usize) -> Literals<'_> {
        let (section_start, _, section_end) = split_literals(self.patterns[pattern].name.as_bytes());
        let file_end = self.file.rsplit(['*', '?', '[', ']', '\\', ':']).next().unwrap_or_default().as_bytes();
        Literals { file_end, section_start, section_end }
    }

    /// Whether a pattern applies to a file, or to the `member` of an archive.
    pub fn applies(&self, pattern: usize, path: &Path, member: Option<&[u8]>) -> bool {
        let path = path.as_os_str().as_encoded_bytes();
        let excludes = |pattern: &String| matches_file(pattern, path, member) || matches_name(pattern, path);
        // An archive that is named outright may stand for its members.
        (matches_file(&self.file, path, member) || self.file.as_bytes() == path)
            && !self.excluded.iter().chain(&self.patterns[pattern].excluded).any(excludes)
    }

    pub fn takes(&self, pattern: usize, section: &[u8], flags: SectionFlags) -> bool {
        matches_section(self.patterns[pattern].name.as_bytes(), section)
            && self.flags.iter().all(|&(flag, is_wanted)| flags.contains(flag) == is_wanted)
    }
}

impl Pattern {
    fn parse(scanner: &mut Scanner<'_>) -> Result<Self> {
        let (mut sort, mut open) = (Sort::Unsaid, 0);
        while let Some(inner) = Sort::parse(scanner)? {
            sort = sort.then(inner).ok_or_else(|| scanner.expected("a pattern, in an order that GNU ld has"))?;
            open += 1;
        }
        let mut excluded = Vec::new();
        if scanner.eat_keyword("EXCLUDE_FILE")? {
            scanner.expect("(")?;
            while !scanner.eat(")")? {
                excluded.push(scanner.word("a file")?.to_owned());
            }
        }
        let name = scanner.pattern()?.to_owned();
        for _ in 0..open {
            scanner.expect(")")?;
        }
        Ok(Self { name, excluded, sort })
    }

    /// Whether it picks constants out by a name of the program's, which a compiler would not give to all of a kind.
    pub fn names_constants(&self) -> bool {
        let start = split_literals(self.name.as_bytes()).0;
        let own = start.strip_prefix(b".rodata.").or(start.strip_prefix(b".data.rel.ro."));
        own.is_some_and(|own| !matches!(own, b"" | b"str" | b"cst" | b"local" | b"local."))
    }

    /// The pieces of these functions must stay as linked, whatever `--sort-section` says.
    pub fn is_for_pieces(&self) -> bool {
        self.name == ".init" || self.name == ".fini"
    }
}

fn parse_flags(scanner: &mut Scanner<'_>) -> Result<Vec<(SectionFlags, bool)>> {
    scanner.expect("(")?;
    let mut flags = Vec::new();
    while flags.is_empty() || scanner.eat("&")? {
        let is_wanted = !scanner.eat("!")?;
        let known = FLAGS.iter().find(|(name, _)| *name == scanner.peek());
        let &(name, flag) = known.ok_or_else(|| scanner.expected("a flag such as SHF_WRITE"))?;
        scanner.expect(name)?;
        flags.push((flag, is_wanted));
    }
    scanner.expect(")")?;
    Ok(flags)
}

/// `ARCHIVE:MEMBER` is for members, `ARCHIVE:` for all of them, and `:FILE` for a file that is in no archive.
fn matches_file(pattern: &str, path: &[u8], member: Option<&[u8]>) -> bool {
    match (pattern.split_once(':'), member) {
        (None, _) => matches_name(pattern, member.unwrap_or(path)),
        (Some(("", file)), None) => file.is_empty() || matches_name(file, path),
        (Some((archive, file)), Some(member)) => {
            matches_name(archive, path) && (file.is_empty() || matches_name(file, member))
        }
        (Some(_), None) => false,
    }
}

/// Without a wildcard, a backslash is a character like any other.
fn matches_name(pattern: &str, name: &[u8]) -> bool {
    if pattern.contains(['*', '?', '[']) { matches(pattern.as_bytes(), name) } else { pattern.as_bytes() == name }
}

/// What comes before the first wildcard, all up to the end of the last, and the rest.
fn split_literals(pattern: &[u8]) -> (&[u8], &[u8], &[u8]) {
    let (start, rest) = pattern.split_at(pattern.iter().position(|it| b"*?[".contains(it)).unwrap_or(pattern.len()));
    let (wild, end) = rest.split_at(rest.iter().rposition(|it| b"*?]".contains(it)).map_or(0, |last| last + 1));
    (start, wild, end)
}

/// As in GNU ld, a backslash quotes only between wildcards.
fn matches_section(pattern: &[u8], name: &[u8]) -> bool {
    let (start, wild, end) = split_literals(pattern);
    let Some(rest) = name.strip_prefix(start) else { return false };
    rest.ends_with(end) && (wild == b"*" || matches(&pattern[start.len()..], rest))
}
