//! The COFF symbol table. It may lie anywhere in a file. Ours has a last section to itself, since tools that sign a file
//! warn of bytes outside every section.

use object::read::coff::Symbol as _;
use object::{LittleEndian as LE, bytes_of, pe};

use super::file::File;
use crate::error::Result;
use crate::image::{Anchor, Image, Symbol, SymbolKind};
use crate::input::expansion::check_names;

pub const SECTION: &str = ".symtab";

const FUNCTION: pe::SymbolType = pe::SymbolType(0x20);

/// Appends the symbols and their strings, and returns how many there are. `starts` has each section's address.
pub fn append(image: &Image<'_>, starts: &[u64], out: &mut Vec<u8>) -> u32 {
    let (mut strings, mut count) = (Vec::new(), 0);
    for (symbol, address) in image.symbol_table() {
        let number = starts.partition_point(|&start| start <= address && symbol.anchor != Anchor::Fixed);
        let start = starts[..number].last();
        // The table has no room for a 64-bit constant.
        let Ok(value) = u32::try_from(address - start.unwrap_or(&0)) else { continue };
        let mut name = [0; 8];
        if let Some(inline) = name.get_mut(..symbol.name.len()) {
            inline.copy_from_slice(symbol.name);
        } else {
            name[4..].copy_from_slice(&(4 + strings.len() as u32).to_le_bytes());
            strings.extend(symbol.name.iter().chain(&[0]));
        }
        out.extend(bytes_of(&pe::ImageSymbol {
            name,
            value: value.into(),
            section_number: start.map_or(pe::IMAGE_SYM_ABSOLUTE.0 as u16, |_| number as u16).into(),
            typ: if symbol.kind == SymbolKind::Function { FUNCTION } else { pe::SymbolType(0) }.into(),
            storage_class: if symbol.global { pe::IMAGE_SYM_CLASS_EXTERNAL } else { pe::IMAGE_SYM_CLASS_STATIC },
            number_of_aux_symbols: 0,
        }));
        count += 1;
    }
    if count > 0 {
        out.extend((4 + strings.len() as u32).to_le_bytes().iter().chain(&strings));
    }
    count
}

/// The symbols that name an address or a constant. Each is fixed here, and comes with whether it is an address.
pub fn read<'a>(file: &File<'a>) -> Result<Vec<(Symbol<'a>, bool)>> {
    let table = file.symbols()?;
    let strings = file.header.pointer_to_symbol_table.get(LE) as usize + table.len() * pe::IMAGE_SIZEOF_SYMBOL;
    let long_name = |(_, symbol): (_, &pe::ImageSymbol)| match symbol.name {
        [0, _, _, _, start @ ..] => Some(u32::from_le_bytes(start)),
        _ => None,
    };
    let starts: Vec<u32> = table.iter().filter_map(long_name).collect();
    check_names(file.bytes.get(strings..).unwrap_or_default(), starts.into_iter(), file.bytes)?;

    let mut symbols = Vec::new();
    for (_, symbol) in table.iter() {
        let global = symbol.storage_class() == pe::IMAGE_SYM_CLASS_EXTERNAL;
        let section = symbol.section().and_then(|index| file.sections.get(index.0 - 1));
        let is_plain = global || symbol.storage_class() == pe::IMAGE_SYM_CLASS_STATIC && !symbol.has_aux_section();
        if is_plain && (section.is_some() || symbol.section_number() == pe::IMAGE_SYM_ABSOLUTE) {
            let start = section.map_or(0, |section| file.image_base.wrapping_add(section.address));
            let kind = if symbol.typ() == FUNCTION { SymbolKind::Function } else { SymbolKind::Other };
            let (name, offset) = (symbol.name(table.strings())?, start.wrapping_add(symbol.value().into()) as i64);
            symbols.push((Symbol { name, anchor: Anchor::Fixed, offset, size: 0, kind, global }, section.is_some()));
        }
    }
    Ok(symbols)
}
