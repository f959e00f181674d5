//! What an ELF file says of the system that it is for.
//!
//! Besides code and relocations, a file carries marks: in its header, on its sections and symbols, and in notes and
//! build attributes. Any of them could change what the bytes mean. So each kind of mark has a table here, whose rows
//! say that a mark is implemented, or why it is harmless, or that it is warned of or refused. A mark that is in no
//! table is never accepted in silence.

pub mod attributes;
mod fdpic;
mod header;
mod notes;
mod sections;
mod symbols;

use object::elf;

use self::attributes::Attributes;
pub use self::fdpic::refuse_fdpic_input;
pub use self::sections::{is_loaded, warned_symbol};
use super::elf::Elf;
use crate::error::{Diagnostic, Error, Result};
use crate::image::Cpu;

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

#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Implemented,
    Harmless,
    Warn,
    /// With the fix.
    Refuse(&'static str),
}

/// One mark.
struct Row {
    /// Empty if the mark means the same on every CPU.
    cpus: &'static [Cpu],
    /// Its number, or its bits in a set of flags.
    value: u64,
    verdict: Verdict,
    /// Why. A warning or a refusal prints this after the name of what has the mark.
    reason: &'static str,
}

const ANY: &[Cpu] = &[];
const ARM: &[Cpu] = &[Cpu::Arm];
const M68K: &[Cpu] = &[Cpu::M68k];
const RISCV: &[Cpu] = &[Cpu::Riscv32, Cpu::Riscv64];
const X86: &[Cpu] = &[Cpu::I386, Cpu::X86_64];
const SPARC: &[Cpu] = &[Cpu::Sparc];
const V850: &[Cpu] = &[Cpu::V850];

const USUAL_TOOLS: &str = "build it with gcc or clang for your board, without the option or directive that adds this";

const fn implemented(cpus: &'static [Cpu], value: u64, reason: &'static str) -> Row {
    Row { cpus, value, verdict: Verdict::Implemented, reason }
}

const fn harmless(cpus: &'static [Cpu], value: u64, reason: &'static str) -> Row {
    Row { cpus, value, verdict: Verdict::Harmless, reason }
}

const fn warn(cpus: &'static [Cpu], value: u64, reason: &'static str) -> Row {
    Row { cpus, value, verdict: Verdict::Warn, reason }
}

const fn refuse(cpus: &'static [Cpu], value: u64, reason: &'static str, help: &'static str) -> Row {
    Row { cpus, value, verdict: Verdict::Refuse(help), reason }
}

impl Row {
    fn is_for(&self, cpu: Cpu) -> bool {
        self.cpus.is_empty() || self.cpus.contains(&cpu)
    }
}

/// One file, being held against the tables. A `subject` names what has the mark, and is called only for a message.
struct Review<'r, 'a> {
    elf: &'r Elf<'a>,
    warnings: Vec<Diagnostic>,
}

impl<'r, 'a> Review<'r, 'a> {
    /// More than this many warnings of one file would say nothing new.
    const MAX_WARNINGS: usize = 10;

    fn of(elf: &'r Elf<'a>) -> Self {
        Self { elf, warnings: Vec::new() }
    }

    fn is_object(&self) -> bool {
        self.elf.kind == elf::ET_REL
    }

    fn find(&self, table: &'static [Row], value: u64) -> Option<&'static Row> {
        table.iter().find(|row| row.value == value && row.is_for(self.elf.target.cpu))
    }

    /// Acts on the row for a number. False if there is none.
    fn number(&mut self, table: &'static [Row], value: u64, subject: &dyn Fn() -> String) -> Result<bool> {
        let Some(row) = self.find(table, value) else { return Ok(false) };
        self.apply(row, subject)?;
        Ok(true)
    }

    /// Acts on the rows for a set of flags, and returns the bits that have none.
    fn bits(&mut self, table: &'static [Row], mut bits: u64, subject: &dyn Fn() -> String) -> Result<u64> {
        for row in table {
            if bits == 0 {
                break;
            }
            if bits & row.value != 0 && row.is_for(self.elf.target.cpu) {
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
