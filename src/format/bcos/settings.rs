//! The `[bcos]` table of a manifest.

use serde::{Deserialize, Deserializer, Serialize, de};
use toml::Value;

use super::header::{self, ALL, PAGE_SIZE};
use super::strings;
use super::version::{RATINGS, Version};
use crate::format::manifest::{self, some_at_most};
use crate::format::settings::settings;
#[cfg(feature = "cli")]
use crate::format::settings::{Package, fill};

/// The CPU features whose bits are known.
const FEATURES: [(&str, u8); 1] = [("fpu", 0)];

settings! {
    name: Text<0>,
    support_email: Text<1>,
    bug_report_email: Text<2>,
    web_site: Text<3>,
    copyright_owner: Text<4>,
    copyright_description: Text<5>,
    version: Version = Version::default(),
    #[serde(deserialize_with = "reliability")]
    reliability: u8 = 0,
    debug: bool = false,
    required_features: Vec<Feature> = Vec::new(),
    beneficial_features: Vec<Feature> = Vec::new(),
    /// In GiB. By default, what the program needs.
    #[serde(deserialize_with = "some_at_most::<{ u32::MAX }, _, _>")]
    process_space: u32,
    entry: String,
    layout: Layout = Layout::Protected,
    executable_end: End,
    read_only_end: End,
    uninitialized_end: End,
    /// Where the strings end and the code starts, where that must not be worked out anew.
    #[serde(deserialize_with = "some_at_most::<{ 1 << 30 }, _, _>")]
    strings_end: u32,
    #[serde(deserialize_with = "page_size")]
    page_size: u32,
    compliance: Compliance = Compliance::default(),
    #[serde(deserialize_with = "some_at_most::<{ u32::MAX }, _, _>")]
    file_type: u32 = 0,
    #[serde(deserialize_with = "some_at_most::<{ u32::MAX }, _, _>")]
    crc: u32,
}

#[cfg(feature = "cli")]
impl Given {
    /// Takes from `package` what is not given.
    pub fn describe(&mut self, package: &Package<'_>) -> Result<(), String> {
        let version = package.version;
        // The minor number is a decimal fraction here, so only with two digits does 1.10 come after 1.9.
        let dotted = format!("{}.{:02}-r{}", version.major, version.minor, version.patch);
        let rating = match version.pre.split(|c: char| !c.is_ascii_alphabetic()).next() {
            _ if version.pre.is_empty() => "stable",
            Some("beta" | "rc") => "beta",
            Some("alpha") => "alpha",
            _ => "developer",
        };
        self.reliability.get_or_insert(manifest::word(rating, &RATINGS)?);
        fill(&mut self.name, Some(package.name))?;
        fill(&mut self.version, Some(&dotted))?;
        fill(&mut self.web_site, package.web_site)?;
        fill(&mut self.copyright_description, package.license)
    }
}

impl Settings {
    /// In the order of [`strings::KINDS`].
    pub fn strings(&self) -> [Option<&str>; 6] {
        fn text<const KIND: usize>(text: &Option<Text<KIND>>) -> Option<&str> {
            text.as_ref().map(|text| &*text.0)
        }
        [
            text(&self.name),
            text(&self.support_email),
            text(&self.bug_report_email),
            text(&self.web_site),
            text(&self.copyright_owner),
            text(&self.copyright_description),
        ]
    }

    /// What the code, the constants and the data each start on a multiple of.
    pub fn boundary(&self) -> u64 {
        match self.layout {
            Layout::Protected => self.page_size.map_or(PAGE_SIZE, u64::from),
            Layout::Compact => 1,
        }
    }
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Layout {
    /// Headers, code, constants and data share no page.
    #[default]
    Protected,
    Compact,
}

/// The string with this index in [`strings::KINDS`].
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct Text<const KIND: usize>(pub String);

impl<const KIND: usize> TryFrom<String> for Text<KIND> {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        strings::check(KIND, &text).map_err(|finding| finding.message)?;
        if KIND != strings::DESCRIPTION && header::SIZE + text.len() >= strings::LIMIT {
            return Err(format!("the string has {} bytes, and must lie within the file's first 4 KiB", text.len()));
        }
        if text.contains('\0') {
            Err("the string holds a zero byte, which would end it".into())
        } else {
            Ok(Self(text))
        }
    }
}

/// The number of a CPU feature's bit.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Feature(#[serde(deserialize_with = "feature")] u8);

impl Feature {
    pub fn list(bits: u128) -> Vec<Self> {
        (0..128).filter(|bit| bits >> bit & 1 != 0).map(Self).collect()
    }

    pub fn bits(features: &[Self]) -> u128 {
        features.iter().fold(0, |bits, feature| bits | 1 << feature.0)
    }

    pub fn name(self) -> String {
        FEATURES.iter().find(|&&(_, bit)| bit == self.0).map_or(self.0.to_string(), |&(name, _)| name.to_owned())
    }
}

/// Where an area ends.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(try_from = "Value", into = "String")]
pub struct End(pub u64);

impl TryFrom<Value> for End {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let offset = match &value {
            // TOML's own numbers end at 2^63.
            Value::String(text) => match text.strip_prefix("0x") {
                Some(digits) => u64::from_str_radix(digits, 16).ok(),
                None => Some(manifest::word(text, &[("none", 0), ("all", ALL)])?),
            },
            _ => value.as_integer().and_then(|offset| offset.try_into().ok()),
        };
        offset.map(Self).ok_or_else(|| format!("{value} is not an offset, \"none\" or \"all\""))
    }
}

impl From<End> for String {
    fn from(end: End) -> Self {
        format!("{:#x}", end.0)
    }
}

/// Eight bytes, given as a string or one by one.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(try_from = "Value")]
pub struct Compliance(pub [u8; 8]);

impl Default for Compliance {
    fn default() -> Self {
        Self(*header::COMPLIANCE)
    }
}

impl TryFrom<Value> for Compliance {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        let bytes = match &value {
            Value::String(text) => text.as_bytes().try_into().ok(),
            _ => value.clone().try_into::<Vec<u8>>().ok().and_then(|bytes| bytes.try_into().ok()),
        };
        bytes.map(Self).ok_or_else(|| format!("{value} is not a string or a list of 8 bytes"))
    }
}

fn byte_or_word(value: &Value, max: u8, words: &[(&str, u8)]) -> Result<u8, String> {
    match value {
        Value::String(text) => manifest::word(text, words),
        &Value::Integer(number) if (0..=max.into()).contains(&number) => Ok(number as u8),
        _ => Err(format!("{value} is not a number from 0 to {max}, or a name such as \"{}\"", words[0].0)),
    }
}

fn feature<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u8, D::Error> {
    byte_or_word(&Value::deserialize(deserializer)?, 127, &FEATURES).map_err(de::Error::custom)
}

fn reliability<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u8>, D::Error> {
    byte_or_word(&Value::deserialize(deserializer)?, u8::MAX, &RATINGS).map(Some).map_err(de::Error::custom)
}

fn page_size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u32>, D::Error> {
    match manifest::size(deserializer)? {
        Some(size) if !size.is_power_of_two() || !(PAGE_SIZE..=4 << 20).contains(&size.into()) => {
            Err(de::Error::custom(format!("{size} is not a power of two from 4K to 4M")))
        }
        size => Ok(size),
    }
}
