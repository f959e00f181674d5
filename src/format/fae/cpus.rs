//! Flex has no ELF machine of its own.

use crate::error::{Error, Result};
use crate::image::{Cpu, Endian, Target};

/// The ELF target that carries Flex code.
pub const HOST: Target = Target::new(Cpu::M68k, Endian::Big);

pub fn refuse_other(target: Target) -> Result<()> {
    if target != HOST {
        return Err(Error::refused(format!("the input is for {target}, and Flex code comes in m68k objects"))
            .help("assemble it with m68k-linux-gnu-as and the macros that `flatlink flex-macros` prints"));
    }
    Ok(())
}
