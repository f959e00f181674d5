//! Would a loader without a dynamic linker accept this file, and get it right?

use object::macho::{self, VM_PROT_EXECUTE, VM_PROT_READ};
use object::write::macho::SegmentCommand;

use super::file::{File, Segment, display, is_zeroed};
use super::settings::Kind;
use crate::format::report::{Finding, Findings};

/// The rules that a readable file breaks.
pub fn check(file: &File<'_>) -> Vec<Finding> {
    let mut findings = Findings::default();
    match Kind::of(file.file_type) {
        Some(Kind::Executable) => check_executable(file, &mut findings),
        Some(Kind::Preload) => {}
        None => {
            let message = format!("the file type is {}, not an executable or a preload image", file.file_type.0);
            findings.push(Finding::error("file-type", message));
        }
    }
    let dynamic = [macho::LC_LOAD_DYLINKER, macho::LC_LOAD_DYLIB, macho::LC_MAIN];
    if file.commands.iter().any(|command| dynamic.contains(command)) {
        findings.push(Finding::error("dynamic", "the file needs a dynamic linker"));
    } else {
        check_thread(file, &mut findings);
    }
    for segment in &file.segments {
        check_segment(file, segment, &mut findings);
    }
    let mut mapped: Vec<&SegmentCommand> = commands(file).filter(|segment| segment.vmsize > 0).collect();
    mapped.sort_by_key(|segment| segment.vmaddr);
    for pair in mapped.windows(2).filter(|pair| pair[1].vmaddr - pair[0].vmaddr < pair[0].vmsize) {
        let (first, second) = (display(&pair[0].segname), display(&pair[1].segname));
        findings.push(Finding::error("segment-overlap", format!("{first} and {second} overlap")));
    }
    findings.finish()
}

fn commands<'f>(file: &'f File<'_>) -> impl Iterator<Item = &'f SegmentCommand> {
    file.segments.iter().map(|segment| &segment.command)
}

/// What XNU asks beyond a preload image.
fn check_executable(file: &File<'_>, findings: &mut Findings) {
    let page = file.machine.page;
    let is_code = |segment: &SegmentCommand| segment.initprot.contains(VM_PROT_READ | VM_PROT_EXECUTE);
    if !commands(file).any(|segment| segment.fileoff == 0 && segment.filesize > 0 && is_code(segment)) {
        findings.push(Finding::error("header-segment", "no readable, executable segment holds the headers"));
    }
    let is_guard = |segment: &SegmentCommand| segment.vmaddr == 0 && segment.vmsize >= page && segment.maxprot.0 == 0;
    if file.machine.target.is_64() && !commands(file).any(is_guard) {
        findings.push(Finding::error("page-zero", "no segment keeps the first page inaccessible"));
    }
    for segment in commands(file).filter(|segment| !(segment.vmaddr | segment.fileoff).is_multiple_of(page)) {
        let message = format!("{} does not start on a page, in memory or in the file", display(&segment.segname));
        findings.push(Finding::error("segment-alignment", message));
    }
}

fn check_thread(file: &File<'_>, findings: &mut Findings) {
    let runs = |entry: u64, segment: &SegmentCommand| {
        segment.initprot.contains(VM_PROT_EXECUTE) && entry.wrapping_sub(segment.vmaddr) < segment.filesize
    };
    findings.push(match file.threads[..] {
        [Some(entry)] if commands(file).any(|segment| runs(entry, segment)) => return,
        [Some(entry)] => Finding::error("entry", format!("the entry point, {entry:#x}, is not in executable memory")),
        [None] => Finding::error("thread-state", format!("the thread's registers are not {}'s", file.machine.target)),
        _ => Finding::error("thread", format!("the file has {} thread commands, not one", file.threads.len())),
    });
}

fn check_segment(file: &File<'_>, Segment { command, sections }: &Segment, findings: &mut Findings) {
    let name = display(&command.segname);
    let limit = 1u128 << (8 * file.machine.target.pointer_size());
    if command.filesize > command.vmsize || u128::from(command.vmaddr) + u128::from(command.vmsize) > limit {
        findings.push(Finding::error("segment-size", format!("{name} is too small for its bytes, or wraps around")));
    }
    if file.range(command.fileoff, command.filesize).is_none() {
        findings.push(Finding::error("truncated", format!("{name} runs past the end of the file")));
    }
    for section in sections.iter().filter(|section| section.size > 0) {
        let start = section.addr.wrapping_sub(command.vmaddr);
        let room = if is_zeroed(section) { command.vmsize } else { command.filesize };
        let is_inside = start.checked_add(section.size).is_some_and(|end| end <= room);
        if !is_inside || !is_zeroed(section) && command.fileoff.wrapping_add(start) != u64::from(section.offset) {
            let message = format!("{} is not where {name} puts it", display(&section.sectname));
            findings.push(Finding::error("section-place", message));
        }
    }
}
