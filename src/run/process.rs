//! Starts the emulator, and says how the program ended.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, ExitStatus};

use tempfile::TempDir;

use super::cpus::Guest;
use super::elf::{self, Segment};
use super::fault::{self, Fault};
use super::keeper::Keeper;
use super::launcher::{self, Files};
use super::memory::{Bases, Memory};
use super::stack::{self, Stack};
use super::{Request, watch};
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::format::bflt::file::File;
use crate::format::bflt::table::Dialect;

/// The files in the temporary folder.
const ELF: &str = "program";
const BLOCK: &str = "block";
const REPORT: &str = "report";
const SOCKET: &str = "socket";
pub const FILES: [&str; 4] = [ELF, BLOCK, REPORT, SOCKET];

/// A running program.
pub struct Process {
    pub bases: Bases,
    emulator: Child,
    folder: TempDir,
    /// It follows the folder, so that it is dropped after it.
    _keeper: Option<Keeper>,
    faults: fault::Reader,
    /// The size of the stack, if it is to be measured.
    painted: Option<u64>,
}

pub struct Ending {
    /// The program's own, or 128 + N if signal N killed it.
    pub status: u8,
    pub fault: Option<Fault>,
    /// The most bytes of stack that it used, if that was asked for.
    pub stack_used: Option<Result<u64>>,
}

impl Process {
    /// `file` must have passed `verify`. The program gets our standard input, output and error.
    pub fn start(file: &File<'_>, dialect: Dialect, request: &Request) -> Result<Self> {
        let (target, guest) = (dialect.target, Guest::of(dialect.target)?);
        check_model(guest, request)?;
        let stack = Stack::new(file.header.stack_size, request, target, guest);
        let memory = Memory::load(file, dialect, stack.region.end())?;

        let folder = tempfile::Builder::new().prefix("flatlink-run").tempdir();
        let folder = folder.map_err(|error| Error::io("make a folder in", &std::env::temp_dir(), &error))?;
        // The program can run without one, as it must where /proc is not mounted.
        let mut keeper = Keeper::start((request.keeper)(), folder.path()).ok();
        let files = Files { block: &folder.path().join(BLOCK), report: &folder.path().join(REPORT) };
        let launcher = launcher::build(&memory, stack.pointer, &files, target, guest)?;
        // The stack comes first, where `watch` looks for it, and the launcher last, so that the break follows it.
        let mut segments = vec![Segment { region: &stack.region, is_writable: true }];
        segments.extend(memory.in_place.as_ref().map(|region| Segment { region, is_writable: false }));
        segments.push(Segment { region: &launcher, is_writable: true });
        let elf = elf::write(&segments, launcher.address + guest.mode, target, guest.elf_flags)?;
        write(&folder.path().join(ELF), &elf)?;
        write(files.block, &memory.block.bytes)?;
        write(files.report, &[])?;

        let model = request.model.as_deref().or_else(|| (guest.model)(file.text(), request.elf_flags));
        let emulator = spawn(guest, model, request, folder.path())?;
        if let Some(keeper) = &mut keeper {
            keeper.watch(&emulator);
        }
        let past_block = memory.past_block();
        let in_place = memory.in_place.map(|text| text.address..text.end());
        let faults = fault::Reader { target, guest, first_sp: stack.pointer, in_place, past_block };
        let painted = request.measures_stack.then(|| stack.free_size());
        Ok(Self { bases: memory.bases, emulator, folder, _keeper: keeper, faults, painted })
    }

    pub fn id(&self) -> u32 {
        self.emulator.id()
    }

    pub fn wait(mut self) -> Result<Ending> {
        let name = self.faults.guest.emulator;
        let stack_used = self.painted.map(|size| self.measure(size));
        let status = self.emulator.wait().map_err(|error| Error::io("wait for", Path::new(name), &error))?;
        let path = self.folder.path().join(REPORT);
        let report = fs::read(&path).map_err(|error| Error::io("read", &path, &error))?;
        let Some((_started, records)) = report.split_first() else {
            let diagnostic = Diagnostic::new(format!("{name} ended before the program started ({status})"))
                .help("see what it has printed, and check --cpu and any QEMU_ variables in the environment");
            return Err(Error::new(ErrorKind::Io, vec![diagnostic]));
        };
        let fault = self.faults.find(records, self.id());
        Ok(Ending { status: shell_status(status)?, fault, stack_used })
    }

    fn measure(&mut self, size: u64) -> Result<u64> {
        let folder = self.folder.path();
        match watch::stack_at_end(&mut self.emulator, &folder.join(SOCKET), &folder.join(ELF), size) {
            Ok(bytes) => Ok(stack::high_water_mark(&bytes)),
            Err(error) => Err(Error::io("measure", Path::new("the stack"), &error)
                .help("`flatlink stack` finds a bound without running the program")),
        }
    }
}

/// Refuses a model on which no program could start. QEMU also takes one from the environment.
fn check_model(guest: &Guest, request: &Request) -> Result<()> {
    let Some(model) = request.model.clone().or_else(|| std::env::var("QEMU_CPU").ok()) else { return Ok(()) };
    match (guest.why_unfit)(&model) {
        Some(why) => Err(Error::refused(format!("`run` cannot use the model `{model}`: {why}"))
            .help("leave out --cpu and QEMU_CPU; the default model runs the same programs")),
        None => Ok(()),
    }
}

/// QEMU wants a file that can be executed.
fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    let file = OpenOptions::new().write(true).create_new(true).mode(0o700).open(path);
    file.and_then(|mut file| file.write_all(bytes)).map_err(|error| Error::io("write", path, &error))
}

fn spawn(guest: &Guest, model: Option<&str>, request: &Request, folder: &Path) -> Result<Child> {
    for name in [guest.emulator.to_owned(), format!("{}-static", guest.emulator)] {
        let mut command = Command::new(&name);
        if let Some(model) = model {
            command.args(["-cpu", model]);
        }
        if let Some(root) = &request.root {
            command.arg("-L").arg(root);
        }
        if request.measures_stack {
            command.arg("-g").arg(folder.join(SOCKET));
        }
        match command.arg(folder.join(ELF)).spawn() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            started => return started.map_err(|error| Error::io("start", Path::new(&name), &error)),
        }
    }
    let diagnostic = Diagnostic::new(format!("cannot find {} on the PATH", guest.emulator))
        .help("install QEMU's user mode; on Debian and Fedora the package is qemu-user");
    Err(Error::new(ErrorKind::Io, vec![diagnostic]))
}

fn shell_status(status: ExitStatus) -> Result<u8> {
    let number = status.code().or(status.signal().map(|signal| 128 + signal));
    number.and_then(|number| u8::try_from(number).ok()).ok_or_else(|| Error::internal(format!("QEMU gave {status}")))
}
