//! The symbols that the linker defines: those of the layout, the bounds of named sections, and `--defsym`.

use super::Link;
use super::chunk::{Chunk, ChunkId, Formula};
use super::constructors::{CONSTRUCTORS, DESTRUCTORS, Lists};
use super::sections::Rank;
use super::symbol::{Firmness, Global, Home, Ref, Symbol};
use crate::arch::GOT_SYMBOL;
use crate::arch::riscv::GLOBAL_POINTER;
use crate::error::{Error, Result};
use crate::image::SectionKind;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Edge {
    Start,
    End,
}

/// What a marker is at the edge of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Span<'a> {
    /// The sections of these ranks. An empty span lies where they would.
    Ranks(Rank, Rank),
    Named(&'a [u8]),
}

/// An empty chunk, or one of a few words, that goes before or after everything else in a span.
pub struct Marker<'a> {
    pub chunk: ChunkId,
    pub span: Span<'a>,
    pub edge: Edge,
}

const fn only(rank: Rank) -> Span<'static> {
    Span::Ranks(rank, rank)
}

const TEXT: Span<'_> = Span::Ranks(Rank::Text, Rank::FramesInText);
const DATA: Span<'_> = Span::Ranks(Rank::Got, Rank::SmallData);
const BSS: Span<'_> = Span::Ranks(Rank::SmallBss, Rank::OtherBss);

