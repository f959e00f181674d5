//! The marks of i386's and x86-64's ELF files, and the instructions that x86-64 linkers rewrite.
//!
//! lld keeps the type of a load from the GOT when it makes that an immediate or a jump. The instruction tells what it
//! has become, and the symbol's address confirms it.

use object::elf;

use super::Reading;
use crate::arch::{Meaning, Row};
use crate::error::Error;
use crate::image::field::{OFFSET32, sign_extend};
use crate::image::{Anchor, Place};
use crate::input::abi::marks::{Marks, OPTIONAL_PROTECTION, harmless, implemented};
use crate::input::elf::{Relocation, Symbol};
use crate::input::linked::{Reader, Rewritten, has_bits_of};

const INSTRUCTIONS: &str = "the instructions and registers that the code uses or needs: a demand on the CPU";

pub static I386_MARKS: Marks = Marks {
    properties: &[
        harmless(0xc000_0002, OPTIONAL_PROTECTION),
        harmless(0xc000_0000, INSTRUCTIONS),
        harmless(0xc000_0001, INSTRUCTIONS),
        harmless(0xc000_8000, INSTRUCTIONS),
        harmless(0xc000_8001, INSTRUCTIONS),
        harmless(0xc000_8002, INSTRUCTIONS),
        harmless(0xc001_0000, INSTRUCTIONS),
        harmless(0xc001_0001, INSTRUCTIONS),
        harmless(0xc001_0002, INSTRUCTIONS),
    ],
    ..Marks::NONE
};

static X86_64_MARKS: Marks = Marks {
    section_types: &[implemented(0x7000_0001, ".eh_frame under another type")],
    section_flags: &[harmless(0x1000_0000, "it may lie beyond 2 GiB, and no image is that large")],
    ..I386_MARKS
};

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

pub struct X86_64;

impl Reading for X86_64 {
    fn marks(&self) -> &Marks {
        &X86_64_MARKS
    }

    fn refuse_other_class(&self) -> Option<Error> {
        let message = "the file is for x32, x86-64 with 32-bit pointers, which flatlink does not support";
        Some(Error::refused(message).help("compile it with -m64 or -m32 instead of -mx32"))
    }

    fn rewritten(
        &self,
        reader: &mut Reader<'_, '_>,
        place: Place,
        relocation: &Relocation,
        symbol: &Symbol,
    ) -> Option<Rewritten> {
        let (target, addend) = (reader.image.target, relocation.addend?);
        let start = Place { offset: place.offset.checked_sub(2)?, ..place };
        let &[opcode, operand, .., last] = reader.image.bytes(start).first_chunk::<6>()?;
        let holds = |place, value: u64| has_bits_of(&OFFSET32, reader.image.bytes(place), target, value as i64);
        match elf::RelocationType(relocation.kind) {
            elf::R_X86_64_GOTPCRELX | elf::R_X86_64_REX_GOTPCRELX => {
                // `jmp *slot` has become `jmp` and `nop`, whose distance starts a byte earlier.
                let earlier = Place { offset: place.offset - 1, ..place };
                let distance = symbol.value.wrapping_add_signed(addend).wrapping_sub(reader.image.address(earlier));
                if (opcode, last) == (JUMP, NOP) && holds(earlier, distance) {
                    return Some(Rewritten { place: earlier, row: &DISTANCE, addend });
                }
                let is_immediate = operand & IN_REGISTER == IN_REGISTER && holds(place, symbol.value);
                is_immediate.then_some(Rewritten { place, row: &IMMEDIATE, addend: 0 })
            }
            // GNU ld turns a load from the GOT into `mov $address`, which reaches only 2 GiB. `lea` is as long.
            elf::R_X86_64_32S if opcode == MOVE_IMMEDIATE && operand & !7 == IN_REGISTER => {
                let start = Place { offset: start.offset.checked_sub(1)?, ..place };
                let (prefix, address) = (*reader.image.bytes(start).first()?, symbol.value.wrapping_add_signed(addend));
                let distance = address.wrapping_sub(relocation.offset).wrapping_sub(4) as i64;
                let moves = matches!(reader.file.anchor(symbol), Anchor::Section(_));
                if prefix & !1 != REX_WIDE || !moves || !holds(place, address) || sign_extend(distance, 32) != distance
                {
                    return None;
                }
                let lea = [REX_WIDE | ((prefix & 1) * REX_REGISTER), LOAD_ADDRESS, (operand & 7) << 3 | FROM_PC];
                *reader.image.bytes_mut(start).first_chunk_mut()? = lea;
                *reader.image.bytes_mut(place).first_chunk_mut()? = (distance as i32).to_le_bytes();
                Some(Rewritten { place, row: &DISTANCE, addend: addend.wrapping_sub(4) })
            }
            _ => None,
        }
    }
}
