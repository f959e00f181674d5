//! The programs that load bFLT files, as values for `link` and `lower`.

use super::block::PAGE_SIZE;
use super::cpus::Port;
use super::header;
use super::kinds::Entries;
use super::library::{self, MAX_ID};
use super::{BfltLoader, Compression, Placement, Settings};
use crate::error::{Diagnostic, Error, Result};
use crate::image::loader::{
    AddressZero, DataAccess, Entry, Module, Paging, Repair, Targets, TextAccess, TextPlace, Vector,
};
use crate::image::{Cpu, Loader, Motion, Role, SegmentRule, Start, Target};

/// Linux rounds the address of data up to this.
pub const DATA_ALIGN: u64 = 32;

impl BfltLoader {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Linux => "Linux",
            Self::QemuUser => "qemu-user",
            Self::Ndless => "Ndless",
        }
    }

    /// The table entries that it knows. QEMU has no code for any CPU's own kinds.
    pub(super) fn entries(self, cpu: Cpu) -> &'static Entries {
        if self == Self::Linux { Port::of(cpu).entries } else { Entries::WORDS }
    }

    /// The register in which it passes the address of data.
    fn data_register(self, cpu: Cpu) -> Option<&'static str> {
        let (register, loaders) = Port::of(cpu).data_register?;
        loaders.contains(&self).then_some(register)
    }

    /// Whether it has been built for this CPU.
    pub(crate) fn runs(self, cpu: Cpu) -> bool {
        Port::of(cpu).loaders.contains(&self)
    }
}

/// How code is rewritten so that it can execute in place. Under the automatic placement that is a first try.
pub fn data_access(target: Target, settings: &Settings) -> DataAccess {
    let is_wanted = match settings.placement {
        Placement::Auto => settings.compress != Compression::All,
        placement => placement == Placement::Xip,
    };
    if !is_wanted || settings.library_id.is_some() {
        DataAccess::AsCompiled
    } else if target.cpu.arch().through_table.is_some() {
        DataAccess::ThroughTable
    } else if settings.loader.data_register(target.cpu).is_some() {
        DataAccess::ThroughRegister
    } else {
        DataAccess::AsCompiled
    }
}

pub fn describe(target: Target, settings: &Settings) -> Result<Loader> {
    let (kind, port) = (settings.loader, Port::of(target.cpu));
    refuse_impossible(target, settings)?;
    let data_access = data_access(target, settings);
    let in_place = settings.placement == Placement::Xip || data_access == DataAccess::ThroughTable;
    // Text follows the header in a page-aligned block. Ndless uses `malloc`.
    let (text_alignment, data_alignment) = match kind {
        BfltLoader::Linux => (64, DATA_ALIGN),
        BfltLoader::QemuUser => (64, 16),
        BfltLoader::Ndless => (8, 8),
    };
    // Even where data follows text, Linux 5.13 to 6.10 stores a pointer just below it.
    let gap = if port.data_follows_text { target.pointer_size() } else { 0 };
    let base = library::base(settings.library_id.unwrap_or(0)).into();
    let data_start =
        settings.data_address.map_or(Start::After { align: DATA_ALIGN, gap }, |at| Start::At(base + u64::from(at)));
    let segments = vec![
        SegmentRule { role: Role::Text, start: Start::At(base), keeps_alignment: text_alignment },
        SegmentRule { role: Role::Data, start: data_start, keeps_alignment: data_alignment },
    ];
    let together = !in_place && (port.data_follows_text || kind == BfltLoader::Ndless);
    let entries = kind.entries(target.cpu);
    // A library could be called before its own entry point has run.
    let runs_startup = match kind {
        BfltLoader::Linux => base == 0 && port.has_startup_on_linux,
        BfltLoader::QemuUser => true,
        BfltLoader::Ndless => false,
    };
    let mut warnings = Vec::new();
    if kind == BfltLoader::Ndless && settings.library_id.is_some() {
        let warning = Diagnostic::new("the loader inside Ndless refuses shared libraries and programs that use them");
        warnings.push(warning.help("load this file with the standalone bFLT loader, or link one static program"));
    }
    Ok(Loader {
        fields: entries.kinds.iter().map(|kind| kind.field).collect(),
        // Ndless uses plain loads and stores, on a CPU that ignores the low bits of their addresses.
        field_alignment: if kind == BfltLoader::Ndless { 4 } else { 1 },
        targets: Targets::ByValue { overshoot: entries.overshoot.into() },
        address_zero: if kind == BfltLoader::Ndless { AddressZero::Usable } else { AddressZero::Null },
        text: if in_place { TextAccess::InPlace } else { TextAccess::Writable },
        data_access,
        repair: if runs_startup { Repair::AtStartUp } else { Repair::Nothing },
        data_register: kind.data_register(target.cpu),
        own_slot: (kind != BfltLoader::Ndless).then(|| -4 * (i32::from(settings.library_id.unwrap_or(0)) + 1)),
        module: if base != 0 { Module::Library } else { Module::Program },
        paging: paging(target, settings, together),
        enough_alignment: settings.max_align.map(u64::from),
        vector: match settings.auxv {
            Some(false) => Vector::Never,
            Some(true) => Vector::Always,
            None => Vector::IfNeeded,
        },
        warnings,
        entry: if kind == BfltLoader::Ndless { Entry::StartOfText } else { Entry::AsRecorded },
        ..Loader::new(kind.name(), if together { Motion::Together } else { Motion::Apart }, segments)
    })
}

