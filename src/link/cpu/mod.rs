//! A CPU's part in linking. The rest of the linker names no CPU, and asks through [`Linking`].
//!
//! Every method has a default that suits a CPU whose relocation table says all there is to know.

pub mod aarch64;
pub mod arm;
pub mod m68k;
pub mod riscv;
pub mod sh;
pub mod x86;

use super::Request;
use super::chunk::{Chunk, Formula, Relocation};
use super::place::{Output, Placed};
use super::select::compatibility::Build;
use super::symbol::Symbol;
use crate::arch::{Meaning, Row};
use crate::error::{Diagnostic, Result};
use crate::image::field::{Part, sign_extend};
use crate::image::{Field, Target};

/// A symbol near the small data, which start-up code loads into a register.
#[derive(Clone, Copy)]
pub struct GlobalPointer {
    pub name: &'static str,
    /// How far an offset from it reaches either way.
    pub reach: u64,
}

pub trait Linking: Sync {
    // Reading objects.

    /// A relocation's addend. `explicit` is that of a RELA entry, and `stored` is what the field holds.
    fn addend(&self, _meaning: Meaning, field: &Field, explicit: Option<i64>, stored: i64) -> i64 {
        explicit.unwrap_or_else(|| implicit_addend(field, stored))
    }

    /// The type of the relocation that lets the one before it be shortened.
    fn relaxation_mark(&self) -> Option<u32> {
        None
    }

    /// What a row of [`Meaning::Platform`] means in this link.
    fn platform_formula(&self, row: &'static Row, _request: &Request) -> (Formula, &'static Field) {
        (Formula::Refused, row.field)
    }

    /// Whether a common symbol of this size goes with the small data.
    fn is_small_data(&self, _size: u64) -> bool {
        false
    }

    /// Refuses objects that cannot be in one program, and returns the warnings.
    fn check_mix(&self, _builds: &[Build<'_>], _request: &Request) -> Result<Vec<Diagnostic>> {
        Ok(Vec::new())
    }

    /// Whether code may work out an address within itself from the PC. The assembler leaves no relocation for that. It
    /// does no harm to take data for such an instruction.
    fn may_take_own_address(&self, _code: &Chunk<'_>, _target: Target) -> bool {
        true
    }

    // Placing.

    fn global_pointer(&self) -> Option<GlobalPointer> {
        None
    }

    /// Whether a chunk is an input to [`unwind_index`](Self::unwind_index), and so is not placed itself.
    fn is_unwind_index(&self, _chunk: &Chunk<'_>) -> bool {
        false
    }

    /// A table of functions that the unwinder searches, built once their order is known.
    fn unwind_index<'a>(&self, _placed: &Placed<'a>, _outputs: &[Output<'a>]) -> Option<Chunk<'a>> {
        None
    }

    /// Whether a constant must be in text even if it holds addresses.
    fn stays_with_code(&self, _chunk: &Chunk<'_>) -> bool {
        false
    }

    /// Changes instructions once every symbol is defined, and before the GOT is built.
    fn rewrite(&self, _placed: &mut Placed<'_>) -> Result<()> {
        Ok(())
    }

    /// Assigns addresses, and adds or removes code until they settle.
    fn lay_out(&self, placed: &mut Placed<'_>) -> Result<()> {
        placed.assign_addresses()
    }

    // Relocating.

    /// Instructions that do nothing, longest first, for the padding in code. With none, it is zeros.
    fn nops(&self, target: Target) -> &'static [&'static [u8]];

    /// The bits of a symbol's value that choose an instruction set, and are no part of its address.
    fn mode_bits(&self, _symbol: &Symbol) -> u64 {
        0
    }

    /// What a relocation takes for its target, given the sum of the symbol's value and the addend.
    fn with_mode(&self, sum: u64, _symbol: &Symbol, _relocation: &Relocation) -> u64 {
        sum
    }

    /// The address that a PC-relative field at `place` counts from. For a field that holds a distance in pages, that is
    /// the start of its own page.
    fn counts_from(&self, field: &Field, place: u64) -> u64 {
        field.origin(place)
    }

    /// The value of a branch to an undefined weak function. As a rule, code tests the function first and never takes it.
    fn branch_to_nothing(&self, _field: &Field) -> i64 {
        0
    }

    /// Refuses a low part whose value differs too much from that of its high part.
    fn check_low_part(&self, _high: i64, _low: i64) -> Result<()> {
        Ok(())
    }

    fn advice_for_large_got(&self) -> &'static str {
        "compile with -fPIC rather than -fpic"
    }
}

/// The addend of a REL entry. Both halves of a split value hold all of it, in 16 signed bits.
fn implicit_addend(field: &Field, stored: i64) -> i64 {
    match field.part {
        Part::Whole if field.is_instruction() => stored,
        Part::Whole => sign_extend(stored, field.size() as u8 * 8),
        Part::Low => sign_extend(stored, 16),
        Part::High => sign_extend(stored >> 16, 16),
    }
}
