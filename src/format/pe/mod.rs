//! PE/COFF, for UEFI. `docs/pe.md` describes it and its loaders.

mod corpus;
mod cpus;
mod extract;
mod file;
mod firmware;
mod gnu_efi;
mod inspect;
mod sbat;
mod settings;
mod signature;
mod symbols;
mod verify;
mod write;

#[cfg(feature = "cli")]
pub use settings::Subsystem;
pub use settings::{Given, Settings};

use super::report::{Finding, Report};
use super::sample::{Random, Sample};
use super::{Backend, Extracted, Options, Pipeline, Plan, Reading, Tables};
use crate::error::Result;
use crate::image::{Image, Loader, Target};

pub struct Pe;

pub static BACKEND: Pe = Pe;

impl Backend for Pe {
    fn loader(&self, target: Target, options: &Options) -> Result<Loader> {
        Ok(firmware::describe(cpus::Machine::for_target(target)?, &options.tables.pe()))
    }

    fn dated(&self, seconds: u32) -> Tables {
        Given { build_date: Some(seconds), ..Given::default() }.into()
    }

    fn plan(&self, image: &mut Image<'_>, options: &Options) -> Result<Plan> {
        let settings = options.tables.pe();
        if image.has_base_mark { write::plan_for_gnu_efi(image, settings) } else { write::plan(image, settings) }
    }

    fn recognises(&self, file: &[u8]) -> bool {
        file.starts_with(b"MZ")
    }

    fn inspect(&self, file: &[u8], reading: &Reading) -> Result<Report> {
        inspect::inspect(&file::File::parse(file)?, reading)
    }

    fn verify(&self, file: &[u8], _: &Reading) -> Vec<Finding> {
        file::File::parse(file).map_or_else(|finding| vec![finding], |file| verify::check(&file))
    }

    fn read<'a>(&self, file: &'a [u8], _: &Reading, _: Pipeline) -> Result<Extracted<'a>> {
        extract::read(&file::File::parse(file)?)
    }

    fn sample(&self, index: usize, random: &mut Random, pipeline: Pipeline) -> Result<Sample> {
        super::sketch::interleave(
            index,
            random,
            |index, random| corpus::valid(index, random, pipeline),
            corpus::FLAWS,
            &[corpus::MENDED],
        )
    }
}

#[test]
fn samples_keep_their_labels_and_round_trip() {
    super::sketch::check_properties(super::Format::Pe);
}
