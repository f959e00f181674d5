//! Groups of flags that several commands share.

use std::path::PathBuf;

use clap::Args;

use super::compat::elf2flt::Flags;
use crate::error::{Error, Result};
use crate::format::bflt::settings::{Given, Level, StackSize};
use crate::format::manifest::{decode, parse_size};
use crate::format::{Format, Options, Reading, pe};
use crate::input::Contents;
use crate::{BfltLoader, Compression, Placement, Target};

/// How to write an image.
#[derive(Args, Default)]
pub struct Writing {
    /// The output format [default: bflt]
    #[arg(short, long, value_parser = format_parser())]
    pub format: Option<Format>,
    /// A TOML file with a table of settings for each format; flags override it
    #[arg(long, value_name = "FILE")]
    manifest: Option<PathBuf>,
    #[command(flatten, next_help_heading = "bFLT options")]
    bflt: Bflt,
    #[command(flatten, next_help_heading = "PE options")]
    pe: Pe,
}

#[derive(Args, Default, PartialEq)]
struct Pe {
    /// What kind of EFI image it is; ld's 10, 11 and 12 do too [default: application]
    #[arg(long, value_name = "KIND")]
    subsystem: Option<pe::Subsystem>,
    /// A CSV file for the section .sbat, which shim demands
    #[arg(long, value_name = "FILE")]
    sbat: Option<PathBuf>,
}

impl Pe {
    fn apply(&self, mut options: Options) -> Result<Options> {
        if *self == Self::default() {
            return Ok(options);
        }
        if options.format != Format::Pe {
            return Err(Error::usage(format!("the PE options do not apply to {}", options.format))
                .help("drop them, or pass -f pe"));
        }
        let mut given = pe::Given { subsystem: self.subsystem, ..pe::Given::default() };
        if let Some(path) = &self.sbat {
            let text = decode(&Contents::open(path)?).map_err(|error| error.in_file(path.display()))?;
            let malformed = |fault: String| Error::malformed(fault).in_file(path.display());
            given.sbat = Some(text.try_into().map_err(malformed)?);
            options.files.push(path.clone());
        }
        Ok(options.with(given))
    }
}

#[derive(Args, Default, PartialEq)]
struct Bflt {
    /// The stack's size, such as 16384 or 16K, or `auto` for what the code can need [default: 4096]
    #[arg(long, value_name = "BYTES")]
    stack: Option<StackSize>,
    /// The stack's size if nothing else gives one, for a toolchain's specs
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    default_stack: Option<u32>,
    /// Fail if Linux needs more RAM than this to start the program
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    max_ram: Option<u32>,
    /// Fail if the file is larger than this
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    max_file: Option<u32>,
    /// Have the loader copy text to RAM
    #[arg(long, conflicts_with = "xip")]
    ram: bool,
    /// Execute text in place, and refuse what cannot
    #[arg(long)]
    xip: bool,
    /// Give the program an auxiliary vector [default: if it reads one]
    #[arg(long, overrides_with = "no_auxv")]
    auxv: bool,
    /// Give it none
    #[arg(long, overrides_with = "auxv")]
    no_auxv: bool,
    /// Take this much alignment for enough, where a section asks for more
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    max_align: Option<u32>,
    /// What to compress [default: none]
    #[arg(long, value_name = "PART")]
    compress: Option<Compression>,
    /// How hard to compress
    #[arg(long, value_name = "LEVEL")]
    compress_level: Option<Level>,
    /// Have Linux log where it loads the program
    #[arg(long)]
    ktrace: bool,
    /// The loader that will run the image [default: linux]
    #[arg(long)]
    loader: Option<BfltLoader>,
    /// Make shared library N, or with 0 a program that uses shared libraries
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(0..=254))]
    library_id: Option<u8>,
}

impl Writing {
    pub fn options(&self) -> Result<Options> {
        self.apply(Options::new(self.format.unwrap_or_default()))
    }

    /// Lays the manifest, the date and then the flags over `options`.
    pub fn apply(&self, options: Options) -> Result<Options> {
        self.apply_flags(self.apply_manifest(options)?)
    }

