//! `flatlink corpus`: labelled files for testing loaders, and scoring a loader on them.

pub mod attempt;
pub mod index;
mod progress;
mod run;
pub mod score;

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;

use self::progress::Progress;
use super::flags::{format_parser, target_parser};
use crate::api::corpus::{self, Filter};
use crate::error::{Error, Result};
use crate::format::Format;
use crate::output::{self, Mode};
use crate::{BfltLoader, Only, Target};

/// The index is built in memory.
const MAX_COUNT: i64 = 100_000;

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
pub struct Corpus {
    #[command(subcommand)]
    command: Option<Command>,
    /// The format of the files
    #[arg(short, long, default_value = "bflt", value_parser = format_parser())]
    format: Format,
    /// How many files to write. A larger count adds files and changes none
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = clap::value_parser!(u32).range(..=MAX_COUNT))]
    count: u32,
    /// The same seed gives the same bytes
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// The folder for the files and their index.json
    #[arg(short, long, value_name = "DIR", required = true)]
    output: Option<PathBuf>,
    #[command(flatten)]
    filters: Filters,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Run a loader or a parser on each file, and score it
    Run(run::Run),
}

#[derive(clap::Args)]
struct Filters {
    /// Only the files for this CPU
    #[arg(long, value_parser = target_parser())]
    target: Option<Target>,
    /// Only the bFLT files whose labels are true of this loader
    #[arg(long)]
    loader: Option<BfltLoader>,
    /// Only the valid files, or only the others
    #[arg(long)]
    only: Option<Only>,
}

impl Filters {
    fn filter(&self) -> Filter {
        Filter { target: self.target, loader: self.loader, only: self.only }
    }
}

impl Corpus {
    pub fn run(self) -> ExitCode {
        match &self.command {
            Some(Command::Run(run)) => run.run().unwrap_or_else(|error| super::finish(Err(error))),
            None => super::finish(self.write()),
        }
    }

    fn write(&self) -> Result<()> {
        let folder = self.output.as_ref().ok_or_else(|| Error::usage("name a folder with -o"))?;
        let mut corpus = corpus::Corpus::new(self.format).seed(self.seed);
        corpus.filter = self.filters.filter();
        // A filter that nothing passes must not cost an earlier corpus its index.
        corpus.numbered().next().transpose()?;
        fs::create_dir_all(folder).map_err(|error| Error::io("create", folder, &error))?;
        // If this run stops half-way, an earlier index would mislabel the files that it replaced.
        let path = folder.join(index::NAME);
        if path.is_file() {
            fs::remove_file(&path).map_err(|error| Error::io("replace", &path, &error))?;
        }
        let (mut progress, mut files) = (Progress::new(self.count as usize), Vec::new());
        for numbered in corpus.numbered().take(self.count as usize) {
            progress.show(files.len());
            let (number, sample) = numbered?;
            let name = format!("{number:05}-{}.{}", sample.name, self.format);
            output::write(&folder.join(&name), &sample.bytes, Mode::Executable)?;
            files.push(index::entry(&name, &sample));
        }
        output::write(&path, index::text(self.format, self.seed, files).as_bytes(), Mode::Plain)
    }
}
