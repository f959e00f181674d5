//! Whether the objects can be parts of one program.

use super::Link;
use crate::error::{Diagnostic, Result};

impl Link<'_> {
    /// Runs once it is known which chunks are kept. Returns the warnings.
    pub(super) fn check_objects(&self) -> Result<Vec<Diagnostic>> {
        let mut warnings = Vec::new();
        for object in &self.objects {
            warnings.extend(crate::input::abi::check(&object.elf).map_err(|error| error.in_file(object.name))?);
        }
        Ok(warnings)
    }

    /// Whether some RISC-V object says that gp is not the global pointer.
    pub(super) fn gp_is_reserved(&self) -> bool {
        false
    }
}
