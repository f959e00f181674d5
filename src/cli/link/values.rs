//! The values of ld's options.

use std::ffi::{OsStr, OsString};

use crate::arch::Arch;
use crate::cli::ld_options::{Action, Given};
use crate::error::{Error, Result};
use crate::image::Cpu;
use crate::input::os_string;
use crate::link::Definition;

/// An option's value, or nothing. `-e=main` means `-e main`, but in `-L=/lib` the `=` is the sysroot.
pub fn of(given: &Given<'_>, action: Action) -> OsString {
    let value = given.value.clone().unwrap_or_default();
    let is_joined_to_letter = given.name.len() == 2 && given.written.len() == 1;
    match value.as_encoded_bytes() {
        [b'=', rest @ ..] if is_joined_to_letter && action != Action::SearchFolder => os_string(rest.to_vec()),
        _ => value,
    }
}

fn invalid(option: &str, value: &OsStr, expected: &str) -> Error {
    Error::usage(format!("{option} cannot be `{}`", value.display())).help(format!("it takes {expected}"))
}

pub fn text(option: &str, value: &OsStr) -> Result<String> {
    value.to_str().map(str::to_owned).ok_or_else(|| invalid(option, value, "text in UTF-8"))
}

pub fn choice<T: Copy, const N: usize>(option: &str, value: &OsStr, choices: [(&str, T); N]) -> Result<T> {
    let found = choices.iter().find(|(word, _)| value == *word).map(|&(_, choice)| choice);
    found.ok_or_else(|| invalid(option, value, &choices.map(|(word, _)| word).join(" or ")))
}

/// An emulation is GNU ld's name for a CPU and a system, such as `armelf_linux_eabi`.
pub fn cpu_of_emulation(name: &str) -> Option<Cpu> {
    Arch::all().find(|arch| arch.emulations.iter().any(|start| name.starts_with(start))).map(|arch| arch.cpu)
}

/// The value of `--defsym`.
pub fn definition(value: &OsStr, position: usize) -> Result<Definition> {
    let expected = "NAME=NUMBER or NAME=SYMBOL, with an optional +NUMBER or -NUMBER";
    value.to_str().and_then(|text| parse_definition(text, position)).ok_or_else(|| invalid("--defsym", value, expected))
}

fn parse_definition(text: &str, position: usize) -> Option<Definition> {
    let is_symbol = |name: &str| !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_.$".contains(c));
    let (name, expression) = text.split_once('=')?;
    let (name, expression) = (name.trim(), expression.trim());
    let (first, rest) = expression.split_at(expression.find(['+', '-']).unwrap_or(expression.len()));
    let first = first.trim();
    let added = match rest.split_at_checked(1) {
        Some(("-", digits)) => number(digits.trim())?.wrapping_neg(),
        Some((_, digits)) => number(digits.trim())?,
        None => 0,
    };
    let (base, offset) = match number(first) {
        Some(number) => (None, number.wrapping_add(added)),
        None if first.is_empty() && !rest.is_empty() => (None, added),
        None if is_symbol(first) && !first.starts_with(|c: char| c.is_ascii_digit()) => (Some(first.to_owned()), added),
        None => return None,
    };
    is_symbol(name).then(|| Definition { name: name.to_owned(), base, offset, position })
}

/// A number as in a linker script: as in C, and then perhaps `K` or `M`.
fn number(text: &str) -> Option<i64> {
    let (digits, unit) = match text.split_at_checked(text.len().checked_sub(1)?) {
        Some((digits, "K" | "k")) => (digits, 1 << 10),
        Some((digits, "M" | "m")) => (digits, 1 << 20),
        _ => (text, 1),
    };
    let magnitude = match digits.strip_prefix("0x").or_else(|| digits.strip_prefix("0X")) {
        Some(hex) => u64::from_str_radix(hex, 16),
        None => u64::from_str_radix(digits, if digits.starts_with('0') { 8 } else { 10 }),
    };
    Some(magnitude.ok()?.checked_mul(unit)? as i64)
}
