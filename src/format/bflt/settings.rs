//! The `[bflt]` table of a manifest.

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

settings! {
    #[serde(deserialize_with = "manifest::size")]
    stack: u32 = 4096,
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
}
