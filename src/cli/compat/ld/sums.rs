//! Symbols that are defined as another plus a number, and that GNU ld has made absolute.
//!
//! Even with `SANE_EXPR` it does so if the other was defined outside a section, as in `top = _end + 0x2000`. We have
//! the definitions, so we can tell the conversion which section each moves with. Of several definitions we
//! cannot tell which the linker took, so each is held against the value that the symbol has.

use std::collections::{BTreeMap, VecDeque};
use std::ffi::OsString;

use rustc_hash::{FxHashMap, FxHashSet};

use super::expression::{Positions, home, is_address, sum_of, tokens};
use super::script::without_comments;
use crate::error::Diagnostic;
use crate::input::elf::{Elf, Home};
use crate::input::linked::{HOME_OF, has_position_name};

/// No more definitions than this are looked at.
const MAX_DEFINITIONS: usize = 1000;
/// Definitions that are made of each other might never settle.
const MAX_STEPS: usize = 16 * MAX_DEFINITIONS;

/// The argument of each of these is a section, a region or a constant.
const NAME_NO_SYMBOL: [&str; 7] = ["ADDR", "LOADADDR", "SIZEOF", "ALIGNOF", "ORIGIN", "LENGTH", "CONSTANT"];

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
    let is_absolute = |name: &str| absolute.contains_key(name.as_bytes());
    let all: Vec<Assignment<'_>> =
        assignments(&tokens).filter(|it| is_absolute(it.name)).take(MAX_DEFINITIONS).collect();
    // Whether each gave its symbol the value that it has. None if that cannot be told.
    let is_used = |assignment: &Assignment<'_>| match sum_of(assignment.expression, linked) {
        Some(sum) => Some(linked.target.address(sum as i64) == absolute[assignment.name.as_bytes()].value),
        None if assignment.is_provided || all.iter().filter(|it| it.name == assignment.name).count() > 1 => None,
        None => Some(true),
    };
    let uses: Vec<Option<bool>> = all.iter().map(is_used).collect();
    let used = all.iter().zip(&uses).filter(|&(it, &is_used)| is_used == Some(true) && !it.is_compound);
    let bases = bases_of(&used.map(|(it, _)| *it).collect::<Vec<_>>(), linked);
    for (assignment, &is_used) in all.iter().zip(&uses) {
        let name = assignment.name;
        let others = || all.iter().filter(|other| other.name == name && !std::ptr::eq(*other, assignment));
        let may_have_lost = assignment.is_provided || others().any(|other| !other.is_compound);
        let expression = &with_bases(assignment.expression, &bases);
        let section = base_of(expression, linked).filter(|_| !assignment.is_compound).and_then(|it| home(it, linked));
        let is_unsure = match (section, is_used) {
            (Some(section), Some(true)) => {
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
    sums.warnings.extend(warn_of_circle(&tokens, linked));
    sums
}

/// For each sum, the symbol with a section that it counts from, perhaps by way of other sums. Those may come later.
fn bases_of<'t>(assignments: &[Assignment<'t>], linked: &Elf<'_>) -> FxHashMap<&'t str, &'t str> {
    let mut bases = FxHashMap::default();
    // Each is looked at again when one that it uses turns out to be an address, or not to be one after all.
    let mut pending: VecDeque<&Assignment<'t>> = assignments.iter().collect();
    for _ in 0..MAX_STEPS {
        let Some(Assignment { name, expression, .. }) = pending.pop_front() else { break };
        let base = base_of(&with_bases(expression, &bases), linked);
        let old = match base {
            Some(base) => bases.insert(*name, base),
            None => bases.remove(name),
        };
        if old != base {
            pending.extend(assignments.iter().filter(|it| it.name != *name && it.expression.contains(name)));
        }
    }
    bases
}

/// An expression with each sum replaced by the symbol that it counts from.
fn with_bases<'t>(expression: &[&'t str], bases: &FxHashMap<&str, &'t str>) -> Vec<&'t str> {
    expression.iter().map(|token| *bases.get(token).unwrap_or(token)).collect()
}

