//! The kinds of table entry that only some CPUs have.

use crate::image::Cpu;

/// For a word and the next: the bits that change, and what they become.
pub type Parts = [(u32, u32); 2];

pub struct Kind {
    pub name: &'static str,
    pub cpu: Cpu,
    /// The entry's bits beside the address.
    pub tag: u32,
    /// How the file holds a value, in the CPU's byte order.
    pub stored: fn(u32) -> Parts,
    /// How the loader leaves the address.
    pub loaded: fn(u32) -> Parts,
}

pub const KINDS: &[Kind] = &[
    kind("imm-pair", Cpu::Microblaze, 1 << 31, |value| [(0xffff, value >> 16), (0xffff, value)]),
    kind("word", Cpu::Blackfin, 2 << 26, |value| one(!0, value)),
    kind("low-half", Cpu::Blackfin, 0, |value| one(0xffff, value)),
    Kind {
        loaded: |value| one(0xffff, value >> 16),
        ..kind("high-half", Cpu::Blackfin, 1 << 26, |value| one(0xffff, value))
    },
    kind("word", Cpu::Nios2, 0, |value| one(!0, value)),
    kind("hi-lo", Cpu::Nios2, 1 << 28, |value| [(0xffff << 6, value >> 16 << 6), (0xffff << 6, value << 6)]),
    kind("hiadj-lo", Cpu::Nios2, 2 << 28, |value| [(0xffff << 6, rounded(value) << 6), (0xffff << 6, value << 6)]),
    kind("call", Cpu::Nios2, 4 << 28, |value| one(!0, value >> 2 << 6)),
    kind("after-opcode", Cpu::H8300, 0, |value| one(0xff_ffff, value)),
    kind("hi-even-lo", Cpu::V850, 1 << 28, |value| [(0xffff, rounded(value)), (0xfffe, value)]),
    kind("hi-lo", Cpu::V850, 2 << 28, |value| [(0xffff, rounded(value)), (0xffff, value)]),
];

const fn kind(name: &'static str, cpu: Cpu, tag: u32, parts: fn(u32) -> Parts) -> Kind {
    Kind { name, cpu, tag, stored: parts, loaded: parts }
}

fn one(mask: u32, bits: u32) -> Parts {
    [(mask, bits), (0, 0)]
}

/// The upper half, where the lower is added with its sign.
fn rounded(value: u32) -> u32 {
    (value + 0x8000) >> 16
}

/// A word with which a function ends. Files for these CPUs have no other code, and a reader needs some to tell the CPU.
pub fn epilogue(cpu: Cpu) -> Option<u32> {
    Some(match cpu {
        Cpu::Microblaze => 0xb60f_0008,
        Cpu::Blackfin => 0x0000_e801,
        Cpu::Nios2 => 0xf800_283a,
        Cpu::H8300 => 0x5470_5470,
        Cpu::Sparc => 0x81c3_e008,
        Cpu::V850 => 0x007f_0000,
        _ => return None,
    })
}
