//! The output formats: one folder each, with its loaders, writer, reader and checks.

mod aout;
mod bcos;
pub mod bflt;
pub mod elf;
pub mod fae;
mod lm04;
mod macho;
pub mod manifest;
mod options;
pub mod pe;
mod record;
pub mod report;
pub mod sample;
pub mod settings;
mod sketch;

use std::fmt;
use std::str::FromStr;

pub use options::Options;

use self::bflt::BfltLoader;
use self::report::{Finding, Report};
use self::sample::{Random, Sample};
use crate::error::{Error, Result};
use crate::image::{Image, Loader, Patches, Target};
use crate::output::Output;

/// Makes each folder a format: a variant of [`Format`], and a table in manifests. The folder supplies `BACKEND`, and
/// `Given` and `Settings` through `settings!`.
macro_rules! formats {
    ($($(#[$doc:meta])* $variant:ident $folder:ident,)*) => {
        /// An output format.
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Format {
            $($(#[$doc])* $variant,)*
        }

        impl Format {
            pub(crate) const ALL: &[Self] = &[$(Self::$variant),*];

            /// The name that `-f` takes, and of the format's table in a manifest.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => stringify!($folder),)*
                }
            }

            pub(crate) fn backend(self) -> &'static dyn Backend {
                match self {
                    $(Self::$variant => &$folder::BACKEND,)*
                }
            }
        }

        /// One layer of settings for every format, as in a manifest.
        #[derive(Debug, Clone, Default, serde::Serialize, serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        pub struct Tables {
            $(pub $folder: Option<$folder::Given>,)*
        }

        impl Tables {
            /// These, with `lower` for the keys that they leave out.
            pub fn over(self, lower: Self) -> Self {
                Self {
                    $($folder: match (self.$folder, lower.$folder) {
                        (Some(upper), Some(lower)) => Some(upper.over(lower)),
                        (upper, lower) => upper.or(lower),
                    },)*
                }
            }

            /// Whether a format has a table, even an empty one.
            pub fn has(&self, format: Format) -> bool {
                match format {
                    $(Format::$variant => self.$folder.is_some(),)*
                }
            }

            $(pub fn $folder(&self) -> $folder::Settings {
                self.$folder.clone().unwrap_or_default().or_defaults()
            })*
        }

        $(impl From<$folder::Given> for Tables {
            fn from(given: $folder::Given) -> Self {
                Self { $folder: Some(given), ..Self::default() }
            }
        }

        impl From<$folder::Settings> for Tables {
            fn from(settings: $folder::Settings) -> Self {
                $folder::Given::from(settings).into()
            }
        })*
    };
}

formats! {
    /// The flat binaries of no-MMU Linux.
    #[default]
    Bflt bflt,
    /// ModulOS's library modules.
    Lm04 lm04,
    /// BCOS's native executables.
    Bcos bcos,
    /// Bytecode for the Flex virtual machine.
    Fae fae,
    /// Unix's a.out.
    Aout aout,
    /// PE/COFF, for UEFI.
    Pe pe,
    /// Static Mach-O executables and preload images.
    Macho macho,
}

/// What a format provides.
pub trait Backend: Sync {
    /// The loader that `link` lays the program out for. Refuses a CPU that the format does not have.
    fn loader(&self, target: Target, options: &Options) -> Result<Loader>;

    /// The options to try next, if a program is refused with these.
    fn second_choice(&self, _target: Target, _options: &Options) -> Option<Options> {
        None
    }

    /// What the settings ask of `link`.
    fn needs(&self, _options: &Options) -> Needs {
        Needs::default()
    }

    /// The settings that give an image this date, if it has a place for one.
    fn dated(&self, _seconds: u32) -> Tables {
        Tables::default()
    }

    /// Fills in, from what is known of the package, the settings that `tables` leave out.
    #[cfg(feature = "cli")]
    fn describe(&self, _package: &settings::Package<'_>, _tables: &mut Tables) -> Result<(), String> {
        Ok(())
    }

