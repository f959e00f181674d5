//! The one CPU that has LM04.

use crate::error::{Error, Result};
use crate::image::{Cpu, Endian, Target};

pub const TARGET: Target = Target::new(Cpu::I386, Endian::Little);

pub fn refuse_other(target: Target) -> Result<()> {
    if target != TARGET {
        let fix = if target.cpu == Cpu::X86_64 { "compile with -m32" } else { "choose another format with -f" };
        return Err(Error::refused(format!("LM04 modules are for i386, and the input is for {target}")).help(fix));
    }
    Ok(())
}
