//! ARM's Thumb instructions, of 16 and of 32 bits.

use super::arm::{ALWAYS, Addressing, Decoder, LR, PC, SP, up_or_down};
use super::{Flow, Instruction, Jump, Register, Sum, bit, bits, signed};
use crate::image::Target;

/// The bits of the A32 instructions that do what `PUSH`, `POP`, `STMIA` and `LDMIA` do.
const PUSH: u32 = 0x092d_0000;
const POP: u32 = 0x08bd_0000;
const STMIA: u32 = 0x08a0_0000;
const LDMIA: u32 = 0x08b0_0000;

fn halfword(code: &[u8], at: usize, target: Target) -> Option<u32> {
    code.get(at..at + 2).map(|bytes| target.code_endian.read(bytes) as u32)
}

pub fn decode(code: &[u8], address: u32, target: Target) -> Option<Instruction> {
    let first = halfword(code, 0, target)?;
    let is_wide = first >> 11 >= 0b11101;
    let mut decoder = Decoder { out: Instruction::new(if is_wide { 4 } else { 2 }), pc: address.wrapping_add(4) };
    if is_wide {
        decoder.wide(first << 16 | halfword(code, 2, target)?);
    } else {
        decoder.narrow(first);
    }
    Some(decoder.out)
}

/// `MOV PC`, and `TBB` and `TBH` from the PC.
pub fn jump(code: &[u8], target: Target) -> Option<Jump> {
    match halfword(code, 0, target)? {
        first if first & 0xff87 == 0x4687 => Some(Jump::To(Register(bits(first, 3, 4) as u8))),
        0xe8df => Some(Jump::ByTable(if bit(halfword(code, 2, target)?, 4) { 2 } else { 1 })),
        _ => None,
    }
}

impl Decoder {
    fn thumb_relative(&self, distance: u32) -> u64 {
        self.relative(distance) | 1
    }

    /// Literals and `ADR` count from a multiple of 4.
    fn align_pc(&mut self) {
        self.pc &= !3;
    }

    fn narrow(&mut self, unit: u32) {
        let (low, middle, upper) = (bits(unit, 0, 3), bits(unit, 3, 3), bits(unit, 8, 3));
        let (third, byte, loads) = (bits(unit, 6, 3), bits(unit, 0, 8), bit(unit, 11));
        let at = |base: u32, offset: u32| Addressing::plain(base, Sum::number(offset));
        match unit >> 8 {
            // MOVS between registers is a shift by 0.
            0x00 if third == 0 => self.set(low, self.read(middle)),
            // ADDS of registers; ADDS and SUBS of 3 bits
            0x18..=0x19 => self.set(low, self.read(middle).and(self.read(third))),
            0x1c..=0x1f => self.set(low, self.read(middle).and(up_or_down(!bit(unit, 9), third))),
            0x00..=0x1b => self.clobber(low),
            // MOVS; CMP; ADDS and SUBS of 8 bits
            0x20..=0x27 => self.set(upper, Sum::number(byte)),
            0x28..=0x2f => {}
            0x30..=0x3f => self.set(upper, self.read(upper).and(up_or_down(!bit(unit, 11), byte))),
            // TST, CMP and CMN
            0x42 if bits(unit, 6, 2) != 1 => {}
            0x40..=0x43 => self.clobber(low),
            0x44..=0x47 => self.high_registers(unit),
            0x48..=0x4f => {
                self.align_pc();
                self.transfer(true, true, &[upper], at(PC, 4 * byte));
            }
            // Loads and stores: with an index, of words, of bytes and halves, and on the stack
            0x50..=0x5f => {
                let kind = bits(unit, 9, 3);
                self.transfer(kind >= 3, kind & 3 == 0, &[low], Addressing::plain(middle, self.read(third)));
            }
            0x60..=0x6f => self.transfer(loads, true, &[low], at(middle, 4 * bits(unit, 6, 5))),
            0x70..=0x8f if loads => self.clobber(low),
            0x90..=0x9f => self.transfer(loads, true, &[upper], at(SP, 4 * byte)),
            // ADR, and additions to sp
            0xa0..=0xa7 => self.set(upper, Sum::pc(self.pc & !3).plus(4 * byte)),
            0xa8..=0xaf => self.set(upper, self.read(SP).plus(4 * byte)),
            0xb0 => self.set(SP, self.read(SP).and(up_or_down(!bit(unit, 7), 4 * bits(unit, 0, 7)))),
            // CBZ and CBNZ
            0xb1 | 0xb3 | 0xb9 | 0xbb => {
                self.out.flow = Flow::Branch(self.thumb_relative(bits(unit, 9, 1) << 6 | bits(unit, 3, 5) << 1));
            }
            // Extensions and reversals
            0xb2 | 0xba => self.clobber(low),
            0xb4..=0xb5 => self.multiple(PUSH | bits(unit, 8, 1) << LR | byte),
            0xbc..=0xbd => self.multiple(POP | bits(unit, 8, 1) << PC | byte),
            // IT: the mask has the low bit of each later condition, and then a 1.
            0xbf => {
                let mut state = byte as u8;
                while state & 0xf != 0 {
                    self.out.governs.push(state >> 4);
                    state = state & 0xe0 | state << 1 & 0x1f;
                }
            }
            0xc0..=0xcf => self.multiple(if loads { LDMIA } else { STMIA } | upper << 16 | byte),
            0xd0..=0xdd => {
                self.out.condition = Some(bits(unit, 8, 4) as u8);
                self.out.flow = Flow::Jump(self.thumb_relative(signed(unit << 1, 9)));
            }
            0xde => self.out.flow = Flow::Stop,
            0xdf => {
                self.clobber(0);
                self.out.flow = Flow::SystemCall;
            }
            0xe0..=0xe7 => self.out.flow = Flow::Jump(self.thumb_relative(signed(unit << 1, 12))),
            _ => {}
        }
    }

