//! The `[lm04]` table of a manifest.

use std::fmt;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::{Deserialize, Deserializer, Serialize};

use super::module::{MAX_NAME, Text};
use crate::format::manifest::{self, at_most, some_at_most};
use crate::format::settings::settings;
#[cfg(feature = "cli")]
use crate::format::settings::{Package, fill};

/// A file counts an interface's functions and implementations, and the bytes of its strings, in 16 bits.
const MAX_COUNT: usize = 0xffff;

settings! {
    version: Version = Version(0),
    #[serde(deserialize_with = "some_at_most::<0xffff, _, _>")]
    properties: u16 = 0,
    comment: Limited<0, { MAX_COUNT - 2 }> = Limited::default(),
    start: String,
    shutdown: String,
    #[serde(rename = "import", deserialize_with = "imports")]
    imports: Vec<Import> = Vec::new(),
    #[serde(rename = "export", deserialize_with = "exports")]
    exports: Vec<Export> = Vec::new(),
}

#[cfg(feature = "cli")]
impl Given {
    /// Takes from `package` what is not given.
    pub fn describe(&mut self, package: &Package<'_>) -> Result<(), String> {
        let version = package.version;
        let comment: Vec<&str> =
            [Some(package.name), package.license, package.web_site].into_iter().flatten().collect();
        fill(&mut self.comment, Some(&comment.join(", ")))?;
        fill(&mut self.version, Some(&format!("{}.{}.{}", version.major, version.minor, version.patch)))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Import {
    pub symbol: String,
    pub interface: Name,
    pub implementation: Name,
    #[serde(deserialize_with = "at_most::<0xff_ffff, _, _>")]
    pub number: u32,
    #[serde(default, deserialize_with = "at_most::<0xff, _, _>")]
    pub properties: u8,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table")]
pub struct Export {
    pub interface: Name,
    pub implementation: Name,
    /// A symbol for each number, or nothing where the function is not implemented.
    pub functions: Vec<String>,
}

fn imports<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Vec<Import>>, D::Error> {
    let mut symbols = FxHashSet::default();
    manifest::list(deserializer, |Import { symbol, .. }: &Import| {
        if symbols.insert(symbol.clone()) { Ok(()) } else { Err(format!("`{symbol}` is imported twice")) }
    })
    .map(Some)
}

fn exports<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Vec<Export>>, D::Error> {
    let mut interfaces = FxHashMap::default();
    manifest::list(deserializer, |export: &Export| {
        let (interface, implementation, count) =
            (&export.interface.0, &export.implementation.0, export.functions.len());
        let (expected, names) = interfaces.entry(interface.clone()).or_insert((count, FxHashSet::default()));
        if !names.insert(implementation.clone()) {
            Err(format!("`{interface}` by `{implementation}` is exported twice"))
        } else if count.max(names.len()) > MAX_COUNT {
            Err(format!("`{interface}` has more than {MAX_COUNT} functions or implementations"))
        } else if count != *expected {
            Err(format!(
                "`{interface}` has {expected} functions above and {count} here; write \"\" for one that is not implemented"
            ))
        } else {
            Ok(())
        }
    })
    .map(Some)
}

/// A string of `MIN` to `MAX` bytes that a zero can end.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Limited<const MIN: usize, const MAX: usize>(String);

pub type Name = Limited<1, MAX_NAME>;

impl<const MIN: usize, const MAX: usize> Limited<MIN, MAX> {
    pub fn text(&self) -> Text<'_> {
        Text(self.0.as_bytes())
    }
}

impl<const MIN: usize, const MAX: usize> TryFrom<String> for Limited<MIN, MAX> {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        if !(MIN..=MAX).contains(&text.len()) {
            return Err(format!("the string has {} bytes, and must have {MIN} to {MAX}", text.len()));
        }
        if text.contains('\0') {
            Err("the string holds a zero byte, which would end it".into())
        } else {
            Ok(Self(text))
        }
    }
}

/// A byte and two nibbles.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Version(pub u16);

impl TryFrom<String> for Version {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match text.split('.').map(str::parse).collect::<Result<Vec<u16>, _>>().as_deref() {
            Ok(&[major @ ..256, minor @ ..16, patch @ ..16]) => Ok(Self(major << 8 | minor << 4 | patch)),
            _ => Err(format!("`{text}` is not a version from 0.0.0 to 255.15.15")),
        }
    }
}

impl fmt::Display for Version {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{}.{}", self.0 >> 8, self.0 >> 4 & 15, self.0 & 15)
    }
}

impl From<Version> for String {
    fn from(version: Version) -> Self {
        version.to_string()
    }
}
