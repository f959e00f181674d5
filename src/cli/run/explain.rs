//! Puts a fault into words.

use crate::cli::locate::debug_file::{DebugFile, LoadedAt};
use crate::error::Error;
use crate::image::Target;
use crate::run::{Bases, Cause, Fault};

/// What is known of the program.
pub struct Scene<'a> {
    pub bases: Bases,
    pub stack_size: u32,
    /// The debug file, or why there is none.
    pub debug_file: Result<&'a [u8], &'a Error>,
    /// Its CPU, if that was guessed.
    pub guessed: Option<Target>,
}

impl Scene<'_> {
    pub fn explain(&self, fault: &Fault) -> Error {
        let debug_file = self.debug_file.map_err(Error::clone).and_then(DebugFile::parse);
        let loaded = LoadedAt { text: Some(self.bases.text), data: Some(self.bases.data) };
        let find = |address: u64| debug_file.as_ref().ok()?.find(address, loaded);
        let spot = find(fault.pc);
        let place = spot.as_ref().map_or_else(|| format!("at {:#x}", fault.pc), |spot| format!("in `{}`", spot.symbol));

        let mut error = self.describe(fault, &place);
        // A wrong guess is a likelier cause than a wrong model, so it comes first.
        if let Some(target) = self.guessed.filter(|_| !matches!(fault.cause, Cause::Overflow { .. })) {
            error = error.help(format!("the image was taken for {target}; if it is not, pass --target"));
        }
        if let Cause::IllegalInstruction { other_model } = fault.cause {
            error = error
                .help(format!("if the code is for another model of CPU, name that to QEMU, as in --cpu {other_model}"));
        }
        if let Some(spot) = &spot {
            error = error.at(spot.summary());
        }
        // Once a function has made a call, the last call is its own.
        let caller = fault.last_call.and_then(find).filter(|caller| caller.is_code);
        if let Some(caller) = caller.filter(|caller| spot.is_none_or(|spot| spot.symbol != caller.symbol)) {
            error = error.at(format!("called from {}", caller.summary()));
        }
        if let Err(why) = &debug_file {
            let Bases { text, data } = self.bases;
            error = error.at(format!("text is at {text:#x}, and data at {data:#x}"));
            let why = why.diagnostics().first().map_or("", |diagnostic| &diagnostic.message);
            error = error.help(format!("to see the function, pass the image's debug file with --debug-file ({why})"));
        }
        error
    }

    fn describe(&self, fault: &Fault, place: &str) -> Error {
        let stopped = |why: &str| Error::refused(format!("the program got {} {place}{why}", fault.signal));
        match fault.cause {
            Cause::Overflow { needed } => Error::refused(format!(
                "stack overflow {place}: the program needs at least {needed} bytes of stack, and has {}",
                self.stack_size
            ))
            .help("link with a larger --stack, or change the image with `flatlink edit IMAGE --stack SIZE`")
            .help("`flatlink stack` finds a bound, and `flatlink run --measure-stack` shows what one run uses"),
            Cause::WroteText { address } => {
                stopped(&format!(": it wrote to {address:#x}, in text that executes in place"))
                    .help("do not write to a constant, or link with --ram")
            }
            Cause::BadAccess { address } => stopped(&format!(": it has no memory at {address:#x}")),
            Cause::NotExecutable { address } => stopped(&format!(": the memory at {address:#x} is not executable"))
                .help("if it holds code, map it with PROT_EXEC; a board without an MMU may not insist on that"),
            Cause::Protected { address } => {
                stopped(&format!(": the memory at {address:#x} does not allow that access"))
                    .help("see the protection that the program gave to mmap or mprotect")
            }
            Cause::IllegalInstruction { .. } => stopped(": an illegal instruction, or a trap"),
            Cause::Other => stopped(""),
        }
    }
}
