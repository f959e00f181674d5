//! Sorts chunks into the image's sections, and gives them addresses.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use super::Link;
use super::chunk::{Chunk, ChunkId};
use super::constructors::{CONSTRUCTORS, DESTRUCTORS};
use super::provide::{Edge, Marker, Span};
use crate::error::{Error, Result};
use crate::image::{Motion, Role, Section, SectionKind, Start, layout};

/// The order of sections. Those up to [`Rank::FramesInText`] are in text, unless the loader keeps constants apart.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Rank {
    Text,
    Init,
    Fini,
    OtherCode,
    Constants,
    OtherConstants,
    Index,
    FramesInText,
    Got,
    ConstantsInData,
    Data,
    OtherData,
    PreinitArray,
    InitArray,
    FiniArray,
    Constructors,
    Destructors,
    SmallData,
    SmallBss,
    Bss,
    OtherBss,
}

/// Each usual section: its rank, its name, and the other names of its inputs.
const USUAL: &[(Rank, &str, &[&str])] = &[
    (Rank::Text, ".text", &[".gnu.linkonce.t", ".ltext"]),
    (Rank::Constants, ".rodata", &[".rodata1", ".gnu.linkonce.r", ".lrodata"]),
    (Rank::Data, ".data", &[".data1", ".gnu.linkonce.d", ".ldata"]),
    (Rank::Bss, ".bss", &[".gnu.linkonce.b", ".lbss"]),
    (Rank::SmallData, ".sdata", &[".srodata", ".gnu.linkonce.s"]),
    (Rank::SmallBss, ".sbss", &[".gnu.linkonce.sb"]),
    (Rank::Init, ".init", &[]),
    (Rank::Fini, ".fini", &[]),
    (Rank::OtherConstants, ".ARM.extab", &[]),
    (Rank::OtherConstants, ".gcc_except_table", &[]),
    (Rank::Index, ".ARM.exidx", &[]),
    (Rank::FramesInText, ".eh_frame", &[]),
    (Rank::Got, ".got", &[]),
    (Rank::ConstantsInData, ".data.rel.ro", &[]),
    (Rank::PreinitArray, ".preinit_array", &[]),
    (Rank::InitArray, ".init_array", &[]),
    (Rank::FiniArray, ".fini_array", &[]),
    (Rank::Constructors, ".ctors", &[]),
    (Rank::Destructors, ".dtors", &[]),
];

pub struct Output<'a> {
    pub name: &'a [u8],
    pub rank: Rank,
    pub chunks: Vec<ChunkId>,
    /// Without its bytes.
    pub section: Section<'a>,
}

impl Rank {
    /// Whether `NAME.anything` belongs in the section too. `.init.text` is no piece of the function in `.init`.
    fn takes_suffixes(self) -> bool {
        !matches!(self, Self::Init | Self::Fini | Self::FramesInText | Self::Got | Self::PreinitArray)
    }

    fn kind(self) -> SectionKind {
        match self {
            _ if self <= Self::OtherCode => SectionKind::Code,
            _ if self <= Self::FramesInText => SectionKind::ReadOnly,
            _ if self <= Self::SmallData => SectionKind::Data,
            _ => SectionKind::Zero,
        }
    }
}

impl<'a> Output<'a> {
    fn new(rank: Rank, name: &'a [u8]) -> Self {
        let section = Section { name: name.into(), ..Section::new("", rank.kind(), 0, 1, Vec::new()) };
        Self { name, rank, chunks: Vec::new(), section }
    }

    fn usual(rank: Rank) -> Self {
        Self::new(rank, USUAL.iter().find(|usual| usual.0 == rank).map_or(b"", |usual| usual.1.as_bytes()))
    }
}

impl<'a> Link<'a> {
    pub(super) fn sort_into_sections(&mut self, markers: Vec<Marker<'a>>) {
        let in_data = self.constants_in_data();
        let mut outputs: Vec<Output<'a>> = vec![Output::usual(Rank::Text)];
        let mut by_name: FxHashMap<&[u8], usize> = FxHashMap::from_iter([(outputs[0].name, 0)]);
        for (id, chunk) in self.live().filter(|(_, chunk)| !super::arm::is_index(self.target, chunk)) {
            let (rank, name) = self.destination(chunk, in_data[id.index()]);
            let index = *by_name.entry(name).or_insert(outputs.len());
            outputs.extend((index == outputs.len()).then(|| Output::new(rank, name)));
            // Where inputs of one name differ, the section must serve them all.
            let output = &mut outputs[index];
            output.rank = match (output.rank.min(rank), output.rank.max(rank)) {
                (first, _) if first <= Rank::OtherCode => first,
                (first, last) if first <= Rank::SmallData => last.min(Rank::OtherData).max(first),
                (first, _) => first,
            };
            let is_writable = !matches!(chunk.kind, SectionKind::Code | SectionKind::ReadOnly)
                || output.section.kind == SectionKind::WritableCode;
            output.section.kind = if output.rank.kind().is_code() && is_writable {
                SectionKind::WritableCode
            } else {
                output.rank.kind()
            };
            output.chunks.push(id);
        }
        outputs.iter_mut().for_each(|output| self.sort_chunks(output));
        outputs.sort_by_key(|output| output.rank);
        self.sort_descriptions(&mut outputs);
        if self.request.writable_text {
            for output in outputs.iter_mut().filter(|output| output.section.kind == SectionKind::Code) {
                output.section.kind = SectionKind::WritableCode;
            }
        }
        self.outputs = outputs;
        self.build_arm_index();
        markers.into_iter().for_each(|marker| self.place_marker(&marker));
        // Nothing may be at an address that looks null, and a branch to the entry point may need the room.
        if self.loader.skips_zero || self.loader.starts_at_text && self.arch.jump.is_some() {
            let padding = self.add(Chunk::new(b"", SectionKind::Code, 1, vec![0; 4]));
            self.outputs[0].chunks.insert(0, padding);
        }
    }

