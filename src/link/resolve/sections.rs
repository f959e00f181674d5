//! Makes a chunk of each section that occupies memory, and of each common symbol.

use std::cmp::Reverse;

use object::elf;

use super::groups::words;
use super::{Object, Resolver};
use crate::error::{Error, Result};
use crate::image::layout::MAX_IMAGE_SIZE;
use crate::image::{SectionKind, demangle};
use crate::input::abi;
use crate::input::elf::{self as input, corrupt};
use crate::link::CommonOrder;
use crate::link::chunk::Chunk;
use crate::link::cpu::Linking;
use crate::link::index::ChunkId;
use crate::link::symbol::{Firmness, Home, Symbol};

impl<'a> Resolver<'a> {
    pub(super) fn add_sections(&mut self, object: &mut Object<'a>) -> Result<()> {
        object.repeated = self.copies.find_repeats(object, &self.objects)?;
        object.chunks.reserve_exact(object.elf.sections.len());
        for (section, &is_repeat) in object.elf.sections.iter().zip(&object.repeated) {
            let mut id = None;
            if abi::is_loaded(section) {
                id = Some(self.chunks.push(Chunk { object: Some(object.id), is_repeat, ..chunk_of(section)? }));
                self.relocation_tables.push(None);
            }
            object.chunks.push(id);
        }
        let (chunk_at, cpu) = (|index: u32| *object.chunks.get(index as usize)?, object.elf.target.cpu.linking());
        for (index, section) in (0..).zip(&object.elf.sections) {
            if let Some(id) = chunk_at(index) {
                let chunk = &mut self.chunks[id];
                if section.has(elf::SHF_LINK_ORDER) || cpu.is_some_and(|cpu| cpu.is_unwind_index(chunk)) {
                    chunk.describes = chunk_at(section.link);
                }
            }
            if section.kind == elf::SHT_GROUP && self.request.gc_sections {
                let members: Vec<ChunkId> = words(&object.elf, section).skip(1).filter_map(chunk_at).collect();
                if members.len() > 1 {
                    self.groups.push(members);
                }
            }
            if section.holds_relocations()
                && let Some(id) = chunk_at(section.info)
                && self.relocation_tables[id].replace(index).is_some()
            {
                return Err(Error::refused(format!("{} has two tables of relocations", self.chunks[id].display()))
                    .help("link the objects that this one was made from"));
            }
        }
        Ok(())
    }

    /// Gives each common symbol a chunk.
    pub(super) fn allocate_commons(&mut self, cpu: &dyn Linking) -> Result<Vec<ChunkId>> {
        let mut ids = Vec::new();
        for global in self.globals.items_mut().iter_mut().filter(|global| global.firmness == Firmness::Common) {
            let Symbol { value: align, size, .. } = global.symbol;
            if align > MAX_IMAGE_SIZE || size > u32::MAX.into() {
                let name = demangle(global.name);
                return Err(Error::refused(format!("`{name}` is too large or too strictly aligned for an image"))
                    .help("allocate it at run time"));
            }
            let (name, flags): (&[u8], _) = match global.symbol.kind {
                elf::STT_TLS => (b".tbss", elf::SHF_ALLOC | elf::SHF_TLS),
                _ if cpu.is_small_data(size) => (b".sbss", elf::SHF_ALLOC),
                _ => (b".bss", elf::SHF_ALLOC),
            };
            let empty = Chunk::new(name, SectionKind::Zero, align.next_power_of_two(), Vec::new());
            let id = self.chunks.push(Chunk { size, flags, object: global.defined_by, ..empty });
            self.relocation_tables.push(None);
            global.symbol = Symbol { home: Home::Chunk(id), value: 0, ..global.symbol };
            ids.push(id);
        }
        match self.request.common_order {
            CommonOrder::Input => {}
            CommonOrder::Ascending => ids.sort_by_key(|&id| self.chunks[id].align),
            CommonOrder::Descending => ids.sort_by_key(|&id| Reverse(self.chunks[id].align)),
        }
        Ok(ids)
    }
}

fn chunk_of<'a>(section: &input::Section<'a>) -> Result<Chunk<'a>> {
    if section.size >= u32::MAX.into() {
        return Err(Error::refused(format!("{} takes 4 GiB or more", section.display()))
            .help("allocate its large arrays at run time"));
    }
    if section.has(elf::SHF_COMPRESSED) {
        return Err(corrupt(format!("{} is both loaded and compressed", section.display())));
    }
    Ok(Chunk {
        section_type: section.kind,
        flags: section.flags,
        // A chunk with larger entries than that is not merged.
        entry_size: section.entry_size.try_into().unwrap_or(u32::MAX),
        size: section.size,
        ..Chunk::new(section.name, section.image_kind(), section.align, section.data)
    })
}
