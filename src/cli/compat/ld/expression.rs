//! Just enough of a linker script's expressions to tell an address from a number.

use crate::input::elf::{Elf, Home};

/// Names and numbers, and each other character but white space.
pub fn tokens(script: &str) -> Vec<&str> {
    let is_in_word = |c: char| c.is_alphanumeric() || "_.$".contains(c);
    let (mut tokens, mut rest) = (Vec::new(), script.trim_start());
    while let Some(first) = rest.chars().next() {
        let length =
            if is_in_word(first) { rest.find(|c| !is_in_word(c)).unwrap_or(rest.len()) } else { first.len_utf8() };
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

/// Whether more positions in the program are added than are subtracted, so that the value should move with it.
pub fn is_address(expression: &[&str], linked: &Elf<'_>) -> bool {
    // The sign that applies inside each open parenthesis. In SIZEOF and its like, nothing counts.
    let mut signs = vec![1_isize];
    let (mut total, mut before) = (0, "");
    for &token in expression {
        let sign = signs.last().copied().unwrap_or(1) * if before == "-" { -1 } else { 1 };
        match token {
            "(" if matches!(before, "SIZEOF" | "ALIGNOF" | "DEFINED" | "ADDR" | "LOADADDR") => signs.push(0),
            "(" => signs.push(sign),
            ")" => drop(signs.pop()),
            "." | "ADDR" | "LOADADDR" => total += sign,
            name if home(name, linked).is_some() => total += sign,
            _ => {}
        }
        before = token;
    }
    total != 0
}

pub fn number(token: &str) -> Option<u64> {
    let token = token.to_ascii_lowercase();
    let (digits, scale) = match (token.strip_suffix('k'), token.strip_suffix('m')) {
        (Some(digits), _) => (digits, 1 << 10),
        (_, Some(digits)) => (digits, 1 << 20),
        _ => (&*token, 1),
    };
    let value = digits.strip_prefix("0x").map_or_else(|| digits.parse(), |digits| u64::from_str_radix(digits, 16));
    value.ok()?.checked_mul(scale)
}

/// The index of the section that a symbol of this name moves with.
pub fn home(name: &str, linked: &Elf<'_>) -> Option<u32> {
    let is_name = name.starts_with(|c: char| c.is_alphabetic() || "_$.".contains(c));
    match linked.symbols.find(Some(name).filter(|_| is_name)?)?.home {
        Home::Section(index) => Some(index),
        _ => None,
    }
}
