//! What a user's script asks for that the linker does not record in the file, so that the conversion cannot see it.

use super::script::without_comments;
use crate::error::Diagnostic;
use crate::input::elf::{Elf, Home};

/// Linux aligns a bFLT's data to this.
const LOADER_ALIGNMENT: u64 = 32;
/// The depth of braces inside an output section.
const IN_SECTION: usize = 2;
const MAX_WARNINGS: usize = 10;

/// Warnings of addresses that the script stores itself, and of alignments that the loader will not keep.
pub fn warnings(script: &str, linked: &Elf<'_>) -> Vec<Diagnostic> {
    let script = without_comments(script);
    let tokens = tokens(&script);
    let (mut warnings, mut depth) = (Vec::new(), 0_usize);
    for start in 0..tokens.len() {
        match &tokens[start..] {
            ["{", ..] => depth += 1,
            ["}", ..] => depth = depth.saturating_sub(1),
            _ if depth < IN_SECTION || warnings.len() == MAX_WARNINGS => {}
            [command @ ("LONG" | "QUAD" | "SQUAD"), "(", rest @ ..] => {
                let expression = up_to_closing(rest);
                if is_address(expression, linked) {
                    let statement = format!("{command}({})", expression.concat());
                    let message = format!("the script's {statement} stores an address that nothing will correct");
                    warnings.push(
                        Diagnostic::new(message)
                            .help("define a symbol for it in the script, and store that from C or assembly"),
                    );
                }
            }
            [".", "=", "ALIGN", "(", size, ")", ..] if number(size).is_some_and(|size| size > LOADER_ALIGNMENT) => {
                let message = format!(
                    "the script asks for ALIGN({size}), and the loader aligns only to {LOADER_ALIGNMENT} bytes"
                );
                warnings.push(Diagnostic::new(message).help("if the program counts on it, align at run time"));
            }
            _ => {}
        }
    }
    warnings
}

/// Names and numbers, and each other character but white space.
fn tokens(script: &str) -> Vec<&str> {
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
fn up_to_closing<'t>(tokens: &'t [&'t str]) -> &'t [&'t str] {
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
fn is_address(expression: &[&str], linked: &Elf<'_>) -> bool {
    let is_position = |name: &str| linked.symbols.find(name).is_some_and(|it| matches!(it.home, Home::Section(_)));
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
            name if is_position(name) => total += sign,
            _ => {}
        }
        before = token;
    }
    total != 0
}

fn number(token: &str) -> Option<u64> {
    let token = token.to_ascii_lowercase();
    let (digits, scale) = match (token.strip_suffix('k'), token.strip_suffix('m')) {
        (Some(digits), _) => (digits, 1 << 10),
        (_, Some(digits)) => (digits, 1 << 20),
        _ => (&*token, 1),
    };
    let value = digits.strip_prefix("0x").map_or_else(|| digits.parse(), |digits| u64::from_str_radix(digits, 16));
    value.ok()?.checked_mul(scale)
}
