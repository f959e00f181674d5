//! Makes a chunk of each section that occupies memory, and of each common symbol.
//!
//! A compiler puts what many objects may each define, such as an inline function, in a COMDAT group. The first group
//! with a given signature is used, and the others are repeats.

use std::cmp::Reverse;

use object::elf;

use super::{Object, Resolver};
use crate::error::{Error, Result};
use crate::image::layout::MAX_IMAGE_SIZE;
use crate::image::{SectionKind, demangle};
use crate::input::abi;
use crate::input::elf::{self as input, corrupt};
use crate::link::CommonOrder;
use crate::link::chunk::Chunk;
use crate::link::cpu::{self, Linking};
use crate::link::index::ChunkId;
use crate::link::symbol::{Firmness, Home, Symbol};

/// The flag of a group of which one copy is enough.
const COMDAT: u32 = 1;

impl<'a> Resolver<'a> {
    pub(super) fn add_sections(&mut self, object: &mut Object<'a>) -> Result<()> {
        object.repeated = self.find_repeats(&object.elf)?;
        object.chunks.reserve_exact(object.elf.sections.len());
        for (section, &is_repeat) in object.elf.sections.iter().zip(&object.repeated) {
            let mut id = None;
            if abi::is_loaded(section) {
                id = Some(self.chunks.push(Chunk { object: Some(object.id), is_repeat, ..chunk_of(section)? }));
                self.relocation_tables.push(None);
            }
            object.chunks.push(id);
        }
        let (chunk_at, cpu) = (|index: u32| *object.chunks.get(index as usize)?, cpu::of(object.elf.target.cpu));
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

    /// Whether each section is in a group that an earlier object has supplied.
    fn find_repeats(&mut self, elf: &input::Elf<'a>) -> Result<Vec<bool>> {
        let mut repeated = vec![false; elf.sections.len()];
        for (index, section) in elf.sections.iter().enumerate() {
            // The forerunner of groups: the name is the signature.
            if section.name.starts_with(b".gnu.linkonce.") {
                repeated[index] |= !self.signatures.insert(section.name);
            }
            // A function may come in either form.
            if let Some(function) = section.name.strip_prefix(b".gnu.linkonce.t.") {
                repeated[index] |= self.signatures.contains(function);
                self.old_style_functions.insert(function);
            }
            let mut words = words(elf, section);
            if section.kind != elf::SHT_GROUP || words.next().is_none_or(|flags| flags & COMDAT == 0) {
                continue;
            }
            let signature = elf.symbols.get(section.info)?;
            let signature = match signature.home {
                input::Home::Section(index) if signature.kind == elf::STT_SECTION => elf.section(index)?.name,
                _ => elf.symbols.name(&signature),
            };
            if !self.signatures.insert(signature) || self.old_style_functions.contains(signature) {
                for member in words {
                    *repeated.get_mut(member as usize).ok_or_else(|| corrupt("a group has a missing section"))? = true;
                }
            }
        }
        Ok(repeated)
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
            let name: &[u8] = if cpu.is_small_data(size) { b".sbss" } else { b".bss" };
            let empty = Chunk::new(name, SectionKind::Zero, align.next_power_of_two(), Vec::new());
            let id = self.chunks.push(Chunk { size, object: global.defined_by, ..empty });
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

/// A group's flags, and then the index of each member.
fn words<'a>(elf: &input::Elf<'_>, group: &input::Section<'a>) -> impl Iterator<Item = u32> + use<'a> {
    let endian = elf.target.endian;
    group.data.chunks_exact(4).map(move |word| endian.read(word) as u32)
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
