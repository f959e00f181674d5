//! Opens the inputs of a link, and reads the scripts among them.
//!
//! A script comes from `-T`, or is an input that turns out to be text. It may name more inputs, which take its place on
//! the command line. So this gives a request of its own, in which every input is an object or an archive.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;

use super::commands::Pending;
use super::scanner::Scanner;
use super::{Action, Block, DISCARD, Line, Scope, Script};
use crate::arch::Arch;
use crate::error::{Error, Result};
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
    request: Request,
    files: Vec<File>,
    pub script: Script,
    /// That of the first object on the command line.
    cpu: Option<Cpu>,
    /// The scripts that are being read, the outermost first.
    reading: Vec<PathBuf>,
    bytes_read: usize,
    /// Whether `--whole-archive` applies to the input that is being added.
    is_whole_archive: bool,
}

pub fn open(given: &Request) -> Result<Opened<'_>> {
    let opened = given.open();
    let is_plain = |(file, (input, _)): (&Result<File>, &(Input, bool))| match (input, file) {
        (Input::Script(_), _) => false,
        (_, Ok(file)) => !is_script(input, file),
        (_, Err(_)) => true,
    };
    if given.default_script.is_none() && opened.iter().zip(&given.inputs).all(is_plain) {
        let files = opened.into_iter().collect::<Result<_>>()?;
        return Ok(Opened { request: Cow::Borrowed(given), files, script: None });
    }
    let mut loader = Loader {
        given,
        request: Request { inputs: Vec::new(), in_group: Vec::new(), ..given.clone() },
        files: Vec::new(),
        script: Script::default(),
        cpu: opened.iter().flatten().find_map(cpu_of).or(given.expected_cpu),
        reading: Vec::new(),
        bytes_read: 0,
        is_whole_archive: false,
    };
    loader.add_all(opened)?;
    loader.splice_inserts()?;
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
    let bytes = if file.is_archive() { Archive::parse(file, false).ok()?.member(0).ok()?.1 } else { &file.contents };
    Some(Elf::parse(bytes).ok()?.target.cpu)
}

impl Loader<'_> {
    /// How many inputs there are so far.
    pub fn position(&self) -> usize {
        self.files.len()
    }

    fn add_all(&mut self, opened: Vec<Result<File>>) -> Result<()> {
        let given = self.given;
        // Where each of the given inputs starts among ours.
        let mut starts = Vec::new();
        // A later script's SEARCH_DIR serves a library too.
        let mut missing = Vec::new();
        for (file, (input, is_whole_archive)) in opened.into_iter().zip(&given.inputs) {
            starts.push(self.position());
            self.is_whole_archive = *is_whole_archive;
            match (input, file.or_else(|_| self.request.open_one(input))) {
                (Input::Library(_), Err(_)) => {
                    missing.push(self.position());
                    self.push(input.clone(), File::new(PathBuf::new(), Contents::Read(Vec::new())));
                }
                (_, file) => self.add(input.clone(), file?)?,
            }
        }
        starts.push(self.position());
        if let Some(path) = given.default_script.as_ref().filter(|_| !self.script.is_whole()) {
            let input = Input::Script(path.clone());
            let file = self.request.open_one(&input)?;
            self.add(input, file)?;
        }
        for position in missing {
            self.files[position] = self.request.open_one(&self.request.inputs[position].0)?;
        }
        for definition in &mut self.request.definitions {
            definition.position = starts[definition.position];
        }
        self.request.in_group.extend(given.in_group.iter().map(|group| starts[group.start]..starts[group.end]));
        Ok(())
    }

    fn push(&mut self, input: Input, file: File) {
        self.request.inputs.push((input, self.is_whole_archive));
        self.files.push(file);
    }

    fn add(&mut self, input: Input, file: File) -> Result<()> {
        let is_named_as_script = matches!(input, Input::Script(_));
        if !is_named_as_script && !is_script(&input, &file) {
            self.push(input, file);
            return Ok(());
        }
        let (blocks, mut pending) = (self.script.blocks.len(), Pending::default());
        self.read(&file, |loader, scanner| loader.commands(scanner, &mut pending))?;
        let scope = match pending.sections {
            None => Scope::Symbols,
            Some(line) if !is_named_as_script => {
                return Err(line.lacks("SECTIONS in a file that is named as an input", "name it with -T"));
            }
            Some(line) if self.script.blocks.len() > blocks => {
                return Err(line.lacks("SECTIONS after its last INSERT", "add an INSERT for them"));
            }
            Some(line) if self.script.is_whole() => {
                return Err(line.lacks("a second layout", "name one with -T, and INCLUDE the other from it"));
            }
            Some(_) => Scope::Whole,
        };
        self.script.blocks.push(Block { scope, statements: pending.statements });
        Ok(())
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

    pub fn add_folder(&mut self, folder: &str) {
        self.request.search_paths.push(folder.replacen("$SYSROOT", "=", 1).into());
    }

    /// A file that `INPUT` or `GROUP` names.
    pub fn add_named(&mut self, name: &str, line: &Line) -> Result<()> {
        let input = match name.strip_prefix("-l") {
            Some(library) => Input::Library(library.into()),
            None => Input::Path(self.find(name).ok_or_else(|| {
                let message = format!("cannot find {name}, which the linker script names");
                line.refuse(message, "name its folder with -L").lacking()
            })?),
        };
        let file = self.request.open_one(&input).map_err(|error| error.at(line.to_string()))?;
        self.add(input, file)
    }

    /// Looks beside the script, in the current folder, and in the `-L` folders. For a script in the sysroot, an
    /// absolute path starts there.
    fn find(&self, name: &str) -> Option<PathBuf> {
        let (script, sysroot) = (self.reading.last()?, &self.request.sysroot);
        let path = self.request.in_sysroot(name.replacen("$SYSROOT", "=", 1).as_ref());
        let is_in_sysroot = || Some(script.canonicalize().ok()?.starts_with(sysroot.canonicalize().ok()?));
        if let Some(inside) = name.strip_prefix('/').filter(|_| is_in_sysroot() == Some(true)) {
            return Some(sysroot.join(inside)).filter(|path| path.is_file());
        }
        let folders = [script.parent()?, Path::new("")].map(Path::to_owned).into_iter().chain(self.request.folders());
        folders.map(|folder| folder.join(&path)).find(|path| path.is_file())
    }

    pub fn end_group(&mut self, start: usize) {
        self.request.in_group.push(start..self.files.len());
    }

    /// Moves each `INSERT` into the block that has its section. The others are for the standard layout.
    fn splice_inserts(&mut self) -> Result<()> {
        let is_whole = self.script.is_whole();
        for index in (0..self.script.blocks.len()).rev() {
            let Scope::Insert(insert) = self.script.blocks[index].scope.clone() else { continue };
            let mut found = None;
            for (host, block) in self.script.blocks.iter().enumerate().filter(|&(host, _)| host != index) {
                found = found.or(block.place_for(&insert).map(|at| (host, at)));
            }
            if let Some((host, at)) = found {
                let statements = std::mem::take(&mut self.script.blocks[index].statements);
                self.script.blocks[host].statements.splice(at..at, statements);
                self.script.blocks[index].scope = Scope::Symbols;
            } else if is_whole {
                return Err(insert.names_no_section());
            }
        }
        Ok(())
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
