//! The kinds of entry in a relocation table. Where an address can lie in instructions, an entry's top bits say how.

use crate::image::field::{Codec, WORD32, sign_extend};
use crate::image::{Field, Fixup, Image, Place};

/// When the file holds a value with its bytes swapped. Linux swaps it back unless GOTPIC is set, and some CPUs' code
/// swaps it once more.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Swap {
    /// To make it big-endian, without GOTPIC.
    Usual,
    Never,
    WithGotpic,
}

#[derive(Debug)]
pub struct Kind {
    /// The entry's bits beside the address.
    pub tag: u32,
    /// What the loader writes.
    pub field: &'static Field,
    /// How far that lies past the entry's address.
    pub skip: u32,
    /// The halves that `field` is made of, 4 bytes apart, where ELF has a relocation for each.
    pub halves: Option<[&'static Field; 2]>,
    /// What the loader reads, at the entry's address.
    pub stored: &'static Field,
    pub swap: Swap,
    /// It reads so many bits of the value correctly.
    pub bits: u32,
    /// `stored` lacks the upper 16 bits, which an earlier entry gives.
    pub has_prefix: bool,
}

/// One CPU's entries.
pub struct Entries {
    pub kinds: &'static [Kind],
    /// Kinds that are read, and written only to remake an extracted file.
    pub legacy: &'static [Kind],
    pub tag_mask: u32,
    /// The bits of an entry that are its address.
    pub address_mask: u32,
    /// The address must be a multiple of this.
    pub align: u32,
    /// The tag of an entry that gives the upper 16 bits of later values.
    pub prefix: Option<u32>,
    /// Whether every kind works with GOTPIC.
    pub allows_gotpic: bool,
    /// How far past the end of bss a value may lie.
    pub overshoot: u32,
}

impl Kind {
    pub const fn new(tag: u32, field: &'static Field) -> Self {
        Self { tag, field, skip: 0, halves: None, stored: field, swap: Swap::Usual, bits: 32, has_prefix: false }
    }

    /// For a CPU whose code hands Linux a swapped value.
    pub const fn unswapped(tag: u32, field: &'static Field, halves: Option<[&'static Field; 2]>) -> Self {
        Self { halves, swap: Swap::WithGotpic, ..Self::new(tag, field) }
    }

    pub fn holds(&self, value: u32) -> bool {
        u64::from(value) >> self.bits == 0
    }

    /// The fixups that ELF has relocations for, given one with this kind's field.
    pub fn split(&self, fixup: Fixup) -> Vec<Fixup> {
        let Some([high, low]) = self.halves else { return vec![fixup] };
        vec![Fixup { field: high, ..fixup }, Fixup { field: low, place: second_half(fixup.place), ..fixup }]
    }
}

pub static WORD: Kind = Kind::new(0, &WORD32);

pub const PLAIN: Entries = Entries {
    kinds: &[Kind::new(0, &WORD32)],
    legacy: &[],
    tag_mask: 0,
    address_mask: u32::MAX,
    align: 1,
    prefix: None,
    allows_gotpic: true,
    overshoot: 0,
};

pub const fn tagged(bits: u32) -> Entries {
    Entries { tag_mask: !(u32::MAX >> bits), address_mask: u32::MAX >> bits, ..PLAIN }
}

/// An upper half at bit `AT`, and 4 bytes on the bits `LOW` of a lower half that is added with its sign.
pub const fn signed_halves<const AT: u32, const LOW: u64>() -> Codec {
    Codec::Custom {
        get: |unit| ((unit >> AT & 0xffff) << 16) as i64 + sign_extend((unit >> (32 + AT) & LOW) as i64, 16),
        put: |unit, value| {
            let halves = (value.wrapping_add(0x8000) as u64 >> 16 & 0xffff) | (value as u64 & LOW) << 32;
            unit & !((0xffff | LOW << 32) << AT) | halves << AT
        },
    }
}

fn second_half(place: Place) -> Place {
    Place { offset: place.offset.saturating_add(4), ..place }
}

impl Entries {
    /// Those that any loader knows: words.
    pub const WORDS: &Self = &PLAIN;

    pub fn all(&self) -> impl DoubleEndedIterator<Item = &'static Kind> + use<> {
        self.kinds.iter().chain(self.legacy)
    }

    pub fn for_field(&self, field: &Field) -> Option<&'static Kind> {
        self.all().find(|kind| kind.field == field)
    }

    /// Makes one fixup of the two halves of an address, where they lie as an entry needs them.
    pub fn join_halves(&self, image: &mut Image<'_>) {
        if self.kinds.iter().all(|kind| kind.halves.is_none()) {
            return;
        }
        image.fixups.sort_by_key(|fixup| fixup.place);
        image.fixups.dedup_by(|low, high| {
            let are_one = (low.place, low.target, low.value) == (second_half(high.place), high.target, high.value);
            let kind = self.kinds.iter().find(|kind| kind.halves == Some([high.field, low.field]));
            let kind = kind.filter(|_| are_one && low.base.or(high.base).is_none());
            kind.inspect(|kind| high.field = kind.field).is_some()
        });
    }
}
