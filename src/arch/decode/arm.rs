//! ARM's A32 instructions, and the forms that Thumb shares with them.

use smallvec::SmallVec;

use super::{Effect, Flow, Instruction, Machine, Register, Sum, bit, bits, signed, thumb};
use crate::arch::arm::THUMB_BYTE0;
use crate::image::Target;

pub const SP: u32 = 13;
pub const LR: u32 = 14;
pub const PC: u32 = 15;
pub const ALWAYS: u32 = 14;

pub static MACHINE: Machine = Machine {
    decode,
    jump: |code, address, target| thumb::jump(code, target).filter(|_| address & 1 != 0),
    names: ["r0", "r1", "r2", "r3", "r4", "r5", "r6", "r7", "r8", "r9", "r10", "r11", "r12", "sp", "lr", "pc"],
    stack_pointer: Register(SP as u8),
    link: Some(Register(LR as u8)),
    scratch: &[Register(0), Register(1), Register(2), Register(3), Register(12), Register(LR as u8)],
    got_registers: &[Register(10), Register(9)],
    needs_mappings: true,
    looks_up_got: false,
    unfollowed: &[&THUMB_BYTE0],
    switch_helpers: &[b"__gnu_thumb1_case_"],
};

fn decode(code: &[u8], address: u64, target: Target) -> Option<Instruction> {
    if address & 1 != 0 {
        return thumb::decode(code, address as u32 & !1, target);
    }
    let mut decoder = Decoder { out: Instruction::new(4), pc: (address as u32).wrapping_add(8) };
    decoder.a32(target.code_endian.read(code.get(..4)?) as u32);
    Some(decoder.out)
}

/// Whether an A32 instruction does arithmetic on the PC, or counts an address from it. Its effects tell that only of sums.
pub fn has_pc_operand(unit: u32) -> bool {
    let (first, second) = (bits(unit, 16, 4) == PC, bits(unit, 0, 4) == PC);
    match bits(unit, 25, 3) {
        _ if unit >> 28 > ALWAYS => false,
        0 if unit & 0x90 == 0x90 => first,
        0 | 1 if unit & 0x0190_0000 == 0x0100_0000 => false,
        0 => first || second,
        1 | 2 => first,
        3 => first && !bit(unit, 4),
        _ => false,
    }
}

pub struct Decoder {
    pub out: Instruction,
    /// What the instruction gets if it reads the PC.
    pub pc: u32,
}

/// How a load or store finds its address.
#[derive(Clone, Copy)]
pub struct Addressing {
    pub base: u32,
    /// There is none if it is a register that is shifted or subtracted.
    pub offset: Option<Sum>,
    /// The offset applies before the access.
    pub before: bool,
    pub writes_back: bool,
}

impl Addressing {
    pub fn plain(base: u32, offset: Sum) -> Self {
        Self { base, offset: Some(offset), before: true, writes_back: false }
    }
}

pub fn up_or_down(up: bool, number: u32) -> Sum {
    Sum::number(if up { number } else { number.wrapping_neg() })
}

fn destination(number: u32) -> Register {
    if number == PC { Register::TEMPORARY } else { Register(number as u8) }
}

impl Decoder {
    pub fn read(&self, number: u32) -> Sum {
        if number == PC { Sum::pc(self.pc) } else { Sum::register(Register(number as u8)) }
    }

    pub fn set(&mut self, number: u32, value: Sum) {
        self.out.push(Effect::Set(destination(number), value));
    }

    pub fn set_low(&mut self, number: u32, half: u32) {
        self.set(number, Sum { field: Some(0), ..Sum::number(half) });
    }

    pub fn set_high(&mut self, number: u32, half: u32) {
        self.out.push(Effect::SetHigh(destination(number), half as u16));
    }

    /// Many encodings name the PC to mean no register.
    pub fn clobber(&mut self, number: u32) {
        self.out.push(Effect::Clobber(destination(number)));
    }

    pub fn relative(&self, distance: u32) -> u64 {
        self.pc.wrapping_add(distance).into()
    }

    /// `BX` and `BLX`.
    pub fn exchange(&mut self, number: u32, links: bool) {
        self.set(PC, self.read(number));
        self.out.flow = match (links, number) {
            (true, _) => Flow::CallThrough,
            (false, LR) => Flow::Return,
            (false, _) => Flow::JumpThrough,
        };
    }

