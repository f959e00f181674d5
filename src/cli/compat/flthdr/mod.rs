//! `flthdr`: prints and changes the headers of bFLT files.

pub mod listing;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use super::getopt;
use crate::Compression;
use crate::Target;
use crate::cli::terminal;
use crate::error::{Diagnostic, Error, Escaped, Result};
use crate::format::Reading;
use crate::format::bflt::cpus::Port;
use crate::format::bflt::edit::{Edit, edit};
use crate::format::bflt::file::File;
use crate::format::bflt::header::Header;
use crate::input::Contents;
use crate::output::{self, Mode};

const HELP: &str = concat!(
    "Usage: flthdr [OPTIONS] FILE...

Prints or changes the headers of bFLT files. This is flatlink ",
    env!("CARGO_PKG_VERSION"),
    ".
With no option it prints one file's header, or a row for each of several.

  -p       Print the header
  -P       Print the header and the relocations
  -z       Compress all but the header
  -d       Compress data and relocations
  -Z       Compress nothing
  -r, -R   Have the loader copy text to RAM, or not
  -k, -K   Have Linux log where it loads the program, or not
  -u, -U   Put the stack in L1 scratch memory, or not
  -s SIZE  Set the stack's size
  -o OUT   Write the result to OUT, and leave FILE as it is
  -h       Print this help
"
);

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Show {
    #[default]
    Nothing,
    Row,
    Header,
    Relocations,
}

#[derive(Default)]
struct Job {
    show: Show,
    edit: Option<Edit>,
    output: Option<PathBuf>,
    /// The CPU, if the program's prefix starts with its name.
    reading: Reading,
}

pub fn run(prefix: &str, arguments: &[OsString]) -> Result<ExitCode> {
    let getopt::Parsed { options, operands: files } = getopt::parse("flthdr", b"dhkKpPrRuUzZ", b"os", arguments)?;
    let mut job = Job::default();
    // A name does not tell the byte order, so it counts only where the listing depends on it.
    let named = prefix.split('-').next().and_then(|cpu| cpu.parse::<Target>().ok());
    job.reading.target = named.filter(|target| Port::of(target.cpu).listed_bits != u32::MAX);
    if options.is_empty() {
        job.show = if files.len() > 1 { Show::Row } else { Show::Header };
    }
    for (letter, value) in options {
        let on = Some(letter.is_ascii_lowercase());
        match letter {
            b'p' => job.show = job.show.max(Show::Header),
            b'P' => job.show = Show::Relocations,
            b'o' => job.output = Some(value.into()),
            b'z' => job.edit().compression = Some(Compression::All),
            b'd' => job.edit().compression = Some(Compression::Data),
            b'Z' => job.edit().compression = Some(Compression::None),
            b'r' | b'R' => job.edit().ram = on,
            b'k' | b'K' => job.edit().ktrace = on,
            b'u' | b'U' => job.edit().l1_stack = on,
            b's' => job.edit().stack = Some(getopt::stack_size(&value)?).filter(|&size| size != 0),
            _ => return terminal::print(HELP).map(|()| ExitCode::SUCCESS),
        }
    }
    if files.is_empty() {
        return Err(Error::usage("there is no input file").help("`flthdr -h` shows the usage"));
    }
    if job.output.is_some() && files.len() > 1 {
        return Err(Error::usage("-o takes a single input file").help("run flthdr once for each"));
    }
    if job.show == Show::Row {
        terminal::print(listing::HEADINGS)?;
    }
    let failures = files.iter().filter_map(|path| Some(job.process(path).err()?.in_file(path.display())));
    Ok(ExitCode::from(u8::from(failures.inspect(terminal::errors).count() > 0)))
}

impl Job {
    fn edit(&mut self) -> &mut Edit {
        self.edit.get_or_insert_default()
    }

    fn process(&self, path: &Path) -> Result<()> {
        let opened = Contents::open(path).and_then(|file| Ok((Header::parse(&file)?, file)));
        let (header, file) = match opened {
            Ok(opened) => opened,
            // Builds run flthdr over whole folders, and count on its passing over scripts and the like.
            Err(error) if self.output.is_none() => {
                terminal::warnings(error.in_file(path.display()).diagnostics());
                return Ok(());
            }
            Err(error) => return Err(error),
        };
        match self.show {
            Show::Nothing => {}
            Show::Row => terminal::print(listing::row(&header, &name(path)))?,
            Show::Header | Show::Relocations => terminal::print(listing::header(&header, &name(path)))?,
        }
        if self.show == Show::Relocations {
            terminal::print(listing::relocations(&File::parse(&file)?, self.reading.target))?;
        }
        if self.edit.is_some() || self.output.is_some() { self.change(path, &file) } else { Ok(()) }
    }

    fn change(&self, path: &Path, file: &[u8]) -> Result<()> {
        let edited = edit(file, &self.edit.unwrap_or_default(), &self.reading)?;
        let harms: Vec<Diagnostic> = edited.harms.into_iter().map(|harm| harm.at(path.display().to_string())).collect();
        terminal::warnings(&[harms, edited.warnings].concat());
        if edited.bytes == file && self.output.is_none() {
            return Ok(());
        }
        let output = self.output.as_deref().unwrap_or(path);
        output::write(output, &edited.bytes, Mode::of(path))?;
        let label = match Header::parse(&edited.bytes)?.compression() {
            Compression::None => return Ok(()),
            Compression::All => "zflat",
            Compression::Data => "zflat-data",
        };
        terminal::print(format!("{label} {} --> {}\n", name(path), name(output)))
    }
}

fn name(path: &Path) -> String {
    Escaped(&path.to_string_lossy()).to_string()
}