    fn destination(&self, chunk: &Chunk<'a>, in_data: bool) -> (Rank, &'a [u8]) {
        let has_segment = self
            .loader
            .segments
            .iter()
            .any(|rule| matches!(&rule.role, Role::Named(name) if name.as_bytes() == chunk.name));
        if chunk.joins_new_list {
            let is_constructor = chunk.is_named(CONSTRUCTORS.old);
            let (rank, lists) =
                if is_constructor { (Rank::InitArray, &CONSTRUCTORS) } else { (Rank::FiniArray, &DESTRUCTORS) };
            return (rank, lists.new.as_bytes());
        }
        let usual = USUAL.iter().find(|&&(rank, name, others)| {
            if rank.takes_suffixes() {
                chunk.is_named(name) || others.iter().any(|other| chunk.is_named(other))
            } else {
                chunk.name == name.as_bytes()
            }
        });
        // A chunk's name does not override what it holds, but start-up code finds its lists by name alone.
        let suits = |&&(rank, ..): &&(Rank, &str, &[&str])| match chunk.kind {
            _ if (Rank::PreinitArray..=Rank::Destructors).contains(&rank) => true,
            SectionKind::Code | SectionKind::WritableCode => rank <= Rank::OtherCode,
            SectionKind::ReadOnly => rank <= Rank::SmallData,
            SectionKind::Data => (Rank::Got..=Rank::SmallData).contains(&rank),
            SectionKind::Zero => rank >= Rank::Got,
        };
        match (usual.filter(suits).filter(|_| !has_segment), chunk.kind) {
            (Some((Rank::SmallData, ..)), SectionKind::ReadOnly) if self.loader.segment(&Role::ReadOnly).is_some() => {
                (Rank::Constants, b".rodata")
            }
            (Some((Rank::Constants, ..)), _) if in_data => (Rank::ConstantsInData, b".data.rel.ro"),
            (Some(&(Rank::OtherConstants | Rank::FramesInText, name, _)), _) if in_data => {
                (Rank::OtherData, name.as_bytes())
            }
            (Some(&(rank, name, _)), _) => (rank, name.as_bytes()),
            (None, SectionKind::Code | SectionKind::WritableCode) => (Rank::OtherCode, chunk.name),
            (None, SectionKind::ReadOnly) if !in_data => (Rank::OtherConstants, chunk.name),
            (None, SectionKind::ReadOnly | SectionKind::Data) => (Rank::OtherData, chunk.name),
            (None, SectionKind::Zero) => (Rank::OtherBss, chunk.name),
        }
    }

    fn sort_chunks(&self, output: &mut Output<'a>) {
        let is_ordinary = matches!(
            output.rank,
            Rank::Text
                | Rank::Constants
                | Rank::ConstantsInData
                | Rank::Data
                | Rank::SmallData
                | Rank::SmallBss
                | Rank::Bss
        );
        match output.rank {
            Rank::InitArray | Rank::FiniArray => self.sort_new_list(&mut output.chunks),
            Rank::Constructors | Rank::Destructors => self.sort_old_list(&mut output.chunks),
            _ if is_ordinary && self.request.sort_by_name => output.chunks.sort_by_key(|&id| self.chunk(id).name),
            _ if is_ordinary && self.request.sort_by_alignment => {
                output.chunks.sort_by_key(|&id| Reverse(self.chunk(id).align));
            }
            Rank::Constants => self.sort_constants(&mut output.chunks),
            _ => {}
        }
    }

