//! What the name of a script's symbol says, among the other symbols of a link.

use crate::image::marks::{Edge, meaning};
use crate::layout::{Layout, Purpose, Span, Subject};
use crate::link::resolve::Resolved;

/// The [`meaning`] of a name among the symbols of a link.
pub fn meaning_in(resolved: &Resolved<'_>, name: &str) -> (Option<Edge>, String) {
    meaning(name, |other| resolved.find(other).is_some())
}

/// Whether it is a standard name for an edge of text or of its unwind index. Those bound no table of the program's.
pub fn belongs_to_text(layout: &Layout, name: &str) -> bool {
    let index = Span::Rules(Purpose::UnwindIndex, Purpose::UnwindIndex);
    let bounds = layout.bounds.iter().filter(|bounds| bounds.subject == Subject::Text || bounds.span == index);
    bounds.flat_map(|bounds| bounds.starts.iter().chain(bounds.ends)).any(|mark| mark.name() == name)
}
