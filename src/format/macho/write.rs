//! An image becomes a file.
//!
//! The file holds the headers, `__TEXT`, `__DATA` and the symbols, each from the start of a page. In an executable the
//! headers are the first pages of `__TEXT`.

use object::LittleEndian as LE;
use object::macho::{self, CpuSubtype, SectionFlags, VM_PROT_EXECUTE, VM_PROT_READ, VM_PROT_WRITE, VmProt};
use object::write::macho::{Encoder, MachHeader, Nlist, SectionHeader, SegmentCommand, SymtabCommand};

use super::cpus::{Machine, ODD_FUNCTION};
use super::file::Segment;
use super::settings::Kind;
use super::{Settings, names};
use crate::error::{Error, Result};
use crate::format::Plan;
use crate::image::layout::MAX_IMAGE_SIZE;
use crate::image::{Anchor, Image, Loader, Motion, Role, Section, SectionKind, SegmentRule, Start, SymbolKind};
use crate::output::Output;

/// A symbol names its section in one byte.
const MAX_SECTIONS: u64 = 255;
/// The headers take no more than this, and so much more for each section.
const HEADERS: (u64, u64) = (640, 80);

/// `headers` is the room that they take.
pub fn loader(settings: &Settings, headers: u64, page: u64) -> Loader {
    let rule = |role, start| SegmentRule { role, start, keeps_alignment: MAX_IMAGE_SIZE };
    let code = settings.address + if settings.kind == Kind::Executable { headers } else { 0 };
    let segments = vec![rule(Role::Text, Start::At(code)), rule(Role::Data, Start::After { align: page, gap: 0 })];
    Loader::new("a Mach-O loader", Motion::Never, segments)
}

pub fn plan(image: &Image<'_>, settings: Settings) -> Result<Plan> {
    let machine = Machine::for_target(image.target)?;
    if settings.kind == Kind::Executable && settings.address == 0 {
        return Err(Error::usage("an executable leaves its first page unmapped, so it cannot start at address 0")
            .help("raise `address`, or set `kind = \"preload\"`"));
    }
    let page = machine.page;
    if !settings.address.is_multiple_of(page) {
        return Err(Error::usage(format!("{:#x} is not the start of a page on {}", settings.address, image.target))
            .help(format!("make `address` a multiple of {page:#x}")));
    }
    // Lowering may add one, to work around a flaw of the CPU.
    let added = u64::from(image.target.cpu.workaround().is_some());
    let count = image.sections.iter().filter(|section| section.size > 0).count() as u64 + added;
    if count > MAX_SECTIONS {
        return Err(Error::refused(format!("the program has {count} sections, and Mach-O allows {MAX_SECTIONS}"))
            .help("merge them in a linker script"));
    }
    let headers = (HEADERS.0 + HEADERS.1 * count).next_multiple_of(page);
    Ok(Plan {
        advice: machine.advice_for(settings.address),
        ..Plan::new(loader(&settings, headers, page), move |image, _| write(image, machine, headers, &settings))
    })
}

fn write(image: &Image<'_>, machine: &Machine, headers: u64, settings: &Settings) -> Result<Output> {
    let (is_executable, page) = (settings.kind == Kind::Executable, machine.page);
    let entry = image.address(image.entry_point()?);

    let mut bytes = vec![0; if is_executable { 0 } else { headers as usize }];
    let mut segments = Vec::new();
    if is_executable {
        segments.push(bare_segment("__PAGEZERO", VmProt(0), 0, settings.address));
    }
    for segment in &image.segments {
        let sections: Vec<_> = segment.sections.iter().map(|&id| image.section(id)).filter(|s| s.size > 0).collect();
        let Some(first) = sections.first() else { continue };
        let (name, permissions, address) = match segment.role {
            Role::Text => ("__TEXT", VM_PROT_READ | VM_PROT_EXECUTE, settings.address),
            _ => ("__DATA", VM_PROT_READ | VM_PROT_WRITE, first.address / page * page),
        };
        segments.push(append_segment(bare_segment(name, permissions, address, 0), &sections, page, &mut bytes));
    }
    let encoder = Encoder::new(LE, image.target.is_64());
    let symbols = append_symbols(image, &segments, settings, &mut bytes);
    let mut end = segments.last().map_or(0, |last| last.command.vmaddr + last.command.vmsize);
    if is_executable {
        let (fileoff, filesize) = (symbols.symoff.into(), bytes.len() as u64 - u64::from(symbols.symoff));
        let mut segment = bare_segment("__LINKEDIT", VM_PROT_READ, end, filesize.next_multiple_of(page));
        segment.command = SegmentCommand { fileoff, filesize, ..segment.command };
        end += segment.command.vmsize;
        segments.push(segment);
    }
    if !image.target.is_64() && end > 1 << 32 {
        return Err(Error::refused("the program ends past 4 GiB").help("lower `address`, or make the program smaller"));
    }

    let mut commands = Vec::new();
    for Segment { command, sections } in &segments {
        encoder.segment_command(&mut commands, command);
        for section in sections.iter() {
            encoder.section_header(&mut commands, section);
        }
    }
    encoder.symtab_command(&mut commands, &symbols);
    encoder.load_command(&mut commands, macho::LC_UNIXTHREAD, &machine.thread(entry));
    let mut start = Vec::new();
    let header = MachHeader {
        cputype: machine.cpu_type,
        cpusubtype: CpuSubtype(settings.cpu_subtype.unwrap_or(machine.subtype)),
        filetype: settings.kind.number(),
        ncmds: segments.len() as u32 + 2,
        sizeofcmds: commands.len() as u32,
        flags: macho::MH_NOUNDEFS,
    };
    encoder.mach_header(&mut start, &header);
    start.append(&mut commands);
    if start.len() as u64 > headers {
        return Err(Error::internal("the load commands have outgrown their room"));
    }
    bytes[..start.len()].copy_from_slice(&start);
    Ok(Output::new(bytes))
}

