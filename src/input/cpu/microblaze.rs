//! MicroBlaze's ELF files have no marks of their own.

use super::Reading;
use crate::arch::{Row, microblaze};
use crate::input::abi::marks::Marks;

pub struct Microblaze;

impl Reading for Microblaze {
    fn marks(&self) -> &Marks {
        &Marks::NONE
    }

    fn counts_from_section(&self, row: &Row) -> bool {
        microblaze::counts_from_section(row)
    }
}
