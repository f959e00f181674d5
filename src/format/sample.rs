//! One file of a test corpus, with its labels.

use std::ops::Range;

use super::bflt::BfltLoader;
use super::report::Value;
use crate::image::Target;

/// A file for testing loaders. Its labels follow from how it was made.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Sample {
    /// Its case, and what else sets it apart, such as its CPU.
    pub name: String,
    /// In kebab case.
    pub case: &'static str,
    /// The case, in a sentence.
    pub description: &'static str,
    /// The file.
    pub bytes: Vec<u8>,
    /// The one rule that it breaks, as `verify` names it. None if it is valid.
    pub rule: Option<&'static str>,
    /// A loader that accepts it is wrong. That is not so of every invalid file.
    pub must_reject: bool,
    /// Where in an invalid file the fault starts. For one that is cut short, its length.
    pub fault_offset: Option<usize>,
    /// The CPU.
    pub target: Option<Target>,
    /// For a bFLT, the loaders that the labels are true of.
    pub loaders: Vec<BfltLoader>,
    /// What it exits with, or returns, if it can be run.
    pub exit_status: Option<u8>,
    /// The header fields that a parser should find.
    pub(crate) fields: Vec<(&'static str, Value)>,
    /// What memory should hold once it is loaded.
    pub memory: Vec<Region>,
    /// What the loader corrects to get there.
    pub relocations: Vec<Relocation>,
}

/// A segment, loaded at a stated address.
#[derive(Debug)]
#[non_exhaustive]
pub struct Region {
    /// Such as `text`.
    pub name: &'static str,
    /// Where it starts.
    pub address: u64,
    /// What it starts with.
    pub bytes: Vec<u8>,
    /// The number of zero bytes that follow.
    pub zeroed: u64,
}

/// A field that a loader corrects. Both addresses are those of the loaded [`Region`]s.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Relocation {
    /// Where the field is.
    pub address: u64,
    /// What it then leads to.
    pub points_to: u64,
}

impl Sample {
    /// An invalid file that is named after its rule. Its fault is where it first differs from `sound`, but for the bytes
    /// in `mended`, which only seal the damage.
    pub(crate) fn damaged(rule: &'static str, sound: &[u8], bytes: Vec<u8>, mended: &[Range<usize>]) -> Self {
        let fault_offset = Some(first_difference(sound, &bytes, mended));
        Self { name: rule.to_owned(), case: rule, bytes, rule: Some(rule), fault_offset, ..Self::default() }
    }
}

/// If nothing but the `mended` bytes differs before one of the two ends, that end, or else the first of those.
pub fn first_difference(sound: &[u8], damaged: &[u8], mended: &[Range<usize>]) -> usize {
    let shared = sound.len().min(damaged.len());
    let differences = || (0..shared).filter(|&at| sound[at] != damaged[at]);
    let unmended = differences().find(|at| !mended.iter().any(|range| range.contains(at)));
    unmended.or_else(|| differences().next().filter(|_| sound.len() == damaged.len())).unwrap_or(shared)
}

/// SplitMix64. It is written out here because a seed must give the same corpus in every release.
pub struct Random(u64);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }

    /// A number from 0 up to `limit`, which is left out.
    pub fn below(&mut self, limit: u64) -> u64 {
        ((u128::from(self.next()) * u128::from(limit)) >> 64) as u64
    }

    pub fn bytes(&mut self, count: usize) -> Vec<u8> {
        (0..count).map(|_| self.next() as u8).collect()
    }
}
