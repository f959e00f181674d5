//! Reading, checking and changing an image that is already written.

use super::headers::Header;
use super::write_own;
use crate::error::{Diagnostic, Error, ErrorKind, Result};
use crate::format::report::Finding;
use crate::format::{Format, Reading, bflt, elf};
use crate::{BfltLoader, Compression, Output, Target};

/// An image of any format, sound or not.
///
/// ```
/// use flatlink::headers::Header;
/// use flatlink::{Edit, Executable, Format, Options};
///
/// let image = flatlink::convert(&std::fs::read("fixtures/probe-arm.elf")?, &Options::new(Format::Bflt))?;
/// let edited = Executable::new(image.bytes())?.edit(Edit::new().stack(8192))?;
/// let Header::Bflt(header) = Executable::new(edited.bytes())?.header()? else { panic!() };
/// assert_eq!(header.stack_size, 8192);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Executable<'a> {
    bytes: &'a [u8],
    format: Format,
    pub(crate) reading: Reading,
}

impl<'a> Executable<'a> {
    /// Tells the format from the first bytes.
    ///
    /// # Errors
    ///
    /// If they are those of no format that flatlink has.
    pub fn new(bytes: &'a [u8]) -> Result<Self> {
        Ok(Self::of_format(bytes, Format::of(bytes)?))
    }

    /// Holds a file to a format, whatever it starts with.
    pub fn of_format(bytes: &'a [u8], format: Format) -> Self {
        Self { bytes, format, reading: Reading::default() }
    }

    /// bFLT: the CPU, which the file does not name. The default is a guess from its code.
    pub fn target(mut self, target: Target) -> Self {
        self.reading.target = Some(target);
        self
    }

    /// bFLT: the loader that it is for. The default is Linux.
    pub fn loader(mut self, loader: BfltLoader) -> Self {
        self.reading.loader = loader;
        self
    }

    /// The format that it is read as.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Parses it.
    ///
    /// # Errors
    ///
    /// If it is too damaged to read. One that parses may still fail [`verify`](Self::verify).
    pub fn header(&self) -> Result<Header> {
        Header::read(self.format, &self.format.backend().inspect(self.bytes, &self.reading)?.facts)
    }

    /// Every rule that it breaks, and what had to be guessed. It is sound if none is of [`Severity::Error`](crate::Severity).
    pub fn verify(&self) -> Vec<Finding> {
        self.format.backend().verify(self.bytes, &self.reading)
    }

    /// An ELF file with its sections and relocations. The warnings say what had to be guessed.
    ///
    /// # Errors
    ///
    /// If it is not sound.
    pub fn extract(&self) -> Result<Output> {
        let extracted = self.format.backend().read(self.bytes, &self.reading, write_own)?;
        let mut output = Output::new(elf::extract(&extracted)?);
        output.warnings.extend(extracted.notes.into_iter().map(Diagnostic::new));
        Ok(output)
    }

    /// A bFLT with another stack, other flags or other compression.
    ///
    /// # Errors
    ///
    /// If it is no bFLT, or if the change would break it.
    pub fn edit(&self, edit: Edit) -> Result<Output> {
        self.edit_noting(edit, |_| ())
    }

    /// `note` is told of a guess that the verdict rests on.
    pub(crate) fn edit_noting(&self, Edit(edit): Edit, note: impl FnOnce(&str)) -> Result<Output> {
        if self.format != Format::Bflt {
            return Err(Error::usage(format!("only a bFLT can be edited, and this is {}", self.format)));
        }
        let edited = bflt::edit::edit(self.bytes, &edit, &self.reading)?;
        if let Some(guess) = &edited.note {
            note(guess);
        }
        if !edited.harms.is_empty() {
            return Err(Error::new(ErrorKind::Refused, edited.harms));
        }
        if edit.ram == Some(false) && bflt::header::Header::parse(&edited.bytes)?.loads_text() {
            return Err(Error::refused("compressed text cannot execute in place").help("add --compress data"));
        }
        Ok(Output { warnings: edited.warnings, ..Output::new(edited.bytes) })
    }
}

/// What to change in a bFLT. The rest stays as it is.
#[derive(Debug, Clone, Copy, Default)]
#[must_use]
pub struct Edit(pub(crate) bflt::edit::Edit);

impl Edit {
    /// No change yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// The stack's size in bytes.
    pub fn stack(mut self, bytes: u32) -> Self {
        self.0.stack = Some(bytes);
        self
    }

    /// Whether the loader copies text to RAM, or it executes in place.
    pub fn ram(mut self, copies: bool) -> Self {
        self.0.ram = Some(copies);
        self
    }

    /// What is compressed.
    pub fn compression(mut self, compression: Compression) -> Self {
        self.0.compression = Some(compression);
        self
    }

    /// Whether Linux logs where it loads the program.
    pub fn ktrace(mut self, logs: bool) -> Self {
        self.0.ktrace = Some(logs);
        self
    }

    /// Whether the stack is in the scratch memory of a CPU that has some.
    pub fn l1_stack(mut self, is_there: bool) -> Self {
        self.0.l1_stack = Some(is_there);
        self
    }
}
