//! The stack and the size of a program in a file.
//!
//! The file is a linked ELF file, a debug file, or a bFLT that has its debug file beside it.

use std::path::{Path, PathBuf};

pub use super::budget::{STACK_MARGIN, stack_for};

use super::budget;
use crate::analyse;
use crate::analyse::size::{self, Breakdown, Claim, objects};
use crate::analyse::stack::{self, FrameSize, Usage};
use crate::error::{Error, Result};
use crate::format::bflt::BfltLoader;
use crate::format::bflt::header::{self, Header};
use crate::format::{Options, elf};
use crate::image::{Image, SectionKind};
use crate::input::elf::Elf;
use crate::input::{Contents, linked};
use crate::output;

/// What the parts of a size are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Grouping {
    /// Each function and variable
    Symbol,
    /// Each object and archive member
    Object,
    /// Each archive, and each object that is in none
    Archive,
    /// Each section
    Section,
}

pub struct Subject {
    elf: Contents,
    elf_path: PathBuf,
    bflt: Option<Contents>,
}

impl Subject {
    pub fn open(path: &Path) -> Result<Self> {
        let file = Contents::open(path)?;
        if !file.starts_with(header::MAGIC) {
            return Ok(Self { elf: file, elf_path: path.to_owned(), bflt: None });
        }
        let elf_path = output::debug_file_of(path);
        if !elf_path.exists() {
            return Err(Error::refused(format!("a bFLT has no symbols, and there is no {}", elf_path.display()))
                .help("name the ELF file that it was made from, or have `convert` write that file with --debug-file")
                .in_file(path.display()));
        }
        Ok(Self { elf: Contents::open(&elf_path)?, elf_path, bflt: Some(file) })
    }

    /// `options` have what a manifest promises.
    pub fn stack(&self, from: Option<&str>, options: &Options) -> Result<Usage> {
        self.with_image(|_, image| stack::usage(image, from, &budget::promises(options)))
    }

    pub fn frames(&self) -> Result<Vec<FrameSize>> {
        self.with_image(|_, image| stack::frames(image))
    }

    /// The stack that the image has, if the subject is one.
    pub fn given_stack(&self) -> Result<Option<u32>> {
        self.bflt.as_ref().map(|file| Ok(Header::parse(file)?.stack_size)).transpose()
    }

    /// Also returns what a reader of the figures should know.
    pub fn size(&self, grouping: Grouping) -> Result<(Breakdown, Vec<&'static str>)> {
        self.with_image(|elf, image| {
            let container = self.bflt.as_ref().map(|file| budget::container(file, image.target, BfltLoader::Linux));
            let container = container.transpose()?;
            let mut notes = Vec::new();
            match container {
                None => notes.push("RAM is data and bss alone; name the bFLT to count text, relocations and the stack"),
                Some(it) if it.is_compressed => {
                    notes.push("the file is compressed, and its parts are counted unpacked")
                }
                Some(_) => {}
            }
            let record = elf.section_by_name(objects::SECTION).map(|section| objects::parse(section.data));
            let claims = match (grouping, record.transpose()?) {
                (Grouping::Symbol, _) => size::symbols(image),
                (Grouping::Section, _) => Vec::new(),
                (Grouping::Object, Some(record)) => record,
                (Grouping::Archive, Some(record)) => {
                    record.into_iter().map(|(range, name)| (range, objects::archive_of(&name).to_owned())).collect()
                }
                (Grouping::Object, None) => {
                    notes.push("only `flatlink link` records objects; these are the source files that symbols tell of");
                    self.source_files(image)?
                }
                (Grouping::Archive, None) => {
                    return Err(Error::refused("the file does not say which archives its parts came from")
                        .help("link with `flatlink link`, whose debug file does, or use --by object"));
                }
            };
            Ok((size::break_down(image, claims, container), notes))
        })
    }

    /// Each symbol's addresses, under the name of its source file where that is known.
    fn source_files(&self, image: &Image<'_>) -> Result<Vec<Claim>> {
        let linked = linked::read(&self.elf, false)?;
        let file_of = |(range, _): Claim| Some((range.clone(), linked.source.file(linked.place(range.start)?)?));
        Ok(size::symbols(image).into_iter().filter_map(file_of).collect())
    }

    fn with_image<T>(&self, then: impl FnOnce(&Elf<'_>, &Image<'_>) -> Result<T>) -> Result<T> {
        let run = || {
            let elf = Elf::parse(&self.elf)?;
            let image = analyse::file::read(&elf, &self.elf)?;
            if let Some(bflt) = &self.bflt {
                check_pair(bflt, &elf, &image)?;
            }
            then(&elf, &image)
        };
        run().map_err(|error| error.in_file(self.elf_path.display()))
    }
}

/// Refuses a debug file that is not the image's. The build id would tell, were it not that `edit` changes an image.
fn check_pair(bflt: &[u8], elf: &Elf<'_>, image: &Image<'_>) -> Result<()> {
    const PADDING: u64 = 64;
    let header = Header::parse(bflt)?;
    let id = xxhash_rust::xxh3::xxh3_128(bflt).to_be_bytes();
    if elf.sections.iter().any(|section| section.name == elf::BUILD_ID_SECTION && section.data.ends_with(&id)) {
        return Ok(());
    }
    let start = image.sections.iter().map(|section| section.address).min().unwrap_or(0);
    let agrees = |end: u32, counts: fn(SectionKind) -> bool| {
        let last = image.sections.iter().filter(|section| counts(section.kind)).map(|section| section.end()).max();
        (last.unwrap_or(start) - start + u64::from(header::SIZE)).abs_diff(end.into()) <= PADDING
    };
    if agrees(header.bss_end, |_| true) && agrees(header.data_end, |kind| kind != SectionKind::Zero) {
        return Ok(());
    }
    Err(Error::refused("the debug file is not that of the image: their sizes differ")
        .help("link the program again, or name the ELF file that it was made from"))
}
