//! Loads an image as Linux does, into memory of our own.
//!
//! ```text
//! guard | stack, arguments | text, if it executes in place | launcher | block: text if it is in RAM, data, bss
//! ```
//!
//! On Linux the stack ends the block. Here it lies above a guard, so that an overflow faults.

use std::ops::Range;

use super::PAGE_SIZE;
use crate::error::{Error, Result};
use crate::format::bflt::cpus::Port;
use crate::format::bflt::file::File;
use crate::format::bflt::header::{self, ENTRY_LIMIT};
use crate::format::bflt::table::Dialect;

/// No access is allowed here. It is as large as the largest stack.
pub const GUARD: Range<u64> = 0x7000_0000..STACK_BOTTOM;
/// RAM starts here on most boards with 64-bit addresses, so code that wrongly extends an address's sign fails here too.
pub const STACK_BOTTOM: u64 = 0x8000_0000;
/// The room for the launcher, with the stack of its signal handler.
pub const LAUNCHER_SIZE: u64 = 64 << 10;
/// The room between parts that Linux allocates apart. Code that counts on their distance finds nothing.
const GAP: u64 = 1 << 20;
/// What Linux aligns data to, and the end of bss.
const DATA_ALIGN: u64 = 32;
const BREAK_ALIGN: u64 = 4;

/// Bytes at an address.
pub struct Region {
    pub address: u64,
    pub bytes: Vec<u8>,
}

impl Region {
    pub fn end(&self) -> u64 {
        self.address + self.bytes.len() as u64
    }

    fn word_mut(&mut self, address: u64) -> Option<&mut [u8]> {
        let offset = usize::try_from(address.checked_sub(self.address)?).ok()?;
        self.bytes.get_mut(offset..)?.get_mut(..4)
    }
}

/// Where text and data start, as Linux logs them.
#[derive(Debug, Clone, Copy)]
pub struct Bases {
    pub text: u64,
    pub data: u64,
}

pub struct Memory {
    /// The header and text, if they execute in place.
    pub in_place: Option<Region>,
    pub launcher: u64,
    /// The block up to the end of data. It follows the launcher directly.
    pub block: Region,
    /// The end of bss, which `brk(0)` returns.
    pub first_break: u64,
    pub bases: Bases,
    pub entry: u64,
}

impl Memory {
    /// `file` must have passed `verify`, so each of its sizes is below 256 MiB and no sum here can overflow.
    pub fn load(file: &File<'_>, dialect: Dialect, stack_end: u64) -> Result<Self> {
        let header = &file.header;
        let text = [&header.to_bytes(), file.text()].concat();
        let free = stack_end.next_multiple_of(PAGE_SIZE) + GAP;
        let (in_place, block_bytes) =
            if header.loads_text() { (None, text) } else { (Some(Region { address: free, bytes: text }), Vec::new()) };
        let launcher = in_place.as_ref().map_or(free, |text| text.end().next_multiple_of(PAGE_SIZE) + GAP);
        let mut block = Region { address: launcher + LAUNCHER_SIZE, bytes: block_bytes };
        let mapping = in_place.as_ref().unwrap_or(&block).address;

        // Unless data must follow text, Linux keeps the address of data in the word below it.
        let has_own_slot = !Port::of(dialect.target.cpu).data_follows_text;
        let data = (block.end() + if has_own_slot { 4 } else { 0 }).next_multiple_of(DATA_ALIGN);
        block.bytes.resize((data - block.address) as usize, 0);
        block.bytes.extend(file.data());
        let first_break = (block.end() + u64::from(header.bss_size())).next_multiple_of(BREAK_ALIGN);
        if first_break.next_multiple_of(PAGE_SIZE) + PAGE_SIZE > u32::MAX.into() {
            return Err(Error::refused("the program and its arguments do not fit in 2 GiB").help("make them smaller"));
        }

        let bases = Bases { text: mapping + u64::from(header::SIZE), data };
        let entry = mapping + u64::from(header.entry) % ENTRY_LIMIT;
        let mut memory = Self { in_place, launcher, block, first_break, bases, entry };
        if has_own_slot {
            memory.store(data - 4, data, dialect)?;
        }
        memory.relocate(file, dialect)?;
        Ok(memory)
    }

    /// The page after the block. No access is allowed there, so that the break cannot leave the block.
    pub fn past_block(&self) -> Range<u64> {
        let start = self.first_break.next_multiple_of(PAGE_SIZE);
        start..start + PAGE_SIZE
    }

    fn relocate(&mut self, file: &File<'_>, dialect: Dialect) -> Result<()> {
        let (bases, text_size) = (self.bases, file.header.text_size());
        let loaded = |address: u32| match address.checked_sub(text_size) {
            Some(offset) => bases.data + u64::from(offset),
            None => bases.text + u64::from(address),
        };
        for word in dialect.words(file) {
            let value = word.value.ok_or_else(|| Error::internal("a verified image has an unreadable word"))?;
            if value != 0 {
                self.store(loaded(word.address), loaded(value), dialect)?;
            }
        }
        Ok(())
    }

    fn store(&mut self, address: u64, value: u64, dialect: Dialect) -> Result<()> {
        let word = self.block.word_mut(address);
        let word = word.ok_or_else(|| Error::internal("a verified image has a relocation outside its RAM"))?;
        dialect.target.endian.write(word, value);
        Ok(())
    }
}
