//! Puts what is wrong with gp into words.

use super::Fault;
use crate::error::Error;
use crate::image::loader::Repair;
use crate::lower::Lowering;
use crate::lower::registers::code::Code;
use crate::lower::registers::explain::{first_name, refusal};

const NO_GP: &str = "link with --no-relax, which keeps the linker from using gp";

impl Lowering<'_, '_> {
    pub(super) fn explain_narrow_addition(&self, code: &Code<'_>, sites: &[u64]) -> Error {
        let message =
            format!("{} completes an address with `addiw`, which is wrong from 2 GiB on", first_name(code, sites));
        let help = "use `addi`; if only 32 bits are wanted, follow that with `sext.w`";
        refusal(self.at_sites(message, sites).help(help))
    }

    pub(in crate::lower) fn explain_own_use(&self, code: &Code<'_>, writes: &[u64]) -> Error {
        let who = first_name(code, writes);
        let message = format!("{who} uses gp for itself, and with --xip all code finds its data through gp");
        let help =
            "keep that value in another register; the only write that gp may have is `lla gp, __global_pointer$`";
        refusal(self.at_sites(message, writes).help(help).help("or drop --xip, and link with --no-relax"))
    }

    pub(super) fn explain_global_pointer(&self, code: &Code<'_>, fault: &Fault, accesses: &[u64]) -> Error {
        let made = format!("the linker made {} find its data through gp", first_name(code, accesses));
        let load = "`.option push; .option norelax; lla gp, __global_pointer$; .option pop`";
        refusal(match fault {
            Fault::Unset if self.loader.repair == Repair::AtStartUp => {
                let message = format!("{made}, and nothing sets that register first");
                self.at_sites(message, accesses).help(NO_GP).help(format!("or start the program with {load}"))
            }
            Fault::Unset => {
                let message = format!("{made}, which {} does not set for it", self.loader.name);
                self.at_sites(message, accesses).help(NO_GP)
            }
            Fault::Shortened(at) => {
                let message = format!("{made}, and shortened the load of gp in {} to `mv gp, gp`", code.name(*at));
                self.at_sites(message, &[*at]).help(format!("write the load as {load}")).help(format!("or {NO_GP}"))
            }
            Fault::Overwritten(writes) => {
                let message = format!("{} uses gp for itself, and {made}", first_name(code, writes));
                self.at_sites(message, writes).help(NO_GP)
            }
        })
    }
}