    /// A load or store of one register or two. `whole` says that each is a word.
    pub fn transfer(&mut self, loads: bool, whole: bool, registers: &[u32], addressing: Addressing) {
        let base = self.read(addressing.base);
        let moved = addressing.offset.map(|offset| base.and(offset));
        let address = if addressing.before { moved } else { Some(base) };
        // The base must keep its value until the last word.
        for is_base in [false, true] {
            for (&number, step) in registers.iter().zip((0..).step_by(4)) {
                if is_base == (number == addressing.base) {
                    self.transfer_word(loads, whole, number, address.map(|address| address.plus(step)));
                }
            }
        }
        if addressing.writes_back && !(loads && registers.contains(&addressing.base)) {
            match moved {
                Some(moved) => self.set(addressing.base, moved),
                None => self.clobber(addressing.base),
            }
        }
        if loads && whole && registers.contains(&PC) {
            self.out.flow = match address {
                _ if addressing.base == SP => Flow::Return,
                Some(_) => Flow::JumpThrough,
                None => Flow::Switch,
            };
        }
    }

    fn transfer_word(&mut self, loads: bool, whole: bool, number: u32, address: Option<Sum>) {
        let register = whole.then_some(destination(number));
        match address {
            Some(address) if loads => self.out.push(Effect::Load(register, address)),
            Some(address) => self.out.push(Effect::Store(register, address)),
            None => {}
        }
        if loads && (!whole || address.is_none()) {
            self.clobber(number);
        }
    }

    /// `LDM` and `STM`, given the bits that they have in A32.
    pub fn multiple(&mut self, unit: u32) {
        let (before, up, base) = (bit(unit, 24), bit(unit, 23), bits(unit, 16, 4));
        let registers: SmallVec<[u32; 16]> = (0..16).filter(|&number| bit(unit, number)).collect();
        let size = 4 * registers.len() as u32;
        let lowest = if up { 0 } else { size.wrapping_neg() }.wrapping_add(if before == up { 4 } else { 0 });
        self.transfer(bit(unit, 20), true, &registers, Addressing::plain(base, Sum::number(lowest)));
        if bit(unit, 21) && !(bit(unit, 20) && bit(unit, base)) {
            self.set(base, self.read(base).and(up_or_down(up, size)));
        }
    }

    /// Floating point among others. Thumb has the same bits.
    pub fn coprocessor(&mut self, unit: u32) {
        let (first, second, to_core) = (bits(unit, 12, 4), bits(unit, 16, 4), bit(unit, 20));
        match bits(unit, 21, 7) {
            // MRRC and MCRR
            0b110_0010 if to_core => {
                for number in [first, second] {
                    self.clobber(number);
                }
            }
            // LDC and STC, which VPUSH and VPOP are
            0b110_0000..=0b110_1111 if bit(unit, 21) => {
                self.set(second, self.read(second).and(up_or_down(bit(unit, 23), 4 * bits(unit, 0, 8))));
            }
            // MRC
            0b111_0000..=0b111_0111 if to_core && bit(unit, 4) => self.clobber(first),
            _ => {}
        }
    }

    /// NEON's loads and stores of structures.
    pub fn vector_transfer(&mut self, unit: u32) {
        if bits(unit, 0, 4) != PC {
            self.clobber(bits(unit, 16, 4));
        }
    }

    fn a32(&mut self, unit: u32) {
        // `ANDEQ r0, r0, r0`, with which linkers fill gaps, does nothing.
        if unit == 0 {
            return;
        }
        let condition = unit >> 28;
        let distance = signed(unit << 2, 26);
        if condition > ALWAYS {
            match bits(unit, 24, 4) {
                // BLX
                0b1010 | 0b1011 => self.out.flow = Flow::Call(self.relative(distance | bits(unit, 24, 1) << 1) | 1),
                0b0100 if !bit(unit, 20) => self.vector_transfer(unit),
                _ => {}
            }
            return;
        }
        self.out.condition = (condition != ALWAYS).then_some(condition as u8);
        match bits(unit, 25, 3) {
            0 if unit & 0x90 == 0x90 => self.multiply_or_narrow_transfer(unit),
            0 | 1 if unit & 0x0190_0000 == 0x0100_0000 => self.miscellaneous(unit),
            0 | 1 => self.arithmetic(unit),
            3 if bit(unit, 4) => self.media(unit),
            2 | 3 => {
                let offset = if bit(unit, 25) {
                    (bit(unit, 23) && bits(unit, 4, 8) == 0).then(|| self.read(bits(unit, 0, 4)))
                } else {
                    Some(Sum { field: Some(0), ..up_or_down(bit(unit, 23), bits(unit, 0, 12)) })
                };
                self.transfer(bit(unit, 20), !bit(unit, 22), &[bits(unit, 12, 4)], indexed(unit, offset));
            }
            4 => self.multiple(unit),
            5 if bit(unit, 24) => self.out.flow = Flow::Call(self.relative(distance)),
            5 => self.out.flow = Flow::Jump(self.relative(distance)),
            7 if bit(unit, 24) => {
                self.clobber(0);
                self.out.flow = Flow::SystemCall;
            }
            _ => self.coprocessor(unit),
        }
    }

