//! Finds clang's relative vtables in objects. [`vtables`] says why they cannot work.

use crate::arch::arm::PREL31;
use crate::error::Result;
use crate::input::cpu::arm::vtables;
use crate::link::place::Placed;

pub fn refuse_relative(placed: &Placed<'_>) -> Result<()> {
    let resolved = placed.resolved;
    for (id, chunk) in placed.kept_chunks().filter(|(_, chunk)| !chunk.kind.is_code() && chunk.describes.is_none()) {
        let Some(object) = chunk.object.map(|id| &resolved.objects[id]) else { continue };
        if chunk.name.starts_with(b".ARM.") || !chunk.relocations.iter().any(|relocation| *relocation.field == PREL31) {
            continue;
        }
        let symbols = &object.elf.symbols;
        if symbols
            .iter()
            .any(|(_, symbol)| symbols.starts_with(&symbol, b"_ZTV") && object.define(&symbol).chunk() == Some(id))
        {
            return Err(vtables::refusal().at(resolved.file_of(chunk)));
        }
    }
    Ok(())
}
