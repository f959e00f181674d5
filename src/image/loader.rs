//! What a loader can do. Each format describes its loaders with this type; `link` and `lower` obey it.

use super::Field;
use crate::error::{Diagnostic, Error, Result};

/// What a segment holds.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Role {
    Text,
    /// Read-only data. Without such a segment it goes with the code or data that it follows.
    ReadOnly,
    /// Writable data, then zeroed data.
    Data,
    /// The sections with this name, alone.
    Named(String),
}

/// Where a segment starts.
#[derive(Debug, Clone, Copy)]
pub enum Start {
    At(u64),
    /// At a multiple of `align`, at least `gap` bytes past the end of the segment before.
    After {
        align: u64,
        gap: u64,
    },
    /// The same, but `residue` bytes past such a multiple.
    Skewed {
        align: u64,
        residue: u64,
        gap: u64,
    },
    /// At a function of the segment before.
    Computed(fn(&super::Segment) -> u64),
}

#[derive(Debug, Clone)]
pub struct SegmentRule {
    pub role: Role,
    pub start: Start,
    /// The greatest alignment that an address in this segment still has after loading.
    pub keeps_alignment: u64,
}

/// How the loader moves segments from the addresses that the image gives them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Motion {
    Never,
    /// All by the same amount.
    Together,
    /// Each by its own amount.
    Apart,
}

/// How the loader knows which segment an address points into.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Targets {
    /// The file says so, or all segments move as one.
    Recorded,
    /// It goes by the address's value, which must therefore lie in that segment. One may lie `overshoot` bytes past the
    /// end of the last, as a global pointer does.
    ByValue { overshoot: u64 },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AddressZero {
    Usable,
    /// The loader or the program takes it for a null pointer, so nothing may be there.
    Null,
}

/// Who can write to text.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TextAccess {
    /// The loader and the program.
    Writable,
    /// The loader alone.
    Protected,
    /// Nobody: it stays in the file or in flash.
    InPlace,
}

/// How code finds its data.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DataAccess {
    AsCompiled,
    /// Through the loader's register. Where text can then stay in place, code that does otherwise is rewritten.
    ThroughRegister,
    /// It is rewritten to use the global pointer, and a table of pointers near that. Added code sets the register
    /// from the end of bss, which it asks Linux for.
    ThroughTable,
}

/// The symbols at the start and at the end of the room that a link leaves for that table.
pub const TABLE_BOUNDS: [&str; 2] = ["__flatlink_pointers", "__flatlink_pointers_end"];

/// What becomes of an undefined symbol that code refers to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Undefined {
    Refused,
    Imported,
}

/// What can be done about an address that the loader cannot fix.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Repair {
    Nothing,
    /// The start-up routine can store it. That needs Linux's system calls, and to run before any other code.
    AtStartUp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Module {
    Program,
    /// Other modules call its functions.
    Library,
}

/// Where execution starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Entry {
    AsRecorded,
    /// At the first byte of text, whatever the entry point is.
    StartOfText,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spacing {
    Aligned,
    /// The machine has no use for alignment, and a hole in code would be run: each section follows the one before.
    Packed,
}

/// A loader whose blocks of memory start at a page, so that a layout can have more alignment than the loader promises.
#[derive(Debug, Clone, Copy)]
pub struct Paging {
    pub page_size: u64,
    /// How far into its block, or into the file, text starts.
    pub text_offset: u64,
    /// How far into a block of its own data starts. After text, it is that much later than in the file.
    pub data_offset: u64,
    pub placement: TextPlace,
}

/// Where text will run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TextPlace {
    Ram,
    /// In place if nothing is in the way.
    Either,
    InPlace,
}

/// Whether added code is to give the program an auxiliary vector.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Vector {
    /// The loader is not Linux or one like it.
    Impossible,
    Never,
    IfNeeded,
    Always,
}

#[derive(Debug, Clone)]
pub struct Loader {
    /// Its name in messages.
    pub name: &'static str,
    /// In the order in which they are placed. One is [`Role::Text`] and one [`Role::Data`].
    pub segments: Vec<SegmentRule>,
    pub motion: Motion,
    /// The fields in which it can relocate an address.
    pub fields: Vec<&'static Field>,
    /// It can relocate a field only at a multiple of this.
    pub field_alignment: u64,
    pub targets: Targets,
    pub address_zero: AddressZero,
    pub text: TextAccess,
    pub data_access: DataAccess,
    pub undefined: Undefined,
    pub repair: Repair,
    pub module: Module,
    pub entry: Entry,
    pub spacing: Spacing,
    /// The name of the register in which it passes the address of the data segment.
    pub data_register: Option<&'static str>,
    /// Below each module's data, it keeps a table of where the others' data is. This is the offset of our entry.
    pub own_slot: Option<i32>,
    pub paging: Option<Paging>,
    /// The user says that no section needs more than this, whatever it asks for.
    pub enough_alignment: Option<u64>,
    pub vector: Vector,
    /// What the user should know of any image that is made for it.
    pub warnings: Vec<Diagnostic>,
}

impl Loader {
    /// A loader that places segments and does nothing else.
    pub fn new(name: &'static str, motion: Motion, segments: Vec<SegmentRule>) -> Self {
        Self {
            name,
            segments,
            motion,
            fields: Vec::new(),
            field_alignment: 1,
            targets: Targets::Recorded,
            address_zero: AddressZero::Usable,
            text: TextAccess::Writable,
            data_access: DataAccess::AsCompiled,
            undefined: Undefined::Refused,
            repair: Repair::Nothing,
            module: Module::Program,
            entry: Entry::AsRecorded,
            spacing: Spacing::Aligned,
            data_register: None,
            own_slot: None,
            paging: None,
            enough_alignment: None,
            vector: Vector::Impossible,
            warnings: Vec::new(),
        }
    }

    /// The index of the segment with this role.
    pub fn segment(&self, role: &Role) -> Option<usize> {
        self.segments.iter().position(|rule| rule.role == *role)
    }

    /// The indexes of the text and data segments, which every loader has.
    pub fn text_and_data(&self) -> Result<(usize, usize)> {
        match (self.segment(&Role::Text), self.segment(&Role::Data)) {
            (Some(text), Some(data)) => Ok((text, data)),
            _ => Err(Error::internal(format!("{} has no segment for text or for data", self.name))),
        }
    }
}
