//! A script's expressions, which are C's on unsigned numbers of 64 bits, and reading them.

use super::number;
use super::scanner::Scanner;
use crate::error::Result;

/// No expression has more operands and parentheses. That also bounds how deep the code that walks one goes.
const MAX_TERMS: usize = 250;

pub enum Expression {
    Number(u64),
    Dot,
    Symbol(String),
    Defined(String),
    /// Something about the output section of this name.
    Section(Measure, String),
    Origin(String),
    Length(String),
    Unary(Unary, Box<Expression>),
    Binary(Binary, Box<[Expression; 2]>),
    /// `A ? B : C`
    Choice(Box<[Expression; 3]>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    Address,
    Size,
    Alignment,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Unary {
    Negate,
    Invert,
    Not,
    Absolute,
    Log2,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Binary {
    Multiply,
    Divide,
    Remainder,
    Add,
    Subtract,
    ShiftLeft,
    ShiftRight,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    And,
    Xor,
    Or,
    Both,
    Either,
    /// `ALIGN(A, B)`
    Align,
    /// `ALIGN(B)`. Its left operand is the dot as an address, even inside a section.
    AlignDot,
    Min,
    Max,
}

/// Each sign, and how tightly it binds. A sign comes before those that start it.
const OPERATORS: [(&str, Binary, u8); 18] = [
    ("||", Binary::Either, 1),
    ("&&", Binary::Both, 2),
    ("|", Binary::Or, 3),
    ("^", Binary::Xor, 4),
    ("&", Binary::And, 5),
    ("==", Binary::Equal, 6),
    ("!=", Binary::Unequal, 6),
    ("<<", Binary::ShiftLeft, 8),
    (">>", Binary::ShiftRight, 8),
    ("<=", Binary::AtMost, 7),
    (">=", Binary::AtLeast, 7),
    ("<", Binary::Less, 7),
    (">", Binary::Greater, 7),
    ("+", Binary::Add, 9),
    ("-", Binary::Subtract, 9),
    ("*", Binary::Multiply, 10),
    ("/", Binary::Divide, 10),
    ("%", Binary::Remainder, 10),
];

/// These lay an ELF file out in pages.
const FOR_PAGES: [&str; 6] =
    ["CONSTANT", "DATA_SEGMENT_ALIGN", "DATA_SEGMENT_END", "DATA_SEGMENT_RELRO_END", "SEGMENT_START", "SIZEOF_HEADERS"];

impl Unary {
    pub fn apply(self, number: u64) -> u64 {
        match self {
            Self::Negate => number.wrapping_neg(),
            Self::Invert => !number,
            Self::Not => (number == 0).into(),
            Self::Absolute => number,
            Self::Log2 => (u64::BITS - number.saturating_sub(1).leading_zeros()).into(),
        }
    }
}

impl Binary {
    /// None for a division by zero. As in GNU ld, division alone takes its operands for signed.
    pub fn apply(self, left: u64, right: u64) -> Option<u64> {
        Some(match self {
            Self::Divide | Self::Remainder if right == 0 => return None,
            Self::Multiply => left.wrapping_mul(right),
            Self::Divide => (left as i64).wrapping_div(right as i64) as u64,
            Self::Remainder => (left as i64).wrapping_rem(right as i64) as u64,
            Self::Add => left.wrapping_add(right),
            Self::Subtract => left.wrapping_sub(right),
            Self::ShiftLeft => left.wrapping_shl(right as u32),
            Self::ShiftRight => left.wrapping_shr(right as u32),
            Self::Less => (left < right).into(),
            Self::AtMost => (left <= right).into(),
            Self::Greater => (left > right).into(),
            Self::AtLeast => (left >= right).into(),
            Self::Equal => (left == right).into(),
            Self::Unequal => (left != right).into(),
            Self::And => left & right,
            Self::Xor => left ^ right,
            Self::Or => left | right,
            Self::Both => (left != 0 && right != 0).into(),
            Self::Either => (left != 0 || right != 0).into(),
            Self::Align | Self::AlignDot if right <= 1 => left,
            Self::Align | Self::AlignDot => left.wrapping_add(right - 1) / right * right,
            Self::Min => left.min(right),
            Self::Max => left.max(right),
        })
    }
}

impl Expression {
    pub(super) fn parse(scanner: &mut Scanner<'_>) -> Result<Self> {
        Parser { scanner, terms: 0 }.choice()
    }

    /// `(EXPRESSION)`
    pub(super) fn parse_argument(scanner: &mut Scanner<'_>) -> Result<Self> {
        Parser { scanner, terms: 0 }.argument()
    }

    pub(super) fn binary(operator: Binary, left: Self, right: Self) -> Self {
        Self::Binary(operator, Box::new([left, right]))
    }

    pub fn operands(&self) -> &[Self] {
        match self {
            Self::Unary(_, operand) => std::slice::from_ref(operand),
            Self::Binary(_, operands) => &operands[..],
            Self::Choice(operands) => &operands[..],
            _ => &[],
        }
    }

    /// It and all its parts.
    pub fn terms(&self) -> Vec<&Self> {
        self.terms_given(&|_| None)
    }

    /// The same, less each branch that is ruled out by the terms whose values are `known`.
    pub fn terms_given(&self, known: &dyn Fn(&Self) -> Option<u64>) -> Vec<&Self> {
        let (mut terms, mut pending) = (Vec::new(), vec![self]);
        while let Some(term) = pending.pop() {
            terms.push(term);
            if let Self::Choice(operands) = term
                && let Some(condition) = operands[0].constant(known)
            {
                pending.extend([&operands[if condition != 0 { 1 } else { 2 }], &operands[0]]);
            } else {
                pending.extend(term.operands().iter().rev());
            }
        }
        terms
    }

    pub fn uses_dot(&self) -> bool {
        self.terms().iter().any(|term| matches!(term, Self::Dot))
    }

    /// For `ALIGN(A, B)`, those two. `ALIGN(B)` has the dot for A.
    pub fn as_alignment(&self) -> Option<&[Self; 2]> {
        if let Self::Binary(Binary::Align | Binary::AlignDot, operands) = self { Some(operands) } else { None }
    }

    /// Its value, if it is made of numbers and of the terms whose values are `known`.
    pub fn constant(&self, known: &dyn Fn(&Self) -> Option<u64>) -> Option<u64> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Unary(operator, operand) => Some(operator.apply(operand.constant(known)?)),
            Self::Binary(operator, operands) => {
                operator.apply(operands[0].constant(known)?, operands[1].constant(known)?)
            }
            Self::Choice(operands) => operands[if operands[0].constant(known)? != 0 { 1 } else { 2 }].constant(known),
            _ => known(self),
        }
    }
}

struct Parser<'s, 't> {
    scanner: &'s mut Scanner<'t>,
    terms: usize,
}

impl Parser<'_, '_> {
    fn choice(&mut self) -> Result<Expression> {
        let condition = self.operations(0)?;
        if !self.scanner.eat("?")? {
            return Ok(condition);
        }
        let yes = self.choice()?;
        self.scanner.expect(":")?;
        Ok(Expression::Choice(Box::new([condition, yes, self.choice()?])))
    }