    fn multiply_or_narrow_transfer(&mut self, unit: u32) {
        let (low, high, kind) = (bits(unit, 12, 4), bits(unit, 16, 4), bits(unit, 5, 2));
        if kind != 0 {
            let offset = if bit(unit, 22) {
                Some(up_or_down(bit(unit, 23), bits(unit, 8, 4) << 4 | bits(unit, 0, 4)))
            } else {
                bit(unit, 23).then(|| self.read(bits(unit, 0, 4)))
            };
            if !bit(unit, 20) && kind >= 2 {
                // LDRD and STRD
                self.transfer(kind == 2, true, &[low, low | 1], indexed(unit, offset));
            } else {
                self.transfer(bit(unit, 20), false, &[low], indexed(unit, offset));
            }
        } else if bit(unit, 24) {
            // SWP and the exclusives, of which LDREXD writes a pair
            self.clobber(low);
            if bits(unit, 20, 4) == 0b1011 {
                self.clobber(low | 1);
            }
        } else {
            self.clobber(high);
            if bit(unit, 23) || bits(unit, 20, 4) == 0b0100 {
                self.clobber(low);
            }
        }
    }

    fn miscellaneous(&mut self, unit: u32) {
        let (low, high) = (bits(unit, 12, 4), bits(unit, 16, 4));
        let half = high << 12 | bits(unit, 0, 12);
        match (bits(unit, 20, 8), bits(unit, 4, 4)) {
            (0x30, _) => self.set_low(low, half),
            (0x34, _) => self.set_high(low, half),
            // MSR, the hints, and BKPT
            (0x32 | 0x36, _) | (0x12, 7) => {}
            (0x12, kind @ (1 | 3)) => self.exchange(bits(unit, 0, 4), kind == 3),
            // Multiplications of halves, of which SMLAL writes two registers
            (0x14, 8..) => {
                for number in [low, high] {
                    self.clobber(number);
                }
            }
            (_, 8..) => self.clobber(high),
            _ => self.clobber(low),
        }
    }

    fn arithmetic(&mut self, unit: u32) {
        const SUB: u32 = 2;
        const ADD: u32 = 4;
        const TST: u32 = 8;
        const CMN: u32 = 11;
        const MOV: u32 = 13;
        let (result, first) = (bits(unit, 12, 4), self.read(bits(unit, 16, 4)));
        let number = bit(unit, 25).then(|| bits(unit, 0, 8).rotate_right(2 * bits(unit, 8, 4)));
        let register = (bits(unit, 4, 8) == 0).then(|| self.read(bits(unit, 0, 4)));
        let value = match (bits(unit, 21, 4), number.map(Sum::number).or(register)) {
            (TST..=CMN, _) => return,
            (MOV, second) => second,
            (ADD, Some(second)) => Some(first.and(second)),
            (SUB, _) => number.map(|number| first.plus(number.wrapping_neg())),
            _ => None,
        };
        match value {
            Some(value) => self.set(result, value),
            None => self.clobber(result),
        }
        if result == PC {
            self.out.flow = match value {
                Some(value) if value.base == Some(Register(LR as u8)) => Flow::Return,
                Some(_) => Flow::JumpThrough,
                None => Flow::Switch,
            };
        }
    }

    fn media(&mut self, unit: u32) {
        let (low, high) = (bits(unit, 12, 4), bits(unit, 16, 4));
        match bits(unit, 20, 5) {
            // UDF
            0b11111 if bits(unit, 5, 3) == 7 => self.out.flow = Flow::Stop,
            // SMLALD
            0b10100 => {
                for number in [low, high] {
                    self.clobber(number);
                }
            }
            // Other multiplications, divisions, and USAD8
            0b10000..=0b11000 => self.clobber(high),
            _ => self.clobber(low),
        }
    }
}

fn indexed(unit: u32, offset: Option<Sum>) -> Addressing {
    let before = bit(unit, 24);
    Addressing { base: bits(unit, 16, 4), offset, before, writes_back: !before || bit(unit, 21) }
}
