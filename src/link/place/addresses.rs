//! Packs each section's chunks, and has the loader's rules place the sections.

use super::Placed;
use crate::error::{Error, Result};
use crate::image::loader::{DataAccess, Targets};
use crate::image::{Loader, Motion, Place, Section, Start, layout};

pub fn assign(placed: &mut Placed<'_>) -> Result<()> {
    let given = pack(placed)?;
    let mut loader = placed.resolved.loader.clone();
    let mut sections = placed.sections();
    let assigned = layout::assign(&sections, &loader)?;
    // End to end, but far from any real address, so that each segment's sections are moved as one.
    let mut ends: Vec<u64> = (1..=loader.segments.len() as u64).map(|segment| segment << 48).collect();
    for (section, &segment) in sections.iter_mut().zip(&assigned) {
        section.address = ends[segment].next_multiple_of(section.align);
        ends[segment] = section.end();
    }
    let is_tight = loader.targets != Targets::Recorded
        && loader.motion == Motion::Apart
        && loader.data_access != DataAccess::ThroughTable;
    if is_tight {
        tighten(&mut loader, &sections, &assigned);
    }
    let layout = layout::place(&sections, &assigned, &[], &loader, false)?;
    layout::check_padding(layout.file_size(), given)?;
    for (output, address) in placed.outputs.items_mut().iter_mut().zip(layout.addresses) {
        output.section.address = address;
    }
    placed.segments = if is_tight { layout.segments } else { Vec::new() };
    Ok(())
}

/// Gives each chunk its offset, and each section its size and alignment. Returns how many bytes the chunks supply.
fn pack(placed: &mut Placed<'_>) -> Result<u64> {
    let mut given = 0;
    for section in placed.outputs.ids() {
        let output = &mut placed.outputs[section];
        let (mut size, mut align) = (0u64, 1);
        for &id in &output.chunks {
            let chunk = &placed.chunks[id];
            let offset = size.next_multiple_of(chunk.align);
            size = offset + chunk.size;
            if size > u32::MAX.into() {
                return Err(
                    Error::refused(format!("{} takes 4 GiB or more", output.section.name())).help("make it smaller")
                );
            }
            placed.places[id] = Some(Place { section, offset: offset as u32 });
            align = align.max(chunk.align);
            given += chunk.data.len() as u64;
        }
        (output.section.size, output.section.align) = (size, align);
    }
    Ok(given)
}

/// This loader aligns each segment itself, so in the file one needs only its own sections' alignment. The gap keeps a
/// pointer to the end of text from being taken for one to data.
fn tighten(loader: &mut Loader, sections: &[Section<'_>], assigned: &[usize]) {
    for (index, rule) in loader.segments.iter_mut().enumerate() {
        let members = sections.iter().zip(assigned).filter(|&(_, &segment)| segment == index);
        rule.keeps_alignment = members.map(|(section, _)| section.align).fold(4, u64::max);
        if let Start::After { align, gap } = &mut rule.start {
            (*align, *gap) = (rule.keeps_alignment, (*gap).max(1));
        }
    }
}
