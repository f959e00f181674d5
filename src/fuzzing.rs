//! What the targets in `tests/fuzz` do with their input. A panic is a finding.
//!
//! Beyond not crashing, whatever is written must pass `verify`. Nothing here runs a program, or opens a file that the
//! input names.

mod code;
mod texts;

use std::ffi::OsString;
use std::path::Path;

pub use self::code::{analysis, decoders};
pub use self::texts::{index, log};

use crate::cli::{compat, link, render, response};
use crate::error::{Error, Result};
use crate::format::bflt::edit::{Edit, edit};
use crate::format::report::Severity;
use crate::format::{Reading, bflt, elf, manifest};
use crate::image::Target;
use crate::input::Contents;
use crate::input::elf::Elf;
use crate::link::{Folding, Input};
use crate::{BfltLoader, Compression, Format, Linker, Options};

/// Separates the files of an input that has several.
const SEPARATOR: &[u8] = b"\n--next--\n";

/// Settings that lead a writer down other paths than the defaults do.
const MANIFESTS: &[(Format, &str)] = &[
    (Format::Bflt, "bflt.placement = 'ram'"),
    (Format::Bflt, "bflt.placement = 'xip'"),
    (Format::Bflt, "bflt.stack = 'auto'"),
    (Format::Bflt, "bflt.compress = 'data'"),
    (Format::Bflt, "bflt.loader = 'qemu-user'"),
    (Format::Bflt, "bflt.loader = 'ndless'"),
    (Format::Bflt, "bflt.library-id = 1"),
    (Format::Bcos, include_str!("../fixtures/bcos/probe.toml")),
    (Format::Lm04, include_str!("../fixtures/lm04/math.toml")),
    (Format::Lm04, include_str!("../fixtures/lm04/client.toml")),
];

/// The first four bytes of an input, which choose the options.
struct Choices(u32);

impl Choices {
    fn split(input: &[u8]) -> (Self, &[u8]) {
        let (first, rest) = input.split_first_chunk().unwrap_or((&[0; 4], &[]));
        (Self(u32::from_le_bytes(*first)), rest)
    }

    fn pick<T: Copy>(&mut self, among: &[T]) -> T {
        let index = self.0 as usize % among.len();
        self.0 /= among.len() as u32;
        among[index]
    }

    fn flag(&mut self) -> bool {
        self.pick(&[false, true])
    }
}

/// `inspect`, `verify`, `extract` and `convert` again, and for a bFLT `edit` and `flthdr`.
pub fn read(format: Format, input: &[u8]) {
    let (mut choices, file) = Choices::split(input);
    let targets: Vec<_> = [None].into_iter().chain(Target::all().map(Some)).collect();
    let loader = choices.pick(&[BfltLoader::Linux, BfltLoader::QemuUser, BfltLoader::Ndless]);
    let reading = Reading { target: choices.pick(&targets), loader, relocations: choices.flag() };
    let mut file = file.to_vec();
    // No fuzzer guesses an MD5.
    if let (Format::Lm04, Some((digest, rest))) = (format, file.split_first_chunk_mut::<16>()) {
        *digest = <md5::Md5 as md5::Digest>::digest(rest).into();
    }
    let backend = format.backend();
    shown(Format::of(&file));
    backend.verify(&file, &reading);
    backend.verify_together(&[&file, &file], &reading);
    if let Some(report) = shown(backend.inspect(&file, &reading)) {
        let render = if choices.flag() { render::json } else { render::text };
        render(format, &report);
    }
    if let Some(elf) = shown(backend.read(&file, &reading, crate::api::write_own).and_then(|read| elf::extract(&read)))
    {
        convert_and_verify(&elf, &Options::new(format));
    }
    if format == Format::Bflt {
        change(&file, &reading, choices);
    }
}

