//! Turns GNU ld's options into a request. Their order matters and long ones take one dash or two, so clap cannot read
//! them; we take out what is ld's and hand clap the rest. The table in `ld_options` says what each is for.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use super::reports::Reports;
use super::values;
use crate::Linker;
use crate::cli::compat::{elf2flt, getopt};
use crate::cli::ld_options::table::UNDEFINED;
use crate::cli::ld_options::{self, Action, Given, InLink, Own, Token, Value};
use crate::cli::reporting::Reporting;
use crate::error::{Diagnostic, Error, Result};
use crate::image::Endian;
use crate::input::os_string;
use crate::link::{CommonOrder, Folding, Input, Target2};

#[derive(Default)]
pub struct Parsed {
    pub linker: Linker,
    /// Our own options.
    pub own: Vec<OsString>,
    pub map: Option<PathBuf>,
    /// Files that GNU ld would read and we need not. No output may replace them.
    pub unread_files: Vec<PathBuf>,
    pub dependency_file: Option<PathBuf>,
    pub reports: Reports,
    /// The words of each `-elf2flt=`. None if there is no such option.
    pub elf2flt: Option<Vec<OsString>>,
    pub prints_version: bool,
    /// The refusal of `-shared`, which holds unless the format turns out to be PE.
    pub shared: Option<Error>,
    /// From `-z stack-size`.
    pub stack: Option<u32>,
    pub reporting: Reporting,
    pub warnings: Vec<Diagnostic>,
    whole_archive: bool,
    /// What `whole_archive` was at each `--push-state` that is still open.
    pushed_states: Vec<bool>,
    /// The number of inputs before each `--start-group` that is still open.
    group_starts: Vec<usize>,
    emulation: Option<String>,
    target2: Option<Target2>,
}

/// `own` are the options that are left for clap.
pub fn parse(arguments: &[OsString], own: &[Own]) -> Result<Parsed> {
    let mut parsed = Parsed::default();
    parsed.reporting.is_linker = true;
    for token in ld_options::tokenise(arguments, own)? {
        match token {
            Token::Input(path) => parsed.add(Input::Path(path.into())),
            Token::Option(given) => parsed.take(&given)?,
            Token::Own(words) => parsed.own.extend(words),
            Token::Unknown(argument) => return Err(unknown(argument, own)),
        }
    }
    parsed.finish();
    Ok(parsed)
}

pub fn own_options(definition: &clap::Command) -> Vec<Own> {
    let mut own = Own::all_of(definition);
    own.push(Own { name: "h".into(), takes_value: false });
    // These are in the table, for the wrapper's sake, and in clap's definition only for the help.
    own.retain(|option| !matches!(&*option.name, "list-all" | "fatal-warnings"));
    own
}

fn unknown(argument: &OsStr, own: &[Own]) -> Error {
    let error = Error::usage(format!("`flatlink link` has no option `{}`", argument.display()));
    match ld_options::nearest(argument, own) {
        Some(name) => error.help(format!("did you mean `{name}`?")),
        None => error.help("drop it; `flatlink link --help` and `flatlink ld-options` list the options"),
    }
}

fn refusal(given: &Given<'_>, what: &str) -> Error {
    Error::refused(format!("`flatlink link` does not do {what} ({})", given.text()))
}

fn lack(given: &Given<'_>, what: &str) -> Error {
    refusal(given, what).help("link with GNU ld, through flatlink's `ld` wrapper")
}

impl Parsed {
    fn add(&mut self, input: Input) {
        self.linker.request.inputs.push((input, self.whole_archive));
    }

