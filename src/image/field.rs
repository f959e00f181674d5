//! How a number is stored in a data word or an instruction.

use super::{Endian, Target};

/// The bytes that hold a field, read as one number.
#[derive(Debug, Clone, Copy)]
pub enum Unit {
    /// So many bytes in the byte order of data.
    Data(u8),
    /// So many bytes in the byte order of instructions.
    Code(u8),
    /// Two instruction units of so many bytes each. The first is the more significant.
    Pair(u8),
}

/// The values that a field can hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Range {
    /// Any: bits that do not fit are held by another field.
    Wraps,
    Signed(u8),
    Unsigned(u8),
    /// What fits in so many bits as a signed or as an unsigned number.
    Either(u8),
}

/// Which part of its value a field holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    Whole,
    High,
    Low,
}

/// The size of the pages of [`Paged`].
pub const PAGE: u64 = 4096;

/// A field's part in finding an address by its page.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Paged {
    No,
    /// Its value counts from the start of the page that the field lies in.
    FromPlace,
    /// Its value counts from the start of the page that the GOT's origin lies in.
    FromGot,
    /// It holds an address's offset in its page, which a move by whole pages does not change.
    Offset,
}

/// Where a value's bits go in the unit.
#[derive(Debug, Clone, Copy)]
pub enum Codec {
    /// Runs of bits: the lowest bit in the value, the width, the lowest bit in the unit.
    Bits(&'static [(u8, u8, u8)]),
    /// An encoding that is more than moving bits. `put` takes the unit and the value.
    Custom { get: fn(u64) -> i64, put: fn(u64, i64) -> u64 },
    /// An encoding that we do not know. Its value can be kept but not changed.
    Opaque,
}

/// A place for a number in a word or an instruction. Each is a static, equal only to itself.
#[derive(Debug)]
pub struct Field {
    pub name: &'static str,
    pub unit: Unit,
    pub codec: Codec,
    pub range: Range,
    pub part: Part,
    /// The value must be a multiple of this.
    pub align: u8,
    /// Added before the bits are taken, to make up for a low part that the CPU sign-extends.
    pub round: u16,
    pub paged: Paged,
}

impl PartialEq for Field {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other)
    }
}

/// Why a value cannot be stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Misfit {
    OutOfRange,
    Misaligned,
    Opaque,
    /// The field runs past the end of its section.
    Truncated,
}

pub static WORD8: Field = Field::bits("8-bit word", Unit::Data(1), &[(0, 8, 0)], Range::Either(8));
pub static WORD16: Field = Field::bits("16-bit word", Unit::Data(2), &[(0, 16, 0)], Range::Either(16));
pub static WORD32: Field = Field::bits("32-bit word", Unit::Data(4), &[(0, 32, 0)], Range::Unsigned(32));
pub static WORD64: Field = Field::bits("64-bit word", Unit::Data(8), &[(0, 64, 0)], Range::Wraps);
pub static OFFSET8: Field = Field::bits("8-bit offset", Unit::Data(1), &[(0, 8, 0)], Range::Signed(8));
pub static OFFSET16: Field = Field::bits("16-bit offset", Unit::Data(2), &[(0, 16, 0)], Range::Signed(16));
pub static OFFSET32: Field = Field::bits("32-bit offset", Unit::Data(4), &[(0, 32, 0)], Range::Signed(32));
pub static OPAQUE: Field = Field::new("instruction operand", Unit::Data(0), Codec::Opaque, Range::Signed(0));

impl Field {
    pub const fn new(name: &'static str, unit: Unit, codec: Codec, range: Range) -> Self {
        Self { name, unit, codec, range, part: Part::Whole, align: 1, round: 0, paged: Paged::No }
    }

    pub const fn bits(name: &'static str, unit: Unit, runs: &'static [(u8, u8, u8)], range: Range) -> Self {
        Self::new(name, unit, Codec::Bits(runs), range)
    }

    pub const fn aligned(self, align: u8) -> Self {
        Self { align, ..self }
    }

    pub const fn low(self) -> Self {
        Self { part: Part::Low, ..self }
    }

    pub const fn high(self, round: u16) -> Self {
        Self { part: Part::High, round, ..self }
    }

    pub const fn paged(self, paged: Paged) -> Self {
        Self { paged, ..self }
    }

    pub fn counts_from_page(&self) -> bool {
        matches!(self.paged, Paged::FromPlace | Paged::FromGot)
    }

    /// The address that a distance in this field counts from, given that of its place or of the GOT.
    pub fn origin(&self, base: u64) -> u64 {
        if self.counts_from_page() { base & !(PAGE - 1) } else { base }
    }