/// Each span's names for its start and for its end.
const LAYOUT: &[(Span<'_>, &[&str], &[&str])] = &[
    (TEXT, &["_stext", "__executable_start"], &["_etext", "__etext", "etext"]),
    (DATA, &["_sdata", "__data_start", "data_start", "__DATA_BEGIN__"], &["_edata", "edata"]),
    (
        BSS,
        &["_sbss", "__bss_start", "__bss_start__"],
        &["_ebss", "__bss_end__", "_bss_end__", "__BSS_END__", "_end", "end", "__end__", "_stack_start"],
    ),
    (only(Rank::Index), &["__exidx_start"], &["__exidx_end"]),
    (only(Rank::PreinitArray), &["__preinit_array_start"], &["__preinit_array_end"]),
    (only(Rank::InitArray), &["__init_array_start"], &["__init_array_end"]),
    (only(Rank::FiniArray), &["__fini_array_start"], &["__fini_array_end"]),
    (only(Rank::Constructors), &["__CTOR_LIST__"], &["__CTOR_END__"]),
    (only(Rank::Destructors), &["__DTOR_LIST__"], &["__DTOR_END__"]),
    (only(Rank::SmallData), &[GLOBAL_POINTER, "__SDATA_BEGIN__"], &[]),
    (Span::Named(b".eh_frame"), &["__eh_frame_start"], &["__eh_frame_end"]),
    // There are no indirect functions to resolve, and no header that indexes `.eh_frame`.
    (only(Rank::Got), &["__rel_iplt_start", "__rel_iplt_end", "__rela_iplt_start", "__rela_iplt_end"], &[]),
    (only(Rank::Got), &["__eh_frame_hdr_start", "__eh_frame_hdr_end", "__dso_handle"], &[]),
];

/// Linker scripts set these outright, so a weak or common definition in an object, as from a forgotten `extern`, gives way.
const ALWAYS_OURS: [&str; 3] = ["_edata", "__bss_start", "_end"];

/// The section that `__start_NAME` or `__stop_NAME` bounds.
pub fn bounded_section(symbol: &[u8]) -> Option<(&[u8], Edge)> {
    let start = symbol.strip_prefix(b"__start_").map(|name| (name, Edge::Start));
    let bound = start.or_else(|| symbol.strip_prefix(b"__stop_").map(|name| (name, Edge::End)));
    bound.filter(|(name, _)| name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_'))
}

impl<'a> Link<'a> {
    /// Defines each such symbol that something refers to and nothing else defines.
    pub(super) fn provide_symbols(&mut self) -> Result<Vec<Marker<'a>>> {
        let mut markers = Vec::new();
        for index in 0..self.globals.len() {
            let global = &self.globals[index];
            let is_wanted = match global.firmness {
                Firmness::Undefined => global.is_used,
                Firmness::Weak | Firmness::Common => ALWAYS_OURS.iter().any(|name| name.as_bytes() == global.name),
                Firmness::Strong | Firmness::Command => false,
            };
            if !is_wanted {
                continue;
            }
            let name = global.name;
            let symbol = if name == GOT_SYMBOL.as_bytes() {
                Symbol::new(Home::Chunk(self.got_chunk()), 0)
            } else if let Some((span, edge)) = self.meaning_of(name) {
                let chunk = self.add(Chunk::new(b"", SectionKind::ReadOnly, self.alignment_of(span, edge), Vec::new()));
                markers.push(Marker { chunk, span, edge });
                // The global pointer's signed offsets then reach 4 KiB from here.
                Symbol::new(Home::Chunk(chunk), if name == GLOBAL_POINTER.as_bytes() { 0x800 } else { 0 })
            } else {
                continue;
            };
            (self.globals[index].symbol, self.globals[index].object) = (symbol, None);
        }
        self.frame_list(Rank::Constructors, &CONSTRUCTORS, &mut markers);
        self.frame_list(Rank::Destructors, &DESTRUCTORS, &mut markers);
        self.apply_definitions()?;
        self.find_imports();
        Ok(markers)
    }

    /// Start-up code copies data and clears bss a word at a time, and may put a heap or a stack after them.
    fn alignment_of(&self, span: Span<'a>, edge: Edge) -> u64 {
        const STACK: u64 = 16;
        let wanted = match (span, edge) {
            _ if self.loader.packed => 1,
            (BSS, Edge::End) => STACK,
            (DATA | BSS, _) => self.target.pointer_size(),
            _ => 1,
        };
        self.loader.segments.iter().map(|rule| rule.keeps_alignment).fold(wanted, u64::min)
    }

    fn meaning_of(&self, name: &'a [u8]) -> Option<(Span<'a>, Edge)> {
        let has = |names: &[&str]| names.iter().any(|known| known.as_bytes() == name);
        let of_layout = LAYOUT.iter().find(|(_, starts, ends)| has(starts) || has(ends));
        let of_layout = of_layout.map(|&(span, starts, _)| (span, if has(starts) { Edge::Start } else { Edge::End }));
        let exists = |&(section, _): &(&[u8], Edge)| {
            !section.starts_with(b".") && self.live().any(|(_, chunk)| chunk.name == section)
        };
        of_layout.or_else(|| bounded_section(name).filter(exists).map(|(section, edge)| (Span::Named(section), edge)))
    }

    /// An old-style list, where we supply its bounds, is a count, the entries and a zero.
    fn frame_list(&mut self, rank: Rank, lists: &Lists, markers: &mut Vec<Marker<'a>>) {
        if !self.asks_for(lists.old_bounds) {
            return;
        }
        let section = lists.old;
        let size = self.target.pointer_size();
        let count = self.live().filter(|(_, chunk)| chunk.is_named(section)).map(|(_, chunk)| chunk.size / size).sum();
        for (edge, word) in [(Edge::Start, count), (Edge::End, 0)] {
            let mut bytes = Vec::new();
            self.target.endian.push(&mut bytes, word, size as usize);
            // Markers are placed from the inside out, so the symbols end up outside these words.
            markers.insert(
                0,
                Marker { chunk: self.add(Chunk::new(b"", SectionKind::Data, size, bytes)), span: only(rank), edge },
            );
        }
    }

    fn apply_definitions(&mut self) -> Result<()> {
        for definition in &self.request.definitions {
            let base = definition.base.as_deref().and_then(|base| self.global(base));
            let mut symbol = base.map_or(Symbol::new(Home::Absolute, 0), |base| base.symbol);
            if symbol.home == Home::Undefined {
                let base = definition.base.as_deref().unwrap_or_default();
                return Err(Error::refused(format!(
                    "--defsym makes `{}` of `{base}`, which is undefined",
                    definition.name
                ))
                .help("link the object that defines it, or put its own --defsym first"));
            }
            let thumb_bit = self.thumb_bit_of(&symbol);
            symbol.value = (symbol.value - thumb_bit).wrapping_add_signed(definition.offset) | thumb_bit;
            if let Some(&index) = self.by_name.get(definition.name.as_bytes()) {
                self.globals[index as usize].symbol = symbol;
            }
        }
        Ok(())
    }

    /// What is still undefined is for the loader to bind, or for [`check_undefined`](Self::check_undefined) to report.
    fn find_imports(&mut self) {
        let is_missing = |global: &Global<'_>| global.is_needed && global.symbol.home == Home::Undefined;
        if !self.globals.iter().any(is_missing) {
            return;
        }
        let mut used = vec![false; self.globals.len()];
        for relocation in self.live().flat_map(|(_, chunk)| &chunk.relocations) {
            // A reference that stores nothing only asks for an archive member, as ARM's to its unwinder does.
            if let (Ref::Global(index), true) = (relocation.symbol, relocation.formula != Formula::Nothing) {
                used[index as usize] = true;
            }
        }
        for (global, _) in self.globals.iter_mut().zip(used).filter(|(global, used)| *used && is_missing(global)) {
            global.symbol.home = Home::Import(self.imports.len() as u32);
            self.imports.push(global.name);
        }
    }
}
