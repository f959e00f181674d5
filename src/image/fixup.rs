//! The ways in which an image's bytes depend on where its sections lie.

use super::{Field, Place, SectionId};

/// What an address moves with.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Anchor {
    Section(SectionId),
    /// Nothing: an absolute symbol, or the null that an undefined weak one stands for.
    Fixed,
    /// An index in [`Image::imports`](super::Image::imports). Its address counts as 0 in a fixup's value.
    Import(u32),
}

/// A field whose value changes when sections move.
///
/// The value grows by as much as `target` moves, and shrinks by as much as `base` does. That covers addresses (no
/// base), PC-relative operands (the base is the place's own section), offsets from a GOT or a global pointer, and
/// label differences. A reference whose target and base are one section needs no fixup, unless it
/// [counts from a page](Field::origin). Such a value shrinks by as much as the start of that page moves.
#[derive(Debug, Clone, Copy)]
pub struct Fixup {
    pub place: Place,
    pub field: &'static Field,
    pub target: Anchor,
    pub base: Option<SectionId>,
    /// The whole value, though the field may hold only a part of it.
    pub value: i64,
    pub origin: Origin,
}

/// Where a fixup came from, for messages.
#[derive(Debug, Clone, Copy, Default)]
pub struct Origin {
    /// An index for [`Source::symbol`](super::Source::symbol).
    pub symbol: Option<u32>,
    /// The number of the input's relocation type.
    pub relocation: Option<u16>,
}

impl Fixup {
    /// A field that holds the address `value`.
    pub fn absolute(place: Place, field: &'static Field, target: Anchor, value: i64) -> Self {
        Self { place, field, target, base: None, value, origin: Origin::default() }
    }

    /// A field that holds the distance `value` from somewhere in its own section.
    pub fn relative(place: Place, field: &'static Field, target: Anchor, value: i64) -> Self {
        Self { base: Some(place.section), ..Self::absolute(place, field, target, value) }
    }

    /// Whether this is the null address of an undefined weak symbol.
    pub fn is_null(&self) -> bool {
        self.target == Anchor::Fixed && self.base.is_none() && self.value == 0
    }
}
