//! Splits ld's command line into inputs and options.
//!
//! A long option takes one dash or two, and may be cut short while no other starts the same. A one-letter option may
//! have its value joined to it. So `-entry=x`, `-ent x` and `-ex` all name an entry point, and only a list of all the
//! options tells that `-export-dynamic` does not.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use super::table::rows;
use super::{Row, Value};
use crate::error::{Error, Result};
use crate::input::os_string;

pub enum Token<'a> {
    Input(&'a OsString),
    Option(Given<'a>),
    /// One of the caller's own options, in the spelling that clap takes.
    Own(Vec<OsString>),
    Unknown(&'a OsString),
}

/// One of ld's options on a command line.
pub struct Given<'a> {
    pub row: &'static Row,
    /// Which of the row's names it is.
    pub name: &'static str,
    /// Also there if a switch was wrongly given `=VALUE`.
    pub value: Option<OsString>,
    /// The one or two arguments that it takes up.
    pub written: &'a [OsString],
}

impl Given<'_> {
    /// Its value, if that names a file.
    pub fn file(&self) -> Option<PathBuf> {
        self.value.as_ref().filter(|_| self.row.value == Value::Required("FILE")).map(PathBuf::from)
    }

    /// As the user wrote it, for messages.
    pub fn text(&self) -> String {
        self.written.join(" ".as_ref()).display().to_string()
    }
}

/// An option of the caller's, which hides any of ld's with the same name.
pub struct Own {
    /// Without dashes.
    pub name: String,
    pub takes_value: bool,
}

impl Own {
    /// The long and the short names of the options in a command's definition.
    pub fn all_of(definition: &clap::Command) -> Vec<Self> {
        let mut own = Vec::new();
        for option in definition.get_arguments() {
            let names = option.get_long().map(String::from).into_iter().chain(option.get_short().map(String::from));
            own.extend(names.map(|name| Self { name, takes_value: option.get_action().takes_values() }));
        }
        own
    }
}

pub fn tokenise<'a>(arguments: &'a [OsString], own: &[Own]) -> Result<Vec<Token<'a>>> {
    let mut tokens = Vec::new();
    let mut rest = arguments;
    while !rest.is_empty() {
        let (token, count) = first_token(rest, own)?;
        tokens.push(token);
        rest = &rest[count..];
    }
    Ok(tokens)
}

/// The token that `arguments` start with, and how many of them it takes up.
fn first_token<'a>(arguments: &'a [OsString], own: &[Own]) -> Result<(Token<'a>, usize)> {
    let (argument, next) = (&arguments[0], arguments.get(1));
    let Some(word) = Word::of(argument) else { return Ok((Token::Input(argument), 1)) };

    if let Some(option) = own.iter().find(|option| option.name.as_bytes() == word.name) {
        let dashes: &[u8] = if word.name.len() > 1 { b"--" } else { b"-" };
        let mut words = vec![os_string([dashes, word.body].concat())];
        if option.takes_value && word.after_equals.is_none() {
            words.extend(next.cloned());
        }
        let count = words.len();
        return Ok((Token::Own(words), count));
    }
    // Before a number, -G sets the size of small data. Otherwise it is an old name of -shared.
    let is_number = |next: &OsString| next.as_encoded_bytes().first().is_some_and(u8::is_ascii_digit);
    let found = if argument == "-G" && !next.is_some_and(is_number) {
        exactly(b"shared").map(|(row, name)| (row, name, None))
    } else {
        word.look_up()
    };
    let Some((row, name, attached)) = found else { return Ok((Token::Unknown(argument), 1)) };
    let is_own_letter = |option: &Own| option.takes_value && name.strip_prefix('-') == Some(&option.name);
    if own.iter().any(is_own_letter) {
        return Ok((Token::Own(vec![argument.clone()]), 1));
    }

    let (value, count) = match (attached, row.value, next) {
        (Some(attached), ..) => (Some(os_string(attached.to_vec())), 1),
        (None, Value::Required(_), Some(next)) => (Some(next.clone()), 2),
        (None, Value::Required(_), None) => return Err(Error::usage(format!("{} needs a value", argument.display()))),
        (None, ..) => (None, 1),
    };
    Ok((Token::Option(Given { row, name, value, written: &arguments[..count] }), count))
}

