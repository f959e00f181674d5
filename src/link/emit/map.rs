//! Answers "why is it this big".

use std::cmp::Reverse;
use std::fmt::{self, Write};

use rustc_hash::FxHashMap;

use super::source::Origins;
use crate::error::Escaped;
use crate::image::{Anchor, Section, SectionKind, Source, demangle};
use crate::link::index::{ObjectId, Table};
use crate::link::place::Placed;
use crate::link::resolve::LINKER;
use crate::link::select::Fate;

/// The sections, the size of each file and symbol, and the address of each chunk.
///
/// `sections` are those of the lowered image: the link's own at their final addresses, and then any added code.
pub fn map(placed: &Placed<'_>, sections: &[Section<'_>]) -> String {
    Map { placed, sections }.to_string()
}

struct Map<'m> {
    placed: &'m Placed<'m>,
    sections: &'m [Section<'m>],
}

impl fmt::Display for Map<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut sections: Vec<&Section<'_>> = self.sections.iter().filter(|section| section.size > 0).collect();
        sections.sort_by_key(|section| section.address);
        writeln!(f, "Sections\n{:>10} {:>9}  name", "address", "size")?;
        for section in sections {
            writeln!(f, "{:#10x} {:9}  {}", section.address, section.size, Escaped(&section.name()))?;
        }
        self.write_files(f)?;
        self.write_symbols(f)?;
        self.write_chunks(f)
    }
}

impl Map<'_> {
    fn added_code(&self) -> impl Iterator<Item = &Section<'_>> {
        self.sections.iter().skip(self.placed.outputs.len())
    }

    fn write_files(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut sizes: FxHashMap<Option<ObjectId>, [u64; 4]> = FxHashMap::default();
        for output in self.placed.outputs.iter() {
            let column = match output.section.kind {
                SectionKind::Code | SectionKind::WritableCode => 0,
                SectionKind::ReadOnly => 1,
                SectionKind::Data => 2,
                SectionKind::Zero => 3,
            };
            for chunk in output.chunks.iter().map(|&id| self.placed.chunk(id)) {
                sizes.entry(chunk.object).or_default()[column] += chunk.size;
            }
        }
        sizes.entry(None).or_default()[0] += self.added_code().map(|section| section.size).sum::<u64>();
        let mut rows: Vec<_> =
            sizes.into_iter().map(|(object, sizes)| (Reverse(sizes.iter().sum::<u64>()), object, sizes)).collect();
        rows.sort_unstable();
        writeln!(
            f,
            "\nSize by file\n{:>10} {:>9} {:>9} {:>9} {:>9}  file",
            "total", "code", "constants", "data", "bss"
        )?;
        for (Reverse(total), object, [code, constants, data, bss]) in rows.into_iter().filter(|(total, ..)| total.0 > 0)
        {
            let file = match object {
                Some(object) => self.placed.resolved.objects[object].name.to_string(),
                None => "(merged constants, tables and veneers)".to_owned(),
            };
            writeln!(f, "{total:10} {code:9} {constants:9} {data:9} {bss:9}  {}", Escaped(&file))?;
        }
        Ok(())
    }

    fn write_symbols(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let origins = Origins::of(self.placed);
        let mut symbols = origins.symbols();
        symbols.retain(|symbol| symbol.size > 0);
        symbols.sort_by_key(|symbol| Reverse(symbol.size));
        writeln!(f, "\nSize by symbol\n{:>10} {:>10}  {:12} symbol", "size", "address", "section")?;
        for symbol in symbols {
            let Anchor::Section(id) = symbol.anchor else { continue };
            let section = &self.sections[id.index()];
            let (address, name) =
                (section.address.wrapping_add_signed(symbol.offset), Escaped(&section.name()).to_string());
            writeln!(f, "{:10} {address:#10x}  {name:12} {}", symbol.size, Escaped(&demangle(symbol.name)))?;
        }
        Ok(())
    }

    fn write_chunks(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let files: Table<ObjectId, String> =
            self.placed.resolved.objects.iter().map(|object| object.name.to_string()).collect();
        let mut rows = Vec::new();
        for &id in self.placed.outputs.iter().flat_map(|output| &output.chunks) {
            let chunk = self.placed.chunk(id);
            let Some(start) = self.placed.try_start_of(id).filter(|_| chunk.size > 0) else { continue };
            let address = self.sections[start.section.index()].address + u64::from(start.offset);
            rows.push((address, chunk.size, chunk.object.map_or(LINKER, |id| &files[id]), chunk.display()));
        }
        rows.extend(self.added_code().map(|section| (section.address, section.size, LINKER, section.name())));
        rows.sort_by_key(|&(address, ..)| address);
        writeln!(f, "\nLayout\n{:>10} {:>9}  file and section", "address", "size")?;
        for (address, size, file, section) in rows {
            writeln!(f, "{address:#10x} {size:9}  {} {}", Escaped(file), Escaped(&section))?;
        }
        Ok(())
    }
}

/// The chunks that garbage collection removed, a line each.
pub fn removed(placed: &Placed<'_>) -> String {
    let (resolved, mut lines) = (placed.resolved, String::new());
    for &id in &resolved.order {
        let chunk = &resolved.chunks[id];
        if matches!(placed.selected.fates[id], Fate::Dropped)
            && !chunk.is_repeat
            && chunk.size > 0
            && chunk.describes.is_none()
        {
            // Writing to a string cannot fail.
            let _ =
                writeln!(lines, "{}", Escaped(&format!("removed {} in {}", chunk.display(), resolved.file_of(chunk))));
        }
    }
    lines
}
