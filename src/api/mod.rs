//! The library's operations, each a path from inputs through an image to a format.

pub mod linker;

use std::path::Path;

use object::Endianness;
use object::elf::{FileHeader32, FileHeader64, PT_GNU_STACK};
use object::read::elf::{FileHeader, ProgramHeader};

use crate::error::{Diagnostic, Error, Result};
use crate::format::{Format, Options, elf};
use crate::image::{Image, Mobility};
use crate::input::{Contents, linked};
use crate::output::{Output, Outputs};

/// Converts a linked ELF file that kept its relocations (`ld -q`).
///
/// # Errors
///
/// If the input is damaged, or the image would not run correctly.
pub fn convert(elf: &[u8], options: &Options) -> Result<Output> {
    let mut image = linked::read(elf, options.relocations_kept)?;
    let options = match elf::extraction_note(elf) {
        Some(note) => {
            image.mobility = Mobility::Settled;
            options.over_extracted(note)?
        }
        None => with_linked_stack(elf, options.clone())?,
    };
    write_image(image, &options)
}

/// Lowers an image and writes it in the chosen format.
fn write_image(image: Image<'_>, options: &Options) -> Result<Output> {
    let earlier = image.warnings.clone();
    let output = options.format.backend().write(image, options).map_err(|error| error.after(&earlier))?;
    options.tolerate(&output.warnings)?;
    Ok(output)
}

/// Unless the options give a stack, takes the one that the linker was asked for with `-z stack-size`.
fn with_linked_stack(elf: &[u8], options: Options) -> Result<Options> {
    if options.format != Format::Bflt || options.has(Format::Bflt, "stack") {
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
    let (input, output) = (input.as_ref(), output.as_ref());
    let outputs = Outputs::one(output)?;
    outputs.spare([input])?;
    outputs.spare(&options.files)?;
    let converted = convert(&Contents::open(input)?, options).map_err(|error| error.in_file(input.display()))?;
    converted.write_to(output)?;
    Ok(converted.warnings)
}
