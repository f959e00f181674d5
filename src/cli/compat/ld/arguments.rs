//! Sorts ld's command line into what is ours, what would spoil the conversion, and what the real linker gets. The table
//! in `ld_options` says which is which.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use clap::{CommandFactory, Parser};

use crate::cli::compat::{elf2flt, getopt};
use crate::cli::flags::{self, Writing};
use crate::cli::ld_options::{self, Given, InWrapper, Meaning, Own, Report, Token};
use crate::cli::reporting::Reporting;
use crate::error::{Diagnostic, Error, Result};

/// The options of `flatlink link` that are not ld's.
#[derive(Default, Parser)]
#[command(no_binary_name = true, args_override_self = true, disable_help_flag = true)]
pub struct Ours {
    #[command(flatten)]
    pub writing: Writing,
    #[arg(long)]
    pub no_debug_file: bool,
    #[arg(long)]
    why_live: Vec<String>,
    // The conversion needs only one.
    #[arg(long = "threads")]
    _threads: Option<String>,
}

#[derive(Default)]
pub struct Arguments {
    pub ours: Ours,
    /// False for a partial link or a question, which the real linker gets as [`without_ours`](Self::without_ours).
    pub makes_program: bool,
    pub without_ours: Vec<OsString>,
    /// What the real linker gets when it makes a program, besides our script and output.
    pub passed: Vec<OsString>,
    /// What it also gets if it is lld. GNU ld would reject these.
    pub for_lld: Vec<OsString>,
    /// elf2flt's options, with `FLTFLAGS` last.
    pub elf2flt: Vec<OsString>,
    pub output: PathBuf,
    pub output_format: Option<OsString>,
    pub scripts: Vec<PathBuf>,
    /// How many of `passed` come before the last `-T`.
    pub script_position: Option<usize>,
    pub default_script: Option<PathBuf>,
    pub search_folders: Vec<PathBuf>,
    /// The values of `--defsym`.
    pub definitions: Vec<String>,
    pub later_folders: Vec<PathBuf>,
    pub sysroot: PathBuf,
    /// The files that are named as inputs, or for the real linker to read.
    pub inputs: Vec<PathBuf>,
    /// What follows each `-l`.
    pub libraries: Vec<OsString>,
    /// The files besides the program that the real linker writes, each with its option.
    pub side_outputs: Vec<(&'static str, PathBuf)>,
    pub dependency_file: Option<PathBuf>,
    pub move_rodata: bool,
    pub sorts_by_name: bool,
    pub folds: bool,
    pub library_id: Option<u8>,
    pub shared: bool,
    pub verbose: bool,
    pub writable_text: bool,
    /// From `-z stack-size`.
    pub stack: Option<u32>,
    pub reporting: Reporting,
    pub warnings: Vec<Diagnostic>,
    /// Options and keywords that the real linker gets, and that the table lacks.
    pub unknown: Vec<String>,
    has_input: bool,
}

/// Which runs of the real linker get an option.
#[derive(PartialEq, Eq)]
enum Reach {
    All,
    /// Those that make no program.
    HandedOver,
    None,
}

impl Arguments {
    pub fn parse(arguments: &[OsString]) -> Result<Self> {
        let mut sorted = Self { makes_program: true, output: "a.out".into(), ..Self::default() };
        sorted.reporting.is_linker = true;
        let mut ours = Vec::new();
        for token in ld_options::tokenise(arguments, &Self::own_options())? {
            match token {
                Token::Option(given) => {
                    let reach = sorted.take(&given)?;
                    sorted.pass(reach, given.written);
                }
                Token::Input(path) => {
                    sorted.has_input = true;
                    sorted.inputs.push(path.into());
                    sorted.pass(Reach::All, std::slice::from_ref(path));
                }
                Token::Unknown(argument) => {
                    sorted.unknown.push(argument.display().to_string());
                    sorted.pass(Reach::All, std::slice::from_ref(argument));
                }
                Token::Own(words) => ours.extend(words),
            }
        }
        sorted.ours = Ours::try_parse_from(ours).map_err(|error| flags::usage(&error))?;
        sorted.library_id = sorted.ours.writing.library_id().or(sorted.library_id);
        if !sorted.ours.why_live.is_empty() {
            let warning = Diagnostic::new("`--why-live` is ignored: the real linker does not tell what keeps a symbol");
            sorted.warnings.push(warning.help("read its map, or link with `flatlink link`"));
        }
        sorted.elf2flt.extend(elf2flt::environment());
        // With no input, as in `ld -v`, there is nothing to link.
        sorted.makes_program &= sorted.has_input || !sorted.libraries.is_empty() || sorted.script().is_some();
        Ok(sorted)
    }

    pub fn own_options() -> Vec<Own> {
        let mut own = Own::all_of(&Ours::command());
        // The first two are ld's, and the table has the third.
        own.retain(|option| !matches!(&*option.name, "f" | "format" | "xip"));
        own
    }

    /// The script that the command line chooses.
    pub fn script(&self) -> Option<&PathBuf> {
        self.scripts.last().or(self.default_script.as_ref())
    }

