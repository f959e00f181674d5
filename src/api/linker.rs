//! Linking, from a request to an image and its debug file.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use object::elf::SHT_PROGBITS;

use crate::error::{Diagnostic, Result};
use crate::format::Options;
use crate::format::elf::{self, Extra};
use crate::image::{Image, Place, Section, Target};
use crate::link::{DebugSection, Demands, Input, Link, Request};
use crate::output::{self, Mode, Output, Outputs, Staged};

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

    /// Links the image.
    ///
    /// # Errors
    ///
    /// If an input is missing or damaged, a symbol is undefined or defined twice, or the image would not run correctly.
    pub fn link(&self, options: &Options) -> Result<Output> {
        self.with_link(&Outputs::default(), options, |link| super::write_image(link.image()?, options))
    }

    /// Links the image to `output`, and an ELF file with its symbols and debug information to `output` plus `.gdb`.
    /// Returns the warnings.
    ///
    /// # Errors
    ///
    /// As [`link`](Self::link) and [`Output::write_to`], and if either file is an input. After an error, both files are
    /// as they were before.
    pub fn link_to(&self, output: impl AsRef<Path>, options: &Options) -> Result<Vec<Diagnostic>> {
        let paths = Paths::new(output.as_ref(), true, None);
        self.with_link(&paths.outputs()?, options, |link| write(link, &paths, options))
    }

    fn add(mut self, input: Input) -> Self {
        self.request.inputs.push((input, false));
        self
    }

    /// Starts the link, unless one of the `outputs` that `then` will write is an input.
    pub(crate) fn with_link<T>(
        &self,
        outputs: &Outputs,
        options: &Options,
        then: impl FnOnce(&mut Link<'_>) -> Result<T>,
    ) -> Result<T> {
        let backend = options.format.backend();
        let (needs, files) = (backend.needs(options)?, self.request.open()?);
        outputs.spare(&options.files)?;
        for (file, (input, _)) in files.iter().zip(&self.request.inputs) {
            // An input in memory has a name that is only for messages.
            let skipped = usize::from(matches!(input, Input::Bytes(..)));
            if outputs.any_exists() {
                outputs.spare(file.paths().iter().skip(skipped))?;
            }
        }
        let entry = (!needs.is_library).then(|| needs.entry.as_deref().unwrap_or("_start"));
        let demands = Demands { roots: &needs.roots, entry, loader: &|target| backend.loader(target, options) };
        then(&mut Link::new(&self.request, &files, &demands)?)
    }
}

/// Where a link's files go.
pub(crate) struct Paths {
    image: PathBuf,
    debug_file: Option<PathBuf>,
    map: Option<PathBuf>,
}

impl Paths {
    pub(crate) fn new(image: &Path, wants_debug_file: bool, map: Option<PathBuf>) -> Self {
        // A device such as /dev/null has no place beside it.
        let debug_file = (wants_debug_file && !output::is_special(image)).then(|| output::debug_file_of(image));
        Self { image: image.to_owned(), debug_file, map }
    }

    /// Fails if two are the same file.
    pub(crate) fn outputs(&self) -> Result<Outputs> {
        let mut outputs = Outputs::one(&self.image)?;
        if let Some(path) = &self.debug_file {
            outputs.add("the debug file", path)?;
        }
        if let Some(path) = &self.map {
            outputs.add("the map", path)?;
        }
        Ok(outputs)
    }
}

/// Writes the image, its debug file and its map, all or none. Afterwards `link` has the image's final addresses.
pub(crate) fn write(link: &mut Link<'_>, paths: &Paths, options: &Options) -> Result<Vec<Diagnostic>> {
    let debug = paths.debug_file.is_some();
    let shared = &*link;
    let (written, mut debug_sections) =
        rayon::join(|| write_image(shared, debug, options), || debug.then(|| shared.debug_sections()));
    let (output, mut outline) = written?;
    // Code that was added after text has pushed data up, and the debug file and the map must follow.
    if link.move_sections(&output.addresses) && debug {
        outline.sections = owned(link.image()?.sections);
        debug_sections = Some(link.debug_sections());
    }
    let mut staged = Vec::new();
    if let (Some(debug_sections), Some(path)) = (debug_sections, &paths.debug_file) {
        staged.push(stage_debug_file(link, outline, &debug_sections?, path)?);
    }
    if let Some(map) = &paths.map {
        staged.push(output::stage(map, &[link.map().as_bytes()], Mode::Plain)?);
    }
    staged.push(output::stage(&paths.image, &[&output.bytes], Mode::Executable)?);
    staged.into_iter().try_for_each(Staged::commit)?;
    Ok(output.warnings)
}

/// What the debug file needs of an image, which lowering consumes.
struct Outline {
    target: Target,
    entry: Option<Place>,
    abi_flags: u32,
    sections: Vec<Section<'static>>,
}

fn write_image(link: &Link<'_>, keeps_sections: bool, options: &Options) -> Result<(Output, Outline)> {
    let image = link.image()?;
    let sections = if keeps_sections { owned(image.sections.clone()) } else { Vec::new() };
    let outline = Outline { target: image.target, entry: image.entry, abi_flags: image.abi_flags, sections };
    Ok((super::write_image(image, options)?, outline))
}

fn owned(sections: Vec<Section<'_>>) -> Vec<Section<'static>> {
    let owned = |Section { name, kind, address, size, align, bytes }: Section<'_>| Section {
        name: name.into_owned().into(),
        kind,
        address,
        size,
        align,
        bytes: bytes.into_owned().into(),
    };
    sections.into_iter().map(owned).collect()
}

fn stage_debug_file(link: &Link<'_>, outline: Outline, debug: &[DebugSection], path: &Path) -> Result<Staged> {
    let Outline { target, entry, abi_flags, sections } = outline;
    let image = Image { entry, abi_flags, source: Box::new(link), ..Image::new(target, sections) };
    let debug = debug.iter().map(|section| Extra { name: &section.name, kind: SHT_PROGBITS, bytes: &section.bytes });
    let attributes =
        link.attributes().map(|section| Extra { name: section.name, kind: section.kind, bytes: section.data });
    let extras: Vec<Extra<'_>> = debug.chain(attributes).collect();
    let head = elf::write(&image, &[], &extras)?;
    let parts: Vec<&[u8]> = [&head[..]].into_iter().chain(extras.iter().map(|extra| extra.bytes)).collect();
    output::stage(path, &parts, Mode::Executable)
}