/// GNU ld runs a script several times. Symbols that are made of each other may keep an address from an early run.
fn warn_of_circle(tokens: &[&str], linked: &Elf<'_>) -> Option<Diagnostic> {
    let is_sure = |it: &Assignment<'_>| it.name != "." && !it.is_provided && !it.expression.contains(&"DEFINED");
    let mut sources: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for Assignment { name, expression, .. } in assignments(tokens).filter(is_sure).take(MAX_DEFINITIONS) {
        sources.entry(name).or_default().extend(expression.iter().filter(|&&token| token != name));
    }
    let leads_back = |name: &str| {
        let (mut pending, mut seen) = (sources[name].clone(), FxHashSet::default());
        while let Some(next) = pending.pop() {
            pending.extend(sources.get(next).filter(|_| seen.insert(next)).into_iter().flatten());
        }
        seen.contains(name)
    };
    let name = sources.keys().find(|name| leads_back(name) && home(name, linked).is_some())?;
    let message = format!("`{name}` is made of a symbol that is made of it, so GNU ld may give it a stale address");
    Some(Diagnostic::new(message).help("assign new names, and leave those that they are made of alone"))
}

/// The symbols that a definition uses and `linked` lacks. GNU ld's `--gc-sections` drops the base of a sum.
pub fn lost_bases(script: &str, definitions: &[String], linked: &Elf<'_>) -> Vec<String> {
    let text = joined(script, definitions);
    let tokens = unquoted_tokens(&text);
    let mut lost = Vec::new();
    for Assignment { name, expression, .. } in assignments(&tokens).take(MAX_DEFINITIONS) {
        // What is only tested for, or stands beside such a test, need not exist.
        if expression.contains(&"DEFINED") || linked.symbols.find(name).is_none_or(|it| it.home != Home::Absolute) {
            continue;
        }
        for (at, token) in expression.iter().enumerate() {
            let is_name = token.starts_with(|c: char| c.is_alphabetic() || c == '_');
            let is_argument = matches!(expression[..at], [.., function, "("] if NAME_NO_SYMBOL.contains(&function));
            let is_keyword = expression.get(at + 1) == Some(&"(") || *token == "SIZEOF_HEADERS";
            if is_name && !is_argument && !is_keyword && linked.symbols.find(token).is_none() {
                lost.push((*token).to_owned());
            }
        }
    }
    lost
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

/// An assignment ends at a semicolon, or at the parenthesis that closes a `PROVIDE`. What looks like one in `MEMORY`
/// ends at the brace.
fn up_to_end<'t>(tokens: &'t [&'t str]) -> &'t [&'t str] {
    let end = tokens.iter().position(|&token| token == ";" || token == "}").unwrap_or(tokens.len());
    super::expression::up_to_closing(&tokens[..end])
}

/// The one symbol with a section in an expression that only adds numbers to it. A distance counts as a number.
fn base_of<'t>(expression: &[&'t str], linked: &Elf<'_>) -> Option<&'t str> {
    let at = expression.iter().position(|token| home(token, linked).is_some())?;
    let (before, rest) = (&expression[..at], &expression[at + 1..]);
    // Parentheses may open before it, if nothing is done to them but a sum.
    let is_added = |tokens: &[&str]| matches!(tokens, [] | [.., "+" | "("]);
    let is_sum = is_added(before)
        && (0..at).all(|index| before[index] != "(" || is_added(&before[..index]))
        && matches!(rest, [] | ["+" | "-" | ")", ..])
        && !(before.contains(&"(")
            && rest.windows(2).any(|pair| pair[0] == ")" && !matches!(pair[1], "+" | "-" | ")")))
        && !expression.iter().any(|token| ["&", "|", "^", "<", ">", "=", "?"].contains(token));
    (is_sum && !is_address(&[before, &["0"], rest].concat(), linked)).then_some(expression[at])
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
