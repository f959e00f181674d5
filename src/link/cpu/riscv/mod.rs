//! RISC-V.
//!
//! The compiler emits the longest form of every call and address, and leaves the linker to shorten it. So the linker
//! also works out every distance between labels, and every alignment. See `pairs.rs` for the two halves of an address,
//! `relax.rs` for shortening, `global_pointer.rs` for when gp may be used, `table.rs` for executing in place, and
//! `mixes.rs` for the ABIs.

mod global_pointer;
mod mixes;
mod pairs;
mod relax;
mod table;

use super::{GlobalPointer, Linking};
use crate::arch::riscv::{GLOBAL_POINTER, RELAX};
use crate::error::{Diagnostic, Result};
use crate::image::{Endian, Target};
use crate::link::Request;
use crate::link::chunk::{Base, Chunk, Formula, Relocation};
use crate::link::place::Placed;
use crate::link::select::compatibility::Build;

pub struct Riscv;

impl Linking for Riscv {
    fn relaxation_mark(&self) -> Option<u32> {
        Some(RELAX.into())
    }

    fn is_small_data(&self, size: u64) -> bool {
        size <= 8
    }

    fn check_mix(&self, builds: &[Build<'_>], _: &Request) -> Result<Vec<Diagnostic>> {
        mixes::check(builds)
    }

    fn global_pointer(&self) -> Option<GlobalPointer> {
        Some(GlobalPointer { name: GLOBAL_POINTER, reach: REACH as u64 })
    }

    fn rewrite(&self, placed: &mut Placed<'_>) -> Result<()> {
        table::add(placed);
        pairs::join(placed)
    }

    fn lay_out(&self, placed: &mut Placed<'_>) -> Result<()> {
        relax::lay_out(placed)
    }

    fn may_take_own_address(&self, code: &Chunk<'_>, target: Target) -> bool {
        const AUIPC: u64 = 0x17;
        code.halfwords(target.code_endian).any(|(at, unit)| unit & 0x7f == AUIPC && !code.is_relocated(at))
    }

    fn nops(&self, _: Target) -> &'static [&'static [u8]] {
        &[&NOP, &SHORT_NOP]
    }

    fn check_low_part(&self, high: i64, low: i64) -> Result<()> {
        pairs::check_carry(high, low)
    }
}

const NOP: [u8; 4] = [0x13, 0, 0, 0];
const SHORT_NOP: [u8; 2] = [0x01, 0];

/// How far the offset in a load, a store or an `addi` reaches either way.
const REACH: i64 = 0x800;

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

/// The register that an instruction writes.
fn destination(instruction: u32) -> u32 {
    instruction >> 7 & 31
}
