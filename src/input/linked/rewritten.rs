//! Instructions that the linker has rewritten, and whose relocations no longer say what they are.
//!
//! RISC-V linkers give a shortened instruction a relocation type of their own. GNU ld numbers these after the last
//! standard type, so they change with each release. lld numbers them from 256, and a 32-bit file keeps only the low
//! byte, so they pose as the first standard types. On x86-64, lld keeps the type of a load from the GOT when
//! it makes that an immediate or a jump. In each case the instruction tells, and the symbol's address confirms it.

use object::elf;

use super::recompute::has_bits_of;
use super::relocations::Reader;
use crate::arch::{Meaning, Row, riscv};
use crate::image::field::{OFFSET32, sign_extend};
use crate::image::{Anchor, Cpu, Place};
use crate::input::elf::{Relocation, Symbol};

const JUMP: u8 = 0xe9;
const NOP: u8 = 0x90;
const MOVE_IMMEDIATE: u8 = 0xc7;
const LOAD_ADDRESS: u8 = 0x8d;
/// The prefix of a 64-bit operation. Its lowest bit, or `REX_REGISTER` in a `lea`, chooses r8 to r15.
const REX_WIDE: u8 = 0x48;
const REX_REGISTER: u8 = 0x04;
/// In the byte after the opcode: the operand is a register, or is relative to the PC.
const IN_REGISTER: u8 = 0xc0;
const FROM_PC: u8 = 0x05;

static IMMEDIATE: Row = Row::new(11, "32S", Meaning::Absolute, &OFFSET32);
static DISTANCE: Row = Row::new(2, "PC32", Meaning::Relative, &OFFSET32);

/// What a relocation really describes.
pub struct Rewritten {
    pub place: Place,
    pub row: &'static Row,
    pub addend: i64,
}

impl Reader<'_, '_> {
    pub fn rewritten(&mut self, place: Place, relocation: &Relocation, symbol: &Symbol) -> Option<Rewritten> {
        let (target, addend) = (self.image.target, relocation.addend?);
        if symbol.kind == elf::STT_TLS {
            return None;
        }
        if target.cpu == Cpu::X86_64 {
            return self.rewritten_x86_64(place, relocation, symbol);
        }
        if !target.is_riscv() {
            return None;
        }
        let identify = |addend: i64| {
            let address = target.distance(0, symbol.value.wrapping_add_signed(addend));
            let row = riscv::identify(relocation.kind, self.image.bytes(place), target, address, self.global_pointer)?;
            Some(Rewritten { place, row, addend })
        };
        // GNU ld takes gp from the addend of what it has made relative to gp.
        let through_gp = || identify(addend.wrapping_add(self.global_pointer? as i64));
        identify(addend).or_else(|| {
            through_gp().filter(|found| {
                matches!(found.row.meaning, Meaning::FromSymbol(_)) && relocation.kind > u32::from(riscv::ALIGN)
            })
        })
    }

    fn rewritten_x86_64(&mut self, place: Place, relocation: &Relocation, symbol: &Symbol) -> Option<Rewritten> {
        let (target, addend) = (self.image.target, relocation.addend?);
        let start = Place { offset: place.offset.checked_sub(2)?, ..place };
        let &[opcode, operand, .., last] = self.image.bytes(start).first_chunk::<6>()?;
        let holds = |place, value: u64| has_bits_of(&OFFSET32, self.image.bytes(place), target, value as i64);
        match elf::RelocationType(relocation.kind) {
            elf::R_X86_64_GOTPCRELX | elf::R_X86_64_REX_GOTPCRELX => {
                // `jmp *slot` has become `jmp` and `nop`, whose distance starts a byte earlier.
                let earlier = Place { offset: place.offset - 1, ..place };
                let distance = symbol.value.wrapping_add_signed(addend).wrapping_sub(self.image.address(earlier));
                if (opcode, last) == (JUMP, NOP) && holds(earlier, distance) {
                    return Some(Rewritten { place: earlier, row: &DISTANCE, addend });
                }
                let is_immediate = operand & IN_REGISTER == IN_REGISTER && holds(place, symbol.value);
                is_immediate.then_some(Rewritten { place, row: &IMMEDIATE, addend: 0 })
            }
            // GNU ld turns a load from the GOT into `mov $address`, which reaches only 2 GiB. `lea` is as long.
            elf::R_X86_64_32S if opcode == MOVE_IMMEDIATE && operand & !7 == IN_REGISTER => {
                let start = Place { offset: start.offset.checked_sub(1)?, ..place };
                let (prefix, address) = (*self.image.bytes(start).first()?, symbol.value.wrapping_add_signed(addend));
                let distance = address.wrapping_sub(relocation.offset).wrapping_sub(4) as i64;
                let moves = matches!(self.file.anchor(symbol), Anchor::Section(_));
                if prefix & !1 != REX_WIDE || !moves || !holds(place, address) || sign_extend(distance, 32) != distance
                {
                    return None;
                }
                let lea = [REX_WIDE | ((prefix & 1) * REX_REGISTER), LOAD_ADDRESS, (operand & 7) << 3 | FROM_PC];
                *self.image.bytes_mut(start).first_chunk_mut()? = lea;
                *self.image.bytes_mut(place).first_chunk_mut()? = (distance as i32).to_le_bytes();
                Some(Rewritten { place, row: &DISTANCE, addend: addend.wrapping_sub(4) })
            }
            _ => None,
        }
    }
}