    /// Operands, and the operators between them that bind more tightly than `looser`.
    fn operations(&mut self, looser: u8) -> Result<Expression> {
        let mut left = self.operand()?;
        while let Some(&(sign, operator, tightness)) = OPERATORS.iter().find(|(sign, ..)| self.scanner.sees(sign))
            && tightness > looser
            && !self.scanner.sees(super::DISCARD)
        {
            self.scanner.expect(sign)?;
            left = Expression::binary(operator, left, self.operations(tightness)?);
        }
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expression> {
        self.terms += 1;
        if self.terms > MAX_TERMS {
            let what = format!("an expression of more than {MAX_TERMS} terms");
            return Err(self.scanner.line().lacks(what, "give a part of it a name of its own"));
        }
        for (sign, operator) in [("-", Unary::Negate), ("~", Unary::Invert), ("!", Unary::Not)] {
            if self.scanner.eat(sign)? {
                return Ok(Expression::Unary(operator, Box::new(self.operand()?)));
            }
        }
        if self.scanner.eat("+")? {
            self.operand()
        } else if self.scanner.sees("(") {
            self.argument()
        } else if self.scanner.sees("\"") {
            Ok(Expression::Symbol(self.scanner.name("a symbol")?.to_owned()))
        } else if number::has_form(self.scanner.peek()) {
            self.number()
        } else {
            self.named()
        }
    }

    fn number(&mut self) -> Result<Expression> {
        let word = self.scanner.peek();
        if word.starts_with(char::is_alphabetic) {
            let message = format!("the linker script has `{word}`, which GNU ld takes for a number");
            let help = format!("for the symbol, write \"{word}\" with the quotes; start a number with a digit");
            return Err(self.scanner.line().refuse(message, help).lacking());
        }
        let value = number::parse(word).ok_or_else(|| {
            let help = "write it in decimal with no 0 before it, or in hexadecimal after 0x, within 64 bits";
            self.scanner
                .line()
                .refuse(format!("the linker script has `{word}` where a number should be"), help)
                .lacking()
        })?;
        self.scanner.name("a number")?;
        Ok(Expression::Number(value))
    }

    /// A function, a symbol or the dot.
    fn named(&mut self) -> Result<Expression> {
        let line = self.scanner.line();
        let name = self.scanner.name("an expression")?;
        let mut word = || self.scanner.argument("a name").map(str::to_owned);
        Ok(match name {
            "." => Expression::Dot,
            "DEFINED" => Expression::Defined(word()?),
            "ADDR" => Expression::Section(Measure::Address, word()?),
            // `AT` is refused, so a section is loaded at its address.
            "LOADADDR" => Expression::Unary(Unary::Absolute, Box::new(Expression::Section(Measure::Address, word()?))),
            "SIZEOF" => Expression::Section(Measure::Size, word()?),
            "ALIGNOF" => Expression::Section(Measure::Alignment, word()?),
            "ORIGIN" => Expression::Origin(word()?),
            "LENGTH" => Expression::Length(word()?),
            "ABSOLUTE" => Expression::Unary(Unary::Absolute, Box::new(self.argument()?)),
            "LOG2CEIL" => Expression::Unary(Unary::Log2, Box::new(self.argument()?)),
            "ALIGN" | "BLOCK" => self.pair(Binary::Align)?,
            "MIN" => self.pair(Binary::Min)?,
            "MAX" => self.pair(Binary::Max)?,
            "ASSERT" => return Err(line.lacks("ASSERT inside an expression", "make it a statement of its own")),
            "NEXT" => return Err(line.lacks("NEXT", "write ALIGN, which gives the same where memory has no holes")),
            _ if FOR_PAGES.contains(&name) => {
                return Err(line.lacks(name, "take it out: an image has no ELF headers, and its loader places it"));
            }
            _ => Expression::Symbol(name.to_owned()),
        })
    }

    fn argument(&mut self) -> Result<Expression> {
        self.scanner.expect("(")?;
        let inside = self.choice()?;
        self.scanner.expect(")")?;
        Ok(inside)
    }

    /// A function's two arguments.
    fn pair(&mut self, operator: Binary) -> Result<Expression> {
        self.scanner.expect("(")?;
        let first = self.choice()?;
        if operator == Binary::Align && self.scanner.eat(")")? {
            return Ok(Expression::binary(Binary::AlignDot, Expression::Dot, first));
        }
        self.scanner.expect(",")?;
        let second = self.choice()?;
        self.scanner.expect(")")?;
        Ok(Expression::binary(operator, first, second))
    }
}
