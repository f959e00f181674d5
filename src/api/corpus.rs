//! Labelled files for testing loaders.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use super::write_own;
use crate::error::{Error, Result};
use crate::format::Format;
use crate::format::bflt::corpus::ndless;
use crate::format::sample::{Random, Sample};
use crate::{BfltLoader, Target};

/// Every case comes up for every CPU that it has within so many files.
const PERIOD: usize = 1000;

/// By format, then by what a loader has to do, and then by case: a description.
type Cases = BTreeMap<String, BTreeMap<String, BTreeMap<String, String>>>;

static CASES: LazyLock<Option<Cases>> = LazyLock::new(|| toml::from_str(include_str!("../format/cases.toml")).ok());

/// Half of a corpus.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Only {
    /// The files that a loader must load
    Valid,
    /// Those with a fault
    Invalid,
}

/// An endless series of labelled files. The first 200 have every case, and the same seed gives the same bytes.
///
/// ```
/// use flatlink::{Corpus, Format};
///
/// for sample in Corpus::new(Format::Bflt).seed(1).samples().take(20) {
///     let sample = sample?;
///     assert_eq!(sample.bytes.starts_with(b"bFLT"), sample.case != "bad-magic");
/// }
/// # Ok::<(), flatlink::Error>(())
/// ```
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Corpus {
    format: Format,
    seed: u64,
    pub(crate) filter: Filter,
}

/// Which files of a corpus are wanted.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Filter {
    pub target: Option<Target>,
    pub loader: Option<BfltLoader>,
    pub only: Option<Only>,
}

impl Filter {
    /// An invalid file that names no CPU is for any.
    pub fn takes(&self, is_valid: bool, target: Option<Target>, loaders: &[BfltLoader]) -> bool {
        let has_target = self.target.is_none() || target == self.target || target.is_none() && !is_valid;
        has_target
            && self.loader.is_none_or(|loader| loaders.contains(&loader))
            && self.only.is_none_or(|only| is_valid == (only == Only::Valid))
    }
}

impl Corpus {
    /// With seed 0, and every file.
    pub fn new(format: Format) -> Self {
        Self { format, seed: 0, filter: Filter::default() }
    }

    /// Chooses the sizes and the contents.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Leaves out the files for other CPUs.
    pub fn target(mut self, target: Target) -> Self {
        self.filter.target = Some(target);
        self
    }

    /// bFLT: only files whose labels are true of this loader.
    pub fn loader(mut self, loader: BfltLoader) -> Self {
        self.filter.loader = Some(loader);
        self
    }

    /// Only the valid files, or only the others.
    pub fn only(mut self, only: Only) -> Self {
        self.filter.only = Some(only);
        self
    }

    /// The files. It ends only after an error, such as that nothing passes the filters.
    pub fn samples(self) -> impl Iterator<Item = Result<Sample>> {
        self.numbered().map(|numbered| numbered.map(|(_, sample)| sample))
    }

    /// Each with its number in the whole series.
    pub(crate) fn numbered(self) -> impl Iterator<Item = Result<(usize, Sample)>> {
        let (mut seeds, mut numbers, mut has_failed) = (Random::new(self.seed), 0.., false);
        std::iter::from_fn(move || {
            let next = (!has_failed).then(|| self.next(&mut numbers, &mut seeds))?;
            has_failed = next.is_err();
            Some(next)
        })
    }

    fn next(&self, numbers: &mut impl Iterator<Item = usize>, seeds: &mut Random) -> Result<(usize, Sample)> {
        self.check()?;
        for number in numbers.take(PERIOD) {
            let mut random = Random::new(seeds.next());
            let mut sample = match self.filter.loader {
                Some(BfltLoader::Ndless) => ndless::sample(number, &mut random, write_own)?,
                _ => self.format.backend().sample(number, &mut random, write_own)?,
            };
            if self.filter.takes(sample.rule.is_none(), sample.target, &sample.loaders) {
                (sample.description, sample.must_reject) = describe(self.format, sample.case, sample.rule.is_none())
                    .ok_or_else(|| Error::internal(format!("the case {} has no description", sample.case)))?;
                sample.relocations.sort_unstable();
                return Ok((number, sample));
            }
        }
        Err(Error::usage(format!("no {} file passes these filters", self.format)).help("drop --target or --loader"))
    }

    fn check(&self) -> Result<()> {
        if self.filter.loader.is_some() && self.format != Format::Bflt {
            return Err(Error::usage(format!("--loader does not apply to {}", self.format)).help("drop it"));
        }
        // Otherwise the files that name no CPU would pass for that one's.
        let options = crate::Options::new(self.format);
        match self.filter.target.map(|target| self.format.backend().loader(target, &options)) {
            Some(Err(_)) => {
                Err(Error::usage(format!("{} has no files for that CPU", self.format)).help("drop --target"))
            }
            _ => Ok(()),
        }
    }
}

/// A case in a sentence, and whether a loader must reject it.
pub(crate) fn describe(format: Format, case: &str, is_valid: bool) -> Option<(&'static str, bool)> {
    let groups = CASES.as_ref()?.get(format.name())?;
    let names: &[&str] = if is_valid { &["valid"] } else { &["must-reject", "may-accept"] };
    names.iter().find_map(|&name| Some((groups.get(name)?.get(case)?.as_str(), name == "must-reject")))
}
