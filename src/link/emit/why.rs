//! Answers "why is this here".

use rustc_hash::FxHashMap;

use super::source::{name_among, named};
use crate::error::{Error, Escaped, Result};
use crate::image::demangle;
use crate::link::index::ChunkId;
use crate::link::place::Placed;
use crate::link::select::Fate;
use crate::link::symbol::Ref;

/// The shortest chain of references from a root to each symbol of this name, mangled or not.
pub fn why_live(placed: &Placed<'_>, wanted: &str) -> Result<String> {
    let is_wanted = |name: &[u8]| {
        name == wanted.as_bytes()
            || name.starts_with(b"_") && demangle(name).split('(').next() == wanted.split('(').next()
    };
    let (selected, symbols) = (placed.selected, symbols_by_chunk(placed));
    let mut lines = Vec::new();
    for (name, symbol, _) in named(placed).filter(|(name, ..)| is_wanted(name)) {
        let Some(mut id) = symbol.chunk() else { continue };
        let subject = format!("`{}` in {}", demangle(name), placed.resolved.file_of(placed.chunk(id)));
        if matches!(selected.fates.get(id), Some(Fate::Dropped)) {
            lines.push(format!("{subject} is not in the image"));
            continue;
        }
        lines.push(format!("{subject} is kept"));
        while let Some(&Some(by)) = selected.kept_by.get(id) {
            lines.push(format!("  because of {}", referrer(placed, &symbols, by, id)));
            id = by;
        }
        explain_root(placed, id, &mut lines);
    }
    if lines.is_empty() {
        return Err(Error::refused(format!("--why-live names `{wanted}`, which no linked object defines"))
            .help("take the name from -Map's list"));
    }
    Ok(lines.iter().map(|line| format!("{}\n", Escaped(line))).collect())
}

/// The indices that each chunk's symbols have in its object.
fn symbols_by_chunk(placed: &Placed<'_>) -> FxHashMap<ChunkId, Vec<u32>> {
    let mut symbols: FxHashMap<ChunkId, Vec<u32>> = FxHashMap::default();
    for object in placed.resolved.objects.iter() {
        for (index, entry) in object.elf.symbols.iter() {
            if let Some(id) = object.define(&entry).chunk().filter(|&id| placed.chunk(id).object == Some(object.id)) {
                symbols.entry(id).or_default().push(index);
            }
        }
    }
    symbols
}

/// What in chunk `by` refers to `target`.
fn referrer(placed: &Placed<'_>, symbols: &FxHashMap<ChunkId, Vec<u32>>, by: ChunkId, target: ChunkId) -> String {
    let chunk = placed.chunk(by);
    let reference =
        chunk.relocations.iter().find(|relocation| placed.symbol(relocation.symbol).chunk() == Some(target));
    let name_at =
        |offset| name_among(placed, &placed.resolved.objects[chunk.object?], symbols.get(&by)?.iter().copied(), offset);
    let name = reference.and_then(|relocation| name_at(relocation.offset.into()));
    let name = name.or_else(|| name_at(0)).unwrap_or_else(|| chunk.display().into_owned());
    format!("{name} in {}", placed.resolved.file_of(chunk))
}

fn explain_root(placed: &Placed<'_>, id: ChunkId, lines: &mut Vec<String>) {
    let resolved = placed.resolved;
    if let Some(root) = resolved.roots.all().find(|&root| placed.symbol(root).chunk() == Some(id)) {
        let why =
            if Some(root) == resolved.roots.entry.map(Ref::Global) { "is the entry point" } else { "was asked for" };
        lines.push(format!("  because `{}` {why}", demangle(resolved.name(root))));
        return;
    }
    if let Some((script, claim)) = resolved.script.zip(resolved.claim(id)).filter(|_| resolved.is_kept_by_script(id)) {
        let line = &script.inputs[claim.inputs].line;
        lines.push(format!(
            "  because the linker script keeps {}, which it takes at {line}",
            placed.chunk(id).display()
        ));
        return;
    }
    let why =
        if resolved.request.gc_sections { "is a section that is always kept" } else { "is kept without --gc-sections" };
    lines.push(format!("  because {} {why}", placed.chunk(id).display()));
    let mut next = placed.chunk(id).object;
    while let Some(member) = next.map(|id| &resolved.objects[id])
        && let Some(global) = member.taken_for.map(|id| &resolved.globals[id])
    {
        next = global.needed_by;
        let asker = next.map_or("the command line".to_owned(), |id| resolved.objects[id].name.to_string());
        lines.push(format!("  and {} was linked for `{}`, which {asker} needs", member.name, demangle(global.name)));
    }
}
