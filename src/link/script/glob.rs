//! The shell's patterns, as the C library's `fnmatch` reads them for GNU ld.

pub fn matches(mut pattern: &[u8], mut name: &[u8]) -> bool {
    // What follows the last star, and where in the name that was last tried. No earlier star need take more.
    let mut retry: Option<(&[u8], &[u8])> = None;
    while let [byte, later @ ..] = name {
        if let [b'*', rest @ ..] = pattern {
            (pattern, retry) = (rest, Some((rest, name)));
        } else if let Some(rest) = after_one(pattern, *byte) {
            (pattern, name) = (rest, later);
        } else if let Some((rest, [_, shorter @ ..])) = retry {
            (pattern, name, retry) = (rest, shorter, Some((rest, shorter)));
        } else {
            return false;
        }
    }
    pattern.iter().all(|&byte| byte == b'*')
}

/// The rest of a pattern, if its start matches one byte.
fn after_one(pattern: &[u8], byte: u8) -> Option<&[u8]> {
    match pattern {
        [b'?', rest @ ..] => Some(rest),
        [b'[', rest @ ..] => {
            let is_negated = matches!(rest, [b'!' | b'^', ..]);
            match after_class(&rest[usize::from(is_negated)..], byte) {
                Some((is_member, later)) => (is_member != is_negated).then_some(later),
                None => (byte == b'[').then_some(rest),
            }
        }
        [b'\\', wanted, rest @ ..] | [wanted, rest @ ..] => (*wanted == byte).then_some(rest),
        [] => None,
    }
}

/// Whether a byte is in the class that starts here, and what follows the class. None if no bracket closes it.
fn after_class(mut class: &[u8], byte: u8) -> Option<(bool, &[u8])> {
    let mut is_member = false;
    // A bracket that comes first is a member.
    loop {
        if let Some((holds, rest)) = after_named_class(class, byte) {
            (is_member, class) = (is_member || holds, rest);
        } else {
            let (low, rest) = after_member(class)?;
            let (high, rest) = match rest {
                [b'-', later @ ..] if !later.starts_with(b"]") => after_member(later)?,
                _ => (low, rest),
            };
            (is_member, class) = (is_member || (low..=high).contains(&byte), rest);
        }
        if let [b']', rest @ ..] = class {
            return Some((is_member, rest));
        }
    }
}

/// The character that starts here, and what follows it.
fn after_member(class: &[u8]) -> Option<(u8, &[u8])> {
    match class {
        [b'[', b'.', member, b'.', b']', rest @ ..] | [b'\\', member, rest @ ..] | [member, rest @ ..] => {
            Some((*member, rest))
        }
        [] => None,
    }
}

/// Whether a byte is in a class such as `[:digit:]`, if one starts here, and what follows it.
fn after_named_class(class: &[u8], byte: u8) -> Option<(bool, &[u8])> {
    if let [b'[', b'=', member, b'=', b']', rest @ ..] = class {
        return Some((*member == byte, rest));
    }
    let named = [
        ("[:alnum:]", byte.is_ascii_alphanumeric()),
        ("[:alpha:]", byte.is_ascii_alphabetic()),
        ("[:blank:]", matches!(byte, b' ' | b'\t')),
        ("[:cntrl:]", byte.is_ascii_control()),
        ("[:digit:]", byte.is_ascii_digit()),
        ("[:graph:]", byte.is_ascii_graphic()),
        ("[:lower:]", byte.is_ascii_lowercase()),
        ("[:print:]", matches!(byte, b' '..=b'~')),
        ("[:punct:]", byte.is_ascii_punctuation()),
        ("[:space:]", matches!(byte, b' ' | b'\t'..=b'\r')),
        ("[:upper:]", byte.is_ascii_uppercase()),
        ("[:xdigit:]", byte.is_ascii_hexdigit()),
    ];
    named.into_iter().find_map(|(name, holds)| Some((holds, class.strip_prefix(name.as_bytes())?)))
}

#[test]
fn patterns_are_the_shells() {
    let matched =
        [("*", ""), ("*a*b", "/xaabab"), (".t?xt.[a-c0]", ".text.0"), ("[!a]", "b"), ("[]]", "]"), ("[", "[")];
    let unmatched = [("", "a"), ("*a*b", "aba"), ("?", ""), ("[a-c]", "-"), ("[^a]", "a"), ("\\*", "a")];
    for (cases, expected) in [(matched, true), (unmatched, false)] {
        for (pattern, name) in cases {
            assert_eq!(matches(pattern.as_bytes(), name.as_bytes()), expected, "{pattern} {name}");
        }
    }
}

#[test]
fn a_class_has_names_ranges_and_quoted_members() {
    for (pattern, members, others) in [
        ("[[:digit:]x]", "09x", "a:d["),
        ("[![:alpha:][:punct:]]", "0 ", "a]"),
        ("[a\\]\\-c]", "a]-c", "b\\"),
        ("[[.a.]-c[=x=]z-]", "abcxz-", ".=d["),
    ] {
        assert!(members.bytes().all(|byte| matches(pattern.as_bytes(), &[byte])), "{pattern}");
        assert!(!others.bytes().any(|byte| matches(pattern.as_bytes(), &[byte])), "{pattern}");
    }
}
