//! Which compiler made a file. Each signs its work in `.comment`, and a linker keeps one copy of each signature.

use object::elf;

use super::elf::Elf;
use crate::image::Compiler;

/// Unknown for a linked file with the work of several.
pub fn of(elf: &Elf<'_>) -> Compiler {
    const SIGNATURES: [(&str, Compiler); 3] =
        [("GCC: ", Compiler::Gcc), ("clang version", Compiler::Clang), ("rustc version", Compiler::Rustc)];
    let comment = elf.section_by_name(".comment").map_or(&[][..], |section| section.data);
    let mut signed = SIGNATURES.iter().filter(|(text, _)| memchr::memmem::find(comment, text.as_bytes()).is_some());
    match (signed.next(), signed.next()) {
        (Some(&(_, compiler)), None) => compiler,
        (None, _) if elf.kind == elf::ET_REL && !names_compiled_source(elf) => Compiler::Assembler,
        _ => Compiler::Unknown,
    }
}

/// A compiler that was told not to sign still names its source file.
fn names_compiled_source(elf: &Elf<'_>) -> bool {
    let mut files = elf.symbols.iter().filter(|(_, symbol)| symbol.kind == elf::STT_FILE);
    files.any(|(_, symbol)| !matches!(elf.symbols.name(&symbol), [.., b'.', b's' | b'S' | b'o']))
}
