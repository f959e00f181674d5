//! Symbols that are defined as another plus a number, and that GNU ld has made absolute.
//!
//! Even with `SANE_EXPR` it does so if the other was defined outside a section, as in `top = _end + 0x2000`. We have
//! the definitions, so we can tell the conversion which section each moves with.

use std::ffi::OsString;

use rustc_hash::FxHashMap;

use super::expression::{home, is_address, tokens};
use super::script::without_comments;
use crate::error::Diagnostic;
use crate::input::elf::{Elf, Home};
use crate::input::linked::{HOME_OF, has_position_name};

/// No more definitions than this are looked at.
const MAX_DEFINITIONS: usize = 1000;

#[derive(Default)]
pub struct Sums {
    /// For the next link.
    pub options: Vec<OsString>,
    pub warnings: Vec<Diagnostic>,
}

/// `definitions` are the values of `--defsym`.
pub fn find(script: &str, definitions: &[String], linked: &Elf<'_>) -> Sums {
    let text = format!("{};{}", definitions.join(";"), without_comments(script));
    let (tokens, mut sums) = (tokens(&text), Sums::default());
    let absolute: FxHashMap<&[u8], _> = (linked.symbols.iter())
        .filter(|(_, symbol)| symbol.home == Home::Absolute && !has_position_name(linked, symbol))
        .map(|(_, symbol)| (linked.symbols.name(&symbol), symbol))
        .collect();
    let mut homes: FxHashMap<&str, u32> = FxHashMap::default();
    let starts = (0..tokens.len())
        .filter(|&at| tokens.get(at + 1) == Some(&"=") && absolute.contains_key(tokens[at].as_bytes()));
    for start in starts.take(MAX_DEFINITIONS) {
        let (name, expression) = (tokens[start], up_to_end(&tokens[start + 2..]));
        let base = base_of(expression, linked).and_then(|base| homes.get(base).copied().or_else(|| home(base, linked)));
        if let Some(section) = base {
            homes.insert(name, section);
            sums.options.push(format!("--defsym={HOME_OF}{name}={section}").into());
        } else if is_doubtful(name, expression, linked) {
            let message = format!("`{name}` is worked out from an address, and GNU ld has made it a fixed number");
            let help = "if it should move with the program, define it inside an output section";
            sums.warnings.push(Diagnostic::new(message).help(help));
        }
    }
    sums
}

/// An assignment ends at a semicolon, or at the parenthesis that closes a `PROVIDE`.
fn up_to_end<'t>(tokens: &'t [&'t str]) -> &'t [&'t str] {
    let end = tokens.iter().position(|&token| token == ";").unwrap_or(tokens.len());
    super::expression::up_to_closing(&tokens[..end])
}

/// The symbol at the start of an expression that only adds numbers to it.
fn base_of<'t>(expression: &[&'t str], linked: &Elf<'_>) -> Option<&'t str> {
    let (&base, rest) = expression.split_first()?;
    let binds_loosely = |token: &&str| ["&", "|", "^", "<", ">", "=", "?"].contains(token);
    let is_sum = matches!(rest, [] | ["+" | "-", ..]) && !rest.iter().any(binds_loosely) && !is_address(rest, linked);
    is_sum.then_some(base)
}

/// Whether it is an address that was rounded, rather than one that the user made absolute, or a mask of its low bits.
fn is_doubtful(name: &str, expression: &[&str], linked: &Elf<'_>) -> bool {
    let lowest = linked.sections.iter().filter(|it| it.has(object::elf::SHF_ALLOC)).map(|it| it.address).min();
    let is_inside = linked.symbols.find(name).zip(lowest).is_some_and(|(symbol, lowest)| symbol.value > lowest);
    let is_difference =
        expression.contains(&"-") && expression.iter().filter(|&&it| home(it, linked).is_some()).count() > 1;
    is_inside
        && !is_difference
        && !expression.contains(&"ABSOLUTE")
        && !expression.contains(&"ORIGIN")
        && is_address(expression, linked)
}
