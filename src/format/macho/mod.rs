//! Static Mach-O executables and preload images. `docs/macho.md` describes them.

mod corpus;
mod cpus;
mod extract;
mod file;
mod inspect;
mod names;
mod settings;
mod verify;
mod write;

pub use settings::{Given, Settings};

use self::file::File;
use super::report::{Finding, Report};
use super::sample::{Random, Sample};
use super::{Backend, Extracted, Options, Pipeline, Plan, Reading};
use crate::error::Result;
use crate::image::{Image, Loader, Target};

/// The smallest page that any CPU has.
const PAGE: u64 = 4096;

pub struct Macho;

pub static BACKEND: Macho = Macho;

impl Backend for Macho {
    fn loader(&self, target: Target, options: &Options) -> Result<Loader> {
        let page = cpus::Machine::for_target(target)?.page;
        Ok(write::loader(&options.tables.macho(), page, page))
    }

    fn plan(&self, image: &mut Image<'_>, options: &Options) -> Result<Plan> {
        write::plan(image, options.tables.macho())
    }

    fn recognises(&self, file: &[u8]) -> bool {
        file::is_64(file).is_some()
    }

    fn inspect(&self, file: &[u8], _: &Reading) -> Result<Report> {
        Ok(inspect::inspect(&File::parse(file)?))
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
    super::sketch::check_properties(super::Format::Macho);
}
