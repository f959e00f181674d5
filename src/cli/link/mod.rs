//! `flatlink link`, which compilers also run as their linker.

pub mod ld;
mod values;

use std::ffi::OsString;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use clap::{Args, CommandFactory, FromArgMatches};

use super::compat::elf2flt::{self, Flags};
use super::flags::Writing;
use super::{Command, reporting, response, terminal};
use crate::api::{Paths, linker};
use crate::error::{Diagnostic, Error, Result};
use crate::format::bflt::{Given, StackSize};
use crate::format::{Format, Options};
use crate::link;

const AFTER_HELP: &str = "\
GNU ld's everyday options work too, in any order with the inputs:
  -e -L -l -u --require-defined --defsym --wrap --whole-archive --start-group
  --gc-sections --icf=safe|all --no-relax --sort-section --target2 -Map -M @FILE
Those that compilers pass unasked are accepted. docs/ld-options.md has the list.";

#[derive(Args)]
#[command(after_help = AFTER_HELP)]
pub struct Link {
    /// Objects and archives
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The image to write
    #[arg(short, long, value_name = "OUT", default_value = "a.out", overrides_with = "output")]
    output: PathBuf,
    /// Do not write OUT.gdb
    #[arg(long)]
    no_debug_file: bool,
    /// Print the chain of references that keeps a symbol in the image
    #[arg(long, value_name = "SYMBOL")]
    why_live: Vec<String>,
    /// The number of threads [default: one for each CPU]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    // Here for the help. They are read with ld's options.
    #[command(flatten)]
    _reporting: reporting::Flags,
    #[command(flatten)]
    writing: Writing,
}

/// The arguments of a link, if this is one: `flatlink link ...`, `ld.flatlink ...`, or `flatlink` with a linker's
/// arguments, as rustc and `clang --ld-path` run it.
pub fn arguments(all: &[OsString]) -> Option<&[OsString]> {
    let (program, rest) = all.split_first()?;
    let first = rest.first()?.as_encoded_bytes();
    let is_ld = Path::new(program).file_name().is_some_and(|name| name.as_encoded_bytes().ends_with(b"ld.flatlink"));
    let looks_like_ld = first.starts_with(b"@")
        || rest.iter().any(|argument| argument == "-o") && first.iter().any(|byte| b"./".contains(byte));
    let starts_with_option =
        first.starts_with(b"-") && rest.len() > 1 && !matches!(first, b"-h" | b"--help" | b"-V" | b"--version");
    if first == b"link" { Some(&rest[1..]) } else { (is_ld || looks_like_ld || starts_with_option).then_some(rest) }
}

pub fn run(arguments: &[OsString]) -> Result<()> {
    let definition = Command::command().find_subcommand("link").cloned().unwrap_or_default().bin_name("flatlink link");
    let expanded = response::expand(arguments.iter().cloned())?;
    let mut parsed = ld::parse(&expanded.arguments, &definition)?;
    let matches = definition.get_matches_from(std::iter::once("link".into()).chain(parsed.own.drain(..)));
    let link = Link::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    if parsed.prints_version {
        terminal::print(concat!("flatlink ", env!("CARGO_PKG_VERSION"), " (compatible with GNU linkers)\n"))?;
    }
    if parsed.linker.request.inputs.is_empty() {
        return if parsed.prints_version {
            Ok(())
        } else {
            Err(Error::usage("there are no inputs").help("run `flatlink link --help`"))
        };
    }
    let reporting = parsed.reporting;
    link.run(parsed, expanded.files).map_err(|error| reporting.prepare(error))
}

impl Link {
    fn run(&self, mut parsed: ld::Parsed, response_files: Vec<PathBuf>) -> Result<()> {
        let mut options = self.writing.apply_manifest(Options::new(self.writing.format.unwrap_or_default()))?;
        options.files.extend(response_files.into_iter().chain(parsed.unread_files.drain(..)));
        options.fatal_warnings = parsed.reporting.is_fatal();
        let fltflags = if options.format == Format::Bflt { fltflags(&mut parsed.warnings) } else { Flags::default() };
        if options.format != Format::Bflt && parsed.stack.is_some() {
            return Err(Error::usage(format!("-z stack-size does not apply to {}", options.format)).help("drop it"));
        }
        parsed.warnings.extend(elf2flt::overridden_stack(parsed.stack, self.writing.stack().or(fltflags.stack)));
        let options = options.with(Given { stack: parsed.stack.map(StackSize::Bytes), ..Given::default() });
        let options = self.writing.apply_flags(fltflags.lay_over(options))?;
        parsed.reporting.warn(&parsed.warnings)?;

        let paths = Paths::new(&self.output, !self.no_debug_file, parsed.map.take().map(|map| self.map_file(map)));
        start_threads(self.threads)?;
        // After a refusal, the reports are those of the last try.
        let (mut report, mut map) = (String::new(), String::new());
        let refusal = parsed.linker.with_link(&paths.outputs()?, &options, |placed, options| {
            report = self.why_live.iter().map(|symbol| link::why_live(placed, symbol)).collect::<Result<String>>()?;
            report.extend(parsed.prints_removed.then(|| link::removed(placed)));
            let warnings = linker::write(placed, &paths, options, parsed.prints_map.then_some(&mut map))?;
            terminal::print(std::mem::take(&mut report) + &std::mem::take(&mut map))?;
            parsed.reporting.warn(&warnings)?;
            // Ending here saves freeing the link piece by piece.
            std::process::exit(0)
        });
        terminal::print(report + &map)?;
        refusal
    }

    /// In a folder, the map is named after the image.
    fn map_file(&self, given: PathBuf) -> PathBuf {
        let Some(image) = self.output.file_name().filter(|_| given.is_dir()) else { return given };
        given.join(OsString::from_iter([image, ".map".as_ref()]))
    }
}

/// The variable may have been set for another tool, so a mistake in it stops no link.
fn fltflags(warnings: &mut Vec<Diagnostic>) -> Flags {
    let flags = Flags::parse(&elf2flt::environment()).unwrap_or_else(|error| {
        for cause in error.diagnostics() {
            warnings.push(Diagnostic::new(format!("FLTFLAGS is ignored: {}", cause.message)));
        }
        Flags::default()
    });
    warnings.extend(flags.unused_by_linker("FLTFLAGS"));
    if flags.verbose {
        warnings.push(Diagnostic::new("`-v` in FLTFLAGS is ignored").help("`flatlink inspect` prints the sizes"));
    }
    flags
}

/// No number means one for each CPU. This thread is one of them, which saves handing each phase over.
pub fn start_threads(count: Option<u16>) -> Result<()> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(count.unwrap_or(0).into()).use_current_thread();
    pool.build_global().map_err(|error| no_threads(&error))
}

pub fn no_threads(cause: &dyn Display) -> Error {
    Error::refused(format!("cannot start threads: {cause}"))
        .help("allow more memory and processes, or use one thread: pass --threads 1, or set RAYON_NUM_THREADS=1")
}
