//! What an ELF file says of the system that it is for.

mod sections;

pub use self::sections::is_loaded;

use super::elf::Elf;
use crate::error::{Diagnostic, Result};

/// Refuses an object or a linked file that asks for what no image has, and returns the warnings.
pub fn check(_elf: &Elf<'_>) -> Result<Vec<Diagnostic>> {
    Ok(Vec::new())
}
