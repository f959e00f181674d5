//! The link's symbols and source lines, for messages, maps and the debug file.

use std::borrow::Cow;

use object::elf;

use super::chunk::{ChunkId, Relocation};
use super::symbol::{self, Home, Ref};
use super::{Link, Object};
use crate::image::{Anchor, Compiler, Linkage, Place, Source, Symbol, SymbolKind, demangle};
use crate::input::{compiler, lines};

impl<'a> Link<'a> {
    /// The number by which a fixup names a symbol: the globals, then each object's locals.
    pub(super) fn symbol_number(&self, reference: Ref) -> Option<u32> {
        match reference {
            Ref::Global(index) => Some(index),
            Ref::Local { object, index } => {
                (self.globals.len() as u32).checked_add(self.objects[object as usize].first_number)?.checked_add(index)
            }
            Ref::Chunk(_) => None,
        }
    }

    /// Every symbol that has a name, but for assembler labels, each with whether it is global.
    pub(super) fn named(&self) -> impl Iterator<Item = (&'a [u8], symbol::Symbol, bool)> {
        let locals = self.objects.iter().flat_map(|object| {
            let symbols = object.elf.symbols.iter().take_while(|&(index, _)| index < object.first_global);
            let named = symbols
                .filter(|(_, symbol)| symbol.name != 0 && !matches!(symbol.kind, elf::STT_FILE | elf::STT_SECTION));
            let named = named.filter(|(_, symbol)| !object.elf.symbols.starts_with(symbol, b".L"));
            named.map(|(_, symbol)| (object.elf.symbols.name(&symbol), object.define(&symbol), false))
        });
        locals.chain(self.globals.iter().map(|global| (global.name, global.symbol, !global.is_hidden)))
    }

    fn placed(&self, name: &'a [u8], symbol: &symbol::Symbol, global: bool) -> Option<Symbol<'a>> {
        let (anchor, address) = self.address(symbol, 0)?;
        let start =
            if let Anchor::Section(section) = anchor { self.outputs[section.index()].section.address } else { 0 };
        // Shortening may have taken bytes out of a function.
        let is_function = symbol.kind == elf::STT_FUNC;
        let end = symbol::Symbol { value: symbol.value.wrapping_add(symbol.size), ..*symbol };
        let size =
            self.address(&end, 0).filter(|_| is_function).map_or(symbol.size, |(_, end)| end.wrapping_sub(address));
        let kind = match symbol.kind {
            elf::STT_FUNC => SymbolKind::Function,
            elf::STT_OBJECT | elf::STT_COMMON => SymbolKind::Object,
            _ => SymbolKind::Other,
        };
        Some(Symbol { name, anchor, offset: address.wrapping_sub(start) as i64, size, kind, global })
    }

    fn object_at(&self, place: Place) -> Option<&Object<'a>> {
        let output = self.outputs.get(place.section.index())?;
        let address = output.section.address + u64::from(place.offset);
        let ends_before = |&id: &ChunkId| self.chunk(id).address + self.chunk(id).size <= address;
        let chunk = self.chunk(*output.chunks.get(output.chunks.partition_point(ends_before))?);
        // The linker's own chunks, such as the GOT and the unwind tables, have no object.
        self.objects.get(chunk.object? as usize)
    }

    pub(super) fn file_of(&self, id: ChunkId) -> String {
        self.chunk(id).object.map_or("(linker)".to_owned(), |object| self.objects[object as usize].name.to_string())
    }

    /// The function or variable at an offset in a chunk as it was read.
    pub(super) fn name_in(&self, id: ChunkId, offset: u64) -> Option<String> {
        let object = &self.objects[self.chunk(id).object? as usize];
        let covers = |symbol: &symbol::Symbol| {
            let start = self.locate(symbol, 0).1 & !u64::from(symbol.kind == elf::STT_FUNC);
            symbol.home == Home::Chunk(id) && matches!(symbol.kind, elf::STT_FUNC | elf::STT_OBJECT) && start <= offset
        };
        let symbols = object.elf.symbols.iter().filter(|(_, symbol)| covers(&object.define(symbol)));
        symbols.max_by_key(|(_, symbol)| symbol.value).map(|(_, symbol)| demangle(object.elf.symbols.name(&symbol)))
    }

