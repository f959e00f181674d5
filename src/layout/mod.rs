//! The layout, as data: which input sections go where, in what order, and which symbols mark the edges.
//!
//! The rules give order and names alone. The loader gives the addresses. `link` follows the rules, `script.rs` prints
//! them for other linkers, and `convert` knows from them which symbols mark a position.

pub mod script;
mod standard;

use self::Pattern::{Exact, Prefix, Stem};
use crate::error::{Error, Result};
use crate::image::SectionKind::{self, Code, Data, ReadOnly, Zero};

/// Every linker's script sets these outright, so a definition in an object, as from a forgotten `extern`, gives way.
pub const SET_BY_ALL: [&str; 3] = ["_edata", "__bss_start", "_end"];

/// Whether the source named the section of constants that holds this variable. A compiler names one after the variable,
/// or after the size of its strings or numbers.
pub fn is_named_by_hand(section: &[u8], variable: &[u8]) -> bool {
    let Some(rest) = section.strip_prefix(b".rodata.") else { return false };
    let is_merged = rest.starts_with(b"cst") || memchr::memmem::find(section, b".str").is_some();
    let rest = rest.strip_prefix(b"hot.").or(rest.strip_prefix(b"unlikely.")).unwrap_or(rest);
    !(rest == variable || variable.starts_with(b".L") || is_merged)
}

#[derive(Clone, Copy)]
pub struct Layout {
    /// In order of address: code, constants, data, and zeroed data.
    pub rules: &'static [Rule],
    /// Start-up code reaches these without a relocation, so `--gc-sections` keeps them.
    pub kept: &'static [Pattern],
    pub bounds: &'static [Bounds],
    pub extras: &'static Extras,
}

/// What one CPU adds to the layout.
pub struct Extras {
    /// Its own tables, which stay with the code: the rule, the section's name, and the input sections.
    pub sections: &'static [(Purpose, &'static str, &'static [Pattern])],
    /// More input sections for the first section of a rule.
    pub patterns: &'static [(Purpose, &'static [Pattern])],
    /// Lines for a script.
    pub statements: &'static [(Spot, &'static [&'static str])],
    /// The symbols that its base registers hold.
    pub bases: &'static [&'static str],
    /// The address of text in a script.
    pub origin: u32,
    /// To execute in place, rewritten code may need a table near the GOT.
    pub table_follows_got: bool,
}

impl Extras {
    pub const NONE: Self =
        Self { sections: &[], patterns: &[], statements: &[], bases: &[], origin: 0, table_follows_got: false };
}

/// A place in a script.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Spot {
    /// Outside a rule's section, and before it.
    Before(Purpose),
    /// Before a rule's input sections.
    Start(Purpose),
    End(Purpose),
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
    /// Any name that starts so.
    Prefix(&'static str),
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
    pub subject: Subject,
    pub span: Span<'static>,
    pub starts: &'static [Mark],
    pub ends: &'static [Mark],
    /// The alignments of the start and of the end.
    pub align: [Align; 2],
}

/// What a pair of bounds lies around.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    Text,
    Data,
    Bss,
    /// Only its end is marked.
    Program,
    /// Something smaller, such as a list of constructors.
    Part,
}

