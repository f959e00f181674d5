//! An image becomes a file.

use super::file::{self, File};
use super::header::{self, ENTRY_LIMIT, GOTPIC, Header, KTRACE, L1STK, RAM};
use super::library::{self, Module};
use super::table::{Dialect, Listed};
use super::{BfltLoader, Placement, Settings, StackSize, block, loaders, references};
use crate::error::{Diagnostic, Error, Result};
use crate::format::Plan;
use crate::image::loader::AddressZero;
use crate::image::{Anchor, Fixup, Image, Loader, Mobility, Motion, Patches, layout};
use crate::output::Output;

pub fn plan(image: &mut Image<'_>, settings: Settings) -> Result<Plan> {
    let mut loader = loaders::describe(image.target, &settings)?;
    let entries = settings.loader.entries(image.target.cpu);
    if image.mobility == Mobility::Settled {
        loader.fields.extend(entries.legacy.iter().map(|kind| kind.field));
    }
    entries.join_halves(image);
    references::check_identity(image, settings.library_id.unwrap_or(0))?;
    let to_libraries = references::find(image, &loader, &settings)?;
    let linked = image.sections.iter().map(|section| section.address).collect();
    let job = Job { settings, loader: loader.clone(), to_libraries, linked };
    Ok(Plan::new(loader, |image, patches| write(image, patches, job)))
}

/// What the writer must know from before lowering.
struct Job {
    settings: Settings,
    loader: Loader,
    to_libraries: Vec<Fixup>,
    /// The address at which each section was linked.
    linked: Vec<u64>,
}

fn write(image: &Image<'_>, Patches { mut relocations, writes_text, .. }: Patches, job: Job) -> Result<Output> {
    let Job { ref settings, loader, to_libraries, linked } = job;
    let mut dialect = Dialect { target: image.target, loader: settings.loader, gotpic: false };
    let (entries, id) = (dialect.entries(), settings.library_id.unwrap_or(0));
    if id != 0 {
        references::check_unmoved(image, &linked, id)?;
    }

    let (mut header, mut bytes) = contents(image, relocations.len(), settings)?;
    let uses_ids = id != 0 || !to_libraries.is_empty() || settings.loader == BfltLoader::Ndless;
    if uses_ids && u64::from(header.bss_end) >= library::SPAN {
        return Err(too_large("the image takes 16 MiB or more, and the bits above that are a library's id".into()));
    }
    let data = header.text_size();
    let list = |fixup: &Fixup| listed(image, dialect, fixup);
    relocations.extend(to_libraries);
    let mut words: Vec<Listed> = relocations.into_iter().map(|fixup| list(&fixup)).collect::<Result<_>>()?;
    words.sort_unstable_by_key(|word| word.address);
    let patches_text = words.first().is_some_and(|word| word.address < data);
    let in_ram =
        settings.placement == Placement::Ram || writes_text || patches_text || loader.motion == Motion::Together;

    let got = dialect.got(&bytes[header.data_start as usize..]).filter(|_| entries.allows_gotpic);
    let wants_gotpic = settings.gotpic.unwrap_or(image.got.is_some() && settings.loader != BfltLoader::Ndless);
    let got = got.filter(|slots| wants_gotpic && leave_to_got(slots, data, &mut words));
    if loader.address_zero == AddressZero::Null {
        // The loader passes over a null, but elf2flt lists it, and the same input should give the same file.
        let in_got =
            |at: u32| got.as_ref().is_some_and(|got| got.binary_search_by_key(&at, |slot| data + slot.0).is_ok());
        let nulls = image.fixups.iter().filter(|fixup| fixup.is_null() && loader.fields.contains(&fixup.field));
        let nulls = nulls.filter_map(|fixup| list(fixup).ok());
        words.extend(nulls.filter(|null| (in_ram || null.address >= data) && !in_got(null.address)));
    }
    dialect.gotpic = got.is_some();
    let base = if settings.loader == BfltLoader::Linux { library::base(id) } else { 0 };
    dialect.write_table(&mut words, base, &mut bytes).map_err(|_| Error::refused("a relocated word is cut short"))?;

    header.entry += base;
    header.reloc_count = (bytes.len() as u32 - header.reloc_start) / 4;
    header.set_compression(settings.compress);
    for (flag, on) in [(RAM, in_ram), (GOTPIC, dialect.gotpic), (KTRACE, settings.ktrace), (L1STK, settings.l1_stack)] {
        header.set(flag, on);
    }
    file::check(&header).map_err(|finding| too_large(finding.message))?;
    let file = File { header, bytes: bytes.into() };
    let warnings = if uses_ids { Module::new(&file, dialect).warnings() } else { Vec::new() };
    let warnings: Vec<Diagnostic> = warnings.into_iter().map(|warning| Diagnostic::new(warning.message)).collect();
    let mut output = Output::new(file.into_bytes(settings.compress_level)?);
    output.warnings.extend(warnings);
    output.warnings.extend(block::warning(&header, dialect));
    Ok(output)
}

