//! Shared libraries. A program links against a library's debug file, with `-R`.

use object::elf;

use crate::arch::USUAL_LIBRARY_SLOT;
use crate::error::Result;
use crate::image::Target;
use crate::input::elf::{Elf, Home, corrupt};

/// Defines the symbol that tells code where, below its data, the loader keeps the address of its library's data.
pub fn offset_definition(target: Target, id: u8) -> String {
    let (symbol, scale) = target.cpu.arch().library_slot.unwrap_or(USUAL_LIBRARY_SLOT);
    format!("--defsym={symbol}=-{}", scale * (u32::from(id) + 1))
}

/// The debug file with its hidden symbols made local and the others weak, so that a program's own definitions win.
///
/// ELF wants local symbols first, so the table is sorted, and the relocations that index it follow.
pub fn export_weakly(file: &[u8]) -> Result<Vec<u8>> {
    let elf = Elf::parse(file)?;
    let (endian, is_64) = (elf.target.endian, elf.target.is_64());
    let layout = if is_64 { &ELF64 } else { &ELF32 };
    let Some(table) = elf.sections.iter().position(|section| section.kind == elf::SHT_SYMTAB) else {
        return Err(corrupt("the library has no symbol table"));
    };
    let mut symbols = Vec::new();
    for (index, entry) in (0..).zip(elf.sections[table].data.chunks_exact(layout.symbol_size)) {
        let symbol = elf.symbols.get(index)?;
        let is_hidden = matches!(symbol.other.visibility(), elf::STV_HIDDEN | elf::STV_INTERNAL);
        let is_local = symbol.binding == elf::STB_LOCAL || is_hidden && symbol.home != Home::Undefined;
        let mut entry = entry.to_vec();
        entry[layout.st_info] = (if is_local { elf::STB_LOCAL } else { elf::STB_WEAK }).0 << 4 | symbol.kind.0;
        symbols.push((!is_local, index as usize, entry));
    }
    symbols.sort();
    let mut new_index = vec![0; symbols.len()];
    for (new, &(_, old, _)) in (0..).zip(&symbols) {
        new_index[old] = new;
    }

    let mut edited = file.to_vec();
    let offset_of = |part: &[u8]| part.as_ptr().addr() - file.as_ptr().addr();
    for ((.., entry), old) in symbols.iter().zip(elf.sections[table].data.chunks_exact(layout.symbol_size)) {
        edited[offset_of(old)..][..entry.len()].copy_from_slice(entry);
    }
    let header = endian.read(&file[layout.e_shoff..][..layout.word]) as usize + table * layout.section_size;
    let locals = symbols.partition_point(|&(is_weak, ..)| !is_weak);
    endian.write(&mut edited[header + layout.sh_info..][..4], locals as u64);
    for section in elf.sections.iter().filter(|section| section.holds_relocations() && section.link as usize == table) {
        let words = match section.kind {
            elf::SHT_REL => 2,
            elf::SHT_RELA => 3,
            _ => return Err(corrupt("the library has compact relocations, which GNU ld cannot link against")),
        };
        for entry in section.data.chunks_exact(words * layout.word) {
            let r_info = &entry[layout.word..][..layout.word];
            let (info, shift) = (endian.read(r_info), layout.type_bits);
            let symbol: &u64 =
                new_index.get((info >> shift) as usize).ok_or_else(|| corrupt("a relocation has no symbol"))?;
            endian.write(&mut edited[offset_of(r_info)..][..layout.word], symbol << shift | info & ((1 << shift) - 1));
        }
    }
    Ok(edited)
}

/// The sizes and offsets that differ between the two classes of ELF.
struct Layout {
    word: usize,
    e_shoff: usize,
    section_size: usize,
    sh_info: usize,
    symbol_size: usize,
    st_info: usize,
    /// The bits of `r_info` below the symbol's index.
    type_bits: u32,
}

const ELF32: Layout =
    Layout { word: 4, e_shoff: 32, section_size: 40, sh_info: 28, symbol_size: 16, st_info: 12, type_bits: 8 };
const ELF64: Layout =
    Layout { word: 8, e_shoff: 40, section_size: 64, sh_info: 44, symbol_size: 24, st_info: 4, type_bits: 32 };
