//! The marks of RISC-V's ELF files, and what its linkers leave once they have shortened code.
//!
//! They give a shortened instruction a relocation type of their own. GNU ld numbers these after the last standard
//! type, so they change with each release. lld numbers them from 256, and a 32-bit file keeps only the low byte, so
//! they pose as the first standard types. The instruction tells what it is, and the symbol's address confirms it.

use object::elf;

use super::{DO_NOT_RELAX, LINK_INSTEAD, Reading};
use crate::arch::decode::Register;
use crate::arch::decode::riscv::Unit;
use crate::arch::{Meaning, riscv};
use crate::error::{Error, Result};
use crate::image::Place;
use crate::input::abi::marks::{COMPARED, Marks, NEEDS_CPU, OPTIONAL_PROTECTION, harmless, implemented, refuse};
use crate::input::elf::{Home, Relocation, Relocations, Section, Symbol};
use crate::input::linked::{LLD, Linked, Reader, Reference, Rewritten};

static MARKS: Marks = Marks {
    flags: &[
        implemented(0x01, "compressed instructions, which relaxation may then use"),
        implemented(0x0e, "the calling convention"),
        harmless(0x10, "total store order is a demand on the CPU, as an extension is"),
        refuse(0x20, "has 64-bit RISC-V code with 32-bit pointers", "compile it with -mabi=lp64, or for rv32"),
    ],
    section_types: &[implemented(0x7000_0003, "build attributes")],
    symbol_flags: &[harmless(0x80, "it keeps more registers than usual, and nothing comes between it and its caller")],
    properties: &[harmless(0xc000_0000, OPTIONAL_PROTECTION)],
    tags: &[
        implemented(4, COMPARED), // stack alignment
        implemented(5, COMPARED), // the extensions
        harmless(6, NEEDS_CPU),   // unaligned access
        implemented(8, COMPARED), // the privileged specification's version, in three parts
        implemented(10, COMPARED),
        implemented(12, COMPARED),
        implemented(14, COMPARED), // the atomic ABI
        implemented(16, "the use of gp, which also decides whether code may be relaxed to use it"),
    ],
    ..Marks::NONE
};

pub struct Riscv;

impl Reading for Riscv {
    fn marks(&self) -> &Marks {
        &MARKS
    }

    fn global_pointer(&self) -> Option<&'static str> {
        Some(riscv::GLOBAL_POINTER)
    }

    fn rewritten(
        &self,
        reader: &mut Reader<'_, '_>,
        place: Place,
        relocation: &Relocation,
        symbol: &Symbol,
    ) -> Option<Rewritten> {
        let (target, addend) = (reader.image.target, relocation.addend?);
        if symbol.kind == elf::STT_TLS {
            let offset = symbol.value.wrapping_add_signed(addend) as i64;
            let row = riscv::identify_thread_access(reader.image.bytes(place), offset)?;
            return Some(Rewritten { place, row, addend });
        }
        let identify = |addend: i64| {
            let address = target.distance(0, symbol.value.wrapping_add_signed(addend));
            let row =
                riscv::identify(relocation.kind, reader.image.bytes(place), target, address, reader.global_pointer)?;
            Some(Rewritten { place, row, addend })
        };
        // GNU ld takes gp from the addend of what it has made relative to gp.
        let through_gp = || identify(addend.wrapping_add(reader.global_pointer? as i64));
        identify(addend).or_else(|| {
            through_gp().filter(|found| {
                matches!(found.row.meaning, Meaning::FromSymbol(_)) && relocation.kind > u32::from(riscv::ALIGN)
            })
        })
    }

    /// GNU ld 2.40 makes any address of an undefined weak symbol count from the zero register, whatever its addend.
    fn check(&self, reader: &Reader<'_, '_>, reference: &Reference) -> Result<()> {
        let is_far = reference.addend.is_some_and(|addend| !(-0x800..0x800).contains(&addend));
        let access = Unit::read(reader.image.bytes(reference.place)).and_then(Unit::access);
        let is_shortened = reference.row.field.is_instruction() && matches!(access, Some((Register(0), _)));
        if reference.symbol.home != Home::Undefined || !is_far || !is_shortened {
            return Ok(());
        }
        Err(reader.refusal(reference, "has lost the upper part of its offset").help(DO_NOT_RELAX))
    }

    fn is_labelled_high_part(&self, code: &[u8]) -> bool {
        riscv::is_auipc(code)
    }

    /// With --no-relax, lld still takes padding out of code, but leaves the relocations after it where they were. When
    /// lld 19 shortens code, it leaves all offsets in a compact table as they were.
    fn may_drift(&self, file: &Linked<'_>, table: &Section<'_>, relocations: Relocations<'_>) -> Result<bool> {
        let has = |kind: u16| relocations.clone().any(|relocation| relocation.kind == u32::from(kind));
        if table.kind == elf::SHT_CREL && (has(riscv::ALIGN) || has(riscv::RELAX)) {
            return Err(Error::refused(
                "the input has CREL relocations, which lld leaves out of step with relaxed code",
            )
            .help("compile without -Wa,--crel, or use `flatlink link`"));
        }
        Ok(file.is_linked_by(LLD) && has(riscv::ALIGN))
    }

    fn known_stale(&self, file: &Linked<'_>) -> Option<&'static str> {
        if file.is_linked_by("mold ") {
            Some("link with GNU ld or lld, or use `flatlink link`: mold does not record how it changes code")
        } else if file.is_linked_by(LLD) && file.has_relocation(riscv::ALIGN.into()) {
            Some("link without --no-relax, or use `flatlink link`: with it, lld does not record how it aligns code")
        } else {
            None
        }
    }

    fn guess_at_stale(&self, file: &Linked<'_>) -> &'static str {
        if file.is_linked_by(LLD) { LINK_INSTEAD } else { DO_NOT_RELAX }
    }
}