fn change(file: &[u8], reading: &Reading, mut choices: Choices) {
    let compression = choices.pick(&[None, Some(Compression::None), Some(Compression::All), Some(Compression::Data)]);
    let (ram, stack) = (choices.pick(&[None, Some(false), Some(true)]), choices.pick(&[None, Some(0), Some(u32::MAX)]));
    if let Some(edited) = shown(edit(file, &Edit { compression, ram, stack, ..Edit::default() }, reading))
        && edited.harms.is_empty()
        && first_error(Format::Bflt, file, reading).is_none()
        && reading.target.is_some()
    {
        assert_eq!(first_error(Format::Bflt, &edited.bytes, reading), None);
    }
    if let Ok(header) = bflt::header::Header::parse(file) {
        compat::flthdr::listing::header(&header, "");
        compat::flthdr::listing::row(&header, "");
    }
    if let Ok(file) = bflt::file::File::parse(file) {
        compat::flthdr::listing::relocations(&file, reading.target);
    }
}

/// `convert`, into every format.
pub fn convert(input: &[u8]) {
    use_one_thread();
    let (mut choices, elf) = Choices::split(input);
    let kept = choices.flag();
    let defaults = Format::ALL.iter().map(|&format| Options::new(format));
    for options in defaults.chain([with_manifest(choices.pick(MANIFESTS))]) {
        convert_and_verify(elf, &options.relocations_kept(kept));
    }
}

/// `link` of objects and archives, with its map and debug file.
pub fn link(input: &[u8]) {
    use_one_thread();
    let (mut choices, files) = Choices::split(input);
    let mut linker = Linker::new().gc_sections(choices.flag());
    let request = &mut linker.request;
    request.folding = choices.pick(&[Folding::None, Folding::Safe, Folding::All]);
    (request.no_relax, request.allow_multiple_definitions) = (choices.flag(), choices.flag());
    let whole = choices.flag();
    // A thin archive names files.
    let files = parts(files).filter(|file| !file.starts_with(b"!<thin>"));
    request.inputs.extend(files.map(|file| (Input::Bytes("input".into(), file.to_vec()), whole)));
    let options =
        if choices.flag() { with_manifest(choices.pick(MANIFESTS)) } else { Options::new(choices.pick(Format::ALL)) };

    let scratch = tempfile::tempdir().unwrap();
    let (image, map) = (scratch.path().join("image"), scratch.path().join("map"));
    let paths = crate::api::Paths::new(&image, true, Some(map));
    let stopwatch = crate::api::stopwatch::Stopwatch::start();
    let linked = linker.with_link(&paths.outputs().unwrap(), &options, &stopwatch, |placed, options| {
        shown(crate::link::why_live(placed, "probe"));
        crate::link::removed(placed);
        crate::api::linker::write(placed, &paths, options, &stopwatch, None)
    });
    if shown(linked).is_some() {
        let debug_file = std::fs::read(image.with_extension("gdb")).unwrap();
        assert_sound(&std::fs::read(image).unwrap(), &debug_file, &options);
    }
}

/// A linker script, and a link with it.
pub fn script(input: &[u8]) {
    const OBJECTS: [&[u8]; 2] =
        [include_bytes!("../fixtures/probe-arm.o"), include_bytes!("../fixtures/probe-riscv64.o")];
    use_one_thread();
    let (mut choices, text) = Choices::split(input);
    // These commands name files.
    let commands = String::from_utf8_lossy(text).replace("INPUT_SECTION_FLAGS", "");
    if ["INCLUDE", "INPUT", "GROUP"].iter().any(|command| commands.contains(command)) {
        return;
    }
    let scratch = tempfile::tempdir().unwrap();
    let (script, image) = (scratch.path().join("script"), scratch.path().join("image"));
    std::fs::write(&script, text).unwrap();
    let mut linker = Linker::new().input_bytes("probe.o", choices.pick(&OBJECTS)).gc_sections(choices.flag());
    linker.request.inputs.push((Input::Script(script), false));
    linker.request.moves_rodata = choices.flag();
    let options = with_manifest(choices.pick(MANIFESTS));
    if shown(linker.link_to(&image, &options)).is_some() {
        let debug_file = std::fs::read(image.with_extension("gdb")).unwrap();
        assert_sound(&std::fs::read(image).unwrap(), &debug_file, &options);
    }
}

