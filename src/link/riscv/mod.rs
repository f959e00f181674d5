//! RISC-V: pairs low parts with their `auipc`, shortens code, and aligns it.

mod global_pointer;
mod pairs;
mod relax;

pub use self::pairs::share_upper_part;

use super::chunk::{Base, Chunk, Formula, Relocation};
use crate::image::Endian;

/// The number of the global pointer's register.
const GP: u32 = 3;

/// The four bytes at an offset, or 0, which is no instruction, past the end.
fn instruction(chunk: &Chunk<'_>, offset: u32) -> u32 {
    chunk.data.get(offset as usize..offset as usize + 4).map_or(0, |bytes| Endian::Little.read(bytes) as u32)
}

/// A low part that names the target of its high part itself, and counts from `base`.
fn rebased(low: Relocation, high: &Relocation, base: Base) -> Relocation {
    Relocation {
        formula: Formula::Address(base),
        symbol: high.symbol,
        addend: high.addend.wrapping_add(low.addend),
        ..low
    }
}