/// The header's positions, and the file up to its relocation table, with room for so many `entries`.
fn contents(image: &Image<'_>, entries: usize, settings: &Settings) -> Result<(Header, Vec<u8>)> {
    let [text, data] = &image.segments[..] else { return Err(Error::refused("a bFLT has two segments")) };
    if data.address < text.end() {
        return Err(Error::refused("text runs past `data-address`").help("drop that setting"));
    }
    layout::check_padding(data.address, text.end())?;
    let entry = image.entry_point()?;
    let offset = |address: u64| u32::try_from(address - text.address + u64::from(header::SIZE)).unwrap_or(u32::MAX);
    let stack_size = match settings.stack {
        StackSize::Bytes(bytes) => image.stack_size.unwrap_or(bytes),
        StackSize::Auto => image.stack_size.ok_or_else(|| Error::internal("the stack has not been analysed"))?,
    };
    let header = Header {
        entry: offset(image.address(entry)),
        data_start: offset(data.address),
        data_end: offset(data.address + data.file_size),
        bss_end: offset(data.end()),
        stack_size,
        reloc_start: offset(data.address + data.file_size),
        build_date: settings.build_date,
        ..Header::new()
    };
    check_limits(&header)?;
    if image.address(entry) == text.address && image.bytes(entry).starts_with(&[0; 4]) {
        let name = if text.address == 0 { "_start" } else { references::ENTRY };
        return Err(Error::refused("the entry point is the padding at the start of text")
            .help(format!("define `{name}`, or name another symbol with the linker's -e")));
    }
    let mut bytes = Vec::with_capacity(header.data_end as usize + 4 * entries);
    bytes.resize(header::SIZE as usize, 0);
    image.append_segment(text, &mut bytes);
    bytes.resize(header.data_start as usize, 0);
    image.append_segment(data, &mut bytes);
    Ok((header, bytes))
}

/// A fixup as the table lists it.
fn listed(image: &Image<'_>, dialect: Dialect, fixup: &Fixup) -> Result<Listed> {
    let (entries, base, loader) = (dialect.entries(), image.segments[0].address, dialect.loader.name());
    let refuse = |why: &str| image.refuse(fixup, |who, whom| format!("{who} holds the address of {whom} {why}"));
    let kind = entries.for_field(fixup.field).ok_or_else(|| refuse(&format!("where {loader} cannot correct it")))?;
    let address = ((image.address(fixup.place) - base) as u32).wrapping_sub(kind.skip);
    let is_own = fixup.target != Anchor::Fixed && dialect.loader == BfltLoader::Ndless;
    let value = (fixup.value as u32).wrapping_sub(if is_own { base as u32 } else { 0 });
    if !address.is_multiple_of(dialect.word_alignment()) {
        let why = format!(
            "at a place that is not a multiple of {}, where {loader} cannot correct it",
            dialect.word_alignment()
        );
        return Err(refuse(&why).help("do not pack the structure that holds it, or set the pointer at run time"));
    }
    if address & entries.address_mask != address || !kind.holds(value) {
        let why = format!("beyond what the relocation table of {} can express", dialect.target);
        return Err(refuse(&why).help("make the program smaller, and use no shared library"));
    }
    Ok(Listed { address, value, kind })
}

/// Takes the GOT's slots off the list, if the loader's own walk of the GOT would relocate those and nothing else.
///
/// It would not if the GOT is not first in data, has no end, or holds an absolute symbol. The slots then stay in the
/// table, which serves as well: the loader sets the data register with or without GOTPIC.
fn leave_to_got(slots: &[(u32, u32)], data: u32, words: &mut Vec<Listed>) -> bool {
    let start = data + slots.first().map_or(0, |&(offset, _)| offset);
    let position = |address: u32| words.partition_point(|word| word.address < address);
    let in_got = position(start)..position(start + 4 * slots.len() as u32);
    let walked = slots.iter().filter(|&&(_, value)| value != 0).map(|&(offset, value)| (data + offset, value));
    let agrees = walked.eq(words[in_got.clone()].iter().map(|word| (word.address, word.value)));
    if agrees {
        words.drain(in_got);
    }
    agrees
}

fn too_large(message: String) -> Error {
    Error::refused(message).help("make it smaller, or allocate it at run time")
}

fn check_limits(header: &Header) -> Result<()> {
    if u64::from(header.entry) >= ENTRY_LIMIT {
        return Err(Error::refused(format!(
            "the entry point is {:#x} bytes into the file, and a loader reaches 16 MiB",
            header.entry
        ))
        .help("link the start-up code first; if flatlink added its own, compile so that it need not"));
    }
    if header.bss_end == u32::MAX {
        return Err(too_large("the program takes 4 GiB or more".into()));
    }
    file::check(header).map_err(|finding| too_large(finding.message))
}
