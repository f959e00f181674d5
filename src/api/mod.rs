//! The library's operations, each a path from inputs through an image to a format.

pub mod analysis;
pub mod budget;
pub mod corpus;
mod debug_file;
pub mod executable;
pub mod headers;
pub mod linker;
mod pipeline;
pub mod program;
pub mod running;
pub mod script;
pub(crate) mod stopwatch;

use std::path::Path;

use object::Endianness;
use object::elf::{FileHeader32, FileHeader64, PT_GNU_STACK};
use object::read::elf::{FileHeader, ProgramHeader};

pub use self::pipeline::{Paths, write_own};

use self::debug_file::DebugFile;
use self::pipeline::Built;
use crate::error::{Diagnostic, Error, Result};
use crate::format::{Format, Options, elf};
use crate::image::Mobility;
use crate::input::elf::Elf;
use crate::input::{Contents, linked};
use crate::output::{Output, Staged};

/// Converts a linked ELF file that kept its relocations (`ld -q`).
///
/// # Errors
///
/// If the input is damaged, or the image would not run correctly.
pub fn convert(elf: &[u8], options: &Options) -> Result<Output> {
    Ok(build(elf, options)?.output)
}

fn build<'a>(elf: &'a [u8], options: &Options) -> Result<Built<'a>> {
    let note = elf::extraction_note(elf);
    let read = || {
        let mut image = linked::read(elf, options.relocations_kept)?;
        if note.is_some() {
            image.mobility = Mobility::Settled;
        }
        Ok::<_, Error>(image)
    };
    let image = read()?;
    let options = match note {
        Some(note) => options.over_extracted(note)?,
        None => with_linked_stack(elf, options.clone())?,
    };
    let target = image.target;
    pipeline::build(image, &options)
        .or_else(|error| pipeline::build(read()?, &pipeline::second_choice(error, target, &options)?))
}

/// Unless the options give a stack, takes the one that the linker was asked for with `-z stack-size`.
fn with_linked_stack(elf: &[u8], options: Options) -> Result<Options> {
    let has_stack = options.tables.bflt.as_ref().is_some_and(|given| given.stack.is_some());
    if options.format != Format::Bflt || has_stack {
        return Ok(options);
    }
    let size = stack_size::<FileHeader32<Endianness>>(elf).or_else(|| stack_size::<FileHeader64<Endianness>>(elf));
    match size.map(u32::try_from) {
        None | Some(Ok(0)) => Ok(options),
        Some(Ok(size)) => Ok(options.stack(size)),
        Some(Err(_)) => Err(Error::refused("the program was linked for a stack of 4 GiB or more")
            .help("give a smaller one with --stack")),
    }
}

fn stack_size<Header: FileHeader>(elf: &[u8]) -> Option<u64> {
    let header = Header::parse(elf).ok()?;
    let endian = header.endian().ok()?;
    let stack =
        header.program_headers(endian, elf).ok()?.iter().find(|header| header.p_type(endian) == PT_GNU_STACK)?;
    Some(stack.p_memsz(endian).into())
}

/// Like [`convert`], from one file to another. Returns the warnings.
///
/// # Errors
///
/// As [`convert`] and [`Output::write_to`], and if `output` is `input` or a manifest. After an error, `output` is as it
/// was before.
pub fn convert_file(input: impl AsRef<Path>, output: impl AsRef<Path>, options: &Options) -> Result<Vec<Diagnostic>> {
    convert_to(input.as_ref(), &Paths::new(output.as_ref(), false, None), options)
}

/// The same, with a debug file if `paths` has one.
pub(crate) fn convert_to(input: &Path, paths: &Paths, options: &Options) -> Result<Vec<Diagnostic>> {
    let outputs = paths.outputs()?;
    outputs.spare([input])?;
    outputs.spare(&options.files)?;
    let (file, in_input) = (Contents::open(input)?, |error: Error| error.in_file(input.display()));
    let mut built = build(&file, options).map_err(in_input)?;
    let mut staged = Vec::new();
    if let Some(path) = &paths.debug_file {
        let (debug_file, warning) = stage_debug_file(&built, &file, path).map_err(in_input)?;
        options.tolerate(warning.as_slice())?;
        built.output.warnings.extend(warning);
        staged.push(debug_file);
    }
    built.commit(&paths.image, staged)?;
    Ok(built.output.warnings)
}

/// Writes only the debug file of the image that [`convert`] makes. Returns any warning about it.
#[cfg(feature = "cli")]
pub(crate) fn write_debug_file(elf: &[u8], options: &Options, path: &Path) -> Result<Option<Diagnostic>> {
    let (debug_file, warning) = stage_debug_file(&build(elf, options)?, elf, path)?;
    debug_file.commit().map(|()| warning)
}

fn stage_debug_file(built: &Built<'_>, elf: &[u8], path: &Path) -> Result<(Staged, Option<Diagnostic>)> {
    let debug = built.image.source.debug_sections(&built.addresses())?;
    let warning = debug.is_none().then(|| {
        Diagnostic::new("the debug file has only symbols: sections have moved, and the debug information has no relocations")
            .help("link with -q, and do not strip the relocations")
            .help("if the linker writes them empty, as lld does when it relaxes, link with the script that `flatlink script` prints")
    });
    let debug = debug.unwrap_or_default();
    let sections = debug.iter().map(|section| (section.name.clone(), section.bytes.len() as u64)).collect();
    let (file, mut offset) = (DebugFile::new(path, built.image.target, sections)?, 0);
    for section in &debug {
        file.write_debug(offset, &section.bytes)?;
        offset += section.bytes.len() as u64;
    }
    Ok((file.finish(built, Elf::parse(elf)?.attributes())?, warning))
}
