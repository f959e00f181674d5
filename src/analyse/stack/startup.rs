//! The start-up routine that lowering adds stores addresses that the file's own bytes lack, and then goes on at the
//! program's entry point. Both are in its table, which `lower/startup.rs` describes.

use super::program::Program;
use crate::arch::STARTUP_HEAD_SIZE;

const SECTION: &[u8] = b".flatlink.startup";
const PASS_SIZE: usize = 16;
const SITE_SIZE: usize = 8;

/// The bases that a pass can name.
const NONE: u8 = 0;
const TEXT: u8 = 4;

pub struct Startup {
    pub address: u32,
    /// The program's own entry point.
    pub next: u32,
    /// The addresses of text that it stores in words.
    pub stored: Vec<u32>,
}

impl Startup {
    /// Patches the program's code as the routine would.
    pub fn find_and_run(program: &mut Program<'_>) -> Option<Self> {
        let (target, arch) = (program.target, program.target.cpu.arch());
        let region = program.regions.iter().find(|region| region.name == SECTION)?;
        let (address, bytes) = (region.range.start, region.bytes.to_vec());
        let mut routines = vec![arch.startup?(target, false), arch.startup?(target, true)];
        routines.extend(arch.through_table.as_ref().map(|own| (own.startup)(target)));
        let head = routines.iter().find(|routine| bytes.starts_with(routine))?.len();
        let word = |bytes: &[u8], at: usize| Some(target.endian.read(bytes.get(at..at + 4)?) as u32);

        let first_pass = head + STARTUP_HEAD_SIZE;
        let text = address.wrapping_add(first_pass as u32).wrapping_sub(word(&bytes, head)?);
        let data = word(&bytes, head + 4)?;
        let base = |which: u8| match which {
            NONE => 0,
            TEXT => text,
            _ => data,
        };
        let mut startup = Self { address, next: text.wrapping_add(word(&bytes, head + 8)?), stored: Vec::new() };
        // No site has more than one pass for each bit of its value.
        let mut allowed = 32 * bytes.len();
        for pass in bytes.get(first_pass..)?.chunks_exact(PASS_SIZE) {
            let (count, list) = (word(pass, 0)? as usize, text.wrapping_add(word(pass, 4)?).wrapping_sub(address));
            if count == 0 {
                break;
            }
            allowed = allowed.checked_sub(count)?;
            let &[home, plus, minus, byte, right, mask, left, _] = pass.last_chunk()?;
            for site in bytes.get(list as usize..)?.chunks_exact(SITE_SIZE).take(count) {
                let value = word(site, 4)?.wrapping_add(base(plus)).wrapping_sub(base(minus));
                let place = word(site, 0)?.wrapping_add(base(home)).wrapping_add(byte.into());
                if home == TEXT || home == NONE {
                    let region = program.regions.iter_mut().find(|region| region.range.contains(&place))?;
                    let bits = (value.checked_shr(right.into())? as u8 & mask).checked_shl(left.into())?;
                    *region.bytes.to_mut().get_mut((place - region.range.start) as usize)? |= bits;
                }
                // A word has a pass for its whole lowest byte. Most fields in instructions have none.
                if (plus, minus, right, mask) == (TEXT, NONE, 0, 0xff) {
                    startup.stored.push(value);
                }
            }
        }
        Some(startup)
    }
}
