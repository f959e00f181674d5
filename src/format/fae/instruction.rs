//! The instruction set, and a disassembler that prints what `flex.inc` assembles.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::format::report::Finding;
use crate::image::Endian;

/// How operands are stored.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Encoding {
    /// As the real assembler and runtime have it.
    #[default]
    Tools,
    /// A register has no size byte, a constant in an address has one, and an address always has two terms.
    Specification,
}

impl Encoding {
    pub fn name(self) -> &'static str {
        if self == Self::Tools { "tools" } else { "specification" }
    }
}

pub const JMP: u8 = 0x70;

const ARITHMETIC: &[&str] = &["RC", "RR"];
const BRANCH: &[&str] = &["C", "M"];

/// A mnemonic, its first opcode, and the operands of each opcode from there: Constant, Register or Memory.
#[rustfmt::skip]
const MNEMONICS: &[(&str, u8, &[&str])] = &[
    ("jmp", JMP, BRANCH),  ("jo", 0x72, BRANCH),  ("jno", 0x74, BRANCH), ("js", 0x76, BRANCH),   ("jns", 0x78, BRANCH),
    ("je", 0x7a, BRANCH),  ("jne", 0x7c, BRANCH), ("jb", 0x7e, BRANCH),  ("jbe", 0x80, BRANCH),  ("ja", 0x82, BRANCH),
    ("jae", 0x84, BRANCH), ("jl", 0x86, BRANCH),  ("jle", 0x88, BRANCH), ("jg", 0x8a, BRANCH),   ("jge", 0x8c, BRANCH),
    ("jp", 0x8e, BRANCH),  ("jnp", 0x90, BRANCH), ("call", 0x92, BRANCH), ("ret", 0x94, &[""]),  ("int", 0x98, &["C"]),
    ("mov", 0xa0, &["RC", "RR", "RM", "MC", "MR", "MM"]), ("lea", 0xa8, &["RM"]),
    ("push", 0xac, &["C", "R", "M"]), ("pop", 0xaf, &["R"]),
    ("add", 0xe0, ARITHMETIC),  ("sub", 0xe2, ARITHMETIC),  ("mul", 0xe4, ARITHMETIC),  ("div", 0xe6, ARITHMETIC),
    ("iadd", 0xe8, ARITHMETIC), ("isub", 0xea, ARITHMETIC), ("imul", 0xec, ARITHMETIC), ("idiv", 0xee, ARITHMETIC),
    ("cmp", 0xf0, ARITHMETIC),  ("dbg", 0xfe, &["R", "M"]),
];

const REGISTERS: [&str; 18] =
    ["al", "bl", "cl", "dl", "ah", "bh", "ch", "dh", "ax", "bx", "cx", "dx", "eax", "ebx", "ecx", "edx", "esp", "ebp"];

/// The runtime reads 32 bits from a register in an address, so only these serve there.
pub const WIDE_REGISTERS: std::ops::Range<u8> = 12..18;

pub fn register_size(number: u8) -> u8 {
    [1, 1, 2].get(usize::from(number / 4)).copied().unwrap_or(4)
}

/// Each opcode, with its mnemonic and operands.
pub fn opcodes() -> impl Iterator<Item = (u8, &'static str, &'static str)> {
    MNEMONICS.iter().flat_map(|&(name, first, forms)| (first..=u8::MAX).zip(forms).map(move |(op, &f)| (op, name, f)))
}

#[derive(Debug, Clone)]
pub enum Operand {
    Constant {
        size: u8,
        value: u64,
    },
    Register(u8),
    /// Its terms are constants and registers, with `+` or `-` between them.
    Memory {
        size: u8,
        left: Box<Self>,
        right: Option<(char, Box<Self>)>,
    },
}

#[derive(Debug)]
pub struct Instruction {
    pub address: u64,
    pub size: usize,
    pub mnemonic: &'static str,
    pub operands: Vec<Operand>,
}

impl Instruction {
    /// Where it jumps or calls to, if it says so itself.
    pub fn destination(&self) -> Option<u64> {
        let [Operand::Constant { size, value }] = self.operands[..] else { return None };
        let extended = crate::image::field::sign_extend(value as i64, 8 * size) as u32;
        (self.mnemonic.starts_with('j') || self.mnemonic == "call").then_some(extended.into())
    }
}

/// A text section, read from its start.
pub struct Listing {
    pub instructions: Vec<Instruction>,
    /// Why the rest cannot be read.
    pub fault: Option<Finding>,
}

