//! The words that a loader relocates: those that the relocation table lists, and with GOTPIC those in the GOT.

use super::cpus::Port;
use super::file::File;
use super::header::{self, GOTPIC, OLD_REVISION};
use super::kinds::{Entries, Kind, Swap, WORD};
use super::{BfltLoader, library};
use crate::image::field::Misfit;
use crate::image::{Endian, Target};

/// The word that ends the GOT.
const GOT_END: u32 = u32::MAX;

/// How one loader on one CPU reads one file.
#[derive(Debug, Clone, Copy)]
pub struct Dialect {
    pub target: Target,
    pub loader: BfltLoader,
    pub gotpic: bool,
}

/// A word that the loader relocates.
#[derive(Debug, Clone, Copy)]
pub struct Word {
    /// From the start of text, so without a library's id.
    pub address: u32,
    /// None if the word is not in the file, or the loader cannot read it.
    pub value: Option<u32>,
    /// None if the loader does not know the entry's kind.
    pub kind: Option<&'static Kind>,
    pub in_got: bool,
}

/// A word that is to be relocated.
#[derive(Debug, Clone, Copy)]
pub struct Listed {
    pub address: u32,
    pub value: u32,
    pub kind: &'static Kind,
}

impl Dialect {
    pub fn new(file: &File<'_>, target: Target, loader: BfltLoader) -> Self {
        Self { target, loader, gotpic: file.header.has(GOTPIC) }
    }

    /// QEMU reads a word in the CPU's order and then swaps it as its host would.
    fn swaps(self) -> bool {
        self.loader == BfltLoader::QemuUser && self.target.endian == Endian::Big
    }

    /// The byte order of table entries.
    pub fn entry_order(self) -> Endian {
        if self.swaps() { Endian::Little } else { Endian::Big }
    }

