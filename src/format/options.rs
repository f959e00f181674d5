//! What the user asks for. Flags, manifests and an extracted file's note all come down to one table for each format.

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use toml::{Table, Value};

use super::bflt::{BfltLoader, Compression, Placement};
use super::{Format, manifest};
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
    tables: Table,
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
        Ok(self.merge(manifest::parse(text, "manifest")?))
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
        Ok(self.merge(manifest::parse(&text, &name)?))
    }

    /// States that the input was linked with `-q`, so that having no relocations means needing none.
    pub fn relocations_kept(self, kept: bool) -> Self {
        Self { relocations_kept: kept, ..self }
    }

    /// bFLT: the stack's size in bytes. The default is 4096.
    pub fn stack(self, bytes: u32) -> Self {
        self.set(Format::Bflt, "stack", bytes)
    }

    /// bFLT: whether text is copied to RAM.
    pub fn placement(self, placement: Placement) -> Self {
        self.set(Format::Bflt, "placement", placement)
    }

    /// bFLT: what is compressed.
    pub fn compression(self, compression: Compression) -> Self {
        self.set(Format::Bflt, "compress", compression)
    }

    /// bFLT: the loader that will run the image.
    pub fn loader(self, loader: BfltLoader) -> Self {
        self.set(Format::Bflt, "loader", loader)
    }

    /// The build date in seconds since 1970, for the formats that record one. The default is 0.
    pub fn build_date(self, seconds: u32) -> Self {
        let format = self.format;
        if format.backend().has_date() { self.set(format, "build-date", seconds) } else { self }
    }

    /// Fails if there are warnings, and they are fatal.
    pub(crate) fn tolerate(&self, warnings: &[Diagnostic]) -> Result<()> {
        if self.fatal_warnings && !warnings.is_empty() { Err(Error::fatal_warnings(warnings)) } else { Ok(()) }
    }

    /// Whether a key of a format's table has been set.
    pub(crate) fn has(&self, format: Format, key: &str) -> bool {
        self.tables.get(format.name()).is_some_and(|table| table.get(key).is_some())
    }

    /// Sets one key of a format's table, unless the value is `None`.
    pub(crate) fn set(self, format: Format, key: &str, value: impl Serialize) -> Self {
        let entry = Value::try_from(value).ok().map(|value| (key.to_owned(), value));
        self.merge(Table::from_iter([(format.name().to_owned(), Value::Table(entry.into_iter().collect()))]))
    }

    /// Lays tables over the present ones, key by key.
    pub(crate) fn merge(mut self, tables: Table) -> Self {
        for (name, table) in tables {
            match (self.tables.get_mut(&name), table) {
                (Some(Value::Table(old)), Value::Table(new)) => old.extend(new),
                (_, table) => drop(self.tables.insert(name, table)),
            }
        }
        self
    }

    /// The chosen format's table.
    pub(crate) fn settings<T: DeserializeOwned>(&self) -> Result<T> {
        let table = self.tables.get(self.format.name()).cloned().unwrap_or_else(|| Value::Table(Table::new()));
        table
            .try_into()
            .map_err(|error: toml::de::Error| Error::usage(format!("[{}]: {}", self.format, error.message())))
    }

    /// These options, laid over those that `extract` left in an ELF file.
    pub(crate) fn over_extracted(&self, note: &[u8]) -> Result<Self> {
        let kept = Self { tables: manifest::parse(&manifest::decode(note)?, "the input's note")?, ..self.clone() };
        let merged = kept.clone().merge(self.tables.clone());
        let loader = |options: &Self| options.tables.get(self.format.name()).map(|table| table.get("loader").cloned());
        if loader(&kept).is_none() || loader(&kept) != loader(&merged) {
            return Err(Error::refused("the input was extracted from an image for another format or loader").help(
                "convert the ELF file that the image was made from: the image does not tell all that must change",
            ));
        }
        Ok(merged)
    }
}