/// A manifest, and conversions with it.
pub fn manifest(input: &[u8]) {
    const PROGRAMS: [&[u8]; 4] = [
        include_bytes!("../fixtures/probe-arm.elf"),
        include_bytes!("../fixtures/bcos/probe64.elf"),
        include_bytes!("../fixtures/lm04/math.elf"),
        include_bytes!("../fixtures/lm04/client.elf"),
    ];
    let parsed = manifest::decode(input).and_then(|text| manifest::parse(&text, "manifest"));
    let Some(tables) = shown(parsed) else { return };
    for &format in Format::ALL.iter().filter(|&&format| tables.has(format)) {
        // Zopfli is slow, and not ours.
        let quick = bflt::Given { compress_level: Some(bflt::settings::Level::Default), ..bflt::Given::default() };
        let options = Options::new(format).with(tables.clone()).with(quick);
        format.backend().needs(&options);
        for program in PROGRAMS.iter() {
            convert_and_verify(program, &options);
        }
    }
}

/// The command lines of `link` and of the `ld` wrapper. The input's parts are the response files `0`, `1` and so on.
pub fn arguments(input: &[u8]) {
    let files: Vec<&[u8]> = parts(input).collect();
    let open = |path: &Path| {
        let file = path.to_str().and_then(|name| files.get(name.parse::<usize>().ok()?));
        file.map(|file| Contents::Read(file.to_vec())).ok_or_else(|| Error::usage("there is no such file"))
    };
    let Some(arguments) = shown(response::expand_with([OsString::from("@0")], open)) else { return };
    let arguments = arguments.arguments;
    link::arguments(&arguments);
    let definition = crate::cli::definition().find_subcommand("link").cloned().unwrap();
    if let Some(parsed) = shown(link::ld::parse(&arguments, &link::ld::own_options(&definition))) {
        let own = ["link".into()].into_iter().chain(parsed.own);
        let _ = definition.try_get_matches_from(own).map_err(|error| error.to_string());
    }
    if let Some(parsed) = shown(compat::ld::arguments::Arguments::parse(&arguments)) {
        shown(compat::elf2flt::Flags::parse(&parsed.elf2flt).map(|flags| flags.lay_over(Options::new(Format::Bflt))));
    }
}

fn parts(input: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut start = 0;
    let ends = memchr::memmem::find_iter(input, SEPARATOR).chain([input.len()]);
    ends.map(move |end| &input[std::mem::replace(&mut start, end + SEPARATOR.len())..end])
}

fn with_manifest((format, manifest): (Format, &str)) -> Options {
    Options::new(format).manifest(manifest).unwrap()
}

/// Renders a refusal, which must be safe for a terminal.
fn shown<T>(result: Result<T>) -> Option<T> {
    result.inspect_err(|error| assert_printable(&error.to_string())).ok()
}

fn assert_printable(text: &str) {
    assert!(text.chars().all(|c| c == '\n' || !c.is_control()), "{text:?}");
}

/// The calling thread does all the work, so that a run can be repeated.
fn use_one_thread() {
    let _ = rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global();
}

fn convert_and_verify(elf: &[u8], options: &Options) {
    if let Some(output) = shown(crate::convert(elf, options)) {
        assert_sound(output.bytes(), elf, options);
    }
}

/// `elf` tells the image's CPU.
fn assert_sound(image: &[u8], elf: &[u8], options: &Options) {
    let target = Some(Elf::parse(elf).unwrap().target);
    let loader = options.tables.bflt().loader;
    assert_eq!(first_error(options.format, image, &Reading { target, loader, relocations: false }), None);
}

/// A manifest may dictate a CRC, so that rule is left out.
fn first_error(format: Format, image: &[u8], reading: &Reading) -> Option<String> {
    let mut findings = format.backend().verify(image, reading).into_iter();
    let error = findings.find(|finding| finding.severity == Severity::Error && finding.rule != "crc")?;
    Some(format!("{format}: {}: {}", error.rule, error.message))
}
