//! Flaws of CPUs that depend on where code lies. Only the final addresses tell which instructions they affect, so a
//! linker's own workaround does not survive a move.

pub mod aarch64;

use super::Lowering;
use crate::error::Result;
use crate::image::Mobility;

/// Adds code that does without the affected instructions. False if there were none.
pub type Workaround = fn(&mut Lowering<'_, '_>) -> Result<bool>;

impl Lowering<'_, '_> {
    pub(super) fn avoid_errata(&mut self) -> Result<()> {
        // Any other program keeps the layout that its linker gave it.
        let Some(workaround) = self.image.target.cpu.workaround().filter(|_| self.image.mobility == Mobility::Free)
        else {
            return Ok(());
        };
        // Added code moves the segments after text, which may have code too.
        while workaround(self)? {
            self.arrange()?;
        }
        Ok(())
    }
}
