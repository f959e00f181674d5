//! Takes from archives the members that the program needs.
//!
//! GNU ld goes through an archive's index from the top, takes a member for each symbol that is undefined at that moment,
//! and repeats until a pass takes nothing. It repeats a group of archives likewise. We take the same members in the same
//! order, since the order decides which weak definition wins and when each constructor runs.
//!
//! We differ in one way: an archive stays on offer after its turn. So a symbol that GNU ld would leave undefined is
//! found, and where two archives define one, the first is used. If that is not GNU ld's choice, we warn.

use std::collections::BTreeSet;
use std::ops::Range;

use object::elf;

use super::{Name, Resolver, default_version, parse_object};
use crate::error::{Diagnostic, Result};
use crate::image::demangle;
use crate::input::archive::Archive;
use crate::input::elf::{Elf, Home};
use crate::link::symbol::Firmness;

/// An entry in an archive's index. Those of all archives are numbered in one sequence, in the order of the command line.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct OfferId(u32);

#[derive(Clone, Copy)]
struct Offer {
    global: u32,
    /// An index in [`Archives::libraries`].
    library: u32,
    member: u32,
    /// The one before it for the same global.
    earlier: Option<OfferId>,
}

/// An archive in its place on the command line.
struct Library<'a> {
    archive: Archive<'a>,
    position: u32,
    offers: Range<OfferId>,
    taken: Vec<bool>,
}

#[derive(Default)]
pub struct Archives<'a> {
    libraries: Vec<Library<'a>>,
    offers: Vec<Offer>,
    /// The offers that a pass may have to take up. Keeping these saves going through every index again and again.
    wanted: BTreeSet<OfferId>,
}

impl Archives<'_> {
    fn offer(&self, id: OfferId) -> Offer {
        self.offers[id.0 as usize]
    }

    fn next_id(&self) -> OfferId {
        OfferId(self.offers.len() as u32)
    }

    /// Notes that a global lacks a definition. `last` is its last offer.
    pub fn want(&mut self, last: Option<OfferId>) {
        let mut next = last;
        while let Some(id) = next {
            self.wanted.insert(id);
            next = self.offer(id).earlier;
        }
    }

    /// The first wanted offer of a library from `cursor` on, or else from the top of its index.
    fn next_wanted(&mut self, library: usize, cursor: OfferId) -> Option<OfferId> {
        let offers = self.libraries[library].offers.clone();
        let id = *self.wanted.range(cursor..offers.end).next().or_else(|| self.wanted.range(offers).next())?;
        self.wanted.take(&id)
    }

    fn first_offer(&self, mut offer: Offer) -> Offer {
        while let Some(earlier) = offer.earlier {
            offer = self.offer(earlier);
        }
        offer
    }
}

impl<'a> Resolver<'a> {
    /// Gives an archive its turn.
    pub(super) fn add_archive(&mut self, archive: Archive<'a>, position: u32, whole: bool) -> Result<()> {
        let (library, start) = (self.archives.libraries.len(), self.archives.next_id());
        if !whole {
            for &(name, member) in &archive.symbols {
                self.add_offer(name, library as u32, member);
                if let Some(plain) = default_version(name) {
                    self.add_offer(plain, library as u32, member);
                }
            }
        }
        let (count, offers) = (archive.len(), start..self.archives.next_id());
        self.archives.libraries.push(Library { archive, position, offers, taken: vec![false; count as usize] });
        if whole {
            for member in 0..count {
                self.take(library as u32, member, position, None)?;
            }
        }
        self.search(library, position).map(drop)
    }

    fn add_offer(&mut self, name: &'a [u8], library: u32, member: u32) {
        let (index, id) = (self.intern(name), self.archives.next_id());
        let global = &mut self.globals[index as usize];
        self.archives.offers.push(Offer { global: index, library, member, earlier: global.offered.replace(id) });
        if global.is_missing() || global.firmness == Firmness::Common {
            self.archives.wanted.insert(id);
        }
    }

    /// Goes through the archives at these positions until they have nothing more to give.
    pub(super) fn search_group(&mut self, positions: &Range<usize>) -> Result<()> {
        let first = self.archives.libraries.partition_point(|library| (library.position as usize) < positions.start);
        loop {
            let mut has_searched = false;
            for library in first..self.archives.libraries.len() {
                has_searched |= self.search(library, positions.end as u32 - 1)?;
            }
            if !has_searched {
                return Ok(());
            }
        }
    }

