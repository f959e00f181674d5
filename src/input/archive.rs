//! Archives, regular and thin: which member defines which symbol, and each member's bytes.

use std::path::{Path, PathBuf};

use object::elf;
use object::read::archive::{ArchiveFile, ArchiveOffset, ArchiveSymbolIterator};

use super::Contents;
use super::elf::{Elf, Home};
use super::thin::Thin;
use crate::error::{Error, Result};

/// An input file, and for a thin archive the files that it names.
pub struct File {
    pub path: PathBuf,
    pub contents: Contents,
    thin: Option<Thin>,
}

impl File {
    pub fn new(path: PathBuf, contents: Contents) -> Self {
        Self { thin: Thin::parse(&path, &contents), path, contents }
    }

    /// Its own path, and those of the files that it names if it is a thin archive.
    pub fn paths(&self) -> Vec<PathBuf> {
        let named = self.thin.iter().flat_map(|thin| &thin.files).map(|file| &file.path);
        [&self.path].into_iter().chain(named).cloned().collect()
    }

    pub fn is_archive(&self) -> bool {
        self.contents.starts_with(b"!<arch>\n") || self.contents.starts_with(b"!<thin>\n")
    }
}

pub struct Archive<'a> {
    file: &'a File,
    parsed: ArchiveFile<'a>,
    /// The offset of each member's header, in order.
    members: Vec<u64>,
    /// Each global definition, with the index of its member.
    pub symbols: Vec<(&'a [u8], u32)>,
}

/// A member, named as GNU ld names it when it matches a script's patterns.
pub struct Member<'a> {
    /// The innermost archive that holds it.
    pub archive: &'a Path,
    /// For a file of its own, that is its path from the current folder.
    pub name: &'a [u8],
    pub bytes: &'a [u8],
}

impl<'a> Archive<'a> {
    /// Unless the `whole` archive is wanted, its members are those that its index names, and none is touched yet.
    pub fn parse(file: &'a File, whole: bool) -> Result<Self> {
        let parsed = ArchiveFile::parse(&*file.contents)?;
        let mut archive = Self { file, parsed, members: Vec::new(), symbols: Vec::new() };
        let index = parsed.symbols()?.filter(|_| !whole && !parsed.is_thin());
        let Some(index) = index else { return archive.listed() };
        archive.members = index.clone().map(|symbol| Ok(symbol?.offset().0)).collect::<Result<_>>()?;
        archive.members.sort_unstable();
        archive.members.dedup();
        archive.with_index(index)
    }

    /// Walks through every member's header.
    fn listed(mut self) -> Result<Self> {
        let start = self.file.contents.as_ptr().addr();
        if self.parsed.is_thin() {
            let thin = self.file.thin.as_ref().ok_or_else(stale)?;
            self.members = thin.members.iter().map(|member| member.header).collect();
        } else {
            for member in self.parsed.members() {
                let header = member?.header().ok_or_else(stale)?;
                self.members.push((std::ptr::from_ref(header).addr() - start) as u64);
            }
        }
        match self.parsed.symbols()? {
            Some(index) => self.with_index(index),
            None => self.indexed(),
        }
    }

    fn with_index(mut self, index: ArchiveSymbolIterator<'a>) -> Result<Self> {
        for symbol in index {
            let (name, ArchiveOffset(offset)) = symbol.map(|symbol| (symbol.name(), symbol.offset()))?;
            self.symbols.push((name, self.members.binary_search(&offset).map_err(|_| stale())? as u32));
        }
        Ok(self)
    }

    /// Reads every member, for an archive that has no index.
    fn indexed(mut self) -> Result<Self> {
        for member in 0..self.len() {
            let bytes = self.member(member)?.bytes;
            if bytes.starts_with(&elf::ELFMAG) || bytes.starts_with(b"BC") {
                let symbols = Elf::parse(bytes)?.symbols;
                let defined = symbols.iter().filter(|(_, s)| s.binding != elf::STB_LOCAL && s.home != Home::Undefined);
                self.symbols.extend(defined.map(|(_, symbol)| (symbols.name(&symbol), member)));
            }
        }
        Ok(self)
    }

    pub fn len(&self) -> u32 {
        self.members.len() as u32
    }

    pub fn member(&self, index: u32) -> Result<Member<'a>> {
        let &offset = self.members.get(index as usize).ok_or_else(stale)?;
        if let Some(thin) = &self.file.thin {
            return thin_member(&self.file.path, thin, index);
        }
        let member = self.parsed.member(ArchiveOffset(offset)).map_err(|_| stale())?;
        let (start, size) = member.file_range();
        if self.members.get(index as usize + 1).is_some_and(|&next| start.saturating_add(size) > next) {
            return Err(stale());
        }
        Ok(Member { archive: &self.file.path, name: member.name(), bytes: member.data(&*self.file.contents)? })
    }
}

fn thin_member<'a>(archive: &'a Path, thin: &'a Thin, index: u32) -> Result<Member<'a>> {
    let member = &thin.members[index as usize];
    let file = &thin.files[member.file];
    let contents = file.contents()?;
    if let Some(offset) = member.inner {
        let inner = ArchiveFile::parse(contents).ok().filter(|inner| !inner.is_thin()).ok_or_else(stale)?;
        let member = inner.member(ArchiveOffset(offset)).map_err(|_| stale())?;
        return Ok(Member { archive: &file.path, name: member.name(), bytes: member.data(contents)? });
    }
    if contents.starts_with(b"!<") {
        let inner = file.path.display();
        return Err(Error::refused(format!("a thin archive names the archive {inner} without listing its members"))
            .help("name the inner archive on the command line, or build the outer one with GNU's `ar rcT`"));
    }
    Ok(Member { archive, name: file.path.as_os_str().as_encoded_bytes(), bytes: contents })
}

fn stale() -> Error {
    Error::malformed("the archive is corrupt, or its index is out of date").help("run ranlib on it, or build it again")
}
