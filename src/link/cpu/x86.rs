//! i386 and x86-64. Every branch reaches, and objects differ only in machine and class, so little is left to say.

use super::Linking;
use crate::image::Target;
use crate::link::chunk::Chunk;

pub struct X86;

impl Linking for X86 {
    fn may_take_own_address(&self, code: &Chunk<'_>, _: Target) -> bool {
        // LEA from RIP. On i386 the same bytes take an absolute address, which has a relocation.
        let is_lea = |bytes: &[u8]| bytes[0] == 0x8d && bytes[1] & 0xc7 == 0x05;
        code.data.windows(2).enumerate().any(|(at, bytes)| is_lea(bytes) && !code.is_relocated(at + 2))
    }

    fn nops(&self, _: Target) -> &'static [&'static [u8]] {
        &[&[0x90]]
    }
}
