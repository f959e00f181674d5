//! RISC-V's gp. If `__global_pointer$` is defined, a linker shortens accesses near it into ones relative to gp, without
//! knowing whether anything loads that register. No loader does.
//!
//! A first scan takes all of text for instructions. It settles the usual cases without reading a symbol: no access, or
//! one write to gp that is the start-up code's. Otherwise a second scan leaves out what is not known to be code.

mod explain;
mod start_up;
pub mod writes;

use std::collections::BTreeSet;

use self::start_up::Outcome;
use super::code::{Code, Mapping};
use super::{address_of, holds_address, names_symbol};
use crate::arch::decode::Flow;
use crate::arch::decode::riscv::{GP, Unit};
use crate::arch::riscv::GLOBAL_POINTER;
use crate::error::{Diagnostic, Result};
use crate::image::loader::DataAccess;
use crate::image::{Anchor, Fixup, Image, Mobility, Place};
use crate::lower::Lowering;

/// The instruction that completes gp comes at most so many bytes after the one that names its symbol.
const LOAD_LENGTH: u32 = 12;

pub enum Fault {
    Unset,
    /// The linker made the instruction that loads gp relative to gp.
    Shortened(u64),
    /// Code at these addresses puts something else there.
    Overwritten(Vec<u64>),
}

/// The instructions that name gp, by address.
#[derive(Default)]
pub struct Mentions {
    pub accesses: Vec<(u64, i32)>,
    pub writes: Vec<(u64, Unit)>,
    is_saved: bool,
}

impl Mentions {
    fn note(&mut self, address: u64, unit: Unit, is_64: bool) {
        let writes = unit.result(is_64) == Some(GP);
        // The second half of a load of gp is no access, nor is what is left of a shortened one.
        let continues = self.writes.last().is_some_and(|&(before, _)| address.wrapping_sub(before) <= 4);
        match unit.access() {
            Some((GP, offset)) if !(writes && (continues || offset == 0)) => self.accesses.push((address, offset)),
            _ => {}
        }
        if writes {
            self.writes.push((address, unit));
        }
        self.is_saved |= unit.stored() == Some(GP);
    }

    fn scan(&mut self, mut address: u64, mut bytes: &[u8], is_64: bool) {
        while let Some(unit) = Unit::read(bytes) {
            if unit.may_name(GP) {
                self.note(address, unit, is_64);
            }
            address += unit.step();
            bytes = bytes.get(unit.step() as usize..).unwrap_or_default();
        }
    }

    fn in_all_text(image: &Image<'_>) -> Self {
        let mut mentions = Self::default();
        for section in image.sections.iter().filter(|section| section.kind.is_code()) {
            mentions.scan(section.address, &section.bytes, image.target.is_64());
        }
        mentions
    }

    /// In functions but for their data, and between them wherever control goes.
    fn in_known_code(image: &Image<'_>, code: &Code<'_>) -> Self {
        let (mut mentions, is_64) = (Self::default(), image.target.is_64());
        for function in &code.functions {
            let mut address = function.start;
            while address < function.end {
                let (mapping, end) = code.mapping(address).unwrap_or((Mapping::Code, u64::MAX));
                let end = end.min(function.end);
                if mapping != Mapping::Data || address == function.start {
                    let bytes = code.bytes(address).get(..(end - address) as usize).unwrap_or_default();
                    mentions.scan(address, bytes, is_64);
                }
                address = end;
            }
        }
        let mut pending: Vec<u64> = image.entry.iter().map(|&entry| image.address(entry)).collect();
        pending.extend(code.mappings.iter().filter(|(_, mapping)| *mapping == Mapping::Code).map(|&(start, _)| start));
        let is_code = |address| code.mapping(address).is_some_and(|(mapping, _)| mapping == Mapping::Code);
        let labels =
            code.labels.iter().filter(|label| label.is_function || is_code(label.address) && label.name != b"_etext");
        pending.extend(labels.map(|label| label.address));
        let mut seen = BTreeSet::new();
        while let Some(address) = pending.pop() {
            let is_between =
                code.extent(address).is_some_and(|extent| !extent.is_function && !code.is_data(address, &extent));
            let Some(unit) = Unit::read(code.bytes(address)).filter(|_| is_between && seen.insert(address)) else {
                continue;
            };
            mentions.note(address, unit, is_64);
            let next = address + unit.length();
            match unit.flow(address, None, is_64) {
                Flow::Next | Flow::CallThrough | Flow::SystemCall => pending.push(next),
                Flow::Branch(to) | Flow::Call(to) => pending.extend([to, next]),
                Flow::Jump(to) => pending.push(to),
                _ => {}
            }
        }
        mentions.accesses.sort_unstable();
        mentions.writes.sort_by_key(|&(address, _)| address);
        mentions
    }
}

