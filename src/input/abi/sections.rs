//! Section types and flags, and the flags of section groups.

use std::ops::RangeInclusive;

use object::elf;

use super::marks::{FOR_DYNAMIC_LOADER, Row, harmless, implemented, refuse, warn};
use super::{Review, unknown};
use crate::error::Result;
use crate::input::elf::Section;

const ANDROID: &str = "holds relocations in Android's packed form, which flatlink does not read";
const UNPACKED: &str = "link without --pack-dyn-relocs and --use-android-relr-tags";

/// `sh_type`, the commonest first.
static TYPES: &[Row] = &[
    implemented(1, "code or data"),
    implemented(4, "relocations with addends"),
    implemented(9, "relocations"),
    implemented(8, "zeroed data"),
    implemented(3, "names"),
    implemented(2, "symbols"),
    harmless(0, "an unused header"),
    implemented(17, "a group of sections"),
    implemented(7, "notes"),
    implemented(14, "constructors"),
    implemented(15, "destructors"),
    implemented(16, "functions that run before constructors"),
    implemented(18, "section indexes too large for a symbol"),
    implemented(6, "the dynamic section, which is checked for libraries"),
    implemented(11, "dynamic symbols"),
    implemented(19, "packed relative relocations"),
    implemented(0x4000_0014, "compact relocations"),
    implemented(0x6fff_fff5, "GNU's build attributes"),
    harmless(5, FOR_DYNAMIC_LOADER),           // hash table
    harmless(0x6fff_fff6, FOR_DYNAMIC_LOADER), // GNU's hash table
    harmless(0x6fff_fff7, FOR_DYNAMIC_LOADER), // prelinked libraries
    harmless(0x6fff_fff8, FOR_DYNAMIC_LOADER), // checksum
    harmless(0x6fff_fffd, FOR_DYNAMIC_LOADER), // versions defined
    harmless(0x6fff_fffe, FOR_DYNAMIC_LOADER), // versions needed
    harmless(0x6fff_ffff, FOR_DYNAMIC_LOADER), // each symbol's version
    harmless(0x6fff_fff4, "SFrame is for stack tracers, which cannot find it in an image"),
    harmless(0x6fff_fff9, "a copy of the object, for links that do not optimise across objects"),
    harmless(0x6fff_4c00, "LLVM's table for finding broken one-definition rules"),
    warn(0x6fff_4c01, "holds options for the linker, which are ignored"),
    harmless(0x6fff_4c02, "LLVM's older call graph profile, a hint for the order of functions"),
    harmless(0x6fff_4c03, "which functions' addresses matter; the relocations say that too"),
    harmless(0x6fff_4c04, "libraries to add, as GNU ld does not; what they define is reported as undefined"),
    harmless(0x6fff_4c05, "a request to split the program, which works as well in one piece"),
    harmless(0x6fff_4c08, "LLVM's older map of basic blocks, for profilers"),
    harmless(0x6fff_4c09, "LLVM's call graph profile, a hint for the order of functions"),
    harmless(0x6fff_4c0a, "LLVM's map of basic blocks, for profilers"),
    harmless(0x6fff_4c0c, "bitcode beside the machine code, which is used instead"),
    harmless(0x6fff_4c0d, "the sizes of jump tables, for disassemblers"),
    harmless(0x6fff_4c0e, "jump tables for control-flow integrity, which work without being shortened"),
    harmless(0x6fff_4c0f, "LLVM's call graph, for analysers"),
    refuse(0x6000_0001, ANDROID, UNPACKED),
    refuse(0x6000_0002, ANDROID, UNPACKED),
    refuse(0x6fff_ff00, ANDROID, UNPACKED),
];

/// ELF lets a tool treat an unknown type in this range as plain bytes, unless the section says otherwise.
const SYSTEM_TYPES: RangeInclusive<u32> = 0x6000_0000..=0x6fff_ffff;
/// These are for a program's own use, and ask nothing of a tool.
const APPLICATION_TYPES: RangeInclusive<u32> = 0x8000_0000..=u32::MAX;

