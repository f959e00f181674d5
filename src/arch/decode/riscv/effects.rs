//! What RISC-V's instructions do to registers, in the terms that the other decoders use.
//!
//! Numbers have 32 bits here, on RV64 too. That is enough for a program that lies in the first 4 GiB.

use super::{AUIPC, JAL, JALR, LOAD, LUI, OP, OP_IMM, OP_IMM_32, STORE, Unit};
use crate::arch::decode::{Effect, Flow, Instruction, Register, Sum, bit, bits, signed};
use crate::image::Target;

const RA: u32 = 1;
const SP: u32 = 2;

/// The register `xN`, for N from 1. x0 holds nothing, so x16 takes its number and leaves its own to
/// [`Register::TEMPORARY`].
pub const fn register(number: u32) -> Register {
    Register(if number == 16 { 0 } else { number as u8 })
}

fn read(number: u32) -> Sum {
    if number == 0 { Sum::number(0) } else { Sum::register(register(number)) }
}

/// A number that may be part of an address.
fn linked(number: u32) -> Sum {
    Sum { field: Some(0), ..Sum::number(number) }
}

/// A far call or jump, which is an `AUIPC` and a `JALR`, counts as one instruction.
pub fn decode(code: &[u8], address: u64, target: Target) -> Option<Instruction> {
    let (unit, is_64) = (Unit::read(code)?, target.is_64());
    if unit.opcode() == AUIPC
        && let Some(jump) = code.get(4..).and_then(Unit::read)
        && jump.opcode() == JALR
        && jump.register(15) == unit.register(7)
    {
        let mut out = Instruction::new(8);
        out.flow = jump.flow(address.wrapping_add(4), Some(unit), is_64);
        return Some(out);
    }
    let mut out = Instruction::new(unit.length() as u8);
    out.flow = unit.flow(address, None, is_64);
    if unit.length() == 4 {
        full(&mut out, unit, address as u32, is_64);
    } else if out.flow != Flow::Stop {
        compressed(&mut out, unit.0, is_64);
    }
    Some(out)
}

/// The register in which a call leaves its return address, if that is not the usual one. The call starts `code`.
pub fn unusual_link(code: &[u8]) -> Option<Register> {
    let first = Unit::read(code)?;
    let call = if first.opcode() == AUIPC { Unit::read(code.get(4..)?)? } else { first };
    let link = bits(call.0, 7, 5);
    (matches!(call.opcode(), JAL | JALR) && link > RA).then(|| register(link))
}

fn set(out: &mut Instruction, number: u32, value: Sum) {
    if number != 0 {
        out.push(Effect::Set(register(number), value));
    }
}

fn clobber(out: &mut Instruction, number: u32) {
    if number != 0 {
        out.push(Effect::Clobber(register(number)));
    }
}

fn load(out: &mut Instruction, number: u32, address: Sum) {
    out.push(Effect::Load((number != 0).then(|| register(number)), address));
}

fn store(out: &mut Instruction, number: u32, address: Sum) {
    out.push(Effect::Store((number != 0).then(|| register(number)), address));
}

fn full(out: &mut Instruction, instruction: Unit, address: u32, is_64: bool) {
    let unit = instruction.0;
    let (result, first, second) = (bits(unit, 7, 5), read(bits(unit, 15, 5)), bits(unit, 20, 5));
    let (function, number) = (bits(unit, 12, 3), signed(unit >> 20, 12));
    match (instruction.opcode(), function) {
        (LUI, _) => set(out, result, linked(unit & !0xfff)),
        (AUIPC, _) => set(out, result, Sum::pc(address).plus(unit & !0xfff)),
        // Linkers drop the LUI of a low address, or make a C.LI of it.
        (OP_IMM, 0) if first.base.is_none() => set(out, result, linked(number)),
        (OP_IMM | OP_IMM_32, 0) => set(out, result, first.plus(number)),
        (OP, 0) if unit >> 25 == 0 => set(out, result, first.and(read(second))),
        // LW, LD and LWU; SW and SD
        (LOAD, 2 | 3 | 6) => load(out, result, first.plus(number)),
        (STORE, 2 | 3) => store(out, second, first.plus(signed(unit >> 25 << 5 | result, 12))),
        (JALR, _) => out.push(Effect::Set(Register::TEMPORARY, first.plus(number))),
        (JAL, _) => {}
        _ if out.flow == Flow::SystemCall => clobber(out, 10),
        _ if instruction.result(is_64).is_some() => clobber(out, result),
        _ => {}
    }
}

