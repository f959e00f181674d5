//! The ways to write a number: `255`, `0xff`, `0377` or `$ff`, each perhaps with `K` or `M`; or with a last letter for
//! the base, as in `0ffh`, `255d`, `377o` and `11111111b`.

/// Whether GNU ld takes a word for a number. Some names, such as `add` and `each`, have that form.
pub fn has_form(word: &str) -> bool {
    let is_hex = |digits: &str| !digits.is_empty() && digits.chars().all(|c| c.is_ascii_hexdigit());
    word.starts_with(|c: char| c.is_ascii_digit())
        || word.strip_prefix('$').is_some_and(|rest| is_hex(without_unit(rest).0))
        || with_base_letter(word).is_some_and(|(digits, _)| is_hex(digits))
}

pub fn parse(word: &str) -> Option<u64> {
    let (text, unit) = without_unit(word);
    let magnitude = match ["0x", "0X", "$"].iter().find_map(|prefix| text.strip_prefix(prefix)) {
        Some(digits) => u64::from_str_radix(digits, 16),
        None => match with_base_letter(word) {
            Some((digits, base)) => u64::from_str_radix(digits, base),
            None => u64::from_str_radix(text, if text.starts_with('0') { 8 } else { 10 }),
        },
    };
    magnitude.ok()?.checked_mul(unit)
}

fn without_unit(word: &str) -> (&str, u64) {
    match (word.strip_suffix(['K', 'k']), word.strip_suffix(['M', 'm'])) {
        (Some(digits), _) => (digits, 1 << 10),
        (_, Some(digits)) => (digits, 1 << 20),
        _ => (word, 1),
    }
}

fn with_base_letter(word: &str) -> Option<(&str, u32)> {
    let bases = [(['h', 'H'], 16), (['x', 'X'], 16), (['d', 'D'], 10), (['o', 'O'], 8), (['b', 'B'], 2)];
    bases.into_iter().find_map(|(letters, base)| Some((word.strip_suffix(letters)?, base)))
}
