//! Reads a manifest, and says which line is wrong.

use std::fmt;

use serde::de::IntoDeserializer;
use serde::{Deserialize, Deserializer, de};
use toml::Spanned;
use toml::de::DeTable;

use super::{Format, Tables};
use crate::error::{Error, Result};

/// No manifest is larger.
const MAX_SIZE: usize = 16 << 20;

/// The text of a file in UTF-8 or UTF-16, with or without a byte order mark, with plain line ends.
pub fn decode(bytes: &[u8]) -> Result<String> {
    if bytes.len() > MAX_SIZE {
        return Err(Error::malformed(format!("the file is larger than the limit of {} MiB", MAX_SIZE >> 20)));
    }
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (units, rest) = bytes.as_chunks();
        String::from_utf16(&units.iter().map(|&pair| unit(pair)).collect::<Vec<_>>()).ok().filter(|_| rest.is_empty())
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => utf16(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    };
    text.map(|text| plain(&text))
        .ok_or_else(|| Error::malformed("the file is neither UTF-8 nor UTF-16").help("save it as UTF-8"))
}

fn plain(text: &str) -> String {
    text.trim_start_matches('\u{feff}').replace("\r\n", "\n")
}

/// Every format's table.
pub fn parse(text: &str, name: &str) -> Result<Tables> {
    let text = &plain(text);
    DeTable::parse(text).and_then(read).map_err(|error| explain(&error, text, name))
}

/// Like [`parse`], for tables that lie anywhere in a document.
pub fn read(tables: Spanned<DeTable<'_>>) -> Result<Tables, toml::de::Error> {
    Tables::deserialize(tables.into_deserializer())
}

/// The text of a manifest with these tables.
pub fn write(tables: &Tables) -> Result<String> {
    let table = toml::Table::try_from(tables).map_err(|error| Error::refused(error.to_string()))?;
    Ok(table.to_string())
}

/// Gives a TOML error its line, and a misspelt key or word the nearest valid one.
pub fn explain(error: &toml::de::Error, text: &str, name: &str) -> Error {
    let message = error.message().trim_end();
    let line = error.span().and_then(|span| text.get(..span.start)).map(|before| before.matches('\n').count());
    let location = line.map_or(name.to_owned(), |line| {
        let shown: String = text.lines().nth(line).unwrap_or_default().trim().chars().take(100).collect();
        format!("{name}:{}: {shown}", line + 1)
    });
    let unknown = [("unknown field `", "key"), ("unknown variant `", "value")]
        .into_iter()
        .find_map(|(start, what)| Some((what, message.strip_prefix(start)?.rsplit_once("`, expected ")?)));
    let Some((what, (word, expected))) = unknown else { return Error::malformed(message).at(location) };
    let valid: Vec<&str> = expected.split('`').skip(1).step_by(2).collect();
    let nearest = valid.iter().min_by_key(|valid| strsim::damerau_levenshtein(&word.to_lowercase(), valid));
    let error = Error::malformed(format!("unknown {what} `{word}`")).at(location).help(format!(
        "the nearest is `{}`; the {what}s here are {}",
        nearest.unwrap_or(&""),
        valid.join(", ")
    ));
    let is_outermost = valid.iter().copied().eq(Format::ALL.iter().map(|format| format.name()));
    if is_outermost { error.help("settings go under a heading such as [bflt]") } else { error }
}

/// A number of bytes: decimal, hexadecimal with `0x`, or with a suffix of `K` or `M`.
pub fn parse_size(text: &str) -> Result<u32, String> {
    let digits = text.trim_end_matches(['K', 'k', 'M', 'm']);
    let unit = match &text[digits.len()..] {
        "" => Some(1),
        "K" | "k" => Some(1 << 10),
        "M" | "m" => Some(1 << 20),
        _ => None,
    };
    let number = digits.strip_prefix("0x").map_or_else(|| digits.parse(), |hex| u32::from_str_radix(hex, 16));
    let size = number.ok().zip(unit).and_then(|(number, unit)| number.checked_mul(unit));
    size.ok_or_else(|| format!("`{text}` is not a size below 4 GiB, such as 16384, 0x4000 or 16K"))
}

/// For `deserialize_with`: a size as a number, or as a string for [`parse_size`].
pub fn size<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<u32>, D::Error> {
    match toml::Value::deserialize(deserializer)? {
        toml::Value::String(text) => parse_size(&text),
        other => parse_size(&other.to_string()),
    }
    .map(Some)
    .map_err(de::Error::custom)
}

/// For `deserialize_with`: a number from 0 to `MAX`.
pub fn at_most<'de, const MAX: u32, T: TryFrom<i64>, D: Deserializer<'de>>(deserializer: D) -> Result<T, D::Error> {
    let value = toml::Value::deserialize(deserializer)?;
    let number = value.as_integer().filter(|number| (0..=MAX.into()).contains(number));
    let number = number.and_then(|number| number.try_into().ok());
    number.ok_or_else(|| de::Error::custom(format!("{value} is not a number from 0 to {MAX}")))
}

/// [`at_most`], for a setting.
pub fn some_at_most<'de, const MAX: u32, T: TryFrom<i64>, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    at_most::<MAX, T, D>(deserializer).map(Some)
}

/// The meaning of one of `words`. [`explain`] finds the nearest to any other.
pub fn word<T: Copy>(text: &str, words: &[(&str, T)]) -> Result<T, String> {
    words.iter().find(|(word, _)| *word == text).map(|&(_, meaning)| meaning).ok_or_else(|| {
        let words: Vec<&str> = words.iter().map(|&(word, _)| word).collect();
        format!("unknown variant `{text}`, expected `{}`", words.join("`, `"))
    })
}

/// A list whose items must agree with each other. `check` sees each in turn, and its complaint gets that item's line.
pub fn list<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    deserializer: D,
    check: impl FnMut(&T) -> Result<(), String>,
) -> Result<Vec<T>, D::Error> {
    let mut list = Checked { items: Vec::new(), check };
    deserializer.deserialize_seq(&mut list)?;
    Ok(list.items)
}

struct Checked<T, F> {
    items: Vec<T>,
    check: F,
}

impl<'de, T: Deserialize<'de>, F: FnMut(&T) -> Result<(), String>> de::Visitor<'de> for &mut Checked<T, F> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of tables, each headed by [[two brackets]]")
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        while items.next_element_seed(&mut *self)?.is_some() {}
        Ok(())
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        let item = T::deserialize(deserializer)?;
        (self.check)(&item).map_err(de::Error::custom)?;
        self.items.push(item);
        Ok(())
    }
}

impl<'de, T: Deserialize<'de>, F: FnMut(&T) -> Result<(), String>> de::DeserializeSeed<'de> for &mut Checked<T, F> {
    type Value = ();

    /// `toml` gives an item's position only to the errors that arise while it is visiting that item.
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_newtype_struct("item", self)
    }
}
