//! FAE, bytecode for the Flex virtual machine. `docs/fae.md` describes it.
//!
//! No compiler makes this code. `flex.inc` has GNU as assemble it into m68k objects, whose addresses are big-endian
//! words as Flex's are.

mod corpus;
mod cpus;
mod extract;
mod file;
mod inspect;
mod instruction;
mod verify;
mod write;

use self::file::File;
use self::instruction::Encoding;
use super::report::{Finding, Report};
use super::sample::{Random, Sample};
use super::settings::settings;
use super::{Backend, Extracted, Options, Pipeline, Plan, Reading};
use crate::error::Result;
use crate::image::{Image, Loader, Target};

/// The instruction set, as macros for GNU as.
pub const MACROS: &str = include_str!("flex.inc");

settings! {
    encoding: Encoding = Encoding::Tools,
    version: u8 = 0,
}

pub struct Fae;

pub static BACKEND: Fae = Fae;

impl Backend for Fae {
    fn loader(&self, target: Target, _: &Options) -> Result<Loader> {
        write::loader(target, false)
    }

    fn plan(&self, image: &mut Image<'_>, options: &Options) -> Result<Plan> {
        write::plan(image, options.tables.fae())
    }

    fn recognises(&self, file: &[u8]) -> bool {
        file.starts_with(file::MAGIC)
    }

    fn inspect(&self, file: &[u8], _: &Reading) -> Result<Report> {
        Ok(inspect::inspect(&File::parse(file)?))
    }

    fn verify(&self, file: &[u8], _: &Reading) -> Vec<Finding> {
        File::parse(file).map_or_else(|finding| vec![finding], |file| verify::check(&file, file.encoding()))
    }

    fn read<'a>(&self, file: &'a [u8], _: &Reading, _: Pipeline) -> Result<Extracted<'a>> {
        extract::read(&File::parse(file)?)
    }

    fn sample(&self, index: usize, random: &mut Random, _: Pipeline) -> Result<Sample> {
        super::sketch::interleave(index, random, corpus::valid, corpus::FLAWS, &[corpus::MENDED])
    }
}

#[test]
fn samples_keep_their_labels_and_round_trip() {
    super::sketch::check_properties(super::Format::Fae);
}
