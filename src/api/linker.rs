//! Linking, from a request to an image and its debug file.

use std::cell::Cell;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::debug_file::DebugFile;
use super::pipeline::{self, Paths};
use super::stopwatch::Stopwatch;
use crate::error::{Diagnostic, Result};
use crate::format::Options;
use crate::image::{Section, Target};
use crate::link::{self, CommonOrder, DebugLayout, Definition, Demands, Folding, Input, Placed, Request, Target2};
use crate::output::{self, Mode, Output, Outputs};

/// Links objects and archives straight to an image.
///
/// ```
/// use flatlink::{Format, Linker, Options};
///
/// let output = Linker::new().input("fixtures/probe-arm.o").gc_sections(true).link(&Options::new(Format::Bflt))?;
/// assert!(output.bytes().starts_with(b"bFLT"));
/// # Ok::<(), flatlink::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Linker {
    pub(crate) request: Request,
    map: Option<PathBuf>,
    omits_debug_file: bool,
}

/// The order of the input sections within a section.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum SectionOrder {
    /// By name.
    Name,
    /// The most aligned first.
    Alignment,
}

impl Linker {
    /// A link with no inputs yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds an object or an archive.
    pub fn input(self, path: impl Into<PathBuf>) -> Self {
        self.add(Input::Path(path.into()))
    }

    /// Adds an object or an archive that is in memory. `name` is for messages.
    pub fn input_bytes(self, name: impl Into<PathBuf>, bytes: impl Into<Vec<u8>>) -> Self {
        self.add(Input::Bytes(name.into(), bytes.into()))
    }

    /// Adds `libNAME.a` from the search paths, as `-l` does.
    pub fn library(self, name: impl Into<OsString>) -> Self {
        self.add(Input::Library(name.into()))
    }

    /// Adds a folder to look for libraries in, as `-L` does.
    pub fn search_path(mut self, folder: impl Into<PathBuf>) -> Self {
        self.request.search_paths.push(folder.into());
        self
    }

    /// Names the entry point. The default is `_start`.
    pub fn entry(mut self, symbol: impl Into<String>) -> Self {
        self.request.entry = Some(symbol.into());
        self
    }

    /// Whether to drop the sections that the program cannot reach. The default is to keep them.
    pub fn gc_sections(mut self, collect: bool) -> Self {
        self.request.gc_sections = collect;
        self
    }

    /// Adds every member of an archive, as `--whole-archive` does.
    pub fn whole_archive(mut self, path: impl Into<PathBuf>) -> Self {
        self.request.inputs.push((Input::Path(path.into()), true));
        self
    }

    /// Adds a linker script, as `-T` does.
    pub fn script(self, path: impl Into<PathBuf>) -> Self {
        self.add(Input::Script(path.into()))
    }

    /// The folder that a leading `=` in a search path stands for.
    pub fn sysroot(mut self, folder: impl Into<PathBuf>) -> Self {
        self.request.sysroot = folder.into();
        self
    }

    /// Takes a symbol from the archives and keeps it, if any has it, as `-u` does.
    pub fn keep(mut self, symbol: impl Into<String>) -> Self {
        self.request.wanted.push(symbol.into());
        self
    }

    /// The same, and fails if none has it, as `--require-defined` does.
    pub fn require(mut self, symbol: impl Into<String>) -> Self {
        self.request.required.push(symbol.into());
        self
    }

    /// Defines a symbol as a number, as `--defsym` does.
    pub fn define(self, symbol: impl Into<String>, value: i64) -> Self {
        self.add_definition(symbol.into(), None, value)
    }

    /// Defines a symbol as another plus a number.
    pub fn alias(self, symbol: impl Into<String>, base: impl Into<String>, offset: i64) -> Self {
        self.add_definition(symbol.into(), Some(base.into()), offset)
    }

    /// Leads references to `symbol` to `__wrap_symbol`, and those to `__real_symbol` to it.
    pub fn wrap(mut self, symbol: impl AsRef<str>) -> Self {
        self.request.wrap(symbol.as_ref());
        self
    }

    /// Whether the first of several definitions is used. The default is to fail.
    pub fn allow_multiple_definitions(mut self, allow: bool) -> Self {
        self.request.allow_multiple_definitions = allow;
        self
    }

