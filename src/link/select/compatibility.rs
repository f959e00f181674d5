//! Whether the objects can be parts of one program.
//!
//! Each object says in its flags and attributes which CPU and which conventions it was compiled for. Two objects clash
//! if no CPU runs both, or if a call from one to the other would go wrong. The rules are GNU ld's and the psABIs'. They
//! are in each CPU's file, and this one has what they share.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Selected;
use crate::error::{Diagnostic, Error, Result};
use crate::input::abi::attributes::{self, Attributes};
use crate::input::abi::check_all_but_attributes;
use crate::input::abi::marks::COMPATIBILITY;
use crate::link::in_order;
use crate::link::resolve::{Name, Object, Resolved};

/// The first of the objects that were built in one way. A program of hundreds of objects has a few.
pub struct Build<'a> {
    pub object: &'a Object<'a>,
    pub flags: u32,
    pub attributes: Attributes<'a>,
    /// Whether the program keeps any of its code. Data has no calling convention.
    pub has_code: bool,
}

/// Two objects that disagree, in the order of the link, with what each says.
pub struct Clash<'a, T> {
    pub names: [Name<'a>; 2],
    pub values: [T; 2],
}

/// The first two builds whose values conflict. A build with no value suits any other.
pub fn clash<'a, T: Copy + PartialEq>(
    builds: &[Build<'a>],
    value: impl Fn(&Build<'a>) -> Option<T>,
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
pub fn difference<'a, T: Copy + PartialEq>(
    builds: &[Build<'a>],
    value: impl Fn(&Build<'a>) -> Option<T>,
) -> Option<Clash<'a, T>> {
    clash(builds, value, |_, _| true)
}

impl<T: Copy> Clash<'_, T> {
    /// `trouble` follows the two names, and `describe` puts a value into words.
    pub fn diagnostic<D: std::fmt::Display>(&self, trouble: &str, describe: impl Fn(T) -> D, help: &str) -> Diagnostic {
        let [first, second] = self.names;
        Diagnostic::new(format!("{first} and {second} {trouble}"))
            .at(format!("{first}: {}", describe(self.values[0])))
            .at(format!("{second}: {}", describe(self.values[1])))
            .help(help)
    }

    pub fn refusal<D: std::fmt::Display>(&self, trouble: &str, describe: impl Fn(T) -> D, help: &str) -> Error {
        Error::new(crate::error::ErrorKind::Refused, vec![self.diagnostic(trouble, describe, help)])
    }
}

/// The fix for most clashes.
pub fn same(flag: &str) -> String {
    format!("compile everything with the same {flag}, and link the libraries built for it")
}

/// Runs once it is known which chunks are kept.
pub(super) fn builds<'a>(selected: &Selected<'a>) -> Result<Vec<Build<'a>>> {
    let mut seen = FxHashSet::default();
    let mut builds = Vec::new();
    for object in selected.resolved.objects.iter() {
        let mut kept = object.chunks.iter().flatten().filter(|&&id| selected.is_kept(id)).map(|&id| selected.chunk(id));
        let has_code = kept.any(|chunk| chunk.kind.is_code() && chunk.size > 0);
        let stored: Vec<&[u8]> = attributes::stored(&object.elf).collect();
        if seen.insert((object.elf.flags, has_code, stored)) {
            let attributes = Attributes::read(&object.elf).map_err(|error| error.in_file(object.name))?;
            builds.push(Build { object, flags: object.elf.flags, attributes, has_code });
        }
    }
    Ok(builds)
}

/// Refuses an object that is not understood. Returns the warnings for each.
pub(super) fn check_each(resolved: &Resolved<'_>) -> Result<Vec<Vec<Diagnostic>>> {
    let check = |object: &Object<'_>| check_all_but_attributes(&object.elf).map_err(|error| error.in_file(object.name));
    in_order(resolved.objects.par_iter().map(check))
}

/// Returns the warnings, with those of [`check_each`].
pub(super) fn check(selected: &Selected<'_>, of_each: Vec<Vec<Diagnostic>>) -> Result<Vec<Diagnostic>> {
    let (resolved, builds) = (selected.resolved, &selected.builds);
    let mut found: Vec<(Name<'_>, Vec<Diagnostic>)> =
        resolved.objects.iter().map(|object| object.name).zip(of_each).collect();
    if resolved.request.allows_mismatch {
        return Ok(once_each(found));
    }
    for Build { object, attributes, .. } in builds {
        found.push((object.name, attributes.check(&object.elf).map_err(|error| error.in_file(object.name))?));
    }
    check_toolchains(builds)?;
    Ok([once_each(found), resolved.cpu.check_mix(builds, resolved.request)?].concat())
}

/// An object may claim a private agreement with GNU's tools, which the others must then share.
fn check_toolchains(builds: &[Build<'_>]) -> Result<()> {
    let claim = |build: &Build<'_>| {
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
pub(super) fn once_each(found: Vec<(Name<'_>, Vec<Diagnostic>)>) -> Vec<Diagnostic> {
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