    /// Chunks with `SHF_LINK_ORDER` take the order of those that they describe, as a table that is searched needs.
    fn sort_descriptions(&self, outputs: &mut [Output<'a>]) {
        let described = |id: ChunkId| self.described(self.chunk(id));
        if !outputs.iter().flat_map(|output| &output.chunks).any(|&id| described(id).is_some()) {
            return;
        }
        let ranks: FxHashMap<ChunkId, usize> =
            outputs.iter().flat_map(|output| &output.chunks).copied().zip(0..).collect();
        for output in outputs {
            let mut sorted: Vec<ChunkId> =
                output.chunks.iter().copied().filter(|&id| described(id).is_some()).collect();
            sorted.sort_by_key(|&id| described(id).and_then(|function| ranks.get(&function)));
            for (slot, id) in output.chunks.iter_mut().filter(|id| described(**id).is_some()).zip(sorted) {
                *slot = id;
            }
        }
    }

    /// The section of this rank, made if there is none.
    pub(super) fn output_of_rank(&mut self, rank: Rank) -> &mut Output<'a> {
        let index = self.outputs.partition_point(|output| output.rank < rank);
        if self.outputs.get(index).is_none_or(|output| output.rank != rank) {
            self.outputs.insert(index, Output::usual(rank));
        }
        &mut self.outputs[index]
    }

    fn place_marker(&mut self, marker: &Marker<'a>) {
        let is_inside = |output: &Output<'_>| match marker.span {
            Span::Ranks(first, last) => (first..=last).contains(&output.rank),
            Span::Named(name) => output.name == name,
        };
        let mut inside = (0..self.outputs.len()).filter(|&index| is_inside(&self.outputs[index]));
        let output = match (if marker.edge == Edge::Start { inside.next() } else { inside.next_back() }, marker.span) {
            (Some(index), _) => &mut self.outputs[index],
            (None, Span::Ranks(first, _)) => self.output_of_rank(first),
            (None, Span::Named(_)) => self.output_of_rank(Rank::FramesInText),
        };
        output.chunks.insert(if marker.edge == Edge::Start { 0 } else { output.chunks.len() }, marker.chunk);
    }

    /// Packs each section's chunks, and has the loader's rules place the sections.
    pub(super) fn assign_addresses(&mut self) -> Result<()> {
        let mut given = 0;
        for (index, output) in self.outputs.iter_mut().enumerate() {
            let (mut size, mut align) = (0u64, 1);
            for id in &output.chunks {
                let chunk = &mut self.chunks[id.index()];
                (chunk.output, chunk.address) = (index as u32, size.next_multiple_of(chunk.align));
                (size, align) = (chunk.address + chunk.size, align.max(chunk.align));
                given += chunk.data.len() as u64;
            }
            if size > u32::MAX.into() {
                return Err(
                    Error::refused(format!("{} takes 4 GiB or more", output.section.name())).help("make it smaller")
                );
            }
            (output.section.size, output.section.align) = (size, align);
        }
        let mut sections: Vec<Section<'a>> = self.outputs.iter().map(|output| output.section.clone()).collect();
        let assigned = layout::assign(&sections, &self.loader);
        // Packed, but far from any real address, so that each segment's sections are moved as one.
        let mut ends: Vec<u64> = (1..=self.loader.segments.len() as u64).map(|segment| segment << 48).collect();
        for (section, &segment) in sections.iter_mut().zip(&assigned) {
            section.address = ends[segment].next_multiple_of(section.align);
            ends[segment] = section.end();
        }
        let mut loader = self.loader.clone();
        let is_tight = self.loader.finds_segment_by_value && self.loader.motion == Motion::Apart;
        for (index, rule) in loader.segments.iter_mut().enumerate().filter(|_| is_tight) {
            // This loader aligns each segment itself, so in the file one needs only its own sections' alignment. The gap
            // keeps a pointer to the end of text from being taken for one to data.
            let members = sections.iter().zip(&assigned).filter(|&(_, &segment)| segment == index);
            let needed = members.map(|(section, _)| section.align).fold(4, u64::max);
            rule.keeps_alignment = needed;
            if let Start::After { align, gap } = &mut rule.start {
                (*align, *gap) = (needed, (*gap).max(1));
            }
        }
        let layout = layout::place(&sections, &assigned, &loader, false)?;
        layout::check_padding(layout.file_size(), given)?;
        self.outputs.iter_mut().for_each(|output| output.section.address = 0);
        self.move_sections(&layout.addresses);
        self.segments = if is_tight { layout.segments } else { Vec::new() };
        Ok(())
    }

    /// Gives the sections new addresses. Returns whether any differs from the old.
    pub fn move_sections(&mut self, addresses: &[u64]) -> bool {
        let mut moved = false;
        for (output, &address) in self.outputs.iter_mut().zip(addresses) {
            let shift = address.wrapping_sub(std::mem::replace(&mut output.section.address, address));
            moved |= shift != 0;
            for id in output.chunks.iter().filter(|_| shift != 0) {
                self.chunks[id.index()].address = self.chunks[id.index()].address.wrapping_add(shift);
            }
        }
        moved
    }
}