    pub fn entries(self) -> &'static Entries {
        self.loader.entries(self.target.cpu)
    }

    /// What the address of a relocated word must be a multiple of. Ndless reads it with a plain load on an ARM926.
    pub fn word_alignment(self) -> u32 {
        if self.loader == BfltLoader::Ndless { 4 } else { self.entries().align }
    }

    /// Turns a value into what the file holds for it, and back.
    fn swapped(self, kind: &Kind, value: u32) -> u32 {
        let swaps = match kind.swap {
            Swap::Usual => {
                !self.gotpic && self.loader != BfltLoader::Ndless && self.entry_order() != self.target.endian
            }
            Swap::Never => false,
            Swap::WithGotpic => self.gotpic,
        };
        if swaps { value.swap_bytes() } else { value }
    }

    /// The address in an entry, unless it is a prefix.
    pub fn address(self, entry: [u8; 4]) -> Option<u32> {
        let (entry, entries) = (self.entry_order().read(&entry) as u32, self.entries());
        (Some(entry & entries.tag_mask) != entries.prefix).then_some(entry & entries.address_mask)
    }

    /// Stores each word's value in the file and appends the table. `base` is added to the entries.
    pub fn write_table(self, words: &mut [Listed], base: u32, file: &mut Vec<u8>) -> Result<(), Misfit> {
        let prefix_of = |word: &Listed| Some(word.value >> 16).filter(|_| word.kind.has_prefix);
        words.sort_unstable_by_key(|word| (prefix_of(word).unwrap_or(0), word.address));
        let mut prefix = 0;
        for word in words {
            if let (Some(new), Some(tag)) = (prefix_of(word).filter(|&new| new != prefix), self.entries().prefix) {
                self.entry_order().push(file, (tag | new).into(), 4);
                prefix = new;
            }
            let bytes = file.get_mut((header::SIZE + word.address) as usize..).unwrap_or_default();
            word.kind.stored.write(bytes, self.target, self.swapped(word.kind, word.value).into())?;
            self.entry_order().push(file, (word.kind.tag | (base + word.address)).into(), 4);
        }
        Ok(())
    }

    /// The offset in the file of address 0.
    pub fn origin(self, file: &File<'_>) -> u32 {
        if self.loader == BfltLoader::Ndless { file.header.entry } else { header::SIZE }
    }

    /// The offset and contents of each word of `data` that the loader takes for a GOT slot. None if nothing ends them.
    pub fn got(self, data: &[u8]) -> Option<Vec<(u32, u32)>> {
        let words = data.chunks_exact(4).map(|word| self.target.endian.read(word) as u32);
        let mut words = (0..).step_by(4).zip(words);
        let may_skip = Port::of(self.target.cpu).skips_reserved_slots;
        let reserved = words.clone().take(2).take_while(|&(_, word)| may_skip && word == GOT_END).count();
        let mut slots = Vec::new();
        for slot in words.by_ref().skip(2 * reserved) {
            if slot.1 == GOT_END {
                return Some(slots);
            }
            slots.push(slot);
        }
        None
    }

    /// The GOT's slots but for the empty ones, then the table's words, in the loader's order.
    pub fn words(self, file: &File<'_>) -> Vec<Word> {
        let data = file.header.data_start.wrapping_sub(self.origin(file));
        let slots = self.got(file.data()).filter(|_| self.gotpic).unwrap_or_default();
        let slot = |(offset, value)| Word {
            address: data.wrapping_add(offset),
            value: Some(value),
            kind: Some(&WORD),
            in_got: true,
        };
        let mut words: Vec<Word> = slots.into_iter().filter(|&(_, value)| value != 0).map(slot).collect();
        let base = library::base(library::own_id(file, self));
        let mut prefix = 0;
        for &stored in file.table() {
            let entry = self.entry_order().read(&stored) as u32;
            match self.address(stored) {
                _ if file.header.revision == OLD_REVISION => words.push(self.old_word(file, entry)),
                Some(address) => words.push(self.word(file, entry, address.wrapping_sub(base), prefix)),
                None => prefix = entry << 16,
            }
        }
        words
    }

    fn word(self, file: &File<'_>, entry: u32, address: u32, prefix: u32) -> Word {
        let (entries, bytes) = (self.entries(), self.bytes(file, address));
        // Only an opcode in the skipped byte tells such a kind from a word.
        let has_opcode = bytes.first().is_some_and(|&byte| byte != 0);
        let kind = entries.all().rfind(|kind| kind.tag == entry & entries.tag_mask && (kind.skip == 0 || has_opcode));
        let value = kind.filter(|_| address.is_multiple_of(entries.align)).and_then(|kind| {
            let value = self.swapped(kind, kind.stored.read(bytes, self.target)? as u32);
            Some(if kind.has_prefix { prefix | value } else { value })
        });
        Word { address, value, kind, in_got: false }
    }

    /// Two bits name the segment that the word counts from, and thirty are a signed offset: from the start of data, or
    /// on some CPUs of text.
    fn old_word(self, file: &File<'_>, entry: u32) -> Word {
        let [data, bss] = [file.header.data_start, file.header.data_end].map(|at| at.wrapping_sub(self.origin(file)));
        let from = if Port::of(self.target.cpu).old_entries_count_from_text { 0 } else { data };
        let address = from.wrapping_add_signed((entry << 2) as i32 >> 2);
        let segment = [0, data, bss].get(entry as usize >> 30).copied();
        let offset = WORD.stored.read(self.bytes(file, address), self.target);
        let value = offset.zip(segment).map(|(offset, start)| start.wrapping_add(offset as u32));
        Word { address, value, kind: Some(&WORD), in_got: false }
    }

    /// From an address to the end of its segment.
    fn bytes<'f>(self, file: &'f File<'_>, address: u32) -> &'f [u8] {
        let start = self.origin(file).saturating_add(address);
        let end = if start < file.header.data_start { file.header.data_start } else { file.header.data_end };
        file.bytes.get(start as usize..end as usize).unwrap_or_default()
    }
}