pub fn check(lowering: &Lowering<'_, '_>) -> Result<Option<Diagnostic>> {
    lowering.check_width_of_accesses()?;
    // That pass sets gp, and makes a stricter check of its own.
    if lowering.loader.data_access == DataAccess::ThroughTable {
        return Ok(None);
    }
    lowering.check_global_pointer()
}

impl Lowering<'_, '_> {
    /// From a `lui`, `addiw` gives an address below 2 GiB. From gp it cuts short one that a loader has put higher.
    fn check_width_of_accesses(&self) -> Result<()> {
        let image = &self.image;
        let is_narrow = |place: &Place| Unit::read(image.bytes(*place)).is_some_and(Unit::is_narrow_addition);
        let places = image.small_data_references.iter().map(|&(place, _)| place).filter(is_narrow);
        let sites: Vec<u64> = places.map(|place| image.address(place)).collect();
        if sites.is_empty() { Ok(()) } else { Err(self.explain_narrow_addition(&Code::of(image), &sites)) }
    }

    fn check_global_pointer(&self) -> Result<Option<Diagnostic>> {
        let image = &self.image;
        let quick = Mentions::in_all_text(image);
        let is_only_loaded = || quick.writes.iter().all(|&(at, _)| self.loads_pointer(at, None));
        if quick.accesses.is_empty() || is_only_loaded() && start_up::follow(image, &quick) == Outcome::Sets {
            return Ok(None);
        }
        // Without the symbol, no access is the linker's.
        let Some(pointer) = address_of(image, GLOBAL_POINTER) else { return Ok(None) };
        let code = Code::of(image);
        let mut mentions = Mentions::in_known_code(image, &code);
        let (mut loads, mut others, mut shortened) = (Vec::new(), Vec::new(), None);
        let is_in_data = image.fixups.iter().any(|fixup| holds_address(fixup, pointer));
        for (index, &(at, unit)) in mentions.writes.iter().enumerate() {
            // `lw gp, word` first puts part of the word's address in gp.
            let next = mentions.writes.get(index + 1).filter(|&&(next, _)| next == at + unit.length());
            let is_load = unit.is_load() || next.is_some_and(|(_, next)| next.is_load());
            if self.loads_pointer(at, Some(pointer)) || is_load && is_in_data {
                loads.push((at, unit));
            } else if unit.is_addition() && unit.access() == Some((GP, 0)) {
                shortened = Some(at);
            } else if !(unit.is_load() && mentions.is_saved) {
                // What is saved and loaded again, as in a switch of tasks, stays what it was.
                others.push(at);
            }
        }
        others.retain(|&at| !self.runs_into_load(at, &loads, &mentions));
        mentions.writes = loads;
        let is_own_register = !others.is_empty() && self.leaves_accesses_long(pointer);
        let recorded: BTreeSet<u64> =
            image.small_data_references.iter().map(|&(place, _)| image.address(place)).collect();
        mentions
            .accesses
            .retain(|&(at, offset)| recorded.contains(&at) || self.is_linkers(at, offset, pointer, is_own_register));
        let fault = match (start_up::follow(image, &mentions), shortened) {
            _ if mentions.accesses.is_empty() => return Ok(None),
            _ if !others.is_empty() => Fault::Overwritten(others),
            (Outcome::Sets, _) => return Ok(None),
            (Outcome::MayUse(at), _) => {
                let message =
                    format!("{} finds its data through gp, and on some path nothing sets that first", code.name(at));
                let help = "load gp before the first branch of the start-up code, or link with --no-relax";
                return Ok(Some(Diagnostic::new(message).help(help)));
            }
            (_, Some(at)) => Fault::Shortened(at),
            (_, None) => Fault::Unset,
        };
        let accesses: Vec<u64> = mentions.accesses.iter().map(|&(at, _)| at).collect();
        Err(self.explain_global_pointer(&code, &fault, &accesses))
    }

