//! A link that ends in a bFLT. The real linker may have to run more than once; the user sees only its last run.

mod constants;
mod in_place;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{self, ExitCode};

use object::elf::SHF_ALLOC;

use super::arguments::Arguments;
use super::origins::Origins;
use super::script::{self, Script};
use super::sums::Sums;
use super::toolchain::Toolchain;
use super::{files, library, remove_stale, sums, target, unrecorded};
use crate::cli::compat::elf2flt::{self, Flags};
use crate::cli::script::Choices;
use crate::cli::terminal;
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::format::bflt::Given;
use crate::format::bflt::header::{self, Header};
use crate::image::{Anchor, Fixup, SectionKind};
use crate::input::elf::Elf;
use crate::input::{Contents, abi, linked};
use crate::layout::Purpose;
use crate::output::{self, Mode};
use crate::{Options, Output, Placement, api};

pub fn run(toolchain: &Toolchain, arguments: &Arguments) -> Result<ExitCode> {
    if arguments.shared && arguments.library_id.is_none() {
        return Err(Error::usage("-shared needs a library id: a bFLT library is found by its number")
            .help("pass -shared-lib-id N, or build a static library"));
    }
    if let Some(format) = arguments.output_format.as_ref().filter(|format| is_not_elf(&format.to_string_lossy())) {
        let message = format!("--oformat {} and -elf2flt ask for different outputs", format.display());
        return Err(Error::usage(message).help("drop one of them"));
    }
    let reporting = arguments.reporting;
    let flags = Flags::parse(&arguments.elf2flt).map_err(|error| error.at("-elf2flt= or FLTFLAGS"))?;
    let mut warnings = arguments.warnings.clone();
    warnings.extend(flags.unused_by_linker("-elf2flt= or FLTFLAGS"));
    warnings.extend(elf2flt::overridden_stack(arguments.stack, arguments.ours.writing.stack().or(flags.stack)));
    reporting.warn(&warnings)?;
    let mut options = arguments.ours.writing.apply_in_link(elf2flt::dated_options()?, arguments.stack, &flags)?;
    if arguments.writable_text && options.tables.bflt().placement == Placement::Xip {
        return Err(Error::usage("-N makes text writable, and --xip leaves it in place").help("drop one of them"));
    } else if arguments.writable_text {
        options = options.placement(Placement::Ram);
    }

    let scratch = tempfile::tempdir().map_err(|error| Error::io("write in", &std::env::temp_dir(), &error))?;
    // A configure script's `-o /dev/null` should leave no /dev/null.gdb.
    let is_scratch = output::is_special(&arguments.output) || arguments.ours.no_debug_file;
    let mut link = Link {
        toolchain,
        arguments,
        options,
        script: Script::find(toolchain, arguments)?,
        script_file: scratch.path().join("elf2flt.ld"),
        script_position: arguments.script_position.filter(|&position| position < arguments.passed.len()),
        debug_file: if is_scratch { scratch.path().join("a.gdb") } else { output::debug_file_of(&arguments.output) },
        choices: Choices {
            move_rodata: arguments.move_rodata,
            library_id: arguments.library_id.unwrap_or(0),
            // gdbserver reports where text is, and gdb adds that to the debug file's addresses.
            origin: 0,
            ..Choices::new(target::find(toolchain, &arguments.passed)?)
        },
        placement: None,
        with_addresses: Vec::new(),
        scratch: scratch.path(),
        extra: Vec::new(),
        kept: BTreeSet::new(),
        sums: Sums::default(),
        last_run: None,
        warnings: Vec::new(),
    };
    let image = link.make();
    if let Some(run) = &link.last_run {
        terminal::print(&run.stdout)?;
        // As in `terminal`, a closed standard error is no reason to fail.
        let _ = io::stderr().write_all(&run.stderr);
        if !run.status.success() {
            return toolchain.exit_code(run.status);
        }
    }
    link.warnings.append(&mut link.sums.warnings);
    link.warn_of_unknown_options();
    let image = image.map_err(|error| link.name_objects(error).in_file(link.debug_file.display()));
    if let Some(rule) = &arguments.dependency_file {
        let script = script::path(toolchain, arguments);
        files::correct_rule(rule, [&link.debug_file, &arguments.output], &link.script_file, script.as_deref())?;
    }
    let image = image.map_err(|error| error.after(&link.warnings))?;
    link.warn_of_folded_handlers()?;
    if let Script::Foreign(_) = link.script {
        let linked = Contents::open(&link.debug_file)?;
        link.warnings.extend(unrecorded::warnings(&link.script.text(link.choices)?, &Elf::parse(&linked)?));
    }
    reporting.warn(&[&link.warnings, image.warnings()].concat())?;
    if link.choices.library_id != 0 {
        let exported = library::export_weakly(&Contents::open(&link.debug_file)?)?;
        output::write(&link.debug_file, &exported, Mode::of(&link.debug_file))?;
    }
    if flags.verbose {
        elf2flt::print_sizes(image.bytes())?;
    }
    image.write_to(&arguments.output).map(|()| ExitCode::SUCCESS)
}

