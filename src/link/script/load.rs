//! Opens the inputs of a link, and reads the scripts among them.
//!
//! A script comes from `-T`, or is an input that turns out to be text. It may name more inputs, which take its place on
//! the command line. So this gives a request of its own, in which every input is an object or an archive.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};

use super::commands::Pending;
use super::preview::{self, Findings, Preview};
use super::scanner::Scanner;
use super::{Action, Block, DISCARD, Line, Scope, Script, Statement, inserts};
use crate::arch::Arch;
use crate::error::{Diagnostic, Error, Result};
use crate::image::Cpu;
use crate::input::Contents;
use crate::input::archive::{Archive, File};
use crate::input::elf::Elf;
use crate::link::{Input, Request};

/// Scripts lead to others no deeper than this, which is GNU ld's limit for `INCLUDE`.
const MAX_DEPTH: usize = 10;
/// No link reads more scripts, or more bytes of them.
const MAX_SCRIPTS: usize = 1000;
const MAX_BYTES: usize = 16 << 20;

/// The inputs of a link.
pub struct Opened<'r> {
    pub request: Cow<'r, Request>,
    /// One for each of the request's inputs.
    pub files: Vec<File>,
    pub script: Option<Script>,
}

impl Opened<'_> {
    /// Every file on disk that the link reads.
    pub fn paths(&self) -> Vec<PathBuf> {
        let mut paths = self.script.as_ref().map_or(Vec::new(), |script| script.paths.clone());
        for (file, (input, _)) in self.files.iter().zip(&self.request.inputs) {
            // An input in memory has a name that is only for messages.
            paths.extend(file.paths().into_iter().skip(usize::from(matches!(input, Input::Bytes(..)))));
        }
        paths
    }
}

pub(super) struct Loader<'r> {
    given: &'r Request,
    /// With the inputs and the folders so far.
    pub request: Request,
    files: Vec<File>,
    pub script: Script,
    /// That of the first object on the command line.
    cpu: Option<Cpu>,
    /// The scripts that are being read, the outermost first.
    reading: Vec<PathBuf>,
    /// The innermost of those that is named as an input.
    input_script: Option<PathBuf>,
    pub bytes_read: usize,
    /// Whether `--whole-archive` applies to the input that is being added.
    pub is_whole_archive: bool,
    /// The serial number of the next statement.
    pub serial: usize,
    /// The serial number at the `--start-group` before the current script, or 0 outside a group.
    pub group_serial: usize,
    /// Some during the preview, which opens no input.
    pub findings: Option<Findings>,
    /// The named files whose turn has not come, each with whether `--whole-archive` applies.
    awaited: FxHashMap<OsString, bool>,
    /// Those that a description has brought in before their turn.
    early: FxHashSet<OsString>,
}

pub fn open(given: &Request) -> Result<Opened<'_>> {
    let mut opened = given.open();
    let is_plain = |(file, (input, _)): (&Result<File>, &(Input, bool))| match (input, file) {
        (Input::Script(_), _) => false,
        (_, Ok(file)) => !is_script(input, file),
        (_, Err(_)) => true,
    };
    if given.default_script.is_none() && opened.iter().zip(&given.inputs).all(is_plain) {
        let files = opened.into_iter().collect::<Result<_>>()?;
        return Ok(Opened { request: Cow::Borrowed(given), files, script: None });
    }
    let cpu = opened.iter().flatten().find_map(cpu_of).or(given.expected_cpu);
    let Preview { folders, findings, default_script } = preview::read(given, &mut opened, cpu)?;
    let mut loader = Loader::new(given, cpu);
    (loader.request.search_paths, loader.awaited) = (folders, findings.named);
    loader.script.entry = findings.entry;
    loader.script.wanted = findings.wanted.into_iter().map(|(name, _)| name).collect();
    loader.add_all(opened, default_script)?;
    inserts::splice(&mut loader.script, &loader.request.definitions)?;
    loader.refuse_repeated_sections()?;
    Ok(Opened { request: Cow::Owned(loader.request), files: loader.files, script: Some(loader.script) })
}

/// As in GNU ld, an input that is neither an object nor an archive is taken for a script.
fn is_script(input: &Input, file: &File) -> bool {
    let is_text = |byte: &u8| !byte.is_ascii_control() || byte.is_ascii_whitespace();
    !matches!(input, Input::Bytes(..))
        && !file.is_archive()
        && !file.contents.is_empty()
        && file.contents.iter().take(200).all(is_text)
}

