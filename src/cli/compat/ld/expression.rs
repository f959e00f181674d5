//! Just enough of a linker script's expressions to tell an address from a number.

use object::elf::{self, SHF_WRITE};

use crate::input::elf::{Elf, Home, Section};

/// Names, numbers and strings, and each other character but white space.
pub fn tokens(script: &str) -> Vec<&str> {
    let is_in_word = |c: char| c.is_alphanumeric() || "_.$".contains(c);
    let (mut tokens, mut rest) = (Vec::new(), script.trim_start());
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '"' => rest[1..].find('"').map_or(rest.len(), |inside| inside + 2),
            _ if is_in_word(first) => rest.find(|c| !is_in_word(c)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        tokens.push(&rest[..length]);
        rest = rest[length..].trim_start();
    }
    tokens
}

/// What lies before the parenthesis that closes one that is already open.
pub fn up_to_closing<'t>(tokens: &'t [&'t str]) -> &'t [&'t str] {
    let mut depth = 0_usize;
    for (index, &token) in tokens.iter().enumerate() {
        match token {
            "(" => depth += 1,
            ")" if depth == 0 => return &tokens[..index],
            ")" => depth -= 1,
            _ => {}
        }
    }
    tokens
}

/// How many positions an expression adds, less those that it subtracts.
#[derive(Default)]
pub struct Positions {
    in_text: isize,
    in_data: isize,
    in_either: isize,
}

impl Positions {
    /// `section` is the output section that the dot is in, if that is known.
    pub fn of(expression: &[&str], section: Option<&str>, linked: &Elf<'_>) -> Self {
        // The sign that applies inside each open parenthesis. In SIZEOF and its like, nothing counts.
        let mut signs = vec![1_isize];
        let (mut positions, mut before) = (Self::default(), "");
        let named = |name: Option<&str>| linked.section_by_name(name?);
        for (index, &token) in expression.iter().enumerate() {
            let sign = signs.last().copied().unwrap_or(1) * if before == "-" { -1 } else { 1 };
            match token {
                // It leaves the sign before it to its parenthesis.
                "ABSOLUTE" => continue,
                "(" if matches!(
                    before,
                    "SIZEOF" | "ALIGNOF" | "DEFINED" | "ADDR" | "LOADADDR" | "ORIGIN" | "LENGTH"
                ) =>
                {
                    signs.push(0)
                }
                "(" => signs.push(sign),
                ")" => drop(signs.pop()),
                "." => positions.add(sign, named(section)),
                "ADDR" | "LOADADDR" => positions.add(sign, named(expression.get(index + 2).copied())),
                "ORIGIN" | "NEXT" => positions.add(sign, None),
                name => {
                    if let Some(section) =
                        home(name.trim_matches('"'), linked).and_then(|index| linked.section(index).ok())
                    {
                        positions.add(sign, Some(section));
                    }
                }
            }
            before = token;
        }
        positions
    }

    fn add(&mut self, sign: isize, section: Option<&Section<'_>>) {
        match section {
            Some(section) if section.has(SHF_WRITE) => self.in_data += sign,
            Some(_) => self.in_text += sign,
            None => self.in_either += sign,
        }
    }

    /// Whether the value should change when text or data moves.
    pub fn move_value(&self) -> bool {
        self.in_text + self.in_data + self.in_either != 0 || self.span_both()
    }

    /// Whether the value is itself a position.
    pub fn add_up_to_one(&self) -> bool {
        self.in_text + self.in_data + self.in_either == 1
    }

    /// Whether they make a distance between text and data.
    pub fn span_both(&self) -> bool {
        self.in_either == 0 && self.in_text != 0 && self.in_text == -self.in_data
    }
}

pub fn is_address(expression: &[&str], linked: &Elf<'_>) -> bool {
    Positions::of(expression, None, linked).move_value()
}

/// The value of the ways in which scripts write a size.
pub fn size_of(expression: &[&str], linked: &Elf<'_>) -> Option<u64> {
    const SMALLEST_PAGE: u64 = 4096;
    let term = |token: &str| number(token).or_else(|| Some(linked.symbols.find(token)?.value));
    match *expression {
        ["CONSTANT", "(", _, ")"] => Some(SMALLEST_PAGE),
        [size] | [_, ",", size] => term(size),
        [a, "*", b] => term(a)?.checked_mul(term(b)?),
        [a, "<", "<", b] => term(a)?.checked_shl(term(b)?.try_into().ok()?),
        _ => None,
    }
}

/// The value of terms that are added and subtracted, each a size as [`size_of`] knows them or such a sum in parentheses.
pub fn sum_of(expression: &[&str], linked: &Elf<'_>) -> Option<u64> {
    const MAX_TOKENS: usize = 200;
    if expression.len() > MAX_TOKENS {
        return None;
    }
    let (mut sum, mut sign, mut rest) = (0_u64, "+", expression);
    loop {
        let (term, length) = match rest {
            ["(", inside @ ..] => {
                let inside = up_to_closing(inside);
                (sum_of(inside, linked)?, inside.len() + 2)
            }
            // The linker's page may be larger than the one that `size_of` takes.
            ["CONSTANT", ..] => return None,
            _ => {
                let length = rest.iter().position(|token| matches!(*token, "+" | "-")).unwrap_or(rest.len());
                (size_of(&rest[..length], linked)?, length)
            }
        };
        sum = if sign == "-" { sum.wrapping_sub(term) } else { sum.wrapping_add(term) };
        match rest.get(length..)? {
            [] => return Some(sum),
            [next @ ("+" | "-"), later @ ..] => (sign, rest) = (next, later),
            _ => return None,
        }
    }
}

fn number(token: &str) -> Option<u64> {
    let token = token.to_ascii_lowercase();
    let (digits, scale) = match (token.strip_suffix('k'), token.strip_suffix('m')) {
        (Some(digits), _) => (digits, 1 << 10),
        (_, Some(digits)) => (digits, 1 << 20),
        _ => (&*token, 1),
    };
    let value = match digits.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16),
        None => u64::from_str_radix(digits, if digits.starts_with('0') { 8 } else { 10 }),
    };
    value.ok()?.checked_mul(scale)
}

/// The index of the section that a symbol of this name moves with.
pub fn home(name: &str, linked: &Elf<'_>) -> Option<u32> {
    let is_name = name.starts_with(|c: char| c.is_alphabetic() || "_$.".contains(c));
    let symbol = linked.symbols.find(Some(name).filter(|_| is_name)?)?;
    let Home::Section(index) = symbol.home else { return None };
    // GNU ld gives a mark that follows a section, such as `_etext`, the index of the next one.
    let start = linked.section(index).ok()?.address;
    let loaded =
        (0..).zip(&linked.sections).filter(|(_, it)| it.has(elf::SHF_ALLOC) && it.size > 0 && it.address < start);
    let before = loaded.max_by_key(|(_, section)| section.address).filter(|(_, section)| {
        symbol.kind == elf::STT_NOTYPE && (section.address.saturating_add(section.size)..start).contains(&symbol.value)
    });
    Some(before.map_or(index, |(earlier, _)| earlier))
}
