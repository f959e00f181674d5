//! RISC-V: calling conventions, extensions that exclude each other, and the use of gp.

use crate::error::{Diagnostic, Error, Result};
use crate::link::select::compatibility::{Build, Clash, clash, difference, same};

/// In `e_flags`.
const FLOAT_ABI: u32 = 0x6;
const EMBEDDED: u32 = 0x8;

const STACK_ALIGNMENT: u64 = 4;
const ARCHITECTURE: u64 = 5;
const PRIVILEGED_VERSION: [u64; 3] = [8, 10, 12];
const ATOMIC_ABI: u64 = 14;
const GP_USE: u64 = 16;

/// The values of [`GP_USE`].
const FIXED: u64 = 0;
const GLOBAL_POINTER: u64 = 1;
const SHADOW_STACK: u64 = 2;
const TEMPORARY: u64 = 3;

/// Pairs that give one encoding two meanings. `i` and `e` are the two bases.
const EXCLUSIVE: [(&str, &str); 6] =
    [("i", "e"), ("f", "zfinx"), ("zcd", "zcmp"), ("zcd", "zcmt"), ("zcf", "zclsd"), ("zve32x", "xtheadvector")];

pub(super) fn reserves_gp(build: &Build<'_>) -> bool {
    build.attributes.cpu.number(GP_USE) > GLOBAL_POINTER
}

pub(super) fn check(builds: &[Build<'_>]) -> Result<Vec<Diagnostic>> {
    if let Some(clash) = difference(builds, |build| build.has_code.then_some(build.flags & (FLOAT_ABI | EMBEDDED))) {
        let base = if builds[0].object.elf.target.is_64() { "lp64" } else { "ilp32" };
        let describe = |flags: u32| {
            let embedded = if flags & EMBEDDED != 0 { "e" } else { "" };
            format!("-mabi={base}{embedded}{}", ["", "f", "d", "q"][(flags & FLOAT_ABI) as usize / 2])
        };
        return Err(clash.refusal("pass floating-point values or registers differently", describe, &same("-mabi")));
    }
    check_extensions(builds)?;

    let stated = |build: &Build<'_>, tag| Some(build.attributes.cpu.number(tag)).filter(|&value| value != 0);
    if let Some(clash) = difference(builds, |build| stated(build, STACK_ALIGNMENT)) {
        let help = same("-mabi and -mpreferred-stack-boundary");
        return Err(clash.refusal("align the stack differently", |bytes| format!("to {bytes} bytes"), &help));
    }
    // The strengthened ABI, A6S, works beside both the one before it and the one after.
    const A6S: u64 = 2;
    if let Some(clash) = clash(builds, |build| stated(build, ATOMIC_ABI), |a, b| a.max(b) > 3 || a != A6S && b != A6S) {
        let describe = |abi: u64| *["none", "A6C", "A6S", "A7"].get(abi as usize).unwrap_or(&"an unknown atomic ABI");
        let help = "compile both with the same release of the compiler";
        return Err(clash.refusal("put the fences of atomic operations in different places", describe, help));
    }
    // An object that says nothing leaves gp alone, unless its relocations say otherwise.
    let conflict = |a: u64, b: u64| a.min(b) != FIXED || a.max(b) > SHADOW_STACK;
    if let Some(clash) = clash(builds, |build| build.attributes.cpu.get(GP_USE), conflict) {
        let describe = |role| match role {
            FIXED => "a register that never changes",
            GLOBAL_POINTER => "the global pointer",
            SHADOW_STACK => "the shadow stack's pointer",
            TEMPORARY => "a temporary register",
            _ => "the platform's register",
        };
        let help = "compile everything, libraries too, to use gp in the same way";
        return Err(clash.refusal("use the register gp (x3) differently", describe, help));
    }

    let version = |build: &Build<'_>| {
        Some(PRIVILEGED_VERSION.map(|tag| build.attributes.cpu.number(tag))).filter(|&version| version != [0; 3])
    };
    let Some(clash) = difference(builds, version) else { return Ok(Vec::new()) };
    Ok(vec![clash.diagnostic(
        "follow different versions of the privileged specification, whose control registers may differ",
        |[major, minor, revision]| format!("version {major}.{minor}.{revision}"),
        "assemble both with the same -mpriv-spec",
    )])
}

fn check_extensions(builds: &[Build<'_>]) -> Result<()> {
    let mut all: Vec<(&Build<'_>, Vec<String>)> = Vec::new();
    for build in builds {
        let text = String::from_utf8_lossy(build.attributes.cpu.text(ARCHITECTURE)).to_lowercase();
        if text.is_empty() {
            continue;
        }
        let width = if build.object.elf.target.is_64() { "rv64" } else { "rv32" };
        let Some(rest) = text.strip_prefix(width) else {
            return Err(Error::refused(format!("the object is an {width} file, but its attributes say `{text}`"))
                .at(build.object.name.to_string())
                .help("give the assembler the -march that the source's `.attribute arch` names"));
        };
        all.push((build, extensions(rest)));
    }
    for (one, other) in EXCLUSIVE {
        // An object that has both has switched between them with `.option arch`, and knows what it does.
        let with = |wanted: &str, not: &str| {
            all.iter()
                .position(|(_, names)| names.iter().any(|name| name == wanted) && !names.iter().any(|name| name == not))
        };
        if let (Some(a), Some(b)) = (with(one, other), with(other, one)) {
            let values = if a < b { [one, other] } else { [other, one] };
            let clash = Clash { names: [a.min(b), a.max(b)].map(|index| all[index].0.object.name), values };
            let describe = |name| format!("`{name}`");
            return Err(clash.refusal("are for extensions that no one CPU has", describe, &same("-march")));
        }
    }
    Ok(())
}

/// The names in a text such as `i2p1_m2p0_zicsr2p0` or `imac`, and those that they imply and [`EXCLUSIVE`] lists.
fn extensions(text: &str) -> Vec<String> {
    let is_digit = |c: char| c.is_ascii_digit();
    let mut names = Vec::new();
    for word in text.split('_') {
        // Single letters come first. A `p` among them may be part of a version, and is in no pair.
        let (letters, long) = word.split_at(word.find(['z', 's', 'x']).unwrap_or(word.len()));
        names.extend(letters.replace('g', "imafd").chars().filter(|&c| !is_digit(c)).map(String::from));
        let mut name = long.trim_end_matches(is_digit);
        if let Some(major) = name.strip_suffix('p').filter(|major| major.ends_with(is_digit)) {
            name = major.trim_end_matches(is_digit);
        }
        names.push(name.to_owned());
    }
    for (parts, implied) in [(["c", "d"], "zcd"), (["c", "f"], "zcf")] {
        if parts.iter().all(|part| names.iter().any(|name| name == part)) {
            names.push(implied.to_owned());
        }
    }
    names
}