    /// Refuses an image that the format cannot hold, and says how to write any other.
    fn plan(&self, image: &mut Image<'_>, options: &Options) -> Result<Plan>;

    /// Whether a file, sound or not, is of this format.
    fn recognises(&self, file: &[u8]) -> bool;

    fn inspect(&self, file: &[u8], reading: &Reading) -> Result<Report>;

    /// Every rule that a file breaks.
    fn verify(&self, file: &[u8], reading: &Reading) -> Vec<Finding>;

    /// What several files break between them, each finding with the index of its file.
    fn verify_together(&self, _files: &[&[u8]], _reading: &Reading) -> Vec<(usize, Finding)> {
        Vec::new()
    }

    fn read<'a>(&self, file: &'a [u8], reading: &Reading, pipeline: Pipeline) -> Result<Extracted<'a>>;

    /// The `index`th file of a corpus. Low indexes cover every case once; later ones vary them.
    fn sample(&self, index: usize, random: &mut Random, pipeline: Pipeline) -> Result<Sample>;
}

/// How one image is to be written.
pub struct Plan {
    /// What the image must first be lowered for. None if it is written as it is.
    pub loader: Option<Loader>,
    /// A fix to add to whatever lowering refuses.
    pub advice: Option<&'static str>,
    pub write: Writer,
}

/// Makes the file of a lowered image.
pub type Writer = Box<dyn FnOnce(&Image<'_>, Patches) -> Result<Output>>;

impl Plan {
    fn new(loader: Loader, write: impl FnOnce(&Image<'_>, Patches) -> Result<Output> + 'static) -> Self {
        Self { loader: Some(loader), advice: None, write: Box::new(write) }
    }
}

/// Carries a plan out, and returns the file. A format is given this for the images that it makes itself: the samples of
/// a corpus, and what it reads back.
pub type Pipeline = fn(Image<'_>, Plan) -> Result<Vec<u8>>;

/// What a format's settings ask of the linker.
#[derive(Debug, Default)]
pub struct Needs {
    /// Symbols that must be linked in and kept.
    pub roots: Vec<String>,
    /// The entry symbol, where it is not `_start`.
    pub entry: Option<String>,
    /// The image needs no entry point.
    pub is_library: bool,
}

/// What a reader is told that a file does not say.
#[derive(Debug, Clone, Copy, Default)]
pub struct Reading {
    pub target: Option<Target>,
    pub loader: BfltLoader,
    /// A report should list each relocation.
    pub relocations: bool,
}

/// A file read back.
pub struct Extracted<'a> {
    /// Its sections have the addresses that the writer would give them.
    pub image: Image<'a>,
    /// The format's manifest table, with which the image is written as the same file again.
    pub settings: Tables,
    /// What the reader had to guess.
    pub notes: Vec<String>,
}

impl<'a> Extracted<'a> {
    fn new(image: Image<'a>, settings: impl Into<Tables>, notes: impl IntoIterator<Item = String>) -> Self {
        Self { image, settings: settings.into(), notes: notes.into_iter().collect() }
    }
}

impl Format {
    /// The format of a file.
    pub(crate) fn of(file: &[u8]) -> Result<Self> {
        Self::ALL.iter().copied().find(|format| format.backend().recognises(file)).ok_or_else(|| {
            let error = Error::malformed(format!("the file is in none of the formats {}", Self::names()));
            if file.starts_with(b"\x7fELF") {
                error.help("it is ELF: `flatlink convert` makes an image of it")
            } else {
                error
            }
        })
    }

    fn names() -> String {
        Self::ALL.iter().map(|format| format.name()).collect::<Vec<_>>().join(", ")
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let unknown =
            || Error::usage(format!("unknown format `{name}`")).help(format!("the formats are {}", Self::names()));
        Self::ALL.iter().copied().find(|format| format.name() == name).ok_or_else(unknown)
    }
}
