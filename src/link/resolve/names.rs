//! Finds a global by its name.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::link::index::{GlobalId, Table};
use crate::link::symbol::Global;

pub struct Names<'a> {
    /// The globals hold the names. Without them the table is a fifth of the size, and stays in the CPU's cache.
    ids: HashTable<GlobalId>,
    /// The globals whose names have a version, by name and version.
    by_version: FxHashMap<(&'a [u8], &'a [u8]), GlobalId>,
    /// `f@@V1` for the global `f@V1`, or the other way round.
    other_spellings: FxHashMap<&'a [u8], GlobalId>,
}

impl<'a> Names<'a> {
    pub fn with_capacity(capacity: usize) -> Self {
        Self {
            ids: HashTable::with_capacity(capacity),
            by_version: FxHashMap::default(),
            other_spellings: FxHashMap::default(),
        }
    }

    pub fn find(&self, name: &[u8], globals: &Table<GlobalId, Global<'_>>) -> Option<GlobalId> {
        self.ids.find(hash(name), |&id| globals[id].name == name).or_else(|| self.other_spellings.get(name)).copied()
    }

    /// The global with this name, which is made if there is none.
    pub fn intern(&mut self, name: &'a [u8], globals: &mut Table<GlobalId, Global<'a>>) -> GlobalId {
        let hashed = hash(name);
        if let Some(&id) = self.ids.find(hashed, |&id| globals[id].name == name) {
            return id;
        }
        let new = globals.next_id();
        if let Some(at) = memchr::memchr(b'@', name) {
            let version = &name[at + 1..];
            let id =
                *self.by_version.entry((&name[..at], version.strip_prefix(b"@").unwrap_or(version))).or_insert(new);
            if id != new {
                self.other_spellings.insert(name, id);
                return id;
            }
        }
        globals.push(Global::undefined(name));
        self.ids.insert_unique(hashed, new, |&id| hash(globals[id].name));
        new
    }
}

fn hash(name: &[u8]) -> u64 {
    FxBuildHasher.hash_one(name)
}
