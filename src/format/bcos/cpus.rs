//! The CPUs that have BCOS, each with its platform ID.

use crate::image::{Cpu, Endian, Target};

pub const PLATFORMS: [([u8; 4], Target); 2] =
    [(*b"8632", Target::new(Cpu::I386, Endian::Little)), (*b"8664", Target::new(Cpu::X86_64, Endian::Little))];
