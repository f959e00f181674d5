//! Whether the objects can be parts of one program.
//!
//! Each object says in its flags and attributes which CPU and which conventions it was compiled for. Two objects clash
//! if no CPU runs both, or if a call from one to the other would go wrong. The rules are GNU ld's and the psABIs', a
//! file for each CPU. The x86 ABIs have none: their objects differ only in machine and class.

mod arm;
mod m68k;
mod notices;
mod riscv;

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::resolve::{Name, Object};
use super::{Link, in_order};
use crate::error::{Diagnostic, Error, Result};
use crate::image::Cpu;
use crate::input::abi::attributes::{self, Attributes, COMPATIBILITY};
use crate::input::abi::check_all_but_attributes;

/// The first of the objects that were built in one way. A program of hundreds of objects has a few.
pub(super) struct Build<'l, 'a> {
    object: &'l Object<'a>,
    flags: u32,
    pub attributes: Attributes<'a>,
    /// Whether the program keeps any of its code. Data has no calling convention.
    has_code: bool,
}

/// Two objects that disagree, in the order of the link, with what each says.
struct Clash<'a, T> {
    names: [Name<'a>; 2],
    values: [T; 2],
}

/// The first two builds whose values conflict. A build with no value suits any other.
fn clash<'a, T: Copy + PartialEq>(
    builds: &[Build<'_, 'a>],
    value: impl Fn(&Build<'_, 'a>) -> Option<T>,
    conflict: impl Fn(T, T) -> bool,
) -> Option<Clash<'a, T>> {
    let mut seen: Vec<(Name<'a>, T)> = Vec::new();
    for build in builds {
        let Some(new) = value(build) else { continue };
        if seen.iter().any(|&(_, old)| old == new) {
            continue;
        }
        if let Some(&(name, old)) = seen.iter().find(|&&(_, old)| conflict(old, new) || conflict(new, old)) {
            return Some(Clash { names: [name, build.object.name], values: [old, new] });
        }
        seen.push((build.object.name, new));
    }
    None
}

/// The same, where any two values conflict.
fn difference<'a, T: Copy + PartialEq>(
    builds: &[Build<'_, 'a>],
    value: impl Fn(&Build<'_, 'a>) -> Option<T>,
) -> Option<Clash<'a, T>> {
    clash(builds, value, |_, _| true)
}

impl<T: Copy> Clash<'_, T> {
    /// `trouble` follows the two names, and `describe` puts a value into words.
    fn diagnostic<D: std::fmt::Display>(&self, trouble: &str, describe: impl Fn(T) -> D, help: &str) -> Diagnostic {
        let [first, second] = self.names;
        Diagnostic::new(format!("{first} and {second} {trouble}"))
            .at(format!("{first}: {}", describe(self.values[0])))
            .at(format!("{second}: {}", describe(self.values[1])))
            .help(help)
    }

    fn refusal<D: std::fmt::Display>(&self, trouble: &str, describe: impl Fn(T) -> D, help: &str) -> Error {
        Error::new(crate::error::ErrorKind::Refused, vec![self.diagnostic(trouble, describe, help)])
    }
}

/// The fix for most clashes.
fn same(flag: &str) -> String {
    format!("compile everything with the same {flag}, and link the libraries built for it")
}

impl<'a> Link<'a> {
    /// Runs once it is known which chunks are kept. Returns the warnings.
    pub(super) fn check_objects(&self) -> Result<Vec<Diagnostic>> {
        let check =
            |object: &Object<'a>| check_all_but_attributes(&object.elf).map_err(|error| error.in_file(object.name));
        let of_each = in_order(self.objects.par_iter().with_min_len(64).map(check))?;
        let mut found: Vec<(Name<'a>, Vec<Diagnostic>)> =
            self.objects.iter().map(|object| object.name).zip(of_each).collect();
        let mut of_mixes = Vec::new();
        if !self.request.allows_mismatch {
            let builds = self.builds()?;
            for Build { object, attributes, .. } in &builds {
                found.push((object.name, attributes.check(&object.elf).map_err(|error| error.in_file(object.name))?));
            }
            check_toolchains(&builds)?;
            of_mixes = match self.target.cpu {
                Cpu::Arm => arm::check(&builds, self.request)?,
                Cpu::M68k => m68k::check(&builds)?,
                Cpu::Riscv32 | Cpu::Riscv64 => riscv::check(&builds)?,
                _ => Vec::new(),
            };
        }
        Ok([once_each(found), of_mixes, self.notices()].concat())
    }

    /// Whether some RISC-V object says that gp is not the global pointer.
    pub(super) fn gp_is_reserved(&self) -> bool {
        // Attributes that cannot be read might say so.
        self.target.is_riscv() && self.builds().ok().is_none_or(|builds| builds.iter().any(riscv::reserves_gp))
    }

    pub(super) fn builds(&self) -> Result<Vec<Build<'_, 'a>>> {
        let mut seen = FxHashSet::default();
        let mut builds = Vec::new();
        for object in &self.objects {
            let mut chunks = object.chunks.iter().flatten().map(|&id| self.chunk(id));
            let has_code = chunks.any(|chunk| chunk.is_live() && chunk.kind.is_code() && chunk.size > 0);
            let stored: Vec<&[u8]> = attributes::stored(&object.elf).collect();
            if seen.insert((object.elf.flags, has_code, stored)) {
                let attributes = Attributes::read(&object.elf).map_err(|error| error.in_file(object.name))?;
                builds.push(Build { object, flags: object.elf.flags, attributes, has_code });
            }
        }
        Ok(builds)
    }
}

/// An object may claim a private agreement with GNU's tools, which the others must then share.
fn check_toolchains(builds: &[Build<'_, '_>]) -> Result<()> {
    let claim = |build: &Build<'_, '_>| {
        let Attributes { cpu, gnu } = &build.attributes;
        (!cpu.is_empty() || !gnu.is_empty()).then(|| cpu.number(COMPATIBILITY).max(gnu.number(COMPATIBILITY)))
    };
    let Some(clash) = difference(builds, claim) else { return Ok(()) };
    Err(clash.refusal(
        "follow different private conventions of their toolchain",
        |flag| format!("Tag_compatibility is {flag}"),
        "build both with the same toolchain and options",
    ))
}

/// Gives a warning that many objects share once, with the first of them.
fn once_each(found: Vec<(Name<'_>, Vec<Diagnostic>)>) -> Vec<Diagnostic> {
    let mut positions: FxHashMap<String, usize> = FxHashMap::default();
    let mut groups: Vec<(Diagnostic, Vec<Name<'_>>)> = Vec::new();
    for (name, warnings) in found {
        for warning in warnings {
            let position = *positions.entry(warning.message.clone()).or_insert(groups.len());
            if position == groups.len() {
                groups.push((warning, Vec::new()));
            }
            groups[position].1.push(name);
        }
    }
    let locate = |(warning, names): (Diagnostic, Vec<Name<'_>>)| match names.len() {
        1 => warning.at(names[0].to_string()),
        count => warning.at(format!("{}, and {} more", names[0], count - 1)),
    };
    groups.into_iter().map(locate).collect()
}
