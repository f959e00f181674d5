//! a.out, as Linux lays it out. `docs/aout.md` describes it.

mod corpus;
mod cpus;
mod extract;
mod file;
mod header;
mod inspect;
mod verify;
mod write;

use self::file::File;
use self::header::{Header, Magic};
use super::report::{Finding, Report};
use super::sample::{Random, Sample};
use super::settings::settings;
use super::{Backend, Extracted, Options, Pipeline, Plan, Reading};
use crate::error::Result;
use crate::image::{Image, Loader, Target};

settings! {
    magic: Magic = Magic::Zmagic,
    relocations: bool = false,
    symbols: bool = true,
}

pub struct Aout;

pub static BACKEND: Aout = Aout;

impl Backend for Aout {
    fn loader(&self, target: Target, options: &Options) -> Result<Loader> {
        write::loader(target, &options.tables.aout())
    }

    fn plan(&self, image: &mut Image<'_>, options: &Options) -> Result<Plan> {
        write::plan(image, options.tables.aout())
    }

    /// Two bytes of magic would fit too many files, so the machine must be known as well.
    fn recognises(&self, file: &[u8]) -> bool {
        Header::identify(file).is_ok()
    }

    fn inspect(&self, file: &[u8], reading: &Reading) -> Result<Report> {
        Ok(inspect::inspect(&File::parse(file)?, reading))
    }

    fn verify(&self, file: &[u8], _: &Reading) -> Vec<Finding> {
        File::parse(file).map_or_else(|finding| vec![finding], |file| verify::check(&file))
    }

    fn read<'a>(&self, file: &'a [u8], _: &Reading, _: Pipeline) -> Result<Extracted<'a>> {
        extract::read(&File::parse(file)?)
    }

    fn sample(&self, index: usize, random: &mut Random, pipeline: Pipeline) -> Result<Sample> {
        super::sketch::interleave(
            index,
            random,
            |index, random| corpus::valid(index, random, pipeline),
            corpus::FLAWS,
            &[],
        )
    }
}

#[test]
fn samples_keep_their_labels_and_round_trip() {
    super::sketch::check_properties(super::Format::Aout);
}
