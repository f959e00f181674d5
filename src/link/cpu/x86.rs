//! i386 and x86-64. Every branch reaches, and objects differ only in machine and class, so little is left to say.

use super::Linking;
use crate::image::{Field, Target};

pub struct X86;

impl Linking for X86 {
    fn is_jump(&self, before: &[u8], _: &Field) -> bool {
        // CALL, JMP, and the conditional jumps
        matches!(before, [.., 0xe8 | 0xe9] | [.., 0x0f, 0x80..=0x8f])
    }

    fn nops(&self, _: Target) -> &'static [&'static [u8]] {
        &[&[0x90]]
    }
}
