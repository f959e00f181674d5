//! What is made from a finished link: the image, the debug information and the reports. Nothing here changes it.

mod debug;
mod map;
mod relocate;
mod source;
mod trace;
mod undefined;
mod why;

use object::elf;
use rayon::prelude::*;

pub use self::debug::{DebugLayout, attributes};
pub use self::map::{map, removed};
pub use self::source::site;
pub use self::trace::{cross_reference, files, refuse_bytecode, traces};
pub use self::why::why_live;

use self::relocate::Relocator;
use self::source::Origins;
use super::chunk::{Base, Formula};
use super::in_order;
use super::index::ChunkId;
use super::place::Placed;
use super::symbol::{Firmness, Ref, Scripted};
use crate::arch::GOT_SYMBOL;
use crate::error::Result;
use crate::image::loader::{DataAccess, Spacing};
use crate::image::{
    Anchor, BASE_MARK, Fixup, Got, GotReference, GotReferenceKind, Image, Pair, Place, Section, SectionKind,
    ThreadLocal, demangle,
};
use crate::input::linked::{GLIBC_SYMBOLS, glibc};

/// Stores every value, and records as fixups those that depend on where sections lie.
pub fn image<'a>(placed: &'a Placed<'a>) -> Result<Image<'a>> {
    let resolved = placed.resolved;
    refuse_glibc(placed)?;
    undefined::check(placed)?;
    let mut image = Image::new(resolved.target, placed.sections());
    image.thread_local = thread_local(placed)?;
    image.has_base_mark = base_mark(placed).is_some();
    image.fixups = fill(placed, &mut image.sections)?;
    image.segments.clone_from(&placed.segments);

    let entry = resolved.roots.entry.and_then(|entry| place_of(placed, Ref::Global(entry)));
    image.entry = entry.filter(|entry| {
        let section = image.section(entry.section);
        section.kind.is_code() && u64::from(entry.offset) < section.size
    });
    list_register_references(placed, &mut image)?;
    if let Some(got) = &placed.got {
        let has = |kind| image.got_references.iter().any(|reference: &GotReference| reference.kind == kind);
        let in_register = has(GotReferenceKind::Offset) && !has(GotReferenceKind::Origin);
        image.got = Some(Got { origin: placed.start_of(got.chunk)?, in_register });
    }
    image.imports = placed.imports.iter().map(|&id| resolved.globals[id].name.into()).collect();
    image.abi_flags = resolved.objects.iter().fold(0, |flags, object| flags | object.elf.flags);
    image.warnings = placed.warnings();
    image.source = Box::new(Origins::of(placed));
    Ok(image)
}

/// Gives the sections their bytes, and returns the fixups.
fn fill(placed: &Placed<'_>, sections: &mut [Section<'_>]) -> Result<Vec<Fixup>> {
    let resolved = placed.resolved;
    let mut jobs: Vec<(ChunkId, &mut [u8])> = Vec::new();
    for (section, output) in sections.iter_mut().zip(placed.outputs.iter()) {
        if section.kind == SectionKind::Zero {
            continue;
        }
        let nops = if section.kind.is_code() && resolved.loader.spacing != Spacing::Packed {
            resolved.cpu.nops(resolved.target)
        } else {
            &[]
        };
        section.bytes = vec![0; section.size as usize].into();
        let (mut rest, mut done) = (&mut section.bytes.to_mut()[..], 0);
        let mut follows_code = false;
        for &id in &output.chunks {
            let chunk = placed.chunk(id);
            let (start, size) = (placed.start_of(id)?.offset as usize, chunk.size as usize);
            let (padding, from_chunk) = rest.split_at_mut(start - done);
            let (bytes, after) = from_chunk.split_at_mut(size);
            // A script may put a table beside code, and the program may read the gaps in that.
            let is_code = if size == 0 || chunk.object.is_none() { follows_code } else { chunk.kind.is_code() };
            if follows_code && is_code {
                fill_with_nops(padding, nops);
            }
            follows_code = is_code;
            jobs.push((id, bytes));
            (rest, done) = (after, start + size);
        }
    }
    let relocator = Relocator::of(placed);
    let batches = in_order(jobs.par_chunks_mut(64).map(|batch| {
        let mut fixups = Vec::new();
        for (id, bytes) in batch {
            relocator.relocate(*id, bytes, &mut fixups)?;
        }
        Ok(fixups)
    }))?;
    // Growing the first batch saves a copy where one section has most of the fixups.
    let mut batches = batches.into_iter();
    let mut fixups = batches.next().unwrap_or_default();
    fixups.reserve_exact(batches.as_slice().iter().map(Vec::len).sum());
    for mut batch in batches {
        fixups.append(&mut batch);
    }
    Ok(fixups)
}

