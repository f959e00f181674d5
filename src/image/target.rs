//! A CPU with its byte order.

use std::fmt;
use std::str::FromStr;

use crate::cpus::{Cpu, TARGETS};
use crate::error::Error;

/// A byte order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Endian {
    Little,
    Big,
}

impl Endian {
    /// The number that up to eight bytes hold.
    #[inline(always)]
    pub fn read(self, bytes: &[u8]) -> u64 {
        let little = match *bytes {
            [a, b] => u16::from_le_bytes([a, b]).into(),
            [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
            [a, b, c, d, e, f, g, h] => u64::from_le_bytes([a, b, c, d, e, f, g, h]),
            _ => bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)),
        };
        self.swapped(little, bytes.len())
    }

    /// Stores the low bytes of `number` in up to eight bytes.
    #[inline(always)]
    pub fn write(self, bytes: &mut [u8], number: u64) {
        let little = self.swapped(number, bytes.len()).to_le_bytes();
        match bytes.len() {
            2 => bytes.copy_from_slice(&little[..2]),
            4 => bytes.copy_from_slice(&little[..4]),
            8 => bytes.copy_from_slice(&little),
            _ => bytes.iter_mut().zip(little).for_each(|(byte, value)| *byte = value),
        }
    }

    /// From this order to little-endian or back, for a number of `size` bytes.
    #[inline(always)]
    fn swapped(self, number: u64, size: usize) -> u64 {
        match self {
            Self::Big if size > 0 => number.swap_bytes() >> (64 - 8 * size.min(8)),
            _ => number,
        }
    }

    /// Appends the low `size` bytes of `number`.
    pub fn push(self, bytes: &mut Vec<u8>, number: u64, size: usize) {
        let start = bytes.len();
        bytes.resize(start + size, 0);
        self.write(&mut bytes[start..], number);
    }
}

/// A CPU with its byte order. Parse one from a name such as `arm`, `armeb` or `riscv64`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Target {
    pub(crate) cpu: Cpu,
    pub(crate) endian: Endian,
    /// The byte order of instructions. It differs from that of data on ARM BE8.
    pub(crate) code_endian: Endian,
}

impl Target {
    pub(crate) const fn new(cpu: Cpu, endian: Endian) -> Self {
        Self { cpu, endian, code_endian: endian }
    }

    /// Every target that has a name.
    pub(crate) fn all() -> impl DoubleEndedIterator<Item = Self> {
        TARGETS.iter().map(|&(_, target)| target)
    }

    /// The name that [`FromStr`] takes.
    pub fn name(self) -> &'static str {
        TARGETS.iter().find(|(_, target)| *target == self).map_or("unknown", |(name, _)| name)
    }

    pub(crate) fn is_64(self) -> bool {
        self.cpu.is_64()
    }

    /// The bits of a function's address that tell its instruction set, and not where it is.
    pub(crate) fn mode_bits(self, is_function: bool) -> u8 {
        if is_function { self.cpu.mode_bits() } else { 0 }
    }

    pub(crate) fn pointer_size(self) -> u64 {
        if self.is_64() { 8 } else { 4 }
    }

    /// `to - from` in this CPU's address arithmetic, which wraps.
    pub(crate) fn distance(self, from: u64, to: u64) -> i64 {
        let distance = to.wrapping_sub(from);
        if self.is_64() { distance as i64 } else { i64::from(distance as i32) }
    }

    /// `value` as an address of this CPU.
    pub(crate) fn address(self, value: i64) -> u64 {
        if self.is_64() { value as u64 } else { u64::from(value as u32) }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Target {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let known = TARGETS.iter().find(|(known, _)| *known == name.replace('_', "-"));
        known.map(|&(_, target)| target).ok_or_else(|| {
            let names: Vec<&str> = TARGETS.iter().map(|&(name, _)| name).collect();
            Error::usage(format!("unknown target `{name}`")).help(format!("the targets are {}", names.join(", ")))
        })
    }
}