fn compressed(out: &mut Instruction, unit: u32, is_64: bool) {
    let (wide, source) = (bits(unit, 7, 5), bits(unit, 2, 5));
    let (upper, lower) = (8 + bits(unit, 7, 3), 8 + bits(unit, 2, 3));
    let six = signed(bits(unit, 12, 1) << 5 | source, 6);
    // Each part is the lowest bit in the instruction, the number of bits, and the lowest bit in the number.
    let gather =
        |parts: &[(u32, u32, u32)]| parts.iter().fold(0, |sum, &(low, count, to)| sum | bits(unit, low, count) << to);
    let word = || read(upper).plus(gather(&[(6, 1, 2), (10, 3, 3), (5, 1, 6)]));
    let double = || read(upper).plus(gather(&[(10, 3, 3), (5, 2, 6)]));
    match (unit & 3, bits(unit, 13, 3)) {
        // C.ADDI4SPN; C.LW, C.LD, C.SW and C.SD; Zcb's loads
        (0, 0) => set(out, lower, read(SP).plus(gather(&[(6, 1, 2), (5, 1, 3), (11, 2, 4), (7, 4, 6)]))),
        (0, 2) => load(out, lower, word()),
        (0, 3) if is_64 => load(out, lower, double()),
        (0, 6) => store(out, lower, word()),
        (0, 7) if is_64 => store(out, lower, double()),
        (0, 4) if !bit(unit, 11) => clobber(out, lower),
        // C.ADDI, C.ADDIW, C.LI, C.ADDI16SP, C.LUI, and other arithmetic
        (1, 0) => set(out, wide, read(wide).plus(six)),
        (1, 1) if is_64 => set(out, wide, read(wide).plus(six)),
        (1, 2) if six == 0 => set(out, wide, linked(0)),
        (1, 2) => set(out, wide, Sum::number(six)),
        (1, 3) if wide == SP => {
            set(out, SP, read(SP).plus(signed(gather(&[(6, 1, 4), (2, 1, 5), (5, 1, 6), (3, 2, 7), (12, 1, 9)]), 10)));
        }
        (1, 3) => set(out, wide, linked(six << 12)),
        (1, 4) => clobber(out, upper),
        // C.SLLI; the loads from the stack and the stores to it
        (2, 0) => clobber(out, wide),
        (2, 2) => load(out, wide, read(SP).plus(gather(&[(4, 3, 2), (12, 1, 5), (2, 2, 6)]))),
        (2, 3) if is_64 => load(out, wide, read(SP).plus(gather(&[(5, 2, 3), (12, 1, 5), (2, 3, 6)]))),
        (2, 6) => store(out, source, read(SP).plus(gather(&[(9, 4, 2), (7, 2, 6)]))),
        (2, 7) if is_64 => store(out, source, read(SP).plus(gather(&[(10, 3, 3), (7, 3, 6)]))),
        // C.EBREAK; C.JR and C.JALR; C.ADD and C.MV
        (2, 4) if source == 0 && wide == 0 => out.flow = Flow::Stop,
        (2, 4) if source == 0 => out.push(Effect::Set(Register::TEMPORARY, read(wide))),
        (2, 4) if bit(unit, 12) => set(out, wide, read(wide).and(read(source))),
        (2, 4) => set(out, wide, read(source)),
        _ => {}
    }
}
