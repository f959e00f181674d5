//! Some code does not know where its data is, and counts on a register to hold the address: r10 or r9 on ARM, a5 on
//! m68k, gp on RISC-V. No relocation says whether anything sets that register, or whether other code uses it for
//! something else. These checks read the instructions to find out. `docs/registers.md` has the rules.

mod blocks;
pub mod code;
mod explain;
mod needs;
pub mod riscv;
mod routine;
mod value;

use std::collections::BTreeSet;

use self::code::Code;
use super::Lowering;
use crate::arch::Meaning;
use crate::error::{Diagnostic, Result};
use crate::image::loader::Module;
use crate::image::{Anchor, Fixup, GotReferenceKind, Image, Place};

/// Refuses a program, or returns a warning if there is a doubt.
pub type Check = fn(&Lowering<'_, '_>) -> Result<Option<Diagnostic>>;

/// The usual check, of the registers that hold the address of the GOT or of small data.
pub fn check_bases(lowering: &Lowering<'_, '_>) -> Result<Option<Diagnostic>> {
    lowering.check_small_data()?;
    lowering.check_got_register()
}

impl Lowering<'_, '_> {
    pub(super) fn check_registers(&mut self) -> Result<()> {
        let warning = self.image.target.cpu.register_check()(self)?;
        self.image.warnings.extend(warning);
        Ok(())
    }

    fn check_got_register(&self) -> Result<Option<Diagnostic>> {
        let offsets = self.got_references(GotReferenceKind::Offset);
        let Some(got) = self.image.got.filter(|_| !offsets.is_empty()) else { return Ok(None) };
        let origin = self.image.address(got.origin);
        let in_code = offsets.iter().any(|place| self.image.section(place.section).kind.is_code());
        let Some(machine) = self.image.target.cpu.arch().decoder.filter(|_| in_code) else {
            if got.in_register {
                self.check_whole_program(origin, &offsets)?;
            }
            return Ok(None);
        };

        let code = Code::of(&self.image);
        let addresses = |places: Vec<Place>| places.into_iter().map(|place| self.image.address(place)).collect();
        let origins = addresses(self.got_references(GotReferenceKind::Origin));
        let table = value::Table::new(origin, addresses(offsets.clone()), origins);
        if table.every_user_finds_it(&code) {
            return Ok(None);
        }
        match needs::find_faults(&self.image, self.loader, &code, machine, &table, self.got_starts_data()) {
            // An offset may reach the register in a way that is not followed, such as from a table.
            Some(faults) if faults.is_empty() && got.in_register && self.loader.data_register.is_some() => {
                self.check_whole_program(origin, &offsets).map(|()| None)
            }
            Some(faults) if faults.is_empty() => Ok(None),
            Some(faults) => Err(self.explain_faults(&code, machine, &faults)),
            None => {
                let message = "the code is too tangled to check that the register with its data's address is kept";
                Ok(Some(Diagnostic::new(message).help("keep the symbols of its functions, with their sizes")))
            }
        }
    }

    fn got_references(&self, kind: GotReferenceKind) -> Vec<Place> {
        let references = self.image.got_references.iter();
        references.filter(|reference| reference.kind == kind).map(|reference| reference.place).collect()
    }

    /// Whether code counts from the GOT, and the GOT is where a loader's register points.
    pub(super) fn got_starts_data(&self) -> bool {
        let origin = self.image.got.map(|got| self.image.address(got.origin));
        !self.image.got_references.is_empty() && origin == Some(self.image.segments[self.data].address)
    }

    /// Where no code names the GOT, the loader must pass its address.
    fn check_whole_program(&self, origin: u64, offsets: &[Place]) -> Result<()> {
        let loads_origin =
            |fixup: &Fixup| holds_address(fixup, origin) && self.image.section(fixup.place.section).kind.is_code();
        // A library is given its register by whoever calls it.
        if self.loader.module == Module::Library || self.image.fixups.iter().any(loads_origin) {
            return Ok(());
        }
        if self.loader.data_register.is_none() {
            return Err(self.explain_unset_somewhere(offsets));
        }
        if !self.got_starts_data() {
            return Err(self.explain_misplaced_got());
        }
        Ok(())
    }

    /// Nios II, MicroBlaze and V850 reach small variables from a symbol, whose address start-up code must load.
    fn check_small_data(&self) -> Result<()> {
        let (image, arch) = (&self.image, self.image.target.cpu.arch());
        let names: BTreeSet<&'static str> = image.small_data_references.iter().map(|&(_, name)| name).collect();
        for name in names {
            let is_access = |fixup: &&Fixup| arch.meaning(fixup) == Some(Meaning::FromSymbol(name));
            let references = image.small_data_references.iter().filter(|&&(_, base)| base == name);
            let accesses: Vec<Place> = references.map(|&(place, _)| place).collect();
            let Some(address) = address_of(image, name) else { continue };
            let loads_it =
                |fixup: &Fixup| holds_address(fixup, address) || names_symbol(image, fixup, name) && !is_access(&fixup);
            if !image.fixups.iter().any(loads_it) {
                return Err(self.explain_unset_small_data(name, &accesses));
            }
        }
        Ok(())
    }
}

fn holds_address(fixup: &Fixup, address: u64) -> bool {
    fixup.base.is_none() && matches!(fixup.target, Anchor::Section(_)) && fixup.value as u64 == address
}

fn names_symbol(image: &Image<'_>, fixup: &Fixup, name: &str) -> bool {
    let symbol = fixup.origin.symbol.and_then(|index| image.source.symbol(index));
    symbol.is_some_and(|symbol| symbol.name == name.as_bytes())
}

fn address_of(image: &Image<'_>, name: &str) -> Option<u64> {
    image.symbol_address(image.source.debug_symbols().iter().find(|symbol| symbol.name == name.as_bytes())?)
}
