//! clang's relative vtables. Their entries have `R_ARM_PREL31`, which leaves bit 31 clear, yet code reads all 32 bits.
//! So they work only where functions lie after their vtables, and in an image constants follow the code.

use crate::arch::arm::PREL31;
use crate::error::{Error, Result};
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
            return Err(Error::refused(
                "a relative vtable cannot reach functions that lie before it, as all do in an image",
            )
            .at(resolved.file_of(chunk))
            .help("compile without -fexperimental-relative-c++-abi-vtables"));
        }
    }
    Ok(())
}
