//! RISC-V's instructions. Nearly every program for it is scanned, so this decoder tells less than the others, sooner.
//! [`effects`] tells the rest.

pub mod effects;

use std::hint::select_unpredictable;

use super::{Flow, Register, bit, bits, signed};

const RA: Register = Register(1);
pub const GP: Register = Register(3);

const LOAD: u32 = 0x03;
const LOAD_FP: u32 = 0x07;
const OP_IMM: u32 = 0x13;
const AUIPC: u32 = 0x17;
const OP_IMM_32: u32 = 0x1b;
const STORE: u32 = 0x23;
const STORE_FP: u32 = 0x27;
const AMO: u32 = 0x2f;
const OP: u32 = 0x33;
const LUI: u32 = 0x37;
const OP_32: u32 = 0x3b;
const OP_FP: u32 = 0x53;
const BRANCH: u32 = 0x63;
const JALR: u32 = 0x67;
const JAL: u32 = 0x6f;
const SYSTEM: u32 = 0x73;

/// One instruction. If it is compressed, its upper half is zero.
#[derive(Debug, Clone, Copy)]
pub struct Unit(u32);

impl Unit {
    #[inline]
    pub fn read(code: &[u8]) -> Option<Self> {
        match *code {
            // The length of each is hard to predict, so it chooses a mask and not a path.
            [a, b, c, d, ..] => {
                Some(Self(u32::from_le_bytes([a, b, c, d]) & select_unpredictable(a & 3 == 3, !0, 0xffff)))
            }
            [a, b, ..] if a & 3 != 3 => Some(Self(u16::from_le_bytes([a, b]).into())),
            _ => None,
        }
    }

    #[inline]
    pub fn length(self) -> u64 {
        select_unpredictable(self.0 & 3 == 3, 4, 2)
    }

    /// The distance to the next instruction. This one may be of 48 or 64 bits, and then only its start has been read.
    #[inline]
    pub fn step(self) -> u64 {
        match self.opcode() {
            0x1f | 0x5f => 6,
            0x3f => 8,
            _ => self.length(),
        }
    }

    fn register(self, low: u32) -> Register {
        Register(bits(self.0, low, 5) as u8)
    }

    fn opcode(self) -> u32 {
        self.0 & 0x7f
    }

    /// The quadrant and the function of a compressed instruction.
    fn compressed(self) -> (u32, u32) {
        (self.0 & 3, bits(self.0, 13, 3))
    }

    /// Whether any field that could name this register does. The narrow fields of compressed instructions, which name
    /// x8 to x15, are not looked at here or below.
    #[inline]
    pub fn may_name(self, register: Register) -> bool {
        let [first, second] = select_unpredictable(self.0 & 3 == 3, [15, 20], [2, 2]);
        (self.register(7) == register) | (self.register(first) == register) | (self.register(second) == register)
    }

    /// The integer register that gets its result.
    pub fn result(self, is_64: bool) -> Option<Register> {
        let writes = match (self.compressed(), self.opcode()) {
            ((3, _), LOAD | OP_IMM | AUIPC | OP_IMM_32 | AMO | OP | LUI | OP_32 | JALR | JAL | SYSTEM) => true,
            // Comparisons, conversions to integers, and moves to them
            ((3, _), OP_FP) => matches!(self.0 >> 27, 0x14 | 0x18 | 0x1c),
            // C.ADDI, C.LI, C.LUI, C.SLLI, and the loads from the stack
            ((1, 0 | 2 | 3) | (2, 0 | 2), _) => true,
            // C.ADDIW and C.LDSP
            ((1, 1) | (2, 3), _) => is_64,
            // C.MV and C.ADD
            ((2, 4), _) => self.register(2) != Register(0),
            _ => false,
        };
        writes.then(|| self.register(7))
    }

    /// Whether it takes the value of this integer register as an operand or as an address.
    pub fn reads(self, register: Register) -> bool {
        let fields: &[u32] = match (self.compressed(), self.opcode()) {
            ((3, _), OP | OP_32 | STORE | BRANCH | AMO) => &[15, 20],
            ((3, _), LOAD | LOAD_FP | STORE_FP | OP_IMM | OP_IMM_32 | JALR) => &[15],
            // C.MV, C.ADD, and the stores to the stack
            ((2, 4 | 6 | 7), _) => &[2],
            _ => &[],
        };
        fields.iter().any(|&low| self.register(low) == register)
    }

    /// One of x8 to x15, from a compressed instruction's field of three bits.
    fn narrow_register(self, low: u32) -> Register {
        Register(8 + bits(self.0, low, 3) as u8)
    }

    /// The base of a compressed load or store, other than of the stack.
    pub fn narrow_base(self) -> Option<Register> {
        matches!(self.compressed(), (0, 1..)).then(|| self.narrow_register(7))
    }

