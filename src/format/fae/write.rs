//! An image becomes a file.
//!
//! Code and data have separate addresses. Data starts at 33, and the address of code is its offset in the file, which
//! depends on the records before it: one that defines the initialised data, and one that reserves the rest.

use super::cpus::refuse_other;
use super::file::{self, DATA_ADDRESS, DEFINE, File, HEADER_SIZE, KINDS, RECORD_HEAD, RESERVE, Record};
use super::instruction::{Encoding, JMP};
use super::{Settings, verify};
use crate::error::{Error, Result};
use crate::format::Plan;
use crate::format::report::{Finding, require_sound};
use crate::image::loader::Spacing;
use crate::image::{Endian, Image, Loader, Mobility, Motion, Role, Section, Segment, SegmentRule, Start, Target};
use crate::output::Output;

/// `jmp` with a 4-byte constant, in either encoding.
const JUMP_SIZE: u64 = 6;

/// With `jumps`, text leaves room before it for a jump to the entry point.
pub fn loader(target: Target, jumps: bool) -> Result<Loader> {
    refuse_other(target)?;
    // Nothing is aligned, but GNU as asks for 4 in every section that it makes itself.
    let rule = |role, start| SegmentRule { role, start, keeps_alignment: 4 };
    let text = if jumps { |data: &Segment| text_address(data) + JUMP_SIZE } else { text_address };
    let segments = vec![
        rule(Role::ReadOnly, Start::At(DATA_ADDRESS)),
        rule(Role::Data, Start::After { align: 1, gap: 0 }),
        rule(Role::Text, Start::Computed(text)),
    ];
    Ok(Loader { spacing: Spacing::Packed, ..Loader::new("the Flex machine", Motion::Never, segments) })
}

fn text_address(data: &Segment) -> u64 {
    let (defined, reserved) = (data.address + data.file_size - DATA_ADDRESS, data.size - data.file_size);
    HEADER_SIZE + defined + RECORD_HEAD * (u64::from(defined > 0) + u64::from(reserved > 0))
}

pub fn plan(image: &Image<'_>, settings: Settings) -> Result<Plan> {
    if image.mobility == Mobility::Settled {
        let write = move |image: &Image<'_>, _| checked(rewrite(image, &settings)?, &settings);
        return Ok(Plan { loader: None, advice: None, write: Box::new(write) });
    }
    let entry = image.entry_point()?;
    let is_code = |section: &Section<'_>| section.kind.is_code() && section.size > 0;
    let jumps = entry.offset > 0 || image.sections[..entry.section.index()].iter().any(is_code);
    Ok(Plan::new(loader(image.target, jumps)?, move |image, _| checked(write(image, jumps, &settings)?, &settings)))
}

fn checked(bytes: Vec<u8>, settings: &Settings) -> Result<Output> {
    let output = Output::new(bytes);
    // Nothing else tells Flex code from m68k code, or one encoding from the other.
    let file = File::parse(&output.bytes)?;
    let Err(Finding { message, .. }) = require_sound(verify::check(&file, settings.encoding)) else {
        return Ok(output);
    };
    let error = Error::refused(format!("the program is not sound Flex code: {message}"));
    Err(match file.encoding() {
        encoding if encoding == settings.encoding || file.listing(encoding).fault.is_some() => {
            error.help("assemble every file with the same macros, and put only their instructions in `section .text`")
        }
        Encoding::Specification => error.help("set `encoding = \"specification\"`"),
        Encoding::Tools => error.help("assemble with --defsym FLEX_SPECIFICATION=1, or drop `encoding`"),
    })
}

fn write(image: &Image<'_>, jumps: bool, settings: &Settings) -> Result<Vec<u8>> {
    let entry = image.entry_point()?;
    let [constants, data, text] = &image.segments[..] else { return Err(Error::refused("a FAE has three segments")) };
    if data.end() >> 32 != 0 {
        return Err(Error::refused("the data takes 4 GiB or more").help("make it smaller"));
    }
    let mut defined = Vec::new();
    image.append_segment(constants, &mut defined);
    image.append_segment(data, &mut defined);
    let mut records = vec![
        Record { kind: DEFINE, size: defined.len() as u64, bytes: &defined },
        Record { kind: RESERVE, size: data.size - data.file_size, bytes: &[] },
    ];
    records.retain(|record| record.size > 0);
    let mut bytes = file::start(settings.version, &records, text.end() - text_address(data));
    if jumps {
        bytes.extend([JMP, 4]);
        Endian::Big.push(&mut bytes, image.address(entry), 4);
    }
    image.append_segment(text, &mut bytes);
    Ok(bytes)
}

/// Writes an extracted image with the records that it had.
fn rewrite(image: &Image<'_>, settings: &Settings) -> Result<Vec<u8>> {
    let changed = || {
        Error::refused("the input was extracted from an image, and its sections have changed since")
            .help("link the objects that the image was made from")
    };
    let (text, data) = image.sections.split_first().ok_or_else(changed)?;
    let mut records = Vec::new();
    for (index, section) in data.iter().enumerate() {
        let kind = KINDS.into_iter().find(|kind| kind.name == section.name()).ok_or_else(changed)?;
        if data.get(index + 1).is_some_and(|next| next.address != section.end()) {
            return Err(changed());
        }
        records.push(Record { kind, size: section.size, bytes: &section.bytes });
    }
    let start = file::start(settings.version, &records, text.size);
    if start.len() as u64 == text.address { Ok([&start, &*text.bytes].concat()) } else { Err(changed()) }
}
