//! The targets that read machine code.

use super::{Choices, shown, use_one_thread};
use crate::analyse::stack::{self, Promises};
use crate::analyse::{self, size};
use crate::arch::decode::{Effect, Instruction, Register};
use crate::cli::locate::debug_file::{DebugFile, LoadedAt};
use crate::image::Target;
use crate::input::elf::Elf;

/// Each decoder, from every even offset. What it makes of an instruction may not depend on the bytes after that.
pub fn decoders(input: &[u8]) {
    let (Choices(address), code) = Choices::split(input);
    for target in Target::all() {
        let Some(convention) = target.cpu.convention() else { continue };
        let registers = if target.cpu.arch().decoder.is_some() { Register::COUNT } else { 32 };
        for offset in (0..code.len()).step_by(2) {
            let decode = |bytes: &[u8]| (convention.decode)(bytes, address.wrapping_add(offset as u32).into(), target);
            let Some(instruction) = decode(&code[offset..]) else { continue };
            assert!(instruction.length > 0 && instruction.length % 2 == 0);
            assert!(written(&instruction).all(|register| register.index() < registers));
            let alone = decode(&code[offset..][..instruction.length.into()]).map(|alone| alone.length);
            assert!(alone.is_some_and(|length| length == instruction.length), "{target}: {instruction:?}");
        }
    }
}

fn written(instruction: &Instruction) -> impl Iterator<Item = Register> {
    instruction.effects.iter().filter_map(|effect| match *effect {
        Effect::Set(register, _) | Effect::SetHigh(register, _) | Effect::Clobber(register) => Some(register),
        Effect::Load(register, _) => register,
        Effect::Store(..) => None,
    })
}

/// `stack`, `size` and `locate`, on a linked file or a debug file.
pub fn analysis(input: &[u8]) {
    use_one_thread();
    let (Choices(address), file) = Choices::split(input);
    let Some(elf) = shown(Elf::parse(file)) else { return };
    if let Some(image) = shown(analyse::file::read(&elf, file)) {
        shown(stack::usage(&image, None, &Promises::default()));
        shown(stack::frames(&image));
        size::break_down(&image, size::symbols(&image), None);
    }
    elf.section_by_name(size::objects::SECTION).map(|section| shown(size::objects::parse(section.data)));
    if let Some(debug_file) = shown(DebugFile::parse(file)) {
        for loaded in [LoadedAt { text: None, data: None }, LoadedAt { text: Some(0x40), data: Some(address.into()) }] {
            debug_file.doubt(loaded);
            debug_file.find(address.into(), loaded);
        }
    }
}