    fn ignore(&mut self, what: &str, why: &str) {
        let warning = Diagnostic::new(format!("`{what}` is ignored: {why}"));
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    fn take(&mut self, given: &Given<'_>) -> Result<()> {
        match given.row.link {
            InLink::Does(action, _) => self.act(action, given)?,
            InLink::Harmless(_) => self.unread_files.extend(given.file()),
            InLink::Warns(loss) => self.ignore(&given.text(), loss),
            InLink::Lacks(what) => return Err(lack(given, what)),
            InLink::Refuses(what) => return Err(refusal(given, what).help("drop that option")),
        }
        if let (Value::No, Some(value)) = (given.row.value, &given.value) {
            // `--gc-sections=no` must not be taken for its opposite.
            if let InLink::Does(Action::WholeArchive(_) | Action::GcSections(_) | Action::AllowDuplicates(_), _)
            | InLink::Does(Action::Target1IsRelative(_) | Action::Relax(false), _) = given.row.link
            {
                return Err(
                    Error::usage(format!("{} takes no value", given.name)).help("drop the `=` and what follows")
                );
            }
            self.ignore(&format!("={}", value.display()), &format!("{} takes no value", given.name));
        }
        Ok(())
    }

    fn act(&mut self, action: Action, given: &Given<'_>) -> Result<()> {
        let value = &values::of(given, action);
        let text = || values::text(given.name, value);
        let request = &mut self.linker.request;
        match action {
            Action::Output => self.own.push(OsString::from_iter(["--output=".as_ref(), value.as_os_str()])),
            Action::Library => self.add(Input::Library(value.clone())),
            Action::SearchFolder => {
                request.search_paths.push(match value.as_encoded_bytes().strip_prefix(b"$SYSROOT") {
                    Some(inside) => os_string([b"=", inside].concat()).into(),
                    None => value.into(),
                })
            }
            Action::OnlyGivenFolders => request.ignores_script_folders = true,
            Action::Script => {
                request.folders_before_scripts.push(request.search_paths.len());
                self.add(Input::Script(value.into()));
            }
            Action::DefaultScript => request.default_script = Some(value.into()),
            Action::MoveRodata => request.moves_rodata = true,
            Action::Shared => self.shared = Some(lack(given, "shared libraries").lacking()),
            Action::Pie(on) => request.is_pie = on,
            Action::Init => request.init = Some(text()?),
            Action::Fini => request.fini = Some(text()?),
            Action::Sysroot => request.sysroot = value.into(),
            Action::WholeArchive(on) => self.whole_archive = on,
            Action::PushState => self.pushed_states.push(self.whole_archive),
            Action::PopState => match self.pushed_states.pop() {
                Some(state) => self.whole_archive = state,
                None => self.ignore(given.name, "no --push-state comes before it"),
            },
            Action::StartGroup => self.group_starts.push(request.inputs.len()),
            Action::EndGroup => match self.group_starts.pop() {
                Some(start) if self.group_starts.is_empty() => request.in_group.push(start..request.inputs.len()),
                // A group inside another adds nothing to it.
                Some(_) => {}
                None => self.ignore(given.name, "no --start-group comes before it"),
            },
            Action::Entry => request.entry = Some(text()?),
            Action::Undefined => request.wanted.push(text()?),
            Action::RequireDefined => request.required.push(text()?),
            Action::Define => request.definitions.push(values::definition(value, request.inputs.len())?),
            Action::Wrap => request.wrap(&text()?),
            Action::AllowDuplicates(on) => request.allow_multiple_definitions = on,
            Action::GcSections(on) => request.gc_sections = on,
            Action::KeepStartStop(on) => request.keeps_start_stop = Some(on),
            Action::Fold => {
                let choices = [("none", Folding::None), ("safe", Folding::Safe), ("all", Folding::All)];
                request.folding = values::choice(given.name, value, choices)?;
            }
            Action::SortSections => {
                request.sort_by_name = values::choice(given.name, value, [("name", true), ("alignment", false)])?;
                request.sort_by_alignment = !request.sort_by_name;
            }
            Action::SortCommons => match value.to_str() {
                Some("" | "descending") => request.common_order = CommonOrder::Descending,
                Some("ascending") => request.common_order = CommonOrder::Ascending,
                _ => self.ignore(&given.text(), "the order is `descending` or `ascending`"),
            },
            Action::WritableText(on) => request.writable_text = on,
            Action::Relax(on) => request.no_relax = !on,
            Action::RelaxGp(on) => request.no_relax_gp = !on,
            Action::Emulation => self.emulation = Some(text()?),
            Action::BigEndian(big) => request.expected_endian = Some(if big { Endian::Big } else { Endian::Little }),
            Action::Target1IsRelative(on) => request.target1_is_relative = on,
            Action::Target2 => {
                let choices =
                    [("rel", Target2::Relative), ("abs", Target2::Absolute), ("got-rel", Target2::GotRelative)];
                self.target2 = Some(values::choice(given.name, value, choices)?);
            }
            Action::Keyword => match ld_options::keyword(given) {
                Some(keyword) => self.take(&keyword)?,
                None => self.ignore(&given.text(), "flatlink does not know that keyword"),
            },
            Action::StackSize => self.stack = Some(getopt::stack_size(value)?).filter(|&size| size != 0),
            Action::Map if value == "-" => (self.map, self.reports.map) = (None, true),
            Action::Map => self.map = Some(value.into()),
            Action::PrintMap => self.reports.map = true,
            Action::PrintRemoved(on) => self.reports.removed = on,
            Action::PrintUsage => self.reports.usage = true,
            Action::CrossReference => self.reports.cross_reference = true,
            Action::TraceFiles => self.reports.files = true,
            Action::TraceSymbol => self.reports.traced.push(text()?),
            Action::DependencyFile => self.dependency_file = Some(value.into()),
            Action::Unresolved if value == "report-all" || value == "ignore-in-shared-libs" => {}
            Action::Unresolved => return Err(refusal(given, UNDEFINED).help("drop that option")),
            Action::Elf2flt => self.elf2flt.get_or_insert_default().extend(elf2flt::words(value.as_encoded_bytes())),
            Action::Version => self.prints_version = true,
            Action::Help => self.own.push("--help".into()),
            Action::WarnOfCommons(on) => request.warns_of_commons = on,
            Action::AllowMismatch => request.allows_mismatch = true,
            Action::NoEnumSizeWarning => request.no_enum_size_warning = true,
            Action::NoWcharSizeWarning => request.no_wchar_size_warning = true,
            Action::InPlace => self.own.push("--xip".into()),
            Action::Report(option) => self.reporting.set(option, value),
        }
        Ok(())
    }

    /// Settles what depends on the whole command line, and on the environment.
    fn finish(&mut self) {
        let variable = |name| std::env::var(name).ok().filter(|value: &String| !value.is_empty());
        let request = &mut self.linker.request;
        // As in GNU ld, a group that is never ended takes in the rest.
        if let Some(&start) = self.group_starts.first() {
            request.in_group.push(start..request.inputs.len());
        }
        let emulation = self.emulation.clone().or_else(|| variable("LDEMULATION"));
        if emulation.is_some_and(|name| name.ends_with("_linux_eabi")) {
            request.target2 = Target2::GotRelative;
        }
        request.target2 = self.target2.unwrap_or(request.target2);
        if let Some(name) = self.emulation.take() {
            request.expected_cpu = values::cpu_of_emulation(&name);
            if request.expected_cpu.is_none() {
                self.ignore(&format!("-m {name}"), "flatlink does not know that emulation; the inputs tell the CPU");
            }
        }
        if let Some(format) = variable("GNUTARGET").filter(|name| name != "default" && !name.starts_with("elf")) {
            self.ignore(&format!("GNUTARGET={format}"), "the inputs must be ELF");
        }
    }
}
