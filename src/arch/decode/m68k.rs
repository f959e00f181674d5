//! The instructions of the 68000 to the 68060 and of ColdFire, with floating point and ColdFire's MAC unit.
//!
//! An instruction is a word, then its own extra words, then those of each operand. The low six bits of the first word
//! are usually an operand's mode and register.

use super::{Effect, Flow, Instruction, Machine, Register, Sum, bit, bits, signed};
use crate::image::{Endian, Target};

const SP: Register = Register(15);
const LONG: u32 = 4;

pub static MACHINE: Machine = Machine {
    decode,
    jump: |_, _, _| None,
    names: ["d0", "d1", "d2", "d3", "d4", "d5", "d6", "d7", "a0", "a1", "a2", "a3", "a4", "a5", "a6", "sp"],
    stack_pointer: SP,
    link: None,
    scratch: &[Register(0), Register(1), Register(8), Register(9)],
    got_registers: &[Register(13)],
    needs_mappings: false,
    looks_up_got: true,
    unfollowed: &[],
    switch_helpers: &[],
};

/// Addressing modes.
const DATA: u32 = 0;
const ADDRESS: u32 = 1;
const INDIRECT: u32 = 2;
const POSTINCREMENT: u32 = 3;
const PREDECREMENT: u32 = 4;
const DISPLACED: u32 = 5;
const INDEXED: u32 = 6;
/// These have mode 7, and are told apart by the register's bits.
const SHORT_ADDRESS: u32 = 0o70;
const LONG_ADDRESS: u32 = 0o71;
const PC_DISPLACED: u32 = 0o72;
const PC_INDEXED: u32 = 0o73;
const IMMEDIATE: u32 = 0o74;

#[derive(Clone, Copy)]
enum Operand {
    Register(Register),
    Immediate(Sum),
    /// The address, if it is a plain sum.
    Memory(Option<Sum>),
}

struct Decoder<'a> {
    code: &'a [u8],
    address: u32,
    out: Instruction,
}

fn data(number: u32) -> Register {
    Register(number as u8 & 7)
}

fn address(number: u32) -> Register {
    Register(8 | number as u8 & 7)
}

fn decode(code: &[u8], address: u64, _: Target) -> Option<Instruction> {
    let mut decoder = Decoder { code, address: address as u32, out: Instruction::new(0) };
    let word = decoder.take(2)?;
    match word >> 12 {
        0x0 => decoder.immediate_or_bit(word)?,
        0x1..=0x3 => decoder.plain_move(word)?,
        0x4 => decoder.miscellaneous(word)?,
        0x5 => decoder.quick_or_conditional(word)?,
        0x6 => decoder.branch(word)?,
        // MVS and MVZ; MOVEQ; MOV3Q
        0x7 if bit(word, 8) => decoder.combine(word, 1 + bits(word, 6, 1), data(word >> 9))?,
        0x7 => decoder.out.push(Effect::Set(data(word >> 9), Sum::number(signed(word, 8)))),
        0xa if bits(word, 6, 3) == 5 => decoder.modify(word, LONG)?,
        0xa => decoder.multiply_accumulate(word)?,
        0xe => decoder.shift_or_bit_field(word)?,
        // uClibc aborts with this.
        0xf if word == 0xffff => decoder.out.flow = Flow::Stop,
        0xf => decoder.floating_point(word)?,
        _ => decoder.arithmetic(word)?,
    }
    Some(decoder.out)
}

