//! The `[bflt]` table of a manifest.

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::format::manifest;
use crate::format::settings::settings;

/// Where a bFLT's text runs.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Placement {
    /// In place if it can, and otherwise in RAM.
    #[default]
    Auto,
    /// Copied to RAM.
    Ram,
    /// In place, where the file is. What cannot run there is refused.
    Xip,
}

/// What part of a bFLT is compressed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Compression {
    /// Nothing
    #[default]
    None,
    /// All but the header
    All,
    /// Data and relocations, so that text can still execute in place
    Data,
}

/// A program that loads bFLT files. Each reads them differently.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum BfltLoader {
    /// The Linux kernel
    #[default]
    Linux,
    /// QEMU's user mode, on a little-endian host
    QemuUser,
    /// Ndless, on TI-Nspire calculators
    Ndless,
}

/// How hard compression tries.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub enum Level {
    /// Quick, and about as small as gzip -9
    #[default]
    Default,
    /// Zopfli: a few per cent smaller, and a hundred times slower
    Max,
}

/// The size of the stack where none is given.
pub const DEFAULT_STACK: u32 = 4096;

/// How large the stack is to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "toml::Value", into = "toml::Value")]
pub enum StackSize {
    Bytes(u32),
    /// As large as the analysis of the program says.
    Auto,
}

impl FromStr for StackSize {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text == "auto" {
            return Ok(Self::Auto);
        }
        manifest::parse_size(text).map(Self::Bytes).map_err(|error| format!("{error}, nor `auto`"))
    }
}

impl TryFrom<toml::Value> for StackSize {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        value.as_str().map_or_else(|| value.to_string().parse(), str::parse)
    }
}

impl From<StackSize> for toml::Value {
    fn from(size: StackSize) -> Self {
        match size {
            StackSize::Bytes(bytes) => bytes.into(),
            StackSize::Auto => "auto".into(),
        }
    }
}

settings! {
    stack: StackSize = StackSize::Bytes(DEFAULT_STACK),
    /// In place of 4096, for a toolchain to give. Every other size overrides it in silence.
    #[serde(deserialize_with = "manifest::size")]
    default_stack: u32,
    placement: Placement = Placement::Auto,
    compress: Compression = Compression::None,
    compress_level: Level = Level::Default,
    ktrace: bool = false,
    l1_stack: bool = false,
    loader: BfltLoader = BfltLoader::Linux,
    /// 0 for a program that uses shared libraries.
    library_id: u8,
    build_date: u32 = 0,
    /// Whether the loader finds the GOT's slots by itself. By default it does when there is a GOT and that works.
    gotpic: bool,
    /// The address of data, where that must not be worked out anew.
    data_address: u32,
    /// The most RAM that Linux may need to start the program.
    #[serde(deserialize_with = "manifest::size")]
    max_ram: u32,
    #[serde(deserialize_with = "manifest::size")]
    max_file: u32,
    /// Whether added code supplies an auxiliary vector. By default it does if the program reads one.
    auxv: bool,
    /// No more alignment than this is needed, whatever a section asks for.
    #[serde(deserialize_with = "manifest::size")]
    max_align: u32,
    /// For the analysis of the stack: all that the indirect calls in a function can reach.
    calls: BTreeMap<String, Vec<String>>,
    /// For the same: how often a function can be on the stack at once.
    recursion: BTreeMap<String, NonZeroU32>,
}
