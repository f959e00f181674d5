//! The layout, as data: which input sections go where, in what order, and which symbols mark the edges.
//!
//! The rules give order and names alone. The loader gives the addresses.

use super::chunk::Chunk;
use crate::error::{Error, Result};
use crate::image::SectionKind::{self, Code, Data, ReadOnly, Zero};

use self::Pattern::{Exact, Stem};

pub struct Layout {
    /// In order of address: code, constants, data, and zeroed data.
    pub rules: &'static [Rule],
    /// Start-up code reaches these without a relocation, so `--gc-sections` keeps them.
    pub kept: &'static [Pattern],
    pub bounds: &'static [Bounds],
}

/// A place in the layout.
pub struct Rule {
    pub purpose: Purpose,
    pub kind: SectionKind,
    /// The name of each section here, and the input sections that go in it.
    pub sections: &'static [(&'static str, &'static [Pattern])],
    pub order: Order,
}

/// What a rule is for. Passes find a rule by this, and never count on its place.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Text,
    Init,
    Fini,
    /// Each of the four that start with `Other` also takes the sections of its kind that no pattern matches.
    OtherCode,
    Constants,
    OtherConstants,
    UnwindIndex,
    Frames,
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

#[derive(Debug, Clone, Copy)]
pub enum Pattern {
    Exact(&'static str),
    /// The name, or the name, a dot and more.
    Stem(&'static str),
}

/// The order of a section's chunks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// That of the link, which the program may count on.
    AsLinked,
    /// The same, unless `--sort-section` asks for another.
    Sortable,
    /// The same, but by default what wastes the least.
    Compact,
    /// A list of functions that start-up code finds by the name of its section: as linked, by priority, or by the
    /// priorities of `.ctors`.
    List,
    NewList,
    OldList,
}

/// Symbols that the linker defines, if something refers to them and nothing else does.
pub struct Bounds {
    pub span: Span<'static>,
    pub starts: &'static [&'static str],
    pub ends: &'static [&'static str],
    /// The alignments of the start and of the end.
    pub align: [Align; 2],
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Span<'a> {
    /// The sections from one rule to another. If there are none, it lies where they would.
    Rules(Purpose, Purpose),
    Named(&'a [u8]),
}

/// Start-up code copies data and clears bss a word at a time, and may put a heap or a stack after them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Align {
    None,
    Word,
    Stack,
}

/// An index in [`Layout::rules`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Rank(usize);

const fn rule(
    purpose: Purpose,
    kind: SectionKind,
    order: Order,
    sections: &'static [(&'static str, &'static [Pattern])],
) -> Rule {
    Rule { purpose, kind, sections, order }
}

const fn bounds_of(purpose: Purpose, starts: &'static [&'static str], ends: &'static [&'static str]) -> Bounds {
    Bounds { span: Span::Rules(purpose, purpose), starts, ends, align: [Align::None; 2] }
}

pub static LAYOUT: Layout = Layout { rules: RULES, kept: KEPT, bounds: BOUNDS };

