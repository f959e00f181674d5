//! What a value counts from, to GNU ld.
//!
//! GNU ld holds a symbol in a section as an offset from the start of that section, and so the dot there too. An
//! operation on such a value and a plain number works on the offset: inside a section, `ALIGN(., 16)` rounds the
//! distance from its start. Two values that count from different places are both taken as addresses.

use super::plan::Step;
use crate::link::index::GlobalId;
use crate::link::place::Placed;
use crate::link::script::{Action, Binary, Script};
use crate::link::select::bounded_section;
use crate::link::symbol::{Home, Symbol};

/// GNU ld's own script assigns these between sections.
const BETWEEN_SECTIONS: [&[u8]; 10] = [
    b"_etext",
    b"etext",
    b"__etext",
    b"_edata",
    b"edata",
    b"__bss_start",
    b"__bss_start__",
    b"_end",
    b"end",
    b"__end__",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Frame<'a> {
    /// A plain number. If it is assigned inside a section, it counts from that section's start.
    Plain,
    Absolute,
    /// It counts from the start of the output section of this name.
    Section(&'a [u8]),
}

impl<'a> Frame<'a> {
    /// That of the dot in a statement. `LONG` and its kin are worked out as if between sections.
    pub fn of_dot(step: &Step<'a>) -> Self {
        match step.output {
            Some(name) if !matches!(step.statement.action, Action::Store(..)) => Self::Section(name),
            _ => Self::Absolute,
        }
    }

    /// That of a number in a statement, and of an absolute symbol.
    pub fn of_number(script: &Script, step: &Step<'a>) -> Self {
        if Self::of_dot(step) == Self::Absolute && !script.has_sane_expressions { Self::Absolute } else { Self::Plain }
    }

    /// That of a symbol that the script does not assign.
    pub fn of_given(placed: &Placed<'a>, id: GlobalId, symbol: &Symbol) -> Self {
        let (resolved, name) = (placed.resolved, placed.resolved.globals[id].name);
        let Home::Chunk(id) = symbol.home else { return Self::Absolute };
        let chunk = placed.chunk(id);
        // `--defsym` adds between sections.
        if symbol.beyond != 0 || chunk.object.is_none() && BETWEEN_SECTIONS.contains(&name) {
            return Self::Absolute;
        }
        if let Some(output) = resolved.output_of(resolved.claim(id)) {
            return Self::Section(output.as_bytes());
        }
        if let Some((section, _)) = bounded_section(name).filter(|_| chunk.object.is_none()) {
            return Self::Section(section);
        }
        let standard = resolved.layout.find(chunk.name, chunk.kind).filter(|_| !resolved.has_whole_script());
        Self::Section(standard.map_or(chunk.name, |(_, output)| output))
    }

    /// That of an operation's result. `number` is that of a number in the same statement.
    pub fn of_result(operator: Binary, left: Self, right: Self, number: Self) -> Self {
        let shared = if left == right { left } else { Self::Absolute };
        match (left, right) {
            _ if is_test(operator) => Self::Plain,
            (Self::Plain, other) | (other, Self::Plain) if other != Self::Plain => other,
            _ if matches!(operator, Binary::Align | Binary::Min | Binary::Max) => shared,
            _ => number,
        }
    }
}

/// Whether its result is only true or false.
fn is_test(operator: Binary) -> bool {
    use Binary::{AtLeast, AtMost, Both, Either, Equal, Greater, Less, Unequal};
    matches!(operator, Less | AtMost | Greater | AtLeast | Equal | Unequal | Both | Either)
}

/// Whether an operation gives another result for offsets than for addresses.
pub fn works_on_offsets(operator: Binary, left: Frame<'_>, right: Frame<'_>) -> bool {
    use Binary::{Add, AtLeast, AtMost, Equal, Greater, Less, Max, Min, Subtract, Unequal};
    match (left, right) {
        (Frame::Section(_), Frame::Plain) => !matches!(operator, Add | Subtract),
        (Frame::Plain, Frame::Section(_)) => operator != Add,
        (Frame::Section(one), Frame::Section(other)) if one == other => {
            !matches!(operator, Subtract | Less | AtMost | Greater | AtLeast | Equal | Unequal | Min | Max)
        }
        _ => false,
    }
}