    /// Where a relocation is: its source line, its function, and its place in its object.
    pub(super) fn site(&self, id: ChunkId, relocation: &Relocation) -> String {
        let chunk = self.chunk(id);
        let line = self.line_at(chunk.address + u64::from(relocation.offset)).filter(|_| chunk.kind.is_code());
        let name = self.name_in(id, relocation.offset.into()).map(|name| format!("in `{name}`"));
        let kind = (relocation.number != u16::MAX)
            .then(|| format!(", {}", self.arch.relocation_name(relocation.number.into())));
        let place =
            format!("({}, {}{})", self.file_of(id), String::from_utf8_lossy(chunk.name), kind.unwrap_or_default());
        [line, name, Some(place)].into_iter().flatten().collect::<Vec<_>>().join(" ")
    }

    fn line_at(&self, address: u64) -> Option<String> {
        let sections = self.debug_sections.get_or_init(|| self.debug_sections().unwrap_or_default());
        let section = |name: &str| {
            sections.iter().find(|section| section.name == name.as_bytes()).map(|section| Cow::from(&section.bytes[..]))
        };
        lines::frames_in(section, self.target.endian, address)?.into_iter().next()?.line
    }
}

impl Source for &Link<'_> {
    fn leaves_out(&self, section: &str) -> bool {
        self.objects
            .iter()
            .any(|object| object.elf.section_by_name(section).is_some_and(|section| !section.has(elf::SHF_ALLOC)))
    }

    fn symbols(&self) -> Vec<Symbol<'_>> {
        self.debug_symbols().into_iter().filter(Symbol::is_named).collect()
    }

    fn debug_symbols(&self) -> Vec<Symbol<'_>> {
        let defined = self.named().filter(|(_, symbol, _)| matches!(symbol.home, Home::Chunk(_) | Home::Absolute));
        let mut symbols: Vec<Symbol<'_>> =
            defined.filter_map(|(name, symbol, global)| self.placed(name, &symbol, global)).collect();
        let veneers =
            self.chunks.iter().enumerate().filter(|(_, chunk)| chunk.object.is_none() && chunk.name.starts_with(b"$"));
        for (index, veneer) in veneers {
            let at = |offset: u64| symbol::Symbol::new(Home::Chunk(ChunkId::new(index)), offset);
            symbols.extend(
                [(veneer.name, 0), (b"$d", veneer.size - 4)]
                    .into_iter()
                    .filter_map(|(name, offset)| self.placed(name, &at(offset), false)),
            );
        }
        symbols
    }

    fn symbol(&self, number: u32) -> Option<Symbol<'_>> {
        let reference = match number.checked_sub(self.globals.len() as u32) {
            None => Ref::Global(number),
            Some(local) => {
                let object = self.objects.partition_point(|object| object.first_number <= local).checked_sub(1)?;
                Ref::Local { object: object as u32, index: local - self.objects[object].first_number }
            }
        };
        self.placed(self.name(reference), &Link::symbol(self, reference), matches!(reference, Ref::Global(_)))
    }

    fn file(&self, place: Place) -> Option<String> {
        Some(self.object_at(place)?.name.to_string())
    }

    fn compiler(&self, place: Place) -> Compiler {
        self.object_at(place).map_or(Compiler::Unknown, |object| compiler::of(&object.elf))
    }

    fn linkage(&self) -> Linkage {
        Linkage::Flatlink
    }

    fn line(&self, place: Place) -> Option<String> {
        self.line_at(self.outputs.get(place.section.index())?.section.address + u64::from(place.offset))
    }
}
