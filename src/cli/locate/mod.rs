//! `flatlink locate`: an address from a running board becomes a function and a source line.

pub mod debug_file;
pub mod log;
pub mod sizes;

use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use clap::Args;

use self::debug_file::{DebugFile, LoadedAt, Spot};
use self::log::{Address, Log};
use super::terminal;
use crate::error::{Diagnostic, Error, Escaped, Result};
use crate::format::Format;
use crate::input::Contents;
use crate::output::debug_file_of;

/// No more of a log is read from standard input.
const MAX_LOG_SIZE: u64 = 256 << 20;

#[derive(Args, Default)]
pub struct Locate {
    /// The program's debug file, OUT.gdb
    pub file: PathBuf,
    /// Addresses from the board, in hexadecimal [default: those of the crash in the log]
    #[arg(value_name = "ADDRESS", value_parser = hexadecimal)]
    pub addresses: Vec<u64>,
    /// A kernel log, or - for standard input, which is the default when no address is given
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
    /// Where text was loaded, as Linux logs it with --ktrace [default: as in the log, or else where it was linked]
    #[arg(long, value_name = "BASE", value_parser = hexadecimal)]
    pub text: Option<u64>,
    /// Where data was loaded
    #[arg(long, value_name = "BASE", value_parser = hexadecimal)]
    pub data: Option<u64>,
}

fn hexadecimal(text: &str) -> Result<u64, String> {
    u64::from_str_radix(text.strip_prefix("0x").unwrap_or(text), 16)
        .map_err(|_| format!("`{text}` is not a hexadecimal address"))
}

impl Locate {
    pub fn run(self) -> Result<()> {
        let file = Contents::open(&self.file)?;
        let debug_file = DebugFile::parse(&file).map_err(|error| self.not_a_debug_file(&file, error))?;
        let log = self.read_log()?;
        let given = LoadedAt { text: self.text, data: self.data };
        // The sizes in a log show whether constants have moved into data, so that needs no warning.
        let unchecked = log.loads.first().map_or(given, |load| LoadedAt { data: None, ..self.bases(load) });
        if let Some(doubt) = debug_file.doubt(unchecked) {
            terminal::warnings(&[Diagnostic::new(doubt).help("give the file that `convert --debug-file` writes")]);
        }
        if self.addresses.is_empty() {
            return terminal::print(self.explain_crash(&debug_file, &log)?);
        }
        for address in &log.addresses {
            let spot = self.find(&debug_file, &log, address)?.ok_or_else(|| outside(address.value))?;
            terminal::print(describe(address, &spot))?;
        }
        Ok(())
    }

    fn not_a_debug_file(&self, file: &[u8], error: Error) -> Error {
        if Format::of(file).is_err() {
            return error.in_file(self.file.display());
        }
        Error::refused(format!("{} is an image, and `locate` reads its debug file", self.file.display())).help(format!(
            "give {}, which `link` writes, or the file that `convert --debug-file` writes",
            debug_file_of(&self.file).display()
        ))
    }

    /// The addresses to look up, and any loads. Without a log there are only the addresses that were given.
    fn read_log(&self) -> Result<Log> {
        let mut log = match self.log.as_deref() {
            None if !self.addresses.is_empty() => Log::default(),
            Some(path) if path != Path::new("-") => Log::parse(&String::from_utf8_lossy(&Contents::open(path)?)),
            _ => Log::parse(&String::from_utf8_lossy(&read_standard_input()?)),
        };
        if !self.addresses.is_empty() {
            log.ask_for(&self.addresses);
        }
        if log.addresses.is_empty() {
            return Err(Error::usage("no address was given, and the log has no registers of a crash")
                .help("give an ADDRESS, or a log with the line on which the kernel prints the PC"));
        }
        let has_log = self.log.is_some() || self.addresses.is_empty();
        if has_log && log.loads.is_empty() && self.text.is_none() {
            return Err(Error::refused("the log does not say where the program was loaded: it has no `TEXT=` line")
                .help("link or edit the image with --ktrace and run it again, or give --text and --data"));
        }
        Ok(log)
    }

