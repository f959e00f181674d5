//! What the user asks for. Flags, manifests and an extracted file's note all come down to one table for each format.

use std::path::{Path, PathBuf};

use super::bflt::{self, BfltLoader, Compression, Placement, StackSize};
use super::{Format, Tables, manifest};
use crate::error::{Diagnostic, Error, Result};
use crate::input::Contents;

/// How to write an image. A later setting replaces an earlier one, whether it comes from a method or a manifest.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) format: Format,
    pub(crate) relocations_kept: bool,
    /// A warning means that there is no output.
    pub(crate) fatal_warnings: bool,
    /// The manifests and response files that these came from, which no output may replace.
    pub(crate) files: Vec<PathBuf>,
    pub(crate) tables: Tables,
}

impl Options {
    /// The defaults for a format.
    pub fn new(format: Format) -> Self {
        Self { format, ..Self::default() }
    }

    /// Takes settings from a manifest: TOML, with a table for each format.
    ///
    /// # Errors
    ///
    /// If a key is unknown, or a value has the wrong type or is out of range.
    pub fn manifest(self, text: &str) -> Result<Self> {
        Ok(self.with(manifest::parse(text, "manifest")?))
    }

    /// Like [`manifest`](Self::manifest), from a file in UTF-8 or UTF-16.
    ///
    /// # Errors
    ///
    /// Also if the file cannot be read.
    pub fn manifest_file(mut self, path: impl AsRef<Path>) -> Result<Self> {
        let (path, name) = (path.as_ref(), path.as_ref().display().to_string());
        let text = manifest::decode(&Contents::open(path)?).map_err(|error| error.in_file(&name))?;
        self.files.push(path.to_owned());
        Ok(self.with(manifest::parse(&text, &name)?))
    }

    /// States that the input was linked with `-q`, so that having no relocations means needing none.
    pub fn relocations_kept(self, kept: bool) -> Self {
        Self { relocations_kept: kept, ..self }
    }

    /// bFLT: the stack's size in bytes. The default is 4096.
    pub fn stack(self, bytes: u32) -> Self {
        self.with(bflt::Given { stack: Some(StackSize::Bytes(bytes)), ..bflt::Given::default() })
    }

    /// bFLT: makes the stack as large as the program can need, with a margin. A program without a bound is refused.
    pub fn auto_stack(self) -> Self {
        self.with(bflt::Given { stack: Some(StackSize::Auto), ..bflt::Given::default() })
    }

    /// bFLT: refuses a program that needs more RAM than this to start.
    pub fn max_ram(self, bytes: u32) -> Self {
        self.with(bflt::Given { max_ram: Some(bytes), ..bflt::Given::default() })
    }

    /// bFLT: refuses a program whose file would be larger than this.
    pub fn max_file(self, bytes: u32) -> Self {
        self.with(bflt::Given { max_file: Some(bytes), ..bflt::Given::default() })
    }

    /// bFLT: whether the program gets an auxiliary vector. The default is that it does if it reads one.
    pub fn auxv(self, supplies: bool) -> Self {
        self.with(bflt::Given { auxv: Some(supplies), ..bflt::Given::default() })
    }

    /// Whether a warning is an error.
    pub fn fatal_warnings(self, fatal_warnings: bool) -> Self {
        Self { fatal_warnings, ..self }
    }

    /// bFLT: whether text is copied to RAM.
    pub fn placement(self, placement: Placement) -> Self {
        self.with(bflt::Given { placement: Some(placement), ..bflt::Given::default() })
    }

    /// bFLT: what is compressed.
    pub fn compression(self, compression: Compression) -> Self {
        self.with(bflt::Given { compress: Some(compression), ..bflt::Given::default() })
    }

    /// bFLT: the loader that will run the image.
    pub fn loader(self, loader: BfltLoader) -> Self {
        self.with(bflt::Given { loader: Some(loader), ..bflt::Given::default() })
    }

    /// The build date in seconds since 1970, for the formats that record one. The default is 0.
    pub fn build_date(self, seconds: u32) -> Self {
        let dated = self.format.backend().dated(seconds);
        self.with(dated)
    }

    /// Fails if there are warnings, and they are fatal.
    pub(crate) fn tolerate(&self, warnings: &[Diagnostic]) -> Result<()> {
        if self.fatal_warnings && !warnings.is_empty() { Err(Error::fatal_warnings(warnings)) } else { Ok(()) }
    }

    /// Lays settings over the present ones, key by key.
    pub(crate) fn with(self, upper: impl Into<Tables>) -> Self {
        Self { tables: upper.into().over(self.tables), ..self }
    }

    /// These options, laid over those that `extract` left in an ELF file.
    pub(crate) fn over_extracted(&self, note: &[u8]) -> Result<Self> {
        let kept = manifest::parse(&manifest::decode(note)?, "the input's note")?;
        let merged = Self { tables: self.tables.clone().over(kept.clone()), ..self.clone() };
        let changes_loader = self.format == Format::Bflt && merged.tables.bflt().loader != kept.bflt().loader;
        if !kept.has(self.format) || changes_loader {
            return Err(Error::refused("the input was extracted from an image for another format or loader").help(
                "convert the ELF file that the image was made from: the image does not tell all that must change",
            ));
        }
        Ok(merged)
    }
}
