//! SuperH.
//!
//! Every address and long offset is a word in a literal pool, so no branch falls short. Objects use RELA, yet the
//! assembler leaves the addend in the word, and the entry's own is added to that.

use super::{Linking, implicit_addend};
use crate::arch::Meaning;
use crate::error::{Diagnostic, Result};
use crate::image::{Endian, Field, Target};
use crate::link::Request;
use crate::link::chunk::Chunk;
use crate::link::select::compatibility::{Build, difference, same};

pub struct Sh;

/// The bits of `e_flags` that name the model of CPU.
const MODEL: u32 = 0x1f;

impl Linking for Sh {
    fn addend(&self, _: Meaning, field: &Field, explicit: Option<i64>, stored: i64) -> i64 {
        implicit_addend(field, stored).wrapping_add(explicit.unwrap_or(0))
    }

    fn check_mix(&self, builds: &[Build<'_>], _: &Request) -> Result<Vec<Diagnostic>> {
        if let Some(clash) = difference(builds, coprocessor) {
            return Err(clash.refusal("need instructions that no one CPU has", |unit| unit, &same("-m option")));
        }
        if let Some(clash) = difference(builds, family) {
            return Err(clash.refusal("are for different families of CPU", |family| family, &same("-m option")));
        }
        Ok(Vec::new())
    }

    fn may_take_own_address(&self, code: &Chunk<'_>, target: Target) -> bool {
        // MOVA
        code.halfwords(target.code_endian).any(|(_, unit)| unit >> 8 == 0xc7)
    }

    fn nops(&self, target: Target) -> &'static [&'static [u8]] {
        if target.endian == Endian::Big { &[&[0x00, 0x09]] } else { &[&[0x09, 0x00]] }
    }
}

/// The DSP and the FPU give the same opcodes different meanings.
fn coprocessor(build: &Build<'_>) -> Option<&'static str> {
    match build.flags & MODEL {
        // SH-DSP, SH3-DSP and SH4AL-DSP
        4..=6 => Some("DSP"),
        // SH3E, SH4, SH2E, SH4A, SH2A, and code that suits both SH2A and one of the first two
        8 | 9 | 11..=13 | 23 | 24 => Some("FPU"),
        _ => None,
    }
}

/// SH2A extends SH2 in a way that no other model does.
fn family(build: &Build<'_>) -> Option<&'static str> {
    match build.flags & MODEL {
        13 | 19 => Some("SH2A"),
        3..=6 | 8 | 9 | 12 | 16..=18 | 20 => Some("SH-DSP, SH3 or later"),
        _ => None,
    }
}