    fn high_registers(&mut self, unit: u32) {
        const ADD: u32 = 0;
        const CMP: u32 = 1;
        const MOV: u32 = 2;
        let (result, source) = (bits(unit, 7, 1) << 3 | bits(unit, 0, 3), bits(unit, 3, 4));
        match (bits(unit, 8, 2), result) {
            (CMP, _) => {}
            (MOV, PC) if source == LR => self.out.flow = Flow::Return,
            (ADD | MOV, PC) => self.out.flow = Flow::Switch,
            (ADD, _) => self.set(result, self.read(result).and(self.read(source))),
            (MOV, _) => self.set(result, self.read(source)),
            _ => self.exchange(source, bit(unit, 7)),
        }
    }

    fn wide(&mut self, unit: u32) {
        let (first, result) = (bits(unit, 16, 4), bits(unit, 8, 4));
        self.align_pc_for(unit);
        match unit >> 24 {
            0xe8 | 0xe9 if bit(unit, 22) => self.pair_or_exclusive(unit),
            0xe8 | 0xe9 => self.multiple(unit),
            0xea | 0xeb => {
                let second = (unit & 0x70f0 == 0).then(|| self.read(bits(unit, 0, 4)));
                self.wide_arithmetic(unit, second);
            }
            0xf0..=0xf7 if bit(unit, 15) => self.wide_control(unit),
            0xf0..=0xf7 => {
                let twelve = bits(unit, 26, 1) << 11 | bits(unit, 12, 3) << 8 | bits(unit, 0, 8);
                match (bit(unit, 25), bits(unit, 20, 5)) {
                    (false, _) => self.wide_arithmetic(unit, Some(Sum::number(expand(twelve)))),
                    // ADDW and SUBW; MOVW; MOVT
                    (true, kind @ (0 | 10)) => self.set(result, self.read(first).and(up_or_down(kind == 0, twelve))),
                    (true, 4) => self.set_low(result, first << 12 | twelve),
                    (true, 12) => self.set_high(result, first << 12 | twelve),
                    (true, _) => self.clobber(result),
                }
            }
            0xf9 if !bit(unit, 20) => self.vector_transfer(unit),
            0xf8 | 0xf9 => self.wide_transfer(unit),
            // Long multiplications
            0xfb if bit(unit, 23) => {
                for number in [result, bits(unit, 12, 4)] {
                    self.clobber(number);
                }
            }
            0xfa | 0xfb => self.clobber(result),
            _ => self.coprocessor(unit),
        }
    }

    /// Of the wide instructions, only branches use the PC as it is.
    fn align_pc_for(&mut self, unit: u32) {
        if !(unit >> 27 == 0b11110 && bit(unit, 15)) {
            self.align_pc();
        }
    }

