//! The native executables of BCOS. `docs/bcos.md` describes the format and what we assume of its loader.

mod corpus;
mod cpus;
mod extract;
mod header;
mod inspect;
mod settings;
mod strings;
mod verify;
mod version;
mod write;

pub use settings::{Given, Settings};

use super::report::{Finding, Report};
use super::sample::{Random, Sample};
use super::{Backend, Extracted, Needs, Options, Pipeline, Plan, Reading};
use crate::error::Result;
use crate::image::{Image, Loader, Target};

pub struct Bcos;

pub static BACKEND: Bcos = Bcos;

impl Backend for Bcos {
    fn loader(&self, target: Target, options: &Options) -> Result<Loader> {
        write::loader(target, &options.tables.bcos())
    }

    fn needs(&self, options: &Options) -> Needs {
        let Settings { entry, .. } = options.tables.bcos();
        Needs { roots: entry.iter().cloned().collect(), entry, is_library: false }
    }

    #[cfg(feature = "cli")]
    fn describe(&self, package: &super::settings::Package<'_>, tables: &mut super::Tables) -> Result<(), String> {
        tables.bcos.get_or_insert_default().describe(package)
    }

    fn plan(&self, image: &mut Image<'_>, options: &Options) -> Result<Plan> {
        write::plan(image, options.tables.bcos())
    }

    fn recognises(&self, file: &[u8]) -> bool {
        header::recognises(file)
    }

    fn inspect(&self, file: &[u8], _: &Reading) -> Result<Report> {
        inspect::inspect(file)
    }

    fn verify(&self, file: &[u8], _: &Reading) -> Vec<Finding> {
        verify::verify(file)
    }

    fn read<'a>(&self, file: &'a [u8], _: &Reading, pipeline: Pipeline) -> Result<Extracted<'a>> {
        extract::read(file, pipeline)
    }

    fn sample(&self, index: usize, random: &mut Random, pipeline: Pipeline) -> Result<Sample> {
        corpus::sample(index, random, pipeline)
    }
}

#[test]
fn samples_have_their_labels_and_survive_damage() {
    super::sketch::check_properties(super::Format::Bcos);
}
