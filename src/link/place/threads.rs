//! Lays out the block of [thread-local data](crate::arch::Threads), and turns each reference to it into a plain one.
//!
//! The stored part is the section `.tdata`. The zeroed part is only a size, and takes no room in the image. The offsets
//! that code reads from the GOT are constants. They go in text if code finds them from the PC, and otherwise after the
//! GOT's end mark, where no loader takes them for addresses.

use object::elf;
use rustc_hash::FxHashMap;

use super::Placed;
use crate::arch::{SlotBase, SlotKind, ThreadUse, Threads};
use crate::error::{Error, Result};
use crate::image::field::Part;
use crate::image::{SectionId, SectionKind, demangle};
use crate::input::linked::addend_on_slot;
use crate::link::chunk::{Base, Chunk, Formula, Relocation};
use crate::link::emit::site;
use crate::link::index::ChunkId;
use crate::link::symbol::{Ref, Symbol};

#[derive(Default)]
pub struct Block {
    /// The offset of each chunk.
    offsets: FxHashMap<ChunkId, u64>,
    /// Those that are stored, and then the others.
    pub chunks: Vec<ChunkId>,
    stored: usize,
    pub size: u64,
    pub align: u64,
    /// The slots, if there are any.
    pub slots: Option<ChunkId>,
}

impl Block {
    /// The offset of a symbol plus an addend, if it is thread-local.
    pub fn offset_of(&self, symbol: &Symbol, addend: i64) -> Option<i64> {
        let offset = self.offsets.get(&symbol.chunk()?)?.wrapping_add(symbol.value);
        Some(addend.wrapping_add(symbol.beyond.into()).wrapping_add_unsigned(offset))
    }

    /// The section that has its stored part, exactly as it was laid out here.
    pub fn template(&self, placed: &Placed<'_>) -> Result<Option<SectionId>> {
        let mut template = None;
        for &id in &self.chunks[..self.stored] {
            let start = placed.start_of(id)?;
            if *template.get_or_insert(start.section) != start.section || u64::from(start.offset) != self.offsets[&id] {
                return Err(Error::internal("the template of thread-local data has been rearranged"));
            }
        }
        Ok(template)
    }
}

/// Runs before the GOT is built.
pub fn lay_out(placed: &mut Placed<'_>) -> Result<()> {
    let mut chunks: Vec<ChunkId> =
        placed.kept_chunks().filter(|(_, chunk)| chunk.flags.contains(elf::SHF_TLS)).map(|(id, _)| id).collect();
    if chunks.is_empty() {
        return Ok(());
    }
    chunks.sort_by_key(|&id| placed.chunk(id).kind == SectionKind::Zero);
    let stored = chunks.partition_point(|&id| placed.chunk(id).kind != SectionKind::Zero);
    let mut block = Block { stored, align: 1, ..Block::default() };
    for &id in &chunks {
        let chunk = placed.chunk(id);
        let offset = block.size.next_multiple_of(chunk.align);
        block.offsets.insert(id, offset);
        (block.size, block.align) = (offset + chunk.size, block.align.max(chunk.align));
    }
    for (index, &id) in chunks[..stored].iter().enumerate() {
        let chunk = placed.chunk_mut(id);
        (chunk.name, chunk.kind) = (b".tdata", SectionKind::Data);
        chunk.align = if index == 0 { block.align } else { chunk.align };
    }
    let is_zeroed = |id: &ChunkId| block.offsets.contains_key(id) && placed.chunks[*id].kind == SectionKind::Zero;
    placed.kept = placed.kept.iter().copied().filter(|id| !is_zeroed(id)).collect();
    block.chunks = chunks;
    if let Some(abi) = placed.resolved.arch.threads {
        resolve_references(placed, &mut block, abi)?;
    }
    placed.thread_local = Some(block);
    Ok(())
}

/// Runs after the GOT is built, so that the slots follow it.
pub fn keep_slots(placed: &mut Placed<'_>) {
    placed.kept.extend(placed.thread_local.as_ref().and_then(|block| block.slots));
}

fn resolve_references(placed: &mut Placed<'_>, block: &mut Block, abi: Threads) -> Result<()> {
    let (target, start) = (placed.resolved.target, abi.start_of_block(0, block.align));
    let table = placed.add(Chunk::new(b".got", SectionKind::Data, target.pointer_size(), Vec::new()));
    let mut is_in_got = false;
    let (mut slots, mut bytes): (FxHashMap<(SlotKind, i64), i64>, Vec<u8>) = Default::default();
    for id in placed.kept.clone() {
        for index in 0..placed.chunk(id).relocations.len() {
            let relocation = placed.chunk(id).relocations[index];
            let Some(offset) = block.offset_of(&placed.symbol(relocation.symbol), 0) else { continue };
            let (usage, object) = match (relocation.formula, placed.chunk(id).object) {
                (Formula::Thread(usage), Some(object)) => (usage, object),
                (Formula::Nothing | Formula::Refused | Formula::Stacked, _) => continue,
                _ => return Err(refuse_plain_reference(placed, id, &relocation)),
            };
            let nothing = Ref::Local { object, index: 0 };
            let (base, symbol, value) = match usage {
                ThreadUse::FromPointer => (Base::Zero, nothing, start.wrapping_add(offset)),
                ThreadUse::InBlock => (Base::Zero, nothing, abi.offset_in_block(offset)),
                // On ARM, an addend is the distance to the instruction that adds the pc.
                ThreadUse::Slot(_, base)
                    if relocation.addend != 0 && (base == SlotBase::Got || relocation.field.part == Part::High) =>
                {
                    let error = addend_on_slot(placed.resolved.name(relocation.symbol));
                    return Err(error.at(site(placed, id, &relocation)));
                }
                ThreadUse::Slot(kind, base) => {
                    is_in_got |= base == SlotBase::Got;
                    let offset = if kind == SlotKind::Block { 0 } else { offset };
                    let slot = *slots.entry((kind, offset)).or_insert_with(|| {
                        let slot = bytes.len() as i64;
                        for word in abi.slot(kind, offset, start) {
                            target.endian.push(&mut bytes, word as u64, target.pointer_size() as usize);
                        }
                        slot
                    });
                    (if base == SlotBase::Got { Base::Got } else { Base::Place }, Ref::Chunk(table), slot)
                }
            };
            let (formula, addend) = (Formula::Address(base), relocation.addend.wrapping_add(value));
            placed.chunk_mut(id).relocations.to_mut()[index] = Relocation { formula, symbol, addend, ..relocation };
        }
    }
    block.slots = (!bytes.is_empty()).then_some(table);
    let chunk = placed.chunk_mut(table);
    (chunk.size, chunk.data) = (bytes.len() as u64, bytes.into());
    if !is_in_got {
        (chunk.name, chunk.kind) = (b".rodata", SectionKind::ReadOnly);
    }
    Ok(())
}

fn refuse_plain_reference(placed: &Placed<'_>, id: ChunkId, relocation: &Relocation) -> Error {
    let name = demangle(placed.resolved.name(relocation.symbol));
    Error::refused(format!("`{name}` is thread-local, and is used as an ordinary variable"))
        .at(site(placed, id, relocation))
        .help("declare it with `__thread` everywhere")
}