#[rustfmt::skip]
const RULES: &[Rule] = &[
    rule(Purpose::Text, Code, Order::Sortable, &[(".text", &[Stem(".text"), Stem(".gnu.linkonce.t"), Stem(".ltext")])]),
    // Each is one function, in pieces from several objects. `.init.text` is not among them.
    rule(Purpose::Init, Code, Order::AsLinked, &[(".init", &[Exact(".init")])]),
    rule(Purpose::Fini, Code, Order::AsLinked, &[(".fini", &[Exact(".fini")])]),
    rule(Purpose::OtherCode, Code, Order::AsLinked, &[]),

    rule(Purpose::Constants, ReadOnly, Order::Compact, &[
        (".rodata", &[Stem(".rodata"), Stem(".rodata1"), Stem(".gnu.linkonce.r"), Stem(".lrodata")]),
    ]),
    rule(Purpose::OtherConstants, ReadOnly, Order::AsLinked, &[
        (".ARM.extab", &[Stem(".ARM.extab")]),
        (".gcc_except_table", &[Stem(".gcc_except_table")]),
    ]),
    rule(Purpose::UnwindIndex, ReadOnly, Order::AsLinked, &[(".ARM.exidx", &[Stem(".ARM.exidx")])]),
    rule(Purpose::Frames, ReadOnly, Order::AsLinked, &[(".eh_frame", &[Exact(".eh_frame")])]),

    rule(Purpose::Got, Data, Order::AsLinked, &[(".got", &[Exact(".got")])]),
    rule(Purpose::ConstantsInData, Data, Order::Sortable, &[(".data.rel.ro", &[])]),
    rule(Purpose::Data, Data, Order::Sortable, &[
        (".data", &[Stem(".data"), Stem(".data1"), Stem(".gnu.linkonce.d"), Stem(".ldata")]),
    ]),
    rule(Purpose::OtherData, Data, Order::AsLinked, &[]),
    rule(Purpose::PreinitArray, Data, Order::List, &[(".preinit_array", &[Exact(".preinit_array")])]),
    rule(Purpose::InitArray, Data, Order::NewList, &[(".init_array", &[Stem(".init_array")])]),
    rule(Purpose::FiniArray, Data, Order::NewList, &[(".fini_array", &[Stem(".fini_array")])]),
    rule(Purpose::Constructors, Data, Order::OldList, &[(".ctors", &[Stem(".ctors")])]),
    rule(Purpose::Destructors, Data, Order::OldList, &[(".dtors", &[Stem(".dtors")])]),
    // Small data comes last, so that one base register reaches both it and the start of bss.
    rule(Purpose::SmallData, Data, Order::Sortable, &[
        (".sdata", &[Stem(".sdata"), Stem(".srodata"), Stem(".gnu.linkonce.s")]),
    ]),

    rule(Purpose::SmallBss, Zero, Order::Sortable, &[(".sbss", &[Stem(".sbss"), Stem(".gnu.linkonce.sb")])]),
    rule(Purpose::Bss, Zero, Order::Sortable, &[(".bss", &[Stem(".bss"), Stem(".gnu.linkonce.b"), Stem(".lbss")])]),
    rule(Purpose::OtherBss, Zero, Order::AsLinked, &[]),
];

const KEPT: &[Pattern] = &[
    Exact(".init"),
    Exact(".fini"),
    Stem(".preinit_array"),
    Stem(".init_array"),
    Stem(".fini_array"),
    Stem(".ctors"),
    Stem(".dtors"),
    Stem(".jcr"),
];

const BOUNDS: &[Bounds] = &[
    Bounds {
        span: Span::Rules(Purpose::Text, Purpose::Frames),
        starts: &["_stext", "__executable_start"],
        ends: &["_etext", "__etext", "etext"],
        align: [Align::None; 2],
    },
    Bounds {
        span: Span::Rules(Purpose::Got, Purpose::SmallData),
        starts: &["_sdata", "__data_start", "data_start", "__DATA_BEGIN__"],
        ends: &["_edata", "edata"],
        align: [Align::Word; 2],
    },
    Bounds {
        span: Span::Rules(Purpose::SmallBss, Purpose::OtherBss),
        starts: &["_sbss", "__bss_start", "__bss_start__"],
        ends: &["_ebss", "__bss_end__", "_bss_end__", "__BSS_END__", "_end", "end", "__end__", "_stack_start"],
        align: [Align::Word, Align::Stack],
    },
    bounds_of(Purpose::UnwindIndex, &["__exidx_start"], &["__exidx_end"]),
    bounds_of(Purpose::PreinitArray, &["__preinit_array_start"], &["__preinit_array_end"]),
    bounds_of(Purpose::InitArray, &["__init_array_start"], &["__init_array_end"]),
    bounds_of(Purpose::FiniArray, &["__fini_array_start"], &["__fini_array_end"]),
    bounds_of(Purpose::Constructors, &["__CTOR_LIST__"], &["__CTOR_END__"]),
    bounds_of(Purpose::Destructors, &["__DTOR_LIST__"], &["__DTOR_END__"]),
    bounds_of(Purpose::SmallData, &["__SDATA_BEGIN__"], &[]),
    Bounds {
        span: Span::Named(b".eh_frame"),
        starts: &["__eh_frame_start"],
        ends: &["__eh_frame_end"],
        align: [Align::None; 2],
    },
    // There are no indirect functions to resolve, and no header that indexes `.eh_frame`.
    bounds_of(Purpose::Got, &["__rel_iplt_start", "__rel_iplt_end", "__rela_iplt_start", "__rela_iplt_end"], &[]),
    bounds_of(Purpose::Got, &["__eh_frame_hdr_start", "__eh_frame_hdr_end", "__dso_handle"], &[]),
];

