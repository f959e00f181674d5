//! bFLT, the flat binary format of no-MMU Linux. `docs/bflt.md` describes it and its loaders.

pub mod block;
pub mod corpus;
pub mod cpus;
pub mod edit;
mod extract;
pub mod file;
pub mod guess;
mod gzip;
pub mod header;
mod inspect;
mod kinds;
pub mod library;
mod loaders;
pub mod references;
pub mod settings;
pub mod table;
pub mod verify;
mod write;

pub use settings::{BfltLoader, Compression, Given, Placement, Settings, StackSize};

use super::report::{Finding, Report};
use super::sample::{Random, Sample};
use super::{Backend, Extracted, Needs, Options, Pipeline, Plan, Reading, Tables};
use crate::error::Result;
use crate::image::loader::DataAccess;
use crate::image::{Image, Loader, Target};

pub struct Bflt;

pub static BACKEND: Bflt = Bflt;

impl Backend for Bflt {
    fn loader(&self, target: Target, options: &Options) -> Result<Loader> {
        loaders::for_linking(target, &options.tables.bflt())
    }

    fn second_choice(&self, target: Target, options: &Options) -> Option<Options> {
        let settings = options.tables.bflt();
        let is_try =
            settings.placement == Placement::Auto && loaders::data_access(target, &settings) != DataAccess::AsCompiled;
        is_try.then(|| options.clone().placement(Placement::Ram))
    }

    fn needs(&self, options: &Options) -> Needs {
        let is_library = options.tables.bflt().library_id.is_some_and(|id| id != 0);
        Needs { entry: is_library.then(|| references::ENTRY.to_owned()), ..Needs::default() }
    }

    fn dated(&self, seconds: u32) -> Tables {
        Given { build_date: Some(seconds), ..Given::default() }.into()
    }

    fn plan(&self, image: &mut Image<'_>, options: &Options) -> Result<Plan> {
        write::plan(image, options.tables.bflt())
    }

    fn recognises(&self, file: &[u8]) -> bool {
        file.starts_with(header::MAGIC)
    }

    fn inspect(&self, file: &[u8], reading: &Reading) -> Result<Report> {
        inspect::inspect(file, reading)
    }

    fn verify(&self, file: &[u8], reading: &Reading) -> Vec<Finding> {
        verify::verify(file, reading)
    }

    fn verify_together(&self, files: &[&[u8]], reading: &Reading) -> Vec<(usize, Finding)> {
        library::verify_together(files, reading)
    }

    fn read<'a>(&self, file: &'a [u8], reading: &Reading, _: Pipeline) -> Result<Extracted<'a>> {
        extract::read(file, reading)
    }

    fn sample(&self, index: usize, random: &mut Random, _: Pipeline) -> Result<Sample> {
        corpus::sample(index, random)
    }
}
