//! Learns which CPU a link is for. The wrapper's name need not say, and a RISC-V toolchain serves two.

use std::ffi::OsString;
use std::path::Path;

use object::elf;

use super::toolchain::Toolchain;
use crate::Target;
use crate::cpus::LD_NAMES;
use crate::error::{Error, Result};
use crate::input::Contents;
use crate::input::elf::Elf;

/// The CPU of the first object file, or else the one that the real linker would write for.
pub fn find(toolchain: &Toolchain, arguments: &[OsString]) -> Result<Target> {
    match arguments.iter().find_map(|argument| of_object(argument.as_ref())) {
        Some(target) => Ok(target),
        None => ask(toolchain, arguments),
    }
}

/// Other ELF files on a command line, such as plug-ins, may be the host's.
fn of_object(path: &Path) -> Option<Target> {
    let file = path.is_file().then(|| Contents::open(path).ok())??;
    Elf::parse(&file).ok().filter(|elf| elf.kind == elf::ET_REL).map(|elf| elf.target)
}

fn ask(toolchain: &Toolchain, arguments: &[OsString]) -> Result<Target> {
    let emulation =
        arguments.iter().rposition(|argument| argument == "-m" || argument.as_encoded_bytes().starts_with(b"-melf"));
    let emulation = emulation.and_then(|at| arguments.get(at..=at + usize::from(arguments[at] == "-m")));
    let answer = toolchain.capture(&[emulation.unwrap_or_default(), &["--print-output-format".into()]].concat())?;
    // Such as elf32-littlearm, elf32-sh-linux or elf64-littleriscv. The script does not depend on the byte order.
    let format = String::from_utf8_lossy(&answer.stdout).replace("little", "").replace("big", "");
    let named = match LD_NAMES.iter().find(|(theirs, _)| *theirs == format.trim()) {
        Some((_, ours)) => ours,
        None => format.trim().strip_prefix("elf32-").and_then(|rest| rest.split('-').next()).unwrap_or_default(),
    };
    named.parse().map_err(|_| {
        Error::refused(format!("neither the inputs nor {} show a CPU that has bFLT", toolchain.linker.display()))
            .help("name an object file for your board on the command line")
    })
}
