//! The marks of m68k's ELF files.

use super::Reading;
use crate::input::abi::marks::{COMPARED, Marks, harmless, implemented};
use crate::input::linked::Linked;

pub struct M68k;

impl Reading for M68k {
    fn marks(&self) -> &Marks {
        &MARKS
    }

    fn guess_at_stale(&self, _: &Linked<'_>) -> &'static str {
        "otherwise link without --got=negative and --got=multigot, or use `flatlink link`"
    }
}

static MARKS: Marks = Marks {
    flags: &[
        implemented(0x0381_8000, "68000, CPU32, Fido or ColdFire V4e"),
        implemented(0x37, "ColdFire's instruction set and multiply-accumulate unit"),
        harmless(0x40, "ColdFire's floating-point instructions hold addresses as others do"),
    ],
    gnu_tags: &[
        implemented(4, COMPARED), // hard or soft float
    ],
    ..Marks::NONE
};
