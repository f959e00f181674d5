//! Flex has no ELF machine of its own.

use crate::image::{Cpu, Endian, Target};

/// The ELF target that carries Flex code.
pub const HOST: Target = Target::new(Cpu::M68k, Endian::Big);
