//! ARM: architectures, profiles and calling conventions.

use crate::error::{Diagnostic, Error, Result};
use crate::link::Request;
use crate::link::select::compatibility::{Build, Clash, clash, difference, same};

const ARCHITECTURE: u64 = 6;
const PROFILE: u64 = 7;
const PLATFORM: u64 = 13;
const R9_USE: u64 = 14;
const DATA_ADDRESSING: u64 = 15;
const WCHAR_SIZE: u64 = 18;
const FLOAT_MODEL: u64 = 23;
const ENUM_SIZE: u64 = 26;
const FLOAT_ARGUMENTS: u64 = 28;
const WMMX_ARGUMENTS: u64 = 29;
const HALF_FORMAT: u64 = 38;
const ALSO_SUITS: u64 = 65;

/// By the value of [`ARCHITECTURE`].
const ARCHITECTURES: [&str; 23] = [
    "v3",
    "v4",
    "v4T",
    "v5T",
    "v5TE",
    "v5TEJ",
    "v6",
    "v6KZ",
    "v6T2",
    "v6K",
    "v7",
    "v6-M",
    "v6S-M",
    "v7E-M",
    "v8-A",
    "v8-R",
    "v8-M.baseline",
    "v8-M.mainline",
    "v8.1-A",
    "v8.2-A",
    "v8.3-A",
    "v8.1-M.mainline",
    "v9-A",
];
const V4: u64 = 1;
const V4T: u64 = 2;
const V6KZ: u64 = 7;
const V6T2: u64 = 8;
const V6K: u64 = 9;
const V7: u64 = 10;
const V6_M: u64 = 11;
const V6S_M: u64 = 12;
const V7E_M: u64 = 13;
const V8_A: u64 = 14;
const V8_R: u64 = 15;
const V8_M_BASE: u64 = 16;
const V8_M_MAIN: u64 = 17;
const V8_1_M: u64 = 21;

/// The `e_flags` of the ABI before the EABI.
const INTERWORKS: u32 = 0x04;
const PC_26_BITS: u32 = 0x08;
const FLOAT_REGISTERS: u32 = 0x10;
const SOFT_FLOAT: u32 = 0x200;
const VFP_FORMAT: u32 = 0x400;
const MAVERICK_FORMAT: u32 = 0x800;