/// Whether this is one of the formats besides ELF that GNU ld writes. The real linker judges any other name.
fn is_not_elf(format: &str) -> bool {
    matches!(format, "binary" | "ihex" | "srec" | "symbolsrec" | "tekhex" | "verilog") || format.starts_with("pe")
}

/// An image, and the address of its data if code that the converter added has pushed that up.
type Converted = (Output, Option<u64>);

struct Link<'a> {
    toolchain: &'a Toolchain,
    arguments: &'a Arguments,
    /// What the command line and the environment ask for.
    options: Options,
    script: Script,
    script_file: PathBuf,
    /// Where among the arguments the user has named it, if any come after that.
    script_position: Option<usize>,
    debug_file: PathBuf,
    choices: Choices,
    /// What this try is for, in place of what the options say.
    placement: Option<Placement>,
    /// The input sections of constants that an earlier run has shown to hold addresses.
    with_addresses: Vec<String>,
    scratch: &'a Path,
    /// The options that earlier runs have shown a need for.
    extra: Vec<OsString>,
    /// The symbols that an earlier run has dropped, though a definition uses them.
    kept: BTreeSet<String>,
    /// Those of the last link.
    sums: Sums,
    last_run: Option<process::Output>,
    warnings: Vec<Diagnostic>,
}

