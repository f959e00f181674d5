//! An image becomes a file.

use object::pe;
use object::write::pe::{NtHeaders, Writer};

use super::cpus::Machine;
use super::file::{CHECKSUM_FIELD, SYMBOL_TABLE_FIELD, checksum};
use super::firmware::{self, PAGE};
use super::{Settings, gnu_efi, sbat, symbols};
use crate::error::{Error, Result};
use crate::format::Plan;
use crate::image::{Endian, Image, Loader, Mobility, Patches, Role, SectionKind, Segment};
use crate::output::Output;

const FILE_ALIGNMENT: u32 = 512;

pub fn plan(image: &Image<'_>, settings: Settings) -> Result<Plan> {
    let (machine, loader) = prepare(image, &settings)?;
    Ok(Plan::new(loader, move |image, patches| write(image, &image.segments, patches, machine, &settings)))
}

pub fn plan_for_gnu_efi(image: &mut Image<'_>, settings: Settings) -> Result<Plan> {
    let (machine, mut loader) = prepare(image, &settings)?;
    if image.mobility == Mobility::Rigid {
        let segments = gnu_efi::keep_addresses(image, &loader, &settings)?;
        return Ok(Plan::new(loader, move |image, patches| write(image, &segments, patches, machine, &settings)));
    }
    gnu_efi::follow_headers(image, &mut loader, &settings);
    Ok(Plan::new(loader, move |image, patches| write(image, &image.segments, patches, machine, &settings)))
}

fn prepare(image: &Image<'_>, settings: &Settings) -> Result<(&'static Machine, Loader)> {
    let machine = Machine::for_target(image.target)?;
    refuse_unfit(image, settings)?;
    let mut loader = firmware::describe(machine, settings);
    loader.fields.extend((machine.more_fields)(image));
    Ok((machine, loader))
}

fn write(
    image: &Image<'_>,
    segments: &[Segment],
    Patches { relocations, .. }: Patches,
    machine: &Machine,
    settings: &Settings,
) -> Result<Output> {
    let segments: Vec<&Segment> = segments.iter().filter(|segment| segment.size > 0).collect();
    let end = segments.last().map_or(0, |last| last.end());
    // The base relocations, which follow, take less room than what they describe.
    if end.saturating_sub(settings.image_base) >> 31 != 0 {
        return Err(Error::refused("the program takes 2 GiB or more").help("allocate its large arrays at run time"));
    }
    if !image.target.is_64() && end >> 32 != 0 {
        return Err(Error::refused("the program ends past 4 GiB").help("lower `image-base`"));
    }
    refuse_padded_names(image, &segments)?;
    let relative = |address: u64| (address - settings.image_base) as u32;
    let entry = relative(image.address(image.entry_point()?));

    let starts: Vec<u64> = segments.iter().map(|segment| segment.address).collect();
    let mut symbol_table = Vec::new();
    let count = if settings.symbols { symbols::append(image, &starts, &mut symbol_table) } else { 0 };
    let table_size = u32::try_from(symbol_table.len()).ok().filter(|size| size >> 30 == 0);
    let table_size =
        table_size.ok_or_else(|| Error::refused("the symbols take 1 GiB or more").help("set `symbols = false`"))?;

    let mut bytes = Vec::new();
    let mut writer = Writer::new(image.target.is_64(), PAGE as u32, FILE_ALIGNMENT, &mut bytes);
    writer.reserve_dos_header_and_stub();
    writer.reserve_nt_headers(pe::IMAGE_NUMBEROF_DIRECTORY_ENTRIES);
    writer
        .reserve_section_headers(segments.len() as u16 + u16::from(settings.sbat.is_some()) + 1 + u16::from(count > 0));
    let mut offsets = Vec::new();
    for segment in &segments {
        let (flags, size, stored) = (flags(image, segment), segment.size as u32, segment.file_size as u32);
        writer.reserve_virtual_until(relative(segment.address));
        offsets.push(writer.reserve_section(name(&segment.role), flags, size, stored).file_offset);
    }
    let constant = pe::IMAGE_SCN_CNT_INITIALIZED_DATA | pe::IMAGE_SCN_MEM_READ;
    let list = settings.sbat.as_ref().map(|list| {
        let (name, size) = (name(&Role::Named(sbat::SECTION.to_owned())), list.bytes().len() as u32);
        (writer.reserve_section(name, constant, size, size).file_offset, list.bytes())
    });
    for fixup in &relocations {
        if let Some(kind) = machine.relocations.iter().find(|kind| kind.fields[0] == fixup.field) {
            writer.add_reloc(relative(image.address(fixup.place)), kind.number);
        }
    }
    if !writer.has_relocs() {
        // Some loaders take an image without this table for one that cannot move.
        writer.add_reloc(PAGE as u32, pe::IMAGE_REL_BASED_ABSOLUTE);
    }
    writer.reserve_reloc_section();
    let table_flags = constant | pe::IMAGE_SCN_MEM_DISCARDABLE;
    let table_name = name(&Role::Named(symbols::SECTION.to_owned()));
    let table =
        (count > 0).then(|| writer.reserve_section(table_name, table_flags, table_size, table_size).file_offset);

    writer.write_dos_header_and_stub().map_err(|error| Error::refused(error.to_string()))?;
    writer.write_nt_headers(headers(machine, entry, settings));
    writer.write_section_headers();
    for (segment, offset) in segments.iter().zip(offsets) {
        let mut contents = Vec::new();
        image.append_segment(segment, &mut contents);
        writer.write_section(offset, &contents);
    }
    if let Some((offset, text)) = list {
        writer.write_section(offset, text);
    }
    writer.write_reloc_section();
    let signature = writer.nt_headers_offset() as usize;
    if let Some(table) = table {
        writer.write_section(table, &symbol_table);
        let position = u64::from(count) << 32 | u64::from(table);
        Endian::Little.write(&mut bytes[signature + SYMBOL_TABLE_FIELD..][..8], position);
    }
    let sum = checksum(&bytes, signature);
    Endian::Little.write(&mut bytes[signature + CHECKSUM_FIELD..][..4], sum.into());
    Ok(Output::new(bytes))
}

