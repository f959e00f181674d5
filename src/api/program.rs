//! What a program needs: its stack, and its room in the file and in RAM.

use std::path::Path;

use super::analysis::{Grouping, Subject, stack_for};
use crate::Options;
use crate::error::Result;

/// A program with its symbols.
///
/// ```
/// use flatlink::{Grouping, Options, Program};
///
/// let program = Program::open("fixtures/probe-arm.elf")?;
/// assert!(program.stack(&Options::default())?.bound.is_some());
/// assert!(program.size(Grouping::Symbol)?.parts.iter().any(|part| part.name == "probe"));
/// # Ok::<(), flatlink::Error>(())
/// ```
pub struct Program(Subject);

/// How much stack a program or a function needs.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct StackUse {
    /// The most bytes that it can need, if there is such a bound.
    pub bound: Option<u64>,
    /// The size that [`Options::auto_stack`] would give: the bound and a margin.
    pub suggested: Option<u32>,
    /// The deepest chain of calls that was found: each function, and the bytes that it adds.
    pub chain: Vec<(String, u64)>,
    /// Why there is no bound, a sentence each.
    pub reasons: Vec<String>,
}

/// The bytes that a program takes.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Size {
    /// In the file.
    pub file: u64,
    /// In RAM. For a bFLT that is the block at exec, and for an ELF file data and bss alone.
    pub ram: u64,
    /// By name. Those in parentheses are not the program's own.
    pub parts: Vec<SizePart>,
}

/// The bytes that one symbol, object, archive or section takes.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct SizePart {
    /// As `flatlink size` prints it.
    pub name: String,
    /// In the file, before any compression.
    pub file: u64,
    /// In RAM.
    pub ram: u64,
}

impl Program {
    /// Opens a linked ELF file, or a bFLT that has its debug file beside it.
    ///
    /// # Errors
    ///
    /// If a file cannot be read.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Subject::open(path.as_ref()).map(Self)
    }

    /// The stack from the entry point on. `options` may have a manifest's `calls` and `recursion`.
    ///
    /// # Errors
    ///
    /// If the file is damaged or stripped, or is for a CPU whose stack cannot be worked out.
    pub fn stack(&self, options: &Options) -> Result<StackUse> {
        self.stack_at(None, options)
    }

    /// The stack from a function on, as for a thread.
    ///
    /// # Errors
    ///
    /// Also unless exactly one function has that name.
    pub fn stack_from(&self, function: &str, options: &Options) -> Result<StackUse> {
        self.stack_at(Some(function), options)
    }

    fn stack_at(&self, from: Option<&str>, options: &Options) -> Result<StackUse> {
        let usage = self.0.stack(from, options)?;
        let bound = usage.reasons.is_empty().then_some(usage.bytes);
        Ok(StackUse {
            bound,
            suggested: bound.and_then(stack_for),
            reasons: usage.reasons.iter().map(ToString::to_string).collect(),
            chain: usage.chain.into_iter().map(|link| (link.function, link.bytes)).collect(),
        })
    }

    /// What takes the room.
    ///
    /// # Errors
    ///
    /// If the file is damaged, or does not record the archives that are asked for.
    pub fn size(&self, grouping: Grouping) -> Result<Size> {
        let (breakdown, _) = self.0.size(grouping)?;
        let parts =
            breakdown.parts.into_iter().map(|(name, bytes)| SizePart { name, file: bytes.file, ram: bytes.ram });
        Ok(Size { file: breakdown.total.file, ram: breakdown.total.ram, parts: parts.collect() })
    }
}