fn bare_segment(name: &str, permissions: VmProt, vmaddr: u64, vmsize: u64) -> Segment {
    let command = SegmentCommand {
        segname: names::stored(name.as_bytes()),
        vmaddr,
        vmsize,
        fileoff: 0,
        filesize: 0,
        maxprot: permissions,
        initprot: permissions,
        nsects: 0,
        flags: Default::default(),
    };
    Segment { command, sections: Vec::new() }
}

/// Appends the sections' bytes, and returns `segment` with them in it.
fn append_segment(mut segment: Segment, sections: &[&Section<'_>], page: u64, out: &mut Vec<u8>) -> Segment {
    let command = &mut segment.command;
    command.fileoff = out.len() as u64;
    let stored = sections.iter().rposition(|section| section.kind != SectionKind::Zero).map_or(0, |last| last + 1);
    for (index, section) in sections.iter().enumerate() {
        let (mut offset, mut flags) = (0, SectionFlags::from(macho::S_ZEROFILL));
        if index < stored {
            offset = command.fileoff + section.address - command.vmaddr;
            out.resize(offset as usize, 0);
            out.extend_from_slice(&section.bytes);
            flags = macho::S_REGULAR.into();
        }
        if section.kind.is_code() {
            flags |= macho::S_ATTR_PURE_INSTRUCTIONS | macho::S_ATTR_SOME_INSTRUCTIONS;
        }
        if section.kind == SectionKind::WritableCode {
            command.initprot |= VM_PROT_WRITE;
        }
        segment.sections.push(SectionHeader {
            sectname: names::from_elf(&section.name),
            segname: command.segname,
            addr: section.address,
            size: section.size,
            offset: offset as u32,
            align: (section.align | section.address).trailing_zeros(),
            flags,
            reloff: 0,
            nreloc: 0,
            reserved1: 0,
            reserved2: 0,
            reserved3: 0,
        });
        command.vmsize = (section.end() - command.vmaddr).next_multiple_of(page);
    }
    out.resize(out.len().next_multiple_of(page as usize), 0);
    (command.filesize, command.maxprot) = (out.len() as u64 - command.fileoff, command.initprot);
    command.nsects = sections.len() as u32;
    segment
}

fn append_symbols(image: &Image<'_>, segments: &[Segment], settings: &Settings, out: &mut Vec<u8>) -> SymtabCommand {
    let encoder = Encoder::new(LE, image.target.is_64());
    let starts: Vec<u64> = segments.iter().flat_map(|segment| &segment.sections).map(|section| section.addr).collect();
    let (symoff, mut strings) = (out.len() as u32, vec![0]);
    let symbols = if settings.symbols { image.symbol_table() } else { Vec::new() };
    for &(symbol, address) in &symbols {
        let n_sect = starts.partition_point(|&start| start <= address && symbol.anchor != Anchor::Fixed) as u8;
        let mode = address & u64::from(image.target.mode_bits(symbol.kind == SymbolKind::Function));
        let mut nlist = Nlist {
            n_strx: strings.len() as u32,
            n_type: if n_sect == 0 { macho::N_ABS } else { macho::N_SECT }.into(),
            n_sect,
            n_desc: if mode != 0 { ODD_FUNCTION } else { Default::default() },
            n_value: address - mode,
        };
        if symbol.global {
            nlist.n_type |= macho::N_EXT;
        }
        encoder.nlist(out, &nlist);
        strings.extend(symbol.name.iter().chain(&[0]));
    }
    strings.resize(strings.len().next_multiple_of(8), 0);
    let (nsyms, stroff, strsize) = (symbols.len() as u32, out.len() as u32, strings.len() as u32);
    out.append(&mut strings);
    SymtabCommand { symoff, nsyms, stroff, strsize }
}