impl Decoder<'_> {
    fn take(&mut self, size: u32) -> Option<u32> {
        let bytes = self.code.get(self.out.length.into()..)?.get(..size as usize)?;
        self.out.length += size as u8;
        Some(Endian::Big.read(bytes) as u32)
    }

    /// The next word or long, as a signed number.
    fn field(&mut self, size: u32) -> Option<Sum> {
        let field = Some(self.out.length);
        Some(Sum { field, ..Sum::number(signed(self.take(size)?, 8 * size.min(LONG))) })
    }

    fn pc(&self) -> Sum {
        Sum::pc(self.address).plus(self.out.length.into())
    }

    fn relative(&mut self, size: u32) -> Option<u64> {
        Some(self.pc().and(self.field(size)?).number.into())
    }

    fn step(&mut self, register: Register, by: u32) {
        self.out.push(Effect::Set(register, Sum::register(register).plus(by)));
    }

    fn clobber(&mut self, register: Register) {
        self.out.push(Effect::Clobber(register));
    }

    /// The operand that the low six bits of `word` name.
    fn operand(&mut self, word: u32, size: u32) -> Option<Operand> {
        let (register, pc) = (address(word), self.pc());
        let base = Sum::register(register);
        let step = if register == SP { size.max(2) } else { size };
        let place = match (bits(word, 3, 3), bits(word, 0, 6)) {
            (DATA | ADDRESS, number) => return Some(Operand::Register(Register(number as u8))),
            (INDIRECT, _) => base,
            (POSTINCREMENT, _) => {
                self.step(register, step);
                base.plus(step.wrapping_neg())
            }
            (PREDECREMENT, _) => {
                self.step(register, step.wrapping_neg());
                base
            }
            (DISPLACED, _) => base.and(self.field(2)?),
            (INDEXED, _) => return self.indexed(base),
            (_, SHORT_ADDRESS) => self.field(2)?,
            (_, LONG_ADDRESS) => self.field(LONG)?,
            (_, PC_DISPLACED) => pc.and(self.field(2)?),
            (_, PC_INDEXED) => return self.indexed(pc),
            (_, IMMEDIATE) => return self.field(size.max(2)).map(Operand::Immediate),
            _ => return None,
        };
        Some(Operand::Memory(Some(place)))
    }

    fn indexed(&mut self, base: Sum) -> Option<Operand> {
        let extension = self.take(2)?;
        let index = Some(Register((extension >> 12) as u8));
        let is_scaled = bits(extension, 9, 2) != 0;
        if !bit(extension, 8) {
            let sum = Sum { index, field: Some(self.out.length - 1), ..base.plus(signed(extension, 8)) };
            return Some(Operand::Memory((!is_scaled).then_some(sum)));
        }
        // The 68020's full format may leave out either register, and may go through memory.
        let mut displacement = |size: u32| if size < 2 { Some(Sum::default()) } else { self.field(2 * (size - 1)) };
        let inner = if bit(extension, 7) { Sum::default() } else { base }.and(displacement(bits(extension, 4, 2))?);
        displacement(bits(extension, 0, 2))?;
        let index = index.filter(|_| !bit(extension, 6));
        if bits(extension, 0, 3) != 0 || is_scaled && index.is_some() {
            self.out.push(Effect::Load(None, inner));
            return Some(Operand::Memory(None));
        }
        Some(Operand::Memory(Some(Sum { index, ..inner })))
    }

    fn read(&mut self, word: u32, size: u32) -> Option<()> {
        if let Operand::Memory(Some(place)) = self.operand(word, size)? {
            self.out.push(Effect::Load(None, place));
        }
        Some(())
    }

    /// Reads an operand, and puts some result in a register.
    fn combine(&mut self, word: u32, size: u32, result: Register) -> Option<()> {
        self.read(word, size)?;
        self.clobber(result);
        Some(())
    }

    /// The instructions of ColdFire's MAC and EMAC units.
    fn multiply_accumulate(&mut self, word: u32) -> Option<()> {
        match bits(word, 6, 3) {
            // MAC and MSAC, which may also load a register. Its number has its top bit in bit 6.
            0..=3 => {
                self.take(2)?;
                if bits(word, 3, 3) >= INDIRECT {
                    self.combine(word, LONG, Register((bits(word, 6, 1) << 3 | bits(word, 9, 3)) as u8))?;
                }
            }
            // A move to one of the unit's registers, from one, and to the condition codes
            4 => self.read(word, LONG)?,
            6 if bits(word, 4, 2) == 0 => self.clobber(Register(bits(word, 0, 4) as u8)),
            _ if word == 0xa9c0 => {}
            _ => return None,
        }
        Some(())
    }

    fn modify(&mut self, word: u32, size: u32) -> Option<()> {
        match self.operand(word, size)? {
            Operand::Register(register) => self.clobber(register),
            Operand::Memory(Some(place)) => self.out.push(Effect::Store(None, place)),
            Operand::Memory(None) | Operand::Immediate(_) => {}
        }
        Some(())
    }

    /// Puts the whole value of an operand in a register.
    fn fetch(&mut self, source: Operand, to: Register) {
        self.out.push(match source {
            Operand::Register(from) => Effect::Set(to, Sum::register(from)),
            Operand::Immediate(number) => Effect::Set(to, number),
            Operand::Memory(Some(place)) => Effect::Load(Some(to), place),
            Operand::Memory(None) => Effect::Clobber(to),
        });
    }

    /// Puts the address of an operand in a register.
    fn locate(&mut self, word: u32, to: Register) -> Option<()> {
        let Operand::Memory(place) = self.operand(word, LONG)? else { return None };
        self.out.push(place.map_or(Effect::Clobber(to), |place| Effect::Set(to, place)));
        Some(())
    }

    fn push(&mut self, register: Register) {
        self.step(SP, LONG.wrapping_neg());
        self.out.push(Effect::Store(Some(register), Sum::register(SP)));
    }

    fn immediate_or_bit(&mut self, word: u32) -> Option<()> {
        const ADDI: u32 = 3;
        const BIT_BY_NUMBER: u32 = 4;
        const CMPI: u32 = 6;
        const MOVES: u32 = 7;
        let (kind, size_bits, mode) = (bits(word, 9, 3), bits(word, 6, 2), bits(word, 3, 3));
        if bit(word, 8) && mode == ADDRESS {
            // MOVEP
            self.clobber(data(word >> 9));
            return self.take(2).map(drop);
        }
        if bit(word, 8) || kind == BIT_BY_NUMBER {
            self.take(if bit(word, 8) { 0 } else { 2 })?;
            // BTST only reads.
            return if size_bits == 0 { self.read(word, 1) } else { self.modify(word, 1) };
        }
        if size_bits == 3 || kind == MOVES {
            // CAS, CMP2 and MOVES have another word; ColdFire's BITREV, BYTEREV and FF1 have none.
            self.take(if mode == DATA { 0 } else { 2 })?;
            return self.modify(word, 2);
        }
        let size = 1 << size_bits;
        let number = self.field(size.max(2))?;
        match kind {
            CMPI => self.read(word, size)?,
            ADDI if mode == DATA && size == LONG => {
                self.out.push(Effect::Set(data(word), Sum::register(data(word)).and(number)));
            }
            // The status register
            _ if bits(word, 0, 6) == IMMEDIATE => {}
            _ => self.modify(word, size)?,
        }
        Some(())
    }

    fn plain_move(&mut self, word: u32) -> Option<()> {
        let size = [1, LONG, 2][(word >> 12) as usize - 1];
        let destination = bits(word, 6, 3) << 3 | bits(word, 9, 3);
        if size != LONG {
            self.read(word, size)?;
            return self.modify(destination, size);
        }
        let source = self.operand(word, size)?;
        if destination >> 3 <= ADDRESS {
            self.fetch(source, Register(destination as u8));
            return Some(());
        }
        self.fetch(source, Register::TEMPORARY);
        if let Operand::Memory(Some(place)) = self.operand(destination, size)? {
            self.out.push(Effect::Store(Some(Register::TEMPORARY), place));
        }
        Some(())
    }

    fn miscellaneous(&mut self, word: u32) -> Option<()> {
        let size_bits = bits(word, 6, 2);
        match word {
            // SWAP, EXT, EXTB and SATS
            0x4840..=0x4847 | 0x4880..=0x4887 | 0x48c0..=0x48c7 | 0x49c0..=0x49c7 | 0x4c80..=0x4c87 => {
                self.clobber(data(word));
            }
            // LEA, and CHK
            _ if word & 0x01c0 == 0x01c0 => self.locate(word, address(word >> 9))?,
            _ if bit(word, 8) => self.read(word, if bit(word, 7) { 2 } else { LONG })?,
            // LINK
            0x4808..=0x480f | 0x4e50..=0x4e57 => {
                let size = self.field(if word < 0x4e00 { LONG } else { 2 })?;
                self.push(address(word));
                self.out.push(Effect::Set(address(word), Sum::register(SP)));
                self.step(SP, size.number);
            }
            // UNLK
            0x4e58..=0x4e5f => {
                self.out.push(Effect::Set(SP, Sum::register(address(word)).plus(LONG)));
                self.out.push(Effect::Load(Some(address(word)), Sum::register(SP).plus(LONG.wrapping_neg())));
            }
            // BKPT, HALT and ILLEGAL
            0x4848..=0x484f | 0x4ac8 | 0x4afc => self.out.flow = Flow::Stop,
            // PEA
            0x4850..=0x487f => {
                self.locate(word, Register::TEMPORARY)?;
                self.push(Register::TEMPORARY);
            }
            0x4888..=0x48ff | 0x4c88..=0x4cff => self.multiple(word)?,
            // Long multiplication and division. Both registers are named, but the second may be unused.
            0x4c00..=0x4c7f => {
                let extension = self.take(2)?;
                self.combine(word, LONG, data(extension >> 12))?;
                if bit(word, 6) || bit(extension, 10) {
                    self.clobber(data(extension));
                }
            }
            // TRAP
            0x4e40..=0x4e4f => {
                self.clobber(data(0));
                self.out.flow = Flow::SystemCall;
            }
            // MOVE to the user's stack pointer, RESET, NOP and TRAPV; MOVE from it; STOP and MOVEC
            0x4e60..=0x4e67 | 0x4e70 | 0x4e71 | 0x4e76 => {}
            0x4e68..=0x4e6f => self.clobber(address(word)),
            0x4e72 | 0x4e7a | 0x4e7b => self.take(2).map(drop)?,
            // RTE, RTS and RTR
            0x4e73 | 0x4e75 | 0x4e77 => self.out.flow = Flow::Return,
            0x4e80..=0x4eff => self.jump(word)?,
            // MOVE to the status register, and from it
            0x44c0..=0x44ff | 0x46c0..=0x46ff => self.read(word, 2)?,
            0x40c0..=0x40ff | 0x42c0..=0x42ff => self.modify(word, 2)?,
            // NEGX, CLR, NEG, NOT and NBCD; TST; TAS
            0x4000..=0x483f => self.modify(word, 1 << size_bits)?,
            0x4a00..=0x4abf => self.read(word, 1 << size_bits)?,
            0x4ac0..=0x4aff => self.modify(word, 1)?,
            _ => return None,
        }
        Some(())
    }

    /// `JSR` and `JMP`.
    fn jump(&mut self, word: u32) -> Option<()> {
        let Operand::Memory(place) = self.operand(word, LONG)? else { return None };
        self.out.push(place.map_or(Effect::Clobber(Register::TEMPORARY), |to| Effect::Set(Register::TEMPORARY, to)));
        let calls = !bit(word, 6);
        self.out.flow = match place {
            Some(Sum { base: None, index: None, number, .. }) => {
                self.out.effects.clear();
                if calls { Flow::Call(number.into()) } else { Flow::Jump(number.into()) }
            }
            _ if calls => Flow::CallThrough,
            Some(Sum { from_pc: true, number, .. }) if number == self.pc().number => Flow::Table(number.into()),
            _ => Flow::JumpThrough,
        };
        Some(())
    }

    /// `MOVEM`. Its mask is reversed when it pushes.
    fn multiple(&mut self, word: u32) -> Option<()> {
        let mask = self.take(2)? as u16;
        let mask = if bits(word, 3, 3) == PREDECREMENT { mask.reverse_bits() } else { mask };
        let (loads, size) = (bit(word, 10), if bit(word, 6) { LONG } else { 2 });
        let Operand::Memory(place) = self.operand(word, size * mask.count_ones())? else { return None };
        // The base may be among the registers.
        self.out.push(place.map_or(Effect::Clobber(Register::TEMPORARY), |at| Effect::Set(Register::TEMPORARY, at)));
        let mut place = Sum::register(Register::TEMPORARY);
        for register in Register::all().filter(|register| mask >> register.0 & 1 != 0) {
            self.out.push(match (loads, size) {
                (true, LONG) => Effect::Load(Some(register), place),
                (true, _) => Effect::Clobber(register),
                (false, _) => Effect::Store((size == LONG).then_some(register), place),
            });
            place = place.plus(size);
        }
        Some(())
    }

    fn quick_or_conditional(&mut self, word: u32) -> Option<()> {
        let amount = if bits(word, 9, 3) == 0 { 8 } else { bits(word, 9, 3) };
        match (bits(word, 6, 2), bits(word, 3, 3), bits(word, 0, 6)) {
            // DBcc; TRAPcc, which ColdFire uses to skip words; Scc
            (3, ADDRESS, _) => {
                self.clobber(data(word));
                self.out.flow = Flow::Branch(self.relative(2)?);
            }
            (3, _, 0o72) => self.take(2).map(drop)?,
            (3, _, 0o73) => self.take(LONG).map(drop)?,
            (3, _, 0o74) => {}
            (3, ..) => self.modify(word, 1)?,
            // ADDQ and SUBQ
            (_, ADDRESS, _) => self.step(address(word), if bit(word, 8) { amount.wrapping_neg() } else { amount }),
            (size_bits, ..) => self.modify(word, 1 << size_bits)?,
        }
        Some(())
    }

    fn branch(&mut self, word: u32) -> Option<()> {
        let to = match word & 0xff {
            0 => self.relative(2)?,
            0xff => self.relative(LONG)?,
            _ => self.pc().plus(signed(word, 8)).number.into(),
        };
        self.out.flow = match bits(word, 8, 4) {
            0 => Flow::Jump(to),
            1 => Flow::Call(to),
            _ => Flow::Branch(to),
        };
        Some(())
    }

    fn arithmetic(&mut self, word: u32) -> Option<()> {
        const OR: u32 = 0x8;
        const SUB: u32 = 0x9;
        const CMP: u32 = 0xb;
        const AND: u32 = 0xc;
        const ADD: u32 = 0xd;
        let (kind, form, mode) = (word >> 12, bits(word, 6, 3), bits(word, 3, 3));
        let (size, result) = match form {
            3 => (2, address(word >> 9)),
            7 => (LONG, address(word >> 9)),
            _ => (1 << (form & 3), data(word >> 9)),
        };
        match (kind, form) {
            // Division and multiplication
            (OR | AND, 3 | 7) => self.combine(word, 2, data(word >> 9))?,
            (CMP, 0..=3 | 7) => self.read(word, size)?,
            (ADD | SUB, 2 | 3 | 7) if bits(word, 0, 6) == IMMEDIATE => {
                let number = self.field(size)?;
                let number = if kind == ADD { number } else { Sum::number(number.number.wrapping_neg()) };
                self.out.push(Effect::Set(result, Sum::register(result).and(number)));
            }
            (ADD, 2 | 7) => {
                let source = self.operand(word, size)?;
                self.fetch(source, Register::TEMPORARY);
                self.out.push(Effect::Set(result, Sum::register(result).and(Sum::register(Register::TEMPORARY))));
            }
            (_, 0..=3 | 7) => self.combine(word, size, result)?,
            // EXG
            (AND, 5 | 6) if mode <= ADDRESS => {
                let first = if (form, mode) == (5, ADDRESS) { address(word >> 9) } else { result };
                let second = Register(bits(word, 0, 4) as u8);
                for (to, from) in [(Register::TEMPORARY, first), (first, second), (second, Register::TEMPORARY)] {
                    self.out.push(Effect::Set(to, Sum::register(from)));
                }
            }
            // EOR of two registers
            (CMP, _) if mode == DATA => self.clobber(data(word)),
            // ADDX, SUBX, CMPM and the decimal instructions, of which PACK and UNPK have another word
            _ if mode <= ADDRESS => {
                self.take(if kind == OR && form > 4 { 2 } else { 0 })?;
                let written = if mode == DATA { [result; 2] } else { [address(word), address(word >> 9)] };
                for register in written {
                    self.clobber(register);
                }
            }
            _ => self.modify(word, size)?,
        }
        Some(())
    }

    fn shift_or_bit_field(&mut self, word: u32) -> Option<()> {
        if bits(word, 6, 2) != 3 {
            self.clobber(data(word));
            return Some(());
        }
        if !bit(word, 11) {
            return self.modify(word, 2);
        }
        let extension = self.take(2)?;
        match bits(word, 8, 3) {
            // BFTST; BFEXTU, BFEXTS and BFFFO
            0 => self.read(word, LONG),
            1 | 3 | 5 => self.combine(word, LONG, data(extension >> 12)),
            _ => self.modify(word, LONG),
        }
    }

    fn floating_point(&mut self, word: u32) -> Option<()> {
        const SIZES: [u32; 8] = [4, 4, 12, 12, 2, 8, 1, 12];
        match word & !0o77 {
            0xf200 => {
                let command = self.take(2)?;
                let format = bits(command, 10, 3);
                match command >> 13 {
                    // Between its own registers, or from its table of constants
                    0 => {}
                    2 if format == 7 => {}
                    2 => self.read(word, SIZES[format as usize])?,
                    3 => self.modify(word, SIZES[format as usize])?,
                    // Control registers
                    4 => self.read(word, LONG * format.count_ones())?,
                    5 => self.modify(word, LONG * format.count_ones())?,
                    // FMOVEM. Only the 68881's, which stores 12 bytes a register, can step an address.
                    _ => self.read(word, 12 * (command & 0xff).count_ones().max(1))?,
                }
            }
            // FDBcc, and FScc
            0xf240 if bits(word, 3, 3) == ADDRESS => {
                self.take(2)?;
                self.clobber(data(word));
                self.out.flow = Flow::Branch(self.relative(2)?);
            }
            0xf240 => self.take(2).and_then(|_| self.modify(word, 1))?,
            // FBcc
            0xf280 => self.out.flow = Flow::Branch(self.relative(2)?),
            0xf2c0 => self.out.flow = Flow::Branch(self.relative(LONG)?),
            _ => return None,
        }
        Some(())
    }
}
