//! What the corpus knows of each CPU. It is written out again here, so as to test what the reader knows.

pub mod checker;
pub mod kinds;

use super::invalid::{Case, DATA_START_FIELD, FLAGS_FIELD, case};
use crate::format::bflt::header::RAM;
use crate::image::{Cpu, Endian, Target};

const ARM: Target = Target::new(Cpu::Arm, Endian::Little);
const M68K: Target = Target::new(Cpu::M68k, Endian::Big);
const RISCV32: Target = Target::new(Cpu::Riscv32, Endian::Little);
const NIOS2: Target = Target::new(Cpu::Nios2, Endian::Little);
const RISCV64: Target = Target::new(Cpu::Riscv64, Endian::Little);

/// The one that Ndless runs on.
pub const CALCULATOR: Target = ARM;
/// The CPUs that most cases are made for, in turn.
pub const COMMON: &[Target] = &[ARM, M68K, RISCV32, RISCV64];
/// Those whose data may lie apart from text.
pub const APART: &[Target] = &[ARM, M68K];
/// Those whose data follows their text.
pub const TOGETHER: &[Target] = &[RISCV32, RISCV64];

/// The faults that only those can have.
pub const TOGETHER_IN_PLACE: Case =
    case("riscv-ram", "riscv-in-place").on(TOGETHER).prepare(|shape| _ = shape.without(RAM)).at(|_| FLAGS_FIELD);
pub const TOGETHER_UNALIGNED: Case = case("riscv-data-start", "riscv-unaligned-data-start")
    .on(TOGETHER)
    .prepare(|shape| shape.data_skew = 8)
    .at(|_| DATA_START_FIELD);

/// Those whose entries have tags that mean nothing.
pub const WITH_SPARE_TAGS: &[Target] = &[NIOS2];

/// The others have a kind of entry for a word.
pub fn has_plain_word(cpu: Cpu) -> bool {
    !matches!(cpu, Cpu::Blackfin | Cpu::Nios2)
}

pub fn may_have_got(cpu: Cpu) -> bool {
    !matches!(cpu, Cpu::Nios2 | Cpu::H8300 | Cpu::V850)
}

/// In revision 2, the others count places from data.
pub fn counts_from_text(cpu: Cpu) -> bool {
    cpu == Cpu::M68k
}

/// The tag of an entry that gives the upper half of the values that follow.
pub fn prefix(cpu: Cpu) -> Option<u32> {
    (cpu == Cpu::Blackfin).then_some(3 << 26)
}
