//! Puts what is wrong with a register into words.

use super::code::Code;
use super::needs::{Fault, Overwritten};
use crate::arch::decode::{Machine, Register};
use crate::error::{Diagnostic, Error, ErrorKind};
use crate::image::loader::{Repair, TextAccess};
use crate::image::{Motion, Place};
use crate::lower::Lowering;

const OUR_SCRIPT: &str = "link with the script that `flatlink script` prints";

impl Lowering<'_, '_> {
    pub(super) fn explain_faults(&self, code: &Code<'_>, machine: &Machine, faults: &[Fault]) -> Error {
        let (mut diagnostics, mut overwritten) = (Vec::new(), Vec::new());
        for fault in faults {
            match fault {
                Fault::Unset { register, sites } => diagnostics.push(self.unset(code, machine, *register, sites)),
                Fault::CallersData { register, sites } => {
                    diagnostics.push(self.callers_data(code, machine.name(*register), sites));
                }
                Fault::Misplaced => diagnostics.push(misplaced_got()),
                Fault::Overwritten(fault) => overwritten.push(fault),
            }
        }
        diagnostics.extend(self.overwritten(code, machine, &overwritten));
        Error::new(ErrorKind::Refused, diagnostics)
    }

    fn unset(&self, code: &Code<'_>, machine: &Machine, register: Register, sites: &[u64]) -> Diagnostic {
        let (register, loader) = (machine.name(register), self.loader.name);
        let instead = match self.loader.data_register {
            Some(given) => format!("{loader} passes it in {given}"),
            None => format!("{loader} sets no register"),
        };
        let message = format!(
            "{} expects the address of its data in {register}, and nothing puts it there: {instead}",
            first_name(code, sites)
        );
        let mut diagnostic = self.at_sites(message, sites);
        let (advice, is_given) = (&self.image.target.cpu.arch().advice, self.loader.data_register.is_some());
        if is_given && let Some(help) = advice.copy_register {
            diagnostic = diagnostic.help(help);
        }
        if self.loader.text != TextAccess::InPlace {
            diagnostic = diagnostic.help(format!("compile it {}", self.without_register()));
        }
        if is_given && let Some(help) = advice.choose_register {
            diagnostic = diagnostic.help(help);
        } else if !is_given && self.loader.text == TextAccess::InPlace {
            diagnostic = diagnostic.help(format!("drop --xip, and compile it {}", self.without_register()));
        }
        diagnostic
    }

    /// How to compile code so that it expects no register.
    fn without_register(&self) -> &'static str {
        let can_find_got = self.loader.repair == Repair::AtStartUp || self.loader.motion != Motion::Apart;
        let advice = &self.image.target.cpu.arch().advice;
        advice.finding_got.filter(|_| can_find_got).unwrap_or(advice.without_register)
    }

    fn callers_data(&self, code: &Code<'_>, register: &str, sites: &[u64]) -> Diagnostic {
        let who = first_name(code, sites);
        let message =
            format!("{who} expects the address of its library's data in {register}, which holds its caller's");
        let flags = self.image.target.cpu.arch().advice.in_library.unwrap_or(self.without_register());
        self.at_sites(message, sites).help(format!("compile it {flags}"))
    }

    fn overwritten(&self, code: &Code<'_>, machine: &Machine, faults: &[&Overwritten]) -> Option<Diagnostic> {
        // A direct call makes the clearest example.
        let first = faults.iter().min_by_key(|fault| fault.through_pointer)?;
        let register = machine.name(first.register);
        let [culprit, caller, user] = [first.culprit, first.at, first.user].map(|address| code.name(address));
        let expects = "which expects the address of its data there";
        let message = if first.culprit != first.at {
            format!("{culprit} leaves a value of its own in {register}, and then {caller} reaches {user}, {expects}")
        } else if first.at == first.user {
            format!("{culprit} uses {register} for something else, and then expects the address of its data there")
        } else if first.through_pointer {
            format!("{culprit} uses {register} for itself while a call through a pointer may lead to {user}, {expects}")
        } else {
            format!("{culprit} uses {register} for itself while a call from it leads to {user}, {expects}")
        };
        let mut sites = vec![first.culprit];
        sites.extend(faults.iter().map(|fault| fault.culprit).filter(|&culprit| culprit != first.culprit));
        let flags = (self.image.target.cpu.arch().advice.keep_register)(register);
        let file = self.image.place(first.user).and_then(|place| self.image.source.file(place));
        let user = file.map_or(user.clone(), |file| format!("{user} ({file})"));
        let drop_xip = if self.loader.text == TextAccess::InPlace { "drop --xip, and " } else { "" };
        let diagnostic = self
            .at_sites(message, &sites)
            .help(format!("all code must leave {register} alone, the C library too: compile it with {flags}"))
            .help(format!("or {drop_xip}compile {user} and the code like it {}", self.without_register()));
        Some(diagnostic)
    }

    pub(super) fn explain_misplaced_got(&self) -> Error {
        refusal(misplaced_got())
    }

    pub(super) fn explain_unset_somewhere(&self, places: &[Place]) -> Error {
        let (code, sites) = self.code_and_sites(places);
        let (who, loader) = (first_name(&code, &sites), self.loader.name);
        let message = format!("{who} expects the address of its data in a register, which {loader} does not set");
        let diagnostic = self.at_sites(message, &sites).help(format!("compile it {}", self.without_register()));
        refusal(diagnostic.help("or have the start-up code load `_GLOBAL_OFFSET_TABLE_` into that register"))
    }

    pub(super) fn explain_unset_small_data(&self, symbol: &str, places: &[Place]) -> Error {
        let known = self.image.target.cpu.arch().advice.small_data.iter().find(|(name, ..)| *name == symbol);
        let (register, flags) =
            known.map_or(("a register", "without small data"), |&(_, register, flags)| (register, flags));
        let (code, sites) = self.code_and_sites(places);
        let message =
            format!("{} finds its data through {register}, and nothing sets that register", first_name(&code, &sites));
        let help = format!("have the start-up code load `{symbol}` into {register}, or compile {flags}");
        refusal(self.at_sites(message, &sites).help(help))
    }

    fn code_and_sites(&self, places: &[Place]) -> (Code<'_>, Vec<u64>) {
        let mut sites: Vec<u64> = places.iter().map(|&place| self.image.address(place)).collect();
        sites.sort_unstable();
        (Code::of(&self.image), sites)
    }

    pub(super) fn at_sites(&self, message: String, addresses: &[u64]) -> Diagnostic {
        let places = addresses.iter().filter_map(|&address| self.image.place(address));
        let diagnostic =
            Diagnostic { names_every_file: self.loader.text == TextAccess::InPlace, ..Diagnostic::new(message) };
        self.image.locate(diagnostic, &places.map(|place| (place, None)).collect::<Vec<_>>())
    }
}

pub fn first_name(code: &Code<'_>, sites: &[u64]) -> String {
    sites.first().map_or("the code".to_owned(), |&site| code.name(site))
}

fn misplaced_got() -> Diagnostic {
    Diagnostic::new("the code takes the start of its data for its global offset table, which is elsewhere")
        .help(OUR_SCRIPT)
}

pub fn refusal(diagnostic: Diagnostic) -> Error {
    Error::new(ErrorKind::Refused, vec![diagnostic])
}
