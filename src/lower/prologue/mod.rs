//! Adds the [prologue](crate::arch::prologue) to a program that has over-aligned sections or needs an auxiliary vector.

mod vector;

use self::vector::Contents;
use super::Lowering;
use super::pages::Pages;
use crate::arch::prologue::{BREAK_ALIGN, DATA_WORD, HEAD_SIZE, Head, Prologue, SECTION};
use crate::error::{Error, Result};
use crate::image::field::WORD32;
use crate::image::loader::Repair;
use crate::image::{Anchor, Fixup, Mobility, Place};

const MESSAGE: &[u8] = b"this program was not loaded at the alignment that its data or code needs\n";

/// What every ABI is content with.
const STACK_ALIGN: usize = 16;

/// A prologue whose table is still empty.
pub struct Added<'p> {
    table: Place,
    /// The program's own entry point.
    next: Place,
    pages: Option<&'p Pages>,
    vector: Option<Contents>,
}

impl Lowering<'_, '_> {
    /// Added code moves data, unless the program is one segment.
    pub(super) fn can_add_prologue(&self) -> bool {
        let has_room = matches!(self.image.mobility, Mobility::Free | Mobility::Rigid);
        self.loader.repair == Repair::AtStartUp && self.image.target.cpu.arch().prologue.is_some() && has_room
    }

    fn prologue(&self) -> Result<&'static Prologue> {
        self.image.target.cpu.arch().prologue.ok_or_else(|| Error::internal("this CPU has no prologue"))
    }

    /// Makes room for it, and makes it the entry point. Other added code goes on at it in turn.
    pub(super) fn add_prologue<'p>(
        &mut self,
        pages: Option<&'p Pages>,
        vector: Option<Contents>,
    ) -> Result<Option<Added<'p>>> {
        if pages.is_none() && vector.is_none() {
            return Ok(None);
        }
        let (prologue, next) = (self.prologue()?, self.image.entry_point()?);
        let mut code = (prologue.code)(self.image.target, next.offset & 1 != 0);
        let table = Place { section: self.next_section(), offset: code.len() as u32 };
        let added = Added { table, next, pages, vector };
        code.resize(code.len() + self.table_of(&added, Head::default())?.len(), 0);
        let start = self.append_code(SECTION, code);
        self.image.entry = Some(Place { offset: next.offset & 1, ..start });
        self.arrange()?;

        let data = &self.image.segments[self.data];
        let has_address = prologue.asks_for_break || self.loader.data_register.is_some();
        if let Some(&first) = data.sections.first().filter(|_| !has_address) {
            let place = Place { offset: table.offset + DATA_WORD as u32, ..table };
            let address = self.image.section(first).address as i64;
            self.add_fixup(Fixup::absolute(place, &WORD32, Anchor::Section(first), address))?;
        }
        Ok(Some(added))
    }

    /// No section may move after this.
    pub(super) fn fill_prologue(&mut self, added: &Added<'_>) -> Result<()> {
        let (prologue, target) = (self.prologue()?, self.image.target);
        let (text, data) = (&self.image.segments[self.text], &self.image.segments[self.data]);
        let head = Head {
            own_offset: (self.image.address(added.table) - text.address) as u32,
            data: match prologue.asks_for_break {
                true => data.size.next_multiple_of(BREAK_ALIGN) as u32,
                false => target.endian.read(&self.image.bytes(added.table)[DATA_WORD..][..4]) as u32,
            },
            next: (self.image.address(added.next) - text.address) as u32,
            checks: added.pages.map(|pages| self.page_checks(pages)).unwrap_or_default(),
            ..Head::default()
        };
        let table = self.table_of(added, head)?;
        let room = self.image.bytes_mut(added.table);
        if room.len() != table.len() {
            return Err(Error::internal("the prologue's table has changed its size"));
        }
        room.copy_from_slice(&table);
        Ok(())
    }

    /// The whole table, given the part of its head that depends on addresses.
    fn table_of(&self, added: &Added<'_>, head: Head) -> Result<Vec<u8>> {
        let (prologue, target) = (self.prologue()?, self.image.target);
        let words = added.vector.map(|vector| self.words_of_vector(vector, prologue, added.next)).unwrap_or_default();
        let message = if added.pages.is_some() { MESSAGE } else { b"" };
        let head = Head {
            room: (4 * words.len()).next_multiple_of(STACK_ALIGN) as u32,
            style: match prologue.has_vector_addresses {
                true => added.vector.is_some_and(|vector| !vector.has_elf_stack).into(),
                false => target.pointer_size() as u32,
            },
            count: words.len() as u32,
            message: [HEAD_SIZE + 5 * words.len(), message.len()].map(|number| number as u32),
            ..head
        };
        let mut table = head.to_bytes(target);
        for &(_, value) in &words {
            target.endian.push(&mut table, value.into(), 4);
        }
        table.extend(words.iter().map(|&(base, _)| base as u8));
        table.extend(message);
        Ok(table)
    }

    /// The address that the code takes for data's. A fixup names a section, which may lie a little way into it.
    fn data_base(&self, prologue: &Prologue) -> u64 {
        let data = &self.image.segments[self.data];
        let by_fixup = !prologue.asks_for_break && self.loader.data_register.is_none();
        data.sections.first().filter(|_| by_fixup).map_or(data.address, |&first| self.image.section(first).address)
    }
}