/// Where Linux 6.12 puts text and data within their pages. Nothing promises that, so added code checks it.
fn paging(target: Target, settings: &Settings, together: bool) -> Option<Paging> {
    let is_plain = settings.library_id.is_none() && settings.data_address.is_none();
    (settings.loader == BfltLoader::Linux && is_plain).then(|| Paging {
        page_size: PAGE_SIZE,
        text_offset: header::SIZE.into(),
        data_offset: Port::of(target.cpu).data_offset(),
        placement: match settings.placement {
            Placement::Xip => TextPlace::InPlace,
            Placement::Auto if !together && settings.compress != Compression::All => TextPlace::Either,
            _ => TextPlace::Ram,
        },
    })
}

/// The loader as `link` should lay a program out for it.
pub fn for_linking(target: Target, settings: &Settings) -> Result<Loader> {
    let mut loader = describe(target, settings)?;
    if let Start::After { gap, .. } = &mut loader.segments[1].start {
        if settings.library_id.is_some_and(|id| id != 0) {
            *gap = library::TEXT_ROOM;
        } else if loader.data_access == DataAccess::ThroughTable {
            *gap += target.cpu.arch().room_for_entry();
        }
    }
    Ok(loader)
}

fn refuse_impossible(target: Target, settings: &Settings) -> Result<()> {
    let name = settings.loader.name();
    if !settings.loader.runs(target.cpu) {
        let fix = if BfltLoader::Linux.runs(target.cpu) { "drop --loader" } else { "choose another format with -f" };
        return Err(Error::refused(format!("{name} does not load bFLT files for {target}")).help(fix));
    }
    if settings.compress != Compression::None && settings.loader != BfltLoader::Linux {
        return Err(Error::usage(format!("{name} does not load compressed files")).help("drop --compress"));
    }
    if let Some(bytes) = settings.max_align.filter(|bytes| !bytes.is_power_of_two()) {
        return Err(Error::usage(format!("--max-align is {bytes}")).help("give a power of two, such as 32"));
    }
    if let Some(id) = settings.library_id {
        refuse_library(target, settings.loader, id)?;
    }
    if settings.placement == Placement::Xip && settings.compress == Compression::All {
        return Err(Error::usage("compressed text cannot execute in place").help("pass --compress data, or drop --xip"));
    }
    let needs_table = settings.placement == Placement::Xip && target.cpu.arch().through_table.is_some();
    if needs_table && settings.library_id.is_some() {
        let cpu = target.cpu.arch().title;
        let message = format!("in place, {cpu} code finds its data through one register, which modules cannot share");
        return Err(Error::refused(message).help("drop --xip, or link one static program"));
    }
    Ok(())
}

fn refuse_library(target: Target, loader: BfltLoader, id: u8) -> Result<()> {
    if id != 0 && loader == BfltLoader::QemuUser {
        return Err(Error::usage("qemu-user does not load shared libraries").help("drop --library-id or --loader"));
    }
    let entries = loader.entries(target.cpu);
    let fits = |base: u32| base & entries.tag_mask == 0 && entries.kinds.iter().all(|kind| kind.holds(base));
    match (0..=MAX_ID).rfind(|&id| fits(library::base(id))).unwrap_or(0) {
        highest if id <= highest => Ok(()),
        0 => Err(Error::refused(format!("the relocation table of {target} has no room for a library's id"))
            .help("link the library's code into the program")),
        highest => Err(Error::usage(format!("the library id is {id}, and on {target} the highest is {highest}"))
            .help("choose a lower id")),
    }
}
