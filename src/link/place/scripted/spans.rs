//! Refuses symbols that count on one row of addresses, where the image has text and data apart.

use rustc_hash::{FxHashMap, FxHashSet};

use super::names;
use super::outline::{Part, Role};
use super::plan::Plan;
use super::sides::Start;
use crate::error::Result;
use crate::image::marks::Edge;
use crate::link::index::ChunkId;
use crate::link::place::Placed;
use crate::link::script::Line;

const MOVE_THE_CODE: &str = "put that section before the data";

/// A symbol that the script assigns from the dot.
struct Mark<'p, 'a> {
    name: &'a str,
    line: &'a Line,
    edge: Option<Edge>,
    stem: String,
    chunk: ChunkId,
    part: &'p Part<'a>,
    /// It is in or beside code that follows data in the script, and so has been moved to text.
    is_late: bool,
    is_outside: bool,
    is_live: bool,
}

pub fn check<'a>(placed: &Placed<'a>, plan: &Plan<'a>, parts: &[Part<'a>], start: Start) -> Result<()> {
    let mut marks = Vec::new();
    let mut follows_data = matches!(start, Start::Data | Start::Bss);
    for part in parts {
        follows_data |= !part.is_text;
        let is_late = follows_data && part.is_text;
        for item in &part.items {
            match item.role {
                Role::Move(id) if is_late && item.is_outside => {
                    let what = format!("room beside {}, which is code after data", String::from_utf8_lossy(part.name));
                    return Err(plan.steps[id].statement.line.lacks(what, MOVE_THE_CODE));
                }
                Role::Mark(id) => {
                    let (statement, is_live) = (plan.steps[id].statement, plan.steps[id].is_live);
                    let Some(name) = statement.assignment().map(|assignment| &*assignment.name) else { continue };
                    let (edge, stem) = names::meaning_in(placed.resolved, name);
                    let (line, chunk, is_outside) = (&statement.line, item.chunk, item.is_outside);
                    marks.push(Mark { name, line, edge, stem, chunk, part, is_late, is_outside, is_live });
                }
                _ => {}
            }
        }
    }
    refuse_parted_pairs(&marks)?;
    refuse_marks_beside_late_code(placed, &marks)?;
    refuse_copying_from_text(placed, &marks)
}

fn refuse_parted_pairs(marks: &[Mark<'_, '_>]) -> Result<()> {
    let with = |edge| marks.iter().filter(move |mark| mark.is_live && mark.edge == Some(edge));
    let starts: FxHashMap<&str, &Mark<'_, '_>> = with(Edge::Start).map(|mark| (&*mark.stem, mark)).collect();
    for end in with(Edge::End) {
        if let Some(start) = starts.get(&*end.stem).filter(|start| start.part.is_text != end.part.is_text) {
            let what = format!("both text and data between `{}` and `{}`", start.name, end.name);
            return Err(end.line.lacks(what, "the loader may move the two apart, so give each a pair of its own"));
        }
    }
    Ok(())
}

/// Such a symbol may be meant for the data, as `_end` is, unless it has a partner at that code.
fn refuse_marks_beside_late_code(placed: &Placed<'_>, marks: &[Mark<'_, '_>]) -> Result<()> {
    let late = || marks.iter().filter(|mark| mark.is_late);
    let starts: FxHashSet<&str> = late().filter(|mark| mark.edge == Some(Edge::Start)).map(|it| &*it.stem).collect();
    let ends: FxHashSet<&str> = late().filter(|mark| mark.edge == Some(Edge::End)).map(|it| &*it.stem).collect();
    for mark in late().filter(|mark| mark.is_live && (mark.is_outside || mark.edge == Some(Edge::End))) {
        let is_paired = starts.contains(&*mark.stem) && ends.contains(&*mark.stem);
        if !is_paired && !names::belongs_to_text(&placed.resolved.layout, mark.name) {
            let section = String::from_utf8_lossy(mark.part.name);
            let what = format!("`{}` at {section}, which is code after data", mark.name);
            return Err(mark.line.lacks(what, MOVE_THE_CODE));
        }
    }
    Ok(())
}

/// Start-up code for ROM copies data from the end of text. It is known by using those two edges, and not text's start.
fn refuse_copying_from_text(placed: &Placed<'_>, marks: &[Mark<'_, '_>]) -> Result<()> {
    let edge_of = |stem: &str, edge| -> FxHashMap<ChunkId, &Mark<'_, '_>> {
        let found = marks.iter().filter(|mark| mark.is_live && mark.edge == Some(edge) && mark.stem == stem);
        found.map(|mark| (mark.chunk, mark)).collect()
    };
    let edges = [edge_of("text", Edge::Start), edge_of("text", Edge::End), edge_of("data", Edge::Start)];
    if edges[1].is_empty() || edges[2].is_empty() {
        return Ok(());
    }
    for (_, chunk) in placed.kept_chunks().filter(|(_, chunk)| chunk.object.is_some()) {
        let used = || chunk.relocations.iter().filter_map(|relocation| placed.symbol(relocation.symbol).chunk());
        if let [None, Some(text), Some(data)] = edges.each_ref().map(|edge| used().find_map(|id| edge.get(&id))) {
            let file = placed.resolved.file_of(chunk);
            let message = format!("{file} may copy data from `{}` to `{}`, and none is there", text.name, data.name);
            return Err(text.line.refuse(message, "take the copy out: the loader fills data"));
        }
    }
    Ok(())
}