    /// Whether a write goes straight on to one of the `loads`, as where start-up code first clears every register.
    fn runs_into_load(&self, mut at: u64, loads: &[(u64, Unit)], mentions: &Mentions) -> bool {
        const MAX_STEPS: usize = 128;
        for _ in 0..MAX_STEPS {
            let Some(unit) = self.image.place(at).and_then(|place| Unit::read(self.image.bytes(place))) else { break };
            let is_access = mentions.accesses.binary_search_by_key(&at, |&(access, _)| access).is_ok();
            if is_access || unit.flow(at, None, self.image.target.is_64()) != Flow::Next {
                break;
            }
            at += unit.length();
            if loads.binary_search_by_key(&at, |&(load, _)| load).is_ok() {
                return true;
            }
        }
        false
    }

    /// The fixups from `back` bytes before an instruction up to it. They are in order of place.
    fn fixups_before(&self, address: u64, back: u32) -> &[Fixup] {
        let (fixups, Some(last)) = (&self.image.fixups, self.image.place(address)) else { return &[] };
        let first = Place { offset: last.offset.saturating_sub(back), ..last };
        &fixups
            [fixups.partition_point(|fixup| fixup.place < first)..fixups.partition_point(|fixup| fixup.place <= last)]
    }

    /// Whether a write to gp is part of loading `__global_pointer$`, by name or else by its address.
    fn loads_pointer(&self, at: u64, pointer: Option<u64>) -> bool {
        let reaches = |fixup: &Fixup, pointer: u64| {
            holds_address(fixup, pointer) || self.image.address(fixup.place).wrapping_add_signed(fixup.value) == pointer
        };
        let is_pointer = |fixup: &Fixup| {
            names_symbol(&self.image, fixup, GLOBAL_POINTER) || pointer.is_some_and(|pointer| reaches(fixup, pointer))
        };
        // A program that is all in one section has no fixup for it.
        let is_computed = |start: u64| {
            let unit = |address: u64| Unit::read(self.image.bytes(self.image.place(address)?));
            let computed =
                unit(start).zip(unit(start.wrapping_add(4))).and_then(|(high, low)| high.address_with(low, start));
            computed.is_some() && computed == pointer
        };
        // The write has a fixup itself, or it takes the register that an earlier instruction has put the address in.
        let feeds_it = |fixup: &Fixup| {
            let unit = |place: Place| Unit::read(self.image.bytes(place));
            let result = unit(fixup.place).and_then(|unit| unit.result(self.image.target.is_64()));
            let write = self.image.place(at).and_then(unit);
            !self.fixups_before(at, 0).is_empty()
                || result.zip(write).is_some_and(|(result, write)| result != GP && write.may_name(result))
        };
        self.fixups_before(at, LOAD_LENGTH).iter().any(|fixup| is_pointer(fixup) && feeds_it(fixup))
            || is_computed(at)
            || is_computed(at.wrapping_sub(4))
    }

    /// Whether an access that has no relocation for gp is the linker's all the same, as in a file without relocations.
    /// A program that keeps a pointer of its own in gp looks upward from it.
    fn is_linkers(&self, at: u64, offset: i32, pointer: u64, is_own_register: bool) -> bool {
        let target = self.image.place(pointer.wrapping_add_signed(offset.into()));
        let is_in_data = target.is_some_and(|target| !self.is_text(target.section));
        let is_copy = offset == 0
            && self.image.place(at).and_then(|at| Unit::read(self.image.bytes(at))).is_some_and(Unit::is_addition);
        match self.fixups_before(at, 0).first() {
            Some(fixup) => fixup.base.is_some_and(|base| !self.is_text(base)),
            None if self.image.mobility == Mobility::Free => false,
            None => is_in_data && !is_copy && (offset < 0 || !is_own_register),
        }
    }

    /// Whether code reaches something near `__global_pointer$` the long way, as it does after `--no-relax`.
    fn leaves_accesses_long(&self, pointer: u64) -> bool {
        const REACH: u64 = 0x800;
        self.image.fixups.iter().any(|fixup| {
            let from = if fixup.base.is_some() { self.image.address(fixup.place) } else { 0 };
            let distance = from.wrapping_add_signed(fixup.value).abs_diff(pointer);
            let is_from_code = self.image.section(fixup.place.section).kind.is_code();
            is_from_code
                && matches!(fixup.target, Anchor::Section(id) if !self.is_text(id))
                && (1..=REACH).contains(&distance)
        })
    }
}
