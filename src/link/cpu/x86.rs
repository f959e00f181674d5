//! i386 and x86-64. Every branch reaches, and objects differ only in machine and class, so little is left to say.

use super::Linking;
use crate::image::Target;

pub struct X86;

impl Linking for X86 {
    fn nops(&self, _: Target) -> &'static [&'static [u8]] {
        &[&[0x90]]
    }
}
