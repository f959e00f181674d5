//! `.ARM.exidx`: pairs of a function and how to unwind it, which the unwinder searches by address.
//!
//! An entry covers all code up to the next. So code without one needs an entry that says "cannot unwind", and an entry
//! that says the same as the one before can go.

use rustc_hash::FxHashMap;

use super::{Arm, THUMB_BIT};
use crate::arch::arm::PREL31;
use crate::error::Diagnostic;
use crate::image::{Endian, SectionKind};
use crate::link::chunk::{Base, Chunk, Formula, Relocation};
use crate::link::cpu::Linking;
use crate::link::index::ChunkId;
use crate::link::place::{Output, Placed};
use crate::link::symbol::Ref;

const CANNOT_UNWIND: u64 = 1;
const ENTRY_SIZE: usize = 8;

struct Index {
    endian: Endian,
    bytes: Vec<u8>,
    relocations: Vec<Relocation>,
    /// The last entry's action, unless it points to a table.
    last: Option<u64>,
}

impl Index {
    /// An action is a word of instructions for the unwinder, or the addend of a pointer to a `table` of them.
    fn add(&mut self, function: Relocation, action: u64, table: Option<Relocation>) {
        if table.is_none() && self.last == Some(action) {
            return;
        }
        let offset = self.bytes.len() as u32;
        self.relocations.push(Relocation { offset, ..function });
        self.relocations.extend(table.map(|table| Relocation { offset: offset + 4, ..table }));
        self.endian.push(&mut self.bytes, 0, 4);
        self.endian.push(&mut self.bytes, action, 4);
        self.last = table.is_none().then_some(action);
    }

    /// Before the first entry nothing can be unwound anyway.
    fn add_cannot_unwind(&mut self, code: ChunkId, offset: u64) {
        if self.bytes.is_empty() {
            return;
        }
        let function = Relocation::new(0, Formula::Address(Base::Place), &PREL31, Ref::Chunk(code), offset as i64);
        self.add(function, CANNOT_UNWIND, None);
    }

    fn add_input(&mut self, input: &Chunk<'_>) {
        let stored_at = |offset: u32| {
            let start = input.relocations.partition_point(|r| r.offset < offset);
            let mut here = input.relocations[start..].iter().take_while(|r| r.offset == offset);
            here.find(|r| r.formula != Formula::Nothing).copied()
        };
        for (offset, entry) in (0..).step_by(ENTRY_SIZE).zip(input.data.chunks_exact(ENTRY_SIZE)) {
            if let Some(function) = stored_at(offset) {
                self.add(function, self.endian.read(&entry[4..]), stored_at(offset + 4));
            }
        }
    }
}

/// Whether an input's first entry is for the very start of its code.
fn covers_start(placed: &Placed<'_>, input: &Chunk<'_>) -> bool {
    let first = input.relocations.iter().find(|relocation| relocation.formula != Formula::Nothing);
    first.is_some_and(|first| placed.symbol(first.symbol).value.wrapping_add_signed(first.addend) <= THUMB_BIT)
}

/// The index is in order of address, and a loader may put data before text. So it has no entries for code that lies
/// among data, which matters if the program unwinds.
pub fn doubt_of_code_in_data(placed: &Placed<'_>) -> Option<Diagnostic> {
    let resolved = placed.resolved;
    let inputs = placed.kept_chunks().filter(|(_, chunk)| Arm.is_unwind_index(chunk) && chunk.size > 0);
    let mut described = inputs.filter_map(|(_, input)| Some(placed.chunk(input.describes?)));
    let code = described.find(|chunk| !chunk.kind.is_code()).filter(|_| resolved.asks_for(&["__exidx_start"]))?;
    let warning = Diagnostic::new(format!("exceptions cannot pass through the code in {}", code.display()));
    Some(warning.at(resolved.file_of(code)).help("give that code a section of its own, such as `.ramfunc`"))
}

/// None if no object has an index.
pub fn build<'a>(placed: &Placed<'a>, outputs: &[Output<'a>]) -> Option<Chunk<'a>> {
    let inputs: Vec<&Chunk<'_>> =
        placed.kept_chunks().map(|(_, chunk)| chunk).filter(|chunk| Arm.is_unwind_index(chunk)).collect();
    if inputs.is_empty() {
        return None;
    }
    let of_function: FxHashMap<ChunkId, &Chunk<'_>> =
        inputs.into_iter().filter(|input| input.size > 0).filter_map(|input| Some((input.describes?, input))).collect();
    let endian = placed.resolved.target.endian;
    let mut index = Index { endian, bytes: Vec::new(), relocations: Vec::new(), last: None };
    let code = outputs.iter().filter(|output| output.section.kind.is_code()).flat_map(|output| &output.chunks);
    let code: Vec<ChunkId> = code.copied().filter(|&id| placed.chunk(id).size > 0).collect();
    for &id in &code {
        let input = of_function.get(&id);
        if !input.is_some_and(|input| covers_start(placed, input)) {
            index.add_cannot_unwind(id, 0);
        }
        if let Some(input) = input {
            index.add_input(input);
        }
    }
    if let Some(&last) = code.last() {
        index.add_cannot_unwind(last, placed.chunk(last).size);
    }
    Some(Chunk {
        relocations: index.relocations.into(),
        ..Chunk::new(b".ARM.exidx", SectionKind::ReadOnly, 4, index.bytes)
    })
}