fn cpu_of(file: &File) -> Option<Cpu> {
    let bytes =
        if file.is_archive() { Archive::parse(file, false).ok()?.member(0).ok()?.bytes } else { &file.contents };
    Some(Elf::parse(bytes).ok()?.target.cpu)
}

impl<'r> Loader<'r> {
    pub fn new(given: &'r Request, cpu: Option<Cpu>) -> Self {
        Self {
            given,
            request: Request { inputs: Vec::new(), in_group: Vec::new(), ..given.clone() },
            files: Vec::new(),
            script: Script::default(),
            cpu,
            reading: Vec::new(),
            input_script: None,
            bytes_read: 0,
            is_whole_archive: false,
            serial: 0,
            group_serial: 0,
            findings: None,
            awaited: FxHashMap::default(),
            early: FxHashSet::default(),
        }
    }

    /// How many inputs there are so far.
    pub fn position(&self) -> usize {
        self.files.len()
    }

    /// Notes that a statement stands here on the command line.
    pub fn here(&mut self, statement: Statement) -> Statement {
        self.serial += 1;
        Statement { position: self.position(), serial: self.serial - 1, ..statement }
    }

    fn add_all(&mut self, opened: Vec<Result<File>>, default_script: Option<File>) -> Result<()> {
        let given = self.given;
        let has_more_folders = self.request.search_paths.len() > given.search_paths.len();
        // The position and the serial number at the start of each given input, and at the end of the one before.
        let (mut starts, mut ends) = (Vec::<(usize, usize)>::new(), vec![(0, 0)]);
        // A later script's SEARCH_DIR serves a library too.
        let mut missing = Vec::new();
        let mut next_definition = 0;
        for (mut file, (input, is_whole_archive)) in opened.into_iter().zip(&given.inputs) {
            self.add_definitions(&mut next_definition, starts.len());
            starts.push((self.position(), self.serial));
            self.is_whole_archive = *is_whole_archive;
            if matches!(input, Input::Library(_)) && (has_more_folders || file.is_err()) {
                file = self.request.open_one(input);
            }
            match (input, file) {
                (Input::Library(_), Err(_)) => {
                    missing.push(self.position());
                    self.push(input.clone(), File::new(PathBuf::new(), Contents::Read(Vec::new())));
                }
                (Input::Script(_), file) => {
                    let group = given.in_group.iter().find(|group| group.contains(&(starts.len() - 1)));
                    self.group_serial = group.map_or(0, |group| starts[group.start].1);
                    self.add_option_script(&file?)?;
                    self.group_serial = 0;
                }
                (_, file) => {
                    let statements = self.add_input(input.clone(), file?)?;
                    self.add_symbols(statements);
                }
            }
            ends.push((self.position(), self.serial));
        }
        self.add_definitions(&mut next_definition, starts.len());
        starts.push((self.position(), self.serial));
        if let Some(file) = default_script {
            self.add_default_script(&file)?;
        }
        for position in missing {
            self.files[position] = self.request.open_one(&self.request.inputs[position].0)?;
        }
        for group in &given.in_group {
            let (start, end) = (starts[group.start], ends[group.end]);
            self.request.in_group.push(start.0..end.0);
            self.script.in_group.push(start.1..end.1);
        }
        Ok(())
    }

    /// Makes a statement of each `--defsym`, from the `next` on, that comes before the given input at `position`.
    fn add_definitions(&mut self, next: &mut usize, position: usize) {
        while self.given.definitions.get(*next).is_some_and(|definition| definition.position <= position) {
            self.request.definitions[*next].position = self.position();
            let line = Line { file: "--defsym".into(), number: 0 };
            let statement = self.here(Statement::new(line, Action::Define(*next)));
            self.add_symbols(vec![statement]);
            *next += 1;
        }
    }

    /// Adds statements that have no sections.
    fn add_symbols(&mut self, mut statements: Vec<Statement>) {
        match self.script.blocks.last_mut() {
            Some(last) if matches!(last.scope, Scope::Symbols) => last.statements.append(&mut statements),
            _ => self.script.blocks.push(Block { scope: Scope::Symbols, statements }),
        }
    }

