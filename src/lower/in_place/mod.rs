//! Text that executes in place is shared by every process, so it can hold neither an address nor a distance to data.
//! These passes rewrite the code that does. What they leave is judged like any other fixup.

mod constants;
pub mod riscv;

use super::Lowering;
use crate::error::Result;

/// A CPU's pass.
pub type Rewrite = fn(&mut Lowering<'_, '_>) -> Result<Option<Finish>>;

/// What it has yet to do once no section will move again, and the entry point is settled.
pub type Finish = Box<dyn FnOnce(&mut Lowering<'_, '_>) -> Result<()>>;

impl Lowering<'_, '_> {
    pub(super) fn rewrite_for_place(&mut self) -> Result<Option<Finish>> {
        match self.image.target.cpu.rewrite_for_place() {
            Some(rewrite) => rewrite(self),
            None => Ok(None),
        }
    }
}