    /// The register that a narrow field may name for a result.
    pub fn narrow_result(self) -> Option<Register> {
        match self.compressed() {
            (0, 0..=4) => Some(self.narrow_register(2)),
            (1, 4) => Some(self.narrow_register(7)),
            _ => None,
        }
    }

    /// The base and offset of a load, store or `ADDI` of full length. These are what a linker makes relative to gp.
    pub fn access(self) -> Option<(Register, i32)> {
        let offset = match self.opcode() {
            LOAD | LOAD_FP => self.0 >> 20,
            OP_IMM if bits(self.0, 12, 3) == 0 => self.0 >> 20,
            STORE | STORE_FP => self.0 >> 25 << 5 | bits(self.0, 7, 5),
            _ => return None,
        };
        Some((self.register(15), signed(offset, 12) as i32))
    }

    pub fn is_addition(self) -> bool {
        self.opcode() == OP_IMM && bits(self.0, 12, 3) == 0
    }

    /// `ADDIW`
    pub fn is_narrow_addition(self) -> bool {
        self.opcode() == OP_IMM_32 && bits(self.0, 12, 3) == 0
    }

    /// The address that an `AUIPC` at `address` works out with the `ADDI` after it.
    pub fn address_with(self, low: Self, address: u64) -> Option<u64> {
        let (base, offset) = low.access().filter(|_| self.opcode() == AUIPC && low.is_addition())?;
        let distance = i64::from((self.0 & !0xfff) as i32) + i64::from(offset);
        (base == self.register(7)).then_some(address.wrapping_add_signed(distance))
    }

    pub fn is_load(self) -> bool {
        self.opcode() == LOAD || matches!(self.compressed(), (2, 2 | 3))
    }

    /// `LW`, or on RV64 `LD`.
    pub fn loads_pointer(self, is_64: bool) -> bool {
        self.opcode() == LOAD && bits(self.0, 12, 3) == if is_64 { 3 } else { 2 }
    }

    /// The integer register that it stores.
    pub fn stored(self) -> Option<Register> {
        match self.compressed() {
            (3, _) if self.opcode() == STORE => Some(self.register(20)),
            (2, 6 | 7) => Some(self.register(2)),
            _ => None,
        }
    }

    /// Where control goes. `before` is the instruction before it, which for a far call is an `AUIPC`.
    pub fn flow(self, address: u64, before: Option<Self>, is_64: bool) -> Flow {
        let unit = self.0;
        let from = |start: u64, distance: u32| start.wrapping_add_signed((distance as i32).into());
        // Each part is the lowest bit in the instruction, the number of bits, and the lowest bit in the distance.
        let gather = |parts: &[(u32, u32, u32)], width: u32| {
            let distance = parts.iter().fold(0, |sum, &(low, count, to)| sum | bits(unit, low, count) << to);
            from(address, signed(distance, width))
        };
        let go = |links: bool, to: u64| if links { Flow::Call(to) } else { Flow::Jump(to) };
        let through = |links: bool, register: Register| match (links, register) {
            (true, _) => Flow::CallThrough,
            (false, RA) => Flow::Return,
            (false, _) => Flow::JumpThrough,
        };
        let links = self.register(7) != Register(0);
        match (self.compressed(), self.opcode()) {
            _ if unit == 0 => Flow::Stop,
            ((3, _), JAL) => go(links, gather(&[(21, 10, 1), (20, 1, 11), (12, 8, 12), (31, 1, 20)], 21)),
            ((3, _), BRANCH) => Flow::Branch(gather(&[(8, 4, 1), (25, 6, 5), (7, 1, 11), (31, 1, 12)], 13)),
            ((3, _), JALR) => match before
                .filter(|high| high.opcode() == AUIPC && high.register(7) == self.register(15))
            {
                Some(high) => go(links, from(from(address.wrapping_sub(4), high.0 & !0xfff), signed(unit >> 20, 12))),
                None => through(links, self.register(15)),
            },
            ((3, _), SYSTEM) if unit == SYSTEM => Flow::SystemCall,
            // C.JAL and C.J
            ((1, kind @ (1 | 5)), _) if kind == 5 || !is_64 => {
                let parts =
                    [(3, 3, 1), (11, 1, 4), (2, 1, 5), (7, 1, 6), (6, 1, 7), (9, 2, 8), (8, 1, 10), (12, 1, 11)];
                go(kind == 1, gather(&parts, 12))
            }
            // C.BEQZ and C.BNEZ
            ((1, 6 | 7), _) => Flow::Branch(gather(&[(3, 2, 1), (10, 2, 3), (2, 1, 5), (5, 2, 6), (12, 1, 8)], 9)),
            // C.JR and C.JALR
            ((2, 4), _) if self.register(2) == Register(0) && links => through(bit(unit, 12), self.register(7)),
            _ => Flow::Next,
        }
    }
}
