//! Linker scripts, in GNU ld's language: what they say, and reading them.
//!
//! A script lists output sections. Each has descriptions of input sections, such as `*(.text .text.*)`, and between
//! those it may define symbols, leave room and store numbers. The dot stands for the position that has been reached.
//!
//! A script gives order and symbols. The loader gives the addresses, so whatever counts on one is refused. `resolve`
//! matches the descriptions, and `place/scripted` follows the rest.

mod commands;
mod expression;
mod glob;
mod inserts;
mod load;
mod number;
mod pattern;
mod preview;
mod scanner;
mod sections;

use std::fmt;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

pub use self::expression::{Binary, Expression, Measure, Unary};
pub use self::load::{Opened, open};
pub use self::pattern::{Inputs, Literals, Sort};

use super::index::{InputsId, Table};
use crate::error::{Diagnostic, Error};

/// The output section that drops what it takes.
pub const DISCARD: &str = "/DISCARD/";

/// What all the scripts of a link say together.
#[derive(Default)]
pub struct Script {
    pub blocks: Vec<Block>,
    /// In the order in which they were read. The first that matches a section takes it.
    pub inputs: Table<InputsId, Inputs>,
    pub regions: Vec<Region>,
    /// `LD_FEATURE("SANE_EXPR")`
    pub has_sane_expressions: bool,
    /// The last `ENTRY` from `-T` or `-dT`.
    pub entry: Option<(String, Line)>,
    /// The last `ENTRY` in a script that is named as an input. GNU ld reads those after the others.
    pub late_entry: Option<String>,
    /// Whether a script from `-T` or `-dT` has no `INSERT`. GNU ld then does not read its own.
    pub replaces_default: bool,
    /// Where the `SECTIONS` is that replaces the standard layout.
    pub layout: Option<Line>,
    /// The symbols of `EXTERN` from `-T` or `-dT`, which are wanted from the start.
    pub wanted: Vec<String>,
    /// For each of the request's groups, the serial numbers of the statements in it.
    pub in_group: Vec<Range<usize>>,
    /// Every file that was read as a script.
    pub paths: Vec<PathBuf>,
    pub warnings: Vec<Diagnostic>,
}

/// The statements of one script, or those up to an `INSERT`.
pub struct Block {
    pub scope: Scope,
    pub statements: Vec<Statement>,
}

#[derive(Clone)]
pub enum Scope {
    /// It has no sections.
    Symbols,
    /// It replaces the standard layout.
    Whole,
    /// It adds to the standard layout.
    Insert(Insert),
}

#[derive(Clone)]
pub struct Insert {
    pub line: Line,
    pub section: String,
    pub is_before: bool,
}

pub struct Statement {
    pub line: Line,
    /// How many inputs come before it.
    pub position: usize,
    /// It grows in the order of the command line, which `INSERT` does not change.
    pub serial: usize,
    pub action: Action,
}

pub enum Action {
    Assign(Assignment),
    /// The `--defsym` with this index. GNU ld takes it for a statement.
    Define(usize),
    /// `EXTERN` in a script that is named as an input. It stands at the start of that script.
    Want(String),
    /// An assignment to the dot.
    Move(Expression),
    Assert(Expression, String),
    /// `LONG` and its kin, with the number of bytes.
    Store(usize, Expression),
    /// What the gaps hold from here on.
    Fill(Vec<u8>),
    Inputs(InputsId),
    /// Where our own script leaves room for the table of pointers.
    Room,
    Section(Box<Section>),
}

pub struct Assignment {
    pub name: String,
    pub value: Expression,
    /// It counts only if something refers to the symbol and nothing else defines it.
    pub is_provided: bool,
    pub is_hidden: bool,
}

/// An output section.
pub struct Section {
    pub name: String,
    /// Its address and its `ALIGN`, each as a move of the dot.
    pub address: Option<Statement>,
    pub align: Option<Statement>,
    /// `SUBALIGN`: the alignment that each input section gets.
    pub input_align: Option<u64>,
    pub storage: Storage,
    pub region: Option<String>,
    pub fill: Option<Vec<u8>>,
    pub statements: Vec<Statement>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Storage {
    Usual,
    /// `NOLOAD`: it has memory, and no bytes in the file.
    Zeroed,
    /// `INFO` and its kin: it has no memory.
    Unloaded,
}

/// A line of `MEMORY`.
#[derive(Clone)]
pub struct Region {
    pub line: Line,
    /// Its own, and those from `REGION_ALIAS`.
    pub names: Vec<String>,
    pub origin: u64,
    pub length: u64,
}

impl Script {
    /// Whether it replaces the standard layout.
    pub fn is_whole(&self) -> bool {
        self.layout.is_some()
    }

    pub fn region(&self, name: &str) -> Option<&Region> {
        self.regions.iter().find(|region| region.names.iter().any(|known| known == name))
    }
}

impl Block {
    /// Its statements and those in its sections, in order.
    pub fn all_statements(&self) -> Vec<&Statement> {
        self.statements.iter().flat_map(Statement::flattened).collect()
    }
}

impl Insert {
    pub fn names_no_section(&self) -> Error {
        let message =
            format!("the linker script has an INSERT at {}, and the layout has no such section", self.section);
        self.line.refuse(message, "name one that it has, such as .text, .data or .bss").lacking()
    }
}

impl Statement {
    fn new(line: Line, action: Action) -> Self {
        Self { line, position: 0, serial: 0, action }
    }

    /// Itself, or the statements of its section.
    pub fn flattened(&self) -> Vec<&Self> {
        match &self.action {
            Action::Section(section) => {
                section.address.iter().chain(&section.align).chain(&section.statements).collect()
            }
            _ => vec![self],
        }
    }

    pub fn expression(&self) -> Option<&Expression> {
        match &self.action {
            Action::Assign(Assignment { value, .. })
            | Action::Move(value)
            | Action::Assert(value, _)
            | Action::Store(_, value) => Some(value),
            Action::Define(_) | Action::Want(_) => None,
            Action::Fill(_) | Action::Inputs(_) | Action::Room | Action::Section(_) => None,
        }
    }

    pub fn assignment(&self) -> Option<&Assignment> {
        if let Action::Assign(assignment) = &self.action { Some(assignment) } else { None }
    }
}

/// A place in a script, for messages.
#[derive(Debug, Clone)]
pub struct Line {
    file: Arc<str>,
    /// It is 0 for an option.
    number: usize,
}

impl Line {
    /// Refuses what no linker could make a right image of.
    pub fn refuse(&self, message: impl Into<String>, help: impl Into<String>) -> Error {
        Error::refused(message).at(self.to_string()).help(help)
    }

    pub fn warning(&self, message: impl Into<String>, help: impl Into<String>) -> Diagnostic {
        Diagnostic::new(message).at(self.to_string()).help(help)
    }

    /// Refuses something that GNU ld does.
    pub fn lacks(&self, what: impl fmt::Display, help: impl Into<String>) -> Error {
        self.refuse(format!("the linker script has {what}, which `flatlink link` does not do"), help).lacking()
    }

    pub fn has_no_region(&self, name: &str) -> Error {
        self.refuse(format!("the linker script has no region {name}"), "declare it in MEMORY").lacking()
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.number == 0 { write!(f, "{}", self.file) } else { write!(f, "{}:{}", self.file, self.number) }
    }
}
