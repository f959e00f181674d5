//! The second phase: decides which chunks are in the program, and stores equal ones once.

mod collect;
pub mod compatibility;
pub mod constructors;
mod eh_frame;
mod fold;
mod merge;
mod notices;
mod unloaded;

pub use self::collect::bounded_section;

use self::compatibility::Build;
use super::chunk::{Chunk, Moves, Version};
use super::index::{ChunkId, Table};
use super::resolve::{Claim, Resolved};
use super::symbol::{Home, Symbol};
use crate::error::{Diagnostic, Result};
use crate::layout::Purpose;

/// What becomes of a chunk.
#[derive(Debug, Clone)]
pub enum Fate {
    /// Nothing needs it, or it is a repeat.
    Dropped,
    Kept,
    /// Its pieces are in another chunk.
    Merged(ChunkId, Box<Moves>),
    /// An identical chunk stands for it.
    Folded(ChunkId),
}

pub struct Selected<'a> {
    pub resolved: &'a Resolved<'a>,
    pub chunks: Table<ChunkId, Version<'a>>,
    pub fates: Table<ChunkId, Fate>,
    /// The chunks whose fate is [`Fate::Kept`], in the order of the link.
    pub kept: Vec<ChunkId>,
    /// For each chunk of an object, the one through which garbage collection first reached it.
    pub kept_by: Table<ChunkId, Option<ChunkId>>,
    /// The chunks that go elsewhere than their names say, in order of id.
    pub redirected: Vec<(ChunkId, Purpose)>,
    /// What a script says of the chunks that this phase has made, in order of id.
    claims: Vec<(ChunkId, Claim)>,
    /// One for each way in which the objects were built.
    pub builds: Vec<Build<'a>>,
    pub warnings: Vec<Diagnostic>,
}

pub fn select<'a>(resolved: &'a Resolved<'a>) -> Result<Selected<'a>> {
    let frames = eh_frame::read(resolved)?;
    let mut selected = Selected {
        resolved,
        chunks: resolved.chunks.iter().map(Version::Earlier).collect(),
        fates: resolved.chunks.parallel(Fate::Dropped),
        kept: resolved.order.clone(),
        kept_by: resolved.chunks.parallel(None),
        redirected: Vec::new(),
        claims: Vec::new(),
        builds: Vec::new(),
        warnings: Vec::new(),
    };
    // What an object says of itself is read meanwhile, since the choice of chunks does not depend on it.
    let (builds, (of_each, notices)) = rayon::join(
        || choose(&mut selected, &frames),
        || (compatibility::check_each(resolved), [notices::find(resolved), unloaded::warnings(resolved)].concat()),
    );
    selected.builds = builds?;
    let found = [compatibility::check(&selected, of_each?)?, notices].concat();
    selected.warnings.splice(..0, found);
    Ok(selected)
}

fn choose<'a>(selected: &mut Selected<'a>, frames: &eh_frame::Frames) -> Result<Vec<Build<'a>>> {
    collect::keep_reachable(selected, frames);
    let builds = compatibility::builds(selected)?;
    selected.warnings.extend(collect::warn_of_late_members(selected));
    constructors::join_lists(selected);
    merge::merge_constants(selected, frames);
    fold::fold_identical_code(selected, frames);
    eh_frame::build(selected, frames);
    Ok(builds)
}

impl<'a> Selected<'a> {
    pub fn chunk(&self, id: ChunkId) -> &Chunk<'a> {
        &self.chunks[id]
    }

    pub fn is_kept(&self, id: ChunkId) -> bool {
        matches!(self.fates[id], Fate::Kept)
    }

    pub fn kept_chunks(&self) -> impl Iterator<Item = (ChunkId, &Chunk<'a>)> {
        self.kept.iter().map(|&id| (id, self.chunk(id)))
    }

    /// Adds a chunk of the linker's own, after all others. It has the `claim` of those that it is made of.
    fn add(&mut self, chunk: Chunk<'a>, claim: Option<Claim>) -> ChunkId {
        self.fates.push(Fate::Kept);
        let id = self.chunks.push(Version::Own(Box::new(chunk)));
        self.kept.push(id);
        self.claims.extend(claim.map(|claim| (id, claim)));
        id
    }

    /// The description in a linker script that takes a chunk.
    pub fn claim(&self, id: ChunkId) -> Option<Claim> {
        let own = self.claims.binary_search_by_key(&id, |&(id, _)| id).ok().map(|index| self.claims[index].1);
        own.or(self.resolved.claim(id))
    }

    /// Brings [`kept`](Self::kept) in line with the fates.
    fn update_kept(&mut self) {
        self.kept.retain(|&id| matches!(self.fates[id], Fate::Kept));
    }

    /// Where an offset in a chunk is after merging and folding. A chunk of a later phase stays as it is.
    #[inline]
    pub fn follow(&self, id: ChunkId, offset: u64) -> Option<(ChunkId, u64)> {
        match self.fates.get(id) {
            Some(Fate::Kept) | None => Some((id, offset)),
            Some(Fate::Merged(pool, moves)) => Some((*pool, moves.apply(offset)?)),
            Some(Fate::Folded(twin)) => Some((*twin, offset)),
            Some(Fate::Dropped) => None,
        }
    }

    fn locate(&self, symbol: &Symbol, addend: i64) -> (Home, u64) {
        symbol.locate(addend, |id, offset| self.follow(id, offset))
    }

    /// The purpose of the rule that takes a chunk whatever its name.
    pub fn redirection(&self, id: ChunkId) -> Option<Purpose> {
        let index = self.redirected.binary_search_by_key(&id, |&(id, _)| id).ok()?;
        Some(self.redirected[index].1)
    }
}