impl Link<'_> {
    fn make(&mut self) -> Result<Output> {
        if let Some(image) = self.try_in_place()? {
            return Ok(image);
        }
        let linked = if self.choices.move_rodata { self.link_moving_rodata() } else { self.link() };
        let mut converted = linked.and_then(|linked| self.convert_with_sums(linked));
        // Near address 0, RISC-V relaxation makes instructions that work nowhere else. They need detours, or are refused.
        let needs_more = match &converted {
            Ok((image, pushed_data)) => image.has_added_code || pushed_data.is_some() && !image.has_prologue,
            Err(error) => error.kind() == ErrorKind::Refused,
        };
        if needs_more && self.choices.target.cpu.arch().is_relaxed {
            converted = self.again_with("--no-relax");
        }
        // The debug file must have data where the image does.
        if let Ok((_, Some(address))) = converted {
            converted = self.again_with(&format!("-Tdata={address:#x}"));
        }
        let (image, _) = converted?;
        if image.has_prologue && image.has_moved {
            self.replace_debug_file()?;
        }
        Ok(image)
    }

    fn convert_with_sums(&mut self, linked: Contents) -> Result<Converted> {
        let linked = self.link_keeping_bases(linked)?;
        let linked = self.link_moving_sums(linked)?;
        let linked = self.link_marking_sums(linked)?;
        self.convert(&linked).or_else(|error| match error.data_address {
            Some(address) => self.again_with(&format!("-Tdata={address:#x}")),
            None => Err(error),
        })
    }

    /// Puts a debug file of ours in the place of the real linker's, which cannot have the image's addresses.
    fn replace_debug_file(&mut self) -> Result<()> {
        let linked = Contents::open(&self.debug_file)?;
        let options = self.options(&Elf::parse(&linked)?);
        self.warnings.extend(api::write_debug_file(&linked, &options, &self.debug_file)?);
        Ok(())
    }

    fn again_with(&mut self, option: &str) -> Result<Converted> {
        self.extra.push(option.into());
        let linked = self.link()?;
        // The option may have given the sections other indexes.
        let linked = self.link_marking_sums(linked)?;
        self.convert(&linked)
    }

    fn link_keeping_bases(&mut self, linked: Contents) -> Result<Contents> {
        let scripts = self.scripts()?;
        if self.arguments.definitions.is_empty() && scripts.is_empty() {
            return Ok(linked);
        }
        let lost = sums::lost_bases(&scripts.join(";"), &self.arguments.definitions, &Elf::parse(&linked)?);
        let count = self.kept.len();
        self.kept.extend(lost);
        if self.kept.len() == count { Ok(linked) } else { self.link() }
    }

    /// lld does not compare the tables that some CPUs keep beside their unwind index.
    fn warn_of_folded_handlers(&mut self) -> Result<()> {
        let has_index = self.choices.target.cpu.arch().layout.sections.iter().any(|it| it.0 == Purpose::UnwindIndex);
        if self.arguments.folds
            && has_index
            && self.toolchain.is_lld()
            && Elf::parse(&Contents::open(&self.debug_file)?)?.symbols.find("__gxx_personality_v0").is_some()
        {
            let warning = Diagnostic::new("lld's --icf may fold functions that catch different exceptions");
            self.warnings.push(warning.help("drop --icf, or use `flatlink link`"));
        }
        Ok(())
    }

    /// GNU ld makes `--defsym second=table+4` absolute unless its script says otherwise. Other linkers reject that line.
    fn link_moving_sums(&mut self, linked: Contents) -> Result<Contents> {
        if !linked::may_have_sums(&linked)? || self.toolchain.is_lld() {
            return Ok(linked);
        }
        let distances = sums::distances(&self.scripts()?.join(";"), &self.arguments.definitions, &Elf::parse(&linked)?);
        self.choices.sums_move = true;
        if let Ok(again) = self.link()
            && linked::only_sums_moved(&linked, &again, &distances)?
        {
            return Ok(again);
        }
        self.choices.sums_move = false;
        self.link()
    }

    /// The text of each script that is not ours.
    fn scripts(&self) -> Result<Vec<String>> {
        let mut scripts = files::scripts_among_inputs(self.toolchain, self.arguments);
        if let Script::Foreign(_) = self.script {
            scripts.push(self.script.text(self.choices)?);
        }
        Ok(scripts)
    }

    fn link_marking_sums(&mut self, linked: Contents) -> Result<Contents> {
        let scripts = self.scripts()?;
        if self.arguments.definitions.is_empty() && scripts.is_empty() {
            return Ok(linked);
        }
        let sums = sums::find(&scripts.join(";"), &self.arguments.definitions, &Elf::parse(&linked)?);
        let is_marked = sums.options == self.sums.options;
        self.sums = sums;
        if is_marked { Ok(linked) } else { self.link() }
    }

    /// A script may mix read-only data with code. What it holds then shows only against a link that leaves it in data.
    fn link_moving_rodata(&mut self) -> Result<Contents> {
        let moved = self.link()?;
        let addresses = read_only_addresses(&moved)?;
        if addresses == 0 {
            return Ok(moved);
        }
        self.choices.move_rodata = false;
        let unmoved = self.link()?;
        if read_only_addresses(&unmoved)? < addresses {
            self.warnings.push(
                Diagnostic::new("-move-rodata is ignored, because read-only data holds addresses")
                    .help("compile with -fPIC, which keeps such data apart, or drop -move-rodata"),
            );
            return Ok(unmoved);
        }
        self.choices.move_rodata = true;
        self.link()
    }

    /// Runs the real linker, and returns the debug file.
    fn link(&mut self) -> Result<Contents> {
        let script = match self.script {
            Script::BuiltIn => self.choices.script_setting_apart(&self.with_addresses)?,
            Script::Foreign(_) => self.script.text(self.choices)?,
        };
        output::write(&self.script_file, script.as_bytes(), Mode::Plain)?;
        let arguments = self.command_line(&self.debug_file);
        if self.arguments.verbose {
            let line = arguments.join(" ".as_ref());
            terminal::note(&format!("running {} {}", self.toolchain.linker.display(), line.display()));
        }
        remove_stale(&self.debug_file);
        if !self.last_run.insert(self.toolchain.capture(&arguments)?).status.success() {
            // At the end, its INCLUDE also finds a file through a later -L.
            if script.contains("INCLUDE") && self.script_position.take().is_some() {
                return self.link();
            }
            // `run` shows the linker's own words and status instead.
            return Err(Error::malformed("the link failed"));
        }
        Contents::open(&self.debug_file)
    }

    fn command_line(&self, output: &Path) -> Vec<OsString> {
        let mut arguments = self.arguments.passed.clone();
        arguments
            .extend(self.arguments.library_id.map(|id| library::offset_definition(self.choices.target, id).into()));
        if !self.arguments.for_lld.is_empty() && self.toolchain.is_lld() {
            arguments.extend_from_slice(&self.arguments.for_lld);
        }
        arguments.extend_from_slice(&self.extra);
        arguments.extend(self.kept.iter().map(|name| format!("--undefined={name}").into()));
        arguments.extend_from_slice(&self.sums.options);
        let script = ["-T".into(), self.script_file.clone().into()];
        arguments.push("-q".into());
        let position = self.script_position.unwrap_or(arguments.len());
        arguments.splice(position..position, script);
        arguments.extend(["-o".into(), output.into()]);
        arguments
    }

    /// The real linker took them, so they may have changed the program.
    fn warn_of_unknown_options(&mut self) {
        let said = self.last_run.as_ref().map(|run| String::from_utf8_lossy(&run.stderr)).unwrap_or_default();
        for option in &self.arguments.unknown {
            // GNU ld warns of a keyword that it ignores, but never makes that fatal.
            if said.contains(option) && !self.arguments.reporting.is_fatal() {
                continue;
            }
            let message = format!("flatlink does not know `{option}`, and passed it to the real linker unchecked");
            self.warnings.push(Diagnostic::new(message));
        }
    }

    /// Adds to a refusal the objects that it is about. If they cannot be found, it stands as it is.
    fn name_objects(&self, mut error: Error) -> Error {
        let has_sites = |diagnostic: &Diagnostic| !diagnostic.addresses.is_empty();
        if error.diagnostics().iter().any(has_sites)
            && let Ok(origins) = self.origins()
        {
            for diagnostic in error.diagnostics_mut() {
                origins.name_in(diagnostic);
            }
        }
        error
    }

    /// Repeats the last link, for its map.
    fn origins(&self) -> Result<Origins> {
        let scratch = self.scratch;
        let (program, map) = (scratch.join("mapped"), scratch.join("map"));
        let mut arguments = self.command_line(&program);
        arguments.extend(["-Map".into(), map.clone().into()]);
        if self.arguments.dependency_file.is_some() {
            arguments.extend(["--dependency-file".into(), scratch.join("rule").into()]);
        }
        self.toolchain.capture(&arguments)?;
        let (program, map) = (Contents::open(&program)?, Contents::open(&map)?);
        let sections = Elf::parse(&program)?.sections;
        let is_loaded =
            |name: &str| sections.iter().any(|section| section.name == name.as_bytes() && section.has(SHF_ALLOC));
        Ok(Origins::from_map(&String::from_utf8_lossy(&map), is_loaded))
    }

    fn convert(&self, linked: &[u8]) -> Result<Converted> {
        let elf = Elf::parse(linked)?;
        for path in files::inputs(self.toolchain, self.arguments) {
            abi::refuse_fdpic_input(&path, &elf)?;
        }
        let image = crate::convert(linked, &self.options(&elf))?;
        let origin = u64::from(self.choices.library_id) << 24;
        let data = origin + u64::from(Header::parse(image.bytes())?.data_start - header::SIZE);
        let is_pushed = elf.sections.iter().any(|section| section.name == b".data" && section.address < data);
        let follows = is_pushed && !image.is_skewed;
        Ok((image, follows.then_some(data)))
    }

    fn options(&self, elf: &Elf<'_>) -> Options {
        let placement = self.placement.or(match self.options.tables.bflt().placement {
            Placement::Auto => Some(elf2flt::usual_placement(elf.symbols.find("_GLOBAL_OFFSET_TABLE_").is_some())),
            _ => None,
        });
        let given = Given { library_id: self.arguments.library_id, placement, ..Given::default() };
        self.options.clone().with(given).relocations_kept(true)
    }
}

/// The number of addresses in a program's code and read-only sections.
fn read_only_addresses(linked: &[u8]) -> Result<usize> {
    let image = linked::read(linked, true)?;
    let counts = |fixup: &&Fixup| {
        let is_read_only = matches!(image.section(fixup.place.section).kind, SectionKind::Code | SectionKind::ReadOnly);
        is_read_only && fixup.base.is_none() && matches!(fixup.target, Anchor::Section(_))
    };
    Ok(image.fixups.iter().filter(counts).count())
}