    /// A log may also have the crashes of other programs, and a register may hold anything. One answer is enough.
    pub fn explain_crash(&self, debug_file: &DebugFile<'_>, log: &Log) -> Result<String> {
        let (mut text, mut is_answered, mut mismatch) = (String::new(), false, None);
        for address in &log.addresses {
            match self.find(debug_file, log, address) {
                Ok(Some(spot)) => {
                    text += &describe(address, &spot);
                    is_answered = true;
                }
                Ok(None) => text += &format!("{}: outside the program\n", heading(address)),
                Err(error) => {
                    text += &format!("{}: in another program\n", heading(address));
                    mismatch = Some(error);
                }
            }
        }
        match (is_answered, mismatch, log.addresses.first()) {
            (false, Some(mismatch), _) => Err(mismatch),
            (false, None, Some(first)) => Err(outside(first.value)),
            _ => Ok(text),
        }
    }

    /// Fails if the log shows that the address is in a program of other sizes, or of which it has no load.
    fn find(&self, debug_file: &DebugFile<'_>, log: &Log, address: &Address) -> Result<Option<Spot>> {
        let mut load = log.load_of(address);
        if let (Some(other), Some(process)) = (load, &address.process)
            && !other.may_be(process)
        {
            if self.text.is_none() {
                return Err(other_process(process, other));
            }
            load = None;
        }
        let loaded = match load {
            Some(load) => {
                load.sizes().check(&debug_file.elf, &self.file.display().to_string(), "the log")?;
                self.bases(load)
            }
            None if log.loads.is_empty() || self.text.is_some() => LoadedAt { text: self.text, data: self.data },
            None => return Ok(None),
        };
        // A return address may be odd, and may be on the line after its call or in the next function.
        let back = if address.is_return() { 2 + address.value % 2 } else { 0 };
        Ok(address.value.checked_sub(back).and_then(|value| debug_file.find(value, loaded)))
    }

    fn bases(&self, load: &log::Load) -> LoadedAt {
        LoadedAt { text: self.text.or(Some(load.text.start)), data: self.data.or(Some(load.data.start)) }
    }
}

fn read_standard_input() -> Result<Vec<u8>> {
    if io::stdin().is_terminal() {
        terminal::note("paste the kernel's log, and then press Ctrl-D");
    }
    let mut bytes = Vec::new();
    let read = io::stdin().take(MAX_LOG_SIZE + 1).read_to_end(&mut bytes);
    if read.map_err(|error| Error::io("read", Path::new("standard input"), &error))? as u64 > MAX_LOG_SIZE {
        return Err(Error::refused("the log is larger than 256 MiB").help("give only the part with the crash"));
    }
    Ok(bytes)
}

fn other_process(process: &str, load: &log::Load) -> Error {
    let path = load.path.as_deref().unwrap_or_default();
    Error::refused(format!("the crash is in `{process}`, but what the log has at that address is {path}"))
        .help(format!("link or edit `{process}` with --ktrace, run it again, and give its debug file"))
        .help(format!(
            "if that program has only changed its name, give --text {:x} --data {:x}",
            load.text.start, load.data.start
        ))
}

fn outside(address: u64) -> Error {
    Error::refused(format!("{address:#x} is in neither the program's text nor its data"))
        .help("give --text and --data as Linux logs them with --ktrace; the address may also be in the stack, the heap, or code that flatlink added")
}

fn heading(address: &Address) -> String {
    match address.register {
        Some(register) => format!("{register} {:#x}", address.value),
        None => format!("{:#x}", address.value),
    }
}

fn describe(address: &Address, spot: &Spot) -> String {
    let mut text = format!(
        "{}: {}{}+{:#x} ({:#x} in {})\n",
        heading(address),
        if address.is_return() { "after the call at " } else { "" },
        Escaped(&spot.symbol),
        spot.offset,
        spot.linked,
        Escaped(&spot.section)
    );
    for (depth, frame) in spot.frames.iter().enumerate() {
        text += &format!(
            "  {} {} at {}\n",
            if depth == 0 { "in" } else { "inlined in" },
            Escaped(frame.function.as_deref().unwrap_or(&spot.symbol)),
            Escaped(frame.line.as_deref().unwrap_or("an unknown line"))
        );
    }
    text
}
