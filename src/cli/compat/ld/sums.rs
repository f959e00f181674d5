//! Symbols that are defined as another plus a number, and that GNU ld has made absolute.
//!
//! Even with `SANE_EXPR` it does so if the other was defined outside a section, as in `top = _end + 0x2000`. We have
//! the definitions, so we can tell the conversion which section each moves with. Of several definitions we
//! cannot tell which the linker took, so each is held against the value that the symbol has.

use std::ffi::OsString;

use rustc_hash::FxHashMap;

use super::expression::{Positions, home, is_address, sum_of, tokens};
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
    let text = joined(script, definitions);
    let tokens = unquoted_tokens(&text);
    let mut sums = Sums::default();
    let absolute: FxHashMap<&[u8], _> = (linked.symbols.iter())
        .filter(|(_, symbol)| symbol.home == Home::Absolute && !has_position_name(linked, symbol))
        .map(|(_, symbol)| (linked.symbols.name(&symbol), symbol))
        .collect();
    let mut homes: FxHashMap<&str, u32> = FxHashMap::default();
    let is_absolute = |name: &str| absolute.contains_key(name.as_bytes());
    let all: Vec<Assignment<'_>> =
        assignments(&tokens).filter(|it| is_absolute(it.name)).take(MAX_DEFINITIONS).collect();
    for assignment in &all {
        let Assignment { name, expression, .. } = *assignment;
        let others = || all.iter().filter(|other| other.name == name && !std::ptr::eq(*other, assignment));
        let may_have_lost = assignment.is_provided || others().any(|other| !other.is_compound);
        let base = base_of(expression, linked).filter(|_| !assignment.is_compound);
        let section = base.and_then(|base| homes.get(base).copied().or_else(|| home(base, linked)));
        let is_used = match sum_of(expression, linked) {
            Some(sum) => Some(linked.target.address(sum as i64) == absolute[name.as_bytes()].value),
            None if assignment.is_provided || others().next().is_some() => None,
            None => Some(true),
        };
        let is_unsure = match (section, is_used) {
            (Some(section), Some(true)) => {
                homes.insert(name, section);
                sums.options.push(format!("--defsym={HOME_OF}{name}={section}").into());
                false
            }
            (Some(_), Some(false)) => !may_have_lost || others().any(|other| other.is_compound),
            (Some(_), None) => true,
            (None, _) => is_doubtful(name, expression, linked),
        };
        if is_unsure {
            let message = format!("`{name}` is worked out from an address, and GNU ld has made it a fixed number");
            let help = "if it should move with the program, define it inside an output section";
            sums.warnings.push(Diagnostic::new(message).help(help));
        } else if (is_used != Some(false) || !may_have_lost)
            && Positions::of(expression, None, linked).span_both()
            && is_referred_to(name, linked)
        {
            let message =
                format!("`{name}` is a distance between text and data as they were linked, and the loader parts them");
            sums.warnings.push(
                Diagnostic::new(message)
                    .help("if the program needs the true distance, subtract the two addresses at run time"),
            );
        }
    }
    sums.warnings.dedup();
    sums
}

/// The symbols that are defined as a distance between two positions, and so are numbers.
pub fn distances(script: &str, definitions: &[String], linked: &Elf<'_>) -> Vec<String> {
    let text = joined(script, definitions);
    let tokens = unquoted_tokens(&text);
    let is_position = |token: &&str| matches!(*token, "." | "ADDR" | "LOADADDR") || home(token, linked).is_some();
    let is_distance = |it: &Assignment<'_>| {
        it.expression.contains(&"-")
            && it.expression.iter().any(is_position)
            && !Positions::of(it.expression, None, linked).add_up_to_one()
    };
    assignments(&tokens).take(MAX_DEFINITIONS).filter(is_distance).map(|it| it.name.to_owned()).collect()
}

fn joined(script: &str, definitions: &[String]) -> String {
    format!("{};{}", definitions.join(";"), without_comments(script))
}

fn unquoted_tokens(text: &str) -> Vec<&str> {
    tokens(text).into_iter().map(|token| token.trim_matches('"')).collect()
}

fn is_referred_to(name: &str, linked: &Elf<'_>) -> bool {
    let tables = linked.sections.iter().filter(|table| table.holds_relocations());
    let mut symbols = tables
        .flat_map(|table| linked.relocations(table))
        .flatten()
        .filter_map(|record| linked.symbols.try_get(record.symbol));
    symbols.any(|symbol| linked.symbols.is_named(&symbol, name))
}

#[derive(Clone, Copy)]
struct Assignment<'t> {
    name: &'t str,
    expression: &'t [&'t str],
    /// It counts only if nothing else defines the name.
    is_provided: bool,
    /// Such as `+=`.
    is_compound: bool,
}

fn assignments<'t>(tokens: &'t [&'t str]) -> impl Iterator<Item = Assignment<'t>> {
    (0..tokens.len()).filter_map(|at| {
        let (name, rest, is_compound) = match &tokens[at..] {
            [_, "=", "=", ..] => return None,
            [name, "=", rest @ ..] => (name, rest, false),
            [name, "+" | "-" | "*" | "/" | "&" | "|" | "^", "=", rest @ ..]
            | [name, "<", "<", "=", rest @ ..]
            | [name, ">", ">", "=", rest @ ..] => (name, rest, true),
            _ => return None,
        };
        let is_provided = matches!(tokens[..at], [.., "PROVIDE" | "PROVIDE_HIDDEN", "("]);
        Some(Assignment { name, expression: up_to_end(rest), is_provided, is_compound })
    })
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
    // A difference is a number only if each address in it is just added or subtracted.
    let is_scaled = |pair: &[&str]| {
        pair.iter().any(|token| ["*", "/", "%"].contains(token))
            && pair.iter().any(|token| home(token, linked).is_some())
    };
    is_inside
        && !expression.contains(&"ABSOLUTE")
        && !expression.contains(&"ORIGIN")
        && (expression.windows(2).any(is_scaled) || !is_difference && is_address(expression, linked))
}