/// Code may run on into the next chunk, as the pieces of `.init` do. `padding` ends at an aligned address.
fn fill_with_nops(mut padding: &mut [u8], nops: &[&[u8]]) {
    for nop in nops {
        let (before, filled) = padding.split_at_mut(padding.len() % nop.len());
        for slot in filled.chunks_exact_mut(nop.len()) {
            slot.copy_from_slice(nop);
        }
        padding = before;
    }
}

/// The [`BASE_MARK`], if a script has put it before everything else.
fn base_mark(placed: &Placed<'_>) -> Option<Ref> {
    let id = placed.resolved.find(BASE_MARK).filter(|&id| placed.resolved.globals[id].scripted != Scripted::No)?;
    let place = place_of(placed, Ref::Global(id))?;
    let mut earlier = placed.outputs.iter().take(place.section.index());
    (place.offset == 0 && earlier.all(|output| output.section.size == 0)).then_some(Ref::Global(id))
}

fn place_of(placed: &Placed<'_>, reference: Ref) -> Option<Place> {
    let (Anchor::Section(section), address) = placed.address(&placed.symbol(reference), 0)? else { return None };
    Some(Place { section, offset: address.wrapping_sub(placed.outputs[section].section.address).try_into().ok()? })
}

/// Records the fields that count on a register, for `lower` to check that something sets it, and those that it may make
/// count on one.
fn list_register_references(placed: &Placed<'_>, image: &mut Image<'_>) -> Result<()> {
    let got = placed.resolved.find(GOT_SYMBOL).map(Ref::Global);
    let pointer = placed.resolved.cpu.global_pointer();
    if placed.got.is_none() && pointer.is_none() {
        return Ok(());
    }
    let needs_pairs = placed.resolved.loader.data_access == DataAccess::ThroughTable;
    for &id in placed.outputs.iter().flat_map(|output| &output.chunks) {
        let start = placed.start_of(id)?;
        for relocation in placed.chunk(id).relocations.iter() {
            let place = Place { offset: start.offset + relocation.offset, ..start };
            match relocation.formula {
                Formula::Address(Base::GlobalPointer) => {
                    image.small_data_references.extend(pointer.map(|pointer| (place, pointer.name)));
                }
                Formula::LowOf(high) if needs_pairs => {
                    let high = start.offset + placed.chunk(id).relocations[high as usize].offset;
                    image.pairs.push(Pair { high: Place { offset: high, ..start }, low: place });
                }
                Formula::Address(Base::Got) | Formula::Slot(Base::Got) => {
                    image.got_references.push(GotReference { place, kind: GotReferenceKind::Offset });
                }
                Formula::Address(_) if Some(relocation.symbol) == got => {
                    image.got_references.push(GotReference { place, kind: GotReferenceKind::Origin });
                }
                _ => {}
            }
        }
    }
    Ok(())
}

/// glibc would be refused for one thing after another, none of which its user can change.
fn refuse_glibc(placed: &Placed<'_>) -> Result<()> {
    let resolved = placed.resolved;
    for global in GLIBC_SYMBOLS.iter().filter_map(|name| resolved.find(name)).map(|id| &resolved.globals[id]) {
        if let Some(object) = global.defined_by
            && global.firmness != Firmness::Undefined
            && placed.thread_local.as_ref().is_some_and(|block| block.size > 0)
        {
            return Err(glibc().at(resolved.objects[object].name.to_string()));
        }
    }
    Ok(())
}

fn thread_local(placed: &Placed<'_>) -> Result<Option<ThreadLocal>> {
    let Some(block) = placed.thread_local.as_ref().filter(|block| block.size > 0) else { return Ok(None) };
    let mut chunks = block.chunks.iter().map(|&id| placed.chunk(id)).filter(|chunk| chunk.size > 0);
    let (mut names, object) =
        (Vec::new(), chunks.find_map(|chunk| chunk.object).map(|id| &placed.resolved.objects[id]));
    if let Some(object) = object {
        for (_, entry) in object.elf.symbols.iter().filter(|(_, entry)| entry.kind == elf::STT_TLS && entry.size > 0) {
            names.extend(block.offset_of(&object.define(&entry), 0).map(|_| demangle(object.elf.symbols.name(&entry))));
        }
    }
    let (stored, file) = (block.template(placed)?, object.map(|object| object.name.to_string()));
    ThreadLocal { stored, size: block.size, align: block.align, names, file }.check(placed.resolved.target).map(Some)
}

#[test]
fn padding_has_its_short_nops_first() {
    let mut padding = [0; 11];
    fill_with_nops(&mut padding, &[&[4, 4, 4, 4], &[2, 2]]);
    assert_eq!(padding, [0, 2, 2, 4, 4, 4, 4, 4, 4, 4, 4]);
}
