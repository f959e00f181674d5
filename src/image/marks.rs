//! What a symbol's name says about the position that it marks.
//!
//! A script does not say which sections a symbol bounds. Mostly that is of no matter. But where the loader parts two
//! sections, a symbol between them must go with one, and only its name tells which.

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Edge {
    Start,
    End,
}

const STARTS: [&str; 4] = ["start", "begin", "first", "base"];
const ENDS: [&str; 5] = ["end", "stop", "last", "limit", "top"];

/// The edge that a name marks, and the rest of it, which the name of the other edge shares.
///
/// `__table_start` and `_stable` both give the start of `table`. A letter counts only if `exists` finds its opposite,
/// or before the name of a usual section.
pub fn meaning(name: &str, exists: impl Fn(&str) -> bool) -> (Option<Edge>, String) {
    let lower = name.to_ascii_lowercase();
    let mut words: Vec<&str> = lower.split(['_', '.', '$']).filter(|word| !word.is_empty()).collect();
    if let Some(index) = words.iter().rposition(|word| STARTS.contains(word) || ENDS.contains(word)) {
        let edge = if STARTS.contains(&words.remove(index)) { Edge::Start } else { Edge::End };
        return (Some(edge), words.join("_"));
    }
    let bare = name.trim_start_matches('_');
    let underscores = &name[..name.len() - bare.len()];
    for (letter, opposite, edge) in [('s', 'e', Edge::Start), ('e', 's', Edge::End)] {
        if let Some(rest) = bare.strip_prefix(letter)
            && (["text", "rodata", "data", "bss"].contains(&rest) || exists(&format!("{underscores}{opposite}{rest}")))
        {
            return (Some(edge), rest.to_ascii_lowercase());
        }
    }
    (None, lower)
}

/// The edge that a name marks by itself.
pub fn edge_of(name: &[u8]) -> Option<Edge> {
    meaning(&String::from_utf8_lossy(name), |_| false).0
}

#[test]
fn the_two_edges_of_a_table_share_a_name() {
    let meaning = |name| meaning(name, |other| other == "_etable");
    for name in ["__table_start", "__start_table", "TABLE_BEGIN", "_stable"] {
        assert_eq!(meaning(name), (Some(Edge::Start), "table".to_owned()));
    }
    assert_eq!(meaning("__table_end__"), (Some(Edge::End), "table".to_owned()));
    assert_eq!(meaning("_shell").0, None);
}