    /// Whether objects whose build attributes conflict are linked. The default is to fail.
    pub fn allow_mismatch(mut self, allow: bool) -> Self {
        self.request.allows_mismatch = allow;
        self
    }

    /// Which identical functions become one, as with `--icf`.
    pub fn folding(mut self, folding: Folding) -> Self {
        self.request.folding = folding;
        self
    }

    /// Sorts input sections, as `--sort-section` does.
    pub fn sort_sections(mut self, order: SectionOrder) -> Self {
        (self.request.sort_by_name, self.request.sort_by_alignment) =
            (order == SectionOrder::Name, order == SectionOrder::Alignment);
        self
    }

    /// Sorts common symbols.
    pub fn sort_commons(mut self, order: CommonOrder) -> Self {
        self.request.common_order = order;
        self
    }

    /// Whether a warning tells of common symbols that are merged, as with `--warn-common`.
    pub fn warn_of_commons(mut self, warn: bool) -> Self {
        self.request.warns_of_commons = warn;
        self
    }

    /// Whether code is shortened. The default is that it is.
    pub fn relax(mut self, relax: bool) -> Self {
        self.request.no_relax = !relax;
        self
    }

    /// Whether that may use the global pointer. The default is that it may.
    pub fn relax_gp(mut self, relax: bool) -> Self {
        self.request.no_relax_gp = !relax;
        self
    }

    /// Whether the program may write to its code and constants, as with `-N`.
    pub fn writable_text(mut self, is_writable: bool) -> Self {
        self.request.writable_text = is_writable;
        self
    }

    /// Whether `R_ARM_TARGET1` is a distance. The default is an address.
    pub fn target1_relative(mut self, is_relative: bool) -> Self {
        self.request.target1_is_relative = is_relative;
        self
    }

    /// What `R_ARM_TARGET2` means.
    pub fn target2(mut self, meaning: Target2) -> Self {
        self.request.target2 = meaning;
        self
    }

    /// Has [`link_to`](Self::link_to) also write a map.
    pub fn map(mut self, path: impl Into<PathBuf>) -> Self {
        self.map = Some(path.into());
        self
    }

    /// Whether [`link_to`](Self::link_to) writes the debug file. The default is that it does.
    pub fn debug_file(self, writes: bool) -> Self {
        Self { omits_debug_file: !writes, ..self }
    }

    /// Links the image.
    ///
    /// # Errors
    ///
    /// If an input is missing or damaged, a symbol is undefined or defined twice, or the image would not run correctly.
    pub fn link(&self, options: &Options) -> Result<Output> {
        let build = |placed: &Placed<'_>, options: &Options| Ok(pipeline::build(link::image(placed)?, options)?.output);
        self.with_link(&Outputs::default(), options, &Stopwatch::start(), build)
    }

    /// Links the image to `output`, and an ELF file with its symbols and debug information to `output` plus `.gdb`.
    /// Returns the warnings.
    ///
    /// # Errors
    ///
    /// As [`link`](Self::link) and [`Output::write_to`], and if either file is an input. After an error, both files are
    /// as they were before.
    pub fn link_to(&self, output: impl AsRef<Path>, options: &Options) -> Result<Vec<Diagnostic>> {
        let paths = Paths::new(output.as_ref(), !self.omits_debug_file, self.map.clone());
        let stopwatch = Stopwatch::start();
        self.with_link(&paths.outputs()?, options, &stopwatch, |placed, options| {
            Ok(write(placed, &paths, options, &stopwatch, None)?.warnings)
        })
    }

    /// Every file that the link reads.
    #[cfg(feature = "cli")]
    pub(crate) fn files(&self) -> Result<Vec<PathBuf>> {
        Ok(link::open(&self.request)?.paths())
    }

    fn add_definition(mut self, name: String, base: Option<String>, offset: i64) -> Self {
        self.request.definitions.push(Definition { name, base, offset, position: self.request.inputs.len() });
        self
    }

    fn add(mut self, input: Input) -> Self {
        self.request.inputs.push((input, false));
        self
    }

