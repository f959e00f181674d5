//! clang's relative vtables. Their entries have `R_ARM_PREL31`, which leaves bit 31 clear, yet code reads all 32 bits.
//! So they work only where functions lie after their vtables, and in an image constants follow the code.

use crate::arch::arm::PREL31;
use crate::error::{Error, Result};
use crate::input::linked::{Reader, Reference};

pub fn refusal() -> Error {
    Error::refused("a relative vtable cannot reach functions that lie before it, as all do in an image")
        .help("compile without -fexperimental-relative-c++-abi-vtables")
}

pub fn check(reader: &Reader<'_, '_>, reference: &Reference) -> Result<()> {
    let (symbols, section) = (&reader.file.elf.symbols, reader.image.section(reference.place.section));
    if *reference.row.field != PREL31 || section.name.starts_with(b".ARM.") {
        return Ok(());
    }
    // An exception table that a script has put elsewhere names only such routines.
    if memchr::memmem::find(symbols.name(&reference.symbol), b"personality").is_some() {
        return Ok(());
    }
    let mut holders = symbols.iter().filter(|(_, symbol)| reference.address.wrapping_sub(symbol.value) < symbol.size);
    if holders.any(|(_, symbol)| symbols.starts_with(&symbol, b"_ZTV")) {
        return Err(refusal().at(format!("{}+{:#x}", section.name(), reference.place.offset)));
    }
    Ok(())
}