    /// The field that holds one of `target`'s pointers.
    pub fn pointer(target: Target) -> &'static Self {
        if target.is_64() { &WORD64 } else { &WORD32 }
    }

    pub fn size(&self) -> usize {
        match self.unit {
            Unit::Data(size) | Unit::Code(size) => size.into(),
            Unit::Pair(size) => usize::from(size) * 2,
        }
    }

    pub fn is_instruction(&self) -> bool {
        !matches!(self.unit, Unit::Data(1..))
    }

    /// Whether it is a number that fills whole bytes of data.
    #[inline]
    pub fn is_plain(&self) -> bool {
        matches!((self.unit, self.codec), (Unit::Data(size), Codec::Bits(&[(0, bits, 0)])) if bits == size * 8)
    }

    /// The unit at the start of `bytes`.
    #[inline]
    pub fn load(&self, bytes: &[u8], target: Target) -> Option<u64> {
        let bytes = bytes.get(..self.size())?;
        Some(match self.unit {
            Unit::Data(_) => target.endian.read(bytes),
            Unit::Code(_) => target.code_endian.read(bytes),
            Unit::Pair(size) => {
                let (first, second) = bytes.split_at(size.into());
                target.code_endian.read(first) << (size * 8) | target.code_endian.read(second)
            }
        })
    }

    /// Replaces the unit at the start of `bytes`.
    #[inline]
    pub fn store(&self, bytes: &mut [u8], target: Target, unit: u64) -> Option<()> {
        let bytes = bytes.get_mut(..self.size())?;
        let code: Endian = target.code_endian;
        match self.unit {
            Unit::Data(_) => target.endian.write(bytes, unit),
            Unit::Code(_) => code.write(bytes, unit),
            Unit::Pair(size) => {
                let (first, second) = bytes.split_at_mut(size.into());
                code.write(first, unit >> (size * 8));
                code.write(second, unit);
            }
        }
        Some(())
    }

    /// The bits that the field holds, each at its place in the value; sign-extended if the range is signed.
    #[inline]
    pub fn read(&self, bytes: &[u8], target: Target) -> Option<i64> {
        // Most fields are this one.
        if std::ptr::eq(self, &WORD32) {
            return bytes.first_chunk::<4>().map(|word| target.endian.read(word) as i64);
        }
        self.load(bytes, target).map(|unit| self.decode(unit))
    }

    /// What [`read`](Self::read) gives for this unit.
    #[inline]
    pub fn decode(&self, unit: u64) -> i64 {
        let value = match self.codec {
            Codec::Bits(runs) => runs.iter().fold(0, |sum, &(from, n, to)| sum | (unit >> to & mask(n)) << from) as i64,
            Codec::Custom { get, .. } => get(unit),
            Codec::Opaque => 0,
        };
        if let Range::Signed(bits) = self.range { sign_extend(value, bits) } else { value }
    }

    /// Stores `value` in the field at the start of `bytes`, and leaves the unit's other bits alone.
    #[inline(always)]
    pub fn write(&self, bytes: &mut [u8], target: Target, value: i64) -> Result<(), Misfit> {
        if std::ptr::eq(self, &WORD32) && self.range.contains(value, target) {
            return bytes
                .first_chunk_mut::<4>()
                .map(|word| target.endian.write(word, value as u64))
                .ok_or(Misfit::Truncated);
        }
        self.write_bits(bytes, target, value)
    }

    #[inline(never)]
    fn write_bits(&self, bytes: &mut [u8], target: Target, value: i64) -> Result<(), Misfit> {
        let unit = self.load(bytes, target).ok_or(Misfit::Truncated)?;
        self.store(bytes, target, self.encode(unit, target, value)?).ok_or(Misfit::Truncated)
    }

    /// Whether the field at the start of `bytes` already holds its part of `value`.
    pub fn holds(&self, bytes: &[u8], target: Target, value: i64) -> bool {
        self.load(bytes, target).is_some_and(|unit| self.encode(unit, target, value) == Ok(unit))
    }

    fn encode(&self, unit: u64, target: Target, value: i64) -> Result<u64, Misfit> {
        let rounded = value.wrapping_add(self.round.into());
        let encoded = match self.codec {
            Codec::Bits(runs) => runs
                .iter()
                .fold(unit, |unit, &(from, n, to)| unit & !(mask(n) << to) | (rounded as u64 >> from & mask(n)) << to),
            Codec::Custom { put, .. } => put(unit, target.distance(0, value as u64)),
            Codec::Opaque => return Err(Misfit::Opaque),
        };
        if !self.range.contains(rounded, target) {
            return Err(Misfit::OutOfRange);
        }
        if value & (i64::from(self.align) - 1) != 0 {
            return Err(Misfit::Misaligned);
        }
        // An irregular encoding may have no form for a value within its range.
        let is_irregular = matches!(self.codec, Codec::Custom { .. }) && matches!(self.range, Range::Signed(_));
        if is_irregular && self.part == Part::Whole && self.decode(encoded) != target.distance(0, value as u64) {
            return Err(if value % 4 == 0 { Misfit::OutOfRange } else { Misfit::Misaligned });
        }
        Ok(encoded)
    }
}

impl Range {
    /// Whether every address of `target` fits.
    pub fn is_total(self, target: Target) -> bool {
        match self {
            Self::Wraps => true,
            Self::Signed(bits) | Self::Unsigned(bits) | Self::Either(bits) => bits >= 32 && !target.is_64(),
        }
    }

    pub fn contains(self, value: i64, target: Target) -> bool {
        let value = target.distance(0, value as u64);
        self.is_total(target)
            || match self {
                Self::Wraps => true,
                Self::Signed(bits) => sign_extend(value, bits) == value,
                Self::Unsigned(bits) => value >> bits == 0,
                Self::Either(bits) => value >> bits == 0 || sign_extend(value, bits) == value,
            }
    }
}

const fn mask(bits: u8) -> u64 {
    u64::MAX >> (64 - bits)
}

/// The low `bits` bits of `value` as a signed number.
pub const fn sign_extend(value: i64, bits: u8) -> i64 {
    if bits == 0 { 0 } else { value << (64 - bits) >> (64 - bits) }
}