impl Listing {
    pub fn of(text: &[u8], start: u64, encoding: Encoding) -> Self {
        let (mut decoder, mut instructions) = (Decoder { rest: text, encoding }, Vec::new());
        while !decoder.rest.is_empty() {
            let address = start + (text.len() - decoder.rest.len()) as u64;
            let instruction = match decoder.instruction(address) {
                Ok(instruction) => instruction,
                Err((rule, fault)) => {
                    let fault = Finding::error(rule, format!("the instruction at {address:#x} {fault}"));
                    return Self { instructions, fault: Some(fault) };
                }
            };
            // A linker may leave zeros where control does not fall through.
            while matches!(instruction.mnemonic, "jmp" | "ret") && decoder.rest.first() == Some(&0) {
                decoder.rest = &decoder.rest[1..];
            }
            instructions.push(instruction);
        }
        Self { instructions, fault: None }
    }
}

/// A rule, and how an instruction breaks it.
type Fault = (&'static str, &'static str);

struct Decoder<'a> {
    rest: &'a [u8],
    encoding: Encoding,
}

impl Decoder<'_> {
    fn instruction(&mut self, address: u64) -> Result<Instruction, Fault> {
        let (before, opcode) = (self.rest.len(), self.byte()?);
        let known = opcodes().find(|&(known, ..)| known == opcode);
        let (_, mnemonic, form) = known.ok_or(("opcode", "has an unknown opcode"))?;
        let operands = form.chars().map(|kind| self.operand(kind)).collect::<Result<_, _>>()?;
        Ok(Instruction { address, size: before - self.rest.len(), mnemonic, operands })
    }

    fn operand(&mut self, kind: char) -> Result<Operand, Fault> {
        let size = if (kind, self.encoding) == ('R', Encoding::Specification) { 0 } else { self.size()? };
        match kind {
            'C' => self.constant(size),
            'R' => self.register(0..REGISTERS.len() as u8),
            _ => self.memory(size),
        }
    }

    fn memory(&mut self, size: u8) -> Result<Operand, Fault> {
        // The specification has no code for an absent part, and each of its others is one lower.
        let (mode, bias) = (self.byte()?, u8::from(self.encoding == Encoding::Specification));
        let (left, operator, right) = ((mode >> 5) + bias, (mode >> 3 & 3) + bias, (mode & 7) + bias);
        let operator = match (left, operator, right) {
            (1 | 2, 0, 0) => None,
            (1 | 2, 1, 1 | 2) => Some('+'),
            (1 | 2, 2, 1 | 2) => Some('-'),
            _ => return Err(("address-mode", "has an unknown address mode")),
        };
        let left = self.term(left)?;
        let right = operator.map(|operator| self.term(right).map(|term| (operator, term))).transpose()?;
        Ok(Operand::Memory { size, left, right })
    }

    fn term(&mut self, kind: u8) -> Result<Box<Operand>, Fault> {
        let term = match (kind, self.encoding) {
            (1, Encoding::Tools) => self.constant(4),
            (1, Encoding::Specification) => self.operand('C'),
            _ => self.register(WIDE_REGISTERS),
        };
        term.map(Box::new)
    }

    fn register(&mut self, allowed: std::ops::Range<u8>) -> Result<Operand, Fault> {
        let number = Some(self.byte()?).filter(|number| allowed.contains(number));
        number.map(Operand::Register).ok_or(("register", "names no register, or a narrow one in an address"))
    }

    fn constant(&mut self, size: u8) -> Result<Operand, Fault> {
        Ok(Operand::Constant { size, value: self.number(size)? })
    }

    fn size(&mut self) -> Result<u8, Fault> {
        Some(self.byte()?)
            .filter(|size| matches!(size, 1 | 2 | 4))
            .ok_or(("operand-size", "has an operand whose size is not 1, 2 or 4"))
    }

    fn byte(&mut self) -> Result<u8, Fault> {
        self.number(1).map(|byte| byte as u8)
    }

    fn number(&mut self, size: u8) -> Result<u64, Fault> {
        let bytes = self.rest.split_off(..size.into()).ok_or(("instruction-size", "runs past the end of text"))?;
        Ok(Endian::Big.read(bytes))
    }
}

impl fmt::Display for Instruction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.mnemonic)?;
        for (operand, before) in self.operands.iter().zip([" ", ", "]) {
            write!(f, "{before}{operand}")?;
        }
        Ok(())
    }
}

impl fmt::Display for Operand {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let keyword = |size: &u8| ["byte ", "word ", ""][usize::from(size / 2)];
        match self {
            Self::Constant { size, value } => write!(f, "{}{value:#x}", keyword(size)),
            Self::Register(number) => f.write_str(REGISTERS[usize::from(*number)]),
            Self::Memory { size, left, right: None } => write!(f, "{}[{left}]", keyword(size)),
            Self::Memory { size, left, right: Some((sign, right)) } => {
                write!(f, "{}[{left}{sign}{right}]", keyword(size))
            }
        }
    }
}
