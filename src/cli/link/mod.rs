//! `flatlink link`, which compilers also run as their linker.

pub mod ld;
mod reports;
mod values;

use std::ffi::OsString;
use std::fmt::Display;
use std::path::{Path, PathBuf};

use clap::{Args, CommandFactory, FromArgMatches};

use super::compat::elf2flt::{self, Flags};
use super::flags::Writing;
use super::{Command, reporting, response, terminal};
use crate::api::stopwatch::Stopwatch;
use crate::api::{Paths, linker};
use crate::error::{Diagnostic, Error, Result};
use crate::format::{Format, Options};
use crate::link;

const AFTER_HELP: &str = "\
GNU ld's everyday options work too, in any order with the inputs:
  -e -L -l -u --require-defined --defsym --wrap --whole-archive --start-group
  --gc-sections --icf=safe|all --no-relax --sort-section --target2 -Map -M @FILE
Those that compilers pass unasked are accepted. `flatlink ld-options` lists them all.";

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
    /// Print how long each phase took, on standard error
    #[arg(long)]
    time: bool,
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
    let expanded = response::expand(arguments.iter().cloned())?;
    let mut parsed = ld::parse(&expanded.arguments, &ld::own_options(&definition()))?;
    let link = Link::of(&mut parsed).unwrap_or_else(|error| error.exit());
    if parsed.prints_version {
        print_version()?;
    }
    if parsed.linker.request.inputs.is_empty() {
        return if parsed.prints_version {
            Ok(())
        } else {
            Err(Error::usage("there are no inputs").help("run `flatlink link --help`"))
        };
    }
    let reporting = parsed.reporting;
    link.run(parsed, expanded.files, Role::Alone).map_err(|error| reporting.prepare(error))
}

/// Links as a toolchain's `ld`. If the error says that `link` is lacking, nothing has been printed or written.
pub fn run_built_in(arguments: &[OsString], response_files: &[PathBuf], is_verbose: bool) -> Result<()> {
    // To a toolchain, these are GNU ld's.
    let mut own = ld::own_options(&definition());
    own.retain(|option| !matches!(&*option.name, "f" | "format" | "h"));
    let mut parsed = ld::parse(arguments, &own).map_err(Error::lacking)?;
    if let Some(ignored) = parsed.warnings.first() {
        return Err(Error::refused(format!("in `flatlink link`, {}", ignored.message)).lacking());
    }
    let link = Link::of(&mut parsed).map_err(|error| super::flags::usage(&error))?;
    link.run(parsed, response_files.to_vec(), Role::BuiltIn { is_verbose })
}

pub fn definition() -> clap::Command {
    let link = Command::command().find_subcommand("link").cloned().unwrap_or_default();
    link.bin_name("flatlink link").args_override_self(true)
}

fn print_version() -> Result<()> {
    terminal::print(concat!("flatlink ", env!("CARGO_PKG_VERSION"), " (compatible with GNU linkers)\n"))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Alone,
    /// GNU ld stands behind it.
    BuiltIn {
        is_verbose: bool,
    },
}

impl Link {
    fn of(parsed: &mut ld::Parsed) -> Result<Self, clap::Error> {
        let arguments = std::iter::once("link".into()).chain(parsed.own.drain(..));
        Self::from_arg_matches(&definition().try_get_matches_from(arguments)?)
    }

