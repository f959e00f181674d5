//! An image becomes a file. The system maps that at address 0, so an address is also an offset.

use super::cpus;
use super::header::{DEBUG, FORMAT_VERSION, Header};
use super::settings::{End, Feature, Settings};
use super::strings;
use crate::error::{Error, Result};
use crate::format::{Pipeline, Plan};
use crate::image::layout::MAX_IMAGE_SIZE;
use crate::image::loader::TextAccess;
use crate::image::{Functions, Image, Loader, Motion, Role, Segment, SegmentRule, Start, Target};
use crate::output::Output;

pub fn loader(target: Target, settings: &Settings) -> Result<Loader> {
    head(target, settings).map(|(header, _)| loader_for(&header, settings))
}

fn loader_for(header: &Header, settings: &Settings) -> Loader {
    let next = Start::After { align: settings.boundary(), gap: 0 };
    let segments = [(Role::Text, Start::At(header.strings_end.into())), (Role::ReadOnly, next), (Role::Data, next)]
        .map(|(role, start)| SegmentRule { role, start, keeps_alignment: MAX_IMAGE_SIZE });
    let text =
        if matches!(settings.read_only_end, Some(End(0))) { TextAccess::Writable } else { TextAccess::Protected };
    Loader { text, ..Loader::new("BCOS", Motion::Never, segments.into()) }
}

/// What the settings alone decide: most of the headers, and the file up to the end of its strings.
///
/// The executable area starts with the page in which the strings end. They end on a boundary, to stay out of it.
fn head(target: Target, settings: &Settings) -> Result<(Header, Vec<u8>)> {
    let platform = cpus::platform(target)?;
    if settings.name.is_none() {
        return Err(Error::refused("a BCOS executable must have a name")
            .help("pass --manifest with a file that has these lines:")
            .help("[bcos]")
            .help("name = \"NAME\""));
    }
    let end = |earliest: u64| settings.strings_end.map_or(earliest.next_multiple_of(settings.boundary()), u64::from);
    let (bytes, strings) = strings::lay_out(settings.strings(), end)?;
    let header = Header {
        compliance: settings.compliance.0,
        file_type: settings.file_type,
        format_version: FORMAT_VERSION,
        reliability: settings.reliability,
        version: settings.version.0,
        strings,
        strings_end: bytes.len() as u32,
        flags: if settings.debug { DEBUG } else { 0 },
        platform,
        required_features: Feature::bits(&settings.required_features),
        beneficial_features: Feature::bits(&settings.beneficial_features),
        ..Header::default()
    };
    Ok((header, bytes))
}

pub fn plan(image: &Image<'_>, settings: Settings) -> Result<Plan> {
    let (header, file) = head(image.target, &settings)?;
    Ok(Plan::new(loader_for(&header, &settings), move |image, _| write(image, header, file, &settings)))
}

fn write(image: &Image<'_>, mut header: Header, mut file: Vec<u8>, settings: &Settings) -> Result<Output> {
    let [text, _, data] = &image.segments[..] else { return Err(Error::refused("a BCOS executable has three parts")) };
    let entry = match &settings.entry {
        Some(name) => Functions::of(image).find(name, "entry")?,
        None => image.entry_point()?,
    };
    for segment in &image.segments {
        file.resize(segment.address as usize, 0);
        image.append_segment(segment, &mut file);
    }

    let chosen = |setting: Option<End>, fitting: u64| setting.map_or(fitting, |end| end.0);
    header.file_size = file.len() as u64;
    header.entry = image.address(entry);
    header.executable_end = chosen(settings.executable_end, text.end());
    header.read_only_end = chosen(settings.read_only_end, data.address);
    header.uninitialized_end =
        chosen(settings.uninitialized_end, if data.size > data.file_size { data.end() } else { 0 });
    check_areas(&header, text, data)?;
    header.process_space = process_space(&header, data, image.target, settings)?;
    header.store(&mut file, settings.crc);
    Ok(Output::new(file))
}

/// The ends that a manifest sets must leave the program able to run.
fn check_areas(header: &Header, text: &Segment, data: &Segment) -> Result<()> {
    let (key, harm) = if header.executable_end <= text.address || header.executable().end < text.end() {
        ("executable-end", format!("the code up to {:#x} would not be executable", text.end()))
    } else if data.size > 0 && header.read_only().end > data.address {
        ("read-only-end", format!("the data at {:#x} would be read-only", data.address))
    } else if header.uninitialized().end < data.end() {
        ("uninitialized-end", format!("the zeroed data up to {:#x} would have no memory", data.end()))
    } else {
        return Ok(());
    };
    Err(Error::refused(format!("with this `{key}`, {harm}")).help("drop that setting, and flatlink works it out"))
}

fn process_space(header: &Header, data: &Segment, target: Target, settings: &Settings) -> Result<u32> {
    let needed = header.space_needed().max(data.end().div_ceil(1 << 30));
    let most = if target.is_64() { 131_071 } else { 2 };
    if needed > most {
        return Err(Error::refused(format!("the program needs {needed} GiB, and a BCOS process has at most {most}"))
            .help("make its zeroed data smaller"));
    }
    match settings.process_space {
        // The system rounds 0 up.
        Some(given) if u64::from(given.max(1)) < needed => {
            Err(Error::refused(format!("the program needs {needed} GiB, and `process-space` is {given}"))
                .help("drop that setting, and flatlink works it out"))
        }
        given => Ok(given.unwrap_or(needed as u32)),
    }
}

/// The file for an image that this format has made itself.
pub fn through(pipeline: Pipeline, image: Image<'_>, settings: &Settings) -> Result<Vec<u8>> {
    let plan = plan(&image, settings.clone())?;
    pipeline(image, plan)
}