pub(super) fn check(builds: &[Build<'_>], request: &Request) -> Result<Vec<Diagnostic>> {
    let mut warnings = check_flags(builds)?;
    check_profiles(builds)?;
    check_architectures(builds)?;
    check_conventions(builds)?;

    if let Some(clash) = difference(builds, |build| tag(build, WCHAR_SIZE).filter(|&size| size != 0))
        && !request.no_wchar_size_warning
    {
        warnings.push(clash.diagnostic(
            "disagree on the size of wchar_t, so a wide character or string that passes between them is misread",
            |size| format!("{size} bytes"),
            "compile everything with -fshort-wchar or nothing with it; if none passes, link with --no-wchar-size-warning",
        ));
    }
    // 0 has no enums, and 3 shows other objects only those that need 32 bits anyway.
    if let Some(clash) = difference(builds, |build| tag(build, ENUM_SIZE).filter(|size| !matches!(size, 0 | 3)))
        && !request.no_enum_size_warning
    {
        warnings.push(clash.diagnostic(
            "disagree on the size of enums, so an enum in memory that they share is misread",
            |size| if size == 1 { "as small as possible (-fshort-enums)" } else { "32 bits (-fno-short-enums)" },
            "compile everything with the same one of these flags; if they share none, link with --no-enum-size-warning",
        ));
    }
    if let Some(clash) = difference(builds, |build| tag(build, PLATFORM).filter(|&platform| platform != 0)) {
        warnings.push(clash.diagnostic(
            "are for different platforms",
            |platform| format!("Tag_PCS_config is {platform}"),
            "build both with the same toolchain and options",
        ));
    }
    Ok(warnings)
}

/// None for an object with no attributes at all, which suits any other.
fn tag(build: &Build<'_>, tag: u64) -> Option<u64> {
    (!build.attributes.cpu.is_empty()).then(|| build.attributes.cpu.number(tag))
}

fn check_flags(builds: &[Build<'_>]) -> Result<Vec<Diagnostic>> {
    // objcopy wraps bytes in an object that has neither flags nor attributes. Other data counts, because these ABIs
    // lay out structures and doubles differently.
    let flags = |build: &Build<'_>| (build.flags != 0 || !build.attributes.cpu.is_empty()).then_some(build.flags);
    // Version 4 is the draft of version 5.
    if let Some(clash) = clash(builds, |build| Some(flags(build)? >> 24), |a, b| a.min(b) < 4) {
        return Err(clash.refusal(
            "follow different versions of ARM's ABI",
            |version| {
                if version == 0 { "the ABI before the EABI".to_owned() } else { format!("EABI version {version}") }
            },
            "build everything with an EABI toolchain, without -mabi=apcs-gnu, -mabi=atpcs or -meabi",
        ));
    }

    let old_flags = |build: &Build<'_>| flags(build).filter(|flags| flags >> 24 == 0);
    let convention = |build: &Build<'_>| {
        let flags = old_flags(build)?;
        // With VFP's format in integer registers, a caller cannot tell who does the arithmetic.
        let soft = if flags & (VFP_FORMAT | FLOAT_REGISTERS) == VFP_FORMAT { 0 } else { SOFT_FLOAT };
        Some(flags & (PC_26_BITS | FLOAT_REGISTERS | VFP_FORMAT | MAVERICK_FORMAT | soft))
    };
    if let Some(clash) = difference(builds, convention) {
        return Err(clash.refusal(
            "follow different calling conventions of the ABI before the EABI",
            |flags| format!("e_flags has {flags:#x}"),
            &same("-mfloat-abi and -mfpu"),
        ));
    }
    let Some(clash) = difference(builds, |build| Some(old_flags(build)? & INTERWORKS != 0)) else {
        return Ok(Vec::new());
    };
    Ok(vec![clash.diagnostic(
        "disagree on whether ARM and Thumb code may call each other",
        |interworks| if interworks { "they may" } else { "they may not" },
        "compile everything with -mthumb-interwork",
    )])
}

fn check_profiles(builds: &[Build<'_>]) -> Result<()> {
    let profile = |build: &Build<'_>| tag(build, PROFILE).filter(|&profile| profile != 0);
    let letter = |profile: u64| u8::try_from(profile).map_or('?', char::from);
    // S stands for A or R.
    let agree = |a, b| letter(a) == 'S' && matches!(letter(b), 'A' | 'R');
    let Some(clash) = clash(builds, profile, |a, b| !agree(a, b) && !agree(b, a)) else { return Ok(()) };
    let describe = |profile| match letter(profile) {
        'S' => "the A or R profile".to_owned(),
        letter => format!("the {letter} profile (Cortex-{letter})"),
    };
    Err(clash.refusal("are for different kinds of ARM CPU", describe, &same("-mcpu")))
}

/// The least architecture that has the instructions of both.
fn covering(a: u64, b: u64) -> Option<u64> {
    let (older, newer) = (a.min(b), a.max(b));
    match (older, newer) {
        _ if older == newer => Some(newer),
        (V6KZ, V6T2) | (V6T2, V6K) | (V6T2 | V7, V6_M | V6S_M) => Some(V7),
        (V6KZ, V6K | V6_M | V6S_M) => Some(V6KZ),
        // These have no Thumb, and the M profile has nothing else.
        (..=V4, V6_M..=V7E_M) => None,
        (..=V6K, V6_M | V6S_M) => Some(V6K),
        (V8_A, V8_R) => Some(V8_A),
        (V6_M | V6S_M, V8_M_BASE) => Some(newer),
        (V7..=V7E_M | V8_M_BASE | V8_M_MAIN, V8_M_MAIN | V8_1_M) => Some(newer),
        (_, V8_M_BASE | V8_M_MAIN | V8_1_M) => None,
        _ => Some(newer),
    }
}

/// Each object is held against what covers all before it, as in GNU ld.
fn check_architectures(builds: &[Build<'_>]) -> Result<()> {
    let describe = |architecture: u64| match ARCHITECTURES.get(architecture as usize) {
        Some(name) => format!("ARM{name}"),
        None => format!("architecture {architecture}"),
    };
    let mut before: Vec<(&Build<'_>, u64)> = Vec::new();
    let mut covered = None;
    for build in builds {
        let Some(own) = tag(build, ARCHITECTURE) else { continue };
        if own >= ARCHITECTURES.len() as u64 {
            return Err(Error::refused(format!(
                "the object is for ARM architecture {own}, which flatlink does not know"
            ))
            .at(build.object.name.to_string())
            .help("compile it with an older -march"));
        }
        // Code in the Thumb that v4T and v6-M share runs on every later CPU.
        if let (V4T, &[6, also]) | (V6_M, &[6, also]) = (own, build.attributes.cpu.text(ALSO_SUITS))
            && own + u64::from(also) == V4T + V6_M
        {
            continue;
        }
        covered = covering(covered.unwrap_or(own), own);
        if covered.is_none() {
            let culprit = before.iter().find(|other| covering(other.1, own).is_none()).or(before.last());
            if let Some(&(other, theirs)) = culprit {
                let clash = Clash { names: [other.object.name, build.object.name], values: [theirs, own] };
                return Err(clash.refusal("are for architectures that no one CPU has", describe, &same("-mcpu")));
            }
        }
        before.push((build, own));
    }
    Ok(())
}

fn check_conventions(builds: &[Build<'_>]) -> Result<()> {
    const SUITS_BOTH: u64 = 3;
    let passes = |build: &Build<'_>| {
        tag(build, FLOAT_ARGUMENTS).filter(|&passes| passes != SUITS_BOTH && tag(build, FLOAT_MODEL) != Some(0))
    };
    if let Some(clash) = difference(builds, passes) {
        let describe = |passes| match passes {
            0 => "in integer registers (-mfloat-abi=soft or softfp)",
            1 => "in VFP registers (-mfloat-abi=hard)",
            _ => "in its toolchain's own way",
        };
        return Err(clash.refusal("pass floating-point values differently", describe, &same("-mfloat-abi")));
    }
    if let Some(clash) = difference(builds, |build| tag(build, WMMX_ARGUMENTS)) {
        let describe = |passes| if passes == 0 { "in integer registers" } else { "in iWMMXt registers" };
        return Err(clash.refusal("pass vectors differently", describe, &same("-mabi")));
    }
    if let Some(clash) = difference(builds, |build| tag(build, HALF_FORMAT).filter(|&format| format != 0)) {
        let describe = |format| if format == 1 { "IEEE's format" } else { "ARM's alternative format" };
        return Err(clash.refusal("store 16-bit floating-point values differently", describe, &same("-mfp16-format")));
    }

    const STATIC_BASE: u64 = 1;
    const UNUSED: u64 = 3;
    const FROM_STATIC_BASE: u64 = 2;
    let r9 = |build: &Build<'_>| match tag(build, DATA_ADDRESSING)? {
        FROM_STATIC_BASE => Some(STATIC_BASE),
        _ => tag(build, R9_USE).filter(|&role| role != UNUSED),
    };
    if let Some(clash) = difference(builds, r9) {
        let describe = |role| match role {
            0 => "an ordinary register",
            STATIC_BASE => "the address of the data (-frwpi)",
            _ => "the thread pointer",
        };
        let help = "compile everything, libraries too, to use r9 in the same way; for clang, drop -frwpi";
        return Err(clash.refusal("use the register r9 differently", describe, help));
    }
    Ok(())
}
