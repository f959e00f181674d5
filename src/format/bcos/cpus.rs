//! The CPUs that have BCOS, each with its platform ID.

use crate::error::{Error, Result};
use crate::image::{Cpu, Endian, Target};

pub const PLATFORMS: [([u8; 4], Target); 2] =
    [(*b"8632", Target::new(Cpu::I386, Endian::Little)), (*b"8664", Target::new(Cpu::X86_64, Endian::Little))];

pub fn platform(target: Target) -> Result<[u8; 4]> {
    match PLATFORMS.iter().find(|(_, known)| *known == target) {
        Some(&(platform, _)) => Ok(platform),
        None => Err(Error::refused(format!("BCOS runs on i386 and x86-64, and the input is for {target}"))
            .help("choose another format with -f")),
    }
}
