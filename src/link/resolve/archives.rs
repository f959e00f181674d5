//! Takes from archives the members that the program needs.
//!
//! GNU ld goes through an archive's index from the top, takes a member for each symbol that is undefined at that moment,
//! and repeats while a pass has left new symbols undefined. It repeats a group of archives likewise. We take the same members in the same
//! order, since the order decides which weak definition wins and when each constructor runs.
//!
//! We differ in one way: an archive stays on offer after its turn. So a symbol that GNU ld would leave undefined is
//! found, and where two archives define one, the first is used. If that is not GNU ld's choice, we warn.

use std::collections::BTreeSet;
use std::ops::Range;

use object::elf;

use super::versions::default_version;
use super::{Name, Resolver};
use crate::error::{Diagnostic, Result};
use crate::image::demangle;
use crate::input::archive::Archive;
use crate::input::elf::{Elf, Home};
use crate::link::index::{GlobalId, Id, LibraryId, OfferId, Table};
use crate::link::symbol::{Beneath, Firmness};

/// An entry in an archive's index.
#[derive(Clone, Copy)]
struct Offer {
    global: GlobalId,
    library: LibraryId,
    member: u32,
    /// For `f` by way of `f@@V1`, the global `f@V1`. If the link has that, GNU ld looks no further.
    version: Option<GlobalId>,
    /// The one before it for the same global.
    earlier: Option<OfferId>,
}

/// An archive in its place on the command line.
struct Library<'a> {
    archive: Archive<'a>,
    position: usize,
    offers: Range<OfferId>,
    taken: Vec<bool>,
}

#[derive(Default)]
pub struct Archives<'a> {
    libraries: Table<LibraryId, Library<'a>>,
    offers: Table<OfferId, Offer>,
    /// The offers that a pass may have to take up. Keeping these saves going through every index again and again.
    wanted: BTreeSet<OfferId>,
    /// How many symbols have been found lacking so far. Another pass is due when it has grown.
    pub lacks: usize,
}

impl Archives<'_> {
    /// Notes that a global lacks a definition. `last` is its last offer.
    pub fn want(&mut self, last: Option<OfferId>) {
        let mut next = last;
        while let Some(id) = next {
            self.wanted.insert(id);
            next = self.offers[id].earlier;
        }
    }

    /// The first wanted offer among these.
    fn next_wanted(&mut self, offers: Range<OfferId>) -> Option<OfferId> {
        let id = *self.wanted.range(offers).next()?;
        self.wanted.take(&id)
    }

    fn first_offer(&self, mut offer: Offer) -> Offer {
        while let Some(earlier) = offer.earlier {
            offer = self.offers[earlier];
        }
        offer
    }
}

impl<'a> Resolver<'a> {
    /// Gives an archive its turn.
    pub(super) fn add_archive(&mut self, archive: Archive<'a>, position: usize, whole: bool) -> Result<()> {
        let (library, start) = (self.archives.libraries.next_id(), self.archives.offers.next_id());
        if !whole {
            for &(name, member) in &archive.symbols {
                let id = self.add_offer(name, library, member, None);
                if let Some(plain) = default_version(name) {
                    self.add_offer(plain, library, member, Some(id));
                }
            }
        }
        let (count, offers) = (archive.len(), start..self.archives.offers.next_id());
        self.archives.libraries.push(Library { archive, position, offers, taken: vec![false; count as usize] });
        if whole {
            for member in 0..count {
                self.take(library, member, position, None)?;
            }
        }
        self.search(library, position)
    }

    fn add_offer(&mut self, name: &'a [u8], library: LibraryId, member: u32, version: Option<GlobalId>) -> GlobalId {
        let (id, offer) = (self.intern(name), self.archives.offers.next_id());
        let global = &mut self.globals[id];
        self.archives.offers.push(Offer {
            global: id,
            library,
            member,
            version,
            earlier: global.offered.replace(offer),
        });
        if global.is_missing() || global.beneath == Beneath::Missing || global.lacks_value() {
            self.archives.wanted.insert(offer);
        }
        id
    }

