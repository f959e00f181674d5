//! The `[pe]` table of a manifest.

use object::pe;
use serde::{Deserialize, Deserializer, Serialize, de};

use super::sbat::{self, Sbat};
use crate::format::settings::settings;

/// The sections that the writer names itself.
pub const OWN_SECTIONS: [&str; 6] = [".text", ".rdata", ".data", ".bss", ".reloc", super::symbols::SECTION];

/// With more, the section table would outgrow the page before the code.
const MAX_SECTIONS: usize = 64;

/// What firmware does with an image once its entry point returns.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub enum Subsystem {
    #[default]
    #[cfg_attr(feature = "cli", value(alias = "10"))]
    Application,
    #[cfg_attr(feature = "cli", value(alias = "11"))]
    BootServiceDriver,
    #[cfg_attr(feature = "cli", value(alias = "12"))]
    RuntimeDriver,
}

impl Subsystem {
    pub const ALL: [Self; 3] = [Self::Application, Self::BootServiceDriver, Self::RuntimeDriver];

    pub fn of(number: pe::Subsystem) -> Option<Self> {
        Self::ALL.into_iter().find(|subsystem| subsystem.number() == number)
    }

    pub fn number(self) -> pe::Subsystem {
        match self {
            Self::Application => pe::IMAGE_SUBSYSTEM_EFI_APPLICATION,
            Self::BootServiceDriver => pe::IMAGE_SUBSYSTEM_EFI_BOOT_SERVICE_DRIVER,
            Self::RuntimeDriver => pe::IMAGE_SUBSYSTEM_EFI_RUNTIME_DRIVER,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Application => "application",
            Self::BootServiceDriver => "boot-service-driver",
            Self::RuntimeDriver => "runtime-driver",
        }
    }
}

settings! {
    subsystem: Subsystem = Subsystem::Application,
    /// Input sections that keep their names, besides `.sbat`.
    #[serde(deserialize_with = "sections")]
    sections: Vec<String> = Vec::new(),
    /// The text of `.sbat`, for a program that has no such section.
    sbat: Sbat,
    #[serde(deserialize_with = "image_base")]
    image_base: u64 = 0,
    /// The image says that no page of it is both written and executed.
    nx_compat: bool = true,
    symbols: bool = true,
    build_date: u32 = 0,
}

impl Settings {
    /// The sections that keep their names, in order.
    pub fn kept_sections(&self) -> impl Iterator<Item = &str> {
        let is_listed = self.sections.iter().any(|name| name == sbat::SECTION);
        self.sections.iter().map(String::as_str).chain((!is_listed).then_some(sbat::SECTION))
    }
}

fn sections<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Vec<String>>, D::Error> {
    let names = Vec::<String>::deserialize(deserializer)?;
    if names.len() > MAX_SECTIONS {
        return Err(de::Error::custom(format!("at most {MAX_SECTIONS} sections can keep their names")));
    }
    for (index, name) in names.iter().enumerate() {
        let fault = match name.as_str() {
            _ if !(1..=8).contains(&name.len()) => "does not have 1 to 8 bytes, as a PE section's name must",
            _ if name.starts_with('/') || name.contains('\0') => "would be read as another name",
            _ if OWN_SECTIONS.contains(&name.as_str()) => "is a section that flatlink makes itself",
            _ if names[..index].contains(name) => "is listed twice",
            _ => continue,
        };
        return Err(de::Error::custom(format!("`{name}` {fault}")));
    }
    Ok(Some(names))
}

fn image_base<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u64>, D::Error> {
    let base = u64::deserialize(deserializer)?;
    if !base.is_multiple_of(1 << 16) || base >> 60 != 0 {
        return Err(de::Error::custom("the image base is a multiple of 0x10000, below 2^60"));
    }
    Ok(Some(base))
}
