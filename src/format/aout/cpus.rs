//! The CPUs that have a.out.

use crate::image::{Cpu, Endian, Target};

/// Each CPU's machine types. The first is the one to write.
pub const MACHINES: [(Target, &[u8]); 2] =
    [(Target::new(Cpu::I386, Endian::Little), &[100]), (Target::new(Cpu::M68k, Endian::Big), &[2, 1])];

/// For messages.
pub const NAMES: &str = "i386 or m68k";