fn refuse_unfit(image: &Image<'_>, settings: &Settings) -> Result<()> {
    if let Some(name) = settings.kept_sections().find(|name| image.source.leaves_out(name)) {
        return Err(Error::refused(format!("{name} is not an allocated section, so it would be lost"))
            .help(format!("declare it with `.section {name}, \"a\"`, and link it in")));
    }
    let filled = || image.sections.iter().filter(|section| section.size > 0);
    let has = |name: &str| filled().any(|section| section.name() == name);
    if settings.sbat.is_some() && has(sbat::SECTION) {
        return Err(Error::refused("the program has a section .sbat, and another list is given for it")
            .help("drop --sbat or the manifest's `sbat`, or take the section out of the program"));
    }
    let is_given = |name: &str| name == sbat::SECTION && settings.sbat.is_some();
    if let Some(name) = settings.sections.iter().find(|name| !has(name) && !is_given(name)) {
        return Err(Error::refused(format!("`sections` lists {name}, and the program has nothing in it"))
            .help("keep it with KEEP in the linker script, or take it off the list"));
    }
    if let Some(section) = filled().find(|section| settings.nx_compat && section.kind == SectionKind::WritableCode) {
        return Err(Error::refused(format!("{} is writable code, which firmware may not allow", section.name()))
            .help("move the variables in it to a data section and link without -N, or set `nx-compat = false`"));
    }
    Ok(())
}

/// Whoever looks a section up by its name expects its contents at its start.
fn refuse_padded_names(image: &Image<'_>, segments: &[&Segment]) -> Result<()> {
    for segment in segments.iter().filter(|segment| matches!(segment.role, Role::Named(_))) {
        let first = segment.sections.first().map(|&id| image.section(id));
        if let Some(section) = first.filter(|first| first.align == PAGE && first.address != segment.address) {
            let name = section.name();
            return Err(Error::refused(format!("{name} must start a page, and code counts on its place in one"))
                .help(format!("align {name} to {PAGE} bytes, or use `flatlink link`")));
        }
    }
    Ok(())
}

fn name(role: &Role) -> [u8; 8] {
    let name = match role {
        Role::Text => ".text",
        Role::ReadOnly => ".rdata",
        Role::Data => ".data",
        Role::Named(name) => name,
    };
    std::array::from_fn(|index| name.as_bytes().get(index).copied().unwrap_or(0))
}

fn flags(image: &Image<'_>, segment: &Segment) -> pe::SectionFlags {
    let kinds = || segment.sections.iter().map(|&id| image.section(id)).filter(|s| s.size > 0).map(|s| s.kind);
    let mut flags = if segment.role == Role::Text || kinds().any(SectionKind::is_code) {
        pe::IMAGE_SCN_CNT_CODE | pe::IMAGE_SCN_MEM_EXECUTE
    } else if segment.file_size == 0 {
        // shim rejects a section that claims initialised data and stores none.
        pe::IMAGE_SCN_CNT_UNINITIALIZED_DATA
    } else {
        pe::IMAGE_SCN_CNT_INITIALIZED_DATA
    };
    if segment.role == Role::Data || kinds().any(|kind| !matches!(kind, SectionKind::Code | SectionKind::ReadOnly)) {
        flags |= pe::IMAGE_SCN_MEM_WRITE;
    }
    flags | pe::IMAGE_SCN_MEM_READ
}

fn headers(machine: &Machine, entry: u32, settings: &Settings) -> NtHeaders {
    let width = if machine.target.is_64() { pe::IMAGE_FILE_LARGE_ADDRESS_AWARE } else { pe::IMAGE_FILE_32BIT_MACHINE };
    let mut dll_characteristics = pe::IMAGE_DLLCHARACTERISTICS_DYNAMIC_BASE;
    if settings.nx_compat {
        dll_characteristics |= pe::IMAGE_DLLCHARACTERISTICS_NX_COMPAT;
    }
    NtHeaders {
        machine: machine.numbers[0],
        time_date_stamp: settings.build_date,
        characteristics: pe::IMAGE_FILE_EXECUTABLE_IMAGE | width,
        address_of_entry_point: entry,
        image_base: settings.image_base,
        subsystem: settings.subsystem.number(),
        dll_characteristics,
        major_linker_version: 0,
        minor_linker_version: 0,
        major_operating_system_version: 0,
        minor_operating_system_version: 0,
        major_image_version: 0,
        minor_image_version: 0,
        major_subsystem_version: 0,
        minor_subsystem_version: 0,
        size_of_stack_reserve: 0,
        size_of_stack_commit: 0,
        size_of_heap_reserve: 0,
        size_of_heap_commit: 0,
    }
}
