//! The third phase: gives every chunk a place, and every symbol an address.
//!
//! Placing changes code: a branch that falls short needs a veneer, and one that is near can shrink. That moves other
//! code, so a CPU's own pass assigns addresses again until they settle.

mod addresses;
mod constants;
mod got;
mod provide;
mod scripted;
mod sections;
mod sharing;
pub mod table;
mod threads;

pub use self::constants::may_be_rewritten;
pub use self::sections::Output;

use self::got::Got;
use self::scripted::Plan;
use super::chunk::{Chunk, Moves, Version};
use super::index::{ChunkId, GlobalId, Table};
use super::resolve::Resolved;
use super::select::Selected;
use super::symbol::{Home, Ref, Symbol};
use crate::error::{Diagnostic, Error, Result};
use crate::image::{Anchor, Place, Section, SectionId, Segment};

pub struct Placed<'a> {
    pub resolved: &'a Resolved<'a>,
    pub selected: &'a Selected<'a>,
    chunks: Table<ChunkId, Version<'a>>,
    /// The chunks of the program, in the order of the link. Markers, veneers and padding are only in `outputs`.
    kept: Vec<ChunkId>,
    /// Each global's definition, now that the linker has added its own.
    definitions: Table<GlobalId, Symbol>,
    /// The undefined symbols that code refers to.
    pub imports: Vec<GlobalId>,
    pub got: Option<Got>,
    pub table: Option<ChunkId>,
    pub thread_local: Option<threads::Block>,
    /// In order of address.
    pub outputs: Table<SectionId, Output<'a>>,
    /// Where each chunk in `outputs` starts.
    places: Table<ChunkId, Option<Place>>,
    /// What shortening has taken out of each chunk.
    deletions: Table<ChunkId, Moves>,
    /// The loader's segments, where `lower` is to keep them as they are.
    pub segments: Vec<Segment>,
    /// The local symbols of the linker's own chunks, such as those that tell a disassembler code from data. Each is a
    /// name, a chunk and an offset.
    pub mapping_symbols: Vec<(&'static [u8], ChunkId, u64)>,
    /// What a linker script adds. It is taken out while its statements run.
    plan: Option<Box<Plan<'a>>>,
    /// This phase's own.
    pub warnings: Vec<Diagnostic>,
}

pub fn place<'a>(selected: &'a Selected<'a>) -> Result<Placed<'a>> {
    let resolved = selected.resolved;
    let mut placed = Placed {
        warnings: Vec::new(),
        resolved,
        selected,
        chunks: selected.chunks.iter().map(|chunk| Version::Earlier(chunk)).collect(),
        kept: selected.kept.clone(),
        definitions: resolved.globals.iter().map(|global| global.symbol).collect(),
        imports: Vec::new(),
        got: None,
        table: None,
        thread_local: None,
        outputs: Table::default(),
        places: selected.chunks.parallel(None),
        deletions: selected.chunks.parallel(Moves::default()),
        segments: Vec::new(),
        mapping_symbols: Vec::new(),
        plan: None,
    };
    let markers = provide::define_symbols(&mut placed)?;
    let mut plan = resolved.script.map(|script| scripted::plan(&mut placed, script)).transpose()?;
    if plan.is_none() {
        provide::apply_definitions(&mut placed)?;
    }
    provide::find_imports(&mut placed);
    threads::lay_out(&mut placed)?;
    resolved.cpu.rewrite(&mut placed)?;
    got::build(&mut placed);
    threads::keep_slots(&mut placed);
    match &mut plan {
        Some(plan) => scripted::sort(&mut placed, plan, &markers)?,
        None => sections::sort(&mut placed, &markers)?,
    }
    placed.plan = plan.map(Box::new);
    resolved.cpu.lay_out(&mut placed)?;
    if let Some(plan) = placed.plan.take() {
        scripted::check(&mut placed, &plan)?;
    }
    Ok(placed)
}

