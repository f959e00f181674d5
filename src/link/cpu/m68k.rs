//! The 68000 family and ColdFire.
//!
//! Every operand is a plain number, so linking rewrites nothing. What is left is to leave room for `lower` to do so,
//! and to tell which objects can be in one program.
//! Code for the 68020 and later has no flags at all. Nor has an object from objcopy, so it passes
//! beside any other.

use rustc_hash::FxHashSet;

use super::{Linking, implicit_addend};
use crate::arch::m68k::FAR_JUMP_SIZE;
use crate::arch::{Meaning, ThreadUse};
use crate::error::{Diagnostic, Result};
use crate::image::{Field, Target};
use crate::link::Request;
use crate::link::chunk::{Base, Chunk, Formula};
use crate::link::place::{Placed, may_be_rewritten, table};
use crate::link::select::compatibility::{Build, clash, difference, same};

pub struct M68k;

impl Linking for M68k {
    fn addend(&self, meaning: Meaning, field: &Field, explicit: Option<i64>, stored: i64) -> i64 {
        // The ABI gives the offset of a GOT slot no addend.
        if matches!(meaning, Meaning::SlotFromGot | Meaning::Thread(ThreadUse::Slot(..))) {
            0
        } else {
            explicit.unwrap_or_else(|| implicit_addend(field, stored))
        }
    }

    fn check_mix(&self, builds: &[Build<'_>], _: &Request) -> Result<Vec<Diagnostic>> {
        check(builds)
    }

    fn rewrite(&self, placed: &mut Placed<'_>) -> Result<()> {
        // A constant in data follows the GOT, where a5 reaches it.
        if may_be_rewritten(placed) && count_addresses_in_code(placed) > 0 {
            table::add(placed, b".rodata.jumps");
        }
        Ok(())
    }

    fn lay_out(&self, placed: &mut Placed<'_>) -> Result<()> {
        const MAX_JUMPS: u64 = 128;
        placed.assign_addresses()?;
        if placed.table.is_none() {
            return Ok(());
        }
        table::reserve(placed, count_addresses_in_code(placed).min(MAX_JUMPS) * FAR_JUMP_SIZE)
    }

    fn may_take_own_address(&self, code: &Chunk<'_>, target: Target) -> bool {
        // LEA and PEA from the PC
        let is_from_pc = |unit: u64| unit & 0xf1fe == 0x41fa || unit & 0xfffe == 0x487a;
        let mut units = code.halfwords(target.code_endian);
        units.any(|(at, unit)| is_from_pc(unit) && !code.is_relocated(at + 2) && !code.is_relocated(at + 4))
    }

    fn nops(&self, _: Target) -> &'static [&'static [u8]] {
        &[&[0x4e, 0x71]]
    }

    fn advice_for_large_got(&self) -> &'static str {
        "compile with -fPIC rather than -fpic, or on ColdFire with -mxgot"
    }
}

/// The distinct addresses that instructions hold.
fn count_addresses_in_code(placed: &Placed<'_>) -> u64 {
    let code = placed.kept_chunks().filter(|(_, chunk)| chunk.kind.is_code());
    let absolute = code.flat_map(|(_, chunk)| chunk.relocations.iter()).filter(|relocation| {
        relocation.formula == Formula::Address(Base::Zero) && placed.symbol(relocation.symbol).chunk().is_some()
    });
    absolute.map(|relocation| (relocation.symbol, relocation.addend)).collect::<FxHashSet<_>>().len() as u64
}

const FAMILY: u32 = 0x0381_8000;
const M68000: u32 = 0x0100_0000;
const CPU32: u32 = 0x0081_0000;
const FIDO: u32 = 0x0200_0000;
const INSTRUCTION_SET: u32 = 0x0f;
const MULTIPLIER: u32 = 0x30;
const MAC: u32 = 0x10;
const EMAC: u32 = 0x20;
/// A GNU attribute.
const FLOAT_ABI: u64 = 4;

fn family(build: &Build<'_>) -> Option<&'static str> {
    match build.flags & FAMILY {
        M68000 => Some("68000"),
        CPU32 => Some("CPU32"),
        FIDO => Some("Fido"),
        _ if build.flags & INSTRUCTION_SET != 0 => Some("ColdFire"),
        _ => None,
    }
}

/// Every ColdFire has ISA A.
fn instruction_set(build: &Build<'_>) -> Option<&'static str> {
    match build.flags & INSTRUCTION_SET {
        3 => Some("ISA A+"),
        4 | 5 => Some("ISA B"),
        6 | 7 => Some("ISA C"),
        _ => None,
    }
}

fn check(builds: &[Build<'_>]) -> Result<Vec<Diagnostic>> {
    if let Some(clash) = clash(builds, family, |a, b| !matches!((a, b), ("CPU32", "Fido") | ("Fido", "CPU32"))) {
        return Err(clash.refusal("are for different families of CPU", |family| family, &same("-mcpu")));
    }
    // ISA C includes ISA A+.
    if let Some(clash) = clash(builds, instruction_set, |set, _| set == "ISA B") {
        return Err(clash.refusal("need instructions that no one ColdFire has", |set| set, &same("-mcpu")));
    }
    if let Some(clash) =
        difference(builds, |build| Some(build.flags & MULTIPLIER).filter(|unit| matches!(*unit, MAC | EMAC)))
    {
        let describe = |unit| if unit == MAC { "MAC" } else { "EMAC" };
        return Err(clash.refusal("are for different multiply-accumulate units", describe, &same("-mcpu")));
    }
    let float_abi =
        |build: &Build<'_>| Some(build.attributes.gnu.number(FLOAT_ABI) & 3).filter(|abi| matches!(abi, 1 | 2));
    if let Some(clash) = difference(builds, float_abi) {
        let describe = |abi| if abi == 1 { "hard float" } else { "soft float" };
        let help = same("choice of -mhard-float or -msoft-float");
        return Err(clash.refusal("pass floating-point values differently", describe, &help));
    }
    let Some(clash) = difference(builds, family) else { return Ok(Vec::new()) };
    let trouble = "are for CPU32 and Fido, and Fido lacks CPU32's `tbl` instructions";
    Ok(vec![clash.diagnostic(trouble, |family| family, &same("-mcpu"))])
}