    fn push(&mut self, input: Input, file: File) {
        self.request.inputs.push((input, self.is_whole_archive));
        self.files.push(file);
    }

    /// If it is a script, returns its statements.
    fn add_input(&mut self, input: Input, file: File) -> Result<Vec<Statement>> {
        if !is_script(&input, &file) {
            let name = file.path.as_os_str();
            self.awaited.remove(name);
            if !self.early.remove(name) {
                self.push(input, file);
            }
            return Ok(Vec::new());
        }
        let (Findings { entry, wanted, .. }, mut statements) = (self.preview(&file)?, Vec::new());
        if let Some((name, _)) = entry {
            self.script.late_entry = Some(name);
        }
        for (name, line) in wanted {
            statements.push(self.here(Statement::new(line, Action::Want(name))));
        }
        let outer = self.input_script.replace(file.path.clone());
        let mut pending = self.read_commands(&file)?;
        statements.append(&mut pending.statements);
        self.input_script = outer;
        match pending.sections {
            Some(line) => Err(line.lacks("SECTIONS in a file that is named as an input", "name it with -T")),
            None => Ok(statements),
        }
    }

    /// A script from `-T` or `-dT`.
    pub fn add_option_script(&mut self, file: &File) -> Result<()> {
        let pending = self.read_commands(file)?;
        self.script.replaces_default |= !pending.follows_insert;
        match pending.sections {
            None => self.add_symbols(pending.statements),
            Some(line) if pending.follows_insert => {
                return Err(line.lacks("SECTIONS after its last INSERT", "add an INSERT for them"));
            }
            Some(line) if self.script.is_whole() => {
                return Err(line.lacks("a second layout", "name one with -T, and INCLUDE the other from it"));
            }
            Some(line) => {
                self.script.layout = Some(line);
                self.script.blocks.push(Block { scope: Scope::Whole, statements: pending.statements });
            }
        }
        Ok(())
    }

    fn add_default_script(&mut self, file: &File) -> Result<()> {
        if self.script.replaces_default {
            let message = format!("{} is used, and GNU ld ignores -dT after a -T with no INSERT", file.path.display());
            let help = "name the script that has no SECTIONS as an input, without -T";
            self.script.warnings.push(Diagnostic::new(message).help(help));
        }
        self.add_option_script(file)
    }

    /// As in GNU ld, a file that a description names outright is linked there, if its turn has not come yet.
    pub fn add_described(&mut self, name: &str) {
        if self.findings.is_some() {
            return;
        }
        let Some(is_whole_archive) = self.awaited.remove(OsStr::new(name)) else { return };
        let input = Input::Path(name.into());
        // What is wrong with it is reported in its turn.
        let Ok(file) = self.request.open_one(&input) else { return };
        if !is_script(&input, &file) {
            self.early.insert(name.into());
            self.request.inputs.push((input, is_whole_archive));
            self.files.push(file);
        }
    }

    pub fn read_commands(&mut self, file: &File) -> Result<Pending> {
        let mut pending = Pending::default();
        self.read(file, |loader, scanner| loader.commands(scanner, &mut pending))?;
        Ok(pending)
    }

