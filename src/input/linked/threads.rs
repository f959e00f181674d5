//! [Thread-local data](crate::arch::Threads) in a linked file. The linker has stored every offset, and none changes when
//! sections move. What is left is to find the template, and to follow the references that go through the GOT.

use object::elf;

use super::relocations::{Reader, Reference};
use super::source::Linked;
use crate::arch::{SlotBase, SlotKind};
use crate::error::{Error, Result};
use crate::image::field::Part;
use crate::image::{Anchor, Fixup, Image, ThreadLocal, WITHOUT_THREAD_LOCAL, demangle};
use crate::input::elf::Home;

const MUSL_SET_UP: &str = "__init_tls";
/// How far one RISC-V instruction reaches from the thread pointer.
const SHORT_OFFSETS: u64 = 2048;

/// The refusal of a relocation type for thread-local data that flatlink lacks.
pub fn thread_model(name: &[u8]) -> Error {
    let subject = if name.is_empty() { "a variable".to_owned() } else { format!("`{}`", demangle(name)) };
    Error::refused(format!("{subject} is thread-local, and is reached in a way that flatlink does not support"))
        .help("link without -pie, and compile with -ftls-model=local-exec and without -mtls-dialect")
        .help(format!("or {WITHOUT_THREAD_LOCAL}"))
}

/// An addend counts from the slot, not from the variable, so the code would load another word.
pub fn addend_on_slot(name: &[u8]) -> Error {
    Error::refused(format!("the reference to the GOT slot of thread-local `{}` has an addend", demangle(name)))
        .help("name the variable alone, and add the offset with another instruction")
}

pub fn read_block(file: &Linked<'_>, image: &mut Image<'_>) -> Result<()> {
    let elf = &file.elf;
    refuse_strays(file)?;
    let mut parts: Vec<_> = (0..).zip(&elf.sections).filter(|(_, it)| it.has(elf::SHF_TLS) && it.size > 0).collect();
    parts.sort_by_key(|(_, section)| section.address);
    let Some(&(index, first)) = parts.first() else { return Ok(()) };
    let variables = elf.symbols.iter().filter(|(_, symbol)| symbol.kind == elf::STT_TLS && symbol.size > 0);
    let block = ThreadLocal {
        stored: file.id(index),
        size: parts.iter().map(|(_, it)| (it.address - first.address).saturating_add(it.size)).fold(0, u64::max),
        align: parts.iter().map(|(_, section)| section.align).fold(1, u64::max),
        names: variables.map(|(_, symbol)| demangle(elf.symbols.name(&symbol))).collect(),
        file: None,
    };
    let block = block.check(elf.target)?;
    let is_in_pieces = parts[1..].iter().any(|(_, section)| !section.data.is_empty());
    // GNU ld gives zeroed ones no room, so a second such section lands on the first.
    let overlaps = parts.windows(2).any(|pair| pair[1].1.address - pair[0].1.address < pair[0].1.size);
    if is_in_pieces || overlaps || first.name == b".data" {
        let error = block.refuse("the script has not made one template of it");
        return Err(error.help("or link with the script that `flatlink script` prints, or with `flatlink link`"));
    }
    // lld aligns the template only for its stored part. Only musl is known to make up for that. The offsets then also
    // change while lld relaxes, so one that it has shortened may no longer fit.
    let is_made_up_for = block.stored.is_some()
        && elf.symbols.find(MUSL_SET_UP).is_some()
        && block.size.saturating_add(block.align) < SHORT_OFFSETS;
    if !first.address.is_multiple_of(block.align) && !is_made_up_for {
        let help = format!("or align a thread-local variable with a value to {}, or use `flatlink link`", block.align);
        return Err(block.refuse("the linker has not aligned its template").help(help));
    }
    if let Some(id) = block.stored {
        image.sections[id.index()].align = block.align;
    }
    image.thread_local = Some(block);
    Ok(())
}

/// lld puts a thread-local common among the ordinary ones.
fn refuse_strays(file: &Linked<'_>) -> Result<()> {
    let elf = &file.elf;
    for (_, symbol) in elf.symbols.iter().filter(|(_, symbol)| symbol.kind == elf::STT_TLS && symbol.size > 0) {
        if let Home::Section(index) = symbol.home
            && elf.sections.get(index as usize).is_some_and(|section| !section.has(elf::SHF_TLS))
        {
            let name = demangle(elf.symbols.name(&symbol));
            let error =
                Error::refused(format!("`{name}` is thread-local, and the linker has put it among other variables"));
            return Err(error.help("take its `common` attribute away, or link with `flatlink link`"));
        }
    }
    Ok(())
}

impl Reader<'_, '_> {
    /// Records a reference to a slot with offsets in it. `value` is the whole distance.
    pub fn through_thread_slot(
        &mut self,
        reference: &Reference,
        (kind, base): (SlotKind, SlotBase),
        value: i64,
    ) -> Result<Fixup> {
        let from = if base == SlotBase::Got { self.got_base()? } else { reference.place };
        let (target, symbol) = (self.image.target, &reference.symbol);
        let (Some(abi), Some(block), elf::STT_TLS) =
            (self.file.elf.arch.threads, &self.image.thread_local, symbol.kind)
        else {
            return Err(thread_model(self.file.elf.symbols.name(symbol)));
        };
        if reference.row.field.part == Part::High && reference.addend.is_some_and(|addend| addend != 0) {
            return Err(addend_on_slot(self.file.elf.symbols.name(symbol)));
        }
        let template = block.stored.map_or(0, |id| self.image.section(id).address);
        let words = abi.slot(kind, symbol.value as i64, abi.start_of_block(template, block.align));
        let section = match reference.addend {
            Some(addend) => {
                let address = self.image.address(from).wrapping_add_signed(value.wrapping_sub(addend));
                let mut bytes = Vec::new();
                for word in words {
                    target.endian.push(&mut bytes, word as u64, target.pointer_size() as usize);
                }
                let slot = self.image.place(target.address(address as i64));
                let slot = slot.filter(|&slot| self.image.bytes(slot).starts_with(&bytes));
                slot.ok_or_else(|| self.contradiction(reference))?.section
            }
            // The addend is lost, so the slot is only somewhere in the GOT.
            None => {
                self.gots.thread_words.extend(words.iter().map(|&word| target.address(word)));
                self.first_slot()?.section
            }
        };
        let fixup = Fixup { target: Anchor::Section(section), ..reference.fixup(Some(from.section), value) };
        self.push(fixup);
        Ok(fixup)
    }
}