    fn pair_or_exclusive(&mut self, unit: u32) {
        let (first, second, loads) = (bits(unit, 12, 4), bits(unit, 8, 4), bit(unit, 20));
        let (before, up, writes_back) = (bit(unit, 24), bit(unit, 23), bit(unit, 21));
        if before || writes_back {
            let (base, offset) = (bits(unit, 16, 4), Some(up_or_down(up, 4 * bits(unit, 0, 8))));
            self.transfer(loads, true, &[first, second], Addressing { base, offset, before, writes_back });
        } else if loads && up && bits(unit, 5, 3) == 0 {
            // TBB and TBH
            self.out.flow = Flow::Switch;
        } else if loads {
            self.clobber(first);
            self.clobber(second);
        } else {
            self.clobber(if up { bits(unit, 0, 4) } else { second });
        }
    }

    fn wide_arithmetic(&mut self, unit: u32, second: Option<Sum>) {
        const ORR: u32 = 2;
        const ADD: u32 = 8;
        const SUB: u32 = 13;
        let (first, result) = (bits(unit, 16, 4), bits(unit, 8, 4));
        match (bits(unit, 21, 4), second) {
            (ORR, Some(second)) if first == PC => self.set(result, second),
            (ADD, Some(second)) => self.set(result, self.read(first).and(second)),
            (SUB, Some(Sum { base: None, number, .. })) => {
                self.set(result, self.read(first).plus(number.wrapping_neg()))
            }
            _ => self.clobber(result),
        }
    }

    fn wide_control(&mut self, unit: u32) {
        let (sign, j1, j2, low) = (bits(unit, 26, 1), bits(unit, 13, 1), bits(unit, 11, 1), bits(unit, 0, 11) << 1);
        let far =
            signed(sign << 24 | (1 ^ j1 ^ sign) << 23 | (1 ^ j2 ^ sign) << 22 | bits(unit, 16, 10) << 12 | low, 25);
        let near = signed(sign << 20 | j2 << 19 | j1 << 18 | bits(unit, 16, 6) << 12 | low, 21);
        let condition = bits(unit, 22, 4);
        match (bit(unit, 14), bit(unit, 12)) {
            (true, true) => self.out.flow = Flow::Call(self.thumb_relative(far)),
            // With bit 0 set, it is one of ARMv8.1-M's loop instructions. LE goes back, and WLS forward.
            (true, false) if bit(unit, 0) => {
                self.clobber(LR);
                if !bit(unit, 13) {
                    let distance = up_or_down(bit(unit, 22), bits(unit, 1, 10) << 2 | j2 << 1).number;
                    self.out.flow = Flow::Branch(self.thumb_relative(distance));
                }
            }
            (true, false) => self.out.flow = Flow::Call(self.relative(far) & !3),
            (false, true) => self.out.flow = Flow::Jump(self.thumb_relative(far)),
            (false, false) if condition < ALWAYS => {
                self.out.condition = Some(condition as u8);
                self.out.flow = Flow::Jump(self.thumb_relative(near));
            }
            // MRS, and UDF
            (false, false) if unit >> 21 == 0xf3e0 >> 5 => self.clobber(bits(unit, 8, 4)),
            (false, false) if unit >> 20 == 0xf7f && j1 == 1 => self.out.flow = Flow::Stop,
            (false, false) => {}
        }
    }

    fn wide_transfer(&mut self, unit: u32) {
        let (base, up) = (bits(unit, 16, 4), bit(unit, 23));
        let addressing = if base == PC || up {
            Addressing::plain(base, Sum { field: Some(0), ..up_or_down(up, bits(unit, 0, 12)) })
        } else if bit(unit, 11) {
            let offset = Some(up_or_down(bit(unit, 9), bits(unit, 0, 8)));
            Addressing { base, offset, before: bit(unit, 10), writes_back: bit(unit, 8) }
        } else {
            let offset = (bits(unit, 4, 2) == 0).then(|| self.read(bits(unit, 0, 4)));
            Addressing { base, offset, before: true, writes_back: false }
        };
        self.transfer(bit(unit, 20), bits(unit, 21, 2) == 2, &[bits(unit, 12, 4)], addressing);
    }
}

/// The constant that twelve bits stand for: a byte that is repeated or rotated.
fn expand(twelve: u32) -> u32 {
    let byte = twelve & 0xff;
    match twelve >> 8 {
        0 => byte,
        1 => byte * 0x0001_0001,
        2 => byte * 0x0100_0100,
        3 => byte * 0x0101_0101,
        _ => (byte | 0x80).rotate_right(twelve >> 7),
    }
}