    /// Goes through the archives at these positions again. `lacks` is what [`Archives::lacks`] was before the first.
    /// `statements` are the indexes of a linker script's among them.
    pub(super) fn search_group(
        &mut self,
        positions: &Range<usize>,
        statements: &Range<usize>,
        mut lacks: usize,
    ) -> Result<()> {
        let first = self.archives.libraries.partition_point(|library| library.position < positions.start);
        while lacks != self.archives.lacks {
            lacks = self.archives.lacks;
            let mut rest = statements.clone();
            for library in (first..self.archives.libraries.len()).map(LibraryId::new) {
                self.repeat_statements(&mut rest, self.archives.libraries[library].position);
                self.search(library, positions.end - 1)?;
            }
            self.repeat_statements(&mut rest, positions.end);
        }
        Ok(())
    }

    /// The members that it takes get `position` in the order of the image.
    fn search(&mut self, library: LibraryId, position: usize) -> Result<()> {
        let mut passed_over = Vec::new();
        loop {
            let (mut rest, lacks) = (self.archives.libraries[library].offers.clone(), self.archives.lacks);
            while let Some(id) = self.archives.next_wanted(rest.clone()) {
                rest.start = OfferId::new(id.index() + 1);
                let offer = self.archives.offers[id];
                let global = &self.globals[offer.global];
                let version = offer.version.map(|id| &self.globals[id]);
                if version.is_some_and(|version| version.is_used || version.firmness != Firmness::Undefined) {
                    passed_over.push(id);
                } else if global.is_missing() && global.beneath != Beneath::Missing {
                    let chosen = self.prefer_first_archive(offer)?;
                    self.take(chosen.library, chosen.member, position, Some(offer.global))?;
                } else if global.beneath == Beneath::Missing || global.lacks_value() && self.initialises(offer)? {
                    self.take(offer.library, offer.member, position, Some(offer.global))?;
                }
            }
            if lacks == self.archives.lacks {
                // They stay on offer, as all do.
                self.archives.wanted.extend(passed_over);
                return Ok(());
            }
        }
    }

    /// Finds what is still missing in the archives whose turn has passed.
    pub(super) fn search_all_again(&mut self) -> Result<()> {
        let first_late = self.objects.len();
        while let Some(id) = self.archives.wanted.pop_first() {
            let offer = self.archives.offers[id];
            if self.globals[offer.global].is_missing() {
                let position = self.archives.libraries[offer.library].position;
                self.take(offer.library, offer.member, position, Some(offer.global))?;
            }
        }
        for object in &mut self.objects.items_mut()[first_late..] {
            object.is_late = true;
        }
        Ok(())
    }

    /// `offer` is what GNU ld would take.
    fn prefer_first_archive(&mut self, offer: Offer) -> Result<Offer> {
        let first = self.archives.first_offer(offer);
        if first.library == offer.library || self.archives.libraries[first.library].taken[first.member as usize] {
            return Ok(offer);
        }
        let (ours, our_bytes) = self.member(first.library, first.member)?;
        let (theirs, their_bytes) = self.member(offer.library, offer.member)?;
        // Compilers name some libraries twice.
        if our_bytes == their_bytes || ours.path == theirs.path {
            return Ok(offer);
        }
        let name = demangle(self.globals[offer.global].name);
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
        let wanted = self.globals[offer.global].name;
        Ok(symbols.iter().any(|(_, symbol)| {
            let is_strong = matches!(symbol.binding, elf::STB_GLOBAL | elf::STB_GNU_UNIQUE);
            let is_variable = !matches!(symbol.kind, elf::STT_FUNC | elf::STT_GNU_IFUNC);
            let is_defined = matches!(symbol.home, Home::Section(_) | Home::Absolute);
            let name = symbols.name(&symbol);
            is_strong && is_variable && is_defined && (name == wanted || default_version(name) == Some(wanted))
        }))
    }

    fn member(&self, library: LibraryId, member: u32) -> Result<(Name<'a>, &'a [u8])> {
        let library = &self.archives.libraries[library];
        let path = &self.files[library.position].path;
        let member = library.archive.member(member).map_err(|error| error.in_file(path.display()))?;
        Ok((Name { path: member.archive, member: Some(member.name) }, member.bytes))
    }

    /// `global` is what the member is needed for.
    fn take(&mut self, library: LibraryId, member: u32, position: usize, global: Option<GlobalId>) -> Result<()> {
        if std::mem::replace(&mut self.archives.libraries[library].taken[member as usize], true) {
            return Ok(());
        }
        let (name, bytes) = self.member(library, member)?;
        let elf = super::object::parse(bytes).map_err(|error| error.in_file(name))?;
        self.add(name, elf, position, global)
    }
}
