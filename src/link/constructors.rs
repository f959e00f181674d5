//! The lists of functions that run before `main` and after it.
//!
//! Start-up code walks `.init_array` forwards and `.fini_array` backwards. Their forerunners, `.ctors` and `.dtors`, are
//! walked the other way, by code in the compiler's `crtbegin.o` and `crtend.o`, which also hold a mark for each end.
//! A number after a section's name is its priority. In the old lists it counts down from 65535.
//!
//! Few programs walk both kinds. So, as GNU ld does, we turn old entries round and move them to the new lists.

use super::Link;
use super::chunk::{Chunk, ChunkId, Formula};
use super::symbol::{Firmness, Ref};
use crate::error::Diagnostic;

/// The two lists for one purpose.
pub struct Lists {
    pub new: &'static str,
    pub old: &'static str,
    /// The symbols through which start-up code finds each.
    pub new_bounds: [&'static str; 2],
    pub old_bounds: [&'static str; 2],
}

pub const CONSTRUCTORS: Lists = Lists {
    new: ".init_array",
    old: ".ctors",
    new_bounds: ["__init_array_start", "__init_array_end"],
    old_bounds: ["__CTOR_LIST__", "__CTOR_END__"],
};

pub const DESTRUCTORS: Lists = Lists {
    new: ".fini_array",
    old: ".dtors",
    new_bounds: ["__fini_array_start", "__fini_array_end"],
    old_bounds: ["__DTOR_LIST__", "__DTOR_END__"],
};

const LOWEST_PRIORITY: u32 = 65535;

/// The number at the end of a section's name.
fn suffix(chunk: &Chunk<'_>) -> Option<u32> {
    str::from_utf8(chunk.name.rsplit(|&byte| byte == b'.').next()?).ok()?.parse().ok()
}

impl<'a> Link<'a> {
    /// Moves old entries to the new lists where nothing else would run them in their turn.
    pub(super) fn merge_constructor_lists(&mut self) {
        for lists in [&CONSTRUCTORS, &DESTRUCTORS] {
            let has_entries = |name: &str| self.live().any(|(_, chunk)| chunk.size > 0 && chunk.is_named(name));
            if !has_entries(lists.old) && !self.asks_for(lists.old_bounds) {
                continue;
            }
            let old: Vec<ChunkId> =
                self.live().filter(|(_, chunk)| chunk.is_named(lists.old)).map(|(id, _)| id).collect();
            let (marks, entries): (Vec<ChunkId>, Vec<ChunkId>) =
                old.into_iter().partition(|&id| self.is_from(id, "crtbegin") || self.is_from(id, "crtend"));
            // Marks of the program's own, or our symbols, show that it walks the old list itself.
            let has_own_walk =
                self.asks_for(lists.old_bounds) || entries.iter().any(|&id| self.is_mark(self.chunk(id)));
            let walks_new = self.is_referred_to(lists.new_bounds);
            if walks_new && !has_own_walk {
                entries.into_iter().for_each(|id| self.move_to_new_list(id));
            } else if !walks_new && (has_own_walk || !marks.is_empty()) {
                self.warn_of_unwalked(lists);
            }
        }
    }

    /// Whether the program needs us to define one of these symbols.
    pub(super) fn asks_for(&self, names: [&str; 2]) -> bool {
        let mut globals = names.iter().filter_map(|name| self.global(name));
        globals.any(|global| global.is_used && global.firmness == Firmness::Undefined)
    }

    fn is_referred_to(&self, names: [&str; 2]) -> bool {
        let symbols = names.map(|name| self.by_name.get(name.as_bytes()).map(|&index| Ref::Global(index)));
        self.live().any(|(_, chunk)| chunk.relocations.iter().any(|r| symbols.contains(&Some(r.symbol))))
    }

    /// Whether a part of a list is anything but addresses.
    fn is_mark(&self, chunk: &Chunk<'a>) -> bool {
        let size = self.target.pointer_size();
        let addresses = chunk.relocations.iter().filter(|relocation| relocation.formula != Formula::Nothing);
        let offsets = addresses.map(|relocation| u64::from(relocation.offset));
        chunk.size != chunk.data.len() as u64
            || !chunk.size.is_multiple_of(size)
            || !offsets.eq((0..chunk.size).step_by(size as usize))
    }

    fn move_to_new_list(&mut self, id: ChunkId) {
        let size = self.target.pointer_size() as usize;
        let chunk = &mut self.chunks[id.index()];
        chunk.data = chunk.data.rchunks(size).flatten().copied().collect();
        chunk.relocations.retain(|relocation| relocation.formula != Formula::Nothing);
        chunk.relocations.reverse();
        for relocation in &mut chunk.relocations {
            relocation.offset = (chunk.data.len() - size) as u32 - relocation.offset;
        }
        chunk.joins_new_list = true;
    }

    fn warn_of_unwalked(&mut self, lists: &Lists) {
        let Some((id, _)) = self.live().find(|(_, chunk)| chunk.size > 0 && chunk.is_named(lists.new)) else { return };
        let message =
            format!("nothing runs the functions in {}: the start-up code walks only {}", lists.new, lists.old);
        let [start, end] = lists.new_bounds;
        let help = format!("link start-up code that also calls each function from `{start}` to `{end}`");
        self.warnings.push(Diagnostic::new(message).at(self.file_of(id)).help(help));
    }

    /// Those with a priority come first, lowest first.
    pub(super) fn sort_new_list(&self, chunks: &mut [ChunkId]) {
        chunks.sort_by_key(|&id| {
            let chunk = self.chunk(id);
            let has_suffix = chunk.name.iter().skip(1).any(|&byte| byte == b'.');
            let number = suffix(chunk);
            let priority =
                if chunk.joins_new_list { number.map(|n| LOWEST_PRIORITY.saturating_sub(n)) } else { number };
            (!has_suffix, priority.unwrap_or(u32::MAX), has_suffix.then_some(chunk.name))
        });
    }

    pub(super) fn sort_old_list(&self, chunks: &mut [ChunkId]) {
        chunks.sort_by_key(|&id| (!self.is_from(id, "crtbegin"), self.is_from(id, "crtend"), suffix(self.chunk(id))));
    }

    /// Whether the name of a chunk's object has `stem` in it.
    fn is_from(&self, id: ChunkId, stem: &str) -> bool {
        let Some(object) = self.chunk(id).object else { return false };
        let name = self.objects[object as usize].name;
        let file = name.member.or_else(|| Some(name.path.file_name()?.as_encoded_bytes()));
        file.is_some_and(|file| memchr::memmem::find(file, stem.as_bytes()).is_some())
    }
}
