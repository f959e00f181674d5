//! `flatlink corpus`: labelled files for testing loaders.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};
use std::{fmt, fs};

use serde_json::{Map, Value, json};

use super::flags::format_parser;
use super::render::json_value;
use crate::api;
use crate::error::{Error, Result};
use crate::format::Format;
use crate::format::sample::{Random, Region, Sample};
use crate::output::{self, Mode};

/// Raised when a key of the index changes its meaning or goes away.
const INDEX_VERSION: u32 = 1;
/// File names have five digits, and the index is built in memory.
const MAX_COUNT: i64 = 100_000;

#[derive(clap::Args)]
pub struct Corpus {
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
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl Corpus {
    pub fn run(self) -> Result<()> {
        let Self { format, count, seed, output: folder } = self;
        fs::create_dir_all(&folder).map_err(|error| Error::io("create", &folder, &error))?;
        // If this run stops half-way, an earlier index would mislabel the files that it replaced.
        let index = folder.join("index.json");
        if index.is_file() {
            fs::remove_file(&index).map_err(|error| Error::io("replace", &index, &error))?;
        }
        let mut progress = Progress::new(count);
        let mut seeds = Random::new(seed);
        let mut files = Vec::new();
        for number in 0..count {
            progress.show(number);
            let sample = format.backend().sample(number as usize, &mut Random::new(seeds.next()), api::write_own)?;
            let name = format!("{number:05}-{}.{format}", sample.name);
            output::write(&folder.join(&name), &sample.bytes, Mode::Executable)?;
            files.push(entry(&name, &sample));
        }
        let json = json!({ "version": INDEX_VERSION, "format": format.name(), "seed": seed, "files": files });
        output::write(&index, format!("{json:#}\n").as_bytes(), Mode::Plain)
    }
}

/// A file's entry in the index. What does not apply is left out.
fn entry(path: &str, sample: &Sample) -> Value {
    let fields = Map::from_iter(sample.fields.iter().map(|(key, value)| (key.to_string(), json_value(value))));
    let region = |Region { name, address, bytes, zeroed }: &Region| {
        let bytes = Hex(bytes).to_string();
        json!({ "name": name, "address": address, "bytes": bytes, "zeroed": zeroed })
    };
    let keys = [
        ("path", Some(json!(path))),
        ("valid", Some(json!(sample.rule.is_none()))),
        ("rule", sample.rule.map(Value::from)),
        ("target", sample.target.map(|target| json!(target.name()))),
        ("exit_status", sample.exit_status.map(Value::from)),
        ("fields", (!fields.is_empty()).then_some(fields.into())),
        ("memory", (!sample.memory.is_empty()).then(|| sample.memory.iter().map(region).collect())),
    ];
    keys.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}

struct Hex<'a>(&'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for byte in self.0 {
            write!(f, "{byte:02x}")?;
        }
        Ok(())
    }
}

/// A counter on standard error, if that is a terminal. Dropping it wipes it.
struct Progress {
    total: u32,
    on_terminal: bool,
    shown: Option<Instant>,
}

impl Progress {
    const INTERVAL: Duration = Duration::from_millis(100);

    fn new(total: u32) -> Self {
        Self { total, on_terminal: io::stderr().is_terminal(), shown: None }
    }

    fn show(&mut self, done: u32) {
        if self.on_terminal && self.shown.is_none_or(|shown| shown.elapsed() >= Self::INTERVAL) {
            self.shown = Some(Instant::now());
            let _ = write!(io::stderr(), "\r{done} of {} files", self.total);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if self.shown.is_some() {
            let _ = write!(io::stderr(), "\r\x1b[K");
        }
    }
}