/// An argument that starts with a dash.
struct Word<'a> {
    has_one_dash: bool,
    /// All that follows the dashes.
    body: &'a [u8],
    /// The body up to any `=`.
    name: &'a [u8],
    after_equals: Option<&'a [u8]>,
}

impl<'a> Word<'a> {
    fn of(argument: &'a OsStr) -> Option<Self> {
        let (has_one_dash, body) = match argument.as_encoded_bytes() {
            b"-" | b"--" => return None,
            [b'-', b'-', body @ ..] => (false, body),
            [b'-', body @ ..] => (true, body),
            _ => return None,
        };
        let (name, after_equals) = match body.iter().position(|&byte| byte == b'=') {
            Some(at) => (&body[..at], Some(&body[at + 1..])),
            None => (body, None),
        };
        Some(Self { has_one_dash, body, name, after_equals })
    }

    /// The row, the name in it, and the value if this argument holds one.
    fn look_up(&self) -> Option<(&'static Row, &'static str, Option<&'a [u8]>)> {
        let (letter, joined) = self.body.split_at(1);
        let mut as_letter = None;
        if self.has_one_dash && !joined.is_empty() {
            as_letter = exactly(letter).filter(|(row, _)| matches!(row.value, Value::Required(_)));
        }
        // To a letter, `=` is part of the value: `-L=/lib` is in the sysroot. `-omagic` writes a file named `magic`.
        let is_letter = as_letter.is_some() && (self.name.len() == 1 || self.body == b"omagic");
        if !is_letter && let Some((row, name)) = exactly(self.name) {
            return Some((row, name, self.after_equals));
        }
        // These letters come before a file's name, which may be anything.
        let names_file = as_letter.is_some() && b"lLoT".contains(&letter[0]);
        if !is_letter
            && !names_file
            && let Some((row, name)) = abbreviated(self.name)
        {
            return Some((row, name, self.after_equals));
        }
        // An option that we do not know must not pass for a letter and a symbol. No symbol has a dash.
        if b"aAbcefhmuy".contains(&letter[0]) && self.name.contains(&b'-') {
            return None;
        }
        as_letter.map(|(row, name)| (row, name, Some(joined)))
    }
}

fn names() -> impl Iterator<Item = (&'static Row, &'static str)> {
    rows().flat_map(|row| row.names.iter().map(move |&name| (row, name)))
}

fn bare(name: &str) -> &[u8] {
    name.trim_start_matches('-').as_bytes()
}

fn exactly(wanted: &[u8]) -> Option<(&'static Row, &'static str)> {
    names().find(|(_, name)| bare(name) == wanted)
}

/// The one option whose name starts with this.
fn abbreviated(start: &[u8]) -> Option<(&'static Row, &'static str)> {
    let mut candidates = names().filter(|(_, name)| start.len() > 1 && bare(name).starts_with(start));
    let first = candidates.next()?;
    if candidates.next().is_some() { None } else { Some(first) }
}

/// The long option that an unknown one is likely a misspelling of.
pub fn nearest(argument: &OsStr, own: &[Own]) -> Option<String> {
    let wanted = String::from_utf8_lossy(Word::of(argument)?.name);
    let ours = own.iter().map(|option| format!("--{}", option.name));
    let all = names().map(|(_, name)| name.to_owned()).chain(ours);
    let (distance, name) = all.map(|name| (strsim::osa_distance(name.trim_start_matches('-'), &wanted), name)).min()?;
    (distance <= 2 && distance * 4 <= wanted.len()).then_some(name)
}
