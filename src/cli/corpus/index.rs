//! `index.json`: writing it, and reading that of any release.

use std::path::{Component, Path};

use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::api::corpus::describe;
use crate::cli::render::json_value;
use crate::error::{Error, Result};
use crate::input::Contents;
use crate::{BfltLoader, Format, Region, Relocation, Sample};

pub const NAME: &str = "index.json";

/// Raised when a key changes its meaning or goes away. New keys leave it as it is.
const VERSION: u64 = 1;

pub fn text(format: Format, seed: u64, files: Vec<Value>) -> String {
    format!("{:#}\n", json!({ "version": VERSION, "format": format.name(), "seed": seed, "files": files }))
}

/// A file's entry. What does not apply is left out.
pub fn entry(path: &str, sample: &Sample) -> Value {
    let fields = Map::from_iter(sample.fields.iter().map(|(key, value)| (key.to_string(), json_value(value))));
    let region = |Region { name, address, bytes, zeroed }: &Region| {
        let bytes: String = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]).map(digit).collect();
        json!({ "name": name, "address": address, "bytes": bytes, "zeroed": zeroed })
    };
    let relocation = |it: &Relocation| json!({ "address": it.address, "points_to": it.points_to });
    let is_valid = sample.rule.is_none();
    let keys = [
        ("path", Some(json!(path))),
        ("case", Some(json!(sample.case))),
        ("description", Some(json!(sample.description))),
        ("valid", Some(json!(is_valid))),
        ("rule", sample.rule.map(Value::from)),
        ("must_reject", (!is_valid).then_some(sample.must_reject.into())),
        ("fault_offset", sample.fault_offset.map(Value::from)),
        ("target", sample.target.map(|target| json!(target.name()))),
        ("loaders", (!sample.loaders.is_empty()).then(|| json!(sample.loaders))),
        ("exit_status", sample.exit_status.map(Value::from)),
        ("fields", (!fields.is_empty()).then_some(fields.into())),
        ("memory", (!sample.memory.is_empty()).then(|| sample.memory.iter().map(region).collect())),
        ("relocations", is_valid.then(|| sample.relocations.iter().map(relocation).collect())),
    ];
    keys.into_iter().filter_map(|(key, value)| Some((key, value?))).collect()
}

fn digit(value: u8) -> char {
    b"0123456789abcdef"[usize::from(value)].into()
}

#[derive(Deserialize)]
pub struct Index {
    format: String,
    pub files: Vec<Entry>,
}

#[derive(Deserialize)]
pub struct Entry {
    pub path: String,
    pub valid: bool,
    pub must_reject: Option<bool>,
    pub description: Option<String>,
    pub target: Option<String>,
    #[serde(default)]
    pub loaders: Vec<BfltLoader>,
    pub exit_status: Option<i32>,
    #[serde(default)]
    pub fields: Map<String, Value>,
    #[serde(default)]
    pub memory: Vec<Memory>,
}

/// A region, as the index has it and as a parser may report it.
#[derive(Deserialize)]
pub struct Memory {
    #[serde(default)]
    pub name: String,
    pub address: u64,
    pub bytes: Hex,
    #[serde(default)]
    pub zeroed: u64,
}

#[derive(Deserialize)]
#[serde(try_from = "String")]
pub struct Hex(pub Vec<u8>);

impl TryFrom<String> for Hex {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let value = |digit: u8| char::from(digit).to_digit(16);
        let byte = |pair: &[u8]| Some((value(pair[0])? << 4 | value(*pair.get(1)?)?) as u8);
        text.as_bytes()
            .chunks(2)
            .map(byte)
            .collect::<Option<_>>()
            .map(Self)
            .ok_or("bytes must be pairs of hexadecimal digits")
    }
}

impl Index {
    pub fn open(folder: &Path) -> Result<Self> {
        let path = folder.join(NAME);
        let file = Contents::open(&path).map_err(|error| error.help("`flatlink corpus -o DIR` makes a corpus"))?;
        Self::parse(&file).map_err(|error| error.in_file(path.display()))
    }

    pub fn parse(file: &[u8]) -> Result<Self> {
        let damaged = |error: serde_json::Error| Error::malformed(format!("the index is damaged: {error}"));
        let json: Value = serde_json::from_slice(file).map_err(damaged)?;
        if json["version"] != VERSION {
            return Err(Error::refused(format!(
                "the index has version {}, and flatlink knows {VERSION}",
                json["version"]
            ))
            .help("use the flatlink that wrote it, or make the corpus again"));
        }
        let mut index: Self = serde_json::from_value(json).map_err(damaged)?;
        let format: Format = index.format.parse().map_err(|_| Error::malformed("the index names an unknown format"))?;
        for entry in &mut index.files {
            if !Path::new(&entry.path).components().all(|part| matches!(part, Component::Normal(_))) {
                return Err(Error::malformed(format!("the index names {}, which is not in its folder", entry.path)));
            }
            entry.fill_in(format);
        }
        Ok(index)
    }

    pub fn is_bflt(&self) -> bool {
        self.format == Format::Bflt.name()
    }
}

impl Entry {
    /// An older index has no `must_reject`, but an invalid file's name starts with its case.
    fn fill_in(&mut self, format: Format) {
        if self.loaders.is_empty() && format == Format::Bflt {
            self.loaders.push(BfltLoader::Linux);
        }
        let Some((_, name)) = self.path.split_once('-').filter(|_| !self.valid && self.must_reject.is_none()) else {
            return;
        };
        let mut cases = name.rmatch_indices(['-', '.']).map(|(end, _)| &name[..end]);
        if let Some((description, must_reject)) = cases.find_map(|case| describe(format, case, false)) {
            (self.description, self.must_reject) = (Some(description.to_owned()), Some(must_reject));
        }
    }
}