/// A symbol's name, and how a script defines it.
#[derive(Debug, Clone, Copy)]
pub enum Mark {
    Set(&'static str),
    /// Only if something refers to it and nothing else defines it.
    Provided(&'static str),
    /// Only `link` defines it.
    Unscripted(&'static str),
}

impl Mark {
    pub fn name(self) -> &'static str {
        let (Self::Set(name) | Self::Provided(name) | Self::Unscripted(name)) = self;
        name
    }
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

impl Rank {
    pub fn previous(self) -> Option<Self> {
        self.0.checked_sub(1).map(Self)
    }
}

impl Pattern {
    #[inline]
    pub fn matches(self, section: &[u8]) -> bool {
        match self {
            Exact(name) => section == name.as_bytes(),
            Stem(stem) => matches!(section.strip_prefix(stem.as_bytes()), Some([] | [b'.', ..])),
            Prefix(start) => section.starts_with(start.as_bytes()),
        }
    }
}

impl Rule {
    /// An input section's name does not override what it holds, except in the lists that are found by name.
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
}

impl Layout {
    pub fn rule(&self, rank: Rank) -> &'static Rule {
        &self.rules[rank.0]
    }

    pub fn rank(&self, purpose: Purpose) -> Result<Rank> {
        let index = self.rules.iter().position(|rule| rule.purpose == purpose);
        index.map(Rank).ok_or_else(|| Error::internal(format!("the layout has no rule for {purpose:?}")))
    }

    /// The name of a rule's first section.
    pub fn name(&self, rank: Rank) -> &'static [u8] {
        let rule = self.rule(rank);
        let own = self.extras.sections.iter().find(|(purpose, ..)| *purpose == rule.purpose);
        match (own, rule.sections.first()) {
            (Some((_, name, _)), _) | (None, Some((name, _))) => name.as_bytes(),
            (None, None) => b"",
        }
    }

    /// The rule that makes the section of this name.
    pub fn purpose_of(&self, section: &[u8]) -> Option<Purpose> {
        let standard = self.rules.iter().flat_map(|rule| rule.sections.iter().map(|&(name, _)| (rule.purpose, name)));
        let mut all = standard.chain(self.extras.sections.iter().map(|&(purpose, name, _)| (purpose, name)));
        all.find(|(_, name)| name.as_bytes() == section).map(|(purpose, _)| purpose)
    }

    /// The rule that takes an input section by its name, and the name of the section that it goes in.
    pub fn find(&self, input: &[u8], kind: SectionKind) -> Option<(Rank, &'static [u8])> {
        let (rank, name) = self.match_name(input)?;
        self.rule(rank).can_hold(kind).then_some((rank, name))
    }

    fn match_name(&self, input: &[u8]) -> Option<(Rank, &'static [u8])> {
        let takes = |patterns: &[Pattern]| patterns.iter().any(|pattern| pattern.matches(input));
        for (index, rule) in self.rules.iter().enumerate() {
            if let Some((name, _)) = rule.sections.iter().find(|(_, patterns)| takes(patterns)) {
                return Some((Rank(index), name.as_bytes()));
            }
        }
        if let Some(&(purpose, name, _)) = self.extras.sections.iter().find(|(.., patterns)| takes(patterns)) {
            return Some((self.rank(purpose).ok()?, name.as_bytes()));
        }
        let &(purpose, _) = self.extras.patterns.iter().find(|(_, patterns)| takes(patterns))?;
        let rank = self.rank(purpose).ok()?;
        Some((rank, self.name(rank)))
    }

    /// The symbols that a script sets even if the program defines them, and GNU ld's own script does not.
    pub fn claimed_names(&self) -> impl Iterator<Item = &'static str> + use<> {
        let marks = self.bounds.iter().flat_map(|bounds| bounds.starts.iter().chain(bounds.ends));
        marks.filter(|mark| matches!(mark, Mark::Set(name) if !SET_BY_ALL.contains(name))).map(|mark| mark.name())
    }

    /// The symbols that mark a position in any program, though some linkers and scripts make them absolute.
    pub fn positions(&self) -> impl Iterator<Item = &'static str> + use<> {
        let index = Span::Rules(Purpose::UnwindIndex, Purpose::UnwindIndex);
        let bounds = self.bounds.iter().filter(move |bounds| bounds.subject != Subject::Part || bounds.span == index);
        bounds.flat_map(|bounds| bounds.starts.iter().chain(bounds.ends)).map(|mark| mark.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const LAYOUT: Layout = Layout::standard(&Extras {
        sections: &[(Purpose::OtherConstants, ".tables", &[Stem(".table")])],
        patterns: &[(Purpose::Data, &[Stem(".far")])],
        ..Extras::NONE
    });

    fn section_of(name: &str, kind: SectionKind) -> Option<&'static str> {
        let (_, section) = LAYOUT.find(name.as_bytes(), kind)?;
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
    fn a_cpu_adds_sections_and_patterns() {
        assert_eq!(section_of(".table.main", ReadOnly), Some(".tables"));
        assert_eq!(section_of(".far.buffer", Data), Some(".data"));
        assert_eq!(section_of(".far.buffer", Code), None);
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
