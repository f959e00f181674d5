//! Groups sections into a loader's segments and gives each an address.
//!
//! A section stays where it is, or moves as its neighbour did, whenever the loader allows that. So a file that was
//! linked for this loader keeps every address, and its debug information stays true.

use super::{Loader, Role, Section, SectionId, SectionKind, Segment, Start};
use crate::error::{Error, Result};
use crate::image::loader::Spacing;

/// No image is larger than this, its zeroed data aside.
pub const MAX_IMAGE_SIZE: u64 = 1 << 30;

/// No image stores more zeros that its inputs only describe, by an alignment, an address or a zeroed section.
const MAX_PADDING: u64 = 32 << 20;

/// The widest hole that is kept as padding in order not to move a section.
const SLACK: u64 = 256;

/// The same, for a program that cannot be split: enough for 2 MiB pages, and less than an ELF's usual load address.
const RIGID_SLACK: u64 = 3 << 20;

/// Segments, and the address of each section.
pub struct Layout {
    pub segments: Vec<Segment>,
    pub addresses: Vec<u64>,
}

/// Refuses to store `size` bytes of which too few are `given`.
pub fn check_padding(size: u64, given: u64) -> Result<()> {
    if size.saturating_sub(given) <= MAX_PADDING {
        return Ok(());
    }
    Err(Error::refused(format!("the image would hold more than the limit of {} MiB of padding", MAX_PADDING >> 20))
        .help("lower the alignment of its sections, and put zeroed data after all other data"))
}

impl Layout {
    /// The number of bytes that a file stores.
    pub fn file_size(&self) -> u64 {
        self.segments.iter().map(|segment| segment.file_size).sum()
    }
}

/// The index of the loader's segment for each section.
pub fn assign(sections: &[Section<'_>], loader: &Loader) -> Result<Vec<usize>> {
    let ((text, data), read_only) = (loader.text_and_data()?, loader.segment(&Role::ReadOnly));
    let mut previous = text;
    let segment_of = |section: &Section<'_>| {
        let is_named = |role: &Role| matches!(role, Role::Named(name) if name.as_bytes() == &*section.name);
        if let Some(named) = loader.segments.iter().position(|rule| is_named(&rule.role)) {
            return named;
        }
        previous = match section.kind {
            SectionKind::Code | SectionKind::WritableCode => text,
            SectionKind::ReadOnly => return read_only.unwrap_or(previous),
            SectionKind::Data | SectionKind::Zero => data,
        };
        previous
    };
    Ok(sections.iter().map(segment_of).collect())
}

/// Places `sections`, each in the segment that `assigned` gives. They keep their order, but the `late` ones go last
/// among what is stored. With `rigid`, much wider holes are kept.
pub fn place(
    sections: &[Section<'_>],
    assigned: &[usize],
    late: &[SectionId],
    loader: &Loader,
    rigid: bool,
) -> Result<Layout> {
    let too_large = || Error::refused(format!("the program does not fit in {} MiB", MAX_IMAGE_SIZE >> 20));
    let slack = match loader.spacing {
        Spacing::Packed => 0,
        Spacing::Aligned if rigid => RIGID_SLACK,
        Spacing::Aligned => SLACK,
    };
    let mut layout = Layout { segments: Vec::new(), addresses: vec![0; sections.len()] };
    // How far the last section moved.
    let mut shift = 0u64;
    for (index, rule) in loader.segments.iter().enumerate() {
        let mut ids: Vec<SectionId> =
            (0..sections.len()).filter(|&i| assigned[i] == index).map(SectionId::new).collect();
        if ids.iter().any(|id| late.contains(id)) {
            ids.sort_by_key(|id| (sections[id.index()].kind == SectionKind::Zero, late.contains(id)));
        }
        let members = || ids.iter().map(|id| (id.index(), &sections[id.index()]));
        let before = layout.segments.last();
        let after = |align: u64, residue: u64, gap: u64| {
            let lowest = before.map_or(0, Segment::end) + gap;
            let earliest = lowest + residue.wrapping_sub(lowest) % align;
            let unmoved = members().next().map_or(0, |(_, first)| first.address.wrapping_add(shift));
            if unmoved.wrapping_sub(earliest) <= slack { unmoved - (unmoved - earliest) % align } else { earliest }
        };
        let start = match rule.start {
            Start::At(address) => address,
            Start::Computed(start) => before.map_or(0, start),
            Start::After { align, gap } => after(align, 0, gap),
            Start::Skewed { align, residue, gap } => after(align, residue, gap),
        };
        // Moving by a multiple of this keeps every member aligned without changing their distances.
        // A section at an odd address may hold more alignment than it records.
        let stride = members().map(|(_, section)| section.align).fold(rule.keeps_alignment.min(16), u64::max);
        let (slack, stride) = match rule.role {
            _ if loader.spacing == Spacing::Packed => (slack, 1),
            // Whoever looks such a segment up by its name expects its contents at its start.
            Role::Named(_) => (0, members().map(|(_, section)| section.align).fold(1, u64::max)),
            _ => (slack, stride),
        };
        let (mut end, mut file_end, mut first_zero) = (start, start, None);
        for (id, section) in members() {
            // A loader finds the GOT at the very start of data, however far the end of text has moved.
            let is_first_got = !rigid && end == start && *section.name == *b".got";
            if is_first_got
                || section.address.wrapping_add(shift).wrapping_sub(end) > slack
                || !shift.is_multiple_of(stride)
            {
                let address = end.checked_add(section.address.wrapping_sub(end) % stride).ok_or_else(too_large)?;
                shift = address.wrapping_sub(section.address);
            }
            let address = section.address.wrapping_add(shift);
            layout.addresses[id] = address;
            end = address.checked_add(section.size).filter(|end| end >> 62 == 0).ok_or_else(too_large)?;
            if section.kind != SectionKind::Zero && section.size > 0 || rule.role != Role::Data {
                (file_end, first_zero) = (end, None);
            } else if section.kind == SectionKind::Zero {
                first_zero.get_or_insert(address);
            }
        }
        let file_size = first_zero.unwrap_or(file_end) - start;
        if file_size > MAX_IMAGE_SIZE {
            return Err(too_large());
        }
        let role = rule.role.clone();
        layout.segments.push(Segment { role, address: start, file_size, size: end - start, sections: ids });
    }
    Ok(layout)
}