    fn run(&self, mut parsed: ld::Parsed, response_files: Vec<PathBuf>, role: Role) -> Result<()> {
        let stopwatch = Stopwatch::start();
        let mut options = self.options(&mut parsed)?;
        options.files.extend(response_files.into_iter().chain(parsed.unread_files.drain(..)));
        options.tolerate(&parsed.warnings)?;
        start_threads(self.threads)?;
        let paths = self.paths(&mut parsed, &options)?;

        // After a refusal, the reports are those of the last try.
        let mut printed = reports::Printed::default();
        let refusal = parsed.linker.with_link(&paths.outputs()?, &options, &stopwatch, |placed, options| {
            if role != Role::Alone {
                link::refuse_bytecode(placed)?;
            }
            printed = parsed.reports.of_link(placed, &self.why_live, paths.map.is_some())?;
            let output =
                linker::write(placed, &paths, options, &stopwatch, parsed.reports.map.then_some(&mut printed.map))?;
            if role != Role::Alone && parsed.prints_version {
                print_version()?;
            }
            if role == (Role::BuiltIn { is_verbose: true }) {
                terminal::note("linked with the built-in linker, which has all that this link needs");
            }
            printed.show()?;
            if parsed.reports.sizes {
                elf2flt::print_sizes(output.bytes())?;
            }
            if parsed.reports.usage {
                terminal::print(reports::usage(&output, placed.resolved.target, options)?)?;
            }
            parsed.reporting.warn(&[&parsed.warnings, output.warnings()].concat())?;
            if self.time {
                reports::show_times(&stopwatch.laps());
            }
            // Ending here saves freeing the link piece by piece.
            std::process::exit(0)
        });
        if role == Role::Alone || !refusal.as_ref().is_err_and(|error| error.is_lacking) {
            printed.show()?;
        }
        refusal.map_err(|error| error.after(&parsed.warnings))
    }

    fn options(&self, parsed: &mut ld::Parsed) -> Result<Options> {
        let mut options = Options::new(self.writing.format.unwrap_or_default());
        options.fatal_warnings = parsed.reporting.is_fatal();
        if let Some(refusal) = parsed.shared.take().filter(|_| options.format != Format::Pe) {
            return Err(refusal);
        }
        let mut flags = Flags::default();
        if options.format == Format::Bflt {
            flags = elf2flt_flags(parsed.elf2flt.take().unwrap_or_default(), &mut parsed.warnings)?;
        } else if let Some(option) =
            parsed.stack.map(|_| "-z stack-size").or(parsed.elf2flt.as_ref().map(|_| "-elf2flt"))
        {
            return Err(Error::usage(format!("{option} does not apply to {}", options.format)).help("drop it"));
        }
        parsed.reports.sizes = flags.verbose;
        parsed.warnings.extend(elf2flt::overridden_stack(parsed.stack, self.writing.stack().or(flags.stack)));
        self.writing.apply_in_link(options, parsed.stack, &flags)
    }

    fn paths(&self, parsed: &mut ld::Parsed, options: &Options) -> Result<Paths> {
        let mut paths = Paths::new(&self.output, !self.no_debug_file, parsed.map.take().map(|map| self.map_file(map)));
        paths.maps_references = parsed.reports.cross_reference;
        if let Some(path) = parsed.dependency_file.take() {
            let read = [parsed.linker.files()?, options.files.clone()].concat();
            paths.rule = Some((path, reports::rule(&self.output, &read)));
        }
        Ok(paths)
    }

    /// In a folder, the map is named after the image.
    fn map_file(&self, given: PathBuf) -> PathBuf {
        let Some(image) = self.output.file_name().filter(|_| given.is_dir()) else { return given };
        given.join(OsString::from_iter([image, ".map".as_ref()]))
    }
}

/// Those of `-elf2flt=`, and then of `FLTFLAGS`. The variable may have been set for another tool, so a mistake in it
/// stops no link.
fn elf2flt_flags(words: Vec<OsString>, warnings: &mut Vec<Diagnostic>) -> Result<Flags> {
    let given = Flags::parse(&words).map_err(|error| error.at("-elf2flt="))?;
    let source = if words.is_empty() { "FLTFLAGS" } else { "-elf2flt= or FLTFLAGS" };
    let flags = Flags::parse(&[words, elf2flt::environment()].concat()).unwrap_or_else(|error| {
        for cause in error.diagnostics() {
            warnings.push(Diagnostic::new(format!("FLTFLAGS is ignored: {}", cause.message)));
        }
        given
    });
    warnings.extend(flags.unused_by_linker(source));
    Ok(flags)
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
