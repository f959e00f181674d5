//! 32-bit ARM.
//!
//! - A Thumb function's symbol has bit 0 set. A relocation takes that off, adds the addend, and as a rule ors it in again.
//! - A branch that must change instruction set, or that falls short, needs a veneer: see `veneers.rs`.
//! - Exceptions use an index of their own in place of `.eh_frame`: see `index.rs`.
//! - Build attributes say what each object needs of the CPU and of its callers: see `mixes.rs`.

mod index;
mod mixes;
mod veneers;
mod vtables;

use object::elf;

use super::{Linking, implicit_addend};
use crate::arch::{Meaning, Row, arm};
use crate::error::{Diagnostic, Result};
use crate::image::field::OFFSET32;
use crate::image::{Field, Target};
use crate::link::chunk::{Base, Chunk, Formula, Relocation};
use crate::link::place::{Output, Placed};
use crate::link::select::compatibility::Build;
use crate::link::symbol::Symbol;
use crate::link::{Request, Target2};

pub struct Arm;

const THUMB_BIT: u64 = 1;

impl Linking for Arm {
    fn addend(&self, _: Meaning, field: &Field, explicit: Option<i64>, stored: i64) -> i64 {
        explicit.or_else(|| arm::unusual_addend(field, stored)).unwrap_or_else(|| implicit_addend(field, stored))
    }

    fn platform_formula(&self, row: &'static Row, request: &Request) -> (Formula, &'static Field) {
        let target1 = if request.target1_is_relative { Target2::Relative } else { Target2::Absolute };
        match if row.name == "TARGET1" { target1 } else { request.target2 } {
            Target2::Absolute => (Formula::Address(Base::Zero), row.field),
            Target2::Relative => (Formula::Address(Base::Place), &OFFSET32),
            Target2::GotRelative => (Formula::Slot(Base::Place), &OFFSET32),
        }
    }

    fn check_mix(&self, builds: &[Build<'_>], request: &Request) -> Result<Vec<Diagnostic>> {
        mixes::check(builds, request)
    }

    fn is_unwind_index(&self, chunk: &Chunk<'_>) -> bool {
        chunk.section_type == elf::SHT_ARM_EXIDX
    }

    fn unwind_index<'a>(&self, placed: &Placed<'a>, outputs: &[Output<'a>]) -> Option<Chunk<'a>> {
        index::build(placed, outputs)
    }

    /// The index reaches these tables by an offset that nothing can patch.
    fn stays_with_code(&self, chunk: &Chunk<'_>) -> bool {
        chunk.is_named(".ARM.extab")
    }

    fn lay_out(&self, placed: &mut Placed<'_>) -> Result<()> {
        vtables::refuse_relative(placed)?;
        let warning = index::doubt_of_code_in_data(placed);
        placed.warnings.extend(warning);
        veneers::lay_out(placed)
    }

    fn may_take_own_address(&self, code: &Chunk<'_>, target: Target) -> bool {
        code.halfwords(target.code_endian).any(|(_, unit)| {
            // ADD and MOV from the PC, ADR and ADR.W
            let in_thumb =
                unit & 0xfd78 == 0x4478 || unit & 0xf800 == 0xa000 || matches!(unit & 0xfbff, 0xf20f | 0xf2af);
            // The upper half of an ADD or a SUB from the PC
            let in_a32 = matches!(unit & 0x0def, 0x008f | 0x004f);
            in_thumb || in_a32
        })
    }

    /// Zeros copy r0 to itself in either instruction set.
    fn nops(&self, _: Target) -> &'static [&'static [u8]] {
        &[]
    }

    fn mode_bits(&self, symbol: &Symbol) -> u64 {
        if symbol.kind == elf::STT_FUNC { symbol.value & THUMB_BIT } else { 0 }
    }

    fn with_mode(&self, sum: u64, symbol: &Symbol, relocation: &Relocation) -> u64 {
        if relocation.formula == Formula::Branch {
            return sum & !THUMB_BIT;
        }
        if self.mode_bits(symbol) == 0 {
            return sum;
        }
        let address = sum.wrapping_sub(THUMB_BIT);
        if relocation.number.is_none_or(arm::keeps_thumb_bit) { address | THUMB_BIT } else { address }
    }

    fn counts_from(&self, field: &Field, place: u64) -> u64 {
        if arm::counts_from_word(field) { place & !3 } else { place }
    }

    /// Code need not test a weak function first: the branch goes to the next instruction.
    fn branch_to_nothing(&self, field: &Field) -> i64 {
        arm::branch_to_next(field)
    }
}