impl Pattern {
    #[inline]
    pub fn matches(self, chunk: &Chunk<'_>) -> bool {
        match self {
            Exact(name) => chunk.name == name.as_bytes(),
            Stem(stem) => chunk.is_named(stem),
        }
    }
}

impl Rule {
    /// A chunk's name does not override what it holds, except in the lists that are found by name.
    fn can_hold(&self, kind: SectionKind) -> bool {
        match kind {
            _ if matches!(self.order, Order::List | Order::NewList | Order::OldList) => true,
            Code | SectionKind::WritableCode => self.kind == Code,
            ReadOnly => self.kind != Zero,
            // With -fPIC, compilers call a constant writable if it holds an address.
            Data => self.kind == Data || self.purpose == Purpose::Constants,
            Zero => matches!(self.kind, Data | Zero),
        }
    }

    /// The name of its first section.
    pub fn name(&self) -> &'static [u8] {
        self.sections.first().map_or(b"", |(name, _)| name.as_bytes())
    }
}

impl Layout {
    pub fn rule(&self, rank: Rank) -> &'static Rule {
        &self.rules[rank.0]
    }

    pub fn rank(&self, purpose: Purpose) -> Result<Rank> {
        let index = self.rules.iter().position(|rule| rule.purpose == purpose);
        index.map(Rank).ok_or_else(|| Error::internal(format!("the layout has no rule for {purpose:?}")))
    }

    /// The rule that takes a chunk by its name, and the name of the section that it goes in.
    pub fn find(&self, chunk: &Chunk<'_>) -> Option<(Rank, &'static [u8])> {
        for (index, rule) in self.rules.iter().enumerate() {
            for (name, patterns) in rule.sections {
                if patterns.iter().any(|pattern| pattern.matches(chunk)) {
                    return rule.can_hold(chunk.kind).then_some((Rank(index), name.as_bytes()));
                }
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn section_of(name: &str, kind: SectionKind) -> Option<&'static str> {
        let (_, section) = LAYOUT.find(&Chunk::new(name.as_bytes(), kind, 1, Vec::new()))?;
        str::from_utf8(section).ok()
    }

    #[test]
    fn a_name_counts_up_to_a_dot_and_only_for_what_the_section_can_hold() {
        assert_eq!(section_of(".text.main", Code), Some(".text"));
        assert_eq!(section_of(".textual", Code), None);
        assert_eq!(section_of(".init.text", Code), None);
        assert_eq!(section_of(".bss.table", Data), None);
        assert_eq!(section_of(".data.table", Zero), Some(".data"));
        assert_eq!(section_of(".ctors.00100", Code), Some(".ctors"));
    }

    #[test]
    fn every_span_runs_forwards() {
        for bounds in LAYOUT.bounds {
            if let Span::Rules(first, last) = bounds.span {
                assert!(LAYOUT.rank(first).unwrap() <= LAYOUT.rank(last).unwrap());
            }
        }
    }
}