impl<'a> Placed<'a> {
    #[inline]
    pub fn chunk(&self, id: ChunkId) -> &Chunk<'a> {
        &self.chunks[id]
    }

    /// Room that a script leaves may end at a fixed offset, and so grow by all that shrinks before it. This is the most
    /// that lies before any in code.
    pub fn bytes_before_room_in_code(&self) -> u64 {
        let Some(plan) = &self.plan else { return 0 };
        let code = self.outputs.iter().filter(|output| output.section.kind.is_code());
        let rooms = code.flat_map(|output| &output.chunks).filter(|&&id| plan.state.is_room(id));
        rooms.filter_map(|&id| Some(self.try_start_of(id)?.offset.into())).max().unwrap_or(0)
    }

    pub fn chunk_mut(&mut self, id: ChunkId) -> &mut Chunk<'a> {
        self.chunks[id].to_mut()
    }

    /// Several at once, each with its deletions. `ids` must be in order.
    pub fn chunks_mut(&mut self, ids: impl Iterator<Item = ChunkId>) -> Vec<(&mut Chunk<'a>, &Moves)> {
        let (mut ids, mut chunks) = (ids.peekable(), Vec::new());
        for (id, chunk) in self.chunks.ids().zip(self.chunks.items_mut()) {
            if ids.next_if_eq(&id).is_some() {
                chunks.push((chunk.to_mut(), &self.deletions[id]));
            }
        }
        chunks
    }

    pub fn kept_chunks(&self) -> impl Iterator<Item = (ChunkId, &Chunk<'a>)> {
        self.kept.iter().map(|&id| (id, self.chunk(id)))
    }

    /// Adds a chunk of the linker's own, which its maker must put in a section.
    pub fn add(&mut self, chunk: Chunk<'a>) -> ChunkId {
        self.places.push(None);
        self.deletions.push(Moves::default());
        self.chunks.push(Version::Own(Box::new(chunk)))
    }

    #[inline(always)]
    pub fn symbol(&self, reference: Ref) -> Symbol {
        match reference {
            Ref::Global(id) => self.definitions[id],
            _ => self.resolved.symbol(reference),
        }
    }

    pub fn redefine(&mut self, id: GlobalId, symbol: Symbol) {
        self.definitions[id] = symbol;
    }

    pub fn deletions(&self, id: ChunkId) -> &Moves {
        &self.deletions[id]
    }

    pub fn set_deletions(&mut self, id: ChunkId, deletions: Moves) {
        self.deletions[id] = deletions;
    }

    /// Where a symbol plus an addend is, after merging, folding and shortening: a home and an offset in it.
    #[inline]
    pub fn locate(&self, symbol: &Symbol, addend: i64) -> (Home, u64) {
        symbol.locate(addend, |id, offset| {
            let (id, offset) = self.selected.follow(id, offset)?;
            Some((id, self.deletions[id].apply(offset)?))
        })
    }

    /// The address of a symbol plus an addend, and what it moves with. None if it is not in the image.
    #[inline]
    pub fn address(&self, symbol: &Symbol, addend: i64) -> Option<(Anchor, u64)> {
        match self.locate(symbol, addend) {
            (Home::Chunk(id), offset) => {
                let start = self.places[id]?;
                Some((Anchor::Section(start.section), self.address_at(start).wrapping_add(offset)))
            }
            (Home::Absolute | Home::Undefined, value) => Some((Anchor::Fixed, value)),
            (Home::Import(index), value) => Some((Anchor::Import(index), value)),
            (Home::Nowhere, _) => None,
        }
    }

    #[inline]
    pub fn address_at(&self, place: Place) -> u64 {
        self.outputs[place.section].section.address.wrapping_add(place.offset.into())
    }

    /// Where a chunk starts, if it is in a section.
    pub fn try_start_of(&self, id: ChunkId) -> Option<Place> {
        self.places[id]
    }

    /// The same, for a chunk that must be.
    #[inline]
    pub fn start_of(&self, id: ChunkId) -> Result<Place> {
        self.places[id].ok_or_else(|| Error::internal(format!("{} was given no place", self.chunk(id).display())))
    }

    /// Says where a new chunk will about be, until addresses are assigned again.
    pub fn estimate_start(&mut self, id: ChunkId, place: Place) {
        self.places[id] = Some(place);
    }

    pub fn assign_addresses(&mut self) -> Result<()> {
        let Some(mut plan) = self.plan.take() else { return addresses::assign(self) };
        scripted::settle(self, &mut plan)?;
        self.plan = Some(plan);
        Ok(())
    }

    /// The image's sections, without their bytes.
    pub fn sections(&self) -> Vec<Section<'a>> {
        self.outputs.iter().map(|output| output.section.clone()).collect()
    }

    /// The address of each section. Lowering may yet move them.
    pub fn addresses(&self) -> Vec<u64> {
        self.outputs.iter().map(|output| output.section.address).collect()
    }

    /// Those of all the phases.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        [&self.resolved.warnings[..], &self.selected.warnings, &self.warnings].concat()
    }
}
