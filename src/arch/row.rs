//! A relocation type as a row of data.

use super::{SlotBase, ThreadUse};
use crate::image::field::OPAQUE;
use crate::image::{Field, GotReferenceKind};

/// What a relocation computes. S is the symbol's address, A the addend, P the place, and G the address of the
/// symbol's slot in the global offset table, whose origin is GOT.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Meaning {
    /// A hint, or a distance within one section.
    Nothing,
    /// S + A
    Absolute,
    /// S + A - P
    Relative,
    /// S + A - P in a call or jump. It may go through a veneer, and to an undefined weak symbol it is never taken.
    Branch,
    /// GOT + A - P
    GotRelative,
    /// S + A - GOT
    FromGot,
    /// S + A minus the address of the named symbol, which a register holds
    FromSymbol(&'static str),
    /// G + A
    SlotAbsolute,
    /// G + A - P
    SlotRelative,
    /// G + A - GOT
    SlotFromGot,
    /// The low part of the value of the relocation at S
    LowOfLabel,
    /// The field's contents + S + A
    Add,
    /// The field's contents - S - A
    Subtract,
    /// S + A, to be followed by a [`Meaning::Subtract`]
    Set,
    /// The symbol's size + A
    Size,
    /// One of several, by the platform's choice: absolute, relative, or relative to a GOT slot
    Platform,
    /// A dynamic relocation: the load address + A
    Rebase,
    /// A dynamic relocation: S + A in a GOT slot
    Bind,
    Thread(ThreadUse),
    /// A way to reach thread-local data that flatlink lacks
    ThreadLocal,
    /// Something that no format of ours can express; a noun phrase that says what.
    Unsupported(&'static str),
}

impl Meaning {
    /// The part that such a relocation has in using the GOT, given whether its symbol is the GOT's own.
    pub fn got_reference(self, names_got: bool) -> Option<GotReferenceKind> {
        match self {
            Self::FromGot | Self::SlotFromGot | Self::Thread(ThreadUse::Slot(_, SlotBase::Got)) => {
                Some(GotReferenceKind::Offset)
            }
            Self::GotRelative => Some(GotReferenceKind::Origin),
            Self::Absolute | Self::Relative if names_got => Some(GotReferenceKind::Origin),
            _ => None,
        }
    }
}

#[derive(Debug)]
pub struct Row {
    pub number: u16,
    /// Without the CPU's prefix.
    pub name: &'static str,
    pub meaning: Meaning,
    pub field: &'static Field,
}

impl Row {
    pub const fn new(number: u16, name: &'static str, meaning: Meaning, field: &'static Field) -> Self {
        Self { number, name, meaning, field }
    }

    pub const fn bare(number: u16, name: &'static str, meaning: Meaning) -> Self {
        Self::new(number, name, meaning, &OPAQUE)
    }
}

/// A CPU's rows, found by number in constant time.
pub struct Table {
    pub rows: &'static [Row],
    /// For each number up to the highest, the position of its row. [`NO_ROW`] is past the last.
    pub index: &'static [u8],
}

const NO_ROW: u8 = u8::MAX;

impl Table {
    /// The length of the index for these numbers.
    pub const fn span(mut numbers: &[usize]) -> usize {
        let mut span = 0;
        while let [number, rest @ ..] = numbers {
            if *number >= span {
                span = *number + 1;
            }
            numbers = rest;
        }
        span
    }

    pub const fn index<const SPAN: usize>(numbers: &[usize]) -> [u8; SPAN] {
        assert!(numbers.len() <= NO_ROW as usize, "the table has too many rows");
        let mut index = [NO_ROW; SPAN];
        let mut at = 0;
        while at < numbers.len() {
            assert!(index[numbers[at]] == NO_ROW, "two rows have one number");
            index[numbers[at]] = at as u8;
            at += 1;
        }
        index
    }

    pub fn get(&self, number: u32) -> Option<&'static Row> {
        self.rows.get(usize::from(*self.index.get(number as usize)?))
    }
}

/// Builds a [`Table`] from lines of `number NAME Meaning [FIELD];`. A row without a field is opaque.
macro_rules! table {
    ($($number:literal $name:tt $meaning:ident $(($argument:expr))? $($field:ident)?;)*) => {{
        static ROWS: &[$crate::arch::Row] = &[$(
            table!(@row $number, stringify!($name), $crate::arch::Meaning::$meaning $(($argument))? $(, $field)?)
        ),*];
        const NUMBERS: &[usize] = &[$($number),*];
        static INDEX: [u8; $crate::arch::Table::span(NUMBERS)] = $crate::arch::Table::index(NUMBERS);
        $crate::arch::Table { rows: ROWS, index: &INDEX }
    }};
    (@row $number:expr, $name:expr, $meaning:expr) => { $crate::arch::Row::bare($number, $name, $meaning) };
    (@row $number:expr, $name:expr, $meaning:expr, $field:ident) => {
        $crate::arch::Row::new($number, $name, $meaning, &$field)
    };
}
pub(crate) use table;

pub const DYNAMIC_LINKING: &str = "dynamic linking";
pub const INDIRECT_FUNCTION: &str = "an indirect function (ifunc)";
pub const FDPIC: &str = "the FDPIC ABI";

#[test]
fn a_table_finds_numbers_in_any_order_and_above_255() {
    static TABLE: Table = table! { 1027 RELATIVE Rebase; 0 NONE Nothing; 257 ABS64 Absolute; };
    let name = |number: u32| TABLE.get(number).map(|row| row.name);
    assert_eq!([0, 257, 1027].map(name), [Some("NONE"), Some("ABS64"), Some("RELATIVE")]);
    assert_eq!([1, 256, 1028, u32::MAX].map(name), [None; 4]);
}
