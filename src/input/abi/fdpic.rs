//! Finds FDPIC objects among another linker's inputs.
//!
//! ARM and Xtensa mark FDPIC only by the OS/ABI. GNU ld for flat binaries takes such an object and drops the mark, so
//! the linked file does not show it.

use std::path::Path;

use super::marks::FDPIC_SYSTEM;
use super::{Review, header};
use crate::error::Result;
use crate::input::Contents;
use crate::input::archive::{Archive, File, Member};
use crate::input::elf::{Elf, Home};

const OS_ABI_OFFSET: usize = 7;

/// Refuses the file at `path` if it is an FDPIC object, or an archive from which `linked` has one. What cannot be read
/// as either is the linker's business.
pub fn refuse_fdpic_input(path: &Path, linked: &Elf<'_>) -> Result<()> {
    // Opening a pipe could wait for ever.
    if !path.is_file() {
        return Ok(());
    }
    let Ok(contents) = Contents::open(path) else { return Ok(()) };
    let file = File::new(path.to_owned(), contents);
    if let Some(object) = marked(&file.contents) {
        return header::check(&mut Review::of(&object)).map_err(|error| error.in_file(path.display()));
    }
    let Ok(archive) = Archive::parse(&file, true) else { return Ok(()) };
    for index in 0..archive.len() {
        if let Ok(Member { name, bytes, .. }) = archive.member(index)
            && let Some(object) = marked(bytes)
            && is_part_of(&object, linked)
        {
            let name = format!("{}({})", path.display(), String::from_utf8_lossy(name));
            header::check(&mut Review::of(&object)).map_err(|error| error.in_file(name))?;
        }
    }
    Ok(())
}

fn marked(bytes: &[u8]) -> Option<Elf<'_>> {
    if bytes.get(OS_ABI_OFFSET) == Some(&FDPIC_SYSTEM) { Elf::parse(bytes).ok() } else { None }
}

/// Whether the linked file has one of the object's global symbols, with its size.
fn is_part_of(object: &Elf<'_>, linked: &Elf<'_>) -> bool {
    object.symbols.iter().any(|(_, symbol)| {
        let name = String::from_utf8_lossy(object.symbols.name(&symbol));
        symbol.binding != object::elf::STB_LOCAL
            && symbol.home != Home::Undefined
            && linked.symbols.find(&name).is_some_and(|found| found.size == symbol.size)
    })
}