    fn pass(&mut self, reach: Reach, written: &[OsString]) {
        if reach == Reach::All {
            self.passed.extend_from_slice(written);
        }
        if reach != Reach::None {
            self.without_ours.extend_from_slice(written);
        }
    }

    fn warn(&mut self, given: &Given<'_>, fate: &str, why: &str) {
        self.warnings.push(Diagnostic::new(format!("`{}` {fate}: {why}", given.text())));
    }

    fn take(&mut self, given: &Given<'_>) -> Result<Reach> {
        if let InWrapper::Strips | InWrapper::Drops(_) = given.row.wrapper {
            self.inputs.extend(given.file());
        }
        Ok(match given.row.wrapper {
            InWrapper::Passes => Reach::All,
            InWrapper::Takes(meaning, _) => self.understand(meaning, given)?,
            InWrapper::Strips => Reach::None,
            InWrapper::Drops(_) => Reach::HandedOver,
            InWrapper::DropsAndWarns(reason) => {
                self.warn(given, "is ignored", reason);
                Reach::HandedOver
            }
            InWrapper::PassesAndWarns(loss) => {
                self.warn(given, "may have no effect", loss);
                Reach::All
            }
        })
    }

    fn understand(&mut self, meaning: Meaning, given: &Given<'_>) -> Result<Reach> {
        let value = given.value.as_deref().unwrap_or_default();
        match meaning {
            Meaning::Elf2flt => self.elf2flt.extend(elf2flt::words(value.as_encoded_bytes())),
            Meaning::Output => self.output = value.into(),
            Meaning::OutputFormat => self.output_format = Some(value.into()),
            Meaning::Script => {
                self.scripts.push(value.into());
                self.script_position = Some(self.passed.len());
            }
            Meaning::DefaultScript => self.default_script = Some(value.into()),
            Meaning::Library => self.libraries.push(value.into()),
            Meaning::SearchFolder => self.search_folders.push(value.into()),
            Meaning::LaterFolders => self.later_folders.extend(std::env::split_paths(value)),
            Meaning::Define => self.definitions.push(value.display().to_string()),
            Meaning::Sysroot => self.sysroot = value.into(),
            Meaning::Reads => self.inputs.push(value.into()),
            Meaning::Writes => {
                // The last one counts.
                self.side_outputs.retain(|&(option, _)| option != given.name);
                self.side_outputs.push((given.name, value.into()));
            }
            Meaning::DependencyFile => self.dependency_file = Some(value.into()),
            Meaning::Address if is_zero(value) => {}
            Meaning::Address => self.warn(given, "has no effect on the image", "the loader chooses its addresses"),
            Meaning::Got if value == "negative" || value == "multigot" => {
                self.warn(given, "is ignored", "a bFLT has one GOT, and code counts from its start");
                return Ok(Reach::HandedOver);
            }
            Meaning::Got => {}
            Meaning::WritableText => self.writable_text = true,
            Meaning::ReadOnlyText => self.writable_text = false,
            Meaning::MoveRodata => self.move_rodata = true,
            Meaning::SortSections => self.sorts_by_name |= value == "name",
            Meaning::Fold => self.folds = value != "none",
            Meaning::InPlace => self.elf2flt.push(elf2flt::XIP.into()),
            Meaning::LibraryId => self.library_id = Some(library_id(value)?),
            Meaning::Shared => self.shared = true,
            Meaning::NoProgram => self.makes_program = false,
            Meaning::Verbose => self.verbose = true,
            Meaning::Keyword => match ld_options::keyword(given) {
                Some(keyword) => return self.take(&keyword),
                None => self.unknown.push(format!("-z {}", value.display())),
            },
            Meaning::StackSize => self.stack = Some(getopt::stack_size(value)?).filter(|&size| size != 0),
            Meaning::Report(option) => {
                self.reporting.set(option, value);
                if option == Report::ErrorLimit {
                    self.for_lld.extend_from_slice(given.written);
                }
            }
        }
        Ok(match meaning {
            Meaning::Elf2flt | Meaning::MoveRodata | Meaning::InPlace | Meaning::LibraryId => Reach::None,
            Meaning::Report(Report::ListAll | Report::ErrorLimit) => Reach::None,
            Meaning::Output | Meaning::Script | Meaning::DefaultScript => Reach::HandedOver,
            Meaning::Shared | Meaning::NoProgram => Reach::HandedOver,
            _ => Reach::All,
        })
    }
}

/// Whether this is `-elf2flt`, with or without options.
pub fn is_elf2flt(argument: &OsStr) -> bool {
    matches!(argument.as_encoded_bytes().strip_prefix(b"-elf2flt"), Some([] | [b'=', ..]))
}

/// For an address, or `SECTION=ADDRESS`.
fn is_zero(value: &OsStr) -> bool {
    let text = value.to_string_lossy();
    getopt::number(text.rsplit('=').next().unwrap_or_default().as_ref()) == Some(0)
}

fn library_id(text: &OsStr) -> Result<u8> {
    getopt::number(text).and_then(|id| u8::try_from(id).ok()).filter(|&id| id < u8::MAX).ok_or_else(|| {
        Error::usage(format!("-shared-lib-id is `{}`", text.display()))
            .help("give a library an id from 1 to 254, and a program 0")
    })
}
