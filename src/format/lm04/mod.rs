//! LM04, the library modules of ModulOS. `docs/lm04.md` describes the format and what we assume of its loader.

mod corpus;
mod cpus;
mod extract;
mod header;
mod inspect;
mod module;
mod parse;
mod settings;
mod verify;
mod write;

pub use settings::{Given, Settings};

use super::report::{Finding, Report};
use super::sample::{Random, Sample};
use super::{Backend, Extracted, Needs, Options, Pipeline, Plan, Reading};
use crate::error::Result;
use crate::image::{Image, Loader, Target};

pub struct Lm04;

pub static BACKEND: Lm04 = Lm04;

impl Backend for Lm04 {
    fn loader(&self, target: Target, _: &Options) -> Result<Loader> {
        write::loader(target)
    }

    fn needs(&self, options: &Options) -> Needs {
        let Settings { start, shutdown, exports, .. } = options.tables.lm04();
        let exported = exports.into_iter().flat_map(|export| export.functions).filter(|name| !name.is_empty());
        Needs { roots: start.into_iter().chain(shutdown).chain(exported).collect(), entry: None, is_library: true }
    }

    #[cfg(feature = "cli")]
    fn describe(&self, package: &super::settings::Package<'_>, tables: &mut super::Tables) -> Result<(), String> {
        tables.lm04.get_or_insert_default().describe(package)
    }

    fn plan(&self, image: &mut Image<'_>, options: &Options) -> Result<Plan> {
        write::plan(image, options.tables.lm04())
    }

    fn recognises(&self, file: &[u8]) -> bool {
        header::has_magic(file)
    }

    fn inspect(&self, file: &[u8], reading: &Reading) -> Result<Report> {
        inspect::inspect(file, reading)
    }

    fn verify(&self, file: &[u8], _: &Reading) -> Vec<Finding> {
        verify::verify(file)
    }

    fn verify_together(&self, files: &[&[u8]], _: &Reading) -> Vec<(usize, Finding)> {
        verify::together(files)
    }

    fn read<'a>(&self, file: &'a [u8], _: &Reading, pipeline: Pipeline) -> Result<Extracted<'a>> {
        extract::read(file, pipeline)
    }

    fn sample(&self, index: usize, random: &mut Random, _: Pipeline) -> Result<Sample> {
        corpus::sample(index, random)
    }
}

#[test]
fn samples_have_their_labels_and_survive_damage() {
    super::sketch::check_properties(super::Format::Lm04);
}
