//! A file's load commands, whether it has 32 or 64 bits.

use object::macho::{self, FileType, LoadCommandType, MachHeader32, MachHeader64};
use object::read::macho::{MachHeader, Nlist as _, Segment as _};
use object::write::macho::{Nlist, SectionHeader, SegmentCommand};
use object::{LittleEndian as LE, read};

use super::cpus::{MACHINES, Machine, NAMES};
use crate::format::report::Finding;
use crate::input::expansion::check_names;

pub struct File<'a> {
    pub bytes: &'a [u8],
    pub machine: &'static Machine,
    pub subtype: u32,
    pub file_type: FileType,
    pub commands: Vec<LoadCommandType>,
    pub segments: Vec<Segment>,
    /// The entry point of each thread command. None if its state is not this CPU's.
    pub threads: Vec<Option<u64>>,
    pub symbols: Vec<(&'a [u8], Nlist)>,
}

pub struct Segment {
    pub command: SegmentCommand,
    pub sections: Vec<SectionHeader>,
}

/// None unless it is a little-endian Mach-O.
pub fn is_64(file: &[u8]) -> Option<bool> {
    match u32::from_le_bytes(*file.first_chunk()?) {
        macho::MH_MAGIC => Some(false),
        macho::MH_MAGIC_64 => Some(true),
        _ => None,
    }
}

impl<'a> File<'a> {
    /// Fails with the first rule that leaves the rest unreadable.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Finding> {
        match is_64(bytes) {
            Some(true) => Self::parse_as::<MachHeader64<LE>>(bytes),
            Some(false) => Self::parse_as::<MachHeader32<LE>>(bytes),
            None => Err(Finding::error("magic", "the file does not start as a little-endian Mach-O does")),
        }
    }

    fn parse_as<Mach: MachHeader<Endian = LE>>(bytes: &'a [u8]) -> Result<Self, Finding> {
        let header =
            Mach::parse(bytes, 0).map_err(|_| Finding::error("header-size", "the file ends within its header"))?;
        let cpu_type = header.cputype(LE);
        let fits = |machine: &&Machine| machine.cpu_type == cpu_type && machine.target.is_64() == header.is_type_64();
        let machine = MACHINES.iter().find(fits).ok_or_else(|| {
            let message = format!("the CPU type, {cpu_type:#x}, is not {NAMES} in a header of its width");
            Finding::error("cpu", message)
        })?;
        let mut file = Self {
            bytes,
            machine,
            subtype: header.cpusubtype(LE).0,
            file_type: header.filetype(LE),
            commands: Vec::new(),
            segments: Vec::new(),
            threads: Vec::new(),
            symbols: Vec::new(),
        };
        let table = file.read_commands(header).map_err(damaged("load-commands", "the load commands are"))?;
        if let Some(table) = table {
            file.read_symbols::<Mach>(table)?;
        }
        Ok(file)
    }

    /// Returns the symbol table's command.
    fn read_commands<Mach: MachHeader<Endian = LE>>(
        &mut self,
        header: &Mach,
    ) -> read::Result<Option<&'a macho::SymtabCommand<LE>>> {
        let (mut commands, mut table) = (header.load_commands(LE, self.bytes, 0)?, None);
        while let Some(command) = commands.next()? {
            self.commands.push(command.cmd());
            if let Some((segment, rest)) = Mach::Segment::from_command(command)? {
                let sections = segment.sections(LE, rest)?.iter().map(|section| SectionHeader::from_raw(LE, section));
                let command = SegmentCommand::from_raw(LE, segment);
                self.segments.push(Segment { command, sections: sections.collect() });
            }
            self.threads.extend(command.unix_thread()?.map(|(_, state)| self.machine.entry(state)));
            table = table.or(command.symtab()?);
        }
        Ok(table)
    }

    fn read_symbols<Mach: MachHeader<Endian = LE>>(
        &mut self,
        command: &macho::SymtabCommand<LE>,
    ) -> Result<(), Finding> {
        let broken = damaged("symbols", "the symbol table is");
        let table = command.symbols::<Mach, _>(LE, self.bytes).map_err(&broken)?;
        let names = self.range(command.stroff.get(LE).into(), command.strsize.get(LE).into()).unwrap_or_default();
        check_names(names, table.iter().map(|symbol| symbol.n_strx(LE)), self.bytes)
            .map_err(|error| Finding::error("symbols", error.to_string()))?;
        for symbol in table.iter() {
            self.symbols.push((table.symbol_name(LE, symbol).map_err(&broken)?, Nlist::from_raw(LE, symbol)));
        }
        Ok(())
    }

    /// In the order in which symbols number them, from 1.
    pub fn sections(&self) -> impl Iterator<Item = (&SegmentCommand, &SectionHeader)> {
        self.segments.iter().flat_map(|segment| segment.sections.iter().map(|section| (&segment.command, section)))
    }

    pub fn entry(&self) -> Option<u64> {
        *self.threads.first()?
    }

    pub fn range(&self, offset: u64, size: u64) -> Option<&'a [u8]> {
        self.bytes.get(usize::try_from(offset).ok()?..)?.get(..usize::try_from(size).ok()?)
    }
}

/// A stored name without its padding.
pub fn trim(name: &[u8; 16]) -> &[u8] {
    &name[..memchr::memchr(0, name).unwrap_or(name.len())]
}

pub fn display(name: &[u8; 16]) -> String {
    String::from_utf8_lossy(trim(name)).into_owned()
}

pub fn is_zeroed(section: &SectionHeader) -> bool {
    section.flags.0 & 0xff == u32::from(macho::S_ZEROFILL.0)
}

fn damaged(rule: &'static str, what: &'static str) -> impl Fn(read::Error) -> Finding {
    move |error| Finding::error(rule, format!("{what} damaged: {error}"))
}
