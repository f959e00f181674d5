//! The marks in the file header: the operating system, and the CPU's own flags.
//!
//! These can say that the whole program follows another convention, so an unknown one is refused even in a linked file.

use super::marks::{Row, harmless, implemented, warn};
use super::{Review, the_file, unknown};
use crate::error::Result;

const OTHER_SYSTEM: &str = "is marked for a Unix other than Linux, so any system call in it may be the wrong one";

const GNU: u8 = 3;

/// `EI_OSABI`
static SYSTEMS: &[Row] = &[
    implemented(0, "no particular system"),
    implemented(GNU as u64, "GNU's extensions, each of which has a row of its own"),
    warn(1, OTHER_SYSTEM),  // HP-UX
    warn(2, OTHER_SYSTEM),  // NetBSD
    warn(4, OTHER_SYSTEM),  // Hurd
    warn(6, OTHER_SYSTEM),  // Solaris
    warn(9, OTHER_SYSTEM),  // FreeBSD
    warn(12, OTHER_SYSTEM), // OpenBSD
    harmless(255, "a program that needs no system"),
];

pub(super) fn check(review: &mut Review<'_, '_>) -> Result<()> {
    let elf = review.elf;
    if !review.number([SYSTEMS, review.own.systems], elf.os_abi.into(), &the_file)? {
        return Err(unknown("the file", &format!("OS/ABI {}", elf.os_abi)));
    }
    // GNU's versions say which features a dynamic loader must have. No other system's are known.
    if elf.abi_version != 0 && elf.os_abi != GNU {
        review.ignore_unknown("the file", &format!("ABI version {}", elf.abi_version));
    }
    let rest = review.bits([&[], review.own.flags], elf.flags.into(), &the_file)?;
    if rest != 0 {
        return Err(unknown("the file's header", &format!("the flag {rest:#x} in e_flags")));
    }
    if let Some(version) = (review.own.unknown_version)(elf.flags) {
        return Err(unknown("the file", &version));
    }
    Ok(())
}
