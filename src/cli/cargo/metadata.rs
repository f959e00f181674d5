//! What Cargo.toml says: `[package.metadata.flatlink]`, over `[workspace.metadata.flatlink]`.

use std::path::{Path, PathBuf};

use serde::de::{Error as _, IntoDeserializer};
use serde::{Deserialize, Deserializer};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::{Error, Result};
use crate::format::{Format, Options, Tables, manifest};
use crate::input::Contents;

/// One `metadata.flatlink` table.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a table")]
struct Layer {
    #[serde(deserialize_with = "format")]
    format: Option<Format>,
    target: Option<Words>,
    runner: Option<Words>,
    /// Those of a manifest.
    #[serde(skip)]
    tables: Tables,
    /// Where its Cargo.toml is.
    #[serde(skip)]
    folder: PathBuf,
}

#[derive(Clone, Deserialize)]
#[serde(untagged, expecting = "expected a string or a list of strings")]
pub enum Words {
    Line(String),
    List(Vec<String>),
}

impl Words {
    pub fn split(&self) -> Vec<String> {
        match self {
            Self::Line(line) => line.split_whitespace().map(str::to_owned).collect(),
            Self::List(words) => words.clone(),
        }
    }
}

fn format<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Format>, D::Error> {
    let name = String::deserialize(deserializer)?;
    let names: Vec<_> = Format::ALL.iter().map(|format| format!("`{format}`")).collect();
    // In serde's words, from which `manifest::explain` finds the nearest name.
    let unknown = |_| D::Error::custom(format!("unknown variant `{name}`, expected {}", names.join(", ")));
    name.parse().map(Some).map_err(unknown)
}

/// The package's layer, then the workspace's.
pub struct Metadata([Layer; 2]);

impl Metadata {
    pub fn read(package: &Path, workspace: &Path) -> Result<Self> {
        Ok(Self([Layer::read(package, "package")?, Layer::read(workspace, "workspace")?]))
    }

    /// The one that `format` names, or else the only one with a table.
    pub fn format(&self) -> Result<Format> {
        for layer in &self.0 {
            let mut formats = Format::ALL.iter().copied().filter(|&format| layer.tables.has(format));
            match (layer.format, formats.next(), formats.next()) {
                (Some(format), ..) | (None, Some(format), None) => return Ok(format),
                (None, None, _) => {}
                (None, Some(first), Some(second)) => {
                    return Err(Error::usage(format!("Cargo.toml has settings for both {first} and {second}"))
                        .help(format!("pass -f, or add `format = \"{first}\"` to [package.metadata.flatlink]")));
                }
            }
        }
        Ok(Format::default())
    }

    pub fn targets(&self) -> Option<Vec<String>> {
        self.0.iter().find_map(|layer| layer.target.as_ref().map(Words::split))
    }

    /// The runner's words, and the folder that a relative path in them starts from.
    pub fn runner(&self) -> Option<(Vec<String>, PathBuf)> {
        self.0.iter().find_map(|layer| Some((layer.runner.as_ref()?.split(), layer.folder.clone())))
    }

    pub fn apply(&self, options: Options) -> Options {
        self.0.iter().rev().fold(options, |options, layer| options.with(layer.tables.clone()))
    }
}

impl Layer {
    /// Reads the file itself, since `cargo metadata` does not tell the lines.
    fn read(path: &Path, root: &str) -> Result<Self> {
        let text = manifest::decode(&Contents::open(path)?).map_err(|error| error.in_file(path.display()))?;
        let explain = |error| manifest::explain(&error, &text, &path.display().to_string());
        let document = DeTable::parse(&text).map_err(explain)?;
        let found =
            document.get_ref().get(root).and_then(|root| root.get_ref().get("metadata")?.get_ref().get("flatlink"));
        let Some(found) = found else { return Ok(Self::default()) };
        let (mut keys, mut tables) = (found.clone(), DeTable::new());
        if let DeValue::Table(all) = keys.get_mut() {
            (tables, *all) = std::mem::take(all).into_iter().partition(|(_, value)| value.get_ref().is_table());
        }
        let misplaced = format!("a format's settings go in a table such as [{root}.metadata.flatlink.bflt]");
        let layer = Self::deserialize(keys.into_deserializer()).map_err(|error| explain(error).help(misplaced))?;
        let tables = manifest::read(Spanned::new(found.span(), tables)).map_err(explain)?;
        Ok(Self { tables, folder: path.parent().unwrap_or(path).to_owned(), ..layer })
    }
}
