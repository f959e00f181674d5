//! Would firmware accept this file, and get it right?

use object::{LittleEndian as LE, pe};

use super::file::{Entry, File, checksum};
use super::firmware::PAGE;
use super::settings::Subsystem;
use super::{sbat, signature};
use crate::format::report::{Finding, Findings};
use crate::image::SectionKind;

/// The rules that a readable file breaks.
pub fn check(file: &File<'_>) -> Vec<Finding> {
    let mut findings = Findings::default();
    sbat::check(file, &mut findings);
    if let Err(finding) = signature::check(file) {
        findings.push(finding);
    }
    [check_image(file), findings.finish()].concat()
}

/// Those that hold without Secure Boot too.
pub fn check_image(file: &File<'_>) -> Vec<Finding> {
    let mut findings = Findings::default();
    check_headers(file, &mut findings);
    match check_layout(file) {
        Ok(()) => check_contents(file, &mut findings),
        Err(finding) => findings.push(finding),
    }
    findings.finish()
}

fn check_headers(file: &File<'_>, findings: &mut Findings) {
    let target = file.machine.target;
    if file.is_64 != target.is_64() {
        let wanted = if target.is_64() { "PE32+" } else { "PE32" };
        findings.push(Finding::error("width", format!("an image for {target} must be {wanted}")));
    }
    if Subsystem::of(file.subsystem).is_none() {
        let message = format!("the subsystem is {}, and firmware loads 10, 11 and 12", file.subsystem.0);
        findings.push(Finding::error("subsystem", message));
    }
    // A table of one entry has only its end.
    let imports = file.directories.get(pe::IMAGE_DIRECTORY_ENTRY_IMPORT).map_or(0, |table| table.size.get(LE));
    if imports as usize >= 2 * size_of::<pe::ImageImportDescriptor>() {
        findings.push(Finding::error("imports", "the image imports from libraries, and firmware has none"));
    }
    if file.header.characteristics.get(LE).contains(pe::IMAGE_FILE_RELOCS_STRIPPED) {
        let message = format!("the image loads only if the memory at {:#x} is free", file.image_base);
        findings.push(Finding::warning("relocations-stripped", message));
    }
    let sum = checksum(file.bytes, file.offset);
    if file.checksum != 0 && file.checksum != sum {
        findings.push(Finding::warning("checksum", format!("the checksum is {:#x}, not {sum:#x}", file.checksum)));
    }
    if let Err(finding) = file.symbols() {
        findings.push(finding);
    }
}

/// The rules without which an address has no one meaning.
fn check_layout(file: &File<'_>) -> Result<(), Finding> {
    let (in_memory, in_file) = (file.section_alignment, file.file_alignment);
    if !in_memory.is_power_of_two() || !in_file.is_power_of_two() || in_file > in_memory {
        let message = format!("sections cannot be aligned to {in_memory} in memory and to {in_file} in the file");
        return Err(Finding::error("alignment", message));
    }
    let table = usize::from(file.header.size_of_optional_header.get(LE)) + size_of::<pe::ImageFileHeader>() + 4;
    let needed = file.offset + table + file.sections.len() * size_of::<pe::ImageSectionHeader>();
    if !(needed..=file.bytes.len()).contains(&(file.headers_size as usize)) {
        let message = format!("the headers take {needed} bytes, and their size is given as {}", file.headers_size);
        return Err(Finding::error("headers-size", message));
    }
    let mut end = u64::from(file.headers_size);
    for section in &file.sections {
        let (name, address) = (section.name(), section.address);
        if address < end {
            let message = format!("{name} starts at {address:#x}, before the end of what precedes it");
            return Err(Finding::error("section-order", message));
        }
        if !address.is_multiple_of(in_memory.into()) {
            let message = format!("{name} starts at {address:#x}, which is no multiple of {in_memory:#x}");
            return Err(Finding::error("section-address", message));
        }
        end = section.end();
    }
    if end > file.image_size.into() {
        let message = format!("the sections end at {end:#x}, and the image at {:#x}", file.image_size);
        return Err(Finding::error("image-size", message));
    }
    Ok(())
}

fn check_contents(file: &File<'_>, findings: &mut Findings) {
    if !file.section_at(file.entry.into()).is_some_and(|section| section.kind().is_code()) {
        let message = format!("the entry point, {:#x}, is not in an executable section", file.entry);
        findings.push(Finding::error("entry", message));
    }
    let no_execute = if file.nx_compat { Finding::error } else { Finding::warning };
    for section in file.sections.iter().filter(|section| section.kind() == SectionKind::WritableCode) {
        findings.push(no_execute("no-execute", format!("{} is both writable and executable", section.name())));
    }
    if u64::from(file.section_alignment) < PAGE {
        findings.push(no_execute("no-execute", "sections share pages, so firmware cannot protect them".to_owned()));
    }
    match file.relocations() {
        Ok(entries) => check_relocations(entries, findings),
        Err(finding) => findings.push(finding),
    }
}

fn check_relocations(mut entries: Vec<Entry>, findings: &mut Findings) {
    entries.sort_by_key(|entry| entry.address);
    let mut end = 0;
    for Entry { address, number, kind, value } in entries {
        let broken = |rule, fault: &str| Finding::error(rule, format!("the base relocation at {address:#x} {fault}"));
        match (kind, value) {
            (None, _) => findings.push(broken("relocation-type", &format!("has type {number}, which is not portable"))),
            (_, None) => findings.push(broken("relocation-place", "is not in a section's stored bytes")),
            _ if address < end => findings.push(broken("relocation-overlap", "overlaps another")),
            (Some(kind), _) => end = address + kind.size() as u64,
        }
    }
}
