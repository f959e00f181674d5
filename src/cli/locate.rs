//! `flatlink locate`: an address from a running board becomes a function and a source line.

use std::path::PathBuf;

use clap::Args;

use super::terminal;
use crate::error::{Diagnostic, Error, Escaped, Result};
use crate::image::{Anchor, Fixup, Image, Linkage, Mobility, Section, SectionId, SectionKind, SymbolKind, demangle};
use crate::input::elf::Elf;
use crate::input::{Contents, lines, linked};

#[derive(Args)]
pub struct Locate {
    /// The program's debug file, OUT.gdb
    file: PathBuf,
    /// Addresses from the board, in hexadecimal
    #[arg(required = true, value_name = "ADDRESS", value_parser = hexadecimal)]
    addresses: Vec<u64>,
    /// Where text was loaded, as Linux logs it with --ktrace [default: where it was linked]
    #[arg(long, value_name = "BASE", value_parser = hexadecimal)]
    text: Option<u64>,
    /// Where data was loaded
    #[arg(long, value_name = "BASE", value_parser = hexadecimal)]
    data: Option<u64>,
}

fn hexadecimal(text: &str) -> Result<u64, String> {
    u64::from_str_radix(text.strip_prefix("0x").unwrap_or(text), 16)
        .map_err(|_| format!("`{text}` is not a hexadecimal address"))
}

impl Locate {
    /// Why a linked file's addresses may not be those of its image.
    fn doubt(&self, image: &Image<'_>) -> Option<&'static str> {
        let is_address_in_constant = |fixup: &Fixup| {
            let to_data = |id: SectionId| matches!(image.section(id).kind, SectionKind::Data | SectionKind::Zero);
            image.section(fixup.place.section).kind == SectionKind::ReadOnly
                && matches!(fixup.target, Anchor::Section(id) if fixup.base.is_none() || to_data(id))
        };
        let may_move_constants = image.target.cpu.arch().through_table.is_some() && self.data.is_some();
        if image.source.linkage() == Linkage::Other && self.text.is_some() {
            Some("this file was linked with another script, so `convert` may have moved its sections")
        } else if may_move_constants && image.fixups.iter().any(is_address_in_constant) {
            Some("this file's constants hold addresses, so to execute in place `convert` has moved them into data")
        } else {
            None
        }
    }

    pub fn run(self) -> Result<()> {
        let file = Contents::open(&self.file)?;
        let in_file = |error: Error| error.in_file(self.file.display());
        let (elf, image) = (Elf::parse(&file).map_err(in_file)?, linked::read(&file, false).map_err(in_file)?);
        // Our own debug files have no relocations.
        if let Some(doubt) = self.doubt(&image).filter(|_| image.mobility == Mobility::Free) {
            terminal::warnings(&[Diagnostic::new(doubt).help("give the file that `convert --debug-file` writes")]);
        }
        let is_data = |section: &Section<'_>| matches!(section.kind, SectionKind::Data | SectionKind::Zero);
        let first_data = image.sections.iter().position(is_data).unwrap_or(image.sections.len());
        let symbols = image.source.symbols();
        for &address in &self.addresses {
            // The address at which section `index` was linked to hold `address`.
            let linked = |index: usize| {
                let (first, base) = if index < first_data { (0, self.text) } else { (first_data, self.data) };
                let start = start_with_padding(&elf, &image.sections, first);
                Some(address.wrapping_sub(base.or(self.text.is_none().then_some(start))?).wrapping_add(start))
            };
            let found = (0..image.sections.len())
                .find_map(|index| Some((index, linked(index).filter(|&at| image.sections[index].contains(at))?)));
            let (index, at) = found.ok_or_else(|| {
                Error::refused(format!("{address:#x} is in neither the program's text nor its data"))
                    .help("give --text and --data as Linux logs them with --ktrace; the address may also be in the stack, the heap, or code that flatlink added")
            })?;
            let section = &image.sections[index];
            let offset = (at - section.address) as i64;
            let before = symbols.iter().filter(|symbol| symbol.anchor == Anchor::Section(SectionId::new(index)));
            let starts = before.map(|symbol| {
                (symbol.offset & !i64::from(image.target.mode_bits(symbol.kind == SymbolKind::Function)), symbol)
            });
            let nearest =
                starts.filter(|&(start, _)| start <= offset).max_by_key(|&(start, symbol)| (start, symbol.size));
            let (start, name) =
                nearest.map_or((0, section.name().into_owned()), |(start, symbol)| (start, demangle(symbol.name)));
            let mut text = format!(
                "{address:#x}: {}+{:#x} ({at:#x} in {})\n",
                Escaped(&name),
                offset.wrapping_sub(start),
                Escaped(&section.name())
            );
            for (depth, frame) in lines::frames(&elf, at).into_iter().enumerate().filter(|_| section.kind.is_code()) {
                let (function, line) = (
                    frame.function.unwrap_or_else(|| name.clone()),
                    frame.line.unwrap_or_else(|| "an unknown line".into()),
                );
                text += &format!(
                    "  {} {} at {}\n",
                    if depth == 0 { "in" } else { "inlined in" },
                    Escaped(&function),
                    Escaped(&line)
                );
            }
            terminal::print(text)?;
        }
        Ok(())
    }
}

/// Where the segment starts that has this section first.
fn start_with_padding(elf: &Elf<'_>, sections: &[Section<'_>], first: usize) -> u64 {
    let filled = sections[first..].iter().find(|section| section.size > 0).unwrap_or(&sections[first]);
    let end_before = sections[..first].last().map_or(0, Section::end);
    let start = elf.segment_starts.iter().copied().find(|start| (end_before..=filled.address).contains(start));
    start.unwrap_or(sections[first].address)
}