    pub fn stack(&self) -> Option<StackSize> {
        self.bflt.stack
    }

    /// The same in a link, where `-z stack-size` and then elf2flt's options come between the manifest and the flags.
    pub fn apply_in_link(&self, options: Options, stack: Option<u32>, elf2flt: &Flags) -> Result<Options> {
        let options =
            self.apply_manifest(options)?.with(Given { stack: stack.map(StackSize::Bytes), ..Given::default() });
        self.apply_flags(elf2flt.lay_over(options))
    }

    pub fn manifest(&self) -> Option<&PathBuf> {
        self.manifest.as_ref()
    }

    pub fn library_id(&self) -> Option<u8> {
        self.bflt.library_id
    }

    /// The manifest, and the date.
    fn apply_manifest(&self, mut options: Options) -> Result<Options> {
        if let Some(path) = &self.manifest {
            options = options.manifest_file(path)?;
        }
        if let Some(date) = source_date_epoch()? {
            options = options.build_date(date);
        }
        Ok(options)
    }

    fn apply_flags(&self, options: Options) -> Result<Options> {
        let bflt = &self.bflt;
        if options.format != Format::Bflt && *bflt != Bflt::default() {
            return Err(Error::usage(format!("the bFLT options do not apply to {}", options.format))
                .help("drop them, or drop -f"));
        }
        let placement = match (bflt.ram, bflt.xip) {
            (true, _) => Some(Placement::Ram),
            (false, true) => Some(Placement::Xip),
            (false, false) => None,
        };
        Ok(self.pe.apply(options)?.with(Given {
            stack: bflt.stack,
            default_stack: bflt.default_stack,
            max_ram: bflt.max_ram,
            max_file: bflt.max_file,
            placement,
            auxv: (bflt.auxv || bflt.no_auxv).then_some(bflt.auxv),
            max_align: bflt.max_align,
            compress: bflt.compress,
            compress_level: bflt.compress_level,
            ktrace: bflt.ktrace.then_some(true),
            loader: bflt.loader,
            library_id: bflt.library_id,
            ..Given::default()
        }))
    }
}

/// What clap objects to, for a program that has no help of clap's to point to.
pub fn usage(error: &clap::Error) -> Error {
    let text = error.to_string();
    let sentence = text.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
    Error::usage(sentence.split_whitespace().collect::<Vec<_>>().join(" "))
}

/// The date that a reproducible build asks for.
pub fn source_date_epoch() -> Result<Option<u32>> {
    let Some(text) = std::env::var_os("SOURCE_DATE_EPOCH").filter(|text| !text.is_empty()) else { return Ok(None) };
    let invalid = || {
        Error::usage(format!("SOURCE_DATE_EPOCH is `{}`", text.display()))
            .help("set it to seconds since 1970, below 2^32")
    };
    text.to_str().and_then(|text| text.parse().ok()).map(Some).ok_or_else(invalid)
}

/// What a bFLT does not say of itself.
#[derive(Args)]
pub struct Assumptions {
    /// The CPU of a bFLT; without this it is guessed
    #[arg(long, value_parser = target_parser())]
    target: Option<Target>,
    /// The loader that a bFLT is for
    #[arg(long, default_value = "linux")]
    loader: BfltLoader,
}

impl Assumptions {
    pub fn reading(&self) -> Reading {
        Reading { target: self.target, loader: self.loader, relocations: false }
    }
}

pub fn format_parser() -> impl clap::builder::TypedValueParser<Value = Format> {
    named(Format::ALL.iter().map(|format| format.name()))
}

pub fn target_parser() -> impl clap::builder::TypedValueParser<Value = Target> {
    named(Target::all().map(Target::name))
}

/// Lists the names in help and completions.
fn named<T>(names: impl Iterator<Item = &'static str>) -> impl clap::builder::TypedValueParser<Value = T>
where
    T: std::str::FromStr<Err = Error> + Clone + Send + Sync + 'static,
{
    use clap::builder::TypedValueParser;
    clap::builder::PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}
