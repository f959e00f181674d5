//! The CPUs that have PE, and the base relocations that their firmware applies.

mod arm;

use object::pe::{self, BaseRelocationType};

use crate::error::{Error, Result};
use crate::image::field::{WORD32, WORD64};
use crate::image::{Cpu, Endian, Field, Image, Target};

/// For messages.
pub const NAMES: &str = "x86-64, i386, arm, aarch64 or riscv64";

pub struct Machine {
    pub target: Target,
    /// The first is the one to write.
    pub numbers: &'static [pe::Machine],
    /// The base relocations that firmware applies. The first is for pointers.
    pub relocations: &'static [&'static Relocation],
    /// The fields beside pointers that firmware can correct in this image.
    pub more_fields: fn(&Image<'_>) -> &'static [&'static Field],
    /// Puts such fields in a sample of the corpus.
    pub add_fields: fn(&mut Image<'_>) -> Result<()>,
}

pub struct Relocation {
    pub name: &'static str,
    pub number: BaseRelocationType,
    /// They follow each other, and hold one address between them.
    pub fields: &'static [&'static Field],
}

static HIGHLOW: Relocation = Relocation { name: "HIGHLOW", number: pe::IMAGE_REL_BASED_HIGHLOW, fields: &[&WORD32] };
static DIR64: Relocation = Relocation { name: "DIR64", number: pe::IMAGE_REL_BASED_DIR64, fields: &[&WORD64] };
const fn machine(cpu: Cpu, numbers: &'static [pe::Machine], relocations: &'static [&'static Relocation]) -> Machine {
    Machine {
        target: Target::new(cpu, Endian::Little),
        numbers,
        relocations,
        more_fields: |_| &[],
        add_fields: |_| Ok(()),
    }
}

/// Those that the corpus has. A seed always gives the same files, so this list does not grow.
pub static MACHINES: [Machine; 4] = [
    machine(Cpu::X86_64, &[pe::IMAGE_FILE_MACHINE_AMD64], &[&DIR64, &HIGHLOW]),
    machine(Cpu::I386, &[pe::IMAGE_FILE_MACHINE_I386], &[&HIGHLOW]),
    Machine {
        more_fields: arm::more_fields,
        add_fields: arm::add_pair,
        ..machine(
            Cpu::Arm,
            &[pe::IMAGE_FILE_MACHINE_THUMB, pe::IMAGE_FILE_MACHINE_ARMNT],
            &[&HIGHLOW, &arm::THUMB_MOV32],
        )
    },
    machine(Cpu::Riscv64, &[pe::IMAGE_FILE_MACHINE_RISCV64], &[&DIR64, &HIGHLOW]),
];

static AARCH64: Machine = machine(Cpu::Aarch64, &[pe::IMAGE_FILE_MACHINE_ARM64], &[&DIR64, &HIGHLOW]);

impl Machine {
    pub fn all() -> impl Iterator<Item = &'static Self> {
        MACHINES.iter().chain([&AARCH64])
    }

    pub fn for_target(target: Target) -> Result<&'static Self> {
        Self::all().find(|machine| machine.target == target).ok_or_else(|| {
            Error::refused(format!("there is no PE for {target}"))
                .help(format!("build for {NAMES}, or choose another format with -f"))
        })
    }
}

impl Relocation {
    pub fn size(&self) -> usize {
        self.fields.iter().map(|field| field.size()).sum()
    }

    /// Each field with its offset.
    pub fn parts(&self) -> impl Iterator<Item = (u32, &'static Field)> {
        (0..).step_by(4).zip(self.fields.iter().copied())
    }

    /// The address at the start of `bytes`.
    pub fn read(&self, bytes: &[u8], target: Target) -> Option<i64> {
        self.parts().map(|(offset, field)| field.read(bytes.get(offset as usize..)?, target)).sum()
    }
}