    /// Starts the link, unless one of the `outputs` that `then` will write is an input.
    ///
    /// If `then` refuses and the format has a second choice of options, it is called again with a link for those.
    pub(crate) fn with_link<T>(
        &self,
        outputs: &Outputs,
        options: &Options,
        stopwatch: &Stopwatch,
        mut then: impl FnMut(&Placed<'_>, &Options) -> Result<T>,
    ) -> Result<T> {
        let backend = options.format.backend();
        let (needs, opened) = (backend.needs(options), link::open(&self.request)?);
        outputs.spare(&options.files)?;
        if outputs.any_exists() {
            outputs.spare(opened.paths())?;
        }
        stopwatch.lap("open the inputs");
        let entry = (!needs.is_library).then(|| needs.entry.as_deref().unwrap_or("_start"));
        let target = Cell::new(None);
        let mut attempt = |options: &Options| {
            let loader = |found: Target| backend.loader(found, options).inspect(|_| target.set(Some(found)));
            let demands = Demands { roots: &needs.roots, entry, loader: &loader };
            let resolved = link::resolve(&opened, &demands)?;
            stopwatch.lap("resolve symbols");
            let selected = link::select(&resolved).map_err(|error| error.after(&resolved.warnings))?;
            let warnings = [&resolved.warnings[..], &selected.warnings].concat();
            stopwatch.lap("select sections");
            let placed = link::place(&selected).map_err(|error| error.after(&warnings))?;
            stopwatch.lap("place sections");
            then(&placed, options).map_err(|error| error.after(&warnings))
        };
        attempt(options).or_else(|error| match target.get() {
            Some(target) => attempt(&pipeline::second_choice(error, target, options)?),
            None => Err(error),
        })
    }
}

/// Writes the image and the files that go with it, all or none. `shown_map` gets the map too, even after a refusal, whose
/// cause it may help to find.
pub(crate) fn write(
    placed: &Placed<'_>,
    paths: &Paths,
    options: &Options,
    stopwatch: &Stopwatch,
    shown_map: Option<&mut String>,
) -> Result<Output> {
    let map = |sections: &[Section<'_>]| {
        let references = if paths.maps_references { link::cross_reference(placed) } else { String::new() };
        link::map(placed, sections) + &references
    };
    // Lowering seldom moves a section, so the debug information is built meanwhile, for the addresses of the link.
    let (linked, mut debug) = (placed.addresses(), None);
    let built = rayon::in_place_scope(|scope| {
        if let Some(path) = &paths.debug_file {
            scope.spawn(|_| debug = Some(start_debug_file(placed, path, &linked)));
        }
        let image = link::image(placed)?;
        stopwatch.lap("relocate");
        let built = pipeline::build(image, options);
        stopwatch.lap("fit to the loader");
        built
    });
    if let Some(shown) = shown_map {
        *shown = match &built {
            Ok(built) => map(&built.image.sections),
            Err(_) => map(&placed.sections()),
        };
    }
    let built = built?;
    let mut staged = Vec::new();
    if let Some(debug) = debug {
        let ((layout, file), addresses) = (debug?, built.addresses());
        if !addresses.starts_with(&linked) {
            layout.write(&addresses, |offset, bytes| file.write_debug(offset, bytes))?;
        }
        staged.push(file.finish(&built, link::attributes(placed))?);
        stopwatch.lap("finish the debug file");
    }
    if let Some(path) = &paths.map {
        staged.push(output::stage(path, &[map(&built.image.sections).as_bytes()], Mode::Plain)?);
    }
    if let Some((path, rule)) = &paths.rule {
        staged.push(output::stage(path, &[rule], Mode::Plain)?);
    }
    built.commit(&paths.image, staged)?;
    stopwatch.lap("write");
    Ok(built.output)
}

fn start_debug_file<'a>(
    placed: &'a Placed<'a>,
    path: &Path,
    addresses: &[u64],
) -> Result<(DebugLayout<'a>, DebugFile)> {
    let layout = DebugLayout::of(placed)?;
    let file = DebugFile::new(path, placed.resolved.target, layout.sections())?;
    layout.write(addresses, |offset, bytes| file.write_debug(offset, bytes))?;
    Ok((layout, file))
}