/// `sh_flags`
static FLAGS: &[Row] = &[
    implemented(0x0007, "writable, allocated, executable"),
    implemented(0x0030, "constants or strings that may be merged"),
    implemented(0x02c0, "tied to another section, or in a group"),
    implemented(0x0100, "makes it an error not to know the section's type or flags"),
    implemented(0x0400, "thread-local data"),
    implemented(0x0800, "compressed, which only a section that is not loaded may be"),
    implemented(0x0020_0000, "kept by garbage collection"),
    implemented(0x8000_0000, "left out of a link; a linker that kept it meant to"),
    warn(0x0100_0000, "asks for a special kind of memory (SHF_GNU_MBIND), and will be in ordinary memory"),
];

const SYSTEM_FLAGS: u64 = 0x0ff0_0000;

/// The first word of a group.
static GROUP_FLAGS: &[Row] = &[implemented(1, "COMDAT: one object's copy is kept")];

pub(super) fn check(review: &mut Review<'_, '_>) -> Result<()> {
    let elf = review.elf;
    for section in &elf.sections {
        let subject = || format!("the section {}", section.display());
        if !review.number([TYPES, review.own.section_types], section.kind.0.into(), &subject)? {
            unknown_type(review, section, &subject())?;
        }
        // Flags say how to load a section, so those of any other are harmless.
        if section.has(elf::SHF_ALLOC) {
            let rest = review.bits([FLAGS, review.own.section_flags], section.flags.0, &subject)?;
            if rest != 0 {
                unknown_flags(review, section, rest, &subject())?;
            }
        }
        if section.kind == elf::SHT_GROUP
            && let Some(word) = section.data.get(..4)
        {
            let rest = review.bits([GROUP_FLAGS, &[]], elf.target.endian.read(word), &subject)?;
            if rest != 0 {
                review.unknown_to_linker(&subject(), &format!("the group flag {rest:#x}"))?;
            }
        }
    }
    Ok(())
}

fn unknown_type(review: &mut Review<'_, '_>, section: &Section<'_>, subject: &str) -> Result<()> {
    let (kind, is_allocated) = (section.kind.0, section.has(elf::SHF_ALLOC));
    let mark = format!("the type {kind:#x}");
    if section.has(elf::SHF_OS_NONCONFORMING) {
        return Err(unknown(subject, &mark));
    }
    if !is_allocated && (section.has(elf::SHF_EXCLUDE) || APPLICATION_TYPES.contains(&kind)) {
        return Ok(());
    }
    if SYSTEM_TYPES.contains(&kind) {
        review.ignore_unknown(subject, &mark);
        return Ok(());
    }
    // Even in a linked file, it could be a new form of relocations for the loader to apply.
    if is_allocated && !APPLICATION_TYPES.contains(&kind) {
        return Err(unknown(subject, &mark));
    }
    review.unknown_to_linker(subject, &mark)
}

fn unknown_flags(review: &mut Review<'_, '_>, section: &Section<'_>, flags: u64, subject: &str) -> Result<()> {
    let mark = format!("the flag {flags:#x}");
    if flags & !SYSTEM_FLAGS == 0 && !section.has(elf::SHF_OS_NONCONFORMING) {
        review.ignore_unknown(subject, &mark);
        return Ok(());
    }
    review.unknown_to_linker(subject, &mark)
}

/// Whether a section of an object belongs in an image, if something there needs it.
pub fn is_loaded(section: &Section<'_>) -> bool {
    section.has(elf::SHF_ALLOC)
        && !section.has(elf::SHF_EXCLUDE)
        && !matches!(section.kind, elf::SHT_NULL | elf::SHT_GNU_SFRAME)
        // Assemblers older than the type give `.sframe` none. A stack tracer finds it through a program header.
        && section.name != b".sframe"
        && warned_symbol(section).is_none()
}

/// For a section that holds a warning for the linker to print, the symbol whose use sets it off. That is empty if
/// linking the object does.
pub fn warned_symbol<'a>(section: &Section<'a>) -> Option<&'a [u8]> {
    match section.name.strip_prefix(b".gnu.warning")? {
        [] => Some(b""),
        [b'.', symbol @ ..] => Some(symbol),
        _ => None,
    }
}
