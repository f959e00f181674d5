//! What a loader can do. Each format describes its loaders with this type; `link` and `lower` obey it.

use super::Field;
use crate::error::Diagnostic;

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
    /// It tells from an address's value which segment is meant, so the value must lie in that segment.
    pub finds_segment_by_value: bool,
    /// How far past the end of the last segment such a value may lie, as a global pointer's does.
    pub overshoot: u64,
    /// It takes a zero for a null pointer, so nothing may be at address 0.
    pub skips_zero: bool,
    /// Text stays in the file or in flash, where nothing can patch it.
    pub in_place: bool,
    /// The program cannot write to its text.
    pub protects_text: bool,
    /// It binds undefined symbols that code refers to.
    pub imports: bool,
    /// The program may write to its text and has Linux's system calls, as the start-up routine requires.
    pub runs_startup: bool,
    /// The name of the register in which it passes the address of the data segment.
    pub data_register: Option<&'static str>,
    /// The image is a shared library, whose functions other modules call.
    pub is_library: bool,
    /// What the user should know of any image that is made for it.
    pub warnings: Vec<Diagnostic>,
    /// It starts at the first byte of text, whatever the entry point is.
    pub starts_at_text: bool,
    /// Its machine has no use for alignment, and a hole in code would be run: each section follows the one before.
    pub packed: bool,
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
            finds_segment_by_value: false,
            overshoot: 0,
            skips_zero: false,
            in_place: false,
            protects_text: false,
            imports: false,
            runs_startup: false,
            data_register: None,
            is_library: false,
            warnings: Vec::new(),
            starts_at_text: false,
            packed: false,
        }
    }

    /// The index of the segment with this role.
    pub fn segment(&self, role: &Role) -> Option<usize> {
        self.segments.iter().position(|rule| rule.role == *role)
    }
}
