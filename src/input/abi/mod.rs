//! What an ELF file says of the system that it is for.
//!
//! Besides code and relocations, a file carries marks: in its header, on its sections and symbols, and in notes and
//! build attributes. Any of them could change what the bytes mean. So each kind of mark has a table here, and one in
//! each CPU's file under `input/cpu`. A row says that a mark is implemented, or why it is harmless, or that it is warned
//! of or refused. A mark that is in no table is never accepted in silence.

pub mod attributes;
mod fdpic;
mod header;
pub mod marks;
mod notes;
mod sections;
mod symbols;

use object::elf;

use self::attributes::Attributes;
pub use self::fdpic::refuse_fdpic_input;
use self::marks::{Marks, Row, Verdict};
pub use self::sections::{is_loaded, warned_symbol};
use super::elf::Elf;
use crate::error::{Diagnostic, Error, Result};

/// Refuses an object or a linked file that asks for what no image has, and returns the warnings.
pub fn check(elf: &Elf<'_>) -> Result<Vec<Diagnostic>> {
    let mut warnings = check_all_but_attributes(elf)?;
    warnings.extend(Attributes::read(elf)?.check(elf)?);
    Ok(warnings)
}

/// For a link, where most objects have the same attributes and one look at them is enough.
pub fn check_all_but_attributes(elf: &Elf<'_>) -> Result<Vec<Diagnostic>> {
    let mut review = Review::of(elf);
    header::check(&mut review)?;
    sections::check(&mut review)?;
    symbols::check(&mut review)?;
    notes::check(&mut review)?;
    Ok(review.warnings)
}

const USUAL_TOOLS: &str = "build it with gcc or clang for your board, without the option or directive that adds this";

/// The rows that hold on every CPU, and those of the file's own.
type Tables = [&'static [Row]; 2];

/// One file, being held against the tables. A `subject` names what has the mark, and is called only for a message.
struct Review<'r, 'a> {
    elf: &'r Elf<'a>,
    own: &'static Marks,
    warnings: Vec<Diagnostic>,
}

impl<'r, 'a> Review<'r, 'a> {
    /// More than this many warnings of one file would say nothing new.
    const MAX_WARNINGS: usize = 10;

    fn of(elf: &'r Elf<'a>) -> Self {
        Self { elf, own: elf.target.cpu.reading().marks(), warnings: Vec::new() }
    }

    fn is_object(&self) -> bool {
        self.elf.kind == elf::ET_REL
    }

    /// Acts on the row for a number. False if there is none.
    fn number(&mut self, tables: Tables, value: u64, subject: &dyn Fn() -> String) -> Result<bool> {
        let Some(row) = tables.into_iter().flatten().find(|row| row.value == value) else { return Ok(false) };
        self.apply(row, subject)?;
        Ok(true)
    }

    /// Acts on the rows for a set of flags, and returns the bits that have none.
    fn bits(&mut self, tables: Tables, mut bits: u64, subject: &dyn Fn() -> String) -> Result<u64> {
        for row in tables.into_iter().flatten() {
            if bits == 0 {
                break;
            }
            if bits & row.value != 0 {
                self.apply(row, subject)?;
                bits &= !row.value;
            }
        }
        Ok(bits)
    }

    fn apply(&mut self, row: &Row, subject: &dyn Fn() -> String) -> Result<()> {
        match row.verdict {
            Verdict::Implemented | Verdict::Harmless => {}
            Verdict::Warn => self.warn(format!("{} {}", subject(), row.reason)),
            Verdict::Refuse(help) => return Err(Error::refused(format!("{} {}", subject(), row.reason)).help(help)),
        }
        Ok(())
    }

    fn warn(&mut self, message: String) {
        if self.warnings.len() < Self::MAX_WARNINGS {
            self.warnings.push(Diagnostic::new(message));
        }
    }

    /// An unknown mark that speaks to a linker. In a linked file, the linker that knew it has done its work.
    fn unknown_to_linker(&mut self, subject: &str, mark: &str) -> Result<()> {
        if self.is_object() {
            return Err(unknown(subject, mark));
        }
        self.ignore_unknown(subject, mark);
        Ok(())
    }

    fn ignore_unknown(&mut self, subject: &str, mark: &str) {
        self.warn(format!("{subject} has {mark}, which flatlink does not know and ignores"));
    }
}

fn unknown(subject: &str, mark: &str) -> Error {
    Error::refused(format!("{subject} has {mark}, which flatlink does not know")).help(USUAL_TOOLS)
}

fn the_file() -> String {
    "the file".to_owned()
}
