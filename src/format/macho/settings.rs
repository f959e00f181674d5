//! The `[macho]` table of a manifest.

use object::macho::{self, FileType};
use serde::{Deserialize, Deserializer, Serialize, de};

use super::PAGE;
use crate::format::settings::settings;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// For a kernel, which maps the headers with the code and leaves the lowest addresses unusable.
    Executable,
    /// For a boot loader or ROM, which copies the segments and nothing else.
    Preload,
}

impl Kind {
    pub const ALL: [Self; 2] = [Self::Executable, Self::Preload];

    pub fn of(number: FileType) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.number() == number)
    }

    pub fn number(self) -> FileType {
        if self == Self::Executable { macho::MH_EXECUTE } else { macho::MH_PRELOAD }
    }

    pub fn name(self) -> &'static str {
        if self == Self::Executable { "executable" } else { "preload" }
    }
}

settings! {
    kind: Kind = Kind::Executable,
    /// Where `__TEXT` starts. The default is low enough for code that holds addresses in 32 bits.
    #[serde(deserialize_with = "address")]
    address: u64 = 0x1_0000,
    cpu_subtype: u32,
    symbols: bool = true,
}

fn address<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    let address = u64::deserialize(deserializer)?;
    if !address.is_multiple_of(PAGE) || address >> 60 != 0 {
        return Err(de::Error::custom("the address is a multiple of 0x1000, below 2^60"));
    }
    Ok(Some(address))
}