    /// Returns whether anything in the library was wanted. Its members take `position` in the order of the image.
    fn search(&mut self, library: usize, position: u32) -> Result<bool> {
        let start = self.archives.libraries[library].offers.start;
        let mut cursor = start;
        while let Some(id) = self.archives.next_wanted(library, cursor) {
            cursor = OfferId(id.0 + 1);
            let offer = self.archives.offer(id);
            let global = &self.globals[offer.global as usize];
            if global.is_missing() {
                let chosen = self.prefer_first_archive(offer)?;
                self.take(chosen.library, chosen.member, position, Some(offer.global))?;
            } else if global.firmness == Firmness::Common && self.initialises(offer)? {
                self.take(offer.library, offer.member, position, Some(offer.global))?;
            }
        }
        Ok(cursor != start)
    }

    /// Finds what is still missing in the archives whose turn has passed.
    pub(super) fn search_all_again(&mut self) -> Result<()> {
        let first_late = self.objects.len();
        while let Some(id) = self.archives.wanted.pop_first() {
            let offer = self.archives.offer(id);
            if self.globals[offer.global as usize].is_missing() {
                let position = self.archives.libraries[offer.library as usize].position;
                self.take(offer.library, offer.member, position, Some(offer.global))?;
            }
        }
        for object in &mut self.objects[first_late..] {
            object.is_late = true;
        }
        Ok(())
    }

    /// `offer` is what GNU ld would take.
    fn prefer_first_archive(&mut self, offer: Offer) -> Result<Offer> {
        let first = self.archives.first_offer(offer);
        if first.library == offer.library
            || self.archives.libraries[first.library as usize].taken[first.member as usize]
        {
            return Ok(offer);
        }
        let (ours, our_bytes) = self.member(first.library, first.member)?;
        let (theirs, their_bytes) = self.member(offer.library, offer.member)?;
        // Compilers name some libraries twice.
        if our_bytes == their_bytes || ours.path == theirs.path {
            return Ok(offer);
        }
        let name = demangle(self.globals[offer.global as usize].name);
        let (unused, used) = (theirs.path.display(), ours.path.display());
        self.warnings.push(
            Diagnostic::new(format!("`{name}` is taken from {ours}, and GNU ld would have taken it from {theirs}"))
                .help(format!("for the other one, name {unused} before {used} as well"))
                .help("to leave no doubt, name the object that is meant on the command line"),
        );
        Ok(first)
    }

    /// A common symbol is a variable without a value. A member that gives it one is taken, and no other.
    fn initialises(&self, offer: Offer) -> Result<bool> {
        let (name, bytes) = self.member(offer.library, offer.member)?;
        let symbols = Elf::parse(bytes).map_err(|error| error.in_file(name))?.symbols;
        let wanted = self.globals[offer.global as usize].name;
        Ok(symbols.iter().any(|(_, symbol)| {
            let is_strong = matches!(symbol.binding, elf::STB_GLOBAL | elf::STB_GNU_UNIQUE);
            let is_variable = !matches!(symbol.kind, elf::STT_FUNC | elf::STT_GNU_IFUNC);
            let is_defined = matches!(symbol.home, Home::Section(_) | Home::Absolute);
            is_strong && is_variable && is_defined && symbols.name(&symbol) == wanted
        }))
    }

    fn member(&self, library: u32, member: u32) -> Result<(Name<'a>, &'a [u8])> {
        let library = &self.archives.libraries[library as usize];
        let path = &self.files[library.position as usize].path;
        let (member, bytes) = library.archive.member(member).map_err(|error| error.in_file(path.display()))?;
        Ok((Name { path, member: Some(member) }, bytes))
    }

    /// `global` is what the member is needed for.
    fn take(&mut self, library: u32, member: u32, position: u32, global: Option<u32>) -> Result<()> {
        if std::mem::replace(&mut self.archives.libraries[library as usize].taken[member as usize], true) {
            return Ok(());
        }
        let (name, bytes) = self.member(library, member)?;
        let elf = parse_object(bytes).map_err(|error| error.in_file(name))?;
        let reason = global.map(|global| (global, self.globals[global as usize].object));
        self.add(name, elf, position, reason)
    }
}