    fn read(&mut self, file: &File, parse: impl FnOnce(&mut Self, &mut Scanner<'_>) -> Result<()>) -> Result<()> {
        let name = file.path.display().to_string();
        self.bytes_read += file.contents.len();
        if self.reading.len() == MAX_DEPTH {
            let message = format!("linker scripts name each other more than {MAX_DEPTH} deep");
            return Err(Error::refused(message).at(name).help("see that none names itself"));
        }
        if self.script.paths.len() == MAX_SCRIPTS || self.bytes_read > MAX_BYTES {
            let message = format!("there are more than {MAX_SCRIPTS} linker scripts, or {} MiB", MAX_BYTES >> 20);
            return Err(Error::refused(message).at(name).help("use fewer or shorter ones").lacking());
        }
        self.script.paths.push(file.path.clone());
        let text = self.untag(&name, &String::from_utf8_lossy(&file.contents))?;
        let mut scanner = Scanner::new(&name, &text)?;
        self.reading.push(file.path.clone());
        parse(self, &mut scanner)?;
        self.reading.pop();
        if scanner.is_at_end() { Ok(()) } else { Err(scanner.expected("the end")) }
    }

    /// In a script for elf2flt's wrapper, a line may start with a tag that keeps or drops it.
    fn untag(&self, name: &str, text: &str) -> Result<String> {
        let moves = self.given.moves_rodata;
        let mut tags = vec![("R_RODAT:", Some(!moves)), ("W_RODAT:", Some(moves))];
        tags.extend([("TOR:", Some(false)), ("SINGLE_LINK:", Some(true))]);
        for tag in Arch::all().filter_map(|arch| arch.script_tag) {
            tags.push((tag, self.cpu.map(|cpu| cpu.arch().script_tag == Some(tag))));
        }
        let mut untagged = String::new();
        for line in text.split_inclusive('\n') {
            untagged += match tags.iter().find_map(|&(tag, is_kept)| Some((line.strip_prefix(tag)?, is_kept))) {
                None => line,
                Some((rest, Some(true))) => rest,
                Some((_, Some(false))) => "\n",
                Some((_, None)) => {
                    let error = Error::refused("the linker script has a line for one CPU, and no object tells the CPU");
                    return Err(error.at(name).help("name an object on the command line").lacking());
                }
            };
        }
        Ok(untagged)
    }

    /// `INCLUDE`, from after that word. The file holds what could have stood in its place.
    pub fn include(
        &mut self,
        scanner: &mut Scanner<'_>,
        parse: impl FnOnce(&mut Self, &mut Scanner<'_>) -> Result<()>,
    ) -> Result<()> {
        let line = scanner.line();
        let input = Input::Script(scanner.word("a file")?.into());
        let file = self.request.open_one(&input).map_err(|error| error.at(line.to_string()))?;
        self.read(&file, parse)
    }

    /// A file that `INPUT` or `GROUP` names. If it is a script, returns its statements.
    pub fn add_named(&mut self, name: &str, line: &Line) -> Result<Vec<Statement>> {
        if let Some(findings) = &mut self.findings {
            findings.named.entry(name.into()).or_insert(self.is_whole_archive);
            return Ok(Vec::new());
        }
        let input = match name.strip_prefix("-l") {
            Some(library) => Input::Library(library.into()),
            None => Input::Path(self.find(name).ok_or_else(|| {
                let message = format!("cannot find {name}, which the linker script names");
                line.refuse(message, "name its folder with -L").lacking()
            })?),
        };
        let file = self.request.open_one(&input).map_err(|error| error.at(line.to_string()))?;
        self.add_input(input, file)
    }

    /// Looks beside a script that is named as an input, in the current folder, and in the `-L` folders. Where GNU ld
    /// gives up, it looks beside any script. For a script in the sysroot, an absolute path starts there.
    fn find(&self, name: &str) -> Option<PathBuf> {
        let (script, sysroot) = (self.reading.last()?, &self.request.sysroot);
        let path = self.request.in_sysroot(name.replacen("$SYSROOT", "=", 1).as_ref());
        let is_in_sysroot = || Some(script.canonicalize().ok()?.starts_with(sysroot.canonicalize().ok()?));
        if let Some(inside) = name.strip_prefix('/').filter(|_| is_in_sysroot() == Some(true)) {
            return Some(sysroot.join(inside)).filter(|path| path.is_file());
        }
        let first = self.input_script.as_deref().and_then(Path::parent).into_iter().chain([Path::new("")]);
        let folders = first.map(Path::to_owned).chain(self.request.folders()).chain([script.parent()?.to_owned()]);
        folders.map(|folder| folder.join(&path)).find(|path| path.is_file())
    }

    /// It started at this position and serial number.
    pub fn end_group(&mut self, position: usize, serial: usize) {
        self.request.in_group.push(position..self.files.len());
        self.script.in_group.push(serial..self.serial);
    }

    fn refuse_repeated_sections(&self) -> Result<()> {
        let mut names = FxHashSet::default();
        for statement in self.script.blocks.iter().flat_map(|block| &block.statements) {
            if let Action::Section(section) = &statement.action
                && section.name != DISCARD
                && !names.insert(&section.name)
            {
                return Err(statement.line.lacks(format!("a second {}", section.name), "join the two, or rename one"));
            }
        }
        Ok(())
    }
}
